"""One step of motion, in a form that every kind of set can apply."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zono_diffusion.sets.arrays import Floats

UNKNOWN_TURN = math.pi


class Stride(NamedTuple):
    """Where one place on the robot's path lies from another, for sets that bound an angle too.

    It is at most `distance` away, and within `radius` of the arm turned by the angle. As a step,
    it changes the angle by at most `turn`. As the way to a sensor, it has the robot's yaw there
    within `turn` of the angle plus `yaw`. The rest is for the guess: the likeliest arm, the time
    that passes, and the variances that the position and its rate or angle gain.
    """

    distance: float
    arm_x: float
    arm_y: float
    radius: float
    turn: float
    yaw: float = 0.0
    likely_x: float = 0.0
    likely_y: float = 0.0
    seconds: float = 0.0
    slip: float = 0.0
    wander: float = 0.0

    def mounted(self, ahead: float, left: float, miss: float) -> "Stride":
        """On to a sensor that sits this far from the robot's origin, give or take `miss`."""
        lever = complex(ahead, left) * cmath.rect(1, self.yaw)
        length = abs(lever) * (1 + 1e-12)
        arm, radius = (lever, length * self.turn) if self.turn < 1 else (0j, length)
        return Stride(
            self.distance + length + miss,
            self.arm_x + arm.real,
            self.arm_y + arm.imag,
            self.radius + radius + 1e-12 * length + miss,
            self.turn,
            self.yaw,
            self.likely_x + lever.real,
            self.likely_y + lever.imag,
            self.seconds,
            self.slip + (miss / 4) ** 2,
        )


@dataclass(frozen=True)
class Step:
    """x becomes `matrix @ x + offset`, plus any point of a zonotope, plus any point of a ball."""

    matrix: Floats
    offset: Floats
    generators: Floats  # one per row
    radius: float = 0.0
    # The same step, told more closely.
    stride: Stride | None = None

    @cached_property
    def noise(self) -> tuple[Floats, Floats]:
        """The centre and generators of a zonotope around all that is added; the ball as a box."""
        if self.radius == 0:
            return self.offset, self.generators
        return self.offset, np.vstack([self.generators, self.radius * np.eye(len(self.offset))])
