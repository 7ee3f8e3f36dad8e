"""The interface of a motion model."""

from abc import ABC, abstractmethod

from zono_diffusion.models.stamps import to_times
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.step import Step


class MotionModel(ABC):
    """Bounds how the state changes between two ticks. Times are in nanoseconds."""

    dimension: int
    # A discrete model has states at the ticks only, so a reading belongs to the nearest tick.
    # Otherwise a reading belongs to the next one.
    discrete: bool
    # Bounds the length of the state's change per second, where that is known.
    speed: float | None
    # The same for the yaw.
    turn_rate: float | None = None

    @abstractmethod
    def step(self, start: int, end: int) -> Step:
        """From one tick to the next."""

    @abstractmethod
    def describe(self) -> str:
        """Equal for two models exactly if their nodes may trust each other. No spaces."""

    def reach(self, stamps: Integers, tick: int) -> Floats:
        """How far the state at each stamp can be from the state at the tick."""
        return to_times(abs(tick - stamps)) * (self.speed or 0.0)
