"""The sensors of a site, their nodes and links: what is known before any bound is fitted."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Track

# Up to this many nodes all hear each other. Beyond it, each hears its nearest.
_FULL_MESH, _NEAREST = 9, 6
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.05, 0.25
# In nanoseconds. Readings that share a coarse stamp are set less than this apart.
_ONE_INSTANT = 1_000
# The workspace reaches this share of its longest side beyond all that it must hold.
_WORKSPACE_MARGIN = 0.5


class Kind(Enum):
    """The values are those of a sensor's `type`."""

    RANGE = "range"
    BEARING = "bearing"
    POSITION = "position"
    POSE = "pose"


@dataclass(frozen=True, eq=False)
class Device:
    """One sensor. An anchor has x, y and perhaps z."""

    kind: Kind
    anchor: Floats | None = None
    offset: tuple[float, float] = (0.0, 0.0)
    delay: float = 0.0
    uses_covariance: bool = False

    @property
    def needs_yaw(self) -> bool:
        return self.kind in (Kind.BEARING, Kind.POSE) or any(self.offset)


@dataclass(frozen=True)
class Site:
    """A target in the plane is `tag_height` above z = 0."""

    devices: dict[str, Device]
    sensors: dict[str, list[str]]  # the devices of each node
    neighbours: dict[str, list[str]]
    period: float
    dimension: int = 2
    tag_height: float = 0.0
    odometry_delay: float = 0.0
    faulty_nodes: int = 0

    @property
    def anchors(self) -> dict[str, Floats]:
        return {name: d.anchor for name, d in self.devices.items() if d.anchor is not None}

    @property
    def is_full_mesh(self) -> bool:
        return all(len(heard) == len(self.neighbours) - 1 for heard in self.neighbours.values())

    def heard_by(self, node: str, share_readings: bool) -> list[str]:
        """The sensors whose readings a node uses."""
        nodes = [node, *self.neighbours[node]] if share_readings else [node]
        return sorted(name for each in nodes for name in self.sensors[each])

    def are(self, *kinds: Kind) -> NDArray[np.bool_]:
        """For each device, whether it is of one of these kinds."""
        return np.array([device.kind in kinds for device in self.devices.values()])

    def among(self, names: Collection[str]) -> NDArray[np.bool_]:
        return np.array([name in names for name in self.devices])

    def points(self) -> Floats:
        """Each device's anchor in 3-D, or NaN. One without a height is level with the tag."""
        places = ([math.nan] * 3 if d.anchor is None else d.anchor for d in self.devices.values())
        return np.array([[*place, self.tag_height][:3] for place in places])

    def mounts(self) -> list[list[str]]:
        """The sensors that are one thing on the robot, such as all ranges to one tag."""
        mounts: dict[object, list[str]] = {}
        for name, device in self.devices.items():
            key = name if device.anchor is None else (device.kind, device.offset)
            mounts.setdefault(key, []).append(name)
        return list(mounts.values())

    def landmarks(self) -> list[list[str]]:
        """The sensors that share an anchor, such as the range and the bearing to one pole."""
        shared: dict[tuple[float, ...], list[str]] = {}
        for name, anchor in self.anchors.items():
            shared.setdefault(tuple(anchor), []).append(name)
        return list(shared.values())

    def changed(self, names: Collection[str], **changes: Any) -> "Site":
        """With these fields of these devices replaced."""
        devices = {n: replace(d, **changes) if n in names else d for n, d in self.devices.items()}
        return replace(self, devices=devices)

    def moved(self, names: Sequence[str], shift: Floats) -> "Site":
        """With the anchor that these sensors share moved on the ground."""
        anchor = self.anchors[names[0]].copy()
        anchor[:2] = np.round(anchor[:2] + shift, 3)
        return self.changed(names, anchor=anchor)

    def lifted(self, height: float) -> "Site":
        """With the highest anchor this far above the tag."""
        ranged = {n: p for n, p in self.anchors.items() if self.devices[n].kind is Kind.RANGE}
        if given := [point[2] for point in ranged.values() if len(point) == 3]:
            return replace(self, tag_height=float(max(given)) - height)
        top = self.tag_height + height
        raised = {n: replace(self.devices[n], anchor=np.append(p, top)) for n, p in ranged.items()}
        return replace(self, devices=self.devices | raised)

    def workspace_around(self, visited: Floats) -> Floats:
        points = np.vstack([self.points()[:, : self.dimension], visited[:, : self.dimension]])
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        margin = _WORKSPACE_MARGIN * max(float((high - low).max()), 1.0)
        return np.column_stack([np.floor(low - margin), np.ceil(high + margin)])


def nearest_links(places: Mapping[str, Floats], faulty_nodes: int = 0) -> dict[str, list[str]]:
    """Two-way links to the nearest nodes, and those of a spanning tree, which connect all.

    A faulty node takes a sound one to outvote it, so each adds two neighbours.
    """
    names = list(places)
    points = np.array([point[:2] for point in places.values()])
    distances = cdist(points, points) + 1e-9
    linked = minimum_spanning_tree(distances).toarray() > 0
    nearest = distances.argsort(axis=1, kind="stable")
    spare = 2 * faulty_nodes
    count = len(names) if len(names) <= _FULL_MESH + spare else _NEAREST + spare + 1
    np.put_along_axis(linked, nearest[:, :count], True, axis=1)
    linked |= linked.T
    np.fill_diagonal(linked, False)
    return {name: [names[j] for j in linked[i].nonzero()[0]] for i, name in enumerate(names)}


def period_for(tracks: Sequence[Track]) -> float:
    """A tick per reading, so that no set waits long, unless readings are very frequent or rare."""
    spacings = []
    for track in tracks:
        stamps = np.unique(np.concatenate([series.stamps for series in track.readings.values()]))
        spacings.append(np.diff(stamps))
    pooled = np.concatenate(spacings)
    pooled = pooled[pooled > _ONE_INSTANT]
    usual = to_seconds(int(np.median(pooled))) if len(pooled) else math.inf
    return round(min(max(usual, _SHORTEST_PERIOD), _LONGEST_PERIOD), 3)
