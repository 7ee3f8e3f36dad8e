"""The transforms that a bag recorded on /tf and /tf_static."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.decoding.transforms import Transform, transform_row
from zono_diffusion.limits import MAX_MAGNITUDE
from zono_diffusion.models.stamps import NANOSECONDS

# tf2 keeps ten seconds, so a live node cannot bridge a longer gap either.
_LONGEST_GAP = 10 * NANOSECONDS
_CLOCK_JUMP = NANOSECONDS
# How far tf2 lets the square of a quaternion's length stray from 1.
_NORM_TOLERANCE = 0.01
_IDENTITY = Transform(np.eye(3), np.zeros(3))


class _Sample(NamedTuple):
    stamp: int
    time: int  # of recording
    parent: str
    row: list[float]


class _Lap(NamedTuple):
    """One link's samples between two jumps of the clock, with the record times that they serve."""

    begin: float
    end: float
    samples: list[_Sample]


class TfTree:
    """Interpolates between samples and never beyond them, as tf2 does."""

    def __init__(self, transforms: Iterable[tuple[Any, int, bool]]) -> None:
        """Takes each TransformStamped with its record time and whether it is static."""
        self._static: dict[str, tuple[str, Transform]] = {}
        moving = defaultdict(list)
        for message, time, static in transforms:
            row, header = transform_row(message.transform), message.header
            if not _is_valid(row):
                continue
            child, parent = message.child_frame_id.lstrip("/"), header.frame_id.lstrip("/")
            if static:
                self._static[child] = parent, Transform.from_row(np.array(row))
            else:
                stamp = header.stamp.sec * NANOSECONDS + header.stamp.nanosec
                moving[child].append(_Sample(stamp, time, parent, row))
        self._laps = {child: _laps(samples) for child, samples in moving.items()}

    def lookup(self, outer: str, inner: str, stamp: int, time: int) -> Transform | None:
        """For a message with this stamp and record time."""
        above_outer = self._ancestors(outer, stamp, time)
        for frame, transform in self._ancestors(inner, stamp, time).items():
            if frame in above_outer:
                return above_outer[frame].inverse().after(transform)
        return None

    def _ancestors(self, frame: str, stamp: int, time: int) -> dict[str, Transform]:
        """Where the frame lies in itself and in each frame above it, nearest first."""
        found = {frame: _IDENTITY}
        while (link := self._link(frame, stamp, time)) and link[0] not in found:
            found[link[0]] = link[1].after(found[frame])
            frame = link[0]
        return found

    def _link(self, child: str, stamp: int, time: int) -> tuple[str, Transform] | None:
        if child not in self._laps:
            return self._static.get(child)
        laps = self._laps[child]
        _, end, samples = laps[bisect_right(laps, time, key=itemgetter(0)) - 1]
        index = bisect_left(samples, stamp, key=itemgetter(0))
        if time > end or index == len(samples):
            return None
        before, after = samples[index - 1], samples[index]
        if after.stamp == stamp:
            return after.parent, Transform.from_row(np.array(after.row))
        gap = after.stamp - before.stamp
        if index == 0 or before.parent != after.parent or gap > _LONGEST_GAP:
            return None
        return after.parent, _between(before.row, after.row, (stamp - before.stamp) / gap)


def _is_valid(row: list[float]) -> bool:
    finite = all(abs(number) <= MAX_MAGNITUDE for number in row)
    return finite and abs(math.hypot(*row[3:]) ** 2 - 1) < _NORM_TOLERANCE


def _laps(samples: list[_Sample]) -> list[_Lap]:
    samples.sort(key=attrgetter("time"))
    laps, first, begin = [], 0, -math.inf
    for index in range(1, len(samples)):
        before, after = samples[index - 1], samples[index]
        if after.stamp < before.stamp - _CLOCK_JUMP:
            laps.append(_Lap(begin, before.time, sorted(samples[first:index])))
            first, begin = index, after.time
    return [*laps, _Lap(begin, math.inf, sorted(samples[first:]))]


def _between(first: list[float], second: list[float], share: float) -> Transform:
    """Along a line, and along the shorter arc at a steady rate."""
    rows, weights = np.array([first, second]), np.array([1 - share, share])
    turns = rows[:, 3:] / np.linalg.norm(rows[:, 3:], axis=1, keepdims=True)
    cosine = float(turns[0] @ turns[1])
    arc = weights * np.sinc(weights * math.acos(min(abs(cosine), 1.0)) / math.pi)
    arc[1] *= math.copysign(1.0, cosine)
    return Transform.from_row(np.concatenate([weights @ rows[:, :3], arc @ turns]))
