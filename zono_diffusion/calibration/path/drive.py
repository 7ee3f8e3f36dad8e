"""A log laid out for the fit of its path: knots in time, with the readings and odometry on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.calibration.alignment.heading import has_yaw
from zono_diffusion.calibration.evidence import without_delays
from zono_diffusion.calibration.odometry import default_gap
from zono_diffusion.calibration.site import Kind, Site
from zono_diffusion.models.stamps import to_times
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.series import Log

Flags = NDArray[np.bool_]
Complexes = NDArray[np.complex128]

# Seconds between two knots. A longer log gets them farther apart.
_SPACING, _MOST_KNOTS = 0.2, 20_000
# Targets follow one another on one time axis, so far apart that no motion links them.
_BETWEEN_TARGETS = 1e4
# A reading has knots for this many spacings on either side.
_REACH = 5
# A step this many times the usual longest is a reset of the odometry.
_RESET = 3


@dataclass(frozen=True)
class Drive:
    """Of each sensor it keeps one reading between two knots; more would tell little."""

    site: Site
    spacing: float
    knots: Floats  # seconds
    spans: dict[str, tuple[float, float, int]]  # by target: from, to, and the stamp at `from`
    times: Floats
    sensors: Integers
    values: Floats
    odometry: Floats  # rows of seconds, x, y, unwrapped yaw or 0, and the breaks so far
    knows_yaw: bool  # whether the odometry has one

    @classmethod
    def of(cls, log: Log, site: Site) -> "Drive":
        tracks = {t: k for t, k in without_delays(log, site).tracks.items() if k.readings}
        numbers = {n: i for i, (n, d) in enumerate(site.devices.items()) if d.anchor is not None}
        knows_yaw = all(has_yaw(track.odometry) for track in tracks.values())
        # Bearings and the odometry's steps could not share one angle.
        usable = site.dimension == 2 and (knows_yaw or not site.are(Kind.BEARING).any())
        spans, readings, odometry, start = {}, [np.empty((0, 3))], [np.empty((0, 5))], 0.0
        for target, track in tracks.items():
            first = min(int(series.stamps[0]) for series in track.readings.values())
            end = start
            for name in (name for name in track.readings if name in numbers):
                series = track.readings[name]
                times = start + to_times(series.stamps - first)
                readings.append(np.column_stack([times, 0 * times + numbers[name], series.values]))
                end = max(end, float(times[-1]))
            if usable and track.odometry and len(track.odometry) > 2:
                times = start + to_times(track.odometry.stamps - first)
                rows = _samples(times, track.odometry.values, default_gap([track.odometry]))
                rows[:, 3] *= knows_yaw
                rows[:, 4] += sum(map(len, odometry))
                odometry.append(rows[(start - 1 <= rows[:, 0]) & (rows[:, 0] <= end + 1)])
            spans[target], start = (start, end, first), end + _BETWEEN_TARGETS
        heard, samples = np.concatenate(readings), np.concatenate(odometry)
        busy = np.concatenate([heard[:, 0], samples[:, 0]])
        spacing = max(_SPACING, len(np.unique(np.floor(busy))) / _MOST_KNOTS)
        cells = np.unique(np.floor(busy / spacing))
        knots = spacing * np.unique(cells[:, None] + np.arange(-_REACH, _REACH + 2))
        inside = [(a - spacing < knots) & (knots <= b + spacing) for a, b, _ in spans.values()]
        keys = np.floor(heard[:, 0] / spacing) * len(site.devices) + heard[:, 1]
        heard = heard[np.unique(keys, return_index=True)[1]]
        times, sensors, values = heard[heard[:, 0].argsort(kind="stable")].T
        columns = times, sensors.astype(np.int64), values
        knows_yaw &= len(samples) > 0
        return cls(
            site, spacing, knots[np.any(inside, axis=0)], spans, *columns, samples, knows_yaw
        )

    @cached_property
    def ranges(self) -> Integers:
        return self.site.are(Kind.RANGE)[self.sensors].nonzero()[0]

    @cached_property
    def bearings(self) -> Integers:
        return self.site.are(Kind.BEARING)[self.sensors].nonzero()[0]

    @cached_property
    def reported(self) -> Flags:
        """For each step between two knots, whether the odometry covers it without a break."""
        if not len(self.odometry):
            return np.zeros(len(self.knots) - 1, dtype=np.bool_)
        times, breaks = self.odometry[:, 0], self.odometry[:, 4]
        breaks = np.interp(self.knots, times, breaks, left=np.nan, right=np.nan)
        return np.asarray(np.diff(breaks) == 0)

    @cached_property
    def steps(self) -> Complexes:
        """What the odometry reports between two knots, or 0."""
        if not self.reported.any():
            return np.zeros(len(self.reported), dtype=np.complex128)
        times, x, y = self.odometry[:, :3].T
        return np.asarray(np.diff(np.interp(self.knots, times, x + 1j * y)) * self.reported)

    @property
    def has_angle(self) -> bool:
        return bool(self.reported.any() or len(self.bearings))

    def reported_yaws(self, times: Floats) -> Floats:
        """Zero without a yaw in the odometry. The fitted angle is then the robot's own."""
        if not self.knows_yaw:
            return np.zeros(len(times))
        return np.asarray(np.interp(times, self.odometry[:, 0], self.odometry[:, 3]))


def _samples(times: Floats, values: Floats, max_gap: float) -> Floats:
    lengths, seconds = np.linalg.norm(np.diff(values[:, :2], axis=0), axis=1), np.diff(times)
    reset = lengths > _RESET * max(np.quantile(lengths, 0.99), lengths.max(initial=0) / 1e3, 0.02)
    breaks = np.cumsum(np.append(1, reset | (seconds > max_gap)))
    return np.column_stack([times, values[:, :2], np.unwrap(np.nan_to_num(values[:, 2])), breaks])
