"""How one place on the target's path lies from another, by the motion model alone."""

import math
from typing import NamedTuple

from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.sets.step import UNKNOWN_TURN, Step, Stride

# A sensor's offset, ahead and to the left, and how far its readings may miss beyond their bounds.
Mount = tuple[float, float, float]
CENTRED = 0.0, 0.0, 0.0
# For the guess: the deviation of the change of velocity in a second, as a share of the top speed,
# and the same for the position and the yaw where nothing tracks their rates.
_SWERVE, _ROAM = 0.45, 0.25
_MOST_KEPT_STEPS = 64


class Place(NamedTuple):
    """What a set is a set of: the target at `stamp`, or the point that the odometry tracks.

    Its angle is that of the odometry's frame at the stamp `sample`. With none, it is the yaw.
    """

    stamp: int
    sample: int | None = None
    on_sample: bool = False


class Course:
    """`turning` is whether the guess follows an angle, and not a velocity."""

    def __init__(self, motion: MotionModel, period: int, turning: bool) -> None:
        self._motion, self._period, self._turning = motion, period, turning
        self._speed, self._turn_rate = motion.speed or 0.0, motion.turn_rate or 0.0
        self._by_duration: dict[int, list[Step]] = {}

    def robot(self, stamp: int) -> Place:
        return Place(stamp)

    def anchor(self, stamp: int, settled: bool) -> Place:
        """The best place to keep the set of a tick at. `settled` is for ticks that have passed."""
        return Place(stamp)

    def steps(self, start: Place, end: Place) -> list[Step]:
        motion, period = self._motion, self._period
        if not isinstance(motion, SpeedBound):
            return [motion.step(t, t + period) for t in range(start.stamp, end.stamp, period)]
        duration = end.stamp - start.stamp
        if duration not in self._by_duration:
            if len(self._by_duration) > _MOST_KEPT_STEPS:
                self._by_duration.clear()
            self._by_duration[duration] = [motion.step_by(self._free(to_seconds(duration)))]
        return self._by_duration[duration]

    def to_sensor(self, start: Place, stamp: int, doubt: TimeDoubt, mount: Mount) -> Stride:
        """To where a sensor was when it took a reading."""
        longest = to_seconds(doubt.farthest(stamp, start.stamp))
        distance = self._speed * longest
        seconds = to_seconds(stamp + (doubt.late - doubt.early) // 2 - start.stamp)
        slip = (self._speed * to_seconds(doubt.width) / 4) ** 2
        turn = self._turn_rate * longest if self._turning else UNKNOWN_TURN
        stride = Stride(distance, 0.0, 0.0, distance, turn, seconds=seconds, slip=slip)
        return stride.mounted(*mount) if mount != CENTRED else stride

    def _free(self, seconds: float) -> Stride:
        span = abs(seconds)
        distance = self._speed * span
        if not self._turning:
            wander = (_SWERVE * self._speed) ** 2 * span
            return Stride(distance, 0.0, 0.0, distance, UNKNOWN_TURN, seconds=span, wander=wander)
        turn = min(self._turn_rate * span, math.pi)
        slip, wander = ((_ROAM * rate) ** 2 * span for rate in (self._speed, self._turn_rate))
        return Stride(distance, 0.0, 0.0, distance, turn, slip=slip, wander=wander)
