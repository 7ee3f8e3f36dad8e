"""What a node sends. Stamps are nanoseconds."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.constraints import VECTOR
from zono_diffusion.sets.enclosures import enclosing_zonotope
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.zonotope import Zonotope


class Status(str, Enum):
    GUARANTEED = "guaranteed"
    RECOVERING = "recovering"
    PROBABILISTIC = "probabilistic"

    __str__ = str.__str__
    __format__ = str.__format__


class Origin(NamedTuple):
    """Who sends a message, and the terms on which it holds."""

    sender: str
    target: str
    frame: str
    model: str


class Rows(NamedTuple):
    """Constraints, each with the key (stamp, sensor, part) that tells it from every other."""

    keys: Integers
    table: Floats

    @classmethod
    def none(cls, dimension: int) -> "Rows":
        return cls(np.empty((0, 3), dtype=np.int64), np.empty((0, VECTOR.start + dimension)))


STAMP, SENSOR, PART = 0, 1, 2


@dataclass(frozen=True, eq=False)
class ReadingBatch:
    """The readings that a node took in since its last tick. Sent even if empty, to end the wait."""

    origin: Origin
    stamp: int
    rows: Rows

    @cached_property
    def span(self) -> tuple[int, int]:
        """The first and the last stamp of a batch that is not empty."""
        stamps = self.rows.keys[:, STAMP].tolist()
        return min(stamps), max(stamps)

    def shifted(self, metres: float) -> "ReadingBatch":
        """What a sensor that is off by so much would have sent."""
        table = self.rows.table.copy()
        table[:, 1:3] += metres
        return ReadingBatch(self.origin, self.stamp, Rows(self.rows.keys, table))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A set that bounds the target's state at `stamp`.

    `epoch` is when an assumption was last proven false, or 0; the set rests on nothing earlier.
    """

    origin: Origin
    stamp: int
    status: Status
    epoch: int
    region: Region
    max_generators: int = 20
    pose: tuple[float, ...] | None = None
    heading: tuple[float, float] | None = None
    slices: None = None

    @property
    def node(self) -> str:
        return self.origin.sender

    @property
    def time(self) -> float:
        return to_seconds(self.stamp)

    @cached_property
    def zonotope(self) -> Zonotope:
        return enclosing_zonotope(self.region, self.max_generators)

    @property
    def center(self) -> Floats:
        return self.zonotope.center

    @property
    def polygon(self) -> Floats:
        """The tightest outline in the plane, anticlockwise."""
        return self.region.outline.vertices

    @property
    def area(self) -> float:
        return self.region.outline.area


NeighbourMessage = ReadingBatch | Estimate


class Outbox(NamedTuple):
    """`shared` goes to the neighbours, and `published` to the users."""

    shared: list[NeighbourMessage]
    published: list[Estimate]
