"""The stochastic baseline of Alanwar et al.: a diffusion Kalman filter (Cattivelli and Sayed)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zono_diffusion.estimators.base import Estimator, Readings
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.constraints import KIND, LOWER, SHELL, UPPER, VECTOR
from zono_diffusion.sets.step import Step
from zono_diffusion.sets.zonotope import Zonotope

_SIGMAS = 3
# Every error is taken as uniform within its bound, so its variance is this times the bound squared.
_UNIFORM_VARIANCE = 1 / 3
# An exact reading gets this share of the state's variance, so that rounding cannot set the gain.
_LEAST_NOISE = 1e-13
_LARGEST_VARIANCE = 1e60


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


class DiffusionKalman(Estimator[Gaussian]):
    """Shows a 3-sigma box, which can miss the target. Ranges are linearised at the mean."""

    guaranteed = False

    def start(self, region: Zonotope) -> Gaussian:
        return Gaussian(region.center, _covariance(region.generators))

    def predict(self, state: Gaussian, step: Step) -> Gaussian:
        F, (offset, noise) = step.matrix, step.noise
        covariance = F @ state.covariance @ F.T + _covariance(noise)
        mean = F @ state.mean + offset
        if not covariance.trace() + mean @ mean < _LARGEST_VARIANCE:
            raise OverflowError("the estimate has grown without bound")
        return Gaussian(mean, (covariance + covariance.T) / 2)

    def measure(self, state: Gaussian, readings: Readings) -> Gaussian:
        mean, P = state
        floor = _LEAST_NOISE * P.trace() + 1e-200
        for row in readings.table:
            h, expected = self._linearised(row, mean)
            noise = _UNIFORM_VARIANCE * ((row[UPPER] - row[LOWER]) / 2) ** 2
            leverage = P @ h
            gain = leverage / (abs(h @ leverage) + max(noise, floor))
            mean = mean + gain * ((row[LOWER] + row[UPPER]) / 2 - expected)
            P = P - gain[:, None] * leverage
        return Gaussian(mean, P)

    def diffuse(self, state: Gaussian, regions: Sequence[Zonotope]) -> Gaussian:
        """Averages the means, with weights proportional to 1 / trace(P), and leaves P as it is."""
        boxes = [self.region(state), *regions]
        weights = 1 / np.array([np.vdot(box.generators, box.generators) + 1e-200 for box in boxes])
        gaps = np.array([box.center for box in boxes]) - state.mean
        return Gaussian(state.mean + (weights / weights.sum()) @ gaps, state.covariance)

    def region(self, state: Gaussian) -> Zonotope:
        return Zonotope(state.mean, np.diag(_SIGMAS * np.sqrt(np.abs(state.covariance.diagonal()))))

    def _linearised(self, row: Floats, mean: Floats) -> tuple[Floats, float]:
        """The gradient and the value, at the mean, of what a constraint bounds."""
        if row[KIND] != SHELL:
            return row[VECTOR], float(row[VECTOR] @ mean)
        ray = mean - row[VECTOR]
        ray[self.setting.space :] = 0
        distance = float(np.sqrt(ray @ ray))
        return ray / max(distance, 1e-100), distance


def _covariance(generators: Floats) -> Floats:
    return np.asarray(_UNIFORM_VARIANCE * generators.T @ generators)
