"""The direction to a fixed landmark: `reading = bearing + bias + error`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.errors import InputError
from zono_diffusion.models.sensor import SensorModel, checked_interval, checked_offset, wrapped
from zono_diffusion.sets.arrays import Floats, checked, non_negative
from zono_diffusion.sets.constraints import bearings


class BearingSensor(SensorModel):
    """Radians, anticlockwise from the robot's x axis, as seen from `offset` on the robot.

    The landmark may lie up to `miss` metres beside the directions that `error` allows, as one that
    is wide or badly surveyed does. That matters near it, and lets `error` be small.
    """

    reads_angles = True

    def __init__(
        self,
        anchor: ArrayLike,
        error: ArrayLike,
        *,
        bias: float = 0.0,
        offset: ArrayLike = (0, 0),
        miss: float = 0.0,
    ) -> None:
        self.anchor = checked("anchor", anchor, 2)
        self.offset = checked_offset(offset)
        self.miss = non_negative("miss", miss)
        self._low, self._high = checked_interval("error", error)
        if self._high - self._low >= math.pi:
            raise InputError("the error of a bearing must span less than pi; it is in radians")
        self.bias = float(checked("bias", bias))
        if self._low < 0 < self._high:
            self.lean = self._high / (self._high - self._low)

    def constraints(self, times: Floats, values: Floats) -> Floats:
        angles = values - self.bias
        return bearings(self.anchor, angles - self._high, angles - self._low)

    def errors(self, values: Floats, positions: Floats, yaws: Floats) -> Floats:
        """Each reading's error, given the robot's true positions and yaws.

        What `miss` explains is left out.
        """
        rays = self.anchor - self.mounted(positions, yaws)[..., :2]
        seen = np.arctan2(rays[..., 1], rays[..., 0]) - yaws
        errors = wrapped(np.ravel(values) - self.bias - seen)
        explained = np.arcsin(
            self.miss / np.maximum(np.linalg.norm(rays, axis=-1), self.miss + 1e-12)
        )
        return np.asarray(errors - np.clip(errors, -explained, explained))

    def simulate_at(self, time: float, position: Floats, yaw: float, noise: Floats) -> Floats:
        x, y = self.anchor - self.mounted(position, yaw)[:2]
        error = self._low + (self._high - self._low) * (noise + 1) / 2
        return wrapped(math.atan2(y, x) - yaw + self.bias + error)
