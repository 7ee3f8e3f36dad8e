"""Runs the EKF on a log, with the sensor models and the odometry of our configuration."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zono_diffusion.benchmark.filter_bank import Beacon, FilterBank, Tunings
from zono_diffusion.calibration.truth import Truth
from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import InputError
from zono_diffusion.models.bearing_sensor import BearingSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.sensor import SensorModel, wrapped
from zono_diffusion.models.speed_bound import OdometryBounds, SpeedBound
from zono_diffusion.models.stamps import to_times
from zono_diffusion.offline.replay import match_log
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.series import Log, Series

# The grid of tunings. The first is in measured deviations; Tunings has the other units.
_SIGMA_FACTORS = np.array([1.0, 2, 4])
_ACCELERATIONS, _FREE_TURNS = np.logspace(-4, 1, 16), np.logspace(-3, 0, 4)
_SLIPS, _TURNS, _SPINS = np.logspace(-5, -1, 9), np.logspace(-7, 0, 8), np.logspace(-5, -1, 3)
_UNUSED = np.ones(1)
# An error of this many median errors does not count toward the deviation.
_SPIKE = 15
# Where the truth has no yaw, this share of the path gives the filter its first heading.
_ALIGNING_SHARE = 0.02


class Errors(NamedTuple):
    """A row for each tick with truth, and a column for each tuning."""

    metres: Floats
    sigmas: Floats
    areas: Floats  # of the ellipse at one sigma
    yaw_sigmas: Floats  # NaN where the true yaw is unknown
    yaw_deviations: Floats


@dataclass(frozen=True)
class Course:
    """One target's log, as the filter takes it. Stamps are on the log's clock."""

    readings: list[tuple[Beacon, Series]]
    odometry: Series | None  # x and y to scale, and the yaw, unwrapped and without its bias
    truth: Series  # x, y and yaw, at the ticks where our sets are scored

    @classmethod
    def of(cls, config: Config, log: Log, sound_truth_only: bool = False) -> "Course":
        """Like calibration, tuning leaves out the stretches where the truth is faulty."""
        replay, spec = match_log(config, log), config.spec
        track = replay.tracks[""]
        if spec.setting.dimension != 2 or not track.truth:
            raise InputError(f"{log.path}: the benchmark needs the truth of a target in the plane")
        scored = [frame.truth.stamps for frame in replay.frames("") if frame.truth]
        ticks = np.concatenate(scored) + replay.start
        if sound_truth_only:
            ticks = ticks[Truth.of(track.truth).covers(ticks, ticks)]
        yaws = np.full((len(ticks), 1), np.nan)
        if track.true_yaw:
            yaws = np.unwrap(track.true_yaw.interpolate_angles(ticks), axis=0)
        # It gets the odometry also where calibration found that our sets do better without.
        odometry = track.odometry or log.tracks[""].odometry
        bounds = spec.motion.odometry if isinstance(spec.motion, SpeedBound) else None
        return cls(
            [(_beacon(spec.sensors[name]), series) for name, series in track.readings.items()],
            _corrected(odometry, bounds or OdometryBounds()) if odometry else None,
            Series(ticks, np.hstack([track.truth.interpolate(ticks)[:, :2], yaws])),
        )

    @property
    def has_bearings(self) -> bool:
        return any(beacon.is_bearing for beacon, _ in self.readings)

    def tunings(self) -> Tunings:
        ranges, bearings = self._sigmas(bearings=False), self._sigmas(bearings=True)
        if self.odometry:
            return Tunings.grid(ranges, bearings, _SLIPS, _TURNS, _SPINS)
        turns = _FREE_TURNS if any(b.is_bearing or b.offset for b, _ in self.readings) else _UNUSED
        return Tunings.grid(ranges, bearings, _ACCELERATIONS, turns, _UNUSED)

    def filtered(self, tunings: Tunings) -> Errors:
        """The filter starts at the true pose."""
        stamps, sources, values = self._events()
        times = to_times(stamps - stamps[0])
        poses = self.odometry.interpolate(stamps) if self.odometry else np.zeros((len(stamps), 3))
        changes = np.diff(np.column_stack([times, poses]), axis=0, prepend=[[0, *poses[0]]])
        bank = FilterBank(tunings, self._start(), self.odometry is not None)
        errors = np.empty((len(Errors._fields), len(self.truth), len(tunings.travel)), np.float32)
        events = zip(
            *(a.tolist() for a in (times, changes, poses[:, 2], sources, values)), strict=True
        )
        for time, (seconds, dx, dy, turned), yaw, source, value in events:
            if seconds and self.odometry:
                bank.roll(seconds, complex(dx, dy), turned)
            elif seconds:
                bank.coast(seconds)
            if source < len(self.readings):
                bank.update(time, self.readings[source][0], value, yaw)
            else:
                errors[:, int(value)] = _errors(bank, self.truth.values[int(value)], yaw)
        return Errors(*errors)

    def _events(self) -> tuple[Integers, Integers, Floats]:
        """Readings and ticks in order. The last source is the ticks, with their row as value."""
        rows = np.arange(len(self.truth), dtype=np.float64)[:, None]
        parts = [*(series for _, series in self.readings), Series(self.truth.stamps, rows)]
        stamps = np.concatenate([part.stamps for part in parts])
        sources = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        values = np.concatenate([part.values[:, 0] for part in parts])
        order = stamps.argsort(kind="stable")
        order = order[stamps[order] >= self.truth.stamps[0]]
        return stamps[order], sources[order], values[order]

    def _start(self) -> Floats:
        x, y, angle = self.truth.values[0]
        if self.odometry and not np.isnan(angle):
            angle -= self.odometry.interpolate(self.truth.stamps[:1])[0, 2]
        elif self.odometry:
            true, reported = (
                (path[:, :2] - path[0, :2]) @ [1, 1j]
                for path in (self.truth.values, self.odometry.interpolate(self.truth.stamps))
            )
            travelled = np.abs(np.diff(reported, prepend=0)).cumsum()
            early = travelled <= _ALIGNING_SHARE * travelled[-1]
            angle = np.angle(np.vdot(reported[early], true[early]))
        return np.array([x, y, np.nan_to_num(angle)])

    def _sigmas(self, bearings: bool) -> Floats:
        """Multiples of the deviation of this kind of reading from the truth."""
        parts, sound = [], Truth.of(Series(self.truth.stamps, self.truth.values[:, :2]))
        for beacon, series in self.readings:
            if beacon.is_bearing == bearings:
                known = sound.covers(series.stamps, series.stamps)
                x, y, yaw = self.truth.interpolate(series.stamps[known]).T
                parts.append(beacon.errors(series.values[known, 0], x, y, yaw))
        if not parts:
            return _UNUSED
        errors = np.abs(np.concatenate(parts))
        if np.isnan(errors).any():
            raise InputError("to tune the EKF on bearings or a mounted tag, the truth needs a yaw")
        usual = errors[errors <= _SPIKE * np.median(errors)]
        return np.asarray(_SIGMA_FACTORS * np.sqrt(np.mean(usual**2)))


def _beacon(sensor: SensorModel) -> Beacon:
    if not isinstance(sensor, RangeSensor | BearingSensor):
        raise InputError("the benchmark's EKF takes only ranges and bearings")
    beacon = Beacon(complex(*sensor.anchor), complex(*sensor.offset), sensor.bias)
    if isinstance(sensor, BearingSensor):
        return beacon._replace(is_bearing=True)
    return beacon._replace(scale=sensor.scale, height=sensor.height)


def _corrected(odometry: Series, bounds: OdometryBounds) -> Series:
    yaws = np.unwrap(np.nan_to_num(odometry.values[:, 2])) + bounds.yaw_bias
    return Series(odometry.stamps, np.column_stack([bounds.scale * odometry.values[:, :2], yaws]))


def _errors(bank: FilterBank, truth: Floats, odometry_yaw: float) -> Errors:
    x, P = bank.state, bank.covariance
    dx, dy, deviations = truth[0] - x[0], truth[1] - x[1], np.sqrt(P[2, 2])
    determinant = P[0, 0] * P[1, 1] - P[0, 1] ** 2
    squares = (P[1, 1] * dx * dx - 2 * P[0, 1] * dx * dy + P[0, 0] * dy * dy) / determinant
    yaw_sigmas = np.abs(wrapped(truth[2] - x[2] - odometry_yaw)) / deviations
    return Errors(
        np.hypot(dx, dy), np.sqrt(squares), np.pi * np.sqrt(determinant), yaw_sigmas, deviations
    )
