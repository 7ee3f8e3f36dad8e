"""Reads a bag into a Log, with the topic settings that a live node uses."""

from collections import Counter, defaultdict
from functools import cached_property, partial
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from zono_diffusion.bags.parts import notes_on_parts
from zono_diffusion.bags.stamping import Collected, Samples, longest_lap
from zono_diffusion.bags.storage import BagFile, absolute, listing, open_each
from zono_diffusion.configuration.loader import Config
from zono_diffusion.configuration.streams import input_streams, per_target
from zono_diffusion.decoding.decoder import Decoder, Decoding
from zono_diffusion.decoding.stream import TRUTH, Stream
from zono_diffusion.decoding.tf_tree import STATIC_TF_TOPIC, TF_TOPIC, TfTree
from zono_diffusion.decoding.transforms import Placement, Span
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_MAGNITUDE
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.stale_readings import REPEATED, stale_repeats
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.tables.series import Log, Series, Track

_TF_TOPICS = TF_TOPIC, STATIC_TF_TOPIC
# In seconds: stamps that stray by less are taken as they are.
_LEAST_TOLERANCE = 1.0
_MOST_HINTS = 20


class BagReader:
    def __init__(self, path: Path, parts: list[Path], config: Config) -> None:
        self._path, self._parts, self._config = path, parts, config
        streams = input_streams(config, sorted(config.spec.sensors))
        if config.truth_source and not config.truth_source.topic:
            raise config.truth_source.error("topic", "the key 'topic' is missing")
        streams += per_target(config, TRUTH, config.truth_source)
        self._collected = {stream: Collected() for stream in streams}
        self._decoding = Decoding(config.spec, self._lookup, keeps_repeats=True)
        self._decoders: dict[Stream, Decoder] = {}
        self._skipped: Counter[str] = Counter()
        # The record time of the message that is being decoded.
        self._time = 0

    def read(self) -> Log:
        types: dict[str, str] = {}
        notes = notes_on_parts(self._path, self._parts)
        for bag in open_each(self._parts, notes):
            types |= bag.types
            self._collect(bag)
        notes += self._absent_topics(types)
        streams = [Samples(s, each, partial(self._skip, s)) for s, each in self._collected.items()]
        spec = self._config.spec
        tolerance = max(spec.max_delay + spec.clock_skew, _LEAST_TOLERANCE)
        _agree_on_a_clock(streams, tolerance)
        lap = longest_lap(streams, tolerance)
        found = {each.stream: series for each in streams if (series := each.series(lap, tolerance))}
        tracks = {target: self._track(target, found) for target in self._config.targets}
        return Log(self._path, tracks, {}, dict(sorted((+self._skipped).items())), tuple(notes))

    def _absent_topics(self, types: dict[str, str]) -> tuple[str, ...]:
        """As in a live run, a topic may be silent. Not those of all the sensors, though."""
        topics = {stream: absolute(stream.topic) for stream in self._collected}
        absent = {s: f"has no topic {t}" for s, t in topics.items() if t not in types}
        unread = types.keys() - topics.values()
        for stream in islice(absent, _MOST_HINTS):
            absent[stream] += near_match(topics[stream], unread)
        sensors = [stream for stream in topics if stream.model]
        if not sensors:
            raise InputError(f"{self._config.path}: no node has a sensor to read from the bag")
        if all(stream in absent for stream in sensors):
            cause = f"{self._path} {absent[sensors[0]]}; it has {listing(types)}"
            raise sensors[0].source.error("topic", cause)
        return tuple(f"the bag {cause}" for cause in absent.values())

    def _collect(self, bag: BagFile) -> None:
        decoders = defaultdict(list)
        for stream, collected in self._collected.items():
            if kind := bag.types.get(topic := absolute(stream.topic)):
                decoder = self._decoders.get(stream)
                if decoder is None or decoder.message_type != kind:
                    decoder = Decoder(stream, kind, bag.fields, self._decoding)
                    self._decoders[stream] = decoder
                decoders[topic].append((decoder, collected, partial(self._skip, stream)))
        for topic, time, message in bag.messages(decoders, self._skip_damaged):
            self._time = time
            for decoder, collected, skip in decoders[topic]:
                for sample in decoder.decode(message, time, skip):
                    collected.add(sample, time)

    def _track(self, target: str, of_all: dict[Stream, Series]) -> Track:
        found = {stream: series for stream, series in of_all.items() if stream.target == target}
        found |= self._without_stale_ranges(found)
        readings = {stream.name: series for stream, series in found.items() if stream.model}
        if not readings:
            causes = [f"{n} left out of {why}" for why, n in (+self._skipped).most_common(3)]
            why = "; ".join(causes) or "the topics are empty, or nothing matches id and where"
            whose = f" of {quoted(target)}" if target else ""
            raise InputError(f"{self._path}: no usable reading{whose}: {why}")
        first = min(series.stamps[0] for series in readings.values())
        last = max(series.stamps[-1] for series in readings.values())
        poses = {}
        for stream in (stream for stream in found if not stream.model):
            series = found[stream]
            if series.stamps[0] <= last and series.stamps[-1] >= first:
                poses[stream.is_odometry] = series
            else:
                self._skip(stream, "no time in common with the readings", len(series))
        truth, true_yaw = _split(poses[False]) if False in poses else (None, None)
        return Track(readings, truth, poses.get(True), true_yaw)

    def _without_stale_ranges(self, found: dict[Stream, Series]) -> dict[Stream, Series]:
        judged = [
            s for s in found if isinstance(s.model, RangeSensor) and not s.source.keep_repeats
        ]
        kept = {}
        masks = stale_repeats([found[stream].values[:, 0] for stream in judged])
        for stream, stale in zip(judged, masks, strict=True):
            self._skip(stream, REPEATED, int(stale.sum()))
            kept[stream] = found[stream].taken(~stale)
        return kept

    def _skip(self, stream: Stream, cause: str, count: int = 1) -> None:
        self._skipped[f"{stream.topic} ({stream.name}): {cause}"] += count

    def _skip_damaged(self, topic: str) -> None:
        self._skipped[f"{topic}: damaged message"] += 1

    def _lookup(self, outer: str, inner: str, span: Span) -> Placement | None:
        return self._tree.lookup(outer, inner, span, self._time)

    @cached_property
    def _tree(self) -> TfTree:
        """Read only if a message is in another frame, since /tf is often most of a bag."""
        tree, links = TfTree(), []
        try:
            for bag in open_each(self._parts, []):
                for topic, time, message in bag.messages(_TF_TOPICS, self._skip_damaged):
                    links += [(each, time, topic == STATIC_TF_TOPIC) for each in message.transforms]
            for link in sorted(links, key=itemgetter(1)):
                tree.add(*link)
        except (AttributeError, TypeError):
            raise InputError(f"{self._path}: /tf does not carry tf2_msgs/TFMessage") from None
        return tree


def _agree_on_a_clock(streams: list[Samples], tolerance: float) -> None:
    """The recorder's, if some sensor's stamps fit it, or else that of the busiest sensor."""
    sensors = [samples for samples in streams if samples.stream.model and samples.is_stamped]
    if sensors:
        reference = max(sensors, key=lambda s: (abs(s.usual_lag()) <= tolerance, len(s.times)))
        for samples in streams:
            if samples.is_stamped and samples is not reference:
                samples.drop_if_foreign(reference)
    if any(abs(samples.usual_lag()) > tolerance for samples in streams):
        for samples in streams:
            samples.drop_unstamped("no stamp, and the recorder had another clock than the rest")


def _split(truth: Series) -> tuple[Series, Series | None]:
    """The positions, with z if most have one, and the yaws of those that have one."""
    has_z = np.abs(truth.values[:, 2]) <= MAX_MAGNITUDE
    truth, size = (truth.taken(has_z), 3) if has_z.mean() > 0.5 else (truth, 2)
    yaws = Series(truth.stamps, truth.values[:, 3:]).taken(np.isfinite(truth.values[:, 3]))
    return Series(truth.stamps, truth.values[:, :size]), yaws or None
