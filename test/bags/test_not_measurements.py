"""What is somebody else's, stale or badly dated never becomes a reading."""

import math

import numpy as np
import pytest
from bag_writer import (
    EPOCH,
    ONE_RANGE,
    WITH_ODOMETRY,
    WITH_TRUTH,
    facing,
    header,
    odometry_row,
    range_row,
    read,
    seconds,
    xyz,
)

from zono_diffusion.decoding.decoder import CONFLICT
from zono_diffusion.decoding.stamp_reader import TOO_COARSE
from zono_diffusion.errors import InputError
from zono_diffusion.models.stale_readings import FROZEN, NOT_HEARD, REPEATED
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt

TAGGED = ONE_RANGE.replace("/r", "/r, value: range, id_field: anchor_id, id: 1")
TIMES = [step / 8 for step in range(40)]
READINGS = [range_row(t, t, 1 + t) for t in TIMES]


def tagged(stamp, value, lag=0.0, **fields):
    message = {"header": header(stamp), "anchor_id": 1, "range": value} | fields
    return stamp + lag, "/r", "uwb/msg/Tagged", message


def ranges(log, target=""):
    return log.tracks[target].readings["a"].values.ravel().tolist()


def two_tags(field="tag_id", apart=0.0):
    other = [tagged(t + apart, 20 - t, **{field: 7}) for t in TIMES]
    return other + [tagged(t, 1 + t, **{field: 9}) for t in TIMES]


def test_where_picks_a_tag_for_each_target(tmp_path):
    log = read(tmp_path, TAGGED.replace("id: 1", "id: 1, where: {tag_id: 9}"), two_tags())
    assert (ranges(log), log.skipped) == ([1 + t for t in TIMES], {})
    text = TAGGED.replace("id: 1", "id: 1, where: {tag_id: {red: 9, blue: 7}}")
    log = read(tmp_path, text + "targets: [red, blue]", two_tags())
    assert ranges(log, "red") == [1 + t for t in TIMES]
    assert (ranges(log, "blue"), log.skipped) == ([20 - t for t in TIMES], {})
    with pytest.raises(InputError, match="tag_id has no value for the target 'green'"):
        read(tmp_path, text + "targets: [red, green]", two_tags())
    with pytest.raises(InputError, match="several targets"):
        read(tmp_path, text.replace("7", "9") + "targets: [red, blue]", two_tags())


@pytest.mark.parametrize(
    ("field", "apart"), [("tag_id", 0), ("tag_id", 0.05), ("tag_id", 9), ("slot", 0)]
)
def test_two_tags_without_where_are_refused_naming_the_field(tmp_path, field, apart):
    with pytest.raises(InputError, match=rf"robot.yaml:3: .*differ in {field} \(7, 9\).*where"):
        read(tmp_path, TAGGED, two_tags(field, apart))


def test_anchors_without_id_field_are_refused_but_counters_and_flags_are_not(tmp_path):
    rows = [tagged(t, 1 + t, anchor_id=n % 3) for n, t in enumerate(TIMES)]
    with pytest.raises(InputError, match="id_field: anchor_id"):
        read(tmp_path, ONE_RANGE.replace("/r", "/r, value: range"), rows)
    rows = [tagged(t, 1 + t, slot=n, flags=n % 2, mode="ab"[n % 2]) for n, t in enumerate(TIMES)]
    assert len(ranges(read(tmp_path, TAGGED, rows))) == 40


def test_conflicting_values_under_one_stamp_are_all_dropped(tmp_path):
    rivals = [range_row(1, 1, 7), range_row(2.3, 2, 7), range_row(3.01, 3, 4)]
    log = read(tmp_path, ONE_RANGE, READINGS + rivals)
    assert ranges(log) == [1 + t for t in TIMES if t not in (1, 2)]
    assert log.skipped == {f"/r (a): {CONFLICT}": 4, "/r (a): repeated stamp": 1}
    with pytest.raises(InputError, match=f"no usable reading: 80 left out .*{CONFLICT}"):
        read(tmp_path, ONE_RANGE, READINGS + [range_row(t, t, 20 - t) for t in TIMES])


def test_held_and_unheard_ranges_are_skipped(tmp_path):
    noisy = (5 + np.random.default_rng(0).integers(-99, 99, 40).cumsum() / 1024).tolist()
    sent = [*noisy[:10], *[noisy[9]] * 10, *noisy[20:30], *[65.535] * 10]
    rows = [range_row(t, t, value) for t, value in zip(TIMES, sent, strict=True)]
    log = read(tmp_path, ONE_RANGE, rows)
    assert ranges(log) == noisy[:10] + noisy[20:30]
    assert log.skipped == {f"/r (a): {NOT_HEARD}": 10, f"/r (a): {REPEATED}": 10}
    assert ranges(read(tmp_path, ONE_RANGE.replace("/r", "/r, repeats: keep"), rows)) == sent[:30]


@pytest.mark.parametrize("cut", [math.floor, round])
@pytest.mark.parametrize(("step", "rate"), [(1, 8), (1, 0.75), (0.1, 64), (0.5, 16), (2, 4)])
def test_coarse_stamps_are_doubt_about_time(tmp_path, step, rate, cut):
    times = [round(0.3 + n / rate, 9) for n in range(40)]
    rows = [range_row(t + 0.002, cut(t / step) * step, 1 + n) for n, t in enumerate(times)]
    series = read(tmp_path, ONE_RANGE, rows).tracks[""].readings["a"]
    assert series.values.ravel().tolist() == list(range(1, 41))
    assert (np.diff(series.stamps) > 0).all()
    errors = np.subtract(times, seconds(series)) * 1e9
    assert -series.doubt.early - 50 <= errors.min() < errors.max() <= series.doubt.late
    assert series.doubt.width <= 1.5e9 * step


def test_readings_under_a_coarse_clock_that_stands_still_are_dropped(tmp_path):
    times = [n / 4 for n in range(48)]
    stuck = [4 if 4 <= t < 7 else min(math.floor(t), 9) for t in times]
    log = read(
        tmp_path, ONE_RANGE, [range_row(t, s, 1 + t) for t, s in zip(times, stuck, strict=True)]
    )
    assert ranges(log) == [1 + t for t in times if t < 4 or 7 <= t < 9]
    assert log.skipped == {f"/r (a): {CONFLICT}": 24}


@pytest.mark.parametrize(
    ("setting", "doubt"),
    [("", (0, 0.125)), (", stamp_step: 0", (0, 0)), (", stamp_step: 2", (1, 2))],
)
def test_a_prompt_sensor_that_measures_on_the_second_loses_little(tmp_path, setting, doubt):
    rows = [range_row(t + 0.125, t, 1 + t) for t in range(9)]
    log = read(tmp_path, ONE_RANGE.replace("/r", f"/r{setting}"), rows)
    assert log.tracks[""].readings["a"].doubt == TimeDoubt.of_seconds(*doubt)


def test_fine_stamps_are_exact_and_coarse_odometry_is_left_out(tmp_path):
    rows = [odometry_row(t, math.floor(t), (t, 0)) for t in TIMES]
    log = read(tmp_path, ONE_RANGE + WITH_ODOMETRY, rows + [range_row(t + 0.5, t) for t in TIMES])
    assert (log.tracks[""].readings["a"].doubt, log.tracks[""].odometry) == (EXACT, None)
    assert log.skipped == {f"/odom (odometry): {TOO_COARSE}": 40}


def test_stamps_in_another_unit_or_on_another_clock(tmp_path):
    def rows(offset):
        scans = (
            {"time_us": offset + int(t * 1000), "anchors": [{"distance_mm": 9 + int(8 * t)}]}
            for t in TIMES
        )
        return [(t, "/s", "uwb/msg/Scan", scan) for t, scan in zip(TIMES, scans, strict=True)]

    sensor = "anchor: [1, 0], bound: 1, topic: /s, value: 'anchors[0].distance_mm', stamp: time_us"
    both = ONE_RANGE.replace("}}}", f"}}}}, b: {{sensor: {{{sensor}}}}}}}")
    with pytest.raises(InputError, match=r"stamp: .* 1e\+03 times as fast .* set stamp_unit: ms"):
        read(tmp_path, both, READINGS + rows(5000))
    in_ms = both.replace("time_us", "time_us, stamp_unit: ms")
    log = read(tmp_path, in_ms, READINGS + rows(5000))
    remedy = "its stamps are 1699999995 s off those of /r; set delay, or stamp: arrival"
    assert (list(log.tracks[""].readings), log.skipped) == (["a"], {f"/s (b): {remedy}": 40})
    log = read(tmp_path, in_ms, READINGS + rows(EPOCH // 10**6))
    assert seconds(log.tracks[""].readings["b"]) == TIMES


@pytest.mark.parametrize("turning", [False, True])
def test_a_frozen_pose_leaves_a_gap_that_the_speed_bound_covers(tmp_path, turning):
    """From 2 s to 2.5 s the pose stands still, and then goes on from there."""
    ways = [1 + t - min(max(t - 2, 0), 0.5) for t in TIMES]
    rows = [
        odometry_row(t, t, (0, 0), facing(way), turn_rate=1)
        if turning
        else odometry_row(t, t, (way, 0), speed=1)
        for t, way in zip(TIMES, ways, strict=True)
    ]
    log = read(tmp_path, ONE_RANGE + WITH_ODOMETRY, READINGS + rows)
    assert seconds(log.tracks[""].odometry) == [t for t in TIMES if not 2 < t <= 3]
    assert log.skipped == {f"/odom (odometry): {FROZEN}": 8}


@pytest.mark.parametrize(
    ("turns", "yaws"),
    [
        ([facing(0.5), facing(-3), facing(0)], [0.5, -3, 0]),
        ([facing(0), facing(0), facing(0)], [math.nan] * 3),
        ([xyz(0, 0, 0, 0), xyz(0, 0, 0, -1), xyz(math.nan, 0, 0, 1)], [math.nan, 0, math.nan]),
    ],
)
def test_the_yaw_of_odometry_and_truth_counts_only_if_it_is_filled_in(tmp_path, turns, yaws):
    rows = [odometry_row(t, t, (t, 2), turn) for t, turn in zip(TIMES, turns, strict=False)]
    pose = "geometry_msgs/msg/PoseStamped"
    rows += [
        (t, "/mocap", pose, {"header": header(t), "pose": m["pose"]["pose"]}) for t, *_, m in rows
    ]
    track = read(tmp_path, ONE_RANGE + WITH_ODOMETRY + WITH_TRUTH, READINGS + rows).tracks[""]
    assert track.odometry.values[:, 2] == pytest.approx(yaws, nan_ok=True)
    assert track.truth.values.tolist() == [[t, 2, 0] for t in TIMES[:3]]
    known = track.true_yaw.values.ravel().tolist() if track.true_yaw else []
    assert known == pytest.approx([yaw for yaw in yaws if not math.isnan(yaw)])
