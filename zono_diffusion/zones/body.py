"""The robot's body, a disc or a polygon, and how it stands to a zone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zono_diffusion.sets.arrays import ROUNDING_MARGIN, Floats
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.simple_polygon import SimplePolygon
from zono_diffusion.zones.arcs import Arc

# A corner's arc is enclosed by tangents this far apart, which adds a thousandth of its radius.
_TANGENT_STEP = math.radians(5)
# How many corners are tried for a proof that the body is in a zone.
_WITNESSES = 2


@dataclass(frozen=True)
class Body:
    """A disc of `radius` about the tracked point, or a `footprint` in the robot's own frame.

    With a footprint, `radius` is that of the disc which holds it. An arc of None is every heading.
    """

    radius: float = 0.0
    footprint: SimplePolygon | None = None

    @classmethod
    def of(cls, footprint: SimplePolygon) -> "Body":
        reach = float(np.linalg.norm(footprint.vertices, axis=1).max())
        return cls(reach * (1 + ROUNDING_MARGIN), footprint)

    @cached_property
    def _core(self) -> float:
        """The radius of the disc that the body covers at every heading. Negative if none."""
        return float(self.footprint.depths(np.zeros((1, 2)))[0]) if self.footprint else self.radius

    def cover(self, positions: Polygon, arc: Arc | None) -> tuple[Polygon, float]:
        """The body stays within this distance of this polygon."""
        if self.footprint is None or arc is None:
            return positions, self.radius
        return _sum(positions, _turned(Polygon.hull(self.footprint.vertices).vertices, arc)), 0.0

    def overlaps(self, zone: SimplePolygon, positions: Polygon, arc: Arc | None) -> bool:
        """Whether it provably touches the zone at each of these positions and headings."""
        if self._core >= 0 and zone.covers(positions, self._core):
            return True
        if self.footprint is None:
            return False
        low, high = arc or (-math.pi, math.pi)
        corners = self.footprint.vertices
        depths = zone.depths(positions.vertices.mean(axis=0) + _rotated(corners, (low + high) / 2))
        return any(
            depths[i] > 0 and zone.covers(_sum(positions, _turned(corners[[i]], (low, high))), 0.0)
            for i in np.argsort(-depths)[:_WITNESSES]
        )

    def touches(self, zone: SimplePolygon, state: Floats, yaw: float) -> bool | None:
        """At one true pose. None where that depends on a yaw which is NaN."""
        gap = -float(zone.depths(state[None])[0])
        if self._core >= max(gap, 0):
            return True
        if self.footprint is None or gap > self.radius:
            return False
        if math.isnan(yaw):
            return None
        corners = state[:2] + _rotated(self.footprint.vertices, yaw)
        edges = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
        around = self.footprint.depths(_rotated(zone.vertices[:1] - state[:2], -yaw))[0] >= 0
        return bool(around) or any(zone.distance_to(Polygon(edge)) == 0 for edge in edges)


def _rotated(points: Floats, angle: float) -> Floats:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.asarray(points @ np.array([[cos, sin], [-sin, cos]]))


def _turned(corners: Floats, arc: Arc) -> Floats:
    """The corners of a convex polygon that holds these points at every angle of the arc."""
    low, high = arc
    steps = int((high - low) / _TANGENT_STEP) + 1
    half = (high - low) / steps / 2
    # Between the two ends lie the points where one tangent meets the next.
    turns = np.exp(1j * (low + half * np.array([0, *range(1, 2 * steps, 2), 2 * steps])))
    turns[1:-1] /= math.cos(half)
    points = np.outer(turns, corners[:, 0] + 1j * corners[:, 1]).ravel()
    return Polygon.hull(np.column_stack([points.real, points.imag])).vertices


def _sum(positions: Polygon, offsets: Floats) -> Polygon:
    """Its rounding is far below the margin that a zone's own tests allow."""
    return Polygon.hull((positions.vertices[:, None] + offsets).reshape(-1, 2))
