"""Cuts a recorded log into the frames of a network."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_TICKS
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.models.widened_sensor import WidenedSensor
from zono_diffusion.observer.observer import Wait, deadline
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.frames import Frame
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.sets.arrays import Integers
from zono_diffusion.tables.series import Log, Series, Track

# Truth is not interpolated between samples farther apart than this many of its usual spacings,
# and at least this many seconds.
_TRUTH_GAP_SPACINGS, _TRUTH_GAP = 5, 1.0
# Frames are made in chunks of ticks, which hold about this many pieces of series.
_PIECES_PER_CHUNK, _LEAST_CHUNK = 8192, 16
# In seconds. A longer silence is more often a wrong time than a pause.
_LONG_SILENCE = 600


@dataclass(frozen=True)
class Replay:
    """A log matched to a network. The first reading, at `start`, is put on tick 0.

    So the result does not depend on where the log's clock begins.
    """

    spec: NetworkSpec  # the configuration's, with wider bounds on readings that had no stamp
    tracks: dict[str, Track]  # by the configuration's targets
    start: int
    ticks: int
    notes: list[str]  # what does not match, but does not stop the run

    def frames(self, target: str) -> Iterator[Frame]:
        size = max(_PIECES_PER_CHUNK // len(self.tracks[target].readings), _LEAST_CHUNK)
        for first in range(0, self.ticks, size):
            last = min(first + size, self.ticks)
            yield from self._chunk(self.tracks[target], np.arange(first - 1, last))

    def _chunk(self, track: Track, ticks: Integers) -> Iterator[Frame]:
        """The frames of all ticks but the first, which only marks where the others begin."""
        spec = self.spec
        stamps = ticks * spec.period_ns
        readings = {n: self._cut(s, stamps + spec.lookahead) for n, s in track.readings.items()}
        # A live node has the odometry that comes while it waits for its sensors.
        odometry_ends = stamps + deadline(spec, 0, Wait.SENSORS)
        odometry = self._cut(track.odometry, odometry_ends) if track.odometry else {}
        truth = self._truth_at(track.truth, stamps + spec.period_ns) if track.truth else None
        by_tick: list[dict[str, Series]] = [{} for _ in stamps[1:]]
        for name, pieces in readings.items():
            for i, piece in pieces.items():
                by_tick[i][name] = piece
        for i, stamp in enumerate(stamps[1:].tolist()):
            since = stamp + spec.period_ns if stamp else 0
            known = truth.between(since, stamp + spec.period_ns + 1) if truth else None
            yield Frame(stamp, by_tick[i], odometry.get(i), known)

    def _cut(self, series: Series, ends: Integers) -> dict[int, Series]:
        """The rows after each end up to the next one, if any, on the network's clock."""
        edges = series.stamps.searchsorted(ends + self.start, side="right")
        rows = slice(edges[0], edges[-1])
        stamps, values = series.stamps[rows] - self.start, series.values[rows]
        spans = enumerate(pairwise((edges - edges[0]).tolist()))
        return {i: Series(stamps[a:b], values[a:b], series.latency) for i, (a, b) in spans if a < b}

    def _truth_at(self, truth: Series, stamps: Integers) -> Series:
        wanted = stamps + self.start
        after = truth.stamps.searchsorted(wanted)
        before = truth.stamps.searchsorted(wanted, side="right") - 1
        inside = (before >= 0) & (after < len(truth))
        gaps = truth.stamps[after[inside]] - truth.stamps[before[inside]]
        usual = (truth.stamps[-1] - truth.stamps[0]) // max(len(truth) - 1, 1)
        known = inside.nonzero()[0][gaps <= max(_TRUTH_GAP_SPACINGS * usual, to_stamp(_TRUTH_GAP))]
        return Series(stamps[known], truth.interpolate(wanted[known]))


def match_log(config: Config, log: Log) -> Replay:
    """Raises InputError if the log cannot be meant for this configuration."""
    spec, notes = config.spec, list(log.notes)
    notes += [f"{n} row{'s' * (n > 1)} left out of {why}" for why, n in log.skipped.items()]
    tracks = {
        t: _usable(spec, config, log, _track_of(config, log, t), notes) for t in config.targets
    }
    series = [series for track in tracks.values() for series in track.readings.values()]
    start = min(int(each.stamps[0]) for each in series)
    length = max(int(each.stamps[-1]) for each in series) - start
    if length // spec.period_ns >= MAX_TICKS:
        raise InputError(
            f"{log.path}: its readings span {to_seconds(length):g} s, more than {MAX_TICKS} ticks "
            "of this period; is one time wrong?"
        )
    notes += _moved_anchors(config, log) + _long_silence(series)
    ticks = spec.tick_of(length) + 1
    return Replay(_with_latencies(config, tracks), tracks, start, ticks, list(dict.fromkeys(notes)))


def _with_latencies(config: Config, tracks: dict[str, Track]) -> NetworkSpec:
    """Allows for the motion between a measurement and its arrival, as a live node does."""
    spec, speed = config.spec, config.spec.motion.speed
    readings = (item for track in tracks.values() for item in track.readings.items())
    latencies = {name: series.latency for name, series in readings if series.latency}
    if not latencies:
        return spec
    if speed is None:
        cause = "its messages have no stamp, so the linear motion needs a speed"
        raise config.sources[min(latencies)].error("stamp", cause)
    models = spec.sensors | {
        n: WidenedSensor(spec.sensors[n], speed * latencies[n]) for n in latencies
    }
    nodes = [replace(node, sensors={n: models[n] for n in node.sensors}) for node in spec.nodes]
    return replace(spec, nodes=nodes)


def _long_silence(series: list[Series]) -> list[str]:
    stamps = np.sort(np.concatenate([each.stamps for each in series]))
    gaps = np.diff(stamps, append=stamps[-1])
    gap, since = to_seconds(int(gaps.max())), to_seconds(int(stamps[gaps.argmax()]))
    if gap < _LONG_SILENCE:
        return []
    return [f"there is no reading for {gap:.0f} s after time {since:.3f}; is a time wrong?"]


def _track_of(config: Config, log: Log, target: str) -> Track:
    if len(config.targets) == len(log.tracks) == 1 and "" in (target, *log.tracks):
        return next(iter(log.tracks.values()))
    if target not in log.tracks:
        found = ", ".join(map(quoted, log.tracks))
        raise InputError(f"{log.path}: it holds the targets {found}; list those in {config.path}")
    return log.tracks[target]


def _usable(spec: NetworkSpec, config: Config, log: Log, track: Track, notes: list[str]) -> Track:
    readings = {name: series for name, series in track.readings.items() if name in spec.sensors}
    if not readings:
        name = next(iter(track.readings))
        raise InputError(
            f"{log.path}: none of its sensors is in {config.path}; "
            f"the first is {quoted(name)}{near_match(name, spec.sensors)}"
        )
    for name, series in readings.items():
        if not spec.sensors[name].accepts(width := series.values.shape[1]):
            raise InputError(
                f"{log.path}: {quoted(name)} has {width} values a reading, "
                f"but {config.path} expects {spec.sensors[name].size}"
            )
    notes += [
        f"{quoted(n)} is not a configured sensor" for n in track.readings if n not in readings
    ]
    notes += [
        f"sensor {quoted(n)} has no reading in the log" for n in spec.sensors if n not in readings
    ]
    if config.odometry_source and not track.odometry:
        notes.append("the log has no odometry, so the speed bound is used throughout")
    return Track(readings, track.truth, track.odometry if config.odometry_source else None)


def _moved_anchors(config: Config, log: Log) -> list[str]:
    anchors = config.spec.anchors
    return [
        f"anchors.csv has {quoted(name)} elsewhere; the configuration's position is used"
        for name, position in log.anchors.items()
        if (ours := anchors.get(name)) is not None and np.abs(ours[:2] - position[:2]).max() > 0.01
    ]
