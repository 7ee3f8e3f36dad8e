"""The peer for accuracy: a central, gated EKF over the pose, run under many tunings at once.

The last axis of every array is the tuning. A test holds the result against FilterPy's.
"""

import cmath
from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from zono_diffusion.models.sensor import wrapped
from zono_diffusion.sets.arrays import Floats

GATE_SIGMAS = 3.0
# A filter that gates one sensor this often in a row, and for this many seconds, is lost.
_MOST_GATED, _LONGEST_GATED = 2, 0.5
# Odometry also errs at rest, as if it travelled this many metres a second.
_IDLE_SPEED = 0.05
# Of x, y and the angle, which start at the truth, and of the two speeds.
_FIRST_VARIANCES = 0.01, 0.01, 0.01, 1.0, 1.0


class Beacon(NamedTuple):
    """A range or a bearing to `anchor`, from `offset` on the robot. Points are x + iy."""

    anchor: complex
    offset: complex = 0j
    bias: float = 0.0
    scale: float = 1.0
    height: float = 0.0
    is_bearing: bool = False

    def errors(self, value: Floats | float, x: Floats, y: Floats, yaw: Floats) -> Floats:
        return self.linearised(value, x, y, yaw)[0]

    def linearised(
        self, value: Floats | float, x: Floats, y: Floats, yaw: Floats
    ) -> tuple[Floats, Floats]:
        """The reading less its prediction, and the prediction's slopes along x, y and yaw."""
        arm = self.offset * np.exp(1j * yaw) if self.offset else 0j
        dx, dy = self.anchor.real - x - arm.real, self.anchor.imag - y - arm.imag
        squared = dx * dx + dy * dy + 1e-12
        if self.is_bearing:
            errors = wrapped(value - self.bias - np.arctan2(dy, dx) + yaw)
            along_x, along_y = dy / squared, -dx / squared
        else:
            distance = np.sqrt(squared + self.height**2)
            errors = value - self.bias - self.scale * distance
            along_x, along_y = -self.scale * dx / distance, -self.scale * dy / distance
        along_yaw = along_y * arm.real - along_x * arm.imag - self.is_bearing
        return errors, np.array([along_x, along_y, along_yaw])


class Tunings(NamedTuple):
    range_sigma: Floats
    bearing_sigma: Floats
    # With odometry, m2 per metre. Without, the acceleration's spectral density in m2/s3.
    travel: Floats
    # With odometry, rad2 per metre. Without, rad2 per second.
    turn: Floats
    # Rad2 per radian that the odometry reports.
    spin: Floats

    @classmethod
    def grid(cls, *axes: Floats) -> "Tunings":
        return cls(*np.array(list(product(*axes))).T.copy())

    def chosen(self, indices: list[int]) -> "Tunings":
        return Tunings(*(values[indices] for values in self))


class FilterBank:
    """The state is x, y and an angle, and without odometry also the two speeds.

    The angle plus the odometry's yaw is the robot's yaw.
    """

    def __init__(self, tunings: Tunings, start: Floats, has_odometry: bool) -> None:
        size, count = 3 if has_odometry else 5, len(tunings.travel)
        self._tunings = tunings
        self.state = np.zeros((size, count))
        self.state[:3] = start[:, None]
        self.covariance = np.diag(_FIRST_VARIANCES[:size])[..., None].repeat(count, axis=2)
        # By sensor: how many readings in a row were gated, and the time of the first.
        self._gated: defaultdict[Beacon, Floats] = defaultdict(lambda: np.zeros((2, count)))

    def roll(self, seconds: float, step: complex, turned: float) -> None:
        """Follows a step of the odometry, given in the odometry's frame."""
        x, P, tunings = self.state, self.covariance, self._tunings
        angle = x[2] + cmath.phase(step)
        moved = abs(step) * np.array([np.cos(angle), np.sin(angle)])
        x[:2] += moved
        lever = np.array([-moved[1], moved[0]])
        P[:2] += lever[:, None] * P[2]
        P[:, :2] += lever * P[:, 2, None]
        travel = abs(step) + _IDLE_SPEED * seconds
        P[0, 0] += tunings.travel * travel
        P[1, 1] += tunings.travel * travel
        P[2, 2] += tunings.turn * travel + tunings.spin * abs(turned)

    def coast(self, seconds: float) -> None:
        """At constant velocity."""
        x, P, density = self.state, self.covariance, self._tunings.travel
        x[:2] += seconds * x[3:]
        P[:2] += seconds * P[3:]
        P[:, :2] += seconds * P[:, 3:]
        noise = np.array([[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]])
        P[0::3, 0::3] += noise[..., None] * density
        P[1::3, 1::3] += noise[..., None] * density
        P[2, 2] += self._tunings.turn * seconds

    def update(self, time: float, beacon: Beacon, value: float, odometry_yaw: float) -> None:
        x, P, tunings = self.state, self.covariance, self._tunings
        errors, H = beacon.linearised(value, x[0], x[1], x[2] + odometry_yaw)
        sigma = tunings.bearing_sigma if beacon.is_bearing else tunings.range_sigma
        PH = (P[:, :3] * H).sum(axis=1)
        variance = (PH[:3] * H).sum(axis=0) + sigma * sigma
        far = errors * errors > GATE_SIGMAS**2 * variance
        count, since = self._gated[beacon]
        since[count == 0] = time
        count[:] = (count + 1) * far
        used = ~far | ((count > _MOST_GATED) & (time - since > _LONGEST_GATED))
        weight = used / variance
        x += PH * (weight * errors)
        P -= PH[:, None] * PH * weight
