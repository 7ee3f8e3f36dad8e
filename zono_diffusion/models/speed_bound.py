"""A target of which only the top speed is known, and perhaps how far its odometry can drift."""

import math
from dataclasses import astuple, dataclass, fields

import numpy as np

from zono_diffusion.errors import InputError
from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.sets.arrays import checked, non_negative
from zono_diffusion.sets.step import Step, Stride

# A full turn a second, which few robots reach.
DEFAULT_TURN_RATE = math.tau
# The first of OdometryBounds, which every description lists.
_ALWAYS_DESCRIBED = 6


@dataclass(frozen=True)
class OdometryBounds:
    """How wrong odometry can be. docs/guarantee.md states each bound."""

    drift: float = 0.1
    creep: float = 0.02
    max_gap: float = 1.0
    turn_per_metre: float | None = None
    turn_per_second: float | None = None
    jolt: float | None = None
    turn_per_radian: float | None = None
    jolt_turn: float | None = None
    scale: float = 1.0
    slack: float = 0.0
    acceleration: float | None = None
    yaw_error: float = 0.1
    yaw_bias: float = 0.0

    def __post_init__(self) -> None:
        checked("yaw_bias", self.yaw_bias)
        for field in fields(self):
            if field.name != "yaw_bias":
                non_negative(field.name, getattr(self, field.name) or 0.0)
        if not self.scale:
            raise InputError("scale must be positive")

    @property
    def bounds_heading(self) -> bool:
        rates = self.turn_per_metre, self.turn_per_second, self.turn_per_radian
        return any(rate is not None for rate in rates)


class SpeedBound(MotionModel):
    """The state is a position in 2 or 3 dimensions that moves at most `speed` metres a second."""

    discrete = False
    speed: float
    turn_rate: float

    def __init__(
        self,
        speed: float,
        dimension: int = 2,
        odometry: OdometryBounds | None = None,
        turn_rate: float = DEFAULT_TURN_RATE,
    ) -> None:
        if dimension not in (2, 3):
            raise InputError(f"a speed bound needs a position of 2 or 3 numbers, not {dimension}")
        if odometry and dimension != 2:
            raise InputError("odometry is planar, so it cannot bound motion in 3 dimensions")
        self.speed = non_negative("speed", speed)
        self.turn_rate = non_negative("turn_rate", turn_rate)
        self.dimension = dimension
        self.odometry = odometry
        self._standing = np.eye(dimension), np.zeros(dimension), np.zeros((0, dimension))

    def step(self, start: int, end: int) -> Step:
        return Step(*self._standing, self.speed * to_seconds(end - start))

    def step_by(self, stride: Stride) -> Step:
        return Step(*self._standing, stride.distance, stride)

    def describe(self) -> str:
        bounds = astuple(self.odometry) if self.odometry else ()
        if bounds[_ALWAYS_DESCRIBED:] == astuple(OdometryBounds())[_ALWAYS_DESCRIBED:]:
            bounds = bounds[:_ALWAYS_DESCRIBED]
        numbers = ",".join("" if n is None else f"{n:.9g}" for n in (self.speed, *bounds))
        turning = "" if self.turn_rate == DEFAULT_TURN_RATE else f",turn:{self.turn_rate:.9g}"
        return f"speed:{numbers}{turning}"
