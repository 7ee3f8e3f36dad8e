"""Convex polygons. src/shapes/polygon.cpp has the algorithms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import zono_diffusion._kernels as _kernels
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.step import Step


@dataclass(frozen=True, eq=False)
class Polygon:
    """Corners of shape (k, 2), anticlockwise. One corner is a point, and two are a segment."""

    vertices: Floats

    @classmethod
    def hull(cls, points: ArrayLike) -> "Polygon":
        """The convex hull of points in any order."""
        return cls(_kernels.polygon_hull(np.asarray(points, dtype=np.float64)))

    @classmethod
    def box(cls, low: Floats, high: Floats) -> "Polygon":
        return cls.hull([(x, y) for x in (low[0], high[0]) for y in (low[1], high[1])])

    @property
    def dimension(self) -> int:
        return 2

    @property
    def outline(self) -> "Polygon":
        return self

    @property
    def area(self) -> float:
        return _kernels.polygon_measures(self.vertices)[0]

    def bounds(self) -> tuple[Floats, Floats]:
        return self.vertices.min(axis=0), self.vertices.max(axis=0)

    def distance_to(self, point: ArrayLike) -> float:
        """Zero for a point inside."""
        return _kernels.polygon_distance(self.vertices, np.array(point, np.float64, ndmin=2))

    def hausdorff_distance(self, other: "Polygon") -> float:
        """Exact, since the farthest point of one convex set from another is a corner."""
        return max(
            _kernels.polygon_distance(self.vertices, other.vertices),
            _kernels.polygon_distance(other.vertices, self.vertices),
        )

    def contains(self, point: ArrayLike) -> bool:
        return self.distance_to(point) == 0

    def moved(self, step: Step) -> "Polygon":
        motion = step.matrix, step.offset, step.generators, step.radius
        return type(self)(_kernels.polygon_move(self.vertices, *motion))

    def missed_by(self, table: Floats, space: int) -> list[int]:
        return _kernels.polygon_missed_by(self.vertices, table)
