"""Zonotopes, with the updates of Alanwar et al. src/shapes/zonotope.cpp has the algorithms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

import zono_diffusion._kernels as _kernels
from zono_diffusion.errors import ContradictionError, InputError
from zono_diffusion.sets.arrays import Floats, checked
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.step import Step


@dataclass(frozen=True, eq=False)
class Zonotope:
    """The points `center + factors @ generators` with every factor in [-1, 1].

    `generators` has one generator per row: it is the transpose of the paper's G.
    """

    center: Floats
    generators: Floats

    def __post_init__(self) -> None:
        center, generators = self.center, self.generators
        if not (type(center) is type(generators) is np.ndarray and generators.ndim == 2):
            center = checked("center", center, None)
            none = np.empty((0, len(center)))
            given = generators if np.size(np.array(generators, dtype=object)) else none
            object.__setattr__(self, "center", center)
            object.__setattr__(self, "generators", checked("generators", given, None, len(center)))
        elif generators.shape[1:] != center.shape:
            if generators.size:
                raise InputError(f"generators must have one row each, of {center.size} numbers")
            object.__setattr__(self, "generators", np.empty((0, len(center))))

    @classmethod
    def of_kernel(cls, pair: tuple[Floats, Floats]) -> "Zonotope":
        """From a kernel, whose arrays need no check."""
        zonotope = object.__new__(cls)
        zonotope.__dict__["center"], zonotope.__dict__["generators"] = pair
        return zonotope

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike) -> "Zonotope":
        low, high = np.asarray(low, dtype=np.float64), np.asarray(high, dtype=np.float64)
        center = (low + high) / 2
        return cls(center, np.diag(np.nextafter(np.maximum(high - center, center - low), np.inf)))

    @property
    def dimension(self) -> int:
        return len(self.center)

    @cached_property
    def outline(self) -> Polygon:
        return Polygon(_kernels.zonotope_outline((self.center, self.generators)))

    def bounds(self) -> tuple[Floats, Floats]:
        half_widths = np.abs(self.generators).sum(axis=0)
        return self.center - half_widths, self.center + half_widths

    def contains(self, point: ArrayLike) -> bool:
        known = np.asarray(point, dtype=np.float64)
        if len(known) == 1:
            return bool(abs(known[0] - self.center[0]) <= np.abs(self.generators[:, 0]).sum())
        if len(known) == 2:
            return self.outline.contains(known)
        return _spans(self.generators[:, : len(known)].T, known - self.center[: len(known)])

    def moved(self, step: Step) -> "Zonotope":
        """`F c` and `[F G, Q]`."""
        pair = self.center, self.generators
        return self.of_kernel(_kernels.zonotope_move(pair, step.matrix, step.noise))

    def missed_by(self, table: Floats, space: int) -> list[int]:
        pair = self.center, self.generators
        rows = range(len(table))
        return [i for i in rows if _kernels.zonotope_correct(pair, table[i : i + 1], space)[1] == 0]

    def strips_for(self, table: Floats, space: int) -> tuple[Floats, Floats, Floats]:
        """C, y and r such that `|C x - y| <= r` for every x in this set that meets the rows.

        A shell becomes a strip along the line from its centre, as wide as curvature demands.
        """
        rows = _kernels.zonotope_strips((self.center, self.generators), table, space)
        return rows[:, 2:], rows[:, 0], rows[:, 1]

    def corrected(self, table: Floats, space: int) -> "Zonotope":
        """Lemma 1: `c + L (y - C c)` and `[(I - L C) G, L R]`, with the L of least Frobenius norm.

        Raises ContradictionError if a row misses the set.
        """
        pair, missed = _kernels.zonotope_correct((self.center, self.generators), table, space)
        if missed >= 0:
            raise ContradictionError("a reading misses the set", row=missed)
        return self.of_kernel(pair)

    def diffused(self, others: Sequence["Zonotope"]) -> "Zonotope":
        """Theorem 1: encloses the intersection, with weights proportional to 1 / trace(G G').

        Raises ContradictionError if one of the others is provably disjoint from this set.
        """
        pairs = [(zonotope.center, zonotope.generators) for zonotope in (self, *others)]
        pair, disjoint = _kernels.zonotope_diffuse(pairs)
        if disjoint >= 0:
            raise ContradictionError("a neighbour's set misses the set", neighbour=disjoint - 1)
        return self.of_kernel(pair)

    def reduced(self, max_generators: int) -> "Zonotope":
        """Girard's reduction: keeps the generators least like an axis, and boxes the rest."""
        return self.of_kernel(
            _kernels.zonotope_reduce((self.center, self.generators), max_generators)
        )


def _spans(columns: Floats, gap: Floats) -> bool:
    """Whether `columns @ factors == gap` for some factors in [-1, 1], to a part in 10^9."""
    reach = np.abs(columns).sum(axis=1)
    if (np.abs(gap) > reach).any():
        return False
    if not gap.any():
        return True
    scale = np.where(reach > 0, reach, 1.0)
    columns, gap = columns / scale[:, None], gap / scale
    # Weighting by length spreads the load evenly, which settles nearly every case without a solver.
    weights = np.sqrt(np.linalg.norm(columns, axis=0) + 1e-300)
    factors = np.linalg.lstsq(columns / weights, gap, rcond=None)[0] / weights
    if np.abs(columns @ np.clip(factors, -1, 1) - gap).max() <= 1e-9:
        return True
    from scipy.optimize import lsq_linear

    fit = lsq_linear(columns, gap, bounds=(-1, 1), method="bvls", tol=1e-14, max_iter=1000)
    return bool(np.abs(fit.fun).max() <= 1e-9)
