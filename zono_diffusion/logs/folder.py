"""Recorded logs: a folder of CSV files, as docs/logs.md describes it."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_DIMENSION
from zono_diffusion.phrases import error_at, near_match, quoted
from zono_diffusion.tables.headers import ANGLE_UNITS, LENGTH_UNITS, Field
from zono_diffusion.tables.records import TARGET, TIME, Records, read_records
from zono_diffusion.tables.series import BEARING_SUFFIX, Log, Series, Track

_ANCHOR = Field("anchor", "anchor_id anchorid anchor_name beacon beacon_id node sensor name id")
_NODE = Field("node", "node_id nodeid node_name sensor sensor_id name id")
_RANGE = Field("range", "distance dist", LENGTH_UNITS)
_X, _Y, _Z = (
    Field(axis, f"p{axis} pos_{axis} position_{axis} {axis}_pos", LENGTH_UNITS, axis != "z")
    for axis in "xyz"
)
_YAW = Field("yaw", "theta", ANGLE_UNITS, required=False)
_VALUES = [
    Field("value", "measurement reading", LENGTH_UNITS | ANGLE_UNITS, required=False),
    *(Field(f"value_{i}", "", LENGTH_UNITS | ANGLE_UNITS, False) for i in range(MAX_DIMENSION + 2)),
]
_BEARING = Field("bearing", "azimuth angle aoa", ANGLE_UNITS)
_READINGS = ("ranges.csv", "bearings.csv", "measurements.csv")
FILES = (*_READINGS, "anchors.csv", "truth.csv", "odometry.csv")
_SUMMARY_LABEL = re.compile(r"(?i)(?:(?:grand |sub)?totals?|sum|summe|gesamt|average|mean):?")


def read_log(path: str | Path) -> Log:
    """Read a log folder. Raises InputError with file, line and cause."""
    files = _files_in(Path(path))
    anchors = read_anchors(files["anchors.csv"]) if "anchors.csv" in files else {}
    skipped: Counter[str] = Counter()
    readings = _read_readings(files, anchors, skipped)
    truth = _poses_for(readings, files.get("truth.csv"), _Z, skipped)
    poses = _poses_for(readings, files.get("odometry.csv"), _YAW, skipped)
    odometry = {target: _with_yaw(series) for target, series in poses.items()}
    poses = _poses_for(readings, files.get("truth.csv"), _YAW, Counter())
    yaws = {t: Series(p.stamps, p.values[:, 2:]) for t, p in poses.items() if p.values.shape[1] > 2}
    tracks = {t: Track(readings[t], truth.get(t), odometry.get(t), yaws.get(t)) for t in readings}
    return Log(Path(path), tracks, anchors, dict(sorted((+skipped).items())))


def read_anchors(path: str | Path) -> dict[str, NDArray[np.float64]]:
    """Read one anchors.csv: the position of each anchor, in the order of their names."""
    records = read_records(Path(path), [_ANCHOR, _X, _Y, _Z])
    if records.incomplete_lines:
        raise error_at(path, records.incomplete_lines[0], "the anchor has no name")
    names = [name for (name,) in records.first_lines]
    footer = _summary_rows(names, records)
    anchors: dict[str, NDArray[np.float64]] = {}
    for group, line, row in zip(records.groups, records.lines, records.values, strict=True):
        if (name := names[group]) in footer:
            continue
        if np.isnan(row[:2]).any():
            raise error_at(path, line, f"anchor {quoted(name)} needs both x and y")
        position = row[~np.isnan(row)]
        if not np.array_equal(anchors.setdefault(name, position), position):
            first = records.first_lines[name,]
            raise error_at(path, line, f"anchor {quoted(name)} is somewhere else on line {first}")
    if not anchors:
        raise InputError(f"{path}: there are no anchors below the header")
    return dict(sorted(anchors.items()))


def _summary_rows(names: list[str], records: Records) -> set[str]:
    """The names of the last rows, as far as they are a spreadsheet's sums and means."""
    from_below = (names[group] for group in records.groups[::-1])
    return set(takewhile(_SUMMARY_LABEL.fullmatch, from_below))


def _files_in(folder: Path) -> dict[str, Path]:
    try:
        entries = sorted(folder.iterdir())
    except NotADirectoryError:
        raise InputError(f"{folder}: a log is a folder; give the one with the files") from None
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    files: dict[str, Path] = {}
    for entry in entries:
        name = entry.name.lower()
        if name in FILES and files.setdefault(name, entry) != entry:
            raise InputError(f"{folder}: both {files[name].name} and {entry.name} exist; keep one")
    if not files.keys() & _READINGS:
        others = [entry.name for entry in entries if entry.name.lower() not in files]
        found = f", only {', '.join(map(quoted, others[:5]))}" if others else ""
        raise InputError(f"{folder}: found neither ranges.csv nor measurements.csv{found}")
    return files


def _read_readings(
    files: dict[str, Path], anchors: Collection[str], skipped: Counter[str]
) -> dict[str, dict[str, Series]]:
    series: dict[tuple[str, ...], Series] = {}
    if file := files.get("ranges.csv"):
        records = read_records(file, [TIME, TARGET, _ANCHOR, _RANGE])
        for (_, name), line in records.first_lines.items():
            if anchors and name not in anchors:
                cause = f"anchor {quoted(name)} is not in anchors.csv{near_match(name, anchors)}"
                raise error_at(file, line, cause)
        series = _heard(_series_of(records, 1, skipped), skipped)
    if file := files.get("bearings.csv"):
        found = _series_of(read_records(file, [TIME, TARGET, _ANCHOR, _BEARING]), 1, skipped)
        series |= {(target, name + BEARING_SUFFIX): each for (target, name), each in found.items()}
    if file := files.get("measurements.csv"):
        records = read_records(file, [TIME, TARGET, _NODE, *_VALUES])
        if records.value_names:
            _check_value_columns(records)
        else:
            records = read_records(file, [TIME, TARGET, _NODE, _X, _Y, _Z, _YAW])
        for key, line in records.first_lines.items():
            if key in series:
                cause = f"{quoted(key[1])} is in ranges.csv too; give the node another name"
                raise error_at(file, line, cause)
        series |= _series_of(records, 1, skipped)
    if not series:
        file = next(files[name] for name in _READINGS if name in files)
        raise InputError(f"{file}: there is no complete reading below the header")
    readings: dict[str, dict[str, Series]] = {}
    for target, name in sorted(series):
        readings.setdefault(target, {})[name] = series[target, name]
    if "" in readings and len(readings) > 1:
        raise InputError(f"{file}: ranges.csv and this file must both name the target, or neither")
    return readings


def _heard(
    ranges: dict[tuple[str, ...], Series], skipped: Counter[str]
) -> dict[tuple[str, ...], Series]:
    """Drivers write 0 or -1 for an anchor that they did not hear."""
    heard = {}
    for key, series in ranges.items():
        positive = series.values[:, 0] > 0
        skipped["ranges.csv: range is not positive"] += int((~positive).sum())
        if positive.any():
            heard[key] = Series(series.stamps[positive], series.values[positive])
    return heard


def _check_value_columns(records: Records) -> None:
    names = records.value_names
    numbered = [[f"value_{first + i}" for i in range(len(names))] for first in (0, 1)]
    if not 0 < len(names) <= MAX_DIMENSION or names not in (["value"], *numbered):
        cause = f"expected a column 'value', or value1, value2, ... (at most {MAX_DIMENSION})"
        raise error_at(records.path, records.header_line, cause)


def _read_poses(path: Path, third: Field, skipped: Counter[str]) -> dict[str, Series]:
    records = read_records(path, [TIME, TARGET, _X, _Y, third])
    return {key[0]: series for key, series in sorted(_series_of(records, 2, skipped).items())}


def _with_yaw(poses: Series) -> Series:
    missing = 3 - poses.values.shape[1]
    return Series(
        poses.stamps, np.pad(poses.values, ((0, 0), (0, missing)), constant_values=np.nan)
    )


def _poses_for(
    readings: dict[str, dict[str, Series]], file: Path | None, third: Field, skipped: Counter[str]
) -> dict[str, Series]:
    """The poses of each target, unless they were evidently stamped by another clock."""
    if file is None:
        return {}
    result = {}
    for target, poses in _for_targets(_read_poses(file, third, skipped), readings, file).items():
        own = readings.get(target, {}).values()
        began = any(series.stamps[0] <= poses.stamps[-1] for series in own)
        if began and any(series.stamps[-1] >= poses.stamps[0] for series in own):
            result[target] = poses
        else:
            skipped[f"{file.name.lower()}: no time in common with the readings"] += len(poses)
    return result


def _for_targets(
    poses: dict[str, Series], targets: Collection[str], file: Path
) -> dict[str, Series]:
    """Match poses to the targets of the readings. A lone target needs no name."""
    if len(poses) == len(targets) == 1 and ("" in poses or "" in targets):
        return dict(zip(targets, poses.values(), strict=True))
    if "" in poses:
        raise InputError(f"{file}: the readings name several targets; add a column 'target'")
    if poses and not any(target in targets for target in poses):
        name = min(poses)
        raise InputError(
            f"{file}: no reading names target {quoted(name)}{near_match(name, targets)}"
        )
    return poses


def _series_of(
    records: Records, least_width: int, skipped: Counter[str]
) -> dict[tuple[str, ...], Series]:
    """One series per target and further name, whatever the order of the rows."""
    file = records.path.name.lower()
    skipped[f"{file}: empty cell"] += len(records.incomplete_lines)
    skipped[f"{file}: commented out"] += records.commented_rows
    order = np.lexsort((*records.values.T[::-1], records.stamps, records.groups))
    ends = np.cumsum(np.bincount(records.groups))
    has_targets = any(target for target, *_ in records.first_lines)
    result = {}
    for names, rows in zip(records.first_lines, np.split(order, ends), strict=False):
        values = records.values[rows]
        # Columns on the right that this sensor never fills are not part of its readings.
        filled = np.flatnonzero(~np.isnan(values).all(axis=0))
        values = values[:, : max(least_width, filled.max(initial=0) + 1)]
        complete = ~np.isnan(values).any(axis=1) & bool(names[0] or not has_targets)
        stamps, values = records.stamps[rows[complete]], values[complete]
        fresh = np.ones(len(stamps), dtype=bool)
        fresh[1:] = (stamps[1:] != stamps[:-1]) | (values[1:] != values[:-1]).any(axis=1)
        skipped[f"{file}: empty cell"] += len(rows) - len(stamps)
        skipped[f"{file}: repeated row"] += len(stamps) - int(fresh.sum())
        if len(stamps):
            result[names] = Series(stamps[fresh], values[fresh])
    return result
