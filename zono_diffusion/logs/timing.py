"""How exact the times of a table are, judged from the times themselves."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from zono_diffusion.models.stamps import NANOSECONDS, to_seconds
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.phrases import error_at
from zono_diffusion.sets.arrays import Integers
from zono_diffusion.tables.gaps import usual_spacing
from zono_diffusion.tables.records import Records
from zono_diffusion.tables.series import Series

# Stamps are shared by habit from this many, and this share of all.
_LEAST_SHARED, _HABIT = 3, 0.02
# In metres. Values of one stamp that lie farther apart, and this many times farther than they move
# by the next stamp, are of different things.
_APART, _APART_FACTOR = 0.25, 3
_TENTH = NANOSECONDS // 10
_YEAR_2000 = 946_684_800 * NANOSECONDS
# Seconds between a sensor's rows from which a time without a unit is more likely in a smaller one.
_SLOW_WHOLE, _SLOW, _SLOW_EPOCH = 5, 10, 600


class Timing(NamedTuple):
    doubt: TimeDoubt = EXACT
    # If rows that share a stamp follow one another, the nanoseconds to the next stamp. Else 0.
    step: int = 0
    cause: str = ""


def check_unit(records: Records, all_series: Collection[Series], period: int) -> None:
    """Refuses a counter of milliseconds, say, that was read as seconds."""
    spacings = [usual_spacing(each) for each in all_series if len(np.unique(each.stamps)) > 3]
    if not spacings or not records.clock.unit_is_assumed or records.hints.verbatim:
        return
    limit = _SLOW_WHOLE if records.clock.whole_unit else _SLOW
    if records.stamps.min() - records.hints.start > _YEAR_2000:
        limit = _SLOW_EPOCH
    if min(spacings) >= max(limit * NANOSECONDS, 2 * period):
        remedy = records.hints.remedy("time=[ms]")
        raise error_at(
            records.path,
            records.header_line,
            f"read as seconds, the rows are {to_seconds(min(spacings)):g} s apart; name the unit "
            f"in the header (time_s, time_ms, time_us or time_ns), or {remedy}",
        )


def timing_of(records: Records, all_series: Collection[Series], stepwise: bool) -> Timing:
    """`stepwise` says that times count the steps of a model, so that round ones are exact."""
    grid = max(records.clock.whole_unit, _grid_of(records.stamps - records.hints.start))
    # Rounding moves a time by half a step either way, and truncation back by up to a whole one.
    towards_zero = bool(len(records.stamps)) and records.stamps.min() < records.hints.start
    rounded = TimeDoubt(grid if towards_zero else grid // 2, grid)
    cause = f"its times are in steps of {to_seconds(grid):g} s"
    if crowded := _crowded(records, all_series):
        step = min(usual_spacing(each) for each in crowded)
        if step <= 2 * grid:
            return Timing(rounded, grid, cause)
        # A clock that ticks slowly stamps too early, and a buffer that is emptied too late.
        return Timing(TimeDoubt(step, step), step, "successive rows share a time")
    uneven = grid == _TENTH and any(map(_is_rounded_rate, all_series))
    whole = records.clock.whole_unit and len(records.stamps) > 1
    if (whole or uneven) and not (stepwise or records.hints.verbatim):
        return Timing(rounded, 0, cause)
    return Timing()


def places_in_stamp(stamps: Integers) -> tuple[Integers, Integers]:
    """For each row, how many before it have its stamp, and how many have it in all."""
    first = stamps.searchsorted(stamps)
    return np.arange(len(stamps)) - first, stamps.searchsorted(stamps, side="right") - first


def _grid_of(stamps: Integers) -> int:
    """The largest power of ten, up to a second, of which all are multiples."""
    common = int(np.gcd.reduce(stamps, initial=NANOSECONDS))
    return int(max(10**power for power in range(10) if common % 10**power == 0))


def _crowded(records: Records, all_series: Collection[Series]) -> list[Series]:
    """The series that often have successive readings under one stamp."""
    crowded = []
    for series in all_series:
        _, counts = np.unique(series.stamps, return_counts=True)
        shared = int((counts > 1).sum())
        if counts.max() < 2 * _LEAST_SHARED and shared < max(_LEAST_SHARED, _HABIT * len(counts)):
            continue
        if not _are_apart(series, counts):
            crowded.append(series)
        elif 2 * shared > len(counts):
            first = series.stamps[np.flatnonzero(np.diff(series.stamps) == 0)[0]]
            remedy = records.hints.remedy("COLUMN==VALUE")
            cause = "most times have several values that lie far apart, as with several tags"
            line = int(records.lines[records.stamps == first][0])
            raise error_at(records.path, line, f"{cause}; add a column 'target', or {remedy}")
    return crowded


def _are_apart(series: Series, counts: Integers) -> bool:
    starts = np.cumsum(counts) - counts
    same = np.diff(series.stamps, append=series.stamps[-1] + 1) == 0
    for column in series.values.T[:2]:
        ordered = column[np.lexsort((column, series.stamps))]
        widest = np.maximum.reduceat(np.diff(ordered, append=0) * same, starts)[counts > 1]
        moves = np.abs(np.diff(ordered[starts]))
        usual_move = np.median(moves) if len(moves) else np.inf
        if np.median(widest) > max(_APART, _APART_FACTOR * usual_move):
            return True
    return False


def _is_rounded_rate(series: Series) -> bool:
    """Whether the steps are as those of 0.0, 0.3, 0.7, 1.0."""
    steps = np.diff(series.stamps) // _TENTH
    if len(steps) < 20 or (least := int(np.quantile(steps, 0.05))) < 2:
        return False
    shares = [float((steps == least + more).mean()) for more in (0, 1)]
    return min(shares) >= 0.1 and sum(shares) >= 0.9
