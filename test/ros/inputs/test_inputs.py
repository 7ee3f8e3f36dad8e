"""Each kind of source drives a live observer from a process of its own."""

# ruff: noqa: F401, F811

import json
import math
import pickle
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT, SHARED
from live import live
from source_publisher import Feed

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    Point,
    PointStamped,
    PolygonStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, NavSatFix, NavSatStatus, Range
from std_msgs.msg import Byte, Header
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.msg import Reading
from zono_diffusion.ros.inputs.subscriptions import check_inputs

pytestmark = pytest.mark.ros

# The robot stands at (3, 4). A slow bound keeps the sets' sizes the same on a loaded machine.
NETWORK = "workspace: [[-9, 9], [-9, 9]]\nmotion: {speed: 0.01}\nneighbours: 0\nperiod: 0.2\n"
HERE = Point(x=3.0, y=4.0)
DISC, SQUARE = [-5.1, -5.1, 5.1, 5.1], [2.9, 3.9, 3.1, 4.1]
RANGE, PLACE = "anchor: [0, 0], bound: 0.1", "type: position, bound: 0.1"
# A disc is enclosed by a polygon, and a set grows until its next reading.
SLACK = 0.08


def configured(folder, text):
    (folder / "robot.yaml").write_text(text)
    return folder / "robot.yaml"


def nodes(**sensors):
    return "nodes:\n" + "".join(f"  {n}: {{sensor: {{{text}}}}}\n" for n, text in sensors.items())


def covariant(kind, *variances):
    message = kind(header=Header(frame_id="map"))
    message.pose.pose.position = HERE
    message.pose.covariance = np.diag([*variances, *[0.0] * (6 - len(variances))]).ravel()
    return message


class Robot:
    """All observers of a configuration in one process, and their drivers in another."""

    def __init__(self, live, folder, text, feeds, **parameters):
        self._live, path = live, configured(folder, text)
        names = list(load_config(path).spec.by_name)
        self._sets = {name: live.collect(PolygonStamped, f"{name}/polygon") for name in names}
        self._reports = live.collect(DiagnosticArray, "/diagnostics")
        self.observers = live.start("observer", config=path, node=names, **parameters)
        (folder / "feeds").write_bytes(pickle.dumps(feeds))
        settings = [word for k, v in parameters.items() for word in ("-p", f"{k}:={v}")]
        script = ROOT / "test" / "support" / "source_publisher.py"
        live.spawn(sys.executable, script, folder / "feeds", "--ros-args", *settings)

    def box(self, node):
        """The least and the greatest corner of the node's newest set."""
        if not self._sets[node]:
            return None
        corners = np.array([(p.x, p.y) for p in self._sets[node][-1].polygon.points])
        return [*corners.min(axis=0), *corners.max(axis=0)]

    def stamp(self, node):
        return self._sets[node][-1].header.stamp.sec if self._sets[node] else 0

    def health(self, node):
        statuses = (status for report in reversed(self._reports) for status in report.status)
        newest = next((status for status in statuses if status.hardware_id == node), None)
        return {p.key: p.value for p in newest.values} | {"": newest.message} if newest else {}

    def wait_for_boxes(self, **boxes):
        for node, box in boxes.items():
            self._live.wait(lambda n=node, b=box: self.box(n) == pytest.approx(b, abs=SLACK))

    def wait_for_skips(self, node, *causes):
        keys = {f"skipped: {node}: {cause}" for cause in causes}
        self._live.wait(lambda: keys <= self.health(node).keys())


def test_each_standard_type_drives_a_node_reliably_or_not(live, tmp_path):
    sigmas, pose = "type: position, sigmas: 3, bound: 0.1", PoseStamped()
    pose.pose.position = HERE
    pose.pose.orientation.z = pose.pose.orientation.w = math.sqrt(0.5)
    sources = {
        "ranger": (RANGE, Range(range=5.0, min_range=0.1, max_range=30.0), DISC),
        "point": (
            f"{PLACE}, message_type: geometry_msgs/PointStamped",
            PointStamped(point=HERE),
            SQUARE,
        ),
        "pose": (PLACE, pose, SQUARE),
        # It faces along y, with the sensor a metre ahead of its origin.
        "yaw": (
            "type: pose, bound: 0.1, yaw_bound: 0.01, offset: [1, 0]",
            pose,
            [2.9, 2.9, 3.1, 3.1],
        ),
        "amcl": (
            sigmas,
            covariant(PoseWithCovarianceStamped, 0.01, 0.04, *[sys.float_info.max] * 4),
            [2.7, 3.4, 3.3, 4.6],
        ),
        "zeros": (sigmas, covariant(Odometry), SQUARE),
        "reading": (RANGE, Reading(values=[5.0]), DISC),
        "gps": (
            f"{PLACE}, datum: [48, 9], transform: {{xyz: [3, 4, 0]}}",
            NavSatFix(status=NavSatStatus(status=0), latitude=48.0, longitude=9.0),
            SQUARE,
        ),
    }
    sensors, feeds, boxes = {}, [], {}
    for (kind, (settings, message, box)), reliable in product(sources.items(), (True, False)):
        name = f"{kind}_{reliable}".lower()
        sensors[name] = settings + f", topic: {name}/reading" * (kind != "reading")
        feeds.append(Feed(f"/{name}/reading", message, reliable))
        boxes[name] = box
    Robot(
        live, tmp_path, NETWORK.replace("0.01}", "0.01, turn_rate: 0.01}") + nodes(**sensors), feeds
    ).wait_for_boxes(**boxes)


def test_own_types_several_sensors_and_none(live, tmp_path):
    """Installed types that were made for other things stand in for a UWB driver's own."""
    text = """
sensor_defaults: {bound: 0.01}
nodes:
  hub:
    sensors:
      - {name: A, anchor: [0, 0], <<: &names {topic: /table, value: "position[]", unit: mm,
         id_field: "name[]"}}
      - {name: B, anchor: [3, 0], <<: *names}
      - {name: C, anchor: [0, 4], topic: /list, value: "markers[].scale.x", unit: cm,
         id_field: "markers[].id", id: 0x1F}
  relay: {neighbours: [hub]}
  bare: {sensor: {anchor: [0, 0], bound: 0.1, topic: /byte, value: data, unit: dm, latency: 20}}
  turned:
    sensor:
      type: position
      topic: /camera
      transform: {frame: camera, xyz: [5, 3, 0], rpy: [0, 0, 1.5707963]}
"""
    entries = [Marker(id=i, scale=Vector3(x=cm)) for i, cm in ((2, 900.0), (31, 300.0))]
    feeds = [
        Feed("/table", JointState(name=["B", "Z", "A"], position=[4000.0, 1.0, 5000.0])),
        Feed("/list", MarkerArray(markers=entries)),
        Feed("/byte", Byte(data=bytes([50])), lead=None),
        Feed("/camera", PointStamped(header=Header(frame_id="camera"), point=Point(x=1.0, y=2.0))),
    ]
    robot = Robot(live, tmp_path, NETWORK + text, feeds)
    robot.wait_for_boxes(hub=[3, 4, 3, 4], relay=[3, 4, 3, 4], turned=[3, 4, 3, 4])
    # Wider by the 20 s of latency at 0.01 m/s.
    robot.wait_for_boxes(bare=[-5.3, -5.3, 5.3, 5.3])


def test_odometry_keeps_the_set_of_a_parked_robot_small(live, tmp_path):
    text = NETWORK.replace("0.01", "5")
    text += "odometry: {topic: /odom, creep: 0.001, max_gap: 5, acceleration: 0.1}\n"
    text += nodes(a=f"{PLACE}, topic: /point")
    # In the half second since each reading, the speed bound alone would allow 2.5 m.
    feeds = [
        Feed("/point", PointStamped(point=HERE), lead=-0.5),
        Feed("/odom", covariant(Odometry), reliable=False, lead=0.2),
    ]
    Robot(live, tmp_path, text, feeds).wait_for_boxes(a=SQUARE)


def test_bad_messages_are_counted_and_the_node_goes_on(live, tmp_path):
    text = nodes(
        a=f"{RANGE}, topic: /range, repeats: keep",
        unstamped=f"{RANGE}, topic: /unstamped",
        foreign=f"{PLACE}, topic: /foreign",
        zeros="type: position, sigmas: 3, topic: /zeros",
        misfit=f"{PLACE}, topic: /unstamped",
    )
    feeds = [
        *(Feed("/range", Range(range=r, max_range=9.0)) for r in (5.0, math.inf, math.nan, 10.0)),
        *(Feed("/range", Range(range=1.0), lead=lead) for lead in (60.0, -60.0)),
        Feed("/unstamped", Range(range=5.0), lead=None),
        Feed("/foreign", PointStamped(header=Header(frame_id="camera"))),
        Feed("/zeros", covariant(Odometry)),
    ]
    robot = Robot(live, tmp_path, NETWORK + text, feeds)
    robot.wait_for_boxes(a=DISC, unstamped=DISC)
    limits = "range outside its own min and max"
    robot.wait_for_skips("a", "not finite", limits, "stamp in the future", "too late")
    robot.wait_for_skips("foreign", "no transform from frame 'camera' to 'map'")
    robot.wait_for_skips("zeros", "the covariance is absent, zero or invalid, so a bound is needed")
    robot.wait_for_skips("misfit", "its publisher's type does not fit; see the node's log")
    robot.wait_for_boxes(a=DISC, foreign=[-9, -9, 9, 9], zeros=[-9, -9, 9, 9])
    assert robot.health("a")["recoveries"] == "0"
    assert robot.observers.output.count("gives 1 number, but 'misfit' takes 2") == 1


def run_clock(live, start, condition):
    """Publishes /clock from `start` seconds on, until the condition holds."""
    publisher, began = live.node.create_publisher(Clock, "/clock", 10), time.monotonic()

    def tick():
        message = Clock()
        seconds = start + time.monotonic() - began
        message.clock.sec, message.clock.nanosec = divmod(int(seconds * 1e9), 10**9)
        publisher.publish(message)

    timer = live.node.create_timer(0.02, tick)
    live.wait(condition)
    live.node.destroy_timer(timer)


def test_readings_follow_a_clock_that_starts_late_pauses_and_jumps_back(live, tmp_path):
    text = NETWORK + nodes(a=f"{PLACE}, topic: /point")
    robot = Robot(
        live, tmp_path, text, [Feed("/point", PointStamped(point=HERE))], use_sim_time=True
    )
    live.wait(lambda: robot.health("a").get("") == "the clock has not started")
    assert robot.box("a") is None
    run_clock(live, 1000, lambda: robot.box("a") == pytest.approx(SQUARE, abs=SLACK))
    # The driver goes on publishing under the stamp at which the clock stopped.
    key = "skipped: a: repeated stamp"
    before = int(robot.health("a").get(key, 0))
    live.wait(lambda: int(robot.health("a").get(key, 0)) > before + 5)
    run_clock(
        live,
        10,
        lambda: robot.stamp("a") < 1000 and robot.box("a") == pytest.approx(SQUARE, abs=SLACK),
    )
    live.wait(lambda: robot.health("a")["clock jumps"] == "1")


def test_frames_from_tf_and_two_tags_on_one_topic(live, tmp_path):
    link = TransformStamped(header=Header(frame_id="map"), child_frame_id="camera")
    link.transform.translation = Vector3(x=5.0, y=3.0)
    link.transform.rotation.z = link.transform.rotation.w = math.sqrt(0.5)
    mount = TransformStamped(header=Header(frame_id="base_link"), child_frame_id="eye")
    mount.transform.translation = Vector3(x=1.0)
    tags = [TransformStamped(child_frame_id=name) for name in ("mine", "other")]
    tags[0].transform.translation = Vector3(x=3.0, y=4.0)
    feeds = [
        Feed("/camera", PointStamped(header=Header(frame_id="camera"), point=Point(x=1.0, y=2.0))),
        Feed("/eye", PointStamped(header=Header(frame_id="eye"), point=Point(x=2.0, y=4.0))),
        # It comes after the message that needs it.
        Feed("/tf", TFMessage(transforms=[link]), lead=-0.15),
        Feed("/tf_static", TFMessage(transforms=[mount]), latched=True),
        *(Feed("/tags", tag) for tag in tags),
    ]
    text = nodes(
        moving=f"{PLACE}, topic: /camera",
        seen=f"{RANGE}, topic: /eye, value: point",
        picked=f"{PLACE}, topic: /tags, where: {{child_frame_id: mine}}",
        mixed=f"{PLACE}, topic: /tags",
    )
    robot = Robot(live, tmp_path, NETWORK + text, feeds)
    robot.wait_for_boxes(moving=SQUARE, seen=DISC, picked=SQUARE)
    robot.wait_for_skips("mixed", "the topic mixes several senders; see the node's log")
    robot.wait_for_boxes(mixed=[-9, -9, 9, 9])
    assert robot.observers.output.count("differ in child_frame_id ('mine', 'other')") == 1


def test_a_bag_is_played_live_with_and_without_stamps(live, tmp_path):
    from bag_writer import header, write_bag, xyz

    rows = []
    for t in (step / 10 for step in range(10)):
        place = {"header": header(t), "point": xyz(3, 4)}
        rows += [
            (t, "/point", "geometry_msgs/msg/PointStamped", place),
            (t, "/range", "sensor_msgs/msg/Range", {"range": 500}),
            (t, "/odom", "nav_msgs/msg/Odometry", {"header": header(t)}),
        ]
    text = nodes(a=f"{PLACE}, topic: /point", b=f"{RANGE}, topic: /range, unit: cm, latency: 20")
    config = configured(tmp_path, NETWORK + text + "odometry: {topic: /odom}\n")
    bag, out = write_bag(tmp_path / "bag", rows), tmp_path / "out"
    words = "run", config, "--log", bag, "--out", out, "--no-rviz"
    run = live.spawn(sys.executable, "-m", "zono_diffusion", *words)
    assert run.wait(90) == 0, run.output
    sets = map(json.loads, (out / "sets.jsonl").read_text().splitlines())
    last = {each["node"]: np.array(each["polygon"]) for each in sets}
    for node, box in ("a", SQUARE), ("b", [-5.3, -5.3, 5.3, 5.3]):
        assert [*last[node].min(axis=0), *last[node].max(axis=0)] == pytest.approx(box, abs=SLACK)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("message_type: no_such_msgs/Range", "no_such_msgs is not installed"),
        ("message_type: sensor_msgs/Rnge", "did you mean 'Range'"),
        ("message_type: sensor_msgs/Range, value: rnge", "did you mean 'range'"),
    ],
)
def test_a_wrong_type_is_refused_before_anything_starts(tmp_path, settings, message):
    config = load_config(configured(tmp_path, NETWORK + nodes(a=f"{RANGE}, {settings}")))
    with pytest.raises(InputError, match=f"robot.yaml:6: .*{message}"):
        check_inputs(config)
