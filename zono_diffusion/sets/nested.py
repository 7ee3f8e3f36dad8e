"""Nested polygons or polyhedra, one per level of an outlier budget. src/cuts.hpp has the rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import zono_diffusion._kernels as _kernels
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.step import Step

Polytope = Polygon | Polyhedron


class _Family(NamedTuple):
    wrap: Callable[[Floats], Polytope]
    move: Callable[[list[Floats], Floats, Floats, Floats, float], list[Floats]]
    cut: Callable[[list[Floats], Floats, Integers, Integers, int], list[Floats]]
    intersect: Callable[[list[Floats], list[Floats]], list[Floats]]


_FLAT = _Family(Polygon, _kernels.polygons_move, _kernels.polygons_cut, _kernels.polygons_intersect)
_SOLID = _Family(
    Polyhedron, _kernels.polyhedra_move, _kernels.polyhedra_cut, _kernels.polyhedra_intersect
)


def _data(polytope: Polytope) -> Floats:
    return polytope.vertices if isinstance(polytope, Polygon) else polytope.faces


@dataclass(frozen=True, eq=False)
class NestedSets:
    """`levels[k]` holds the state if the bucket of wrong readings stands at k or lower."""

    family: _Family
    levels: list[Floats]

    @classmethod
    def of(cls, polytope: Polytope, budget: int) -> "NestedSets":
        """Knows that the state is in the polytope, and nothing of the bucket's level."""
        return cls(_FLAT if polytope.dimension == 2 else _SOLID, [_data(polytope)] * (budget + 1))

    @property
    def is_empty(self) -> bool:
        return len(self.levels[-1]) == 0

    @property
    def outermost(self) -> Polytope:
        return self.family.wrap(self.levels[-1])

    def moved(self, step: Step) -> "NestedSets":
        motion = step.matrix, step.offset, step.generators, step.radius
        return NestedSets(self.family, self.family.move(self.levels, *motion))

    def cut(self, table: Floats, parts: Integers, leaks: Integers, last_leak: int) -> "NestedSets":
        """Applies readings in order. A row whose part is 0 starts a reading.

        The bucket has leaked `leaks[i]` times before row i, and `last_leak` times at the end.
        """
        return NestedSets(self.family, self.family.cut(self.levels, table, parts, leaks, last_leak))

    def intersected(self, others: Sequence[Polytope]) -> "NestedSets":
        """Every level cut to sets that hold the state at any level."""
        shapes = [_data(other) for other in others]
        return NestedSets(self.family, self.family.intersect(self.levels, shapes))
