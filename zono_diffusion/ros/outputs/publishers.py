"""Everything that an observer publishes about one target."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from zono_diffusion.configuration.loader import Config
from zono_diffusion.decoding.topic_names import topic_of
from zono_diffusion.msg import Measurements, Zonotope
from zono_diffusion.observer.messages import Estimate, NeighbourMessage, ReadingBatch
from zono_diffusion.ros.outputs import markers
from zono_diffusion.ros.outputs.poses import polygon_message, pose_message
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import encode_batch, encode_estimate
from zono_diffusion.ros.wire.topics import MEASUREMENTS, SHARED


class _Outlet:
    """Builds a message only while someone subscribes."""

    def __init__(self, publisher: Publisher, build: Callable[[Any], Any]) -> None:
        self._publisher, self._build = publisher, build
        self.topic: str = publisher.topic_name

    def send(self, message: NeighbourMessage) -> None:
        if self._publisher.get_subscription_count():
            self._publisher.publish(self._build(message))


class Outputs:
    def __init__(self, node: Node, config: Config, name: str, target: str) -> None:
        def outlet(kind: type, leaf: str, profile: QoSProfile, build: Any) -> _Outlet:
            topic = topic_of(name, target, leaf)
            return _Outlet(node.create_publisher(kind, topic, profile), build)

        self._measurements = outlet(Measurements, MEASUREMENTS, qos.LINK, encode_batch)
        self._shared = outlet(Zonotope, SHARED, qos.LINK, encode_estimate)
        self.shared_topics = self._measurements.topic, self._shared.topic
        pose = partial(pose_message, space=config.spec.setting.space)
        drawing = node.create_publisher(MarkerArray, markers.TOPIC, qos.OUTPUT)
        self._views = [
            outlet(Zonotope, "zonotope", qos.OUTPUT, encode_estimate),
            outlet(PolygonStamped, "polygon", qos.OUTPUT, polygon_message),
            outlet(PoseWithCovarianceStamped, "pose", qos.OUTPUT, pose),
            _Outlet(drawing, markers.SetPainter(config, name).markers),
        ]

    def share(self, message: NeighbourMessage) -> str:
        """Sends it to the neighbours in other processes, and returns its topic's resolved name."""
        outlet = self._measurements if isinstance(message, ReadingBatch) else self._shared
        outlet.send(message)
        return outlet.topic

    def publish(self, estimate: Estimate) -> None:
        for view in self._views:
            view.send(estimate)
