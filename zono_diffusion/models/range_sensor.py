"""A range to a fixed anchor: `reading = scale * distance + bias + error`."""

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.errors import InputError
from zono_diffusion.models.sensor import SensorModel
from zono_diffusion.sets.arrays import Floats, checked, non_negative
from zono_diffusion.sets.constraints import LOWER, UPPER, shells


class RangeSensor(SensorModel):
    """The error lies between `error[0]` and `error[1]`, each plus `error_per_metre` x distance.

    `anchor` has as many coordinates as the position. `height` is how far the anchor is above a
    target that moves in the plane. `states` is the length of the state, if longer than that.
    """

    def __init__(
        self,
        anchor: ArrayLike,
        error: ArrayLike,
        *,
        error_per_metre: ArrayLike = (0.0, 0.0),
        scale: float = 1.0,
        bias: float = 0.0,
        height: float = 0.0,
        states: int = 0,
    ) -> None:
        self.anchor = checked("anchor", anchor, None)
        self._error = _interval("error", error)
        self._slope = non_negative("scale", scale) + _interval("error_per_metre", error_per_metre)
        if self._slope[0] < 1e-9:
            raise InputError("scale plus the lower error_per_metre must be positive")
        self._bias = float(checked("bias", bias))
        self._height = abs(float(checked("height", height)))
        centre = np.pad(self.anchor, (0, max(states - len(self.anchor), 0)))
        # Each column of a row is (reading - shift) * gain + constant, which is quick to compute.
        self._constant = shells(centre, 0.0, 0.0)
        self._shift, self._gain = np.zeros((2, len(self._constant)))
        self._shift[[UPPER, LOWER]] = self._bias + self._error
        self._gain[[UPPER, LOWER]] = 1 / self._slope

    def constraints(self, times: Floats, values: Floats) -> Floats:
        table = (values[..., None] - self._shift) * self._gain + self._constant
        if self._height:
            # Padded first, since the root magnifies rounding right below the anchor.
            table[..., LOWER] = self._on_ground(table[..., LOWER] * (1 - 1e-12))
            table[..., UPPER] = self._on_ground(table[..., UPPER] * (1 + 1e-12))
        return table

    def simulate(self, time: float, state: Floats, noise: Floats) -> Floats:
        ground = np.linalg.norm(state[: len(self.anchor)] - self.anchor)
        low, high = self._slope * np.hypot(ground, self._height) + self._bias + self._error
        return np.asarray(low + (high - low) * (noise + 1) / 2)

    def _on_ground(self, slant: Floats) -> Floats:
        """Negative where the slant range is shorter than the height, which no position fits."""
        excess = slant - self._height
        return np.where(excess > 0, np.sqrt(np.abs(excess * (slant + self._height))), excess)


def _interval(name: str, values: ArrayLike) -> Floats:
    interval = checked(name, values, 2)
    if interval[0] > interval[1]:
        raise InputError(f"{name} must be [lower, upper], but {interval[0]:g} > {interval[1]:g}")
    return interval
