"""A node's end of one neighbour's topic."""

from collections.abc import Callable
from functools import lru_cache

from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.messages import NeighbourMessage, ReadingBatch, Rows
from zono_diffusion.observer.observer import Observer
from zono_diffusion.ros.conversion import OtherTermsError

Decode = Callable[[bytes], NeighbourMessage]

_LONGEST_REMEMBERED = 8192
# An honest neighbour sends one message a tick, and after a stall one for each tick that it keeps.
_MESSAGES_PER_TICK = 4


def remembering(decode: Decode, messages: int) -> Decode:
    """Several nodes of one process hear the same bytes, which then are decoded once."""
    remembered = lru_cache(messages)(decode)
    return lambda data: remembered(data) if len(data) <= _LONGEST_REMEMBERED else decode(data)


class Link:
    def __init__(self, sender: str, decode: Decode) -> None:
        self._sender, self._decode = sender, decode
        self._window = self._taken = 0

    def deliver(self, data: bytes, observer: Observer, now: int) -> None:
        """Hands any bytes to the observer, or counts why not."""
        try:
            self._ration(observer, now)
            message = self._decoded(data)
            if message.origin.sender != self._sender:
                raise BadMessageError("the sender is not the topic's")
        except BadMessageError as cause:
            observer.health.skip(self._sender, cause)
            return
        observer.receive(message, now)

    def _ration(self, observer: Observer, now: int) -> None:
        spec = observer.spec
        window = now // (spec.history * spec.period_ns)
        self._taken = self._taken + 1 if window == self._window else 1
        self._window = window
        if self._taken > _MESSAGES_PER_TICK * spec.history:
            raise BadMessageError("flooding")

    def _decoded(self, data: bytes) -> NeighbourMessage:
        try:
            return self._decode(data)
        except OtherTermsError as error:
            # The observer needs only the origin, to refuse it and say what differs.
            return ReadingBatch(error.origin, 0, Rows.none(0))
