"""Exact cuts and true intersections, on polygons or polyhedra, within an outlier budget."""

from collections.abc import Sequence

from zono_diffusion.errors import ContradictionError, InputError
from zono_diffusion.estimators.base import Estimator, Readings, Setting
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.sets.nested import NestedSets, Polytope
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.step import Step


class Tight(Estimator[NestedSets]):
    """Shares only its outermost set: merging inner ones would count a reading twice."""

    tolerates_outliers = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if setting.dimension not in (2, 3) or setting.space != setting.dimension:
            raise InputError(
                "it keeps polygons or polyhedra, so the state must be a position in 2 or 3 "
                f"dimensions, but it has {setting.dimension} numbers, {setting.space} of them "
                "position; use set_membership or luenberger"
            )
        self.region_type = Polygon if setting.dimension == 2 else Polyhedron
        self._leak = to_stamp(setting.outliers.leak)

    def start(self, region: Polytope) -> NestedSets:
        return NestedSets.of(region, self.setting.outliers.budget)

    def predict(self, state: NestedSets, step: Step) -> NestedSets:
        return state.moved(step)

    def measure(self, state: NestedSets, readings: Readings) -> NestedSets:
        before = readings.start // self._leak
        leaks, last_leak = (
            readings.stamps // self._leak - before,
            readings.end // self._leak - before,
        )
        state = state.cut(readings.table, readings.parts, leaks, last_leak)
        if state.is_empty:
            raise ContradictionError("no position fits the readings within the outlier budget")
        return state

    def diffuse(self, state: NestedSets, regions: Sequence[Polytope]) -> NestedSets:
        merged = state.intersected(regions) if regions else state
        if merged.is_empty:
            disjoint = (i for i, other in enumerate(regions) if state.intersected([other]).is_empty)
            raise ContradictionError(
                "the neighbours' sets leave nothing", neighbour=next(disjoint, None)
            )
        return merged

    def region(self, state: NestedSets) -> Polytope:
        return state.outermost
