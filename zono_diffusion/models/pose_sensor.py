"""A measured position and yaw in the plane."""

import math

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.errors import InputError
from zono_diffusion.models.position_sensor import LEAST_VARIANCE, UNUSED_VARIANCE, PositionSensor
from zono_diffusion.models.sensor import SensorModel, checked_offset, wrapped
from zono_diffusion.sets.arrays import Floats, non_negative
from zono_diffusion.sets.constraints import yaws

_WITH_COVARIANCE = 12


class PoseSensor(SensorModel):
    """A reading is x, y and yaw, optionally followed by their covariance in row order.

    The position is bounded as by a PositionSensor. The yaw is within `sigmas` deviations where
    the covariance gives one, else within `yaw_bound`; with neither it says nothing. Two more
    numbers after the covariance are added to the bounds: metres, then radians.
    """

    size = 3
    reads_angles = True

    def __init__(
        self,
        bound: float | None = None,
        *,
        sigmas: float | None = None,
        yaw_bound: float | None = None,
        offset: ArrayLike = (0, 0),
    ) -> None:
        if yaw_bound is None and not sigmas:
            raise InputError("yaw_bound is needed, or sigmas to take one from the covariance")
        self._position = PositionSensor(bound, sigmas=sigmas)
        self.offset = checked_offset(offset)
        self.needs_covariance = self._position.needs_covariance
        self._sigmas = sigmas or 0.0
        self._yaw_bound = math.pi if yaw_bound is None else non_negative("yaw_bound", yaw_bound)

    def accepts(self, size: int) -> bool:
        return size in (self.size, _WITH_COVARIANCE, _WITH_COVARIANCE + 2)

    def constraints(self, times: Floats, values: Floats) -> Floats:
        bounds = np.full(len(values), self._yaw_bound)
        columns = [0, 1]
        if values.shape[1] > self.size:
            columns += [3, 4, 6, 7]
            variances = values[:, 11]
            given = (variances > LEAST_VARIANCE) & (self._sigmas > 0)
            bounds[given] = self._sigmas * np.sqrt(variances[given])
            bounds[variances >= UNUSED_VARIANCE] = math.pi
        if values.shape[1] > _WITH_COVARIANCE:
            columns.append(_WITH_COVARIANCE)
            bounds += np.abs(values[:, -1])
        yaw, bound = values[:, 2:3], np.minimum(bounds, math.pi)[:, None]
        position = self._position.constraints(times, values[:, columns])
        return np.concatenate([position, yaws(yaw - bound, yaw + bound)], axis=1)

    def simulate_at(self, time: float, position: Floats, yaw: float, noise: Floats) -> Floats:
        place = self._position.simulate(time, self.mounted(position, yaw), noise[:2])
        return np.append(place, wrapped(yaw + self._yaw_bound * noise[2:]))
