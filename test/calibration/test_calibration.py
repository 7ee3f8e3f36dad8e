"""`calibrate`, on logs with truth whose model is known."""

import json

import numpy as np
import pytest
from bag_writer import header, write_bag, xyz
from range_logs import (
    ANCHORS,
    BIASES,
    NOISE,
    SCALE,
    SPEED,
    calibrated,
    edit_ranges,
    make_log,
    path_at,
    refusal,
    replayed,
    write_csv,
)

from zono_diffusion.cli.main import main
from zono_diffusion.configuration.loader import load_config


def test_recovers_the_model_and_holds_on_another_log(tmp_path, capsys):
    config, written = calibrated(make_log(tmp_path / "log"))
    assert "evidence, not proof" in capsys.readouterr().out
    assert "evidence, not proof" in config.read_text().replace("\n#", "")
    assert written["sensor_defaults"]["scale"] == pytest.approx(SCALE, abs=0.005)
    for name, bias in zip(ANCHORS, BIASES, strict=True):
        sensor = written["nodes"][name]["sensor"]
        assert sensor["bias"] == pytest.approx(bias, abs=0.04)
        assert sensor["anchor"] == list(ANCHORS[name])
        assert NOISE < -sensor["error"][0] < 2 * NOISE
    summary = replayed(config, make_log(tmp_path / "other", seconds=20, seed=1))
    assert (summary["misses"], list(summary["statuses"])) == (0, ["guaranteed"])
    assert summary["median_area"] < 0.3


def test_jitter_and_a_dropout_of_the_truth_leave_the_speed_alone(tmp_path, capsys):
    log = make_log(tmp_path / "log", jitter=0.0049)
    truth = np.loadtxt(log / "truth.csv", delimiter=",", skiprows=1)
    truth[1000:1080, 1:] = truth[1000, 1:]
    write_csv(log / "truth.csv", "time,x,y", truth)
    assert SPEED < calibrated(log)[1]["motion"]["speed"] < 1.2 * SPEED
    assert "the truth jumps" in capsys.readouterr().err


def test_spikes_get_a_budget_and_not_wide_bounds(tmp_path):
    config, written = calibrated(make_log(tmp_path / "log", spikes=61))
    assert written["outliers"]["budget"] > 0
    summary = replayed(config, make_log(tmp_path / "other", seconds=20, seed=1, spikes=67))
    assert summary["misses"] == 0
    assert summary["median_area"] < 0.6


def test_finds_how_high_the_anchors_are(tmp_path):
    _, written = calibrated(make_log(tmp_path / "log", height=2.5))
    assert written["nodes"]["a"]["sensor"]["anchor"][2] == pytest.approx(2.5, abs=0.2)


def test_a_flying_target_gets_three_dimensions(tmp_path):
    log, random = tmp_path / "log", np.random.default_rng(0)
    log.mkdir()
    anchors = np.array([(0, 0, 0), (8, 0, 5), (8, 6, 0), (0, 6, 5), (4, 3, 6)])
    times = np.arange(0, 25, 0.04)
    path, which = np.column_stack([path_at(times), 2 + np.sin(times / 4)]), np.arange(625) % 5
    ranges = np.linalg.norm(path - anchors[which], axis=1) + random.uniform(-0.1, 0.1, 625)
    rows = zip(times, map("n{}".format, which), ranges, strict=True)
    write_csv(log / "ranges.csv", "time,anchor,range", rows)
    write_csv(log / "anchors.csv", "anchor,x,y,z", [(f"n{i}", *p) for i, p in enumerate(anchors)])
    write_csv(log / "truth.csv", "time,x,y,z", np.column_stack([times, path]))
    config, written = calibrated(log, "--period", "1")
    assert len(written["workspace"]) == 3
    assert replayed(config, log)["misses"] == 0


def test_good_odometry_is_used_with_its_heading(tmp_path):
    log = make_log(tmp_path / "log", seconds=150, rate=4)
    times = np.arange(0, 150, 0.05)
    steps = np.diff(path_at(times) @ [1, 1j], prepend=0)
    reported = np.cumsum(1.02 * steps * np.exp(1j * (2 + 0.001 * times)))
    write_csv(
        log / "odometry.csv", "time,x,y", zip(times, reported.real, reported.imag, strict=True)
    )
    config, written = calibrated(log, "--period", "0.5")
    assert written["odometry"]["turn_per_second"] > 0
    summary = replayed(config, log)
    assert (summary["misses"], list(summary["statuses"])) == (0, ["guaranteed"])
    assert summary["median_area"] < 0.15


def test_names_stay_as_they_are(tmp_path):
    names = ["007", "no", "a: b #c", "1e3"]
    config, _ = calibrated(make_log(tmp_path / "log", names=names))
    assert sorted(load_config(config).spec.sensors) == sorted(names)


def test_keeps_the_nodes_and_topics_of_a_given_configuration(tmp_path):
    (base := tmp_path / "base.yaml").write_text("""
        frame: hall
        workspace: [[0, 1], [0, 1]]
        motion: {speed: 9}
        sensor_defaults: {bound: 5, topic: /uwb, id_field: anchor}
        nodes:
          left: {host: one, sensors: [{name: a, anchor: [0, 0], id: 01}, {name: d, anchor: [0, 6]}]}
          right: {sensors: [{name: b, anchor: [8, 0]}, {name: c, anchor: [8, 6]}]}
          robot: {}
    """)
    config = load_config(calibrated(make_log(tmp_path / "log"), "--config", str(base))[0])
    before = load_config(base)
    assert (config.spec.frame, config.hosts) == ("hall", {"left": "one"})
    assert config.sources == before.sources
    assert [(n.name, list(n.sensors), n.neighbours) for n in config.spec.nodes] == [
        (n.name, list(n.sensors), n.neighbours) for n in before.spec.nodes
    ]
    assert config.spec.motion.speed < 1


def test_a_bag_gives_a_configuration_that_replays_it(tmp_path, capsys):
    random, rows = np.random.default_rng(0), []
    for i, time in enumerate(np.arange(0, 26, 0.05).tolist()):
        name, position = "abcd"[i % 4], path_at([time])[0]
        reading = np.linalg.norm(position - ANCHORS[name]) + random.uniform(0.2, 0.4)
        stamped = {"header": header(time, "map")}
        odometry = stamped | {"pose": {"pose": {"position": xyz(*(position[::-1] * [1, -1]))}}}
        rows += [
            (time, f"/uwb/{name}", "sensor_msgs/msg/Range", stamped | {"range": reading}),
            (time, "/mocap", "geometry_msgs/msg/PointStamped", stamped | {"point": xyz(*position)}),
            (time, "/odom", "nav_msgs/msg/Odometry", odometry),
        ]
    bag = write_bag(tmp_path / "bag", rows)
    assert "names its topics" in refusal(capsys, bag)
    settings = {
        "workspace": [[0, 8], [0, 6]],
        "motion": {"speed": 5},
        "truth": {"topic": "/mocap"},
        "odometry": {"topic": "/odom"},
        "sensor_defaults": {"topic": "/uwb/{sensor}", "bound": 9},
        "nodes": {name: {"sensor": {"anchor": point}} for name, point in ANCHORS.items()},
    }
    (base := tmp_path / "topics.yaml").write_text(json.dumps(settings))
    config, written = calibrated(bag, "--config", str(base), "--period", "0.25")
    assert written["nodes"]["a"]["sensor"]["bias"] == pytest.approx(0.3, abs=0.05)
    assert written["odometry"]["topic"] == "/odom"
    summary = replayed(config, bag)
    assert summary["containment"] == 1
    assert summary["median_area"] < 0.2


def test_datasheet_values_need_no_truth_and_no_ranges(tmp_path, capsys):
    log = make_log(tmp_path / "log", seconds=10)
    truth = (log / "truth.csv").rename(tmp_path / "truth.csv")
    assert "--error and --speed" in refusal(capsys, log)
    options = "--error", "-0.2", "0.8", "--speed", "0.7", "--outliers", "1", "2", "--drift", "0.1"
    config, written = calibrated(log, *options)
    assert written["nodes"]["b"]["sensor"]["error"] == [-0.2, 0.8]
    assert (written["outliers"], written["odometry"]["drift"]) == ({"budget": 1, "leak": 2}, 0.1)
    truth.rename(log / "truth.csv")
    assert replayed(config, log)["containment"] == 1
    alone = calibrated(log / "anchors.csv", "--error", "0.3", "--speed", "1")[1]
    assert alone["nodes"]["c"]["sensor"] == {"anchor": [8, 6], "bias": 0, "error": [-0.3, 0.3]}


def test_a_transform_is_kept_and_needs_bounds_on_the_odometry(tmp_path, capsys):
    log, sheet = make_log(tmp_path / "log", seconds=1), ("--error", "1", "--speed", "1")
    base = calibrated(log, *sheet, "--drift", "0.1")[0].rename(tmp_path / "base.yaml")
    base.write_text(base.read_text() + "tf: {node: a}\n")
    assert "give --drift" in refusal(capsys, log, "--config", str(base), *sheet)
    assert calibrated(log, "--config", str(base), *sheet, "--drift", "0.1")[1]["tf"] == {
        "node": "a"
    }


def test_a_short_log_is_refused_with_how_much_is_needed(tmp_path, capsys):
    message = refusal(capsys, make_log(tmp_path / "log", seconds=10, rate=10))
    assert "100 readings" in message
    assert "at least 50 s" in message


def test_truth_of_another_run_is_refused(tmp_path, capsys):
    log = make_log(tmp_path / "log")
    times = np.arange(0, 40, 0.1)
    write_csv(log / "truth.csv", "time,x,y", np.column_stack([times, [8, 6] - path_at(times)]))
    assert "do not follow the distance" in refusal(capsys, log)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--error 0.3", "needs --speed"),
        ("--error 0.3 0.1 --speed 1", "lower and a greater"),
        ("--drift 0.1", "need --error"),
        ("--error 1 --speed 1 --outliers 1.5 1", "whole number"),
        ("--error 1 --speed 1 --outliers 1 0", "leak must be above 0"),
        ("--period 1e-9", "--period must be between"),
    ],
)
def test_wrong_options_are_refused(tmp_path, capsys, options, cause):
    assert cause in refusal(capsys, make_log(tmp_path / "log", seconds=1), *options.split())


def test_an_earlier_configuration_survives_a_refusal_and_a_failure(tmp_path):
    (out := tmp_path / "mine.yaml").write_text("mine")
    command = ["calibrate", str(make_log(tmp_path / "log", seconds=5)), "--out", str(out)]
    assert main([*command, "--error", "1", "--speed", "1"]) == 2
    assert main([*command, "--overwrite"]) == 2
    assert out.read_text() == "mine"


def test_an_unwritable_place_is_refused_before_the_fit(tmp_path, capsys):
    log = make_log(tmp_path / "log", seconds=1)
    assert main(["calibrate", str(log), "--out", str(log / "truth.csv" / "site.yaml")]) == 2
    assert "not a writable folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda t, a, r: 42.5 if a == "c" and t % 1 < 0.2 else r, "", "'c' reads exactly 42.5"),
        (lambda t, a, r: t * 97 % 30 if a == "b" else r, "", "the errors of 'b' are"),
        (lambda t, a, r: r, "--speed 0.1", "raise --speed"),
        (lambda t, a, r: 1000 * r, "--error 0.3 --speed 1", "range_mm"),
    ],
)
def test_what_no_bounds_can_cover_is_refused(tmp_path, capsys, change, options, cause):
    log = edit_ranges(make_log(tmp_path / "log"), change)
    assert cause in refusal(capsys, log, *options.split())


def test_sparse_truth_is_refused(tmp_path, capsys):
    log, times = make_log(tmp_path / "log"), np.arange(0, 41, 5)
    write_csv(log / "truth.csv", "time,x,y", np.column_stack([times, path_at(times)]))
    assert "a sample every 5 s" in refusal(capsys, log)


def test_one_anchor_with_a_large_bias_widens_no_bounds(tmp_path):
    log = edit_ranges(make_log(tmp_path / "log"), lambda t, a, r: r + 3 * (a == "b"))
    config, written = calibrated(log, "--period", "0.5")
    assert written["nodes"]["b"]["sensor"]["bias"] == pytest.approx(BIASES[1] + 3, abs=0.04)
    assert all(node["sensor"]["error"][1] < 2 * NOISE for node in written["nodes"].values())
    assert "'b' has an unusual bias" in config.read_text().replace("\n#", "")


def test_a_parked_robot_needs_a_speed_and_says_nothing_of_odometry(tmp_path, capsys):
    log, times = make_log(tmp_path / "log", path=lambda t: path_at(0 * t)), np.arange(0, 40, 0.1)
    write_csv(log / "odometry.csv", "time,x,y", [(time, 0, 0) for time in times])
    assert "give --speed" in refusal(capsys, log)
    assert "odometry" not in calibrated(log, "--speed", "1", "--period", "0.5")[1]


def test_a_robot_that_drives_off_late_passes_its_trial(tmp_path, capsys):
    log = make_log(tmp_path / "log", path=lambda t: path_at(np.maximum(t - 30, 0)))
    edit_ranges(log, lambda t, a, r: r / SCALE)
    calibrated(log, "--period", "0.25")
    assert "expect misses" not in capsys.readouterr().err


def test_the_trial_starts_after_a_long_pause(tmp_path):
    log = make_log(tmp_path / "log", seconds=240)
    edit_ranges(log, lambda t, a, r: r if t < 21 or t > 231 else None)
    assert calibrated(log)[1]["motion"]["speed"] > SPEED


def test_a_given_tag_height_beats_the_z_of_the_truth(tmp_path):
    log, times = make_log(tmp_path / "log", height=2), np.arange(0, 40, 0.1)
    write_csv(log / "anchors.csv", "anchor,x,y,z", [(n, *p, 2.5) for n, p in ANCHORS.items()])
    write_csv(log / "truth.csv", "time,x,y,z", np.column_stack([times, path_at(times), 0 * times]))
    assert calibrated(log, "--tag-height", "0.5", "--period", "0.5")[1]["tag_height"] == 0.5
