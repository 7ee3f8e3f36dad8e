"""From the rows of a table to series, without what is no measurement."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.limits import MAX_DIMENSION
from zono_diffusion.logs.expectations import Expectations
from zono_diffusion.logs.timing import Timing, check_unit, places_in_stamp, timing_of
from zono_diffusion.models.stale_readings import (
    REPEATED,
    FrozenOdometry,
    placeholder_fault,
    stale_repeats,
)
from zono_diffusion.models.stamps import to_seconds, to_stamp, to_times
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.phrases import error_at, quoted
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.records import Records
from zono_diffusion.tables.series import Series

# By target and, for readings, by sensor.
Found = dict[tuple[str, ...], Series]

_CONFLICT = "differing values under one time"
# Truth and odometry cannot carry doubt about time, so coarser ones are not used.
_COARSEST_POSES = to_stamp(0.025)
# A usual range this many times the longest in the workspace is in a smaller unit.
_WRONG_UNIT_FACTOR = 5
# In radians: beyond any wrapped angle, and a second's turn beyond any robot's.
_BEYOND_A_TURN, _WILD_TURN = 7, 12


class Cleaner:
    """For one table. It adds to `skipped` and `notes`."""

    def __init__(
        self, records: Records, expected: Expectations, skipped: Counter[str], notes: list[str]
    ) -> None:
        self._records, self._hints, self._expected = records, records.hints, expected
        self._file, self._skipped, self._notes = records.path.name.lower(), skipped, notes
        for cause, count in records.skipped.items():
            self._skip(cause, count)
        self._skip("empty cell", len(records.incomplete_lines))
        notes += [f"{self._file}: {note}" for note in records.notes]

    def ranges(self) -> Found:
        metres, least, most = map(self._records.column, ("range", "min_range", "max_range"))
        usable = np.ones(len(metres), dtype=bool)
        if not self._hints.verbatim:
            faults = np.array([placeholder_fault(value) for value in metres.tolist()], dtype=object)
            clamped = (most > 0) & ((metres >= most) | (metres <= least))
            faults[clamped & (faults == "")] = "range is at its min_range or max_range"
            usable = faults == ""
            for cause, count in Counter(faults[~usable]).items():
                self._skip(cause, count)
        found = self._grouped(lambda *_: ["range"], usable)
        self._check_length_unit(found)
        # Before repeats are dropped, which would hide how the sensor was sampled.
        timing = self._timing(found)
        return self._timed(found if self._hints.verbatim else self._fresh(found), timing)

    def bearings(self) -> Found:
        sizes = np.abs(self._records.column("bearing"))
        self._check_radians("bearing", len(sizes) > 0 and (sizes > _BEYOND_A_TURN).mean() > 0.05)
        found = self._grouped(lambda *_: ["bearing"])
        return self._timed(found, self._timing(found))

    def measurements(self) -> Found:
        names = self._records.value_names
        numbered = [[f"value_{first + i}" for i in range(len(names))] for first in (0, 1)]
        if names[:2] == ["x", "y"]:
            found = self._grouped(self._axes_of)
        elif 0 < len(names) <= MAX_DIMENSION and names in (["value"], *numbered):
            found = self._grouped(
                lambda _, filled: names[: max([1, *(names.index(n) + 1 for n in filled)])]
            )
        else:
            cause = f"expected a column 'value', or value1, value2, ... (at most {MAX_DIMENSION})"
            raise self._error(f"{cause}, or x and y")
        return self._timed(found, self._timing(found))

    def truth(self, readings_span: int) -> tuple[Found, Found]:
        """The positions, and the yaws."""
        self._check_up_axis()
        found = self._grouped(lambda _, filled: ["x", "y", *["z"] * ("z" in filled)])
        # Surveyed points can be far apart in time, but a wrong unit outlasts the readings.
        span = int(np.ptp(self._records.stamps)) if len(self._records.stamps) else 0
        timing = self._timing(found, period=readings_span if span <= 2 * readings_span else 0)
        timing = timing if timing.step else Timing()
        positions = self._poses(found, timing)
        skipped, self._skipped = self._skipped, Counter()  # each row counts once
        yaws = self._poses(self._grouped(lambda *_: ["yaw"]), timing) if positions else {}
        self._skipped = skipped
        self._check_yaws(yaws, 0)
        return positions, yaws

    def odometry(self) -> Found:
        found = self._grouped(lambda _, filled: ["x", "y", *["yaw"] * ("yaw" in filled), "twist"])
        found = self._poses(found, self._timing(found))
        if found and self._records.clock.is_arrival:
            self._note("it has only times of arrival, which are taken as exact")
        result = {}
        for key, series in found.items():
            padded = np.pad(series.values[:, :-1], ((0, 0), (0, 1)), constant_values=np.nan)
            result[key] = Series(series.stamps, padded[:, :3]).taken(self._moving_on(series))
        self._check_yaws(result, 2)
        return result

    def _axes_of(self, sensor: str, filled: set[str]) -> Sequence[str]:
        third = [name for name in ("yaw", "z") if name in filled][:1]
        wanted = self._expected.axes.get(sensor, ("x", "y", *third))
        return [axis for axis in wanted if axis in filled or axis in ("x", "y")]

    def _columns(self) -> dict[str, Floats]:
        records = self._records
        columns = {name: records.column(name) for name in (*records.value_names, "yaw")}
        if "qw" in columns:
            x, y, z, w = (records.column(f"q{part}") for part in "xyzw")
            yaws = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
            columns["yaw"] = np.where(np.abs(x * x + y * y + z * z + w * w - 1) < 0.1, yaws, np.nan)
        sideways = np.nan_to_num(records.column("vy"))
        return columns | {"twist": np.nan_to_num(np.hypot(records.column("vx"), sideways))}

    def _grouped(
        self,
        fields_of: Callable[[str, set[str]], Sequence[str]],
        usable: NDArray[np.bool_] | None = None,
    ) -> Found:
        """One series per target and further name, in order of time and then of the file.

        `fields_of` picks the fields, from the last name and those that its rows ever fill.
        """
        records, columns = self._records, self._columns()
        order = np.lexsort((records.stamps, records.groups))
        order = order if usable is None else order[usable[order]]
        ends = np.cumsum(np.bincount(records.groups[order], minlength=len(records.first_lines)))
        has_targets = any(target for target, *_ in records.first_lines)
        found = {}
        for names, rows in zip(records.first_lines, np.split(order, ends), strict=False):
            own = {name: column[rows] for name, column in columns.items()}
            filled = {name for name, column in own.items() if not np.isnan(column).all()}
            values = np.column_stack([own[n] for n in fields_of(names[-1], filled - {"twist"})])
            complete = ~np.isnan(values).any(axis=1) & bool(names[0] or not has_targets)
            series = Series(records.stamps[rows], values).taken(np.flatnonzero(complete))
            fresh = np.ones(len(series), dtype=bool)
            fresh[1:] = (np.diff(series.stamps) != 0) | np.diff(series.values, axis=0).any(axis=1)
            self._skip("empty cell", len(rows) - len(series))
            self._skip("repeated row", len(series) - int(fresh.sum()))
            if len(series):
                found[names] = series.taken(fresh)
        return found

    def _fresh(self, found: Found) -> Found:
        by_target = defaultdict(list)
        for key in found:
            if not self._expected.source_of(key[1]).keep_repeats:
                by_target[key[0]].append(key)
        result = dict(found)
        for keys in by_target.values():
            masks = stale_repeats([found[key].values[:, 0] for key in keys])
            for key, stale in zip(keys, masks, strict=True):
                self._skip(REPEATED, int(stale.sum()))
                result[key] = found[key].taken(~stale)
        return result

    def _moving_on(self, odometry: Series) -> NDArray[np.bool_]:
        """The rows that are not frozen. The last column is the twist's speed."""
        if self._hints.verbatim or not odometry.values[:, -1].any():
            return np.ones(len(odometry), dtype=bool)
        judge = FrozenOdometry(self._expected.max_gap)
        rows = zip(odometry.stamps.tolist(), odometry.values[:, [0, 1, -1]].tolist(), strict=True)
        faults = [judge.fault_of(stamp, *values) for stamp, values in rows]
        for cause, count in Counter(filter(None, faults)).items():
            self._skip(cause, count)
        kept = np.array([not fault for fault in faults])
        gaps = np.diff(odometry.stamps[kept], append=odometry.stamps[-1])
        if not kept.all() and to_seconds(int(gaps.max())) > self._expected.max_gap:
            self._note("the speed bound takes over where the pose is frozen")
        return kept

    def _timing(self, found: Found, period: int = 0) -> Timing:
        check_unit(self._records, found.values(), period or self._expected.period)
        timing = timing_of(self._records, found.values(), self._expected.stepwise)
        if self._hints.doubt is None:
            return timing
        return Timing(self._hints.doubt, timing.step, "its times are in doubt")

    def _timed(self, found: Found, timing: Timing) -> Found:
        """Readings with distinct stamps, and their doubt."""
        arrival = self._records.clock.is_arrival and self._hints.doubt is None
        if timing.doubt and self._hints.doubt is None:
            early, late = map(to_seconds, timing.doubt)
            self._note(
                f"{timing.cause}, so a reading may be from {early:g} s earlier to {late:g} s "
                "later, and the sets are wider; if the times are exact, "
                + self._hints.remedy("doubt=0")
            )
        if arrival:
            self._note("it has only times of arrival, so the sets are wider by the latency")
        result = {}
        for key, series in found.items():
            latency = self._expected.source_of(key[1]).latency * arrival
            doubt = timing.doubt + TimeDoubt.of_seconds(latency, 0)
            places, counts = places_in_stamp(series.stamps)
            if timing.step >= counts.max():
                # A nanosecond apart, so that each is a reading of its own.
                doubt += TimeDoubt(int(places.max()) if doubt else 0, 0)
                result[key] = Series(series.stamps + places, series.values, doubt)
            elif alone := self._alone(series):
                result[key] = Series(alone.stamps, alone.values, doubt)
        return result

    def _poses(self, found: Found, timing: Timing) -> Found:
        if max(timing.doubt) > _COARSEST_POSES:
            self._skip("the times are too coarse", sum(map(len, found.values())))
            remedy = self._hints.remedy("doubt=0")
            self._note(f"{timing.cause}, so it is not used; if the times are exact, {remedy}")
            return {}
        result = {}
        for key, series in found.items():
            places, counts = places_in_stamp(series.stamps)
            stamps = series.stamps + timing.step // counts * places
            order = stamps.argsort(kind="stable")
            if alone := self._alone(Series(stamps[order], series.values[order])):
                result[key] = alone
        return result

    def _alone(self, series: Series) -> Series:
        """Nothing tells which of two values under one stamp is right, so neither is used."""
        alone = places_in_stamp(series.stamps)[1] == 1
        self._skip(_CONFLICT, int((~alone).sum()))
        return series.taken(alone)

    def _check_length_unit(self, found: Found) -> None:
        longest = self._expected.longest_ranges
        usual = {
            key[1]: float(np.median(each.values))
            for key, each in found.items()
            if key[1] in longest
        }
        beyond = [name for name in usual if usual[name] > _WRONG_UNIT_FACTOR * longest[name]]
        is_stated = self._hints.verbatim or "range" not in self._records.unitless
        if 2 * len(beyond) > len(usual) and not is_stated:
            raise self._error(
                f"the usual range to {quoted(beyond[0])} is {usual[beyond[0]]:g} m, far beyond the "
                f"workspace; name the unit in the header, as in range_mm, or "
                + self._hints.remedy("range=[mm]")
            )

    def _check_yaws(self, found: Found, column: int) -> None:
        for series in found.values():
            yaws = series.values[:, column]
            turns = np.abs((np.diff(yaws) + math.pi) % math.tau - math.pi)
            wild = turns > np.minimum(
                _WILD_TURN * np.diff(to_times(series.stamps - series.stamps[0])), 2.5
            )
            beyond = bool((np.abs(yaws) > _BEYOND_A_TURN).any())
            self._check_radians("yaw", beyond and wild.sum() > max(2, 0.02 * len(wild)))

    def _check_radians(self, name: str, implausible: bool | np.bool_) -> None:
        if implausible and name in self._records.unitless and not self._hints.verbatim:
            remedy = self._hints.remedy(f"{name}=[deg]")
            raise self._error(
                f"the {name} does not look like radians; name the unit in the header, "
                f"as in {name}_deg, or {remedy}"
            )

    def _check_up_axis(self) -> None:
        """Motive's y points up by default, and its files do not say so."""
        records = self._records
        y, z = (column[~np.isnan(column)] for column in map(records.column, "yz"))
        guessed = records.from_motive and "y" not in self._hints.columns and len(y) and len(z)
        if guessed and np.ptp(z) > max(0.2, 3 * np.ptp(y)):
            remedy = self._hints.remedy(f"x={records.titles['x']}, y=-{records.titles['z']}")
            raise self._error(f"y seems to point up; say which axes span the floor: {remedy}")

    def _error(self, cause: str) -> Exception:
        return error_at(self._records.path, self._records.header_line, cause)

    def _skip(self, cause: str, count: int) -> None:
        self._skipped[f"{self._file}: {cause}"] += count

    def _note(self, note: str) -> None:
        self._notes.append(f"{self._file}: {note}")
