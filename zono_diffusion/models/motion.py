"""The interface of a motion model."""

from abc import ABC, abstractmethod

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
