"""Everything that an observer node publishes of its sets."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from zono_diffusion.io.config import Config
from zono_diffusion.io.topics import topic_of
from zono_diffusion.msg import Measurements, Zonotope
from zono_diffusion.observer.messages import Estimate, Outbox, ReadingBatch
from zono_diffusion.ros import markers, qos
from zono_diffusion.ros.conversion import encode_batch, encode_estimate
from zono_diffusion.ros.poses import polygon_message, pose_message


class Outputs:
    def __init__(self, node: Node, config: Config, name: str) -> None:
        def publishers(kind: type, leaf: str, profile: QoSProfile) -> dict[str, Publisher]:
            topics = {target: topic_of(name, target, leaf) for target in config.targets}
            return {t: node.create_publisher(kind, topic, profile) for t, topic in topics.items()}

        self._measurements = publishers(Measurements, "measurements", qos.LINK)
        self._shared = publishers(Zonotope, "shared", qos.LINK)
        self._zonotope = publishers(Zonotope, "zonotope", qos.LATCHED)
        drawing = node.create_publisher(MarkerArray, markers.TOPIC, qos.OUTPUT)
        # These are built only while someone subscribes.
        self._views: list[tuple[dict[str, Publisher], Callable[[Estimate], Any]]] = [
            (publishers(PolygonStamped, "polygon", qos.OUTPUT), polygon_message),
            (
                publishers(PoseWithCovarianceStamped, "pose", qos.OUTPUT),
                partial(pose_message, space=config.spec.setting.space),
            ),
            (dict.fromkeys(config.targets, drawing), markers.SetPainter(config, name).markers),
        ]

    def send(self, outbox: Outbox) -> None:
        for message in outbox.shared:
            if isinstance(message, ReadingBatch):
                self._measurements[message.origin.target].publish(encode_batch(message))
            else:
                self._shared[message.origin.target].publish(encode_estimate(message))
        for estimate in outbox.published:
            target = estimate.origin.target
            self._zonotope[target].publish(encode_estimate(estimate))
            for publishers, build in self._views:
                if publishers[target].get_subscription_count():
                    publishers[target].publish(build(estimate))
