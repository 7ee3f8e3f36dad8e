"""What a node sends. Stamps are nanoseconds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.models.course import CENTRED, Mount, Place
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.constraints import LOWER, UPPER, VECTOR, MeanBounds
from zono_diffusion.sets.enclosures import enclosing_zonotope
from zono_diffusion.sets.nested import NestedSets
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.zonotope import Zonotope


class Status(str, Enum):
    GUARANTEED = "guaranteed"
    RECOVERING = "recovering"
    PROBABILISTIC = "probabilistic"

    def __str__(self) -> str:
        return str(self.value)


class Origin(NamedTuple):
    """Who sends a message, and the terms on which it holds."""

    sender: str
    target: str
    frame: str
    model: str


STAMP, SENSOR, PART = 0, 1, 2
# The columns of traits: those of a TimeDoubt, then those of a Mount.
EARLY, LATE, MOUNT, TRAITS = 0, 1, slice(2, 5), 5


class Rows(NamedTuple):
    """Constraints, each with the key (stamp, sensor, part) that tells it from every other.

    Without `traits`, each holds at its stamp and at the robot's origin.
    """

    keys: Integers
    table: Floats
    traits: Floats | None = None

    @classmethod
    def none(cls, dimension: int) -> "Rows":
        return cls(np.empty((0, 3), dtype=np.int64), np.empty((0, VECTOR.start + dimension)))

    @classmethod
    def of_sensor(cls, keys: Integers, table: Floats, doubt: TimeDoubt, mount: Mount) -> "Rows":
        if doubt == EXACT and mount == CENTRED:
            return cls(keys, table)
        return cls(keys, table, np.array([(*doubt, *mount)] * len(keys), dtype=np.float64))

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        keys, tables, traits = zip(*parts, strict=True)
        rows = cls(np.concatenate(keys), np.concatenate(tables))
        if all(each is None for each in traits):
            return rows
        return rows._replace(traits=np.concatenate([part.all_traits for part in parts]))

    @property
    def all_traits(self) -> Floats:
        return np.zeros((len(self.keys), TRAITS)) if self.traits is None else self.traits

    @property
    def doubt(self) -> TimeDoubt:
        """Covers that of every row."""
        return TimeDoubt(*map(int, self.all_traits[:, : MOUNT.start].max(axis=0).tolist()))

    def taken(self, mask: NDArray[np.bool_]) -> "Rows":
        traits = None if self.traits is None else self.traits[mask]
        return Rows(self.keys[mask], self.table[mask], traits)

    def circumstances(self) -> Iterator[tuple[int, TimeDoubt, Mount]]:
        """When and where each row was read."""
        stamps = self.keys[:, STAMP].tolist()
        if self.traits is None:
            return ((stamp, EXACT, CENTRED) for stamp in stamps)
        return (
            (stamp, TimeDoubt(int(early), int(late)), (ahead, left, miss))
            for stamp, (early, late, ahead, left, miss) in zip(
                stamps, self.traits.tolist(), strict=True
            )
        )


class Recent(NamedTuple):
    """A range sensor's last readings, newest first: stamp, doubt and distance. Never sent."""

    bounds: MeanBounds
    mount: Mount
    readings: tuple[tuple[int, TimeDoubt, float], ...]


class Slices(NamedTuple):
    """A set as its node keeps it, which tells a neighbour more than its outline does."""

    sets: NestedSets
    place: Place


@dataclass(eq=False)
class ReadingBatch:
    """The readings that a node took in since its last tick. Sent even if empty, to end the wait."""

    origin: Origin
    stamp: int
    rows: Rows

    # The first and the last stamp of its rows.
    span: tuple[int, int] = field(init=False)

    def __post_init__(self) -> None:
        stamps = self.rows.keys[:, STAMP].tolist() or [self.stamp]
        self.span = min(stamps), max(stamps)

    def shifted(self, metres: float) -> "ReadingBatch":
        """What a sensor that is off by so much would have sent."""
        table = self.rows.table.copy()
        table[:, [LOWER, UPPER]] += metres
        return ReadingBatch(self.origin, self.stamp, self.rows._replace(table=table))


# Not frozen, which would make one four times as slow to build; two are built a tick.
@dataclass(eq=False)
class Estimate:
    """A set that bounds the target's state at `stamp`.

    `epoch` is when an assumption was last proven false, or 0; the set rests on nothing earlier.
    `pose` is the best guess, and `heading` an arc that holds the yaw.
    """

    origin: Origin
    stamp: int
    status: Status
    epoch: int
    region: Region
    max_generators: int = 20
    pose: tuple[float, ...] | None = None
    heading: tuple[float, float] | None = None
    slices: Slices | None = None
    _zonotope: Zonotope | None = field(default=None, init=False, repr=False)

    @property
    def node(self) -> str:
        return self.origin.sender

    @property
    def time(self) -> float:
        return to_seconds(self.stamp)

    @property
    def zonotope(self) -> Zonotope:
        # Before Python 3.12, cached_property takes a lock, which costs as much as the work.
        if self._zonotope is None:
            self._zonotope = enclosing_zonotope(self.region, self.max_generators)
        return self._zonotope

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
