"""A timer that is set to instants of the node's clock."""

from collections.abc import Callable
from inspect import Signature

from rclpy.node import Node


class Alarm:
    """Rings at the earliest instant asked for, behind the messages that came before it.

    It can also ring early, as when the clock jumps back. The callback must set it again.
    """

    # The executor inspects a timer's callback at every call, which this cuts short.
    __signature__ = Signature()

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._due: int | None = None
        self._timer = node.create_timer(0.001, self)

    def set(self, due: int, now: int) -> None:
        if self._due is None or due < self._due:
            self._due = due
            self._timer.timer_period_ns = max(due - now, 0)
            self._timer.reset()

    def __call__(self) -> None:
        self._due = None
        self._callback()
