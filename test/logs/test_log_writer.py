import numpy as np
import pytest

from zono_diffusion.errors import InputError
from zono_diffusion.logs import writer
from zono_diffusion.logs.folder import read_log
from zono_diffusion.logs.writer import write_log
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.tables.series import Log, Series, Track

STAMPS = 1_700_000_000_000_000_001 + np.arange(30) * 100_000_000


def made_log(targets):
    rng = np.random.default_rng(3)

    def series(width, rows=slice(None)):
        return Series(STAMPS[rows], rng.normal(size=(30, width))[rows])

    def track():
        held = np.repeat([[1.5], [-0.25], [65.535]], 10, axis=0)
        readings = {
            "a, 1": Series(STAMPS, held, TimeDoubt(5 * 10**7, 3)),
            "a, 1_bearing": series(1),
        }
        readings |= {"amcl": series(3), "n": series(1)}
        return Track(readings, series(2), series(3), series(1, slice(5, 20)))

    return Log("made", {name: track() for name in targets}, {"a, 1": np.array([0.1, 2e-7])}, {})


def plain(log):
    return {
        (target, name): (series.stamps.tolist(), series.values.tolist(), series.doubt)
        for target, track in log.tracks.items()
        for name, series in (track.readings | vars(track)).items()
        if name != "readings"
    }, {name: at.tolist() for name, at in log.anchors.items()}


@pytest.mark.parametrize("targets", [[""], ["r1", "r2"]])
def test_a_log_reads_back_exactly(tmp_path, targets):
    write_log(log := made_log(targets), tmp_path / "log")
    assert plain(again := read_log(tmp_path / "log")) == plain(log)
    assert (again.skipped, again.notes) == ({}, ())


def test_nothing_is_lost(tmp_path, monkeypatch):
    write_log(log := made_log([""]), tmp_path / "log")
    with pytest.raises(InputError, match="pass --overwrite"):
        write_log(log, tmp_path / "log")
    with pytest.raises(InputError, match="holds log, which is no log file"):
        write_log(log, tmp_path, overwrite=True)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writer, "_write", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_log(made_log(["r1"]), tmp_path / "log", overwrite=True)
    monkeypatch.undo()
    assert plain(read_log(tmp_path / "log")) == plain(log)
    write_log(made_log(["r1"]), tmp_path / "log", overwrite=True)
    assert list(read_log(tmp_path / "log").tracks) == ["r1"]
    assert [path.name for path in tmp_path.iterdir()] == ["log"]
