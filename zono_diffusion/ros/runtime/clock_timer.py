"""A timer that is set to instants of the node's clock."""

from collections.abc import Callable
from inspect import Signature

from rclpy.node import Node

from zono_diffusion.ros.runtime.process import every

# The events executor piles up events without end for a timer that is due as soon as it is set.
# So an alarm that is already due rings after this much real time.
_SOON_SECONDS = 0.0005


class Alarm:
    """Rings at the earliest instant asked for, behind the messages that came before it.

    It can also ring early, as at the start or when the clock jumps back. The callback must set it
    again.
    """

    # The executor inspects a timer's callback at every call, which this cuts short.
    __signature__ = Signature()

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._due: int | None = None
        self._armed = self._soon = every(node, _SOON_SECONDS, self)
        self._later = node.create_timer(1.0, self)
        self._later.cancel()

    def set(self, due: int, now: int) -> None:
        if self._due is not None and due >= self._due:
            return
        self._due = due
        timer = self._later if due > now else self._soon
        if timer is not self._armed:
            self._armed.cancel()
            self._armed = timer
        if due > now:
            timer.timer_period_ns = due - now
        timer.reset()

    def __call__(self) -> None:
        self._due = None
        self._callback()
