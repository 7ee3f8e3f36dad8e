"""An observer's subscriptions to its sensors and odometry.

An observer that is fed by a simulator or a log player must have the node parameter
`default_topics` (DEFAULT_TOPICS) set to true. `attach_inputs` declares that parameter.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from zono_diffusion.configuration.loader import Config
from zono_diffusion.configuration.streams import input_streams
from zono_diffusion.decoding.decoder import Decoder, Decoding, Sample
from zono_diffusion.decoding.senders import MixedSendersError
from zono_diffusion.decoding.stream import READING_TYPE, Stream
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.observer import Observer
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.ros.inputs.default_topics import (
    LOSSLESS,
    with_default_topics,
    with_played_doubt,
)
from zono_diffusion.ros.inputs.stamp_gate import StampGate
from zono_diffusion.ros.inputs.types_and_frames import (
    LiveFrames,
    TransformPendingError,
    installed_fields,
    message_class,
)
from zono_diffusion.ros.runtime.process import every, parameter
from zono_diffusion.ros.wire.flood_guard import Rationed
from zono_diffusion.ros.wire.readings import decode_reading

DEFAULT_TOPICS = "default_topics"
_DEFAULT_TOPICS_HELP = "read the simulator's or the player's topics, not the configured ones"
# Matches best-effort and reliable publishers alike.
_ANY_PUBLISHER = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
_SEARCH_SECONDS, _RETRY_SECONDS = 0.2, 0.02
_MOST_HELD = 200
_MIXED = "the topic mixes several senders; see the node's log"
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
        with_default_topics(config) if fed else config, config.spec.by_name[name].sensors
    )
    inputs = _Inputs(node, config.spec, observers, now, wake, fed)
    inputs.subscribe(streams)
    return inputs.listen


def check_inputs(config: Config) -> None:
    """Raises InputError for each wrong type or path that can be known without a publisher."""
    decoding = Decoding(config.spec, lambda *_: None)
    for stream in input_streams(config, config.spec.sensors):
        if stream.message_type:
            _decoder(stream, stream.message_type, decoding)


def _decoder(stream: Stream, message_type: str, decoding: Decoding) -> Decoder:
    try:
        message_class(message_type)
    except InputError as cause:
        raise stream.source.error("message_type", cause) from None
    return Decoder(stream, message_type, installed_fields, decoding)


class _Inputs:
    """One subscription a topic, however many sensors share it."""

    def __init__(
        self,
        node: Node,
        spec: NetworkSpec,
        observers: dict[str, Observer],
        now: Callable[[], int | None],
        wake: Callable[[], None],
        is_fed: bool,
    ) -> None:
        self._node, self._frames, self._is_fed = node, LiveFrames(node), is_fed
        self._decoding = Decoding(spec, self._frames.lookup)
        self._qos = LOSSLESS if is_fed else _ANY_PUBLISHER
        self._gates: dict[Stream, StampGate] = {}
        # Streams that have proved to mix several senders' messages.
        self._mixed: set[Stream] = set()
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

    def subscribe(self, streams: list[Stream]) -> None:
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
        decoder = _decoder(stream, message_type, self._decoding)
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
        self._gates[stream] = StampGate(stream, partial(self._skip, stream))

    def _search(self) -> None:
        """Learns types from publishers. One that does not fit is reported until one does."""
        for stream, logged in list(self._unseen.items()):
            try:
                if self._found(stream):
                    del self._unseen[stream]
            except InputError as error:  # noqa: PERF203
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
            self._retry_soon()
            return
        except MixedSendersError as error:
            self._give_up(stream, error, now)
            samples, causes = [], [_MIXED]
        for cause in causes:
            self._skip(stream, cause)
        for sample in samples:
            if self._is_fed:
                self._sense(stream, with_played_doubt(sample, message), now)
            elif stream in self._mixed:
                self._skip(stream, _MIXED)
            elif passed := self._gates[stream].admit(sample, arrival):
                self._sense(stream, passed, now)
            elif self._gates[stream].is_holding:
                self._retry_soon()

    def _sense(self, stream: Stream, sample: Sample, now: int) -> None:
        observer, (stamp, values, doubt, _) = self._observers[stream.target], sample
        if stream.is_odometry:
            observer.sense_odometry(stamp, values[0], values[1], now, yaw=values[2])
        else:
            observer.sense_one(stream.name, stamp, values, now, doubt)

    def _give_up(self, stream: Stream, error: MixedSendersError, now: int) -> None:
        """What the stream gave so far may have been somebody else's, so the estimate restarts."""
        if stream not in self._mixed:
            self._mixed.add(stream)
            self._node.get_logger().error(str(error))
            self._observers[stream.target].reset(now)

    def _retry_soon(self) -> None:
        self._retry_timer = self._retry_timer or every(self._node, _RETRY_SECONDS, self._retry)

    def _retry(self) -> None:
        if (now := self._now()) is None:
            return
        held, self._held = self._held, []
        for decoder, message, arrival in held:
            if arrival <= now:
                self._deliver(decoder, message, arrival, now)
            else:
                self._skip(decoder.stream, "the clock jumped back")
        gates = (item for item in self._gates.items() if item[0] not in self._mixed)
        released = [(stream, sample) for stream, gate in gates for sample in gate.release(now)]
        for stream, sample in released:
            self._sense(stream, sample, now)
        if held or released:
            self._wake()

    def _skip(self, stream: Stream, cause: str) -> None:
        if observer := self._observers.get(stream.target):
            observer.health.skip(stream.name, cause)
