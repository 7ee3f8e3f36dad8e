"""Observer processes on real DDS: parameters, outputs, services, clocks and bad neighbours."""

import math
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped
from live import live, node_command
from ros_stage import PAIR, PERIOD, Reports, Stage, after, box, written
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.msg import Measurements, Reading, Zonotope
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.network import Network
from zono_diffusion.ros.launching.child_processes import interrupt_shield
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import header_message, stamp_of

pytestmark = pytest.mark.ros
__all__ = ["live"]


def is_near(x, y):
    return lambda message: box(message) == pytest.approx([x - 1, x + 1, y - 1, y + 1], abs=0.5)


def is_sure_near(x, y):
    return lambda message: message.status == Zonotope.GUARANTEED and is_near(x, y)(message)


@pytest.mark.parametrize("estimator", ["set_membership", "luenberger", "tight", "garcia", "dkf"])
def test_the_live_network_computes_what_the_offline_one_does(live, estimator):
    overrides = [f"estimator={estimator}"]
    config, stage = load_config(overrides=overrides), Stage(live, "rotating_target", overrides)
    # Each node has neighbours in its own process and in the other.
    stage.start("n1", "n3", "n5", "n7")
    stage.start("n2", "n4", "n6", "n8")
    stage.begin()
    network, frames = Network(config.spec), simulated_feed(config).frames("")
    # The live nodes have been waiting for their first readings, too.
    network.step()
    for _ in range(10):
        readings = {name: series.values[0, 0] for name, series in next(frames).readings.items()}
        sets = stage.step(**readings)
        for name, value in readings.items():
            network.feed(name, value)
        for expected in network.step():
            message = sets[expected.node]
            assert message.status == getattr(Zonotope, expected.status.name)
            outline = shapely.Polygon(np.reshape(message.outline, (-1, 2)))
            assert outline.hausdorff_distance(shapely.Polygon(expected.polygon)) < 1e-6


def test_a_lone_node_follows_namespace_remapping_and_a_parameter_file(live, tmp_path):
    parameters = tmp_path / "parameters.yaml"
    parameters.write_text(
        f"/lab/a:\n  ros__parameters:\n    config: {written(tmp_path, PAIR)}\n"
        "    overrides: [frame=hall]\n"
    )
    remaps = ["__ns:=/lab", "a/reading:=/uwb", "a/zonotope:=/where"]
    words = [word for remap in remaps for word in ("-r", remap)]
    observer = live.start("observer", *words, "--params-file", parameters, node="a")
    sets, sensor = live.collect(Zonotope, "/where"), live.node.create_publisher(Reading, "/uwb", 9)

    def sense():
        header = header_message(live.node.get_clock().now().nanoseconds, "")
        sensor.publish(Reading(header=header, values=[7.0]))

    live.node.create_timer(0.05, sense)
    live.wait(lambda: sets and box(sets[-1])[:2] == pytest.approx([6, 8], abs=0.5))
    assert (sets[-1].sender, sets[-1].header.frame_id) == ("a", "hall")
    reports = Reports(live)
    status = live.wait(lambda: reports.said("a", "silent neighbours: b"))
    assert (status.name, status.level) == ("lab/a: observer", DiagnosticStatus.WARN)
    topics = {name for name, _ in live.node.get_subscriber_names_and_types_by_node("a", "/lab")}
    assert topics == {"/uwb", "/lab/b/measurements", "/lab/b/shared", "/lab/initialpose"}
    assert observer.stop(signal.SIGINT) == 0
    assert observer.output == ""


@pytest.mark.parametrize(
    ("program", "parameters", "words"),
    [
        ("observer", {}, "-p node:=n1"),
        ("observer", {"node": "n9"}, "no node 'n9'"),
        ("observer", {"node": "n1", "overrides": "neighbors=2"}, "did you mean 'neighbours'"),
        ("observer", {"node": "n1", "diagnostics_period": "often"}, "from 0.02 to 1"),
        ("player", {}, "-p log:="),
    ],
)
def test_a_wrong_parameter_ends_the_node_with_the_reason(live, program, parameters, words):
    process = live.start(program, **parameters)
    assert process.wait(60) == 2
    assert words in process.output


def test_ctrl_c_while_a_launched_node_loads_ends_it_cleanly(live):
    if not (shield := interrupt_shield()):
        pytest.skip("this `env` cannot block a signal")
    observer = live.spawn(*shield, *node_command("observer", node="n1"))
    live.wait(lambda: "numpy" in Path(f"/proc/{observer.pid}/maps").read_text())
    assert observer.stop(signal.SIGINT) == 0
    assert observer.output == ""


def test_outputs_reset_and_pose_estimate(live, tmp_path):
    stage = Stage(live, written(tmp_path, PAIR))
    polygons = live.collect(PolygonStamped, "b/polygon")
    poses = live.collect(PoseWithCovarianceStamped, "b/pose")
    markers = live.collect(MarkerArray, "markers")
    reset = live.node.create_client(Trigger, "a/reset")
    hint = live.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 9)
    stage.start("a")
    stage.start("b")
    stage.begin()
    stage.step_until(is_sure_near(3, 4), a=3, b=4)
    live.wait(lambda: stage.step(a=3, b=4) and polygons and poses and markers)
    last = stage.step(a=3, b=4)["b"]
    live.wait(lambda: polygons[-1].header == poses[-1].header == last.header)
    outline = shapely.Polygon([(point.x, point.y) for point in polygons[-1].polygon.points])
    assert outline.covers(shapely.Polygon(np.reshape(last.outline, (-1, 2))))
    assert outline.area == pytest.approx(4, rel=1e-4)
    position = poses[-1].pose.pose.position
    assert (position.x, position.y) == pytest.approx((3, 4))
    assert poses[-1].pose.covariance[0] == pytest.approx(2 / 9, rel=1e-3)
    live.wait(lambda: stage.step(a=3, b=4) and len({m.markers[0].ns for m in markers}) == 2)

    live.wait(reset.service_is_ready)
    answer = reset.call_async(Trigger.Request())
    live.wait(answer.done)
    assert answer.result().success
    stage.step_until(lambda message: message.status == Zonotope.RECOVERING, a=3, b=4)
    assert live.wait(lambda: stage.reports.said("a", "reset")).level == DiagnosticStatus.ERROR
    stage.step_until(is_sure_near(-20, 9), a=-20, b=9)

    message = PoseWithCovarianceStamped(header=header_message(0, "odom"))
    message.pose.pose.position.x, message.pose.covariance[[0, 7]] = 30.0, 1 / 9
    live.wait(lambda: hint.get_subscription_count() == 2)
    refusal = "skipped: initialpose: another frame"
    live.wait(lambda: hint.publish(message) or refusal in stage.reports.values("a"))
    assert is_sure_near(-20, 9)(stage.step(a=-20, b=9)["a"])
    message.header.frame_id = "map"
    hint.publish(message)
    live.wait(after(0.3))
    stage.step_until(is_near(30, 0))


def test_the_clock_can_be_absent_pause_and_jump_back(live, tmp_path):
    stage = Stage(live, written(tmp_path, PAIR))
    stage.start("a", "b")
    reset = live.node.create_client(Trigger, "a/reset")
    live.wait(lambda: stage.reports.said("a", "the clock has not started"))
    live.wait(reset.service_is_ready)
    answer = reset.call_async(Trigger.Request())
    live.wait(answer.done)
    assert not answer.result().success
    assert not any(stage.sets.values())

    stage.begin(tick=5000)
    stage.step_until(is_sure_near(3, 4), a=3, b=4)
    sets, reports = len(stage.sets["a"]), len(stage.reports.all("a"))
    live.wait(lambda: len(stage.reports.all("a")) >= reports + 2)
    assert len(stage.sets["a"]) == sets
    assert is_sure_near(3, 4)(stage.step(a=3, b=4)["a"])

    # As a bag loops. With no reading, only the alarm can make the node go on.
    stage.tick = 100
    assert box(stage.step()["a"]) == pytest.approx([-50, 50, -50, 50], abs=0.11)
    stage.step_until(is_sure_near(-20, 9), a=-20, b=9)
    live.wait(lambda: stage.reports.values("b")["clock jumps"] == "1")
    assert stage.reports.values("b")["recoveries"] == "0"


class Neighbour:
    """The test in the part of node b, which claims that the target is at (3, 4)."""

    def __init__(self, stage, name="b"):
        self._stage = stage
        self.sets = stage.live.node.create_publisher(Zonotope, f"{name}/shared", qos.LINK)

    def claim(self, frame="map", **fields):
        stage = self._stage
        honest = {"sender": "b", "model": stage.spec.model, "status": 1, "dimension": 2}
        honest["outline"] = [2.0, 3.0, 4.0, 3.0, 4.0, 5.0, 2.0, 5.0]
        header = header_message(stage.tick * PERIOD, frame)
        self.sets.publish(Zonotope(header=header, **honest | fields))


def test_a_node_counts_what_it_cannot_trust_and_uses_none_of_it(live, tmp_path):
    network = PAIR | {"nodes": PAIR["nodes"] | {"c": {}}}
    stage = Stage(live, written(tmp_path, network))
    observer, neighbour, stranger = stage.start("a"), Neighbour(stage), Neighbour(stage, "c")
    readings = live.node.create_publisher(Measurements, "b/measurements", qos.LINK)
    stage.begin()
    other_model = stage.spec.model.replace("period=0.1", "period=0.2")
    attempts = {
        "not finite": lambda: neighbour.claim(outline=[math.nan, 0.0]),
        "wrong size": lambda: neighbour.claim(outline=[1.0, 2.0, 3.0]),
        "the sender is not the topic's": lambda: neighbour.claim(sender="c"),
        "malformed": lambda: readings.publish(b"\0\1\0\0" + b"\xff" * 60),
        "another frame": lambda: neighbour.claim(frame="odom"),
        "another model": lambda: neighbour.claim(model=other_model),
    }
    for cause, attempt in attempts.items():

        def counted(cause=cause, attempt=attempt):
            attempt()
            stranger.claim(sender="c")
            assert box(stage.step()["a"]) == pytest.approx([-50, 50, -50, 50])
            return f"skipped: b: {cause}" in stage.reports.values("a")

        live.wait(counted)
    assert stranger.sets.get_subscription_count() == 0
    why = "its model has 'period=0.2' where this node has 'period=0.1'"
    assert live.wait(lambda: stage.reports.said("a", why)).level == DiagnosticStatus.ERROR
    assert "refusing b: its frame has 'odom' where this node has 'map'" in observer.output
    assert why in observer.output
    live.wait(lambda: neighbour.claim() or is_sure_near(3, 4)(stage.step()["a"]))
    live.wait(lambda: "refused: b" not in stage.reports.values("a"))


FLOOD = """
import rclpy
from zono_diffusion.msg import Zonotope
from zono_diffusion.ros.wire import qos

rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
publisher = rclpy.create_node("flood").create_publisher(Zonotope, "b/shared", qos.LINK)
while True:
    publisher.publish(b"\\0\\1\\0\\0" + bytes(2000))
"""


def test_a_flood_is_shut_out_while_the_ticks_go_on(live, tmp_path):
    live.start("observer", config=written(tmp_path, PAIR), node="a")
    sets, reports = live.collect(Zonotope, "a/zonotope"), Reports(live)
    live.wait(lambda: sets)
    live.wait(lambda: live.node.count_subscribers("b/shared"))
    flood = live.spawn(sys.executable, "-c", FLOOD)
    live.wait(lambda: not live.node.count_subscribers("b/shared"))
    live.wait(lambda: "skipped: b: flooding" in reports.values("a"))
    first = len(sets)
    live.wait(lambda: len(sets) >= first + 15)
    stamps = [stamp_of(message.header.stamp) for message in sets[first : first + 15]]
    assert stamps[-1] - stamps[0] == 14 * PERIOD
    flood.kill()

    honest = live.node.create_publisher(Zonotope, "b/shared", qos.LINK)
    live.node.create_timer(0.1, lambda: honest.publish(Zonotope(sender="b")))
    live.wait(lambda: "refused: b" in reports.values("a"))


def test_a_flooded_sensor_topic_is_left_and_then_heard_again(live, tmp_path):
    live.start("observer", config=written(tmp_path, PAIR), node="a", diagnostics_period=0.3)
    sets, reports = live.collect(Zonotope, "a/zonotope"), Reports(live)
    live.wait(lambda: sets)
    script = FLOOD.replace("Zonotope", "Reading").replace("b/shared", "a/reading")
    flood = live.spawn(sys.executable, "-c", script.replace("qos.LINK", "1"))
    live.wait(lambda: "skipped: a: flooding" in reports.values("a"))
    first = len(sets)
    live.wait(lambda: len(sets) >= first + 10)
    flood.kill()

    honest = live.node.create_publisher(Reading, "a/reading", 10)
    live.node.create_timer(0.1, lambda: honest.publish(Reading(values=[7.0])))
    live.wait(lambda: "readings: a" in reports.values("a"))


def test_a_second_simulator_on_the_same_topics_gives_way(live, tmp_path):
    config = written(tmp_path, PAIR)
    live.start("observer", config=config, node=["a", "b"])
    readings = live.collect(Reading, "a/reading")
    first = live.start("simulator", config=config)
    live.wait(lambda: readings)
    second = live.start("simulator", config=config)
    live.wait(lambda: second.poll() is not None)
    assert (first.poll(), second.poll()) == (None, 2)
    assert "ROS_DOMAIN_ID" in second.output
