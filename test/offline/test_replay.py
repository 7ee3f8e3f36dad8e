import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from zono_diffusion.cli.main import main
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.offline.replay import match_log
from zono_diffusion.tables.series import Log, Series, Track

SECOND = 10**9
NETWORK = """\
workspace: [[-9, 9], [-9, 9]]
motion: {speed: 1}
sensor_defaults: {bound: 0.1}
nodes:
  a: {sensor: {anchor: [0, 0]}}
  b: {sensor: {anchor: [6, 0]}}
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "network.yaml").write_text(NETWORK)
    return load_config(tmp_path / "network.yaml")


def series(seconds, width=1):
    stamps = np.round(np.multiply(seconds, SECOND)).astype(np.int64)
    return Series(stamps, np.tile(np.array(seconds, dtype=float)[:, None], width))


def log_of(readings, truth=None, anchors=None):
    return Log("log", {"": Track(readings, truth, None)}, anchors or {}, {})


def test_each_reading_reaches_the_first_tick_at_or_after_it(config):
    rng = np.random.default_rng(0)
    readings = {name: series(np.sort(rng.uniform(50, 1000, 3000)).round(2)) for name in "ab"}
    replay = match_log(config, log_of(readings))
    frames = list(replay.frames(""))
    assert [frame.stamp for frame in frames] == [i * SECOND // 10 for i in range(replay.ticks)]
    for name, whole in readings.items():
        pieces = [(frame.stamp, frame.readings[name]) for frame in frames if name in frame.readings]
        ages = np.concatenate([tick - piece.stamps for tick, piece in pieces])
        assert 0 == ages.min() < ages.max() < SECOND // 10
        assert (np.concatenate([p.stamps for _, p in pieces]) + replay.start == whole.stamps).all()
        assert (np.concatenate([p.values for _, p in pieces]) == whole.values).all()


def test_truth_is_interpolated_to_the_ticks_but_not_across_a_gap(config):
    truth = series([*np.arange(0.03, 3, 0.05), *np.arange(6.03, 8, 0.05)], width=2)
    frames = match_log(config, log_of({"a": series([0, 9])}, truth)).frames("")
    pieces = [frame.truth for frame in frames]
    times = np.concatenate([piece.stamps for piece in pieces]) / SECOND
    assert times.tolist() == [tick / 10 for tick in [*range(1, 30), *range(61, 80)]]
    assert np.concatenate([piece.values[:, 0] for piece in pieces]) == pytest.approx(times)


def test_what_does_not_match_is_noted(config):
    log = log_of({"a": series([0, 1, 7200]), "z": series([0])}, anchors={"a": np.ones(2)})
    assert match_log(config, log).notes == [
        "'z' is not a configured sensor",
        "sensor 'b' has no reading in the log",
        "anchors.csv has 'a' elsewhere; the configuration's position is used",
        "there is no reading for 7199 s after time 1.000; is a time wrong?",
    ]


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        ({"A": series([0])}, "none of its sensors .*did you mean 'a'"),
        ({"a": series([0], width=2)}, "has 2 values a reading"),
        ({"a": series([0, 2e7])}, "is one time wrong"),
    ],
)
def test_a_log_for_another_network_is_refused(config, readings, message):
    with pytest.raises(InputError, match=message):
        match_log(config, log_of(readings))


def replayed(folder, ranges, network):
    folder.mkdir()
    (folder / "ranges.csv").write_bytes(ranges)
    (folder / "network.yaml").write_bytes(network)
    assert main(["replay", str(folder / "network.yaml"), str(folder), "--out", str(folder)]) == 0
    sets = map(json.loads, (folder / "sets.jsonl").read_text().splitlines())
    return [(each["node"], each["polygon"]) for each in sets]


def test_files_from_a_spreadsheet_on_another_clock_give_the_same_sets(tmp_path):
    rows = [(70 * step, "ab"[step % 2], 5000 + 7 * step) for step in range(20)]
    clean = "time,anchor,range\n" + "".join(f"{t / 1000},{a},{mm / 1000}\n" for t, a, mm in rows)
    start = datetime(2024, 1, 31, 23, 59, 59, 437_000, UTC)
    saved = "Run 3\r\n\r\nRange (cm);Note;ANCHOR;Time\r\n" + "".join(
        f"{mm // 10},{mm % 10};;{a};{start + timedelta(milliseconds=t)}\r\n"
        for t, a, mm in rows[::-1]
    )
    windows = NETWORK.replace("\n", "\r\n").replace("motion", "Motion").encode("utf-16")
    expected = replayed(tmp_path / "clean", clean.encode(), NETWORK.encode())
    assert len(expected) == 30
    assert replayed(tmp_path / "saved", saved.encode("utf-16"), windows) == expected
