"""Fits the bounds on an odometry's error, by comparing its path with the true one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from zono_diffusion.calibration.truth import Truth
from zono_diffusion.models.odometer import is_break
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.models.stamps import to_times
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.series import Series

_MOST_WINDOWS, _LEAST_SAMPLES = 20_000, 50
_GAP_SPACINGS, _LEAST_GAP = 5, 0.5
_MARGIN = 1.5
# No odometry is trusted beyond this: per metre, and per second as a share of the speed bound.
_LEAST_DRIFT, _LEAST_CREEP = 0.03, 0.005
_LEAST_TURN_PER_METRE, _LEAST_TURN_PER_SECOND = 1e-4, 1e-4
# The steps whose change of velocity is above this quantile are jolts.
_SMOOTH_SHARE = 0.99
# These lengths are in widths of a range's error bounds, which is about the width of a set.
# A mismatch below the tolerance may be the truth's own error.
_TOLERANCE = 0.1
# The frame's angle is measured over each of these lengths of path, and the best is kept.
_BASELINES = (4, 12, 36)

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class _Stretch:
    """Samples without a break in the odometry or a fault in the truth. Positions are x + iy."""

    seconds: Floats
    reported: Complexes
    true: Complexes

    @property
    def steps(self) -> Complexes:
        return np.diff(self.reported)

    @property
    def progress(self) -> Floats:
        """The metres reported and the seconds passed, at each sample."""
        return np.column_stack([_running(np.abs(self.steps)), self.seconds - self.seconds[0]])

    @property
    def velocity_changes(self) -> Floats:
        return np.abs(np.diff(self.steps / np.diff(self.seconds), prepend=0))

    def windows(self) -> tuple[Integers, Integers]:
        """The first and last samples of windows of every scale."""
        count = len(self.seconds)
        lags = np.unique(np.geomspace(1, count - 1, 24).astype(np.int64))
        firsts = [
            np.arange(0, count - lag, 1 + min(count // _MOST_WINDOWS, lag - 1)) for lag in lags
        ]
        first = np.concatenate(firsts)
        return first, first + np.repeat(lags, [len(each) for each in firsts])

    def angles(self, baseline: float) -> Floats | None:
        """What turns the reported path onto the true one at each sample, changing smoothly."""
        length, seconds = self.progress.T
        if (count := int(length[-1] / baseline)) < 2:
            return None
        pieces = (length[1:] * count / length[-1]).astype(np.int64).clip(0, count - 1)
        agreement = np.diff(self.true) * self.steps.conj()
        sums = np.bincount(pieces, agreement.real) + 1j * np.bincount(pieces, agreement.imag)
        # Time counts as well, since a frame can turn while the robot stands.
        way = length / length[-1] + seconds / seconds[-1]
        sizes = np.bincount(pieces)
        middles = np.bincount(pieces, way[1:])[sizes > 0] / sizes[sizes > 0]
        return np.asarray(np.interp(way, middles, np.unwrap(np.angle(sums[sizes > 0]))))


def default_gap(odometry: Sequence[Series]) -> float:
    spacings = np.concatenate([np.diff(series.stamps) for series in odometry])
    usual = float(np.median(to_times(spacings))) if len(spacings) else 0.0
    return max(_GAP_SPACINGS * usual, _LEAST_GAP)


def fit_odometry(
    paths: Sequence[tuple[Series, Truth]], speed: float, width: float, heading: bool
) -> OdometryBounds | None:
    """None if the paths are too short to tell. `width` is that of a range's error bounds."""
    least = OdometryBounds(_LEAST_DRIFT, _LEAST_CREEP * speed, default_gap([o for o, _ in paths]))
    stretches = [s for path in paths for s in _stretches(*path, speed, least.max_gap)]
    if not stretches:
        return None
    totals = np.sum([stretch.progress[-1] for stretch in stretches], axis=0)
    drift, creep = _rates([_overshoot(s) for s in stretches], totals, _TOLERANCE * width)
    distance = replace(least, drift=max(drift, least.drift), creep=max(creep, least.creep))
    if not heading:
        return distance

    def doubt_per_metre(bounds: OdometryBounds) -> float:
        """Slip counts twice: once in the step, and once in the angle that steps reveal."""
        slowness = totals[1] / totals[0]
        turning = (bounds.turn_per_metre or 0) + (bounds.turn_per_second or 0) * slowness
        return float(2 * (bounds.drift + bounds.creep * slowness + math.sqrt(width * turning)))

    fits = (_with_heading(distance, stretches, totals, b * width, width) for b in _BASELINES)
    return min(filter(None, fits), key=doubt_per_metre, default=None)


def _with_heading(
    distance: OdometryBounds,
    stretches: list[_Stretch],
    totals: Floats,
    baseline: float,
    width: float,
) -> OdometryBounds | None:
    angled = [(s, angles) for s in stretches if (angles := s.angles(baseline)) is not None]
    if not angled:
        return None
    changes = np.concatenate([stretch.velocity_changes for stretch in stretches])
    jolt = float(np.quantile(changes, _SMOOTH_SHARE))
    drift, creep = _rates([_slip(*each, jolt) for each in angled], totals, _TOLERANCE * width)
    turns = [np.abs(np.diff(np.column_stack([s.progress, a]), axis=0)) for s, a in angled]
    per_metre, per_second = _rates(turns, totals, 0.0)
    return OdometryBounds(
        max(drift, distance.drift),
        max(creep, distance.creep),
        distance.max_gap,
        max(per_metre, _LEAST_TURN_PER_METRE),
        max(per_second, _LEAST_TURN_PER_SECOND),
        jolt,
    )


def _stretches(odometry: Series, truth: Truth, speed: float, max_gap: float) -> list[_Stretch]:
    stamps, rows = np.unique(odometry.stamps, return_index=True)
    reported = odometry.values[rows, 0] + 1j * odometry.values[rows, 1]
    true = truth.path.interpolate(stamps)[:, :2] @ np.array([1, 1j])
    seconds = to_times(stamps - stamps[0])
    broken = is_break(np.abs(np.diff(reported)), np.diff(seconds), speed, max_gap)
    broken |= ~truth.covers(stamps[:-1], stamps[1:])
    runs = np.split(np.arange(len(stamps)), broken.nonzero()[0] + 1)
    return [_Stretch(seconds[r], reported[r], true[r]) for r in runs if len(r) >= _LEAST_SAMPLES]


def _overshoot(stretch: _Stretch) -> Floats:
    """Rows of metres, seconds and how much farther the target got than the odometry's length."""
    (first, last), progress = stretch.windows(), stretch.progress
    spans = progress[last] - progress[first]
    return np.column_stack([spans, np.abs(stretch.true[last] - stretch.true[first]) - spans[:, 0]])


def _slip(stretch: _Stretch, angles: Floats, jolt: float) -> Floats:
    """Rows of metres, seconds and the gap between the true path and the turned odometry."""
    (first, last), progress = stretch.windows(), stretch.progress
    gap = stretch.true - np.append(0, np.cumsum(stretch.steps * np.exp(1j * angles[1:])))
    jolted = _running(np.abs(stretch.steps) * (stretch.velocity_changes > jolt))
    unexplained = np.abs(gap[last] - gap[first]) - 2 * (jolted[last] - jolted[first])
    return np.column_stack([progress[last] - progress[first], unexplained])


def _rates(tables: Sequence[Floats], totals: Floats, tolerance: float) -> tuple[float, float]:
    """The rates per metre and per second that explain every row and add least over the log."""
    rows = np.concatenate(tables)
    rows = rows[rows[:, 2] > tolerance + 1e-9]
    if not len(rows):
        return 0.0, 0.0
    rows = rows[:, :2] / (rows[:, 2:] - tolerance)
    # Only a row that no other beats in both columns can bind.
    rows = rows[np.argsort(rows[:, 0])]
    rows = rows[rows[:, 1] <= np.minimum.accumulate(rows[:, 1])]
    per_metre, per_second = linprog(totals + 1e-9, -rows, -np.ones(len(rows))).x
    return _MARGIN * float(per_metre), _MARGIN * float(per_second)


def _running(terms: Floats) -> Floats:
    return np.append(0.0, np.cumsum(terms))
