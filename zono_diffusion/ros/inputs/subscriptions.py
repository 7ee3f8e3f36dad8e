"""An observer's subscriptions to its sensors and odometry, and the publishers that mimic them.

A simulator or a log player always publishes on the default topics and types, whatever the
configuration names: SENSOR/reading as Reading and odometry/reading as nav_msgs/Odometry. An
observer that is fed by one must have the node parameter `default_topics` (DEFAULT_TOPICS) set to
true. `attach_inputs` declares that parameter.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from zono_diffusion.configuration.loader import Config
from zono_diffusion.configuration.streams import input_streams
from zono_diffusion.decoding.decoder import Decoder
from zono_diffusion.decoding.source import Source
from zono_diffusion.decoding.stream import ODOMETRY_TYPE, READING_TYPE, Stream
from zono_diffusion.decoding.transforms import Lookup
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.observer import Observer
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.frames import Frame
from zono_diffusion.ros.inputs.types_and_frames import (
    LiveFrames,
    TransformPendingError,
    installed_fields,
    message_class,
)
from zono_diffusion.ros.runtime.process import every, parameter
from zono_diffusion.ros.wire.conversion import time_message
from zono_diffusion.ros.wire.flood_guard import Rationed
from zono_diffusion.ros.wire.readings import decode_reading, encode_reading

DEFAULT_TOPICS = "default_topics"
_DEFAULT_TOPICS_HELP = "read the simulator's or the player's topics, not the configured ones"
# Matches best-effort and reliable publishers alike.
_ANY_PUBLISHER = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
_LOSSLESS = QoSProfile(depth=200)
_SEARCH_SECONDS, _RETRY_SECONDS = 0.2, 0.02
_MOST_HELD = 200
_MESSAGES_PER_SECOND = 4_000


def attach_inputs(
    node: Node,
    config: Config,
    name: str,
    observers: dict[str, Observer],
    now: Callable[[], int | None],
    wake: Callable[[], None],
) -> Callable[[], None]:
    """Subscribes observer `name`. `observers` is by target, and empty until the clock starts.

    Call the result now and then, to subscribe again after a flood.
    """
    fed = bool(parameter(node, DEFAULT_TOPICS, False, _DEFAULT_TOPICS_HELP))
    streams = input_streams(
        _with_default_topics(config) if fed else config, config.spec.by_name[name].sensors
    )
    inputs = _Inputs(node, config.spec, observers, now, wake)
    inputs.subscribe(streams, _LOSSLESS if fed else _ANY_PUBLISHER)
    return inputs.listen


def check_inputs(config: Config) -> None:
    """Raises InputError for each wrong type or path that can be known without a publisher."""
    for stream in input_streams(config, config.spec.sensors):
        if stream.message_type:
            _decoder(stream, stream.message_type, config.spec.frame, lambda *_: None)


def reading_publishers(node: Node, config: Config, target: str) -> Callable[[Frame, int], None]:
    """The function publishes a frame on the default topics, adding an offset to each stamp."""
    outlets = {
        stream.name: node.create_publisher(message_class(kind), stream.topic, _LOSSLESS)
        for stream in input_streams(_with_default_topics(config), config.spec.sensors)
        if stream.target == target and (kind := stream.message_type)
    }
    odometry = message_class(ODOMETRY_TYPE)()

    def publish(frame: Frame, offset: int) -> None:
        if series := frame.odometry:
            for stamp, row in zip(series.stamps.tolist(), series.values.tolist(), strict=True):
                odometry.header.stamp = time_message(stamp + offset)
                odometry.pose.pose.position.x, odometry.pose.pose.position.y = row[:2]
                outlets["odometry"].publish(odometry)
        for name, series in frame.readings.items():
            for stamp, values in zip(series.stamps.tolist(), series.values, strict=True):
                # What came without a stamp is played without, so that its latency is allowed for.
                outlets[name].publish(
                    encode_reading(0 if series.latency else stamp + offset, values)
                )

    return publish


def _with_default_topics(config: Config) -> Config:
    return replace(
        config,
        sources={name: Source(latency=source.latency) for name, source in config.sources.items()},
        odometry_source=config.odometry_source and Source(),
    )


def _decoder(stream: Stream, message_type: str, frame: str, lookup: Lookup) -> Decoder:
    try:
        message_class(message_type)
    except InputError as cause:
        raise stream.source.error("message_type", cause) from None
    return Decoder(stream, message_type, installed_fields, frame, lookup)


class _Inputs:
    """One subscription a topic, however many sensors share it."""

    def __init__(
        self,
        node: Node,
        spec: NetworkSpec,
        observers: dict[str, Observer],
        now: Callable[[], int | None],
        wake: Callable[[], None],
    ) -> None:
        self._node, self._frame, self._frames = node, spec.frame, LiveFrames(node, spec.frame)
        self._patience = to_stamp(spec.max_delay / 2)
        self._observers, self._now, self._wake = observers, now, wake
        self._listeners: dict[str, list[Decoder]] = defaultdict(list)
        self._types: dict[str, str] = {}
        self._subscriptions: dict[str, Rationed] = {}
        # Streams whose publisher has not been seen, with what was last logged about each.
        self._unseen: dict[Stream, str] = {}
        # Messages that came before their transform, with their arrival.
        self._held: list[tuple[Decoder, Any, int]] = []
        self._retry_timer: Any = None

    def subscribe(self, streams: list[Stream], qos: QoSProfile) -> None:
        self._qos = qos
        for stream in streams:
            if stream.message_type:
                self._listen(stream, stream.message_type)
        self._unseen = {
            stream: "" for stream in streams if stream.source.topic or stream.source.message_type
        }
        if self._unseen:
            self._timer = every(self._node, _SEARCH_SECONDS, self._search)

    def listen(self) -> None:
        for subscription in self._subscriptions.values():
            subscription.listen()

    def _listen(self, stream: Stream, message_type: str) -> None:
        decoder = _decoder(stream, message_type, self._frame, self._frames.lookup)
        topic = self._node.resolve_topic_name(stream.topic)
        if self._types.setdefault(topic, message_type) != message_type:
            cause = f"another sensor reads {topic} as {self._types[topic]}"
            raise stream.source.error("message_type", cause)
        listeners = self._listeners[topic]
        if not listeners:
            about = message_class(message_type), stream.topic, partial(self._take, topic), self._qos
            raw = message_type == READING_TYPE
            subscribe = partial(self._node.create_subscription, *about, raw=raw)
            self._subscriptions[topic] = Rationed(self._node, subscribe, _MESSAGES_PER_SECOND)
        listeners.append(decoder)

    def _search(self) -> None:
        """Learns types from publishers. One that does not fit is reported until one does."""
        for stream, logged in list(self._unseen.items()):
            try:
                if self._found(stream):
                    del self._unseen[stream]
            except InputError as error:
                self._skip(stream, "its publisher's type does not fit; see the node's log")
                if str(error) != logged:
                    self._unseen[stream] = str(error)
                    self._node.get_logger().error(str(error))
        if not self._unseen:
            self._timer.cancel()

    def _found(self, stream: Stream) -> bool:
        topic = self._node.resolve_topic_name(stream.topic)
        offered = {each.topic_type for each in self._node.get_publishers_info_by_topic(topic)}
        if offered and stream.message_type is None:
            if len(offered) > 1:
                cause = f"{topic} carries {' and '.join(sorted(offered))}; give message_type"
                raise stream.source.error("topic", cause)
            self._listen(stream, min(offered))
        elif offered and stream.message_type not in offered:
            cause = f"{topic} carries {min(offered)}, not {stream.message_type}"
            raise stream.source.error("message_type", cause)
        return bool(offered)

    def _take(self, topic: str, message: Any) -> None:
        try:
            if not self._subscriptions[topic].admits(int(time.monotonic())):
                raise BadMessageError("flooding")
            if isinstance(message, bytes):
                message = decode_reading(message)
        except BadMessageError as cause:
            for decoder in self._listeners[topic]:
                self._skip(decoder.stream, str(cause))
            return
        if (now := self._now()) is None or not self._observers:
            return
        for decoder in self._listeners[topic]:
            self._deliver(decoder, message, now, now)
        self._wake()

    def _deliver(self, decoder: Decoder, message: Any, arrival: int, now: int) -> None:
        stream, causes = decoder.stream, list[str]()
        self._frames.patient = now - arrival < self._patience and len(self._held) < _MOST_HELD
        try:
            samples = decoder.decode(message, arrival, causes.append)
        except TransformPendingError:
            self._held.append((decoder, message, arrival))
            self._retry_timer = self._retry_timer or every(self._node, _RETRY_SECONDS, self._retry)
            return
        for cause in causes:
            self._skip(stream, cause)
        observer = self._observers[stream.target]
        for stamp, values, latency in samples:
            if stream.is_odometry:
                observer.sense_odometry(stamp, values[0], values[1], now)
            else:
                observer.sense_one(stream.name, stamp, values, now, latency or 0.0)

    def _retry(self) -> None:
        if not self._held or (now := self._now()) is None:
            return
        held, self._held = self._held, []
        for decoder, message, arrival in held:
            if arrival <= now:
                self._deliver(decoder, message, arrival, now)
            else:
                self._skip(decoder.stream, "the clock jumped back")
        self._wake()

    def _skip(self, stream: Stream, cause: str) -> None:
        if observer := self._observers.get(stream.target):
            observer.health.skip(stream.name, cause)
