"""The interface of a sensor model."""

from abc import ABC, abstractmethod

from zono_diffusion.errors import InputError
from zono_diffusion.sets.arrays import Floats


class SensorModel(ABC):
    """Turns readings into constraints that the true state meets, unless the reading is wrong."""

    # How many numbers one reading has.
    size: int = 1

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
