"""Cuts a recorded log into the frames of a network."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from zono_diffusion.bags.parts import bag_parts
from zono_diffusion.configuration.loader import Config
from zono_diffusion.decoding.source import Source
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_TICKS
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.observer.intake import STEP_TOLERANCE
from zono_diffusion.observer.observer import Wait, deadline
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.frames import Frame
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.sets.arrays import Integers
from zono_diffusion.tables.gaps import known_at
from zono_diffusion.tables.series import Log, Series, Track

# Frames are made in chunks of ticks, which hold about this many pieces of series.
_PIECES_PER_CHUNK, _LEAST_CHUNK = 8192, 16
# In seconds. A longer silence is more often a wrong time than a pause.
_LONG_SILENCE = 600
# With no more of its stamps than this near the multiples of the period, a log has another grid.
_FITTING_SHARE = 0.9


@dataclass(frozen=True)
class Replay:
    """A log matched to a network. The first reading, at `start`, is put on tick 0.

    So the result does not depend on where the log's clock begins.
    """

    spec: NetworkSpec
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
        truth = self._truth_at(track.truth, stamps + spec.period_ns, angle=False)
        true_yaw = self._truth_at(track.true_yaw, stamps + spec.period_ns, angle=True)
        by_tick: list[dict[str, Series]] = [{} for _ in stamps[1:]]
        for name, pieces in readings.items():
            for i, piece in pieces.items():
                by_tick[i][name] = piece
        for i, stamp in enumerate(stamps[1:].tolist()):
            since = stamp + spec.period_ns if stamp else 0
            known = truth.between(since, stamp + spec.period_ns + 1) if truth else None
            yaw = true_yaw.between(since, stamp + spec.period_ns + 1) if true_yaw else None
            yield Frame(stamp, by_tick[i], odometry.get(i), known, yaw)

    def _cut(self, series: Series, ends: Integers) -> dict[int, Series]:
        """The rows after each end up to the next one, if any, on the network's clock."""
        edges = series.stamps.searchsorted(ends + self.start, side="right")
        rows = slice(edges[0], edges[-1])
        stamps, values = series.stamps[rows] - self.start, series.values[rows]
        spans = enumerate(pairwise((edges - edges[0]).tolist()))
        return {i: Series(stamps[a:b], values[a:b], series.doubt) for i, (a, b) in spans if a < b}

    def _truth_at(self, truth: Series | None, stamps: Integers, angle: bool) -> Series | None:
        if truth is None:
            return None
        stamps = stamps[known_at(truth, stamps + self.start)]
        interpolate = truth.interpolate_angles if angle else truth.interpolate
        return Series(stamps, interpolate(stamps + self.start))


def match_log(config: Config, log: Log) -> Replay:
    """Raises InputError if the log cannot be meant for this configuration."""
    spec, notes = config.spec, list(log.notes)
    notes += [f"{n} row{'s' * (n > 1)} left out of {why}" for why, n in log.skipped.items()]
    tracks = {
        t: _usable(spec, config, log, _track_of(config, log, t), notes) for t in config.targets
    }
    if not bag_parts(Path(log.path)):
        tracks = {target: without_delays(config, track) for target, track in tracks.items()}
    series = [series for track in tracks.values() for series in track.readings.values()]
    start = min(int(each.stamps[0]) for each in series)
    length = max(int(each.stamps[-1]) for each in series) - start
    if length // spec.period_ns >= MAX_TICKS:
        raise InputError(
            f"{log.path}: its readings span {to_seconds(length):g} s, more than {MAX_TICKS} ticks "
            "of this period; is one time wrong?"
        )
    notes += _moved_anchors(config, log) + _long_silence(series)
    first, start = start, _first_step(spec, series, start, notes)
    ticks = spec.tick_of(first + length - start) + 1
    return Replay(spec, tracks, start, ticks, list(dict.fromkeys(notes)))


def _first_step(spec: NetworkSpec, series: list[Series], first: int, notes: list[str]) -> int:
    """A linear model has steps of its own, which a stamp from a skewed clock cannot mark."""
    period, skew = spec.period_ns, to_stamp(spec.clock_skew)
    if not (spec.motion.discrete and skew):
        return first
    stamps = np.concatenate([each.stamps for each in series])
    phases = np.sort((stamps + period // 2) % period - period // 2)
    fits = np.abs(phases) <= skew + STEP_TOLERANCE * period
    phase = 0
    if spec.motion.speed is None and fits.mean() <= _FITTING_SHARE:
        gaps = np.diff(phases, append=phases[0] + period)
        widest = int(gaps.argmax())
        phase = int(phases[widest] + (gaps[widest] + period) // 2)
        notes.append(
            "the stamps do not fit steps at the multiples of the period, so the steps are taken "
            f"to lie {to_seconds(phase % period):g} s later; that can be off by clock_skew"
        )
    return spec.tick_of(first - phase) * period + phase


def _delayed(series: Series | None, source: Source | None) -> Series | None:
    if series is None or source is None or not source.delay:
        return series
    return replace(series, stamps=series.stamps - to_stamp(source.delay))


def without_delays(config: Config, track: Track) -> Track:
    """For a log folder. A bag's stamps are corrected as its messages are decoded."""
    return replace(
        track,
        readings={n: _delayed(s, config.sources.get(n)) or s for n, s in track.readings.items()},
        odometry=_delayed(track.odometry, config.odometry_source),
        truth=_delayed(track.truth, config.truth_source),
        true_yaw=_delayed(track.true_yaw, config.truth_source),
    )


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
        if series.doubt and spec.motion.speed is None:
            cause = "its messages have no exact stamp, so the linear motion needs a speed"
            raise config.sources[name].error("stamp", cause)
    notes += [
        f"{quoted(n)} is not a configured sensor" for n in track.readings if n not in readings
    ]
    notes += [
        f"sensor {quoted(n)} has no reading in the log" for n in spec.sensors if n not in readings
    ]
    if config.odometry_source and not track.odometry:
        notes.append("the log has no odometry, so the speed bound is used throughout")
    odometry = track.odometry if config.odometry_source else None
    return replace(track, readings=readings, odometry=odometry)


def _moved_anchors(config: Config, log: Log) -> list[str]:
    anchors = config.spec.anchors
    return [
        f"anchors.csv has {quoted(name)} elsewhere; the configuration's position is used"
        for name, position in log.anchors.items()
        if (ours := anchors.get(name)) is not None and np.abs(ours[:2] - position[:2]).max() > 0.01
    ]
