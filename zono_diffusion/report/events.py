"""Every stretch of a run in which something went wrong."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.observer.messages import Status
from zono_diffusion.report.history import ZONE_STATES, History
from zono_diffusion.sets.arrays import Integers
from zono_diffusion.sets.simple_polygon import SimplePolygon
from zono_diffusion.zones.body import Body
from zono_diffusion.zones.keep_out import Words, ZoneState


class Kind(Words):
    MISS = "miss"
    HEADING_MISS = "miss of the heading"
    RECOVERY = "recovery"
    WRONG_CLEAR = "clear with the robot in the zone"


class Event(NamedTuple):
    """Ticks in a row. `shown` is the one to look at: the worst of a miss, or else the first."""

    start: int
    end: int
    shown: int
    kind: Kind
    target: str
    names: list[str]  # of nodes, or of the zone
    size: int  # of sets, or of verdicts
    distance: float = 0.0  # in metres, or in radians for a heading


def find_events(history: History, summary: dict[str, Any], period: int) -> list[Event]:
    sets, nodes, events = history.sets, list(summary["nodes"]), []
    marks = {
        Kind.MISS: sets.missed_by,
        Kind.HEADING_MISS: sets.heading_missed_by,
        Kind.RECOVERY: np.where(sets.with_status(Status.RECOVERING), 0.0, np.nan),
    }
    for kind, distances in marks.items():
        for rows in _stretches(sets.stamps, ~np.isnan(distances), period):
            stamps, names = sets.stamps[rows], [nodes[i] for i in np.unique(sets.nodes[rows])]
            gaps = distances[rows]
            start, end, shown = stamps[[0, -1, int(gaps.argmax())]].tolist()
            events.append(
                Event(start, end, shown, kind, history.target, names, len(rows), gaps.max())
            )
    return events + list(_wrong_clears(history, summary["scene"], period))


def _wrong_clears(history: History, scene: dict[str, Any], period: int) -> Iterator[Event]:
    if history.truth is None:
        return
    stamps, footprint = history.verdicts.stamps, scene.get("footprint")
    body = Body.of(SimplePolygon(footprint)) if footprint else Body(scene["robot_radius"])
    known, states = np.isin(stamps, history.truth.stamps), history.truth.interpolate(stamps)
    for column, (name, corners) in enumerate(scene["zones"].items()):
        wrong = known & (history.verdicts.states[:, column] == ZONE_STATES.index(ZoneState.CLEAR))
        zone = SimplePolygon(corners)
        wrong[wrong] = zone.depths(states[wrong]) >= -body.radius
        for row in wrong.nonzero()[0]:
            yaw = history.true_yaws.get(stamps[row], math.nan)
            wrong[row] = body.touches(zone, states[row], yaw) is True
        for rows in _stretches(stamps, wrong, period):
            start, end = stamps[rows[[0, -1]]].tolist()
            yield Event(start, end, start, Kind.WRONG_CLEAR, history.target, [name], len(rows))


def _stretches(stamps: Integers, marked: NDArray[np.bool_], period: int) -> list[Integers]:
    """The marked rows in order of time, split wherever a tick has none."""
    rows = marked.nonzero()[0]
    rows = rows[stamps[rows].argsort(kind="stable")]
    breaks = (np.diff(stamps[rows]) > 1.5 * period).nonzero()[0] + 1
    return np.split(rows, breaks) if len(rows) else []
