"""The description of a network, checked as it is built."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion import limits
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.estimators.base import Estimator, OutlierBudget, Setting
from zono_diffusion.estimators.registry import ESTIMATORS, name_of
from zono_diffusion.estimators.tight import Tight
from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.sensor import SensorModel
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.sets.arrays import Floats, checked, non_negative
from zono_diffusion.sets.constraints import VECTOR

MIN_PERIOD, MAX_PERIOD = 1e-4, 3600.0
_LEAST_HISTORY, _MOST_HISTORY = 10, 1000


def default_space(dimension: int) -> int:
    return dimension if dimension <= 3 else 2


@dataclass(frozen=True)
class Node:
    """An observer: its sensors by name, and the nodes that it listens to."""

    name: str
    sensors: Mapping[str, SensorModel] = field(default_factory=dict)
    neighbours: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class NetworkSpec:
    """Everything that the estimates depend on. docs/configuration.md explains each field.

    `workspace` has a row [low, high] per state, and holds the target whenever a node starts or
    restarts, until that node has a reading or a neighbour's set. Each of `same_source` names
    sensors that read the same messages. Times are in seconds.
    """

    nodes: Sequence[Node]
    motion: MotionModel
    workspace: ArrayLike
    _: KW_ONLY
    period: float = 0.1
    estimator: str | type[Estimator[Any]] = "tight"
    outliers: OutlierBudget = field(default_factory=OutlierBudget)
    max_generators: int = 20
    share_readings: bool = True
    diffusion: bool = True
    confined: bool = False
    clock_skew: float = 0.0
    max_delay: float = 1.0
    recovery_time: float = 1.0
    position_size: int | None = None
    frame: str = "map"
    faulty_nodes: int = 0
    same_source: Sequence[Sequence[str]] = ()

    def __post_init__(self) -> None:
        self._check_numbers()
        self._check_nodes()
        self._check_faulty_nodes()
        for node in self.nodes:
            for name, sensor in node.sensors.items():
                self._check_sensor(name, sensor)
        try:
            self.new_estimator()
        except InputError as error:
            raise InputError(f"estimator {self.estimator_name} cannot be used: {error}") from None

    @cached_property
    def setting(self) -> Setting:
        dimension = self.motion.dimension
        space = self.position_size or default_space(dimension)
        outliers = self.outliers.by_stamps(self.skew_doubt)
        turning = self.reads_heading or self.has_odometry
        guess = self.motion.speed or 0.0, turning, not self.share_readings
        return Setting(dimension, space, self.max_generators, outliers, self.faulty_nodes, *guess)

    @cached_property
    def skew_doubt(self) -> TimeDoubt:
        return TimeDoubt.of(self.clock_skew)

    @cached_property
    def reads_heading(self) -> bool:
        return any(sensor.needs_heading for sensor in self.sensors.values())

    @cached_property
    def has_odometry(self) -> bool:
        return isinstance(self.motion, SpeedBound) and self.motion.odometry is not None

    @property
    def bounds_heading(self) -> bool:
        """Whether the odometry bounds how its frame turns."""
        odometry = self.motion.odometry if isinstance(self.motion, SpeedBound) else None
        return odometry is not None and odometry.bounds_heading

    @property
    def shares_slices(self) -> bool:
        """Whether a node's set tells its neighbours more than its outline."""
        setting = self.setting
        more = setting.turning or setting.reads_alone
        return self.is_tight and self.diffusion and more and setting.dimension == 2

    @property
    def is_tight(self) -> bool:
        return issubclass(self.estimator_type, Tight)

    @cached_property
    def corners(self) -> tuple[Floats, Floats]:
        """The workspace's least and greatest corner."""
        low, high = checked("workspace", self.workspace, self.motion.dimension, 2).T
        return low, high

    @cached_property
    def period_ns(self) -> int:
        return to_stamp(self.period)

    @cached_property
    def history(self) -> int:
        """How many past ticks a node keeps for messages that come late."""
        ticks = -(-to_stamp(self.max_delay + 2 * self.clock_skew) // self.period_ns)
        return min(max(ticks, _LEAST_HISTORY), _MOST_HISTORY)

    @cached_property
    def by_name(self) -> dict[str, Node]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def sensors(self) -> dict[str, SensorModel]:
        return {name: sensor for node in self.nodes for name, sensor in node.sensors.items()}

    @cached_property
    def anchors(self) -> dict[str, Floats]:
        """By sensor, of those that have one."""
        places = {name: getattr(sensor, "anchor", None) for name, sensor in self.sensors.items()}
        return {name: place for name, place in places.items() if place is not None}

    @property
    def exchanges_readings(self) -> bool:
        return self.share_readings and self.estimator_type.uses_shared_readings

    @property
    def estimator_type(self) -> type[Estimator[Any]]:
        if not isinstance(self.estimator, str):
            return self.estimator
        if self.estimator not in ESTIMATORS:
            raise InputError(f"the built-in estimators are {', '.join(ESTIMATORS)}")
        return ESTIMATORS[self.estimator]

    @property
    def estimator_name(self) -> str:
        return self.estimator if isinstance(self.estimator, str) else name_of(self.estimator)

    @cached_property
    def model(self) -> str:
        """What two nodes must agree on to use each other's messages, as `key=value` words."""
        outliers = self.outliers
        budget = f"{outliers.budget}/{outliers.leak:.9g}s" if outliers.budget else "none"
        return (
            f"estimator={self.estimator_name} period={self.period:.9g} "
            f"states={self.setting.dimension}/{self.setting.space} "
            f"motion={self.motion.describe()} outliers={budget}"
        ) + (f" faulty={self.faulty_nodes}" if self.faulty_nodes else "")

    def averages_of(self, sensor: str) -> bool:
        """Whether bounds on its means are used. Among shared readings, none could outvote them."""
        usable = self.is_tight and self.motion.speed is not None
        usable = usable and not (self.faulty_nodes and self.share_readings)
        return usable and bool(getattr(self.sensors[sensor], "means", None))

    def copies_heard_by(self, name: str) -> list[tuple[str, int]]:
        """The node and index of each sensor that repeats another which this node uses.

        It uses its own if it has one. Stamps of arrival differ, so copies cannot be matched.
        """
        if not self.same_source:
            return []
        heard = {
            sensor: (member, index)
            for member in (name, *sorted(self.by_name[name].neighbours))
            for index, sensor in enumerate(self.by_name[member].sensors)
        }
        groups = ([at for sensor, at in heard.items() if sensor in g] for g in self.same_source)
        return [copy for group in groups for copy in group[1:]]

    @cached_property
    def warnings(self) -> list[str]:
        """What is allowed, but unlikely to be wanted."""
        needed = 2 * self.faulty_nodes
        few = [node.name for node in self.nodes if len(node.neighbours) < needed]
        if not few:
            return []
        more = f" and {len(few) - 1} more" if len(few) > 1 else ""
        warning = (
            f"faulty_nodes: {self.faulty_nodes} needs {needed} neighbours a node to keep the sets "
            f"small, but there are fewer at {few[0]!r}{more}"
        )
        return [warning]

    def new_estimator(self) -> Estimator[Any]:
        return self.estimator_type(self.setting)

    def tick_of(self, stamp: int) -> int:
        """The tick that a reading with this stamp belongs to."""
        return -((self.lookahead - stamp) // self.period_ns)

    @cached_property
    def lookahead(self) -> int:
        """How many nanoseconds after a tick a reading can be stamped and still belong to it."""
        return self.period_ns // 2 if self.motion.discrete else 0

    def _check_numbers(self) -> None:
        dimension = self.motion.dimension
        low, high = self.corners
        if (low > high).any():
            raise InputError("workspace must have rows [low, high] with low <= high")
        for name in ("clock_skew", "max_delay", "recovery_time"):
            non_negative(name, getattr(self, name))
        _check_between("period", self.period, MIN_PERIOD, MAX_PERIOD)
        _check_between("clock_skew", self.clock_skew, 0, MAX_PERIOD)
        _check_between("max_generators", self.max_generators, dimension, limits.MAX_GENERATORS)
        _check_between("outliers.budget", self.outliers.budget, 0, limits.MAX_OUTLIER_BUDGET)
        _check_between("outliers.leak", self.outliers.leak, 1e-6, 1e6)
        _check_between("position_size", self.setting.space, min(dimension, 2), min(dimension, 3))
        if self.setting.outliers.budget > limits.MAX_OUTLIER_BUDGET:
            raise InputError(
                "clock_skew is so long beside outliers.leak that the stamps could put more than "
                f"{limits.MAX_OUTLIER_BUDGET} wrong readings at one time; synchronise the clocks"
            )
        if self.motion.discrete and self.motion.speed is None and self.clock_skew > self.period / 3:
            raise InputError(
                "clock_skew is above a third of the period, so a reading could be taken for that "
                "of another step; give the linear motion a speed, or synchronise the clocks"
            )

    def _check_nodes(self) -> None:
        _check_between("the number of nodes", len(self.nodes), 1, limits.MAX_NODES)
        sensors = [name for node in self.nodes for name in node.sensors]
        for kind, names in ("node", [node.name for node in self.nodes]), ("sensor", sensors):
            for name, count in Counter(names).items():
                if count > 1:
                    raise InputError(f"{count} {kind}s are named {name!r}")
        for node in self.nodes:
            what = f"node {node.name!r}: the number of"
            _check_between(f"{what} neighbours", len(node.neighbours), 0, limits.MAX_NEIGHBOURS)
            _check_between(f"{what} sensors", len(node.sensors), 0, limits.MAX_SENSORS_PER_NODE)
            for name in node.neighbours:
                if name not in self.by_name or name == node.name:
                    raise InputError(f"node {node.name!r}: neighbour {name!r} is not another node")

    def _check_faulty_nodes(self) -> None:
        faulty = self.faulty_nodes
        _check_between("faulty_nodes", faulty, 0, limits.MAX_NEIGHBOURS)
        if faulty and not (self.is_tight and (self.share_readings or self.diffusion)):
            raise InputError(
                "faulty_nodes needs the estimator tight, and share_readings or diffusion"
            )
        for node in self.nodes if faulty else ():
            if math.comb(len(node.neighbours) + 1, faulty) > limits.MAX_FAULT_CHOICES:
                raise InputError(
                    f"node {node.name!r} and its {len(node.neighbours)} neighbours give more than "
                    f"{limits.MAX_FAULT_CHOICES} ways to choose {faulty} faulty nodes; "
                    "give it fewer neighbours"
                )

    def _check_sensor(self, name: str, sensor: SensorModel) -> None:
        planar = isinstance(self.motion, SpeedBound) and self.motion.dimension == 2
        if sensor.needs_heading and not planar:
            raise InputError(
                f"sensor {name!r} depends on the heading, which needs a speed bound in the plane"
            )
        if sensor.reads_angles and not self.is_tight:
            raise InputError(f"sensor {name!r} reads an angle, which only tight can use")
        try:
            table = sensor.constraints(np.zeros(1), np.ones((1, sensor.size)))
        except BadMessageError:
            return
        dimension = self.motion.dimension
        if table.ndim != 3 or table.shape[2] != VECTOR.start + dimension:
            raise InputError(
                f"sensor {name!r} does not fit a state of {dimension} numbers: its constraints "
                f"have shape {table.shape}, not (1, parts, {VECTOR.start + dimension})"
            )


def _check_between(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be between {least:g} and {most:g}, not {value:g}")
