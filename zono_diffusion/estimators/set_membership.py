"""Algorithm 1 of Alanwar et al.: the distributed strip-based diffusion observer."""

from collections.abc import Sequence

from zono_diffusion.estimators.base import Estimator, Readings
from zono_diffusion.sets.step import Step
from zono_diffusion.sets.zonotope import Zonotope


class SetMembership(Estimator[Zonotope]):
    def start(self, region: Zonotope) -> Zonotope:
        return region

    def predict(self, state: Zonotope, step: Step) -> Zonotope:
        return state.moved(step)

    def measure(self, state: Zonotope, readings: Readings) -> Zonotope:
        return state.corrected(readings.table, self.setting.space)

    def diffuse(self, state: Zonotope, regions: Sequence[Zonotope]) -> Zonotope:
        return state.diffused(regions).reduced(self.setting.max_generators)

    def region(self, state: Zonotope) -> Zonotope:
        return state
