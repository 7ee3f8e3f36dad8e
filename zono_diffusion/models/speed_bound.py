"""A target of which only the top speed is known, and perhaps how far its odometry can drift."""

from dataclasses import astuple, dataclass, fields

import numpy as np

from zono_diffusion.errors import InputError
from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.sets.arrays import non_negative
from zono_diffusion.sets.step import Step


@dataclass(frozen=True)
class OdometryBounds:
    """How wrong odometry can be, with its samples joined by straight lines.

    The target's true displacement differs from the reported one, turned into the network's
    frame, by at most `drift` per metre reported plus `creep` metres per second. That frame
    turns against the network's by at most `turn_per_metre` and `turn_per_second` radians; with
    neither given it may turn freely, and only the distance is used. So it is for a step whose
    velocity differs from that of the step before by more than `jolt`, as when a wheel slips.
    Samples more than `max_gap` seconds apart say nothing about the time between them.
    """

    drift: float = 0.1
    creep: float = 0.02
    max_gap: float = 1.0
    turn_per_metre: float | None = None
    turn_per_second: float | None = None
    jolt: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            non_negative(field.name, getattr(self, field.name) or 0.0)

    @property
    def bounds_heading(self) -> bool:
        return self.turn_per_metre is not None or self.turn_per_second is not None


class SpeedBound(MotionModel):
    """The state is a position in 2 or 3 dimensions that moves at most `speed` metres a second."""

    discrete = False
    speed: float

    def __init__(
        self, speed: float, dimension: int = 2, odometry: OdometryBounds | None = None
    ) -> None:
        if dimension not in (2, 3):
            raise InputError(f"a speed bound needs a position of 2 or 3 numbers, not {dimension}")
        if odometry and dimension != 2:
            raise InputError("odometry is planar, so it cannot bound motion in 3 dimensions")
        self.speed = non_negative("speed", speed)
        self.dimension = dimension
        self.odometry = odometry
        self._standing = np.eye(dimension), np.zeros(dimension), np.zeros((0, dimension))

    def step(self, start: int, end: int) -> Step:
        return self.step_within(self.speed * to_seconds(end - start))

    def step_within(self, distance: float) -> Step:
        return Step(*self._standing, distance)

    def describe(self) -> str:
        bounds = astuple(self.odometry) if self.odometry else ()
        return "speed:" + ",".join("" if n is None else f"{n:.9g}" for n in (self.speed, *bounds))
