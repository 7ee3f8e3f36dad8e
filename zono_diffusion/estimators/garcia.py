"""The set-based baseline of Alanwar et al., after Garcia et al.: sets are shared, readings not."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from zono_diffusion.estimators.luenberger import Luenberger
from zono_diffusion.sets.arrays import ROUNDING_MARGIN
from zono_diffusion.sets.zonotope import Zonotope

# Keeps the weight finite where both sets are flat along the same direction.
_RIDGE = 1e-13


class Garcia(Luenberger):
    """A Luenberger update with the node's own readings, then an intersection of zonotopes."""

    uses_shared_readings = False

    def diffuse(self, state: Zonotope, regions: Sequence[Zonotope]) -> Zonotope:
        # Only for its ContradictionError, which names a neighbour whose set misses this one.
        state.diffused(regions)
        return reduce(_intersection, regions, state).reduced(self.setting.max_generators)


def _intersection(first: Zonotope, second: Zonotope) -> Zonotope:
    """Encloses the intersection, since a point of both sets is `(I - M) x + M x` for any M.

    `M = P1 (P1 + P2)^-1` gives the generators `[(I - M) G1, M G2]` of least Frobenius norm.
    """
    ours, theirs = first.generators, second.generators
    spread = ours.T @ ours
    total = spread + theirs.T @ theirs
    total += np.diag(_RIDGE * total.diagonal() + 1e-200)
    # M transposed, as the generators are rows.
    weight = np.linalg.solve(total, spread)
    gap = second.center - first.center
    reach = np.abs(ours).sum(axis=0) + np.abs(theirs).sum(axis=0) + np.abs(gap)
    rounding = ROUNDING_MARGIN * (np.abs(first.center) + reach + reach @ np.abs(weight))
    generators = np.concatenate([ours - ours @ weight, theirs @ weight, np.diag(rounding)])
    return Zonotope(first.center + gap @ weight, generators)
