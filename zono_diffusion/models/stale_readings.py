"""Tells measurements from what drivers send in their place, for logs, bags and live topics.

Dropping a reading is always sound, and keeping a stale one is not.
"""

import math
from bisect import bisect_left
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.sets.arrays import Floats

NOT_POSITIVE = "range is not positive"
NOT_HEARD = "range stands for not heard"
REPEATED = "range repeats the one before"
FROZEN = "pose stands still while its twist moves"

# The largest integers of 16 and 32 bits and rows of nines, in metres or down to millimetres.
_FULL_SCALE = (2**15 - 1, 2**16 - 2, 2**16 - 1, 2**16, 2**31 - 1, 2**32 - 1, 999, 9999, 99999)
_PLACEHOLDERS = sorted(
    value for count in _FULL_SCALE for power in range(4) if (value := count / 10**power) > 30
)
_FLOAT32_ERROR = 2e-7
# Without noise, a range turns round at no more than this share of its moves. With it, at 2 in 3.
_NOISELESS_TURNS, _LEAST_MOVES = 0.05, 20
_HELD_AT_CEILING = 5
# In metres: what rounding to millimetres can add to a move.
_ROUNDING = 0.003
# The moves on either side of a run show how likely a repeat was there, but at least this likely.
_NEARBY_MOVES, _RARE = 30, 0.02
# From this share of single steps each way a range flickers, by up to this many steps.
_FLICKER, _FLICKER_STEPS = 0.15, 3
# How many runs like it chance gives in the whole recording. Below the first number a run is
# dropped, and below the second it proves that the driver holds ranges.
_UNLIKELY, _IMPOSSIBLE = 0.05, 1e-6
# Metres per second that the twist of a parked robot can show.
_TWIST_AT_REST = 0.02
# A pose that thaws has caught up if it has moved this share of the way that the twist gives.
_CAUGHT_UP = 0.9


def placeholder_fault(metres: float) -> str:
    """The cause if this is a value that drivers send for no answer, such as 0 or 65.535, or ""."""
    if metres <= 0:
        return NOT_POSITIVE
    above = bisect_left(_PLACEHOLDERS, metres * (1 - _FLOAT32_ERROR))
    close = above < len(_PLACEHOLDERS) and _PLACEHOLDERS[above] <= metres * (1 + _FLOAT32_ERROR)
    return NOT_HEARD if close else ""


class StaleRanges:
    """Judges the ranges of one target, each sensor's in order of time.

    A range equal to its sensor's last may be a driver's memory, so it is dropped. The exception is
    while no sensor has ever changed, which is how a parked robot looks in a simulator.
    """

    def __init__(self, keep_repeats: bool = False) -> None:
        self._keep_repeats = keep_repeats
        self._last: dict[Hashable, float] = {}
        self._any_changed = False

    def fault_of(self, sensor: Hashable, metres: float) -> str:
        """Why this range is no measurement, or "" if it is one."""
        if (fault := placeholder_fault(metres)) or self._keep_repeats or not math.isfinite(metres):
            return fault
        last, self._last[sensor] = self._last.get(sensor), metres
        if last == metres:
            return REPEATED if self._any_changed else ""
        self._any_changed |= last is not None
        return ""


def stale_repeats(sensors: Sequence[Floats]) -> list[NDArray[np.bool_]]:
    """For a whole recording of one target: which of each sensor's ranges to drop as repeats.

    These are the ones that StaleRanges drops, but for those that hindsight clears: the stops of a
    simulated robot, and repeats that rounding explains where the driver is never seen to hold.
    If the longest range of all is held, it is the sensors' ceiling, and is dropped wherever it is.
    """
    stale = _repeats(sensors)
    ceiling = max((ranges.max(initial=0) for ranges in sensors), default=0)
    dropped = [np.asarray(ranges == ceiling) for ranges in sensors]
    if sum((at & held).sum() for at, held in zip(dropped, stale, strict=True)) < _HELD_AT_CEILING:
        return stale
    below = _repeats([ranges[~at] for ranges, at in zip(sensors, dropped, strict=True)])
    for at, held in zip(dropped, below, strict=True):
        at[~at] = held
    return dropped


def _repeats(sensors: Sequence[Floats]) -> list[NDArray[np.bool_]]:
    runs = [_Runs(np.diff(ranges)) for ranges in sensors]
    if not any(len(each.moves) for each in runs):
        stale = [np.zeros(len(each.lengths), dtype=bool) for each in runs]
    elif _are_stops(runs):
        # Nothing shows what a run that lasts to the end was.
        stale = [np.arange(len(each.lengths)) == len(each.moves) for each in runs]
    else:
        stale = _beyond_chance(runs)
    return [
        each.rows(flags)[: len(ranges)]
        for each, flags, ranges in zip(runs, stale, sensors, strict=True)
    ]


class _Runs:
    """One sensor's repeats: a run, mostly of length 0, before each move and after the last."""

    def __init__(self, changes: Floats) -> None:
        self.changes = changes
        self.rows_of_moves = np.flatnonzero(changes)
        self.moves = changes[self.rows_of_moves]
        self.lengths = np.diff(self.rows_of_moves, prepend=-1, append=len(changes)) - 1

    def rows(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The readings that are repeats in a flagged run."""
        repeats: NDArray[np.bool_] = np.append(False, self.changes == 0)
        return np.repeat(flags, self.lengths + 1) & repeats

    @cached_property
    def steps(self) -> Floats:
        """The move that ends each run, in the sensor's least steps. The last run has none."""
        return np.append(np.round(self.moves / np.abs(self.moves).min(initial=np.inf)), np.inf)

    @cached_property
    def chance(self) -> Floats:
        """About each run, the share of moves by one step in the rarer direction."""
        at = np.arange(len(self.steps))
        first, last = (np.clip(at + side * _NEARBY_MOVES, 0, at[-1]) for side in (-1, 1))
        up, down = (np.append(0, np.cumsum(self.steps == sign)) for sign in (1, -1))
        rarer = np.minimum(up[last] - up[first], down[last] - down[first])
        return np.asarray(rarer / np.maximum(last - first, _NEARBY_MOVES))


def _are_stops(runs: list[_Runs]) -> bool:
    """Whether the ranges are free of noise, and go on from every run without a jump."""
    turns = np.concatenate([each.moves[1:] * each.moves[:-1] < 0 for each in runs])
    if len(turns) < _LEAST_MOVES or turns.mean() > _NOISELESS_TURNS:
        return False
    for each in runs:
        exits = each.rows_of_moves[each.lengths[:-1] > 0]
        sizes = np.abs(np.append(each.changes, 0))
        if (sizes[exits] > 1.5 * sizes[exits + 1] + _ROUNDING).any():
            return False
    return True


def _beyond_chance(runs: list[_Runs]) -> list[NDArray[np.bool_]]:
    """Noise that is rounded to some step stays put about as often as it goes one step up."""
    lengths = np.concatenate([each.lengths for each in runs])
    steps = np.abs(np.concatenate([each.steps for each in runs]))
    chance = np.concatenate([each.chance for each in runs])
    count = lengths.sum() + len(lengths)
    # A parked sensor with less noise than its step flickers. A held range would end in a jump.
    flickers = chance >= _FLICKER
    lengths[flickers & (steps <= _FLICKER_STEPS)] = 0
    by_chance = np.where(flickers, 0.1, 0.5)[steps == 1].sum()
    expected = count * np.maximum(chance, min((steps == 1).sum() / 2 / count, _RARE)) ** lengths
    too_many = lengths.sum() > 1.5 * by_chance + math.sqrt(by_chance)
    stale = (expected < _UNLIKELY) | too_many | (expected.min() < _IMPOSSIBLE)
    return np.split(stale, np.cumsum([len(each.lengths) for each in runs])[:-1])


class FrozenOdometry:
    """Judges one odometry's samples in order of time. The speed bound covers the gap they leave."""

    def __init__(self, max_gap: float) -> None:
        self._max_gap = max_gap
        self._stamp = self._kept_stamp = 0
        self._position: tuple[float, float] | None = None
        self._missed = 0.0  # the twist's metres since the last sample that was kept
        self._speed, self._only_slowed = 0.0, True

    def fault_of(self, stamp: int, x: float, y: float, speed: float) -> str:
        """Why this sample is no measurement, or "". `speed` is the twist's, NaN if unknown."""
        moving = abs(speed) > _TWIST_AT_REST
        way = abs(speed) * max(to_seconds(stamp - self._stamp), 0) if moving else 0.0
        self._only_slowed &= abs(speed) < self._speed or not moving
        self._stamp, self._speed = stamp, abs(speed)
        frozen = moving and self._position == (x, y)
        # A smoothed twist dies away after the pose has stopped, and no way is missed then.
        if not moving and self._only_slowed:
            self._missed = 0.0
        # A gap that is short is bridged by the poses, which must then hold the missed way.
        if self._missed and self._position and not frozen:
            bridged = 0 <= to_seconds(stamp - self._kept_stamp) <= self._max_gap
            caught_up = math.dist(self._position, (x, y)) >= _CAUGHT_UP * (self._missed + way)
            frozen = bridged and not caught_up
        if frozen:
            self._missed += way
            return FROZEN
        self._position, self._kept_stamp, self._missed = (x, y), stamp, 0.0
        self._only_slowed = True
        return ""
