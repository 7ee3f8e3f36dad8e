"""The transforms of /tf and /tf_static, live or from a bag."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.decoding.transforms import IDENTITY, Placement, Span, Transform, transform_row
from zono_diffusion.limits import MAX_MAGNITUDE
from zono_diffusion.models.stamps import NANOSECONDS

TF_TOPIC, STATIC_TF_TOPIC = "/tf", "/tf_static"
# As long as tf2 remembers.
_LONGEST_GAP = 10 * NANOSECONDS
_CLOCK_JUMP = NANOSECONDS
# How far tf2 lets the square of a quaternion's length stray from 1.
_NORM_TOLERANCE = 0.01
# Up to here, a link is turned farthest at one of its samples. Beyond, it may be between them.
_WIDEST_TURN = math.pi / 2
# What a tree that forgets keeps at most.
_MOST_FRAMES, _MOST_SAMPLES = 1_000, 4_000


class _Sample(NamedTuple):
    stamp: int
    parent: str
    row: list[float]


@dataclass
class _Lap:
    """One link's samples between two jumps of the clock, with the arrivals that they serve."""

    begin: float
    newest: int  # the last arrival
    end: float = math.inf
    samples: list[_Sample] = field(default_factory=list)


class TfTree:
    """Interpolates between samples and never beyond them, as tf2 does.

    Unlike tf2, it also tells how far a frame moves within an interval of time.
    """

    def __init__(self, forgets: bool = False) -> None:
        self._forgets = forgets
        self._static: dict[str, tuple[str, Placement]] = {}
        self._laps: dict[str, list[_Lap]] = {}

    def add(self, message: Any, arrival: int, is_static: bool) -> None:
        """Takes a TransformStamped. A bag's come in the order of their record times."""
        row, header = transform_row(message.transform), message.header
        child, parent = message.child_frame_id.lstrip("/"), header.frame_id.lstrip("/")
        links = self._static if is_static else self._laps
        is_full = self._forgets and len(links) >= _MOST_FRAMES and child not in links
        if is_full or not _is_valid(row):
            return
        if is_static:
            self._static[child] = parent, Placement(Transform.from_row(np.array(row)))
            return
        stamp = header.stamp.sec * NANOSECONDS + header.stamp.nanosec
        laps = self._laps.setdefault(child, [_Lap(-math.inf, arrival)])
        if laps[-1].samples and stamp < laps[-1].samples[-1].stamp - _CLOCK_JUMP:
            laps[-1].end = laps[-1].newest
            laps[:] = [_Lap(-math.inf, arrival)] if self._forgets else [*laps, _Lap(arrival, 0)]
        laps[-1].newest, samples = arrival, laps[-1].samples
        samples.insert(_after(samples, stamp), _Sample(stamp, parent, row))
        if self._forgets and len(samples) > _MOST_SAMPLES:
            del samples[: _MOST_SAMPLES // 2]

    def lookup(self, outer: str, inner: str, span: Span, arrival: int) -> Placement | None:
        """For a message with this span and arrival."""
        downward = dict(self._ancestors(outer, span, arrival))
        for frame, upward in self._ancestors(inner, span, arrival):
            if frame in downward:
                return _chained(upward, downward[frame])
        return None

    def _ancestors(
        self, frame: str, span: Span, arrival: int
    ) -> Iterator[tuple[str, list[Placement]]]:
        """The frame itself and each one above it, with the links that lead up to there."""
        links: list[Placement] = []
        seen = set()
        while frame not in seen:
            seen.add(frame)
            yield frame, links
            if link := self._link(frame, span, arrival):
                frame, links = link[0], [*links, link[1]]

    def _link(self, child: str, span: Span, arrival: int) -> tuple[str, Placement] | None:
        if child not in self._laps:
            return self._static.get(child)
        laps = self._laps[child]
        lap = laps[bisect_right(laps, arrival, key=attrgetter("begin")) - 1]
        first = _after(lap.samples, span.first) - 1
        last = bisect_left(lap.samples, span.last, key=itemgetter(0))
        if arrival > lap.end or first < 0 or last == len(lap.samples):
            return None
        samples = lap.samples[min(first, last) : max(first, last) + 1]
        for before, after in pairwise(samples):
            if before.parent != after.parent or after.stamp - before.stamp > _LONGEST_GAP:
                return None
        row = _at(samples, span.stamp)
        others = [sample.row for sample in samples if span.first <= sample.stamp <= span.last]
        others += [_at(samples, end) for end in {span.first, span.last} - {span.stamp}]
        shift = max((math.dist(row[:3], other[:3]) for other in others), default=0.0)
        turn = max((_angle(row[3:], other[3:]) for other in others), default=0.0)
        transform = Transform.from_row(np.array(row))
        return samples[0].parent, Placement(
            transform, shift, turn if turn < _WIDEST_TURN else math.pi
        )


def _chained(upward: list[Placement], downward: list[Placement]) -> Placement:
    """Each link's doubt adds its shift, and its turn times the point's distance from its child."""
    transform, shift, turn = IDENTITY, 0.0, 0.0
    for link in upward:
        shift += link.shift + link.turn * math.hypot(*transform.translation)
        transform, turn = link.transform.after(transform), turn + link.turn
    for link in reversed(downward):
        transform, turn = link.transform.inverse().after(transform), turn + link.turn
        shift += link.shift + link.turn * math.hypot(*transform.translation)
    return Placement(transform, shift, turn)


def _is_valid(row: list[float]) -> bool:
    finite = all(abs(number) <= MAX_MAGNITUDE for number in row)
    return finite and abs(math.hypot(*row[3:]) ** 2 - 1) < _NORM_TOLERANCE


def _after(samples: list[_Sample], stamp: int) -> int:
    return bisect_right(samples, stamp, key=itemgetter(0))


def _at(samples: list[_Sample], stamp: int) -> list[float]:
    """Along a line, and along the shorter arc at a steady rate."""
    index = _after(samples, stamp) - 1
    if samples[index].stamp == stamp:
        return samples[index].row
    before, after = samples[index : index + 2]
    share = (stamp - before.stamp) / (after.stamp - before.stamp)
    rows, weights = np.array([before.row, after.row]), np.array([1 - share, share])
    turns = rows[:, 3:] / np.linalg.norm(rows[:, 3:], axis=1, keepdims=True)
    cosine = float(turns[0] @ turns[1])
    arc = weights * np.sinc(weights * math.acos(min(abs(cosine), 1.0)) / math.pi)
    arc[1] *= math.copysign(1.0, cosine)
    return [*(weights @ rows[:, :3]).tolist(), *(arc @ turns).tolist()]


def _angle(first: list[float], second: list[float]) -> float:
    """Between two rotations. A chord, unlike a cosine, keeps the digits of a small one."""
    one, other = (np.divide(each, math.hypot(*each)) for each in (first, second))
    return 4 * math.asin(min(math.dist(one, other), math.dist(one, -other)) / 2)
