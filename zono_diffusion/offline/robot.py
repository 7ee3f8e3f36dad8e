"""A simulated robot in the plane, which faces some way. Points and vectors are x + iy."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from zono_diffusion.models.speed_bound import OdometryBounds, SpeedBound
from zono_diffusion.offline.noise import Noise
from zono_diffusion.sets.arrays import Floats

# Its manner, where the bounds allow as much: rad/s, and the seconds that it takes to reach its top
# speed, to face its goal, and to drive the last stretch that it leaves out before a turn.
_TURN_RATE, _SPEEDING_UP, _STEERING, _CORNER = 1.5, 1.0, 0.3, 0.3
# The share of each bound on its motion that it uses.
_EFFORT = 0.9
_MOST_DRIFT = 0.9


class Robot:
    """Steers toward each goal in turn. Between ticks its velocity and its yaw change evenly."""

    def __init__(
        self,
        motion: SpeedBound,
        period: float,
        corners: tuple[Floats, Floats],
        goals: Iterator[Floats],
        start: Floats,
        noise: Noise,
    ) -> None:
        bounds = motion.odometry
        self._period, self._corners, self._goals = period, corners, goals
        self._speed = _EFFORT * motion.speed
        self._turn_rate = min(_EFFORT * motion.turn_rate, _TURN_RATE)
        self._acceleration = self._speed / _SPEEDING_UP
        if bounds and bounds.acceleration is not None:
            self._acceleration = min(self._acceleration, _EFFORT * bounds.acceleration)
        self._velocity, self._goal = 0j, complex(*next(goals))
        self.yaw = cmath.phase(self._goal - complex(*start))
        self._odometer = _Odometer(bounds, period, self.yaw, noise) if bounds else None

    @property
    def odometry(self) -> Floats | None:
        return self._odometer.pose(self.yaw) if self._odometer else None

    def driven(self, state: Floats) -> Floats:
        """Where it is a period later."""
        here, period = complex(*state), self._period
        if abs(self._goal - here) <= self._speed * max(_CORNER, period):
            self._goal = complex(*next(self._goals))
        way = self._goal - here
        astray = math.remainder(cmath.phase(way) - self.yaw, math.tau)
        turn = _limited(astray * min(period / _STEERING, 1), self._turn_rate * period).real
        self.yaw = math.remainder(self.yaw + turn, math.tau)
        speed = min(self._speed, math.sqrt(self._acceleration * abs(way)), abs(way) / period)
        velocity = self._toward(cmath.rect(speed * max(math.cos(astray - turn), 0) ** 3, self.yaw))
        if self._inside(here) and not self._inside(self._stop(here, velocity)):
            velocity = self._toward(0j)
        moved = (self._velocity + velocity) * period / 2
        self._velocity = velocity
        if self._odometer:
            self._odometer.roll(moved, turn)
        return np.asarray(state + np.array([moved.real, moved.imag]))

    def _toward(self, velocity: complex) -> complex:
        change = _limited(velocity - self._velocity, self._acceleration * self._period)
        return self._velocity + change

    def _stop(self, here: complex, velocity: complex) -> complex:
        """The farthest that it gets if it takes up this velocity and then brakes."""
        braking = abs(velocity) / (2 * self._acceleration) if velocity else 0.0
        return here + self._velocity * self._period / 2 + velocity * (self._period + braking)

    def _inside(self, point: complex) -> bool:
        low, high = self._corners
        return bool(low[0] <= point.real <= high[0] and low[1] <= point.imag <= high[1])


class _Odometer:
    """A pose in a frame of its own, wrong by as much as its bounds allow."""

    def __init__(self, bounds: OdometryBounds, period: float, yaw: float, noise: Noise) -> None:
        self._bounds, self._period, self._noise = bounds, period, noise
        self._steady = noise.factors(3)
        self._yaw_offset = bounds.yaw_bias + bounds.yaw_error * noise.factors(1)[0]
        self._position, self._angle = 0j, yaw - self._yaw_offset

    def pose(self, true_yaw: float) -> Floats:
        yaw = math.remainder(true_yaw - self._angle - self._yaw_offset, math.tau)
        return np.array([self._position.real, self._position.imag, yaw])

    def roll(self, moved: complex, turned: float) -> None:
        bounds, period = self._bounds, self._period
        slip, creep, twist = self._noise.factors_near(self._steady).tolist()
        sideways = cmath.rect(bounds.creep * period * creep, self._noise.random.uniform(0, math.pi))
        reported = (moved + sideways) / (1 + min(bounds.drift, _MOST_DRIFT) * slip)
        self._position += reported * cmath.rect(1 / bounds.scale, -self._angle)
        per_radian = bounds.turn_per_radian or 0.0
        most = (bounds.turn_per_metre or 0) * abs(reported) + (bounds.turn_per_second or 0) * period
        # The bound counts the reported turn, which this very change can shorten.
        self._angle += twist * (most + per_radian * abs(turned)) / (1 + per_radian)


def _limited(vector: complex, length: float) -> complex:
    return vector if abs(vector) <= length else vector * (length / abs(vector))
