"""A range to a fixed anchor: `reading = scale * distance + bias + error`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_MEAN_WINDOW
from zono_diffusion.models.sensor import SensorModel, checked_interval, checked_offset
from zono_diffusion.sets.arrays import Floats, checked, non_negative
from zono_diffusion.sets.constraints import LOWER, UPPER, MeanBounds, affine_rows, shells


class RangeSensor(SensorModel):
    """The error lies between `error[0]` and `error[1]`, each plus `error_per_metre` x distance.

    `anchor` has as many coordinates as the position. `height` is how far the anchor is above a
    target that moves in the plane. `states` is the length of the state, if longer than that.
    `means` bounds the mean of any n successive errors, each first clipped to `error`.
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
        offset: ArrayLike = (0.0, 0.0),
        means: Mapping[int, ArrayLike] | None = None,
    ) -> None:
        self.anchor = checked("anchor", anchor, None)
        self.offset = checked_offset(offset)
        self.scale = non_negative("scale", scale)
        self.error = checked_interval("error", error)
        self._slope = self.scale + checked_interval("error_per_metre", error_per_metre)
        if self._slope[0] < 1e-9:
            raise InputError("scale plus the lower error_per_metre must be positive")
        self.bias = float(checked("bias", bias))
        self.height = abs(float(checked("height", height)))
        centre = np.pad(self.anchor, (0, max(states - len(self.anchor), 0)))
        constant = shells(centre, 0.0, 0.0)
        shift, gain = np.zeros((2, len(constant)))
        shift[[UPPER, LOWER]] = self.bias + self.error
        gain[[UPPER, LOWER]] = 1 / self._slope
        self._affine = np.array([[shift], [gain], [constant]])
        low, high = self.error.tolist()
        if low < 0 < high:
            self.lean = high / (high - low)
        self.means = dict(means or {})
        self.mean_bounds: MeanBounds | None = None
        if means:
            if self.scale < 1e-9:
                raise InputError("means need a positive scale")
            bounds = _checked_means(means) / [1, self.scale, self.scale]
            self.mean_bounds = MeanBounds(self.anchor, self.height, self.error / self.scale, bounds)

    def distances(self, values: Floats) -> Floats:
        """What readings without error would mean."""
        return (values - self.bias) / self.scale

    def errors(self, values: Floats, positions: Floats, yaws: Floats | float = 0.0) -> Floats:
        """Each reading's error, given the robot's true positions and yaws."""
        rays = self.mounted(positions, yaws)[..., : len(self.anchor)] - self.anchor
        slant = np.hypot(np.linalg.norm(rays, axis=-1), self.height)
        return np.asarray(np.ravel(values) - self.bias - self.scale * slant)

    def constraints(self, times: Floats, values: Floats) -> Floats:
        table = affine_rows(values, self._affine)
        if self.height:
            # Padded first, since the root magnifies rounding right below the anchor.
            table[..., LOWER] = self._on_ground(table[..., LOWER] * (1 - 1e-12))
            table[..., UPPER] = self._on_ground(table[..., UPPER] * (1 + 1e-12))
        return table

    def simulate(self, time: float, state: Floats, noise: Floats) -> Floats:
        ground = np.linalg.norm(state[: len(self.anchor)] - self.anchor)
        low, high = self._slope * np.hypot(ground, self.height) + self.bias + self.error
        return np.asarray(low + (high - low) * (noise + 1) / 2)

    def _on_ground(self, slant: Floats) -> Floats:
        """Negative where the slant range is shorter than the height, which no position fits."""
        excess = slant - self.height
        return np.where(excess > 0, np.sqrt(np.abs(excess * (slant + self.height))), excess)


def _checked_means(means: Mapping[int, ArrayLike]) -> Floats:
    """Rows of a count and its bounds, shortest first."""
    if not all(isinstance(n, int) and 2 <= n <= MAX_MEAN_WINDOW for n in means):
        raise InputError(f"means are over 2 to {MAX_MEAN_WINDOW} readings")
    rows = [(n, *checked_interval(f"the mean of {n}", means[n])) for n in sorted(means)]
    return np.array(rows, dtype=np.float64).reshape(-1, 3)
