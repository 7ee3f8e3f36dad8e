"""What real sites have: lag, mounted sensors, bearings, position sources and wrong surveys."""

import base64
import json
import re

import numpy as np
import pytest
from range_logs import (
    ANCHORS,
    BEARING_NOISE,
    NOISE,
    SPEED,
    calibrated,
    edit_ranges,
    make_log,
    make_robot_log,
    path_at,
    refusal,
    replayed,
    resurvey,
    write_csv,
    yaw_at,
)

from zono_diffusion.configuration.loader import load_config

SLOW = "--period", "0.25"


def sensors_of(written):
    return [node["sensor"] for node in written["nodes"].values()]


def test_a_delay_is_fitted_per_source_and_stays_when_fitted_again(tmp_path, capsys):
    log = make_robot_log(tmp_path / "log", delays=(0.3, 0.3, 0.3, 0.8))
    (log / "odometry.csv").unlink()
    config, written = calibrated(log, *SLOW)
    assert "may be the truth's clock" in capsys.readouterr().err
    delays = [sensor["delay"] for sensor in sensors_of(written)]
    assert delays == pytest.approx([0.3, 0.3, 0.3, 0.8], abs=0.04)
    assert max(sensor["error"][1] for sensor in sensors_of(written)) < 1.3 * NOISE
    assert replayed(config, log)["misses"] == 0
    _, again = calibrated(log, "--config", str(config), "--overwrite", *SLOW)
    assert [sensor["delay"] for sensor in sensors_of(again)] == pytest.approx(delays, abs=0.03)


def test_late_odometry_gets_a_delay_and_the_ranges_none(tmp_path):
    log = make_robot_log(tmp_path / "log")
    rows = np.loadtxt(log / "odometry.csv", delimiter=",", skiprows=1)
    write_csv(log / "odometry.csv", "time,x,y,yaw", rows + np.array([0.4, 0, 0, 0]))
    _, written = calibrated(log, *SLOW)
    assert written["odometry"]["delay"] == pytest.approx(0.4, abs=0.05)
    assert not any({"delay", "offset"} & sensor.keys() for sensor in sensors_of(written))


def test_an_offset_is_fitted_also_where_only_the_odometry_has_a_yaw(tmp_path):
    log = make_robot_log(tmp_path / "log", offset=(-0.3, 0.2))
    rows = np.loadtxt(log / "truth.csv", delimiter=",", skiprows=1)
    write_csv(log / "truth.csv", "time,x,y", rows[:, :3])
    _, written = calibrated(log, *SLOW)
    assert written["nodes"]["b"]["sensor"]["offset"] == pytest.approx([-0.3, 0.2], abs=0.03)


def test_a_lidars_landmarks_get_one_node_and_bound_the_heading(tmp_path):
    lidar = {"offset": (0.25, 0), "bearings": True}
    config, written = calibrated(make_robot_log(tmp_path / "log", **lidar), *SLOW)
    sensors = {sensor["name"]: sensor for sensor in written["nodes"].pop("robot")["sensors"]}
    assert (written["nodes"], len(sensors)) == ({}, 8)
    assert sensors["a_bearing"]["offset"] == pytest.approx([0.25, 0], abs=0.02)
    assert BEARING_NOISE < sensors["a_bearing"]["error"][1] < 2.5 * BEARING_NOISE
    summary = replayed(config, make_robot_log(tmp_path / "other", 10, seed=1, **lidar))
    assert summary["pose_containment"] == 1
    assert summary["median_heading_arc"] < 0.3


def test_bearings_need_a_yaw_and_must_point_at_their_anchors(tmp_path, capsys):
    log = make_robot_log(tmp_path / "log", bearings=True)
    (log / "odometry.csv").unlink()
    rows = np.loadtxt(log / "truth.csv", delimiter=",", skiprows=1)
    write_csv(log / "truth.csv", "time,x,y,yaw", rows * [1, 1, 1, -1])
    assert "do not point at" in refusal(capsys, log)
    write_csv(log / "truth.csv", "time,x,y", rows[:, :3])
    assert "depend on the robot's yaw" in refusal(capsys, log)


@pytest.mark.parametrize("kind", ["bound", "sigmas", "pose"])
def test_a_position_source_gets_its_bound(tmp_path, kind):
    log, random = make_robot_log(tmp_path / "log", 30), np.random.default_rng(0)
    for name in "ranges", "anchors", "odometry":
        (log / f"{name}.csv").unlink()
    times = np.arange(0, 30, 0.05)
    sizes = np.where(times % 10 < 5, 0.02, 0.1) if kind == "sigmas" else 0.1 + 0 * times
    columns = list((path_at(times) + sizes[:, None] * random.uniform(-1, 1, (len(times), 2))).T)
    if kind == "sigmas":
        columns += [(sizes / 2) ** 2, 0 * sizes, 0 * sizes, (sizes / 2) ** 2]
    if kind == "pose":
        columns.append(yaw_at(times) + random.uniform(-0.05, 0.05, len(times)))
    header = "time,node," + ",".join(f"value{i + 1}" for i in range(len(columns)))
    write_csv(log / "measurements.csv", header, zip(times, ["gps"] * 600, *columns, strict=True))
    sensor = {"type": "position", kind: 9}
    sensor = {"type": "pose", "bound": 9, "yaw_bound": 1} if kind == "pose" else sensor
    base = {
        "workspace": [[0, 8], [0, 6]],
        "motion": {"speed": 5},
        "nodes": {"gps": {"sensor": sensor}},
    }
    (tmp_path / "base.yaml").write_text(json.dumps(base))
    config, written = calibrated(log, "--config", str(tmp_path / "base.yaml"), *SLOW)
    fitted = written["nodes"]["gps"]["sensor"]
    for key, true in {"bound": 0.1, "sigmas": 2, "yaw_bound": 0.05}.items():
        assert true < fitted[key] < 2 * true if key in sensor else key not in fitted
    assert replayed(config, log)["pose_containment"] == 1


def test_a_misplaced_anchor_is_named_against_the_truth(tmp_path, capsys):
    _, written = calibrated(resurvey(make_log(tmp_path / "log"), b=(8.7, -0.9)), *SLOW)
    assert capsys.readouterr().err.count("surveyed position") == 1
    anchors = np.array([sensor["anchor"] for sensor in sensors_of(written)])
    assert anchors == pytest.approx(np.array(list(ANCHORS.values())), abs=0.3)


def test_a_faster_end_raises_the_speed_and_no_bound_on_the_ranges(tmp_path):
    even = calibrated(make_log(tmp_path / "even"), *SLOW)[1]
    log = make_log(tmp_path / "log", path=lambda t: path_at(t + 2 * np.maximum(t - 28, 0)))
    written = calibrated(log, *SLOW)[1]
    assert written["motion"]["speed"] > 2.5 * SPEED
    for sensor, usual in zip(sensors_of(written), sensors_of(even), strict=True):
        assert np.ptp(sensor["error"]) < 1.1 * np.ptp(usual["error"])


def test_poor_geometry_is_named_and_good_geometry_is_not(tmp_path, capsys):
    calibrated(make_log(tmp_path / "near"), *SLOW)
    assert "geometry" not in capsys.readouterr().err
    calibrated(make_log(tmp_path / "far", path=lambda t: path_at(t) + np.array([50, 0])), *SLOW)
    assert "geometry, not noise" in capsys.readouterr().err


def test_faulty_nodes_are_written_with_the_links_that_they_need(tmp_path, capsys):
    log = make_log(tmp_path / "log", seconds=26)
    sheet = "--error", "0.5", "--speed", "1"
    ring, _ = calibrated(log, *sheet)
    ring = ring.rename(tmp_path / "ring.yaml")
    ring.write_text(ring.read_text().replace("neighbours: 3", "neighbours: 0"))
    spec = load_config(calibrated(log, "--config", str(ring), "--faulty-nodes", "1", *SLOW)[0]).spec
    assert (spec.faulty_nodes, spec.warnings) == (1, [])
    calibrated(log, *sheet, "--faulty-nodes", "2", "--overwrite")
    assert "needs 4 neighbours" in capsys.readouterr().err


def test_the_report_shows_every_sensor_and_keeps_names_as_text(tmp_path, capsys):
    names = ["<script>x</script>", "$\\bad$", "位置", "d"]
    log, page = make_log(tmp_path / "log", names=names, spikes=61), tmp_path / "fit.html"
    page.write_text("mine")
    assert "choose another --report" in refusal(capsys, log, "--report", str(page))
    assert "the same file" in refusal(capsys, log, "--report", str(tmp_path / "refused.yaml"))
    calibrated(log, "--report", str(page), "--overwrite", *SLOW)
    text, printed = page.read_text("utf-8"), capsys.readouterr().out
    assert "<script>" not in text
    assert "<b>&lt;script&gt;x&lt;/script&gt;</b>" in text
    images = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', text)]
    assert len(set(images)) == len(names) + 2
    assert all(image.startswith(b"\x89PNG") for image in images)
    assert f"<td>1</td><td>{re.search('chosen: budget (.*?);', printed)[1]}</td>" in text
    outside = re.findall(r" to [\d.]+</td><td>(\d+)</td>", text)
    assert sum(map(int, outside)) >= len(range(5, 800, 61))


def test_a_drive_whose_parts_disagree_gets_a_note_and_a_whole_one_none(tmp_path, capsys):
    calibrated(make_log(tmp_path / "whole"))
    assert "disagree on the scale" not in capsys.readouterr().err
    calibrated(edit_ranges(make_log(tmp_path / "odd"), lambda t, _, r: r + 0.12 * (t > 27)))
    assert "disagree on the scale" in capsys.readouterr().err
