"""Stands in for a robot's drivers: publishes the pickled `Feed`s of a file until it is ended."""

import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple


class Feed(NamedTuple):
    topic: str
    message: Any
    reliable: bool = True
    # Seconds that are added to the time to give the stamp. None leaves the message as it is.
    lead: float | None = 0.0
    latched: bool = False


def publish(node, publisher, feed):
    if feed.lead is not None:
        stamp = node.get_clock().now().nanoseconds + round(feed.lead * 1e9)
        parts = getattr(feed.message, "markers", None) or getattr(feed.message, "transforms", None)
        for part in parts or [feed.message]:
            part.header.stamp.sec, part.header.stamp.nanosec = divmod(stamp, 10**9)
    publisher.publish(feed.message)


def main():
    import rclpy
    from rclpy.executors import ExternalShutdownException
    from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

    rclpy.init()
    node, outlets = rclpy.create_node("drivers"), []
    for feed in pickle.loads(Path(sys.argv[1]).read_bytes()):
        profile = QoSProfile(depth=10) if feed.reliable else qos_profile_sensor_data
        if feed.latched:
            profile.durability = DurabilityPolicy.TRANSIENT_LOCAL
        outlets.append((node.create_publisher(type(feed.message), feed.topic, profile), feed))
    steady = rclpy.clock.Clock(clock_type=rclpy.clock.ClockType.STEADY_TIME)
    node.create_timer(0.1, lambda: [publish(node, *outlet) for outlet in outlets], clock=steady)
    # A signal can also end the context in the middle of a call, which then fails.
    with suppress(KeyboardInterrupt, ExternalShutdownException, RuntimeError):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
