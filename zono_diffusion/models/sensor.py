"""The interface of a sensor model."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.errors import InputError
from zono_diffusion.sets.arrays import Floats, checked


class SensorModel(ABC):
    """Turns readings into constraints that the true state meets, unless the reading is wrong."""

    # How many numbers one reading has.
    size: int = 1
    # Where it sits on a planar robot: ahead of the origin, and to its left.
    offset: tuple[float, float] = (0.0, 0.0)
    # How far from there, in metres, a reading may seem to be taken.
    miss: float = 0.0
    # Whether its constraints bound an angle.
    reads_angles: bool = False
    # Where an error of zero lies between the lower and the upper bound of a row, from 0 to 1.
    lean: float = 0.5

    @property
    def mount(self) -> tuple[float, float, float]:
        return *self.offset, self.miss

    @property
    def needs_heading(self) -> bool:
        return self.reads_angles or any(self.offset)

    @abstractmethod
    def constraints(self, times: Floats, values: Floats) -> Floats:
        """The result of `strips` or `shells` for readings of shape (readings, size).

        `times` are in seconds. Raises BadMessageError if the readings cannot be used.
        """

    def accepts(self, size: int) -> bool:
        """Whether a reading may have this many numbers."""
        return size == self.size

    def simulate(self, time: float, state: Floats, noise: Floats) -> Floats:
        """A reading of `state`. Each of the `size` noise factors spans its bound from -1 to 1."""
        raise InputError(f"{type(self).__name__} has no simulate method, so it needs a log")

    def simulate_at(self, time: float, position: Floats, yaw: float, noise: Floats) -> Floats:
        """Like `simulate`, for a robot that faces some way."""
        return self.simulate(time, self.mounted(position, yaw), noise)

    def mounted(self, positions: Floats, yaws: Floats | float) -> Floats:
        """Where the sensor is when the robot has these poses."""
        if not any(self.offset):
            return positions
        arms = complex(*self.offset) * np.exp(1j * np.asarray(yaws))
        places = np.array(positions, dtype=np.float64)
        places[..., 0] += arms.real
        places[..., 1] += arms.imag
        return places


def checked_offset(offset: ArrayLike) -> tuple[float, float]:
    ahead, left = checked("offset", offset, 2).tolist()
    return ahead, left


def checked_interval(name: str, values: ArrayLike) -> Floats:
    interval = checked(name, values, 2)
    if interval[0] > interval[1]:
        raise InputError(f"{name} must be [lower, upper], but {interval[0]:g} > {interval[1]:g}")
    return interval


def wrapped(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi
