"""A log's readings beside the truth at their instants."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zono_diffusion.calibration.ranges import Ranges
from zono_diffusion.calibration.site import Site
from zono_diffusion.calibration.truth import Truth
from zono_diffusion.models.stamps import to_times
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.series import Log, Series, Track


@dataclass(frozen=True)
class Evidence:
    """One row per reading that has good truth, in order of time."""

    log: Log
    truths: dict[str, Truth]  # by target
    stamps: Integers
    targets: Integers
    anchors: Integers
    values: Floats
    positions: Floats

    @classmethod
    def of(cls, log: Log, anchors: list[str]) -> "Evidence":
        paths = {name: track.truth for name, track in log.tracks.items() if track.truth}
        width = min((path.values.shape[1] for path in paths.values()), default=2)
        truths = {name: Truth.of(path) for name, path in paths.items()}
        none = np.empty(0, dtype=np.int64)
        parts = [(none, none, none, np.empty(0), np.empty((0, width)))]
        for target, (name, truth) in enumerate(truths.items()):
            for index, anchor in enumerate(anchors):
                if series := log.tracks[name].readings.get(anchor):
                    good = truth.covers(series.stamps, series.stamps)
                    # A node takes only the first reading of a stamp.
                    good[1:] &= np.diff(series.stamps) > 0
                    stamps = series.stamps[good]
                    numbers = np.full_like(stamps, target), np.full_like(stamps, index)
                    positions = truth.path.interpolate(stamps)[:, :width]
                    parts.append((stamps, *numbers, series.values[good, 0], positions))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = columns[0].argsort(kind="stable")
        return cls(log, truths, *(column[order] for column in columns))

    @cached_property
    def times(self) -> Floats:
        return to_times(self.stamps - self.stamps[:1])

    def ranges(self, site: Site) -> Ranges:
        positions = np.full((len(self.stamps), 3), site.tag_height)
        positions[:, : site.dimension] = self.positions[:, : site.dimension]
        distances = np.linalg.norm(positions - site.points()[self.anchors], axis=1)
        return Ranges(self.values, distances, self.anchors, len(site.anchors))

    def groups(self, site: Site, share_readings: bool) -> list[Integers]:
        """The rows that each node uses for each target. Nodes that use the same appear once."""
        numbers = {name: number for number, name in enumerate(site.anchors)}
        heard = {tuple(site.heard_by(node, share_readings)) for node in site.sensors}
        masks = [np.isin(self.anchors, [numbers[name] for name in each]) for each in sorted(heard)]
        groups = [m & (self.targets == t) for m in masks for t in range(len(self.truths))]
        return [group.nonzero()[0] for group in groups if group.any()]


def part_of(log: Log, start: int, end: int) -> Log:
    """The rows with start <= stamp < end, without the series and targets that have none."""

    def cut(series: Series | None) -> Series | None:
        return (series.between(start, end) or None) if series else None

    tracks = {}
    for target, track in log.tracks.items():
        readings = {name: rows for name, series in track.readings.items() if (rows := cut(series))}
        if readings:
            tracks[target] = Track(readings, cut(track.truth), cut(track.odometry))
    return replace(log, tracks=tracks)
