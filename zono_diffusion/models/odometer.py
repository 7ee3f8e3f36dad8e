"""Motion bounded by the odometry that one node has received so far."""

from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.limits import MAX_MAGNITUDE
from zono_diffusion.models.heading import Heading, Odometry
from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.speed_bound import OdometryBounds, SpeedBound
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.step import Step

# A sample this many times farther from the last than the speed bound allows is a frame reset.
_JUMP_FACTOR = 3.0
_JUMP_SLACK = 0.05
_MAX_SAMPLES = 20_000


def is_break(length: Any, seconds: Any, speed: float, max_gap: float) -> Any:
    """Whether a step between two samples is a gap or a reset. Takes numbers or arrays."""
    return (seconds > max_gap) | (length > _JUMP_FACTOR * speed * seconds + _JUMP_SLACK)


class _Sample(NamedTuple):
    stamp: int
    odometry: Odometry
    # Since the first sample, a bound on the distance really travelled.
    reach: float
    # Even, and equal within one gapless stretch. Odd and unique where there is no odometry.
    stretch: int
    # Since the sample before.
    velocity: complex = 0j


class Odometer(MotionModel):
    """Falls back to the speed bound before the first sample, across gaps and after the last."""

    discrete = False
    dimension = 2
    speed: float

    def __init__(self, fallback: SpeedBound, bounds: OdometryBounds) -> None:
        self.speed = fallback.speed
        self._fallback = fallback
        self._bounds = bounds
        self._samples: list[_Sample] = []
        self._stamps: list[int] = []
        self._heading = Heading(bounds) if bounds.bounds_heading else None
        self._unplaced: list[tuple[int, Region]] = []

    def add(self, stamp: int, x: float, y: float) -> int:
        """Takes a sample, and returns the stamp from which the motion is now better known."""
        if not (abs(x) <= MAX_MAGNITUDE and abs(y) <= MAX_MAGNITUDE):
            raise BadMessageError("odometry is not finite")
        if self._stamps and stamp <= self._stamps[-1]:
            raise BadMessageError("odometry is repeated or out of order")
        position = complex(x, y)
        sample = _Sample(stamp, Odometry(position, 0.0, 0.0, 0.0), 0.0, 0)
        since = stamp
        if self._samples:
            last = self._samples[-1]
            sample = self._extend(last, stamp, position)
            since = last.stamp if sample.stretch == last.stretch else stamp
        self._samples.append(sample)
        self._stamps.append(stamp)
        if len(self._stamps) > _MAX_SAMPLES:
            self.forget_before(self._stamps[_MAX_SAMPLES // 2])
        return since

    def forget_before(self, stamp: int) -> None:
        stale = bisect_right(self._stamps, stamp) - 1
        if stale > 0:
            del self._stamps[:stale], self._samples[:stale]
        self._unplaced = [entry for entry in self._unplaced if entry[0] >= stamp]

    def learn(self, stamp: int, region: Region) -> None:
        """Narrows the heading with a set that holds the target. May raise ContradictionError."""
        if self._heading is None:
            return
        self._unplaced.append((stamp, region))
        while self._unplaced and self._stamps and self._unplaced[0][0] <= self._stamps[-1]:
            when, where = self._unplaced.pop(0)
            sample = self._at(when)
            self._heading.observe(sample.stretch, sample.odometry, where.outline.vertices)

    def distrust_sets(self) -> None:
        """Forgets what earlier sets taught, since they may not have held the target."""
        self._unplaced.clear()
        if self._heading:
            self._heading = Heading(self._bounds)

    def step(self, start: int, end: int) -> Step:
        if not self._samples:
            return self._fallback.step(start, end)
        before, after = self._at(start), self._at(end)
        distance = self._distance(before, after)
        if self._heading and before.stretch == after.stretch:
            step = self._heading.step(before.stretch, before.odometry, after.odometry)
            if step and step.radius + np.abs(step.generators).sum() / 2 < distance:
                return step
        return self._fallback.step_within(distance)

    def reach(self, stamps: Integers, tick: int) -> Floats:
        if not self._samples:
            return self._fallback.reach(stamps, tick)
        end = self._at(tick)
        return np.array([self._distance(self._at(stamp), end) for stamp in stamps.tolist()])

    def describe(self) -> str:
        return self._fallback.describe()

    def _distance(self, before: _Sample, after: _Sample) -> float:
        return after.reach - before.reach + 1e-12 * abs(after.reach)

    def _extend(self, last: _Sample, stamp: int, position: complex) -> _Sample:
        seconds = to_seconds(stamp - last.stamp)
        length = abs(position - last.odometry.position)
        farthest = self.speed * seconds
        if is_break(length, seconds, self.speed, self._bounds.max_gap):
            return _Sample(
                stamp, Odometry(position, 0, 0, 0), last.reach + farthest, last.stretch + 2
            )
        reach = last.reach + length * (1 + self._bounds.drift) + self._bounds.creep * seconds
        velocity = (position - last.odometry.position) / seconds
        jolt = self._bounds.jolt is not None and abs(velocity - last.velocity) > self._bounds.jolt
        odometry = last.odometry.continued(position, seconds, jolt)
        return _Sample(stamp, odometry, reach, last.stretch, velocity)

    def _at(self, stamp: int) -> _Sample:
        index = bisect_left(self._stamps, stamp)
        if index < len(self._stamps) and self._stamps[index] == stamp:
            return self._samples[index]
        inside = 0 < index < len(self._stamps)
        if inside and self._samples[index - 1].stretch == self._samples[index].stretch:
            before, after = self._samples[index - 1 : index + 1]
            share = (stamp - before.stamp) / (after.stamp - before.stamp)
            start = before.odometry.position
            position = start + share * (after.odometry.position - start)
            jolt = after.odometry.jolted > before.odometry.jolted
            odometry = before.odometry.continued(position, to_seconds(stamp - before.stamp), jolt)
            reach = before.reach + share * (after.reach - before.reach)
            return _Sample(stamp, odometry, reach, before.stretch)
        unknown = Odometry(0j, 0.0, 0.0, 0.0)
        nearest = self._samples[max(index - 1, 0)]
        reach = nearest.reach + self.speed * to_seconds(stamp - nearest.stamp)
        return _Sample(stamp, unknown, reach, 2 * stamp + 1)
