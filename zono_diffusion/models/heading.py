"""The angle from the odometry's frame to the network's, bounded by comparing the two paths.

If the target was in one set, is now in another, and the odometry reports a displacement far
longer than either is wide, few angles can turn that displacement from the one into the other.
Knowing the angle, a set moves with the robot instead of growing in every direction.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from zono_diffusion.errors import ContradictionError
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.step import Step

_LANDMARKS = 48
# The angle is sought again after travelling this share of the set's radius.
_SPACING = 0.5
# Wider than this, an arc is no better than the whole circle, and two arcs could meet twice.
_WIDEST = math.pi / 3


class Odometry(NamedTuple):
    """A place on the reported path, with sums from the start of its stretch."""

    position: complex
    length: float
    seconds: float
    moment: float  # the integral of seconds over length
    jolted: float = 0.0  # the part of the length whose direction is not trusted

    def continued(self, position: complex, seconds: float, jolt: bool) -> "Odometry":
        length = abs(position - self.position)
        moment = self.moment + length * (self.seconds + seconds / 2)
        jolted = self.jolted + length * jolt
        return Odometry(position, self.length + length, self.seconds + seconds, moment, jolted)


class _Landmark(NamedTuple):
    odometry: Odometry
    corners: Floats


class _Arc(NamedTuple):
    middle: float
    half_width: float
    odometry: Odometry


class Heading:
    """Knows the angle within one stretch of odometry; a gap starts a new stretch."""

    def __init__(self, bounds: OdometryBounds) -> None:
        self._drift, self._creep = bounds.drift, bounds.creep
        self._per_metre = bounds.turn_per_metre or 0.0
        self._per_second = bounds.turn_per_second or 0.0
        self._stretch: int | None = None
        self._landmarks: deque[_Landmark] = deque(maxlen=_LANDMARKS)
        self._arc: _Arc | None = None

    def observe(self, stretch: int, odometry: Odometry, corners: Floats) -> None:
        """Takes the corners of a set that held the target at this place on the path."""
        if stretch != self._stretch:
            self._stretch, self._arc = stretch, None
            self._landmarks.clear()
        radius = float(np.ptp(corners, axis=0).max()) / 2
        travelled = (
            odometry.length - self._landmarks[-1].odometry.length if self._landmarks else None
        )
        if travelled is not None and travelled <= _SPACING * radius:
            return
        here = _Landmark(odometry, corners)
        for earlier in self._landmarks:
            if arc := self._arc_between(earlier, here):
                self._narrow(arc)
        self._landmarks.append(here)

    def step(self, stretch: int, before: Odometry, after: Odometry) -> Step | None:
        """Encloses the reported displacement at every possible angle, if few are possible."""
        if stretch != self._stretch or self._arc is None:
            return None
        spread = self._half_width(self._arc, after)
        if spread > _WIDEST:
            return None
        ahead = (after.position - before.position) * cmath.rect(1, self._arc.middle)
        sag = (1 - math.cos(spread)) / 2
        middle, along, across = ahead * (1 - sag), ahead * sag, ahead * 1j * math.sin(spread)
        offset = np.array([middle.real, middle.imag])
        generators = np.array([[along.real, along.imag], [across.real, across.imag]])
        return Step(np.eye(2), offset, generators, self._error(before, after))

    def _error(self, before: Odometry, after: Odometry) -> float:
        """Bounds the gap between the true displacement and the reported one at the final angle."""
        length = after.length - before.length
        age = max(length * after.seconds - (after.moment - before.moment), 0.0)
        turning = self._per_metre * length**2 / 2 + self._per_second * age
        rounding = 1e-12 * (abs(after.position) + after.length + self._per_second * after.moment)
        slipping = self._drift * length + self._creep * (after.seconds - before.seconds)
        return slipping + turning + 2 * (after.jolted - before.jolted) + rounding

    def _arc_between(self, earlier: _Landmark, here: _Landmark) -> _Arc | None:
        reported = here.odometry.position - earlier.odometry.position
        chord = complex(*(here.corners[0] - earlier.corners[0]))
        error = self._error(earlier.odometry, here.odometry)
        if abs(reported) <= error or chord == 0:
            return None
        # The turned displacement ends in a box, measured along the chord and across it.
        unit = chord / abs(chord)
        frame = np.array([[unit.real, -unit.imag], [unit.imag, unit.real]])
        now, then = here.corners @ frame, earlier.corners @ frame
        low = (now.min(axis=0) - then.max(axis=0) - error) / abs(reported)
        high = (now.max(axis=0) - then.min(axis=0) + error) / abs(reported)
        if low[0] <= 0 or low[1] <= -1 or high[1] >= 1:
            return None
        least, most = math.asin(min(low[1], 1)), math.asin(max(high[1], -1))
        middle = cmath.phase(unit / reported) + (least + most) / 2
        return (
            _Arc(middle, (most - least) / 2, here.odometry) if most - least < 2 * _WIDEST else None
        )

    def _narrow(self, arc: _Arc) -> None:
        spread = self._half_width(self._arc, arc.odometry) if self._arc else math.inf
        if self._arc is None or spread > _WIDEST:
            self._arc = arc
            return
        shift = math.remainder(self._arc.middle - arc.middle, math.tau)
        least, most = max(-arc.half_width, shift - spread), min(arc.half_width, shift + spread)
        if least > most:
            raise ContradictionError("the odometry turned more than its bounds allow")
        self._arc = _Arc(arc.middle + (least + most) / 2, (most - least) / 2 + 1e-12, arc.odometry)

    def _half_width(self, arc: _Arc, at: Odometry) -> float:
        length, seconds = at.length - arc.odometry.length, at.seconds - arc.odometry.seconds
        return arc.half_width + self._per_metre * abs(length) + self._per_second * abs(seconds)
