"""Everything that an observer publishes about one target."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from zono_diffusion.configuration.loader import Config
from zono_diffusion.decoding.topic_names import topic_of
from zono_diffusion.msg import HeadingSlices, Measurements, PoseSet, Zonotope
from zono_diffusion.observer.messages import Estimate, NeighbourMessage, ReadingBatch
from zono_diffusion.observer.observer import Observer
from zono_diffusion.ros.outputs import markers
from zono_diffusion.ros.outputs.pose_sets import POSE_SET, encode_pose_set
from zono_diffusion.ros.outputs.poses import odometry_message, polygon_message, pose_message
from zono_diffusion.ros.outputs.transform import Broadcaster
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import encode_batch, encode_estimate, encode_slices
from zono_diffusion.ros.wire.topics import MEASUREMENTS, SHARED, SLICES


class _Outlet:
    """Builds a message only while someone subscribes. `build` may give None for no message."""

    def __init__(self, publisher: Publisher, build: Callable[[Any], Any]) -> None:
        self._publisher, self._build = publisher, build
        # The publisher's own method costs three times as much, at every topic and tick.
        self._subscribers = publisher.handle.get_subscription_count
        self.topic: str = publisher.topic_name

    def send(self, message: NeighbourMessage) -> None:
        if self._subscribers() and (built := self._build(message)) is not None:
            self._publisher.publish(built)


class Outputs:
    def __init__(self, node: Node, config: Config, name: str, target: str) -> None:
        def outlet(kind: type, leaf: str, profile: QoSProfile, build: Any) -> _Outlet:
            topic = topic_of(name, target, leaf)
            return _Outlet(node.create_publisher(kind, topic, profile), build)

        spec = config.spec
        readings = partial(encode_batch, speed=spec.motion.speed or 0.0)
        self._measurements = outlet(Measurements, MEASUREMENTS, qos.LINK, readings)
        self._slices = None
        if spec.shares_slices:
            self._slices = outlet(HeadingSlices, SLICES, qos.LINK, encode_slices)
        self._shared = outlet(Zonotope, SHARED, qos.LINK, encode_estimate)
        self.shared_topics = self._measurements.topic, self._shared.topic
        tf, space = config.tf[target], spec.setting.space
        self._views = [
            outlet(Zonotope, "zonotope", qos.OUTPUT, encode_estimate),
            outlet(String, "status", qos.OUTPUT, lambda each: String(data=each.status.value)),
        ]
        if spec.is_tight:
            odometry = partial(odometry_message, space=space, base_frame=tf.base_frame)
            self._views += [
                outlet(PoseSet, POSE_SET, qos.OUTPUT, encode_pose_set),
                outlet(Odometry, "odometry", qos.OUTPUT, odometry),
            ]
        drawing = node.create_publisher(MarkerArray, markers.TOPIC, qos.OUTPUT)
        self._views += [
            outlet(PolygonStamped, "polygon", qos.OUTPUT, polygon_message),
            outlet(
                PoseWithCovarianceStamped, "pose", qos.OUTPUT, partial(pose_message, space=space)
            ),
            _Outlet(drawing, markers.SetPainter(config, name).markers),
        ]
        self.broadcaster = Broadcaster(node, config, target) if tf.node == name else None
        self.latest: Estimate | None = None

    def share(self, message: NeighbourMessage) -> str:
        """Sends it to the neighbours in other processes, and returns its topic's resolved name."""
        outlet = self._measurements if isinstance(message, ReadingBatch) else self._shared
        if self._slices and outlet is self._shared:
            self._slices.send(message)
        outlet.send(message)
        return outlet.topic

    def publish(self, estimate: Estimate, observer: Observer) -> None:
        if self.broadcaster:
            estimate = self.broadcaster.send(estimate, observer.odometry_at(estimate.stamp))
        self.latest = estimate
        for view in self._views:
            view.send(estimate)
