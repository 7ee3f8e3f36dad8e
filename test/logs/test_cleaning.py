"""Coarse times, and rows that are no measurement or someone else's."""

import math

import numpy as np
import pytest
from log_files import EPOCH, SITE, drive, load, place, readings, table

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.offline.feeds import log_feed
from zono_diffusion.scoring.runs import recorder_for, run_offline

HEADER = "time,anchor,range"
ROWS = drive()


def held(rows, start, end):
    last = {}
    for time, name, value in rows:
        last[name] = last[name] if start <= time < end else value
        yield time, name, last[name]


def size(log):
    return sum(map(len, log.tracks[""].readings.values()))


@pytest.mark.parametrize(
    ("rate", "written"),
    [
        (10, lambda time: EPOCH + math.floor(time)),
        (10, lambda time: float(round(time))),
        (1, lambda time: math.floor(time + 0.7)),
        (10, lambda time: f"2023-11-14T22:13:{math.floor(time):02d}"),
        (50, lambda time: f"{time:.1f}"),
        (3, lambda time: f"{time:.1f}"),
        (50, lambda time: f"{math.ceil(time / 0.0625) * 0.0625:.4f}"),
    ],
)
def test_the_doubt_of_coarse_times_holds_the_true_ones(tmp_path, rate, written):
    rows = [row for row in drive(8, rate, digits=9) if row[1] == "a1"]
    log = load(tmp_path, ranges=table(HEADER, [(written(t), *row) for t, *row in rows]))
    series = log.tracks[""].readings["a1"]
    assert series.values[:, 0].tolist() == [value for *_, value in rows]
    assert (np.diff(series.stamps) > 0).all()
    for stamp, (time, *_) in zip(series.stamps - series.stamps[0], rows, strict=True):
        first, last = series.doubt.around(stamp)
        assert first <= round(time * 1e9) <= last
    assert 0 < series.doubt.width < 1.6e9 / (1 if rate in (1, 10) else 10)
    assert "doubt=0" in log.notes[0]
    assert not load(tmp_path, ["ranges: doubt=0"]).tracks[""].readings["a1"].doubt


@pytest.mark.parametrize("rate", [1, 10])
def test_regular_times_with_decimals_are_exact(tmp_path, rate):
    log = load(tmp_path, ranges=table(HEADER, drive(6, rate)))
    assert not any(series.doubt for series in log.tracks[""].readings.values())
    assert log.notes == ()


@pytest.mark.parametrize("factor", [1000, 1000.0, 10**6])
def test_a_counter_since_boot_needs_its_unit(tmp_path, factor):
    rows = [(type(factor)(round((52 + t) * factor)), *row) for t, *row in ROWS]
    with pytest.raises(InputError, match="name the unit"):
        load(tmp_path, ranges=table("timestamp,anchor,range", rows))
    log = load(tmp_path, [f"ranges: time=[{'ms' if factor == 1000 else 'us'}]"])
    assert readings(log)["a1"][0][:2] == [52_000_000_000, 52_100_000_000]


def test_poses_with_coarse_times_are_not_used(tmp_path):
    poses = table("time,x,y", [(step // 10, *place(step / 10)) for step in range(60)])
    log = load(tmp_path, ranges=table(HEADER, ROWS), odometry=poses, truth=poses)
    assert log.tracks[""].odometry is log.tracks[""].truth is None
    assert log.skipped["odometry.csv: the times are too coarse"] == 60


def test_quick_poses_that_share_a_time_are_spread_over_it(tmp_path):
    poses = table("time,x,y", [(step // 2 / 100, *place(step / 200)) for step in range(60)])
    truth = load(tmp_path, ranges=table(HEADER, ROWS), truth=poses).tracks[""].truth
    assert truth.stamps.tolist() == [step * 5_000_000 for step in range(60)]


def test_neither_of_two_values_under_one_time_is_picked(tmp_path):
    log = load(tmp_path, ranges=table(HEADER, [*ROWS, (0.5, "a1", 2.5)]))
    assert 500_000_000 not in readings(log)["a1"][0]
    assert log.skipped == {"ranges.csv: differing values under one time": 2}


def two_tags(shift):
    other = drive(path=lambda time: (1, 1))
    pairs = zip(ROWS, other, strict=True)
    return [row for ours, (t, *rest) in pairs for row in ((*ours, 9), (t + shift, *rest, 7))]


@pytest.mark.parametrize("shift", [0, 0.03125])
def test_another_tag_is_refused_until_one_is_chosen(tmp_path, shift):
    with pytest.raises(InputError, match=r"'device' alternates between '7', '9'.*device=="):
        load(tmp_path, ranges=table(HEADER + ",device", two_tags(shift)))
    log = load(tmp_path, ["ranges: device==0x9"])
    assert log.skipped == {"ranges.csv: ruled out by device==0x9": len(ROWS)}
    assert readings(log) == readings(load(tmp_path, ranges=table(HEADER, ROWS)))


def test_another_tag_without_a_column_is_refused(tmp_path):
    with pytest.raises(InputError, match="as with several tags"):
        load(tmp_path, ranges=table(HEADER, [row[:3] for row in two_tags(0)]))


@pytest.mark.parametrize(
    ("title", "good", "bad", "columns"),
    [
        ("valid", 1, 0, ""),
        ("is_valid", "True", "False", ""),
        ("invalid", 0, 1, ""),
        ("status", "OK", "RX_TIMEOUT", ""),
        ("status", 0, 255, "status==0"),
        ("flags", 3, 7, "flags.bit2==0"),
        ("quality", 80, 10, "quality>=50"),
        ("mode", "twr", "tdoa", "mode == twr"),
        ("valid", 0, 1, "valid!=1"),
        ("max_range", 50, 1.25, ""),
    ],
)
def test_rows_that_are_flagged_are_counted(tmp_path, title, good, bad, columns):
    content = table(f"{HEADER},{title}", [(0.5, "a", 1.5, good), (0.6, "a", 1.25, bad)])
    log = load(tmp_path, [f"ranges: {columns}"], ranges=content)
    assert readings(log) == {"a": ([500_000_000], [[1.5]])}
    assert (list(log.skipped.values()), log.notes) == ([1], ())


def test_a_status_of_unknown_meaning_is_pointed_out(tmp_path):
    log = load(tmp_path, ranges=table(f"{HEADER},status", [(0.5, "a", 1, 0), (0.6, "a", 2, 4)]))
    assert "status==0" in log.notes[0]


@pytest.mark.parametrize(
    ("unit", "value"), [("m", 65.535), ("m", 65535), ("cm", 65535), ("mm", 2**32 - 1)]
)
def test_not_heard(tmp_path, unit, value):
    log = load(tmp_path, ranges=table(f"{HEADER}_{unit}", [(0.5, "a", 7), (0.6, "a", value)]))
    assert (size(log), log.skipped) == (1, {"ranges.csv: range stands for not heard": 1})


@pytest.mark.parametrize(("noise", "digits"), [(0.099, 3), (0.02, 2), (0, 3), (0, 9)])
@pytest.mark.parametrize(("start", "end"), [(2, 4), (2, 6), (0.1, 3)])
def test_ranges_that_a_driver_holds_are_dropped(tmp_path, noise, digits, start, end):
    rows = held(drive(noise=noise, digits=digits), start, end)
    for stamps, _ in readings(load(tmp_path, ranges=table(HEADER, rows))).values():
        assert not [stamp for stamp in stamps if start <= stamp / 1e9 < end]


def test_a_driver_that_sends_each_range_twice_is_found(tmp_path):
    rows = [(t + lag, *row) for t, *row in drive(noise=0.02, digits=2) for lag in (0, 0.0625)]
    assert size(load(tmp_path, ranges=table(HEADER, rows))) <= len(ROWS)


def test_repeats_that_rounding_explains_stay(tmp_path):
    rows = drive(3, 100, noise=0.03, digits=2)
    assert sum(a[2] == b[2] for a, b in zip(rows, rows[4:], strict=False)) > 100
    assert size(load(tmp_path, ranges=table(HEADER, rows))) > 0.99 * len(rows)


def test_a_parked_sensor_that_flickers_between_two_steps_stays(tmp_path):
    rows = drive(60, noise=0.006, digits=2, path=lambda _: (3, 4))
    assert size(load(tmp_path, ranges=table(HEADER, rows))) > 0.9 * len(rows)


def test_a_ceiling_that_the_sensors_hold_is_dropped_from_its_first_row(tmp_path):
    log = load(tmp_path, ranges=table(HEADER, [(*row, min(far, 6)) for *row, far in ROWS]))
    assert size(log) == sum(far < 6 for *_, far in ROWS)


@pytest.mark.parametrize("path", [lambda _: (1, 1), lambda t: place(min(t, 2) + max(t - 4, 0))])
def test_a_simulated_robot_may_park(tmp_path, path):
    assert load(tmp_path, ranges=table(HEADER, drive(noise=0, path=path))).skipped == {}


def test_frozen_odometry_leaves_a_gap(tmp_path):
    poses = [(step / 10, *place(min(step / 10, 2)), 0.9) for step in range(60)]
    log = load(tmp_path, ranges=table(HEADER, ROWS), odometry=table("time,x,y,vx", poses))
    assert log.tracks[""].odometry.stamps[-1] == 2 * 10**9
    assert log.skipped == {"odometry.csv: pose stands still while its twist moves": 39}
    assert "the speed bound takes over" in log.notes[0]


@pytest.mark.parametrize(
    "rows",
    [list(held(ROWS, 2, 4)), [(math.floor(time), *row) for time, *row in ROWS]],
    ids=["held", "whole seconds"],
)
def test_the_sets_hold_the_robot(tmp_path, rows):
    truth = table("time,x,y", [(step / 20, *place(step / 20)) for step in range(130)])
    load(tmp_path, site=SITE, ranges=table(HEADER, rows), truth=truth)
    config = load_config(tmp_path / "site.yaml")
    feed = log_feed(config, tmp_path)
    recorder = recorder_for(config, feed, None, False)
    run_offline(config, feed, recorder, lambda: None)
    assert "target inside 100 % (0 misses)" in str(recorder.score)
