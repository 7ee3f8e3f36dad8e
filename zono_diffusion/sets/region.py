"""What every kind of set offers."""

from typing import Protocol

from numpy.typing import ArrayLike

from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.step import Step


class Region(Protocol):
    """A bounded convex set of states. It never changes; operations return a new one."""

    @classmethod
    def box(cls, low: Floats, high: Floats) -> "Region":
        """The states between two corners."""

    @property
    def dimension(self) -> int: ...

    @property
    def outline(self) -> Polygon:
        """The shadow on the first two coordinates."""

    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each coordinate."""

    def contains(self, point: ArrayLike) -> bool:
        """Whether some state in the set starts with these coordinates."""

    def moved(self, step: Step) -> "Region":
        """Encloses where the step can take the set. Raises OverflowError past 1e30."""

    def missed_by(self, table: Floats, space: int) -> list[int]:
        """Rows of a constraint table that provably share no state with the set."""
