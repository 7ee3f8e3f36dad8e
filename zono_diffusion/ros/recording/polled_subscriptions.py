"""Subscriptions that are read now and then, and that know when each message was published."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile


class Taps(Node):
    """Keep it out of every executor. It then wakes nobody, which spares the nodes it listens to."""

    def __init__(self, name: str) -> None:
        super().__init__(name, enable_rosout=False, start_parameter_services=False)

    def tap(
        self, kind: type, topic: str, callback: Callable[[bytes, int], None], qos: QoSProfile
    ) -> None:
        """`drain` gives the callback each message, and the publisher's system time."""
        self.create_subscription(kind, topic, callback, qos, raw=True)

    def drain(self) -> None:
        for subscription in self.subscriptions:
            for _ in range(subscription.qos_profile.depth):
                if (taken := _take(subscription)) is None:
                    break
                subscription.callback(taken[0], taken[1]["source_timestamp"])


def _take(subscription: Any) -> Any:
    """The bytes and what DDS knows of them, or None."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, True)
