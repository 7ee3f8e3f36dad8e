"""Tells measurements from what drivers send in their place, for logs, bags and live topics.

Dropping a reading is always sound, and keeping a stale one is not.
"""

import math
from bisect import bisect_left
from collections.abc import Hashable

from zono_diffusion.models.stamps import to_seconds

NOT_POSITIVE = "range is not positive"
NOT_HEARD = "range stands for not heard"
REPEATED = "range repeats the one before"
FROZEN = "pose stands still while its twist moves"

# The largest integers of 16 and 32 bits and rows of nines, in metres or down to millimetres.
_FULL_SCALE = (2**15 - 1, 2**16 - 2, 2**16 - 1, 2**16, 2**31 - 1, 2**32 - 1, 999, 9999, 99999)
_PLACEHOLDERS = sorted(
    value for count in _FULL_SCALE for power in range(4) if (value := count / 10**power) > 30
)
_FLOAT32_ERROR = 2e-7
# Metres per second that the twist of a parked robot can show.
_TWIST_AT_REST = 0.02
# A pose that thaws has caught up if it has moved this share of the way that the twist gives.
_CAUGHT_UP = 0.9


def means_not_heard(metres: float) -> bool:
    """Whether this is a value such as 65535 or 65.535, which drivers send for no answer."""
    above = bisect_left(_PLACEHOLDERS, metres * (1 - _FLOAT32_ERROR))
    return above < len(_PLACEHOLDERS) and _PLACEHOLDERS[above] <= metres * (1 + _FLOAT32_ERROR)


class StaleRanges:
    """Judges the ranges of one target, each sensor's in order of time.

    A range equal to its sensor's last may be a driver's memory, so it is dropped. The exception is
    while no sensor has ever changed, which is how a parked robot looks in a simulator.
    """

    def __init__(self, keep_repeats: bool = False) -> None:
        self._keep_repeats = keep_repeats
        self._last: dict[Hashable, float] = {}
        self._any_changed = False

    def fault_of(self, sensor: Hashable, metres: float) -> str:
        """Why this range is no measurement, or "" if it is one."""
        if metres <= 0:
            return NOT_POSITIVE
        if means_not_heard(metres):
            return NOT_HEARD
        if self._keep_repeats or not math.isfinite(metres):
            return ""
        last, self._last[sensor] = self._last.get(sensor), metres
        if last == metres:
            return REPEATED if self._any_changed else ""
        self._any_changed |= last is not None
        return ""


class FrozenOdometry:
    """Judges one odometry's samples in order of time. The speed bound covers the gap they leave."""

    def __init__(self, max_gap: float) -> None:
        self._max_gap = max_gap
        self._stamp = self._kept_stamp = 0
        self._position: tuple[float, float] | None = None
        self._missed = 0.0  # the twist's metres since the last sample that was kept

    def fault_of(self, stamp: int, x: float, y: float, speed: float) -> str:
        """Why this sample is no measurement, or "". `speed` is the twist's, NaN if unknown."""
        moving = abs(speed) > _TWIST_AT_REST
        way = abs(speed) * max(to_seconds(stamp - self._stamp), 0) if moving else 0.0
        self._stamp = stamp
        frozen = moving and self._position == (x, y)
        # A gap that is short is bridged by the poses, which must then hold the missed way.
        if self._missed and self._position and not frozen:
            bridged = 0 <= to_seconds(stamp - self._kept_stamp) <= self._max_gap
            caught_up = math.dist(self._position, (x, y)) >= _CAUGHT_UP * (self._missed + way)
            frozen = bridged and not caught_up
        if frozen:
            self._missed += way
            return FROZEN
        self._position, self._kept_stamp, self._missed = (x, y), stamp, 0.0
        return ""
