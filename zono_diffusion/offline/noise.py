"""The random numbers of a simulation."""

import numpy as np

from zono_diffusion.configuration.scenario import Simulation
from zono_diffusion.sets.arrays import Floats


class Noise:
    def __init__(self, settings: Simulation, target: int, stream: int) -> None:
        self.random = np.random.default_rng([settings.seed, target, stream])
        self._extreme, self._bell = settings.extreme, settings.bell

    def factors(self, size: int) -> Floats:
        """Each in [-1, 1]."""
        if self._bell:
            return np.asarray(self.random.uniform(-1, 1, (3, size)).mean(axis=0))
        uniform = self.random.uniform(-1, 1, size)
        return np.sign(uniform) if self._extreme else uniform

    def factors_near(self, steady: Floats) -> Floats:
        """Half steady and half new, as the errors of a worn wheel are."""
        return steady if self._extreme else (steady + self.factors(len(steady))) / 2

    def direction(self, size: int) -> Floats:
        vector = self.random.normal(size=size)
        return np.asarray(vector / np.linalg.norm(vector))
