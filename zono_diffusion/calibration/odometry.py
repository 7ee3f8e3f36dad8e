"""Fits the bounds on an odometry's error, by comparing its path with the true one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded
from scipy.optimize import linprog

from zono_diffusion.calibration.truth import Truth
from zono_diffusion.models.odometry_trail import is_jump
from zono_diffusion.models.speed_bound import DEFAULT_TURN_RATE, OdometryBounds
from zono_diffusion.models.stamps import to_times
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.series import Series

_MOST_WINDOWS, _LEAST_SAMPLES = 5_000, 50
_GAP_SPACINGS, _LEAST_GAP = 5, 0.5
_MARGIN = 1.3
# No odometry is trusted beyond this: per metre, and per second as a share of the speed bound.
_LEAST_DRIFT, _LEAST_CREEP = 0.02, 0.002
_LEAST_TURN, _LEAST_YAW_ERROR = 1e-4, 0.005
# Either no step is a jolt, or those whose change of velocity is above this quantile.
_SMOOTH_SHARE = 0.99
# These lengths are in widths of a range's error bounds, which is about the width of a set.
# A mismatch below the tolerance may be the truth's own error.
_TOLERANCE = 0.03
# The bounds are chosen to carry a set best over this length of path.
_HORIZON = 1
# A shorter path cannot show the angle.
_LEAST_PATH = 8
# The frame's angle is smoothed over each of these lengths, and the best is kept.
_BASELINES = (0.1, 0.3, 1, 3, 10, 30)
_UNSMOOTHED = 1e-4
# Rates are taken over this many seconds, which jitter hardly changes, and this much is added.
_RATE_WINDOW, _RATE_MARGIN = 0.2, 1.5
# A jolt is taken to turn the frame as much as this many ordinary steps.
_JOLT_STEPS = 10

Complexes = NDArray[np.complex128]
Paths = Sequence[tuple[Series, Truth]]


@dataclass(frozen=True)
class _Stretch:
    """Samples without a break in the odometry or a fault in the truth. Positions are x + iy."""

    seconds: Floats
    reported: Complexes
    true: Complexes
    # Both unwrapped, and NaN where absent.
    yaw: Floats
    true_yaw: Floats

    @cached_property
    def steps(self) -> Complexes:
        return np.diff(self.reported)

    @cached_property
    def efforts(self) -> Floats:
        """The metres, seconds and radians that each step reports."""
        turns = np.nan_to_num(np.abs(np.diff(self.yaw)))
        return np.column_stack([np.abs(self.steps), np.diff(self.seconds), turns])

    @cached_property
    def velocity_changes(self) -> Floats:
        return np.abs(np.diff(self.steps / np.diff(self.seconds), prepend=0))

    @cached_property
    def windows(self) -> tuple[Integers, Integers, Floats]:
        """The first and last samples of windows of every scale, and their metres and seconds."""
        count = len(self.seconds)
        lags = np.unique(np.geomspace(1, count - 1, 24).astype(np.int64))
        firsts = [
            np.arange(0, count - lag, 1 + min(count // _MOST_WINDOWS, lag - 1)) for lag in lags
        ]
        first = np.concatenate(firsts)
        last = first + np.repeat(lags, [len(each) for each in firsts])
        progress = np.column_stack([_running(self.efforts[:, 0]), self.seconds])
        return first, last, progress[last] - progress[first]

    def angles(self, baseline: float, totals: Floats, yaw_bias: float | None) -> Floats:
        """What turns the reported path onto the true one at each sample, changing smoothly."""
        # The frame is free to turn where the robot drives, waits or turns, each about equally.
        way = self.efforts @ (totals[0] / np.maximum(totals, 1e-9)) / np.count_nonzero(totals)
        if yaw_bias is not None:
            seen = np.exp(1j * (self.true_yaw - self.yaw - yaw_bias)) * np.append(way[0], way)
            return _smoothed_angles(seen, np.abs(seen), way, baseline)
        lengths = self.efforts[:, 0]
        seen = np.diff(self.true) * self.steps.conj() / np.maximum(lengths, 1e-12)
        return _smoothed_angles(np.append(0, seen), np.append(0, lengths), way, baseline)


def default_gap(odometry: Sequence[Series]) -> float:
    spacings = np.concatenate([np.diff(series.stamps) for series in odometry])
    usual = float(np.median(to_times(spacings))) if len(spacings) else 0.0
    return max(_GAP_SPACINGS * usual, _LEAST_GAP)


def fit_turn_rate(paths: Paths) -> float:
    """A bound on the yaw's change per second, from the odometry and the truth."""
    yaws = [(o.stamps, o.values[:, 2]) for o, _ in paths if o.values.shape[1] > 2]
    yaws += [(truth.yaw.stamps, truth.yaw.values[:, 0]) for _, truth in paths if truth.yaw]
    rates = [
        np.abs(_rate(to_times(stamps - stamps[0]), np.unwrap(yaw))).max()
        for stamps, yaw in yaws
        if np.isfinite(yaw).all()
    ]
    return _RATE_MARGIN * float(max(rates, default=0.0)) or DEFAULT_TURN_RATE


def fit_odometry(
    paths: Paths, speed: float, width: float, heading: bool, jitter: bool = True
) -> OdometryBounds | None:
    """None if the paths are too short to tell. `width` is that of a range's error bounds.

    Without `jitter` there is no slack and the least yaw error, and the rates are higher. That is
    better where each tick's readings alone make a small set.
    """
    least = OdometryBounds(_LEAST_DRIFT, _LEAST_CREEP * speed, default_gap([o for o, _ in paths]))
    stretches = [s for path in paths for s in _stretches(*path, speed, least.max_gap)]
    if not stretches:
        return None
    scale = _scale(stretches, width)
    stretches = [replace(each, reported=scale * each.reported) for each in stretches]
    least = replace(least, scale=scale, acceleration=_acceleration(stretches))
    totals = np.sum([each.efforts.sum(axis=0) for each in stretches], axis=0)
    with_errors = partial(_with_errors, least, totals=totals, width=width, jitter=jitter)
    distance = with_errors([_overshoot(each) for each in stretches])
    if not heading:
        return distance
    if totals[0] < _LEAST_PATH * width:
        return None
    changes = np.concatenate([each.velocity_changes for each in stretches])
    jolts = None, float(np.quantile(changes, _SMOOTH_SHARE))
    bias, fits = _yaw_bias(stretches), []
    baselines = _BASELINES if jitter or bias is None else [_UNSMOOTHED]
    for baseline, jolt in product(baselines, jolts):
        angles = [each.angles(baseline * width, totals, bias) for each in stretches]
        slips = [_slip(*each, jolt) for each in zip(stretches, angles, strict=True)]
        fit = _with_turns(with_errors(slips), stretches, angles, bias, totals)
        jolted = 0.0
        if jolt is not None:
            turn = _JOLT_STEPS * _turn_rates(fit) @ totals / len(changes)
            fit, jolted = replace(fit, jolt=jolt, jolt_turn=float(turn)), 2 * (1 - _SMOOTH_SHARE)
        fits.append((_doubt(fit, totals, width, bias is not None) + jolted, fit))
    return min(fits, key=lambda each: each[0])[1]


def _turn_rates(bounds: OdometryBounds) -> Floats:
    rates = bounds.turn_per_metre, bounds.turn_per_second, bounds.turn_per_radian
    return np.array([rate or 0.0 for rate in rates])


def _doubt(bounds: OdometryBounds, totals: Floats, width: float, sees_yaw: bool) -> float:
    """Per metre. Slip counts twice: once in the step, and once in the angle that steps reveal."""
    horizon, turning = _HORIZON * width, _turn_rates(bounds) @ totals / totals[0]
    slip = bounds.drift + bounds.creep * totals[1] / totals[0] + 2 * bounds.slack / horizon
    if sees_yaw:
        return float(slip + 4 * bounds.yaw_error + turning * horizon / 2)
    return float(2 * slip + math.sqrt(width * turning) + turning * horizon / 2)


def _with_errors(
    least: OdometryBounds, tables: Sequence[Floats], totals: Floats, width: float, jitter: bool
) -> OdometryBounds:
    """From rows of metres, seconds and what they leave unexplained."""
    rows = np.concatenate(tables)
    terms = np.column_stack([rows[:, :2], np.full(len(rows), 2.0 * jitter)])
    costs = np.append(totals[:2] / max(totals[0], 1e-9) * _HORIZON * width, 2)
    floors = np.array([least.drift, least.creep, 0]) / _MARGIN
    drift, creep, slack = _MARGIN * _rates(terms, rows[:, 2] - _TOLERANCE * width, costs, floors)
    return replace(least, drift=float(drift), creep=float(creep), slack=float(slack))


def _with_turns(
    bounds: OdometryBounds,
    stretches: list[_Stretch],
    angles: list[Floats],
    bias: float | None,
    totals: Floats,
) -> OdometryBounds:
    efforts = np.concatenate([each.efforts for each in stretches])
    turns = np.concatenate([np.abs(np.diff(each)) for each in angles])
    rates = _MARGIN * _rates(efforts, turns, totals, np.full(3, _LEAST_TURN))
    bounds = replace(
        bounds,
        turn_per_metre=float(rates[0]),
        turn_per_second=float(rates[1]),
        turn_per_radian=float(rates[2]) if totals[2] else None,
    )
    if bias is None:
        return bounds
    off = [s.true_yaw - s.yaw - bias - a for s, a in zip(stretches, angles, strict=True)]
    worst = np.abs(np.angle(np.exp(1j * np.concatenate(off)))).max()
    return replace(bounds, yaw_bias=bias, yaw_error=max(_MARGIN * float(worst), _LEAST_YAW_ERROR))


def _stretches(odometry: Series, truth: Truth, speed: float, max_gap: float) -> list[_Stretch]:
    stamps, rows = np.unique(odometry.stamps, return_index=True)
    values, absent = odometry.values[rows], np.full(len(rows), np.nan)
    reported = values[:, 0] + 1j * values[:, 1]
    true = truth.path.interpolate(stamps)[:, :2] @ np.array([1, 1j])
    yaw = values[:, 2] if values.shape[1] > 2 and np.isfinite(values[:, 2]).all() else absent
    true_yaw = truth.yaw.interpolate(stamps)[:, 0] if truth.yaw else absent
    seconds, lengths = to_times(stamps - stamps[0]), np.abs(np.diff(reported))
    broken = is_jump(lengths, np.diff(seconds), speed, OdometryBounds())
    broken |= (np.diff(seconds) > max_gap) | ((reported[1:] == 0) & (lengths > 0))
    broken |= ~truth.covers(stamps[:-1], stamps[1:])
    return [
        _Stretch(seconds[r], reported[r], true[r], np.unwrap(yaw[r]), true_yaw[r])
        for r in np.split(np.arange(len(stamps)), broken.nonzero()[0] + 1)
        if len(r) >= _LEAST_SAMPLES
    ]


def _scale(stretches: list[_Stretch], width: float) -> float:
    """From straight runs that are long beside the truth's error, and too short to curve much."""
    ratios = []
    for stretch in stretches:
        first, last, spans = stretch.windows
        chords = np.abs(stretch.reported[last] - stretch.reported[first])
        good = (chords > np.maximum(width, 0.8 * spans[:, 0])) & (chords < 10 * width)
        ratios.append(np.abs(stretch.true[last] - stretch.true[first])[good] / chords[good])
    joined = np.concatenate(ratios)
    return float(np.median(joined)) if len(joined) >= _LEAST_SAMPLES and np.median(joined) else 1.0


def _yaw_bias(stretches: list[_Stretch]) -> float | None:
    """How far the robot's x axis is turned from the odometry's, if both yaws are known."""
    total = 0j
    for each in stretches:
        turned = each.steps * np.exp(1j * (each.true_yaw - each.yaw)[1:])
        total += complex(np.vdot(np.diff(each.true), turned))
    return float(np.angle(total)) if np.isfinite(total) else None


def _acceleration(stretches: list[_Stretch]) -> float | None:
    """Of the truth or the odometry, whichever shows more."""
    found = [
        np.abs(_rate(each.seconds, _rate(each.seconds, path)))
        for each in stretches
        for path in (each.true, each.reported)
    ]
    return _RATE_MARGIN * float(np.concatenate(found).max()) or None


def _rate(seconds: Floats, values: Floats | Complexes) -> Floats:
    """The change per second around each time, over a window that stays inside the samples."""
    window = min(_RATE_WINDOW, seconds[-1] - seconds[0]) or 1.0
    starts = np.clip(seconds - window / 2, seconds[0], seconds[-1] - window)
    ends = np.interp(starts + window, seconds, values) - np.interp(starts, seconds, values)
    return np.asarray(ends / window)


def _smoothed_angles(seen: Complexes, weights: Floats, way: Floats, baseline: float) -> Floats:
    """Least squares, with a penalty on change. `seen` has the weights in it already."""
    stiffness = baseline**2 / np.maximum(way, 1e-6 * baseline)
    diagonal = weights + np.append(stiffness, 0) + np.append(0, stiffness)
    bands = np.array([np.append(0, -stiffness), diagonal * (1 + 1e-13)])
    smooth = solveh_banded(bands, np.column_stack([seen.real, seen.imag]))
    return np.asarray(np.unwrap(np.arctan2(smooth[:, 1], smooth[:, 0])))


def _overshoot(stretch: _Stretch) -> Floats:
    """Rows of metres, seconds and how much farther the target got than the odometry's length."""
    first, last, spans = stretch.windows
    return np.column_stack([spans, np.abs(stretch.true[last] - stretch.true[first]) - spans[:, 0]])


def _slip(stretch: _Stretch, angles: Floats, jolt: float | None) -> Floats:
    """Rows of metres, seconds and the gap between the true path and the turned odometry."""
    first, last, spans = stretch.windows
    jolts = stretch.velocity_changes > (math.inf if jolt is None else jolt)
    gap = stretch.true - np.append(0, np.cumsum(stretch.steps * ~jolts * np.exp(1j * angles[1:])))
    jolted = _running(stretch.efforts[:, 0] * jolts)
    return np.column_stack([spans, np.abs(gap[last] - gap[first]) - jolted[last] + jolted[first]])


def _rates(terms: Floats, needed: Floats, costs: Floats, floors: Floats) -> Floats:
    """The cheapest rates with `terms @ rates >= needed`. Only the rows that bind are solved for."""
    rates, binding = floors, np.empty(0, dtype=np.intp)
    while True:
        shortfall = (needed - 1e-9) / np.maximum(terms @ rates, 1e-12)
        shortfall[binding] = 0
        worst = np.argpartition(shortfall, -min(len(needed), 16))[-16:]
        if shortfall[worst].max() <= 1 + 1e-6:
            return rates
        binding = np.union1d(binding, worst)
        limits = [(floor, None) for floor in floors]
        rates = linprog(costs + 1e-9, -terms[binding], -needed[binding], bounds=limits).x


def _running(terms: Floats) -> Floats:
    return np.append(0.0, np.cumsum(terms))
