"""A timer that is set to instants of the node's clock."""

from collections.abc import Callable

from rclpy.node import Node


class Alarm:
    """Rings at the earliest instant asked for, behind the messages that came before it.

    It can also ring early, as when the clock jumps back. The callback must set it again.
    """

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._due: int | None = None
        self._timer = node.create_timer(0.001, self._ring)

    def set(self, due: int, now: int) -> None:
        if self._due is None or due < self._due:
            self._due = due
            self._timer.timer_period_ns = max(due - now, 0)
            self._timer.reset()

    def _ring(self) -> None:
        self._due = None
        self._callback()
