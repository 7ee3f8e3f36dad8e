"""What Nav2 needs of an observer, on real DDS: map to odom, the guess, and AMCL's habits."""

import cmath
import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from geometry_msgs.msg import PoseWithCovarianceStamped
from live import live
from nav_msgs.msg import Odometry
from ros_stage import PERIOD, Reports, Stage, after, box, written
from std_msgs.msg import String
from std_srvs.srv import Empty, Trigger
from tf2_msgs.msg import TFMessage

from zono_diffusion.msg import PoseSet, Zones, Zonotope
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import header_message, stamp_of

pytestmark = pytest.mark.ros
__all__ = ["live"]

SITE = {
    "workspace": [[-20, 20], [-20, 20]],
    "motion": {"speed": 2, "turn_rate": 1},
    "odometry": {"drift": 0.02, "turn_per_metre": 0.01, "yaw_error": 0.02},
    "sensor_defaults": {"bound": 0.05},
    "neighbours": 1,
    "nodes": {"a": {"sensor": {"H": [1, 0]}}, "b": {"sensor": {"H": [0, 1]}}},
    "tf": {"node": "b", "tolerance": 0.5, "odom_frame": "wheels", "pose_topic": "amcl_pose"},
    "zones": {
        "polygons": {"wall": [[-20, 15], [20, 15], [20, 16], [-20, 16]]},
        "footprint": [[3, 0.1], [3, -0.1], [-0.1, -0.1], [-0.1, 0.1]],
        "look_ahead": 0,
    },
}
# The odometry's frame in the map.
ORIGIN, ANGLE = complex(-7, 2), 2.0


def planar(position, turn):
    return complex(position.x, position.y), 2 * math.atan2(turn.z, turn.w)


def set_planar(pose, place, yaw):
    pose.position.x, pose.position.y = place.real, place.imag
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


def gap(first, second):
    return abs(math.remainder(first - second, math.tau))


class Robot:
    def __init__(self, stage):
        self.place, self.yaw, self._stage = complex(3, 4), -2.5, stage
        self.wheels = stage.live.node.create_publisher(Odometry, "odometry/reading", 100)

    @property
    def reported(self):
        return (self.place - ORIGIN) * cmath.rect(1, -ANGLE), self.yaw - ANGLE

    def step(self, metres=0.0):
        self.place += cmath.rect(metres, self.yaw)
        message = Odometry(header=header_message(self._stage.tick * PERIOD, "wheels"))
        set_planar(message.pose.pose, *self.reported)
        self.wheels.publish(message)
        self._stage.live.wait(after(0.01))
        return self._stage.step(a=self.place.real, b=self.place.imag)["b"]

    def as_nav2_sees_it(self, stamped):
        origin, angle = planar(stamped.transform.translation, stamped.transform.rotation)
        place, yaw = self.reported
        return origin + cmath.rect(1, angle) * place, angle + yaw


def test_one_node_broadcasts_map_to_odom_and_everyone_can_read_the_status(live, tmp_path):
    path = written(tmp_path, SITE)
    stage = Stage(live, path)
    transforms, guesses = live.collect(TFMessage, "/tf"), live.collect(Odometry, "b/odometry")
    statuses, pose_sets = live.collect(String, "b/status"), live.collect(PoseSet, "a/pose_set")
    hints = live.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 9)
    verdicts, robot = live.collect(Zones, "monitor/zones"), Robot(stage)
    live.start("monitor", config=path, use_sim_time=True)
    stage.start("a")
    stage.start("b")
    stage.begin()
    live.wait(lambda: robot.wheels.get_subscription_count() == hints.get_subscription_count() == 2)

    def hint(place, yaw):
        """As Simple Commander sends it."""
        message = PoseWithCovarianceStamped(header=header_message(0, "map"))
        set_planar(message.pose.pose, place, yaw)
        hints.publish(message)

    def settled(metres=0.0):
        """Runs a tick, and waits for its messages."""
        stamp = stamp_of(robot.step(metres).header.stamp)
        live.wait(lambda: stamp_of(transforms[-1].transforms[0].header.stamp) == stamp + 5 * PERIOD)
        live.wait(lambda: stamp_of(guesses[-1].header.stamp) == stamp)
        live.wait(lambda: stamp_of(pose_sets[-1].header.stamp) == stamp)
        return transforms[-1].transforms[0]

    # Parked, it cannot know which way it faces.
    live.wait(lambda: robot.step() and stage.reports.said("b", "no transform: the yaw is unknown"))
    assert not transforms
    before = box(robot.step())
    hint(robot.place + 0.7, -2.3)
    live.wait(lambda: robot.step() and transforms and guesses and statuses and pose_sets)
    place, yaw = robot.as_nav2_sees_it(settled())
    assert (abs(place - robot.place), gap(yaw, -2.3)) == pytest.approx((0, 0), abs=0.02)
    assert box(robot.step()) == pytest.approx(before, abs=0.01)
    assert {status.data for status in statuses} == {"guaranteed"}

    for _ in range(20):
        robot.step(0.15)
    stamped = settled(0.15)
    assert (stamped.header.frame_id, stamped.child_frame_id) == ("map", "wheels")
    assert live.node.count_publishers("/tf") == 1
    place, yaw = robot.as_nav2_sees_it(stamped)
    guess, guessed_yaw = planar(guesses[-1].pose.pose.position, guesses[-1].pose.pose.orientation)
    assert (abs(place - guess), gap(yaw, guessed_yaw)) == pytest.approx((0, 0), abs=1e-9)
    assert (abs(place - robot.place), gap(yaw, robot.yaw)) == pytest.approx((0, 0), abs=0.03)
    arc = pose_sets[-1]
    assert (robot.yaw - arc.heading_low) % math.tau < arc.heading_high - arc.heading_low < 0.4
    assert guesses[-1].pose.covariance[[0, 7, 35]].max() < 0.01
    # The long nose points away from the wall, which the monitor can only know from the heading.
    live.wait(
        lambda: robot.step() and verdicts and verdicts[-1].zones[0].distance > 13 - robot.place.imag
    )
    latched = live.collect(PoseWithCovarianceStamped, "amcl_pose", qos.LATCHED)
    assert abs(live.wait(lambda: latched)[0].pose.pose.position.x - robot.place.real) < 0.05

    hint(robot.place + 9, 0.0)
    live.wait(lambda: robot.step().status == Zonotope.RECOVERING)
    settled()
    live.wait(lambda: statuses[-1].data == "recovering")
    assert guesses[-1].pose.covariance[0] == 1e6
    live.wait(lambda: stage.reports.values("b")["status"] == "recovering")
    live.wait(lambda: robot.step().status == Zonotope.GUARANTEED)
    assert abs(robot.as_nav2_sees_it(settled())[0] - robot.place) < 0.05

    live.wait(lambda: stage.step() and stage.reports.said("b", "no odometry"))


def test_a_parked_amcl_is_asked_for_one_pose_and_keeps_the_transform(live):
    poses, asked = (
        live.node.create_publisher(PoseWithCovarianceStamped, "/amcl_pose", qos.LATCHED),
        [],
    )

    def update(_, response):
        message = PoseWithCovarianceStamped(
            header=header_message(live.node.get_clock().now().nanoseconds, "map")
        )
        message.pose.pose.position.x, message.pose.covariance[[0, 7]] = 20.0, 0.01
        poses.publish(message)
        asked.append(message)
        return response

    live.node.create_service(Empty, "/request_nomotion_update", update)
    sets, reports = live.collect(Zonotope, "amcl/zonotope"), Reports(live)
    reset = live.node.create_client(Trigger, "amcl/reset")
    live.start("observer", config="nav2", node="amcl", diagnostics_period=0.1)
    for _ in range(2):
        earlier = len(asked)
        live.wait(lambda: len(asked) > earlier and sets and np.ptp(box(sets[-1])[:2]) < 5)  # noqa: B023
        assert np.mean(box(sets[-1])[:2]) == pytest.approx(20, abs=0.01)
        live.wait(lambda: "readings: amcl" in reports.values("amcl"))
        live.wait(after(0.2))
        count, reported = len(asked), len(reports.all("amcl"))
        live.wait(lambda: len(reports.all("amcl")) > reported + 3)  # noqa: B023
        assert len(asked) == count
        live.wait(reset.service_is_ready)
        reset.call_async(Trigger.Request())
    assert live.node.count_publishers("/tf") == 0


def test_the_guess_is_never_published_where_a_sensor_is_read(live):
    overrides = ["tf={node: amcl, pose_topic: amcl_pose}"]
    observer = live.start("observer", config="nav2", node="amcl", overrides=overrides)
    assert observer.wait(60) == 2
    assert "our own guess for a reading" in observer.output
