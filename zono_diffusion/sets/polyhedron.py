"""Convex solids. src/shapes/polyhedron.cpp has the algorithms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

import zono_diffusion._kernels as _kernels
from zono_diffusion.sets.arrays import ROUNDING_MARGIN, Floats
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.step import Step

BOX_NORMALS = np.kron(np.eye(3), [[1.0], [-1.0]])
# Sorting along this puts the copies of a corner side by side, as no usual face is square to it.
_SKEW_DIRECTION = np.sqrt([2.0, 3.0, 5.0])


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """Rows a, b, c, d for `a x + b y + c z <= d`, with unit normals, starting with BOX_NORMALS."""

    faces: Floats

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike) -> "Polyhedron":
        offsets = np.column_stack([high, np.negative(low)]).ravel()
        return cls(np.column_stack([BOX_NORMALS, offsets]))

    @property
    def dimension(self) -> int:
        return 3

    @cached_property
    def measures(self) -> tuple[float, Floats, Floats]:
        """The volume, the centroid, and each face's corners."""
        return _kernels.polyhedron_measures(self.faces)

    @property
    def volume(self) -> float:
        return self.measures[0]

    @cached_property
    def vertices(self) -> Floats:
        """Points whose hull holds the solid.

        Each face finds its own corners, a quarter of the rounding margin outside the solid, so
        those that agree to half of that can be merged.
        """
        _, centroid, corners = self.measures
        corners = corners[np.argsort((corners - centroid) @ _SKEW_DIRECTION)]
        near = ROUNDING_MARGIN * (1 + np.abs(corners).max()) / 8
        starts = np.linalg.norm(np.diff(corners, axis=0, prepend=np.inf), axis=1) > near
        firsts = corners[starts][starts.cumsum() - 1]
        return corners.compress(starts | (np.linalg.norm(corners - firsts, axis=1) > near), axis=0)

    @cached_property
    def outline(self) -> Polygon:
        return Polygon.hull(self.measures[2][:, :2])

    def bounds(self) -> tuple[Floats, Floats]:
        return -self.faces[1:6:2, 3], self.faces[0:6:2, 3]

    def contains(self, point: ArrayLike) -> bool:
        position = np.asarray(point, dtype=np.float64)
        if len(position) == 2:
            return self.outline.contains(position)
        return bool((self.faces[:, :3] @ position <= self.faces[:, 3]).all())

    def moved(self, step: Step) -> "Polyhedron":
        motion = step.matrix, step.offset, step.generators, step.radius
        return type(self)(_kernels.polyhedron_move(self.faces, *motion))

    def missed_by(self, table: Floats, space: int) -> list[int]:
        return _kernels.polyhedron_missed_by(self.faces, table)
