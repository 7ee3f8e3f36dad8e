"""What `tight` keeps: nested polygons or polyhedra, one per level of an outlier budget, for each
slice of an angle, and a best guess within them. src/tight/ has the algorithms.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import zono_diffusion._kernels as _kernels
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.constraints import MeanBounds
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.step import Step, Stride

Polytope = Polygon | Polyhedron
# A row holds the guess only near a bound, or not at all, or it holds no point of the sets.
AT_EDGE, OUTSIDE, MISSED = 1, 2, 3
_NOTHING = {Polygon: np.empty((0, 2)), Polyhedron: np.empty((0, 4))}


class Window(NamedTuple):
    """A sensor's last distances and the ways to where they were taken, newest first.

    A stamp in place of a stride means what it does for a row; see Timing.
    """

    bounds: MeanBounds
    distances: list[float]
    strides: list[Stride] | list[int]


class Timing(NamedTuple):
    """Where and when rows hold, in nanoseconds, and how the bucket leaks meanwhile.

    Without `strides`, a row holds within `speed` times its age at `instant`.
    """

    strides: list[Stride] | None
    instant: int
    speed: float
    start: int
    end: int
    leak: int


class View(NamedTuple):
    """The positions, and the angles within `half` of `middle`; and the guess of each."""

    region: Polytope
    point: list[float]
    angle: float | None
    middle: float
    half: float


class Outlines(NamedTuple):
    """Slices side by side, in 4096ths of a turn, each `slack` radians wider on each side.

    Each takes its size in `corners` in turn, those of its outermost polygon. `guess` is a column.
    """

    first: int
    width: int
    slack: float
    sizes: list[int]
    corners: Floats
    guess: Floats


class NestedSets:
    """Level k of a slice holds the state if the bucket of wrong readings stands at k or lower.

    It never changes. `findings` tells what the operation that made it noticed.
    """

    __slots__ = ("_handle", "_kind", "findings")

    def __init__(
        self, kind: type[Polytope], handle: object, findings: Sequence[object] = ()
    ) -> None:
        self._kind, self._handle, self.findings = kind, handle, findings

    @classmethod
    def of(
        cls, polytope: Polytope, budget: int, speed: float = 0.0, turning: bool = False
    ) -> "NestedSets":
        """Knows that the state is in the polytope, and nothing of the angle or the bucket."""
        if isinstance(polytope, Polygon):
            return cls(Polygon, _kernels.polygons_start(polytope.vertices, budget, speed, turning))
        return cls(Polyhedron, _kernels.polyhedra_start(polytope.faces, budget, speed, turning))

    @classmethod
    def of_outlines(cls, outlines: Outlines) -> "NestedSets":
        """Raises ValueError unless the slices fit a turn."""
        return cls(Polygon, _kernels.polygons_of_outlines(*outlines))

    def __reduce__(self) -> tuple[object, ...]:
        if self.is_empty:
            return NestedSets, (self._kind, None)
        return _rebuilt, (self._kind, *_kernels.sets_unpack(self._handle))

    @property
    def is_empty(self) -> bool:
        return self._handle is None

    @property
    def outermost(self) -> Polytope:
        return self._kind(_NOTHING[self._kind]) if self.is_empty else self.view().region

    def levels(self) -> list[list[Floats]]:
        """Each slice's corners or faces, from the inside out."""
        return [] if self.is_empty else _kernels.sets_unpack(self._handle)[3]

    def outlines(self) -> Outlines:
        return Outlines(*_kernels.polygons_outlines(self._handle))

    def view(self, stride: Stride | None = None) -> View:
        data, point, angle, middle, half = _kernels.sets_view(self._handle, stride)
        return View(self._kind(data), point, angle, middle, half)

    def positions(self) -> tuple[Polytope, tuple[float, ...]]:
        """The quick part of `view`: all positions, and the guess."""
        data, point, _, _, _ = _kernels.sets_view(self._handle, None)
        return self._kind(data), tuple(point)

    def with_budget(self, budget: int) -> "NestedSets":
        """Keeps only what holds at any level of the bucket."""
        return NestedSets(self._kind, _kernels.sets_rebudget(self._handle, budget))

    def moved(self, step: Step) -> "NestedSets":
        if step.stride:
            return NestedSets(self._kind, _kernels.sets_stride(self._handle, step.stride))
        motion = step.matrix, step.offset, step.generators, step.radius
        return NestedSets(self._kind, _kernels.sets_move(self._handle, *motion))

    def cut(
        self,
        keys: Integers,
        table: Floats,
        timing: Timing,
        faulty: int = 0,
        leans: Mapping[int, float | None] | None = None,
        windows: Sequence[Window] = (),
    ) -> "NestedSets":
        """Applies rows in the order of their keys (stamp, sensor, part), and then the windows.

        Up to `faulty` nodes may have sent anything. `leans` has SensorModel.lean by sensor, or
        None to keep it from the guess. It finds (stamp, sensor, standing) of each doubtful row.
        """
        if self.is_empty:
            return self
        handle, findings = _kernels.sets_cut(
            self._handle, table, keys, *timing, faulty, leans or {}, list(windows)
        )
        return NestedSets(self._kind, handle, findings)

    def intersected(
        self, others: Sequence["NestedSets | Polytope"], faulty: int = 0, guesses: bool = False
    ) -> "NestedSets":
        """Every level cut to what lies in all but `faulty` of the others, at any of their levels.

        If some may be faulty, it finds the indices of those that share nothing with these sets.
        With `guesses`, the guess is averaged with theirs.
        """
        handles = [
            (o if isinstance(o, NestedSets) else NestedSets.of(o, 0))._handle for o in others
        ]
        if self.is_empty or None in handles:
            return NestedSets(self._kind, None)
        return NestedSets(self._kind, *_kernels.sets_merge(self._handle, handles, faulty, guesses))


def _rebuilt(kind: type[Polytope], *parts: Any) -> NestedSets:
    pack = _kernels.polygons_pack if kind is Polygon else _kernels.polyhedra_pack
    return NestedSets(kind, pack(*parts))
