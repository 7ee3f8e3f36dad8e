"""A run's sets and verdicts as compact columns, scored against its truth."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.observer.messages import Status
from zono_diffusion.results.reader import RunFolder, SetRecord, ZonesRecord
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.zonotope import Zonotope
from zono_diffusion.tables.series import Series
from zono_diffusion.zones.arcs import holds
from zono_diffusion.zones.keep_out import ZoneState

MOST_STATES = 6
STATUSES = list(Status)
# From the best to the worst, as report.js has them.
ZONE_STATES = [ZoneState.CLEAR, ZoneState.POSSIBLE, ZoneState.INSIDE]


class Outcome(IntEnum):
    """Of one set, from the best to the worst. report.js has the same order."""

    HELD = 0
    UNSCORED = 1
    RECOVERING = 2
    MISS = 3


@dataclass(frozen=True)
class Sets:
    """A row per set. `nodes` and `statuses` are indices, and what is unknown is NaN."""

    stamps: Integers
    nodes: Integers
    statuses: Integers
    areas: Floats
    missed_by: Floats  # NaN unless the set misses the truth
    heading_missed_by: Floats  # likewise, in radians
    true_yaws: Floats
    yaws: Floats
    heading_lows: Floats
    heading_highs: Floats
    centers: Floats
    guesses: Floats
    lows: Floats
    highs: Floats
    truth: Floats

    @cached_property
    def missed(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.missed_by))

    @cached_property
    def heading_missed(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.heading_missed_by))

    @cached_property
    def scored(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.truth[:, 0]))

    def with_status(self, status: Status) -> NDArray[np.bool_]:
        return np.asarray(self.statuses == STATUSES.index(status))

    @cached_property
    def outcomes(self) -> Integers:
        return np.select(
            [self.missed | self.heading_missed, self.with_status(Status.RECOVERING), ~self.scored],
            [Outcome.MISS, Outcome.RECOVERING, Outcome.UNSCORED],
            Outcome.HELD,
        )


class Outlines:
    """Shadows on one plane, with none for the sets of a node that the map leaves out."""

    def __init__(self) -> None:
        self._sizes, self._numbers = array("H"), array("f")

    def add(self, corners: Floats) -> None:
        self._sizes.append(len(corners))
        self._numbers.frombytes(corners.astype(np.float32).tobytes())

    @property
    def sizes(self) -> Integers:
        return np.array(self._sizes, dtype=np.int64)

    def corners(self, chosen: NDArray[np.bool_]) -> NDArray[np.float32]:
        """Those of the chosen sets, one after another."""
        corners = np.frombuffer(self._numbers, np.float32).reshape(-1, 2)
        return corners[chosen.repeat(self.sizes)]


@dataclass(frozen=True)
class Verdicts:
    """A row per verdict in order of time, and a column per zone."""

    stamps: Integers
    states: Integers
    distances: Floats
    reasons: list[str]


@dataclass(frozen=True)
class History:
    """One target's. The outlines are given from `origin`, which keeps them precise as float32."""

    target: str
    sets: Sets
    origin: Floats
    outlines: dict[tuple[int, int], Outlines]  # by the two states that span the plane
    verdicts: Verdicts
    truth: Series | None
    true_yaws: dict[int, float]


class _Collector:
    def __init__(self, first: SetRecord, run: RunFolder) -> None:
        truth, yaws = run.truth().get(first.target), run.true_yaw().get(first.target)
        self.origin, self.truth = first.center[:MOST_STATES], truth
        self.yaws = (
            dict(zip(yaws.stamps.tolist(), yaws.values[:, 0].tolist(), strict=True)) if yaws else {}
        )
        self._space = space = run.summary["scene"]["position_size"]
        self.outlines = {plane: Outlines() for plane in [(0, 1), (0, 2)][: max(space - 1, 1)]}
        self._rows = {} if truth is None else {s: i for i, s in enumerate(truth.stamps.tolist())}
        self._integers, self._floats = array("q"), array("d")

    def add(self, record: SetRecord, node: int, drawn: bool) -> None:
        region, size = record.region, len(self.origin)
        outline = region if isinstance(region, Polygon) else Polygon(record.polygon)
        low, high = region.bounds()
        columns = np.full((5, size), np.nan)
        columns[[0, 2, 3]] = record.center[:MOST_STATES], low[:MOST_STATES], high[:MOST_STATES]
        if record.pose:
            columns[1, : self._space] = record.pose[: self._space]
        missed_by = np.nan
        if self.truth is not None and (row := self._rows.get(record.stamp)) is not None:
            state = self.truth.values[row]
            columns[4, : len(state)] = state[:size]
            if not region.contains(state):
                beyond = np.maximum(low[: len(state)] - state, state - high[: len(state)])
                on_ground = outline.distance_to(state[:2]) if len(state) > 1 else 0.0
                missed_by = max(on_ground, *beyond[:3].tolist())
        self._integers.extend((record.stamp, node, STATUSES.index(record.status)))
        self._floats.extend((outline.area, missed_by, *self._angles(record)))
        self._floats.frombytes(columns.tobytes())
        for plane, outlines in self.outlines.items():
            corners = _shadow(record, plane) if drawn else record.polygon[:0]
            outlines.add(corners - [self.origin[i] if i < size else 0.0 for i in plane])

    def sets(self) -> Sets:
        stamps, nodes, statuses = np.frombuffer(self._integers, np.int64).reshape(-1, 3).T
        floats = np.frombuffer(self._floats).reshape(len(stamps), -1)
        singles = floats.shape[1] - 5 * len(self.origin)
        states = np.split(floats[:, singles:], 5, axis=1)
        return Sets(stamps, nodes, statuses, *floats[:, :singles].T, *states)

    def _angles(self, record: SetRecord) -> tuple[float, ...]:
        true, arc, missed_by = self.yaws.get(record.stamp, math.nan), record.heading, math.nan
        if arc and not math.isnan(true) and not holds(arc, true):
            missed_by = min(abs(math.remainder(true - end, math.tau)) for end in arc)
        (yaw,) = (record.pose or ())[self._space :] or (math.nan,)
        return missed_by, true, yaw, *(arc or (math.nan, math.nan))


def read_histories(
    run: RunFolder, drawn: Sequence[str], after_set: Callable[[int], None]
) -> list[History]:
    """Of the targets that have a set. Outlines are kept for the nodes that are `drawn`."""
    scene = run.summary["scene"]
    nodes = {name: index for index, name in enumerate(run.summary["nodes"])}
    collectors: dict[str, _Collector] = {}
    for count, record in enumerate(run.sets(), 1):
        if (target := record.target) not in collectors:
            collectors[target] = _Collector(record, run)
        collectors[target].add(record, nodes[record.node], record.node in drawn)
        after_set(count)
    verdicts: defaultdict[str, list[ZonesRecord]] = defaultdict(list)
    for verdict in run.zones():
        verdicts[verdict.target].append(verdict)
    zones = list(scene["zones"])
    return [
        History(t, c.sets(), c.origin, c.outlines, _verdicts(verdicts[t], zones), c.truth, c.yaws)
        for t, c in collectors.items()
    ]


def _shadow(record: SetRecord, plane: tuple[int, int]) -> Floats:
    axes = list(plane)
    if plane == (0, 1):
        return record.polygon
    if record.vertices is not None:
        return Polygon.hull(record.vertices[:, axes]).vertices
    return Zonotope(record.center[axes], record.generators[:, axes].copy()).outline.vertices


def _verdicts(records: list[ZonesRecord], zones: list[str]) -> Verdicts:
    records.sort(key=lambda record: record.stamp)
    cells = [record.zones[name] for record in records for name in zones]
    shape = len(records), len(zones)
    return Verdicts(
        np.array([record.stamp for record in records], dtype=np.int64),
        np.array([ZONE_STATES.index(cell.state) for cell in cells], np.int64).reshape(shape),
        np.array([cell.distance for cell in cells]).reshape(shape),
        [record.reason for record in records],
    )
