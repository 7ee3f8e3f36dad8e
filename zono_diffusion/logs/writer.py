"""Writes a Log as a folder that `read_log` gives back."""

import csv
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import reduce
from heapq import merge
from math import isnan
from pathlib import Path

import numpy as np

from zono_diffusion.errors import InputError
from zono_diffusion.logs.fields import READINGS
from zono_diffusion.logs.folder import FILES, read_log
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.tables.hints import HINTS_FILE
from zono_diffusion.tables.series import BEARING_SUFFIX, Log, Series

# The series of one file, by target and further names.
_Table = dict[tuple[str, ...], Series]


def write_log(log: Log, folder: str | Path, overwrite: bool = False) -> None:
    """The folder appears whole or not at all. `overwrite` replaces a folder of log files only.

    Readings of one value are ranges or bearings if `log.anchors` has their anchor. The sensors of
    one file come back with the doubt that covers them all.
    """
    folder = Path(folder)
    try:
        _check_replaceable(folder, overwrite)
        place = folder.resolve()
        place.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(".partial", f".{place.name}.", place.parent))
        try:
            (scratch / "new").mkdir()
            _write_files(log, scratch / "new")
            if place.exists():
                place.rename(scratch / "old")
            (scratch / "new").rename(place)
        finally:
            if (scratch / "old").exists() and not place.exists():
                (scratch / "old").rename(place)
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


def _check_replaceable(folder: Path, overwrite: bool) -> None:
    names = {entry.name for entry in folder.iterdir()} if folder.exists() else set()
    if others := names.difference(FILES):
        raise InputError(f"{folder} holds {min(others)}, which is no log file; choose another")
    if names and not overwrite:
        raise InputError(f"{folder} exists; choose another folder, or pass --overwrite")


def _write_files(log: Log, folder: Path) -> None:
    targets, in_doubt = any(log.tracks), False
    hints = ["# These tables are read as they stand. Delete a line to have its rows judged."]
    for name, table in _tables(log).items():
        doubt = reduce(TimeDoubt.covering, (series.doubt for series in table.values()))
        early, late = map(to_seconds, doubt) if name in READINGS else (0, 0)
        in_doubt |= bool(early or late)
        hints.append(f"{name}: verbatim, doubt={early:.9g} {late:.9g}")
        titles = _titles(name, max(series.values.shape[1] for series in table.values()))
        rows = merge(*(_rows(key[not targets :], series) for key, series in table.items()))
        header = ["time", *["target"] * targets, *titles]
        _write(folder / f"{name}.csv", header, ([_seconds(t), *cells] for t, cells in rows))
    if log.anchors:
        axes = "xyz"[: max(map(len, log.anchors.values()))]
        places = ([name, *map(_number, at.tolist())] for name, at in log.anchors.items())
        _write(folder / "anchors.csv", ["anchor", *axes], places)
    if in_doubt or not _reads_untouched(folder):
        (folder / HINTS_FILE).write_text("\n".join([*hints, ""]), encoding="utf-8")


def _reads_untouched(folder: Path) -> bool:
    try:
        again = read_log(folder)
    except InputError:
        return False
    return not (again.skipped or again.notes)


def _tables(log: Log) -> dict[str, _Table]:
    tables: dict[str, _Table] = defaultdict(dict)
    for target, track in log.tracks.items():
        for name, series in track.readings.items():
            anchor = name.removesuffix(BEARING_SUFFIX)
            if series.values.shape[1] > 1 or not log.anchors.keys() & {name, anchor}:
                tables["measurements"][target, name] = series
            elif name in log.anchors:
                tables["ranges"][target, name] = series
            else:
                tables["bearings"][target, anchor] = series
        if track.odometry:
            tables["odometry"][target,] = track.odometry
        if track.truth:
            tables["truth"][target,] = _with_yaw(track.truth, track.true_yaw)
    return tables


def _with_yaw(truth: Series, yaw: Series | None) -> Series:
    """x, y, z and yaw at the stamps of either, with NaN for what is absent."""
    stamps = np.union1d(truth.stamps, yaw.stamps) if yaw else truth.stamps
    values = np.full((len(stamps), 4), np.nan)
    position = truth.values[:, :3]
    values[stamps.searchsorted(truth.stamps), : position.shape[1]] = position
    if yaw:
        values[stamps.searchsorted(yaw.stamps), 3:] = yaw.values
    return Series(stamps, values)


def _titles(name: str, width: int) -> list[str]:
    return {
        "ranges": ["anchor", "range"],
        "bearings": ["anchor", "bearing"],
        "measurements": ["node", *(f"value{i + 1}" for i in range(width))],
        "odometry": ["x", "y", "yaw"],
        "truth": ["x", "y", "z", "yaw"],
    }[name]


def _rows(names: Sequence[str], series: Series) -> Iterator[tuple[int, list[str]]]:
    for stamp, values in zip(series.stamps.tolist(), series.values.tolist(), strict=True):
        yield stamp, [*names, *map(_number, values)]


def _seconds(stamp: int) -> str:
    return f"{Decimal(stamp).scaleb(-9):.9f}"


def _number(value: float) -> str:
    return "" if isnan(value) else repr(value)


def _write(path: Path, header: list[str], rows: Iterable[list[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(row + [""] * (len(header) - len(row)) for row in rows)
