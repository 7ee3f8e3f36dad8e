"""Recorded logs: a folder of text tables, as docs/logs.md describes it."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import InputError
from zono_diffusion.logs.anchors import YAML_SUFFIXES, read_anchors
from zono_diffusion.logs.cleaning import Cleaner, Found
from zono_diffusion.logs.columns_option import read_hints
from zono_diffusion.logs.expectations import Expectations
from zono_diffusion.logs.fields import FIELDS, READINGS
from zono_diffusion.phrases import error_at, near_match, quoted
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.hints import HINTS_FILE
from zono_diffusion.tables.layouts import known_sensors
from zono_diffusion.tables.records import Records, read_records
from zono_diffusion.tables.series import BEARING_SUFFIX, Log, Series, Track

__all__ = ["FILES", "anchors_alone", "read_anchors", "read_log"]

FILES = (*(f"{table}.csv" for table in FIELDS), HINTS_FILE)
# A table's .csv file is the one that is read, if there is one.
_OTHER_SUFFIXES = (".tsv", ".txt", ".tum", ".log")

_Readings = dict[str, dict[str, Series]]


def read_log(path: str | Path, columns: Sequence[str] = (), config: Config | None = None) -> Log:
    """Read a log folder. Raises InputError with file, line and cause.

    `columns` are lines as for `--columns`. With `config`, titles may be its sensors' names.
    """
    return _Folder(Path(path), columns, Expectations.of(config)).read()


def anchors_alone(path: Path, columns: Sequence[str] = ()) -> dict[str, Floats] | None:
    """The anchors, if this is a file of them or a folder with no other table. Else None."""
    if path.is_dir():
        files = _files_in(path)
    else:
        is_anchors = path.stem.lower() == "anchors" or path.suffix.lower() in YAML_SUFFIXES
        files = {"anchors": path} if is_anchors and path.name.lower() != "metadata.yaml" else {}
    if files.keys() & FIELDS.keys() != {"anchors"}:
        return None
    return read_anchors(files["anchors"], read_hints(files.get("columns"), columns)["anchors"])


def _files_in(folder: Path) -> dict[str, Path]:
    """The file of each table that the folder has, and under "columns" its hints."""
    try:
        entries = sorted(folder.iterdir())
    except NotADirectoryError:
        raise InputError(f"{folder}: a log is a folder; give the one with the files") from None
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    files = {}
    for table in (*FIELDS, "columns"):
        others = (*_OTHER_SUFFIXES, *YAML_SUFFIXES * (table == "anchors"))
        for suffixes in ((".csv",), others) if table in FIELDS else [(".txt",)]:
            names = [table + suffix for suffix in suffixes]
            found = [entry for entry in entries if entry.name.lower() in names]
            if len(found) > 1:
                raise InputError(
                    f"{folder}: both {found[0].name} and {found[1].name} exist; keep one"
                )
            if found:
                files[table] = found[0]
                break
    return files


class _Folder:
    def __init__(self, path: Path, columns: Sequence[str], expected: Expectations) -> None:
        self._path, self._expected = path, expected
        self._files = _files_in(path)
        if not self._files.keys() & READINGS:
            others = sorted(e.name for e in path.iterdir() if e not in self._files.values())
            found = f", only {', '.join(map(quoted, others[:5]))}" if others else ""
            raise InputError(f"{path}: found neither ranges.csv nor measurements.csv{found}")
        self._hints = read_hints(self._files.get("columns"), columns)
        self._skipped: Counter[str] = Counter()
        self._notes: list[str] = []
        self._anchors: dict[str, Floats] = {}

    def read(self) -> Log:
        if file := self._files.get("anchors"):
            self._anchors = read_anchors(file, self._hints["anchors"])
        readings = self._readings()
        truth: dict[str, Series] = {}
        yaws: dict[str, Series] = {}
        odometry: dict[str, Series] = {}
        if "truth" in self._files:
            stamps = [each.stamps[[0, -1]] for own in readings.values() for each in own.values()]
            positions, angles = self._cleaner(self._records("truth")).truth(int(np.ptp(stamps)))
            truth = self._concurrent(positions, readings, "truth")
            yaws = _for_targets(angles, readings, self._files["truth"]) if truth else {}
        if "odometry" in self._files:
            poses = self._cleaner(self._records("odometry")).odometry()
            odometry = self._concurrent(poses, readings, "odometry")
        tracks = {
            t: Track(own, truth.get(t), odometry.get(t), yaws.get(t) if t in truth else None)
            for t, own in readings.items()
        }
        skipped, notes = dict(sorted((+self._skipped).items())), dict.fromkeys(self._notes)
        return Log(self._path, tracks, self._anchors, skipped, tuple(notes))

    def _records(self, table: str) -> Records:
        hints, names = self._hints[table], self._expected.by_id() if table in READINGS else {}
        if table in READINGS:
            spellings = self._expected.spellings() | {name: name for name in self._anchors}
            if table == "bearings":
                spellings = {s: name.removesuffix(BEARING_SUFFIX) for s, name in spellings.items()}
            hints = self._expected.added_to(known_sensors(hints, spellings))
        records = read_records(self._files[table], FIELDS[table], hints)
        if names.keys() & self._anchors.keys() or table == "bearings":
            return records
        lines = {(*k[:-1], names.get(k[-1], k[-1])): at for k, at in records.first_lines.items()}
        return (
            replace(records, first_lines=lines)
            if len(lines) == len(records.first_lines)
            else records
        )

    def _cleaner(self, records: Records) -> Cleaner:
        return Cleaner(records, self._expected, self._skipped, self._notes)

    def _readings(self) -> _Readings:
        series: Found = {}
        origins: dict[tuple[str, ...], str] = {}
        for table in (table for table in READINGS if table in self._files):
            file, records = self._files[table], self._records(table)
            suffix = BEARING_SUFFIX * (table == "bearings")
            if table != "measurements":
                self._match_anchors(records)
            for (target, name), line in records.first_lines.items():
                if (other := origins.setdefault((target, name + suffix), file.name)) != file.name:
                    cause = f"{quoted(name)} is in {other.lower()} too; give the node another name"
                    raise error_at(file, line, cause)
            found: Found = getattr(self._cleaner(records), table)()
            series |= {(target, name + suffix): each for (target, name), each in found.items()}
            if len({bool(target) for target, _ in series}) > 1:
                cause = "ranges.csv and this file must both name the target, or neither"
                raise InputError(f"{file}: {cause}")
        if not series:
            file = next(self._files[table] for table in READINGS if table in self._files)
            causes = [f"; {n} left out of {why}" for why, n in (+self._skipped).most_common(3)]
            raise InputError(
                f"{file}: there is no complete reading below the header{''.join(causes)}"
            )
        readings: _Readings = {}
        for target, name in sorted(series):
            readings.setdefault(target, {})[name] = series[target, name]
        return readings

    def _match_anchors(self, records: Records) -> None:
        if file := self._files.get("anchors"):
            for (_, name), line in records.first_lines.items():
                if name not in self._anchors:
                    hint = near_match(name, self._anchors)
                    cause = f"anchor {quoted(name)} is not in {file.name.lower()}{hint}"
                    raise error_at(records.path, line, cause)
            return
        # Anchors that were never given a place all report the origin.
        places = [place for seen in records.places.values() for place in seen]
        if len({*places}) == len(places) == len(records.places) > 1:
            names = [self._expected.by_id().get(name, name) for name in records.places]
            self._anchors = {
                name: np.array(at) for name, at in sorted(zip(names, places, strict=True))
            }

    def _concurrent(self, found: Found, readings: _Readings, table: str) -> dict[str, Series]:
        """The poses of each target, unless they were evidently stamped by another clock."""
        file, result = self._files[table], {}
        for target, poses in _for_targets(found, readings, file).items():
            own = readings.get(target, {}).values()
            began = any(series.stamps[0] <= poses.stamps[-1] for series in own)
            if began and any(series.stamps[-1] >= poses.stamps[0] for series in own):
                result[target] = poses
                continue
            self._skipped[f"{file.name.lower()}: no time in common with the readings"] += len(poses)
            if own:
                remedy = self._hints[table].remedy("start=SECONDS")
                self._notes.append(f"{file.name.lower()}: to say when its time 0 was, {remedy}")
        return result


def _for_targets(found: Found, targets: Collection[str], file: Path) -> dict[str, Series]:
    """Match poses to the targets of the readings. A lone target needs no name."""
    poses = {key[0]: series for key, series in sorted(found.items())}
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
