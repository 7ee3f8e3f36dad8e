"""What every kind of set offers."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.step import Step

if TYPE_CHECKING:
    from zono_diffusion.sets.polygon import Polygon
    from zono_diffusion.sets.zonotope import Zonotope


class Region(ABC):
    """A bounded convex set of states. It never changes; operations return a new one."""

    @classmethod
    @abstractmethod
    def box(cls, low: Floats, high: Floats) -> Self:
        """The states between two corners."""

    @property
    @abstractmethod
    def dimension(self) -> int: ...

    @property
    @abstractmethod
    def outline(self) -> "Polygon":
        """The shadow on the first two coordinates."""

    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each coordinate."""

    @abstractmethod
    def contains(self, point: ArrayLike) -> bool:
        """Whether some state in the set starts with these coordinates."""

    @abstractmethod
    def enclosing_zonotope(self, max_generators: int) -> "Zonotope": ...

    @abstractmethod
    def moved(self, step: Step) -> Self:
        """Encloses where the step can take the set. Raises OverflowError past 1e30."""

    @abstractmethod
    def missed_by(self, table: Floats, space: int) -> list[int]:
        """Rows of a constraint table that provably share no state with the set."""
