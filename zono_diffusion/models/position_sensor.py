"""A measured position, bounded by a fixed number or by the covariance that comes with it."""

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.models.sensor import SensorModel, checked_offset
from zono_diffusion.sets.arrays import Floats, non_negative
from zono_diffusion.sets.constraints import strips

# Drivers mark an axis that they do not measure with a huge variance, up to 1.8e308.
UNUSED_VARIANCE = 1e12
_UNBOUNDED = 1e9
# A deviation below a micrometre is a covariance that nobody filled in.
LEAST_VARIANCE = 1e-12


class PositionSensor(SensorModel):
    """A reading is `size` coordinates, optionally followed by their covariance in row order.

    With `sigmas`, the error along each principal axis of the covariance is at most that many
    deviations. Otherwise, and where the covariance is absent or singular, the error of each
    coordinate is at most `bound`. An axis with a huge variance was not measured, either way.
    `states` is the length of the state, if longer than `size`. One more number after the
    covariance, which may then be all NaN, is added to every bound.
    """

    def __init__(
        self,
        bound: float | None = None,
        *,
        sigmas: float | None = None,
        size: int = 2,
        states: int = 0,
        offset: ArrayLike = (0.0, 0.0),
    ) -> None:
        if bound is None and not sigmas:
            raise InputError("bound is needed, or sigmas to take one from the covariance")
        self.size = size
        self.offset = checked_offset(offset)
        self.needs_covariance = bound is None
        self._bound = None if bound is None else non_negative("bound", bound)
        self._sigmas = non_negative("sigmas", sigmas or 0.0)
        self._embedding = np.eye(size, max(states, size))

    def accepts(self, size: int) -> bool:
        return size - self.size in (0, self.size**2, self.size**2 + 1)

    def constraints(self, times: Floats, values: Floats) -> Floats:
        end = self.size + self.size**2
        boxes = [self._error_box(reading[self.size : end]) for reading in values]
        axes, radii = (np.array(part) for part in zip(*boxes, strict=True))
        if values.shape[1] > end:
            radii += np.abs(values[:, end:])
        middle = np.einsum("rij,rj->ri", axes, values[:, : self.size])
        return strips(axes @ self._embedding, middle - radii, middle + radii)

    def simulate(self, time: float, state: Floats, noise: Floats) -> Floats:
        if self._bound is None:
            raise InputError("a simulated position sensor has no covariance, so it needs a bound")
        return state[: self.size] + self._bound * noise

    def _error_box(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Unit axes as rows, and the bound on the error along each."""
        axes, radii = np.eye(self.size), np.full(self.size, self._bound or 0.0)
        usable = self._bound is not None
        if len(covariance):
            matrix = covariance.reshape(self.size, self.size)
            unused = matrix.diagonal() >= UNUSED_VARIANCE
            if unused.all():
                raise BadMessageError("the covariance marks every axis as not measured")
            radii[unused] = _UNBOUNDED
            block = np.ix_(~unused, ~unused)
            if self._sigmas and (np.abs(matrix[block]) < UNUSED_VARIANCE).all():
                variances, vectors = np.linalg.eigh((matrix[block] + matrix[block].T) / 2)
                if (variances > LEAST_VARIANCE).all():
                    axes[block], radii[~unused] = vectors.T, self._sigmas * np.sqrt(variances)
                    usable = True
        if not usable:
            raise BadMessageError("the covariance is absent, zero or invalid, so a bound is needed")
        return axes, radii
