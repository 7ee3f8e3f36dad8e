"""The interface of an estimator, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.step import Step
from zono_diffusion.sets.zonotope import Zonotope

State = TypeVar("State")


@dataclass(frozen=True)
class OutlierBudget:
    """Any w seconds hold at most `budget + floor(w / leak)` wrong readings that a node uses."""

    budget: int = 0
    leak: float = 1.0

    def by_stamps(self, doubt: TimeDoubt) -> "OutlierBudget":
        """The budget that holds for the stamps, which can bring two readings nearer.

        Whole leaks of that time are added to the budget, and the rest shortens every leak.
        """
        if not (self.budget and doubt):
            return self
        leak = to_stamp(self.leak)
        extra = round(doubt.width / leak)
        return OutlierBudget(
            self.budget + extra, to_seconds(leak - max(doubt.width - extra * leak, 0))
        )


@dataclass(frozen=True)
class Setting:
    """What an estimator may depend on. The first `space` states are the position."""

    dimension: int
    space: int
    max_generators: int = 20
    outliers: OutlierBudget = OutlierBudget()
    faulty_nodes: int = 0
    # For the guess: the top speed, and whether it follows an angle instead of a velocity.
    speed: float = 0.0
    turning: bool = False
    # Where nodes share no readings, each one's guess lacks what the others know.
    reads_alone: bool = False


class Readings(NamedTuple):
    """One tick's constraints in order of time, widened so that they hold at the tick."""

    table: Floats
    stamps: Integers
    parts: Integers  # 0 where a new reading starts
    # Nanoseconds. The stamps lie in (start, end], and the next tick's start is this one's end.
    start: int
    end: int


class Estimator(ABC, Generic[State]):
    """A tick is predict, measure, share `region`, diffuse, publish `region`.

    Methods return a new state and leave the old one as it is, since a late reading makes a node
    run past ticks again. They raise ContradictionError when no state is left.
    """

    # False if the region may miss the target although every bound holds.
    guaranteed: ClassVar[bool] = True
    # True if the prediction follows the measurement at once, so the region bounds the next state.
    looks_ahead: ClassVar[bool] = False
    # False if the estimator uses the node's own readings only.
    uses_shared_readings: ClassVar[bool] = True
    tolerates_outliers: ClassVar[bool] = False
    # The class of every region that it returns and is given.
    region_type: type[Region] = Zonotope

    def __init__(self, setting: Setting) -> None:
        """Raises InputError for a setting that it cannot work with."""
        if setting.outliers.budget and not self.tolerates_outliers:
            raise InputError(
                "it trusts every reading, so it cannot honour an outlier budget; use tight, "
                "or set outliers.budget to 0 with bounds that hold for every reading"
            )
        self.setting = setting

    @abstractmethod
    def start(self, region: Any) -> State:
        """The state that knows only that the target is in this region."""

    @abstractmethod
    def predict(self, state: State, step: Step) -> State: ...

    @abstractmethod
    def measure(self, state: State, readings: Readings) -> State:
        """Called on every tick, also with no rows."""

    @abstractmethod
    def diffuse(self, state: State, regions: Sequence[Any]) -> State:
        """Merges the neighbours' regions. Called on every tick, also with none."""

    @abstractmethod
    def region(self, state: State) -> Region: ...
