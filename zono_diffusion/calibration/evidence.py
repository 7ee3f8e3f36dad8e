"""A log's readings beside the path, true or fitted, at their instants."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.calibration.bounds.ranges import Ranges
from zono_diffusion.calibration.site import Kind, Site
from zono_diffusion.calibration.truth import Truth
from zono_diffusion.models.stamps import to_stamp, to_times
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.gaps import known_at
from zono_diffusion.tables.series import Log, Series, Track


@dataclass(frozen=True)
class Evidence:
    """One row per reading where the path is good, in order of time.

    What follows from the site is worked out on demand, so `on` can try another one.
    """

    log: Log
    truths: dict[str, Truth]  # by target
    site: Site
    logged: Integers  # the stamps before their delay is taken off
    targets: Integers
    sensors: Integers
    values: Floats  # padded with NaN to the widest reading

    @classmethod
    def of(cls, log: Log, truths: dict[str, Truth], site: Site) -> "Evidence":
        heard = [s for track in log.tracks.values() for s in track.readings.values()]
        width = max((series.values.shape[1] for series in heard), default=1)
        none = np.empty(0, dtype=np.int64)
        parts = [(none, none, none, np.empty((0, width)))]
        for target, (owner, truth) in enumerate(truths.items()):
            for index, (name, device) in enumerate(site.devices.items()):
                if series := log.tracks[owner].readings.get(name):
                    stamps = series.stamps - to_stamp(device.delay)
                    good = truth.covers(stamps, stamps)
                    if device.needs_yaw:
                        good &= known_at(truth.yaw, stamps) if truth.yaw else False
                    # A node takes only the first reading of a stamp.
                    good[1:] &= np.diff(stamps) > 0
                    values = np.full((good.sum(), width), np.nan)
                    values[:, : series.values.shape[1]] = series.values[good]
                    numbers = np.full(len(values), target), np.full(len(values), index)
                    parts.append((series.stamps[good], *numbers, values))
        unsorted = cls(log, truths, site, *map(np.concatenate, zip(*parts, strict=True)))
        return unsorted.select(unsorted.stamps.argsort(kind="stable"))

    def __len__(self) -> int:
        return len(self.logged)

    def on(self, site: Site) -> "Evidence":
        return replace(self, site=site)

    def select(self, rows: Integers | NDArray[np.bool_]) -> "Evidence":
        columns: tuple[Any, ...] = self.logged, self.targets, self.sensors, self.values
        return Evidence(self.log, self.truths, self.site, *(column[rows] for column in columns))

    def sample(self, sensors: NDArray[np.bool_], most: int) -> "Evidence":
        """Some readings of these sensors, from all over the log, and the same each time."""
        rows = sensors[self.sensors].nonzero()[0]
        return self.select(np.sort(np.random.default_rng(0).permutation(rows)[:most]))

    @cached_property
    def stamps(self) -> Integers:
        delays = np.array([to_stamp(device.delay) for device in self.site.devices.values()])
        return np.asarray(self.logged - delays[self.sensors])

    @cached_property
    def times(self) -> Floats:
        return to_times(self.stamps - self.stamps[:1])

    @cached_property
    def positions(self) -> Floats:
        width = min((truth.path.values.shape[1] for truth in self.truths.values()), default=2)
        positions = np.empty((len(self), width))
        for target, truth in enumerate(self.truths.values()):
            rows = self.targets == target
            positions[rows] = truth.path.interpolate(self.stamps[rows])[:, :width]
        return positions

    @cached_property
    def yaws(self) -> Floats:
        """Zero for a target whose yaw is unknown. None of its rows needs one."""
        yaws = np.zeros(len(self))
        for target, truth in enumerate(self.truths.values()):
            if truth.yaw:
                rows = self.targets == target
                yaws[rows] = truth.yaw.interpolate(self.stamps[rows])[:, 0]
        return yaws

    @cached_property
    def places(self) -> Floats:
        """Where each reading's sensor was, in 3-D."""
        site = self.site
        places = np.full((len(self), 3), site.tag_height)
        places[:, : site.dimension] = self.positions[:, : site.dimension]
        offsets = np.array([complex(*device.offset) for device in site.devices.values()])
        if offsets.any():
            turned = offsets[self.sensors] * np.exp(1j * self.yaws)
            places[:, :2] += np.column_stack([turned.real, turned.imag])
        return places

    @cached_property
    def sights(self) -> Floats:
        """From each reading's sensor to its anchor, in 3-D."""
        return np.asarray(self.site.points()[self.sensors] - self.places)

    def rows_of(self, *kinds: Kind) -> Integers:
        return self.site.are(*kinds)[self.sensors].nonzero()[0]

    def ranges(self) -> Ranges:
        """Of evidence that holds ranges only."""
        distances = np.linalg.norm(self.sights, axis=1)
        return Ranges(self.values[:, 0], distances, self.sensors, len(self.site.devices))

    def bearing_errors(self) -> Floats:
        """Of evidence that holds bearings only. They include the bias."""
        directions = np.arctan2(self.sights[:, 1], self.sights[:, 0])
        return wrapped(self.values[:, 0] - directions + self.yaws)

    def position_errors(self) -> Floats:
        """Of evidence that holds positions and poses only. A column per coordinate."""
        size = self.site.dimension
        return self.values[:, :size] - self.places[:, :size]

    def groups(self, share_readings: bool) -> list[Integers]:
        """The rows that each node uses for each target. Nodes that use the same appear once."""
        site = self.site
        heard = {tuple(site.heard_by(node, share_readings)) for node in site.sensors}
        masks = (site.among(set(names))[self.sensors] for names in sorted(heard))
        groups = (m & (self.targets == t) for m in masks for t in range(len(self.truths)))
        return [group.nonzero()[0] for group in groups if group.any()]


def wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def part_of(log: Log, start: int, end: int) -> Log:
    """The rows with start <= stamp < end, without the series and targets that have none."""

    def cut(series: Series | None) -> Series | None:
        return (series.between(start, end) or None) if series else None

    tracks = {}
    for target, track in log.tracks.items():
        readings = {name: rows for name, series in track.readings.items() if (rows := cut(series))}
        if readings:
            others = map(cut, (track.truth, track.odometry, track.true_yaw))
            tracks[target] = Track(readings, *others)
    return replace(log, tracks=tracks)


def earlier(series: Series, seconds: float) -> Series:
    return replace(series, stamps=series.stamps - to_stamp(seconds))


def without_delays(log: Log, site: Site) -> Log:
    """The readings of the site's sensors, and the odometry, at the times they were taken."""
    tracks = {}
    for target, track in log.tracks.items():
        known = {n: s for n, s in track.readings.items() if n in site.devices}
        tracks[target] = replace(
            track,
            readings={n: earlier(series, site.devices[n].delay) for n, series in known.items()},
            odometry=earlier(track.odometry, site.odometry_delay) if track.odometry else None,
        )
    return replace(log, tracks=tracks)
