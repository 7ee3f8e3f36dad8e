"""How one place on the robot's path lies from another, by its odometry where that tells more.

Odometry bounds the motion from sample to sample only. So a set is kept at a sample where it can be,
and any other instant is reached from a sample nearby, by the speed or the acceleration.
"""

import math
from typing import NamedTuple

from zono_diffusion.models.course import CENTRED, Course, Mount, Place
from zono_diffusion.models.odometry_trail import Leg, OdometryTrail
from zono_diffusion.models.speed_bound import OdometryBounds, SpeedBound
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.sets.step import UNKNOWN_TURN, Step, Stride

# The newest set stays at a sample if the robot is within this share of a tick's travel of it.
# An acceleration bound keeps that distance small, so it gets a whole tick's.
_NEAR = 0.1
# For the guess: the radius of a fix is taken for this many deviations.
_FIX_SIGMAS = 6


class _Fix(NamedTuple):
    """From the sample with this index to the robot, and where the odometry would put it."""

    base: int
    leg: Leg
    likely: complex


class Odometer(Course):
    def __init__(
        self, motion: SpeedBound, bounds: OdometryBounds, period: int, reads_heading: bool
    ) -> None:
        super().__init__(motion, period, turning=True)
        self._step_by, self._bounds = motion.step_by, bounds
        self.trail = OdometryTrail(motion.speed, bounds)
        self._max_gap = to_stamp(bounds.max_gap)
        # Sensors that need a heading are better off with the yaw than with an unbounded angle.
        self._follows_frame = bounds.bounds_heading or not reads_heading
        share = _NEAR if bounds.acceleration is None else 1.0
        self._near = bounds.slack + share * motion.speed * to_seconds(period)

    def covers(self, stamp: int) -> bool:
        """Whether no later sample can tell more about this instant."""
        stamps = self.trail.stamps
        return bool(stamps) and stamps[-1] >= stamp

    def forget_before(self, stamp: int) -> None:
        self.trail.forget_before(stamp - self._max_gap)

    def pose_at(self, stamp: int) -> tuple[float, float, float] | None:
        """As reported, and between or just after samples as they would have it."""
        samples, index = self.trail.samples, self.trail.before(stamp)
        if index < 0 or stamp - samples[index].stamp > self._max_gap:
            return None
        position = samples[index].reported + self._likely(index, stamp) / self._bounds.scale
        return position.real, position.imag, self._likely_yaw(index, stamp)

    def robot(self, stamp: int) -> Place:
        stamps, index = self.trail.stamps, self.trail.before(stamp)
        fresh = index >= 0 and stamp - stamps[index] <= self._max_gap
        return Place(stamp, stamps[index] if fresh and self._follows_frame else None)

    def anchor(self, stamp: int, settled: bool) -> Place:
        samples, index = self.trail.samples, self.trail.before(stamp)
        if index < 0 or stamp - samples[index].stamp > self._max_gap:
            return Place(stamp)
        at = samples[index].stamp
        passed = settled and index + 1 < len(samples) and samples[index + 1].velocity is not None
        if at == stamp or passed or self._from(index, stamp).radius <= self._near:
            return Place(at, at if self._follows_frame else None, True)
        return self.robot(stamp)

    def steps(self, start: Place, end: Place) -> list[Step]:
        free = self._free(to_seconds(end.stamp - start.stamp))
        if start == end:
            return [self._step_by(free)]
        samples, find = self.trail.samples, self.trail.find
        before, after = find(start.sample), find(end.sample)
        limit = free.distance + self._bounds.slack * (start.on_sample + end.on_sample)
        turn, slip, wander = UNKNOWN_TURN, free.slip, 1.0
        if start.sample is None and end.sample is None:
            turn, wander = free.turn, free.wander
        elif before is not None and after is not None:
            first, last = samples[before], samples[after]
            slip, wander = abs(last.slip - first.slip), abs(last.wander - first.wander)
            if first.frame == last.frame and self._bounds.bounds_heading:
                turn = abs(last.turn - first.turn)
        leg, likely = self._between(start, self._fix_of(end), before)
        stride = _stride(leg, limit, turn, 0.0, likely, slip, wander)
        return [self._step_by(stride)]

    def to_sensor(self, start: Place, stamp: int, doubt: TimeDoubt, mount: Mount) -> Stride:
        bounds, samples = self._bounds, self.trail.samples
        if not samples:
            return super().to_sensor(start, stamp, doubt, mount)
        free = super().to_sensor(start, stamp, doubt, CENTRED)
        fix, angle = self._fix(stamp, doubt), self.trail.find(start.sample)
        turn, yaw = free.turn if start.sample is None else UNKNOWN_TURN, 0.0
        if angle is not None:
            turn, yaw = self._yaw(angle, fix.base, stamp, doubt)
        leg, likely = self._between(start, fix, angle)
        limit = free.distance + bounds.slack * start.on_sample
        slip = (min(fix.leg.radius, limit) / _FIX_SIGMAS) ** 2
        stride = _stride(leg, limit, turn, yaw, likely, slip, 0.0)
        return stride.mounted(*mount) if mount != CENTRED else stride

    def _yaw(self, angle: int, near: int, stamp: int, doubt: TimeDoubt) -> tuple[float, float]:
        """How far the yaw can be from the angle at one sample plus the second number."""
        bounds, samples = self._bounds, self.trail.samples
        at = samples[angle]
        if samples[near].frame != at.frame:
            near = angle
        sample, likely = samples[near], self._likely_yaw(near, stamp)
        if math.isnan(likely):
            return UNKNOWN_TURN, 0.0
        turn = UNKNOWN_TURN
        if bounds.bounds_heading:
            turning = self._turn_rate * to_seconds(doubt.farthest(stamp, sample.stamp))
            turn = (
                bounds.yaw_error + turning + abs(sample.turn - at.turn) + abs(likely - sample.yaw)
            )
        return turn, likely + bounds.yaw_bias

    def _between(self, start: Place, end: _Fix | None, angle: int | None) -> tuple[Leg, complex]:
        begin = self._fix_of(start)
        if begin is None or end is None:
            return Leg(0j, math.inf, math.inf), 0j
        samples = self.trail.samples
        first, last = samples[begin.base], samples[end.base]
        arm, radius, distance = self.trail.leg(begin.base, end.base, angle or 0)
        distance += begin.leg.distance + end.leg.distance
        if angle is None:
            return Leg(0j, distance, distance), 0j
        likely, at = last.likely + end.likely - first.likely - begin.likely, samples[angle]
        if not (first.frame == last.frame == at.frame and self._bounds.bounds_heading):
            return Leg(0j, distance, distance), likely
        for sample, leg in (first, begin.leg), (last, end.leg):
            radius += leg.radius + abs(leg.arm) * abs(sample.turn - at.turn)
        return Leg(arm + end.leg.arm - begin.leg.arm, radius, distance), likely

    def _fix_of(self, place: Place) -> _Fix | None:
        if not place.on_sample:
            return self._fix(place.stamp, EXACT) if self.trail.stamps else None
        index = self.trail.find(place.stamp)
        return None if index is None else _Fix(index, Leg(0j, 0.0, 0.0), 0j)

    def _fix(self, stamp: int, doubt: TimeDoubt) -> _Fix:
        samples, index = self.trail.samples, max(self.trail.before(stamp), 0)
        leg, likely = self._from(index, stamp), self._likely(index, stamp)
        if index + 1 < len(samples) and (other := self._from(index + 1, stamp)).radius < leg.radius:
            likely -= samples[index + 1].likely - samples[index].likely
            index, leg = index + 1, other
        if doubt:
            roam = self._speed * to_seconds(max(doubt))
            leg = Leg(leg.arm, leg.radius + roam, leg.distance + roam)
            if (reach := self._reach(index, *doubt.around(stamp))) < leg.radius:
                leg = Leg(0j, reach, reach)
        return _Fix(index, leg, likely)

    def _reach(self, index: int, first: int, last: int) -> float:
        """How far from a sample the robot can be at any instant from `first` to `last`."""
        trail, acceleration = self.trail, self._bounds.acceleration
        stamps = trail.stamps
        low, high = max(trail.before(first), 0), min(trail.before(last - 1) + 1, len(stamps) - 1)
        low, high = min(low, index), max(high, index)
        longest = to_seconds(max((stamps[i + 1] - stamps[i] for i in range(low, high)), default=0))
        inside = self._speed * longest / 2
        if acceleration is not None:
            inside = min(inside, acceleration * longest**2 / 8)
        outside = self._speed * to_seconds(max(stamps[low] - first, last - stamps[high]))
        travel = max(trail.leg(low, index, index).distance, trail.leg(index, high, index).distance)
        return travel + max(inside, outside) + self._bounds.slack

    def _from(self, index: int, stamp: int) -> Leg:
        """From a sample to the robot at an instant before the next sample on that side."""
        trail, bounds = self.trail, self._bounds
        since = stamp - trail.stamps[index]
        roam = self._speed * to_seconds(abs(since)) + bounds.slack
        if bounds.acceleration is None or since <= 0:
            return Leg(0j, roam, roam)
        # The robot keeps near the line through two samples, beyond them as well as between.
        other = index + 1
        if other == len(trail.stamps):
            other = max(trail.before(trail.stamps[index] - since), 0)
        if other == index:
            return Leg(0j, roam, roam)
        span = trail.stamps[other] - trail.stamps[index]
        share = since / span
        bend = bounds.acceleration * to_seconds(since) * to_seconds(abs(span - since)) / 2
        bend += bounds.slack * (abs(share) + abs(1 - share))
        arm, radius, distance = trail.leg(index, other, index)
        radius, distance = abs(share) * radius + bend, min(abs(share) * distance + bend, roam)
        return Leg(share * arm, radius, distance) if radius < roam else Leg(0j, distance, distance)

    def _likely(self, index: int, stamp: int) -> complex:
        samples = self.trail.samples
        velocity = samples[min(index + 1, len(samples) - 1)].velocity or 0j
        since = stamp - samples[index].stamp
        return velocity * to_seconds(since) if 0 < since <= self._max_gap else 0j

    def _likely_yaw(self, index: int, stamp: int) -> float:
        samples = self.trail.samples
        sample = samples[index]
        since = stamp - sample.stamp
        later = min(index + (since > 0), len(samples) - 1)
        if not since or later < 1 or samples[later].velocity is None:
            return sample.yaw
        first, last = samples[later - 1], samples[later]
        turned = math.remainder(last.yaw - first.yaw, math.tau)
        share = max(min(since / (last.stamp - first.stamp), 1), -1)
        return sample.yaw + (share * turned if turned == turned else 0.0)


def _stride(
    leg: Leg, limit: float, turn: float, yaw: float, likely: complex, slip: float, wander: float
) -> Stride:
    distance = min(leg.distance, limit)
    arm, radius = (leg.arm, leg.radius) if leg.radius < distance else (0j, distance)
    turn = min(turn, UNKNOWN_TURN)
    return Stride(
        distance, arm.real, arm.imag, radius, turn, yaw, likely.real, likely.imag, 0.0, slip, wander
    )
