"""Reads a bag into a Log, with the topic settings that a live node uses."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from zono_diffusion.errors import InputError
from zono_diffusion.io.bag_file import BagFile, absolute, bag_parts, listing, open_bag
from zono_diffusion.io.bag_series import Collected
from zono_diffusion.io.config import Config
from zono_diffusion.io.decoding import Decoder
from zono_diffusion.io.logs import Log, Series, Track, read_log
from zono_diffusion.io.streams import TRUTH, Stream, input_streams, per_target
from zono_diffusion.io.text import near_match
from zono_diffusion.io.tf_tree import TfTree
from zono_diffusion.io.transforms import Transform

_TF_TOPICS = ("/tf", "/tf_static")


def read_recording(path: str | Path, config: Config | None) -> Log:
    """Reads a log folder or a bag. A bag needs a configuration, which names its topics."""
    path = Path(path)
    if not (parts := bag_parts(path)):
        if path.is_file() and path.suffix.lower() != ".csv":
            raise InputError(f"{path}: expected a log folder, or a bag (.mcap, .db3 or .bag)")
        return read_log(path)
    if config is None:
        with open_bag(parts[0]) as bag:
            cause = "a bag needs a configuration that names its topics"
            raise InputError(f"{path}: {cause}; it has {listing(bag.types)}")
    return _BagReader(path, parts, config).read()


class _BagReader:
    def __init__(self, path: Path, parts: list[Path], config: Config) -> None:
        self._path, self._parts, self._config = path, parts, config
        streams = input_streams(config, sorted(config.spec.sensors))
        if config.truth_source and not config.truth_source.topic:
            raise config.truth_source.error("topic", "the key 'topic' is missing")
        streams += per_target(config, TRUTH, config.truth_source)
        self._collected = {stream: Collected() for stream in streams}
        self._skipped: Counter[str] = Counter()

    def read(self) -> Log:
        types: dict[str, str] = {}
        for part in self._parts:
            with open_bag(part) as bag:
                types |= bag.types
                # The last part decides before it is read, so that one file is refused at once.
                if part == self._parts[-1]:
                    self._check_topics(types)
                self._collect(bag)
        self._check_record_clock()
        tracks = {target: self._track(target) for target in self._config.targets}
        return Log(self._path, tracks, {}, dict(sorted((+self._skipped).items())))

    def _check_topics(self, types: dict[str, str]) -> None:
        for stream in self._collected:
            if (topic := absolute(stream.topic)) not in types:
                cause = f"{self._path} has no topic {topic}{near_match(topic, types)}"
                raise stream.source.error("topic", f"{cause}; it has {listing(types)}")

    def _collect(self, bag: BagFile) -> None:
        decoders = defaultdict(list)
        for stream, collected in self._collected.items():
            if kind := bag.types.get(topic := absolute(stream.topic)):
                decoder = Decoder(stream, kind, bag.fields, self._config.spec.frame, self._lookup)
                decoders[topic].append((decoder, collected, partial(self._skip, stream)))
        for topic, time, message in bag.messages(decoders, self._skip_damaged):
            for decoder, collected, skip in decoders[topic]:
                for sample in decoder.decode(message, time, skip):
                    collected.add(sample, time)

    def _check_record_clock(self) -> None:
        """Record times stand in for missing stamps only if both are on one clock."""
        unstamped = [stream for stream, each in self._collected.items() if each.latency is not None]
        allowed = self._config.spec.max_delay + self._config.spec.clock_skew
        for stream, collected in self._collected.items() if unstamped else ():
            if abs(lag := collected.usual_lag()) > allowed:
                raise InputError(
                    f"{self._path}: {unstamped[0].topic} has messages without a stamp, and their "
                    f"record times cannot stand in: those of {stream.topic} are {lag:g} s off"
                )

    def _track(self, target: str) -> Track:
        found: dict[Stream, Series] = {}
        for stream, collected in self._collected.items():
            if stream.target == target:
                skip = partial(self._skip, stream)
                if series := collected.series(stream, self._config.spec.max_delay, skip):
                    found[stream] = series
        readings = {stream.name: series for stream, series in found.items() if stream.model}
        if not readings:
            causes = [f"{n} left out of {why}" for why, n in (+self._skipped).most_common(3)]
            why = "; ".join(causes) or "the topics are empty, or no id matches"
            raise InputError(f"{self._path}: no usable reading: {why}")
        first = min(series.stamps[0] for series in readings.values())
        last = max(series.stamps[-1] for series in readings.values())
        poses = {}
        for stream in (stream for stream in found if not stream.model):
            series = found[stream]
            if series.stamps[0] <= last and series.stamps[-1] >= first:
                poses[stream.is_odometry] = series
            else:
                self._skip(stream, "no time in common with the readings", len(series))
        return Track(readings, truth=poses.get(False), odometry=poses.get(True))

    def _skip(self, stream: Stream, cause: str, count: int = 1) -> None:
        self._skipped[f"{stream.topic} ({stream.name}): {cause}"] += count

    def _skip_damaged(self, topic: str) -> None:
        self._skipped[f"{topic}: damaged message"] += 1

    def _lookup(self, frame: str, stamp: int) -> Transform | None:
        return self._tree.lookup(self._config.spec.frame, frame, stamp)

    @cached_property
    def _tree(self) -> TfTree:
        """Read only if a message is in another frame, since /tf is often most of a bag."""
        return TfTree(self._transforms())

    def _transforms(self) -> Iterator[tuple[Any, bool]]:
        for part in self._parts:
            with open_bag(part) as bag:
                for topic, _, message in bag.messages(_TF_TOPICS, self._skip_damaged):
                    for transform in getattr(message, "transforms", ()):
                        yield transform, topic == "/tf_static"
