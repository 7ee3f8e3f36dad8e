"""The exact set of possible states in the plane: the limit that no guaranteed estimator passes."""

from collections.abc import Sequence

import numpy as np

from zono_diffusion.errors import ContradictionError
from zono_diffusion.estimators.base import Estimator, Readings
from zono_diffusion.sets.arrays import ROUNDING_MARGIN, Floats
from zono_diffusion.sets.constraints import LOWER, UPPER, VECTOR
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.step import Step
from zono_diffusion.sets.zonotope import Zonotope


class Exact(Estimator[Polygon]):
    """For one central node with linear sensors. Unlike `tight`, it keeps every corner."""

    region_type = Polygon

    def start(self, region: Polygon) -> Polygon:
        return region

    def predict(self, state: Polygon, step: Step) -> Polygon:
        noise = Zonotope(*step.noise).outline.vertices
        return Polygon.hull(((state.vertices @ step.matrix.T)[:, None] + noise).reshape(-1, 2))

    def measure(self, state: Polygon, readings: Readings) -> Polygon:
        corners = state.vertices
        margin = ROUNDING_MARGIN * np.abs(corners).max()
        for index, row in enumerate(readings.table):
            corners = _clipped(corners, row[VECTOR], row[UPPER] + margin)
            corners = _clipped(corners, -row[VECTOR], margin - row[LOWER])
            if not len(corners):
                raise ContradictionError("a reading misses the set", row=index)
        return Polygon.hull(corners)

    def diffuse(self, state: Polygon, regions: Sequence[Polygon]) -> Polygon:
        return state

    def region(self, state: Polygon) -> Polygon:
        return state


def _clipped(corners: Floats, normal: Floats, offset: float) -> Floats:
    """The part with `normal . x <= offset`, its corners still in order."""
    excess = corners @ normal - offset
    outside = excess > 0
    if not outside.any():
        return corners
    starts = np.flatnonzero(outside != np.roll(outside, -1))
    ends = (starts + 1) % len(corners)
    shares = excess[starts] / (excess[starts] - excess[ends])
    crossings = corners[starts] + shares[:, None] * (corners[ends] - corners[starts])
    return np.insert(corners, starts + 1, crossings, axis=0)[~np.insert(outside, starts + 1, False)]
