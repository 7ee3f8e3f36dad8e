"""The peer for speed: a central, gated, constant-velocity range EKF on FilterPy."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from zono_diffusion.sets.arrays import Floats

_GATE_SIGMAS = 3.0
# A filter that gates one anchor this often in a row, and for this many seconds, is lost.
_MOST_GATED, _LONGEST_GATED = 2, 0.5


class RangeEkf:
    """The state is x, y and their speeds. `acceleration` is a spectral density, in m2/s3."""

    def __init__(self, position: Floats, sigma: float, acceleration: float) -> None:
        self.filter = ExtendedKalmanFilter(dim_x=4, dim_z=1)
        self.filter.x = np.append(position, [0, 0])[:, None]
        self.filter.R = np.array([[sigma**2]])
        self._acceleration = acceleration
        self._gated: defaultdict[bytes, list[float]] = defaultdict(list)

    def set_step(self, seconds: float) -> None:
        self.filter.F, self.filter.Q = self._motion(seconds)

    def follow(self, ranges: Iterable[tuple[float, float, Floats, float]]) -> None:
        """Takes rows of time, distance, anchor and the anchor's height, in order of time."""
        now = None
        for time, distance, anchor, height in ranges:
            if now is not None and time > now:
                self.set_step(time - now)
                self.filter.predict()
            now = time
            if self.passes_gate(time, distance, anchor, height):
                self.update(distance, anchor, height)

    def passes_gate(self, time: float, distance: float, anchor: Floats, height: float) -> bool:
        state = self.filter.x
        H = _jacobian(state, anchor, height)
        variance = (H @ self.filter.P @ H.T + self.filter.R).item()
        near = (distance - _range(state, anchor, height).item()) ** 2 <= _GATE_SIGMAS**2 * variance
        gated = self._gated[anchor.tobytes()]
        gated.append(time)
        if near:
            gated.clear()
        return bool(near or (len(gated) > _MOST_GATED and time - gated[0] > _LONGEST_GATED))

    def update(self, distance: float, anchor: Floats, height: float) -> None:
        where = anchor, height
        self.filter.update(distance, _jacobian, _range, args=where, hx_args=where)

    def _motion(self, t: float) -> tuple[Floats, Floats]:
        F = np.array([[1, 0, t, 0], [0, 1, 0, t], [0, 0, 1, 0], [0, 0, 0, 1.0]])
        a, b = t**3 / 3, t**2 / 2
        Q = np.array([[a, 0, b, 0], [0, a, 0, b], [b, 0, t, 0], [0, b, 0, t]])
        return F, self._acceleration * Q


def _range(state: Floats, anchor: Floats, height: float) -> Floats:
    dx, dy = state[0, 0] - anchor[0], state[1, 0] - anchor[1]
    return np.array([[(dx * dx + dy * dy + height * height) ** 0.5]])


def _jacobian(state: Floats, anchor: Floats, height: float) -> Floats:
    dx, dy = state[0, 0] - anchor[0], state[1, 0] - anchor[1]
    length = (dx * dx + dy * dy + height * height) ** 0.5 or 1.0
    return np.array([[dx / length, dy / length, 0.0, 0.0]])
