"""The paper's sensor: `y = H x + v`, with `|v| <= bound`."""

import numpy as np

from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.limits import MAX_DIMENSION
from zono_diffusion.models.linear_motion import Varying, naming, value_at
from zono_diffusion.models.sensor import SensorModel
from zono_diffusion.sets.arrays import Floats, checked
from zono_diffusion.sets.constraints import LOWER, UPPER, affine_rows, strips


class LinearSensor(SensorModel):
    """`H` is one row or several, and `bound` one number or one per row.

    Either may be a function of the reading's time. A reading is skipped while a row of H is zero.
    """

    def __init__(self, H: Varying, bound: Varying) -> None:
        self._terms = H, bound
        self._varies = callable(H) or callable(bound)
        self.size, self._states = checked("H", value_at(H, 0.0), None, None).shape
        if not 1 <= self.size <= MAX_DIMENSION:
            raise InputError(f"H must have between 1 and {MAX_DIMENSION} rows")
        self._first = self._evaluate(0.0)
        if not callable(H) and _is_blind(self._first[0]):
            raise InputError("H must not have a row of zeros")
        if not self._varies:
            rows, bounds = self._first
            constant = strips(rows, -bounds, bounds)
            shift, gain = np.zeros((2, *constant.shape))
            gain[:, [LOWER, UPPER]] = 1 / np.linalg.norm(rows, axis=1, keepdims=True)
            self._affine = np.array([shift, gain, constant])

    def constraints(self, times: Floats, values: Floats) -> Floats:
        if not self._varies:
            return affine_rows(values, self._affine)
        terms = [self._at(time) for time in times.tolist()]
        H, bound = (np.array(term) for term in zip(*terms, strict=True))
        if _is_blind(H):
            raise BadMessageError("H has a row of zeros")
        return strips(H, values - bound, values + bound)

    def simulate(self, time: float, state: Floats, noise: Floats) -> Floats:
        H, bound = self._at(time) if self._varies else self._first
        return H @ state + bound * noise

    def _at(self, time: float) -> tuple[Floats, Floats]:
        with naming(time):
            return self._evaluate(time)

    def _evaluate(self, time: float) -> tuple[Floats, Floats]:
        H = checked("H", value_at(self._terms[0], time), self.size, self._states)
        bound = checked("bound", value_at(self._terms[1], time), None)
        if len(bound) not in (1, self.size):
            raise InputError(f"bound must be one number, or one per row of H ({self.size})")
        if (bound < 0).any():
            raise InputError(f"bound must not be negative, but is {bound.min():g}")
        return H, np.broadcast_to(bound, self.size)


def _is_blind(H: Floats) -> bool:
    return bool((np.abs(H).max(axis=-1, initial=0.0) <= 1e-100).any())
