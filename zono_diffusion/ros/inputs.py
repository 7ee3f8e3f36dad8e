"""An observer's subscriptions to its sensors and odometry, and the publishers that mimic them.

A simulator or a log player always publishes on the default topics and types, whatever the
configuration names: SENSOR/reading as Reading and odometry/reading as nav_msgs/Odometry. An
observer that is fed by one must have the node parameter `default_topics` (DEFAULT_TOPICS) set to
true. `attach_inputs` declares that parameter.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from zono_diffusion.io.config import Config
from zono_diffusion.io.sources import Source
from zono_diffusion.io.topics import source_topic
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.msg import Reading
from zono_diffusion.observer.observer import Observer
from zono_diffusion.offline.frames import Frame

DEFAULT_TOPICS = "default_topics"
_DEPTH = 200


def attach_inputs(
    node: Node,
    config: Config,
    name: str,
    observers: dict[str, Observer],
    now: Callable[[], int | None],
    wake: Callable[[], None],
) -> None:
    """Subscribes observer `name`. `observers` is by target, and empty until the clock starts."""
    if not node.has_parameter(DEFAULT_TOPICS):
        node.declare_parameter(DEFAULT_TOPICS, False)
    fed = node.get_parameter(DEFAULT_TOPICS).value
    qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)

    def take(target: str, sensor: str, message: Any) -> None:
        if (time := now()) is None or target not in observers:
            return
        stamp = message.header.stamp.sec * NANOSECONDS + message.header.stamp.nanosec
        if sensor == "odometry":
            position = message.pose.pose.position
            observers[target].sense_odometry(stamp, position.x, position.y, time)
        else:
            observers[target].sense(sensor, np.array([stamp]), np.array([message.values]), time)
        wake()

    sources = {sensor: config.sources[sensor] for sensor in config.spec.by_name[name].sensors}
    if config.odometry_source:
        sources["odometry"] = config.odometry_source
    for target in config.targets:
        for sensor, source in sources.items():
            topic = source_topic(sensor, Source() if fed else source, target)
            kind = Odometry if sensor == "odometry" else Reading
            node.create_subscription(kind, topic, partial(take, target, sensor), qos)


def reading_publishers(node: Node, config: Config, target: str) -> Callable[[Frame, int], None]:
    """The function publishes a frame on the default topics, adding an offset to each stamp."""

    def publisher(kind: type, name: str) -> Any:
        return node.create_publisher(kind, source_topic(name, Source(), target), _DEPTH)

    sensors = {name: publisher(Reading, name) for name in config.spec.sensors}
    odometry = publisher(Odometry, "odometry") if config.odometry_source else None
    reading, pose = Reading(), Odometry()

    def publish(frame: Frame, offset: int) -> None:
        if odometry and frame.odometry:
            stamps, rows = frame.odometry.stamps.tolist(), frame.odometry.values.tolist()
            for stamp, row in zip(stamps, rows, strict=True):
                pose.pose.pose.position.x, pose.pose.pose.position.y = row[:2]
                odometry.publish(_stamped(pose, stamp + offset))
        for name, series in frame.readings.items():
            for stamp, row in zip(series.stamps.tolist(), series.values.tolist(), strict=True):
                reading.values = row
                sensors[name].publish(_stamped(reading, stamp + offset))

    return publish


def _stamped(message: Any, stamp: int) -> Any:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, NANOSECONDS)
    return message
