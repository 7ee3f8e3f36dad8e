"""How a node hears its neighbours: over DDS, or directly where they share its process."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node

from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.messages import NeighbourMessage, ReadingBatch, Rows
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.ros import qos
from zono_diffusion.ros.conversion import OtherTermsError

# An honest neighbour sends one message a tick, and after a stall one for each tick that it keeps.
_MESSAGES_PER_TICK = 4
# A message counts once more for every this many bytes, since it takes that much longer to use.
_BYTES_PER_MESSAGE = 2**16


class Ear(NamedTuple):
    """What a link needs of its node. `now` is None until the clock starts."""

    now: Callable[[], int | None]
    receive: Callable[[NeighbourMessage, int], None]
    skip: Callable[[str, object], None]


class Link:
    """A node's end of one topic of one neighbour."""

    def __init__(self, sender: str, ear: Ear) -> None:
        self._sender, self._ear = sender, ear

    def deliver(self, message: NeighbourMessage, now: int) -> None:
        if message.origin.sender != self._sender:
            self._ear.skip(self._sender, "the sender is not the topic's")
        else:
            self._ear.receive(message, now)


class Topic(NamedTuple):
    kind: type
    name: str
    decode: Callable[[bytes], NeighbourMessage]


class RemoteLink(Link):
    """Takes any bytes at any rate, and counts what it cannot use."""

    def __init__(self, sender: str, ear: Ear, node: Node, topic: Topic, spec: NetworkSpec) -> None:
        super().__init__(sender, ear)
        self._node, self._topic = node, topic
        self._span, self._ration = spec.history * spec.period_ns, spec.history * _MESSAGES_PER_TICK
        self._window = self._taken = 0
        self._subscription: Any = None
        self.listen()

    def listen(self) -> None:
        """Subscribes, unless it has. Call it now and then, for a flood ends the subscription."""
        if self._subscription is None:
            self._subscription = self._node.create_subscription(
                self._topic.kind, self._topic.name, self._on_data, qos.LINK, raw=True
            )

    def _on_data(self, data: bytes) -> None:
        if (now := self._ear.now()) is None:
            return
        try:
            self._take_ration(now)
            message = self._decoded(data)
        except BadMessageError as cause:
            self._ear.skip(self._sender, cause)
        else:
            self.deliver(message, now)
        self._taken += len(data) // _BYTES_PER_MESSAGE

    def _take_ration(self, now: int) -> None:
        window = now // self._span
        self._taken = self._taken + 1 if window == self._window else 1
        self._window = window
        if self._taken > self._ration:
            # The executor queues an event for each message, without limit, so skipping won't do.
            if self._subscription:
                self._node.destroy_subscription(self._subscription)
                self._subscription = None
            raise BadMessageError("flooding")

    def _decoded(self, data: bytes) -> NeighbourMessage:
        try:
            return self._topic.decode(data)
        except OtherTermsError as error:
            # The observer needs only the origin, to refuse it and say what differs.
            return ReadingBatch(error.origin, 0, Rows.none(0))
