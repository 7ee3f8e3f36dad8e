"""A subscription that leaves its topic for a while when that is flooded."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node


class Rationed:
    """The executor queues an event for each message, without limit, so skipping them won't do."""

    def __init__(self, node: Node, subscribe: Callable[[], Any], ration: int) -> None:
        self._node, self._subscribe, self._ration = node, subscribe, ration
        self._window = self._taken = 0
        self._subscription: Any = None
        self.listen()

    def listen(self) -> None:
        """Subscribes, unless it has. Call it now and then, to come back after a flood."""
        if self._subscription is None:
            self._subscription = self._subscribe()

    def admits(self, window: int, cost: int = 1) -> bool:
        """Charges a message to the ration of this window of time."""
        taken = self._taken if window == self._window else 0
        self._window, self._taken = window, taken + cost
        if taken >= self._ration and self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
        return taken < self._ration
