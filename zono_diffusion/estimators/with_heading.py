"""Lets an estimator that knows no heading move its set with the odometry."""

import cmath
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.errors import ContradictionError
from zono_diffusion.estimators.base import Estimator, Readings
from zono_diffusion.sets.nested import NestedSets
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.step import Step


class Headed(NamedTuple):
    state: Any
    slices: NestedSets


class WithHeading(Estimator[Headed]):
    """Keeps heading slices beside the estimator, cut only by its sets, for the arc they leave."""

    def __init__(self, inner: Estimator[Any]) -> None:
        self._inner, self.setting, self.region_type = inner, inner.setting, inner.region_type

    def start(self, region: Region) -> Headed:
        return Headed(self._inner.start(region), NestedSets.of(region.outline, 0))

    def predict(self, state: Headed, step: Step) -> Headed:
        moved = self._inner.predict(state.state, _directed(step, state.slices))
        return Headed(moved, state.slices.moved(step))

    def measure(self, state: Headed, readings: Readings) -> Headed:
        return Headed(self._inner.measure(state.state, readings), state.slices)

    def diffuse(self, state: Headed, regions: Sequence[Any]) -> Headed:
        merged = self._inner.diffuse(state.state, regions)
        slices = state.slices.intersected([self._inner.region(merged).outline])
        if slices.is_empty:
            raise ContradictionError("the odometry turned more than its bounds allow")
        return Headed(merged, slices)

    def region(self, state: Headed) -> Region:
        return self._inner.region(state.state)


def _directed(step: Step, slices: NestedSets) -> Step:
    """Encloses the reported displacement at every possible angle, if that is the smaller step."""
    if not (stride := step.stride) or stride.radius >= stride.distance:
        return step
    view, arm = slices.view(), complex(stride.arm_x, stride.arm_y)
    radius = stride.radius + abs(arm) * (view.half**2 / 2 + 1e-12)
    if radius + abs(arm) * view.half / 2 >= stride.distance:
        return step
    ahead = arm * cmath.rect(1, view.middle)
    across = np.array([[-ahead.imag, ahead.real]]) * view.half
    offset = np.array([ahead.real, ahead.imag])
    return replace(step, offset=offset, generators=across, radius=radius, stride=None)
