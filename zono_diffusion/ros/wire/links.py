"""How a node hears its neighbours in other processes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from rclpy.node import Node

from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.messages import NeighbourMessage, ReadingBatch, Rows
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import OtherTermsError
from zono_diffusion.ros.wire.flood_guard import Rationed

WRONG_SENDER = "the sender is not the topic's"
# An honest neighbour sends one message a tick, and after a stall one for each tick that it keeps.
_MESSAGES_PER_TICK = 4
# A message counts once more for every this many bytes, since it takes that much longer to use.
_BYTES_PER_MESSAGE = 2**16


class Ear(NamedTuple):
    """What a link needs of its node. `now` is None until the clock starts."""

    now: Callable[[], int | None]
    receive: Callable[[NeighbourMessage, int], None]
    skip: Callable[[str, object], None]


class Topic(NamedTuple):
    kind: type
    name: str
    decode: Callable[[bytes], NeighbourMessage | None]


class RemoteLink:
    """A node's end of one topic of one neighbour. It takes any bytes at any rate."""

    def __init__(self, sender: str, ear: Ear, node: Node, topic: Topic, spec: NetworkSpec) -> None:
        self._sender, self._ear = sender, ear
        self._topic, self._span = topic, spec.history * spec.period_ns
        subscribe = partial(
            node.create_subscription, topic.kind, topic.name, self._on_data, qos.LINK, raw=True
        )
        self.subscription = Rationed(node, subscribe, spec.history * _MESSAGES_PER_TICK)

    def _on_data(self, data: bytes) -> None:
        if (now := self._ear.now()) is None:
            return
        try:
            if not self.subscription.admits(now // self._span, 1 + len(data) // _BYTES_PER_MESSAGE):
                raise BadMessageError("flooding")
            message = self._decoded(data)
            if message is not None and message.origin.sender != self._sender:
                raise BadMessageError(WRONG_SENDER)
        except BadMessageError as cause:
            self._ear.skip(self._sender, cause)
        else:
            if message is not None:
                self._ear.receive(message, now)

    def _decoded(self, data: bytes) -> NeighbourMessage | None:
        try:
            return self._topic.decode(data)
        except OtherTermsError as error:
            # The observer needs only the origin, to refuse it and say what differs.
            return ReadingBatch(error.origin, 0, Rows.none(0))
