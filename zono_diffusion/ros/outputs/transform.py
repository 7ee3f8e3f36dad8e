"""Broadcasts map to odom by REP 105, as AMCL does. docs/nav2.md explains when."""

import cmath
import math
from dataclasses import replace

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from rclpy.node import Node

from zono_diffusion.configuration.loader import Config
from zono_diffusion.decoding.topic_names import source_topic
from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.ros.inputs.types_and_frames import message_class
from zono_diffusion.ros.outputs.poses import guess_with_covariance, quaternion
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import header_message
from zono_diffusion.zones.arcs import holds

_NO_ODOMETRY = "there is no odometry with a yaw"
_NO_POSITION = "there is no position yet"
_NO_YAW = "the yaw is unknown; drive a little, or publish initialpose"


class Broadcaster:
    """For one target. `obstacle` says why the last tick had no transform, or is empty."""

    def __init__(self, node: Node, config: Config, target: str) -> None:
        self._tf = tf = config.tf[target]
        self._kind = message_class("tf2_msgs/msg/TFMessage")
        self._transforms = node.create_publisher(self._kind, tf.topic, qos.OUTPUT)
        self._poses = None
        if tf.pose_topic:
            _refuse_loop(node, config, target, tf.pose_topic)
            self._poses = node.create_publisher(
                PoseWithCovarianceStamped, tf.pose_topic, qos.LATCHED
            )
        self.obstacle = _NO_POSITION
        # From the odometry's frame to the map, as last known.
        self._angle: float | None = None
        self._hinted_yaw: float | None = None

    def hint(self, yaw: float) -> None:
        """A user's word on the present yaw. It serves while the guess has none."""
        self._hinted_yaw = yaw

    def send(self, estimate: Estimate, odometry: tuple[float, float, float] | None) -> Estimate:
        """Returns the estimate with the yaw that the transform gives the robot."""
        if odometry is None or math.isnan(odometry[2]):
            self.obstacle = _NO_ODOMETRY
        elif not estimate.pose:
            self.obstacle = _NO_POSITION
        elif (angle := self._angle_for(estimate, estimate.pose, odometry[2])) is None:
            self.obstacle = _NO_YAW
        else:
            self.obstacle, (x, y, *own_yaw) = "", estimate.pose
            if not own_yaw:
                yaw = math.remainder(angle + odometry[2], math.tau)
                estimate = replace(estimate, pose=(x, y, yaw))
            origin = complex(x, y) - cmath.rect(1, angle) * complex(*odometry[:2])
            self._publish(estimate, origin, angle)
        return estimate

    def _angle_for(
        self, estimate: Estimate, pose: tuple[float, ...], odometry_yaw: float
    ) -> float | None:
        yaw, self._hinted_yaw = pose[2] if len(pose) > 2 else self._hinted_yaw, None
        if yaw is not None:
            self._angle = yaw - odometry_yaw
        arc = estimate.heading
        if (
            len(pose) == 2
            and arc
            and self._angle is not None
            and not holds(arc, self._angle + odometry_yaw)
        ):
            self._angle = sum(arc) / 2 - odometry_yaw
        return self._angle

    def _publish(self, estimate: Estimate, origin: complex, angle: float) -> None:
        # Dated ahead, so that listeners need not wait for the next tick to look up the present.
        header = header_message(
            estimate.stamp + to_stamp(self._tf.tolerance), estimate.origin.frame
        )
        stamped = TransformStamped(header=header, child_frame_id=self._tf.odom_frame)
        stamped.transform.translation.x, stamped.transform.translation.y = origin.real, origin.imag
        stamped.transform.rotation = quaternion(angle)
        self._transforms.publish(self._kind(transforms=[stamped]))
        if self._poses:
            header, pose = (
                header_message(estimate.stamp, header.frame_id),
                guess_with_covariance(estimate, 2),
            )
            self._poses.publish(PoseWithCovarianceStamped(header=header, pose=pose))


def _refuse_loop(node: Node, config: Config, target: str, topic: str) -> None:
    for sensor, source in config.sources.items():
        if node.resolve_topic_name(source_topic(sensor, source, target)) == node.resolve_topic_name(
            topic
        ):
            raise InputError(
                f"{config.path}: tf.pose_topic is the topic of the sensor {sensor!r}, "
                "which would take our own guess for a reading"
            )
