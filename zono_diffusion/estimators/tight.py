"""Exact cuts and true intersections, on polygons or polyhedra, within an outlier budget."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from zono_diffusion.errors import ContradictionError, InputError
from zono_diffusion.estimators.base import Estimator, Readings, Setting
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.nested import NestedSets, Polytope, Timing, Window
from zono_diffusion.sets.outvoted import Outvoted
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.step import Step


class PlacedReadings(NamedTuple):
    """A tick's rows as they were read, for NestedSets.cut to place in each slice."""

    keys: Integers
    table: Floats
    timing: Timing
    leans: Mapping[int, float | None] | None = None
    windows: Sequence[Window] = ()


State = NestedSets | Outvoted


class Tight(Estimator[State]):
    """Shares only its outermost sets: merging inner ones would count a reading twice."""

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

    def start(self, region: Polytope) -> State:
        setting, budget = self.setting, self.setting.outliers.budget
        sets = NestedSets.of(region, budget, setting.speed, setting.turning)
        if setting.faulty_nodes and setting.reads_alone:
            return Outvoted(sets, sets.with_budget(0), budget)
        return sets

    def predict(self, state: State, step: Step) -> State:
        return state.moved(step)

    def measure(self, state: State, readings: Readings | PlacedReadings) -> State:
        if isinstance(readings, Readings):
            readings = self._in_place(readings)
        keys, table, timing, leans, windows = readings
        state = state.cut(keys, table, timing, self.setting.faulty_nodes, leans, windows)
        if state.is_empty:
            limits = "outlier budget and the means" if windows else "outlier budget"
            raise ContradictionError(f"no position fits the readings within the {limits}")
        return state

    def diffuse(self, state: State, regions: Sequence[NestedSets | Polytope]) -> State:
        setting = self.setting
        merged = (
            state.intersected(regions, setting.faulty_nodes, setting.reads_alone)
            if regions
            else state
        )
        if merged.is_empty:
            disjoint = (i for i, other in enumerate(regions) if state.intersected([other]).is_empty)
            raise ContradictionError(
                "the neighbours' sets leave nothing", neighbour=next(disjoint, None)
            )
        return merged

    def region(self, state: State) -> Polytope:
        return state.outermost

    def _in_place(self, readings: Readings) -> PlacedReadings:
        keys = np.column_stack([readings.stamps, 0 * readings.parts, readings.parts])
        leak = to_stamp(self.setting.outliers.leak)
        timing = Timing(None, readings.end, 0.0, readings.start, readings.end, leak)
        return PlacedReadings(keys, readings.table, timing)
