"""The odometry samples that a node has received, and what they bound between any two of them."""

import math
from bisect import bisect_right
from typing import Any, NamedTuple

from zono_diffusion.errors import BadMessageError
from zono_diffusion.limits import MAX_MAGNITUDE
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.models.stamps import to_seconds

_MAX_SAMPLES = 20_000
# For the guess: a bound adds this much variance to the position a metre, and to the angle a radian.
_SLIP, _WANDER = 0.05, 0.1
# Its turn rates where none is given: per metre, per second and per radian.
_USUAL_TURNS = 0.03, 0.003, 0.03


def is_jump(length: Any, seconds: Any, speed: float, bounds: OdometryBounds) -> Any:
    """Whether the robot cannot have made a step of this length. Takes numbers or arrays."""
    least = length * (1 - bounds.drift) - bounds.creep * seconds - 2 * bounds.slack
    return least > speed * seconds


class Sample(NamedTuple):
    """What was reported, and sums over all the steps before it."""

    stamp: int
    reported: complex
    yaw: float
    # Of the step that ends here; None after a gap or a jump.
    velocity: complex | None = None
    # Equal for two samples if the angle cannot have changed by more than `turn` between them.
    frame: int = 0
    turn: float = 0.0
    reach: float = 0.0
    # Over the steps whose direction is trusted: their sum and their length, and each length times
    # the `turn` at its start and at its end. `error` covers all that `trusted` leaves out.
    trusted: complex = 0j
    length: float = 0.0
    early_moment: float = 0.0
    late_moment: float = 0.0
    error: float = 0.0
    # For the guess: the steps as reported, and the variances of position and angle.
    likely: complex = 0j
    slip: float = 0.0
    wander: float = 0.0


class Leg(NamedTuple):
    """A displacement no longer than `distance`, and within `radius` of `arm` turned by an angle."""

    arm: complex
    radius: float
    distance: float


class OdometryTrail:
    def __init__(self, speed: float, bounds: OdometryBounds) -> None:
        self._speed, self._bounds = speed, bounds
        rates = bounds.turn_per_metre, bounds.turn_per_second, bounds.turn_per_radian
        self._turns = [rate or 0.0 for rate in rates] if bounds.bounds_heading else _USUAL_TURNS
        self.samples: list[Sample] = []
        self.stamps: list[int] = []

    def add(self, stamp: int, x: float, y: float, yaw: float) -> None:
        if not (abs(x) <= MAX_MAGNITUDE and abs(y) <= MAX_MAGNITUDE):
            raise BadMessageError("odometry is not finite")
        if self.stamps and stamp <= self.stamps[-1]:
            raise BadMessageError("odometry is repeated or out of order")
        yaw = math.remainder(yaw, math.tau) if abs(yaw) <= MAX_MAGNITUDE else math.nan
        first = Sample(stamp, complex(x, y), yaw)
        self.samples.append(self._after(self.samples[-1], first) if self.samples else first)
        self.stamps.append(stamp)
        if len(self.stamps) > _MAX_SAMPLES:
            self.forget_before(self.stamps[_MAX_SAMPLES // 2])

    def forget_before(self, stamp: int) -> None:
        if (stale := self.before(stamp)) > 0:
            del self.stamps[:stale], self.samples[:stale]

    def before(self, stamp: int) -> int:
        """The index of the last sample up to this stamp, or -1."""
        return bisect_right(self.stamps, stamp) - 1

    def find(self, stamp: int | None) -> int | None:
        if stamp is None:
            return None
        index = self.before(stamp)
        return index if index >= 0 and self.stamps[index] == stamp else None

    def leg(self, start: int, end: int, angle: int) -> Leg:
        """Between the samples with two indices, by the angle at a third."""
        samples = self.samples
        low, high = (start, end) if start <= end else (end, start)
        first, last, at = samples[low], samples[high], samples[angle]
        rounding = 4e-16 * (high - low + 2) * (last.reach + last.late_moment + last.error)
        distance = last.reach - first.reach + rounding if low < high else 0.0
        if low == high or not first.frame == last.frame == at.frame:
            return Leg(0j, distance, distance)
        middle = samples[min(max(angle, low), high)]
        behind = at.turn * (middle.length - first.length) - middle.early_moment + first.early_moment
        ahead = last.late_moment - middle.late_moment - at.turn * (last.length - middle.length)
        radius = last.error - first.error + behind + ahead + 4 * rounding
        return Leg(samples[end].trusted - samples[start].trusted, radius, distance)

    def _after(self, last: Sample, new: Sample) -> Sample:
        bounds, seconds = self._bounds, to_seconds(new.stamp - last.stamp)
        step = (new.reported - last.reported) * bounds.scale
        length = abs(step)
        farthest = self._speed * seconds + 2 * bounds.slack
        reset = length > 0 and new.reported == 0
        if seconds > bounds.max_gap or reset or is_jump(length, seconds, self._speed, bounds):
            return last._replace(
                stamp=new.stamp,
                reported=new.reported,
                yaw=new.yaw,
                velocity=None,
                frame=last.frame + 1,
                reach=last.reach + farthest,
                slip=last.slip + (farthest / 2) ** 2,
                wander=last.wander + 1,
            )
        velocity, error = step / seconds, bounds.drift * length + bounds.creep * seconds
        reach = min(length + error, farthest)
        per_metre, per_second, per_radian = self._turns
        turn = per_metre * length + per_second * seconds
        turned = abs(math.remainder(new.yaw - last.yaw, math.tau))
        # Without a yaw, the step may hide any turn.
        turn += per_radian * (turned if turned == turned else math.pi * bounds.bounds_heading)
        slip, wander = error * _SLIP, turn * _WANDER
        trusted, frame = step, last.frame + (not bounds.bounds_heading)
        if bounds.jolt is not None and (
            last.velocity is None or abs(velocity - last.velocity) > bounds.jolt
        ):
            trusted, error, slip = 0j, reach, slip + (length / 4) ** 2
            frame += bounds.jolt_turn is None
            turn += bounds.jolt_turn or 0.0
        return Sample(
            *new[:3],
            velocity,
            frame,
            last.turn + turn,
            last.reach + reach,
            last.trusted + trusted,
            last.length + abs(trusted),
            last.early_moment + abs(trusted) * last.turn,
            last.late_moment + abs(trusted) * (last.turn + turn),
            last.error + error,
            last.likely + step,
            last.slip + slip,
            last.wander + wander,
        )
