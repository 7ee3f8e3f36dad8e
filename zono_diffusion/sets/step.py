"""One step of motion, in a form that every kind of set can apply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zono_diffusion.sets.arrays import Floats


@dataclass(frozen=True)
class Step:
    """x becomes `matrix @ x + offset`, plus any point of a zonotope, plus any point of a ball."""

    matrix: Floats
    offset: Floats
    generators: Floats  # one per row
    radius: float = 0.0

    @cached_property
    def noise(self) -> tuple[Floats, Floats]:
        """The centre and generators of a zonotope around all that is added; the ball as a box."""
        if self.radius == 0:
            return self.offset, self.generators
        return self.offset, np.vstack([self.generators, self.radius * np.eye(len(self.offset))])
