"""What follows from the anchors and the rate of the readings, with no truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Track

# Up to this many nodes all hear each other. Beyond it, each hears its nearest.
_FULL_MESH, _NEAREST = 9, 6
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.05, 0.25
# The workspace reaches this share of its longest side beyond all that it must hold.
_WORKSPACE_MARGIN = 0.5


@dataclass(frozen=True)
class Site:
    """Anchors have x, y and perhaps z. A target in the plane is `tag_height` above z = 0."""

    anchors: dict[str, Floats]
    sensors: dict[str, list[str]]  # the anchors of each node
    neighbours: dict[str, list[str]]
    period: float
    dimension: int = 2
    tag_height: float = 0.0

    @property
    def is_full_mesh(self) -> bool:
        return all(len(heard) == len(self.neighbours) - 1 for heard in self.neighbours.values())

    def heard_by(self, node: str, share_readings: bool) -> list[str]:
        """The anchors whose readings a node uses."""
        nodes = [node, *self.neighbours[node]] if share_readings else [node]
        return sorted(anchor for each in nodes for anchor in self.sensors[each])

    def points(self) -> Floats:
        """The anchors in 3-D. One without a height is level with the tag."""
        return np.array([[*point, self.tag_height][:3] for point in self.anchors.values()])

    def workspace_around(self, visited: Floats) -> Floats:
        points = np.vstack([self.points()[:, : self.dimension], visited[:, : self.dimension]])
        low, high = points.min(axis=0), points.max(axis=0)
        margin = _WORKSPACE_MARGIN * max(float((high - low).max()), 1.0)
        return np.column_stack([np.floor(low - margin), np.ceil(high + margin)])


def nearest_links(anchors: dict[str, Floats]) -> dict[str, list[str]]:
    """Two-way links to the nearest anchors, and those of a spanning tree, which connect all."""
    names = list(anchors)
    points = np.array([point[:2] for point in anchors.values()])
    distances = cdist(points, points) + 1e-9
    linked = minimum_spanning_tree(distances).toarray() > 0
    nearest = distances.argsort(axis=1, kind="stable")
    count = len(names) if len(names) <= _FULL_MESH else _NEAREST + 1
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
    usual = to_seconds(int(np.median(pooled))) if len(pooled) else math.inf
    return round(min(max(usual, _SHORTEST_PERIOD), _LONGEST_PERIOD), 3)
