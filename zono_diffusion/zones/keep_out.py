"""Keep-out zones, and what is asked of the robot. docs/zones.md explains each field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from zono_diffusion.sets.simple_polygon import SimplePolygon
from zono_diffusion.zones.body import Body


@dataclass(frozen=True)
class KeepOut:
    """Named zones; false if there are none. Times are in seconds."""

    polygons: Mapping[str, SimplePolygon] = field(default_factory=dict)
    body: Body = field(default_factory=Body)
    look_ahead: float = 0.0
    max_age: float = 0.0
    nodes: Sequence[str] = ()  # those that the monitor hears
    faulty: int = 0  # how many of those may lie

    def __len__(self) -> int:
        return len(self.polygons)

    @property
    def robot_radius(self) -> float:
        return self.body.radius


class Words(str, Enum):
    """Prints as its value."""

    def __str__(self) -> str:
        return str(self.value)


class ZoneState(Words):
    CLEAR = "clear"  # the body cannot touch the zone until the look-ahead has passed
    POSSIBLE = "possible"
    INSIDE = "inside"  # the body certainly overlaps the zone now


class ZoneVerdict(NamedTuple):
    state: ZoneState
    distance: float = 0.0  # that the body keeps over the look-ahead; above 0 exactly if clear


class Doubt(Words):
    """Why no set can be trusted."""

    NO_CLOCK = "the clock has not started"
    CLOCK_STANDS = "the clock stands still"
    CLOCK_JUMPED = "the clock jumped back"
    NO_SET = "no set has come"
    STALE = "the sets are stale"
    TOO_FEW = "too few nodes are heard to outvote a faulty one"
    RECOVERING = "a node is recovering"
    PROBABILISTIC = "the sets are probabilistic"
    DISJOINT = "the nodes' sets contradict each other"
    UNBOUNDED = "the motion has no bound over the look-ahead"


class Verdict(NamedTuple):
    """On every zone, from `stamp` to `valid_until`. With a doubt, each is `possible`."""

    stamp: int
    valid_until: int
    doubt: Doubt | None
    zones: dict[str, ZoneVerdict]
