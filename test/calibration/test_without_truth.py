"""`calibrate` on logs without truth, scored against the truth that it was not given."""

import numpy as np
import pytest
from range_logs import (
    ANCHORS,
    SCALE,
    SPEED,
    calibrated,
    edit_ranges,
    make_log,
    make_robot_log,
    path_at,
    refusal,
    replayed,
    resurvey,
    without_truth,
    write_csv,
)


def test_ranges_alone_give_bounds_that_hold_on_another_log(tmp_path, capsys):
    config, written = calibrated(without_truth(make_log(tmp_path / "log", spikes=61)))
    for text in capsys.readouterr().out, config.read_text().replace("\n#", ""):
        assert "agreeing with each other. That cannot reveal" in text
    assert written["sensor_defaults"]["scale"] == pytest.approx(SCALE, abs=0.02)
    assert SPEED < written["motion"]["speed"] < 2 * SPEED
    assert [node["sensor"]["anchor"] for node in written["nodes"].values()] == [
        list(point) for point in ANCHORS.values()
    ]
    summary = replayed(config, make_log(tmp_path / "other", seconds=10, seed=1, spikes=67))
    assert (summary["misses"], list(summary["statuses"])) == (0, ["guaranteed"])
    assert summary["median_area"] < 1


def test_odometry_reveals_the_offset_and_the_delay(tmp_path):
    robot = {"offset": (0.4, -0.2), "delays": [0.3] * 4}
    config, written = calibrated(
        without_truth(make_robot_log(tmp_path / "log", 60, **robot)), "--period", "0.5"
    )
    sensor = written["nodes"]["a"]["sensor"]
    assert sensor["offset"] == pytest.approx([0.4, -0.2], abs=0.05)
    assert sensor["delay"] == pytest.approx(0.3, abs=0.08)
    summary = replayed(config, make_robot_log(tmp_path / "other", 15, seed=1, **robot))
    assert (summary["pose_containment"], list(summary["statuses"])) == (1, ["guaranteed"])


def test_odometry_that_says_nothing_is_left_out_with_a_note(tmp_path, capsys):
    log = without_truth(make_log(tmp_path / "log"))
    write_csv(log / "odometry.csv", "time,x,y", [(time, 1, 1) for time in np.arange(0, 40, 0.1)])
    config, written = calibrated(log, "--period", "0.5")
    assert "the odometry is left out" in capsys.readouterr().err
    assert "odometry" not in written
    assert replayed(config, make_log(tmp_path / "other", seconds=20, seed=1))["misses"] == 0


def test_finds_how_high_the_anchors_are(tmp_path):
    _, written = calibrated(without_truth(make_log(tmp_path / "log", height=3)), "--period", "0.25")
    assert written["nodes"]["a"]["sensor"]["anchor"][2] == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize("wrong", [(8.8, 6.9), (20, 1)])
def test_a_misplaced_anchor_is_named_with_where_it_fits(tmp_path, capsys, wrong):
    log = resurvey(without_truth(make_log(tmp_path / "log", seconds=60)), c=wrong)
    _, written = calibrated(log, "--period", "0.25")
    notes = [line for line in capsys.readouterr().err.splitlines() if "surveyed" in line]
    assert len(notes) == 1
    assert f"'c' do not fit its surveyed position [{wrong[0]:.2f}, {wrong[1]:.2f}]" in notes[0]
    assert written["nodes"]["c"]["sensor"]["anchor"] == pytest.approx(ANCHORS["c"], abs=0.25)


def test_two_targets_are_fitted_together(tmp_path):
    log = without_truth(make_log(tmp_path / "log", seconds=25))
    other = make_log(tmp_path / "other", seconds=25, seed=1, path=lambda t: path_at(t + 25))
    lines = [
        f"{line},{name}"
        for name, folder in (("one", log), ("two", other))
        for line in (folder / "ranges.csv").read_text().splitlines()[1:]
    ]
    (log / "ranges.csv").write_text("\n".join(["time,anchor,range,target", *lines]))
    _, written = calibrated(log, "--period", "0.25")
    assert written["targets"] == ["one", "two"]
    assert SPEED < written["motion"]["speed"] < 2 * SPEED
    assert written["nodes"]["a"]["sensor"]["error"][1] < 0.4


@pytest.mark.parametrize(
    ("path", "advice"),
    [
        (lambda t: path_at(0 * t), "drive over the whole site"),
        (lambda t: path_at(t) / 10 + 3, "drive over the whole site"),
        (lambda t: 4 * path_at(t) + [18, -9], "spread the anchors around the area"),
    ],
)
def test_a_drive_that_proves_too_little_is_refused(tmp_path, capsys, path, advice):
    assert advice in refusal(capsys, without_truth(make_log(tmp_path / "log", path=path)))


def test_anchors_that_cannot_check_each_other_are_refused(tmp_path, capsys):
    log = without_truth(make_log(tmp_path / "log", seconds=60))
    assert "mirror image" in refusal(capsys, resurvey(log, c=(3, 0), d=(5, 0)))
    edit_ranges(resurvey(log), lambda t, a, r: r if a in "ab" else None)
    assert "at least 3 anchors" in refusal(capsys, log)


@pytest.mark.parametrize("change", [lambda t, a, r: 100 * r, lambda t, a, r: 1 + t * 997.3 % 9])
def test_ranges_that_fit_no_path_are_refused(tmp_path, capsys, change):
    log = edit_ranges(without_truth(make_log(tmp_path / "log")), change)
    assert "check their unit" in refusal(capsys, log)
