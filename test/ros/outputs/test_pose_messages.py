"""The guess and the heading as users' nodes get them. No DDS."""

import math
import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.serialization import deserialize_message, serialize_message

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import BadMessageError
from zono_diffusion.msg import PoseSet, Zonotope
from zono_diffusion.observer.messages import Estimate, Origin, Status
from zono_diffusion.ros.outputs.diagnostics import health_from
from zono_diffusion.ros.outputs.markers import SetPainter
from zono_diffusion.ros.outputs.pose_sets import decode_pose_set, encode_pose_set
from zono_diffusion.ros.outputs.poses import odometry_message
from zono_diffusion.ros.wire.conversion import Decoder, encode_estimate
from zono_diffusion.sets.polygon import Polygon

TRIANGLE = Polygon.hull([[0, 0], [2, 0], [0, 1]])


def sample(frame="map", pose=(1.5, 0.1, -3.0), heading=(3.0, 3.5)):
    config = load_config("labyrinth", [f"frame={frame}"])
    origin = Origin("a105", "", frame, config.spec.model)
    return config, Estimate(origin, 7, Status.GUARANTEED, 3, TRIANGLE, pose=pose, heading=heading)


@pytest.mark.parametrize("frame", ["map", "hall_7", "warehouse"])
@pytest.mark.parametrize(
    ("pose", "heading"), [(None, None), ((1.0, 0.2), None), ((1.0, 0.2, -3.0), (3.0, 3.5))]
)
def test_a_pose_set_is_what_the_generated_code_reads_and_writes(frame, pose, heading):
    config, estimate = sample(frame, pose, heading)
    message = deserialize_message(encode_pose_set(estimate), PoseSet)
    assert message.position == deserialize_message(encode_estimate(estimate), Zonotope)
    assert (message.header, tuple(message.pose)) == (message.position.header, pose or ())
    assert (message.heading_low, message.heading_high) == (heading or (-math.pi, math.pi))
    back = decode_pose_set(Decoder(config.spec), serialize_message(message))
    assert (back.pose, back.heading, back.stamp, back.epoch) == (pose, heading, 7, 3)
    assert back.area == pytest.approx(1)


def test_damaged_bytes_give_a_sane_pose_set_or_a_refusal():
    (config, estimate), chance, decoded = sample(), random.Random(0), 0
    whole, decoder = encode_pose_set(estimate), Decoder(config.spec)
    for _ in range(1500):
        data = bytearray(whole[: chance.choice([len(whole), chance.randrange(len(whole))])])
        start = chance.randrange(70)
        data[start : start + 2] = chance.choice([b"\xff\x7f", chance.randbytes(2)])
        with suppress(BadMessageError):
            found = decode_pose_set(decoder, bytes(data))
            low, high = found.heading or (0, 0)
            assert np.isfinite(found.pose or 0).all()
            assert 0 <= high - low < math.tau
            decoded += 1
    assert decoded > 100


def test_three_sigma_about_the_guess_holds_the_set_and_the_arc():
    message = odometry_message(sample()[1], 2, "base_link")
    at, turn = message.pose.pose.position, message.pose.pose.orientation
    assert (at.x, at.y, 2 * math.atan2(turn.z, turn.w)) == pytest.approx((1.5, 0.1, -3))
    assert (message.header.frame_id, message.child_frame_id) == ("map", "base_link")
    covariance, spokes = message.pose.covariance.reshape(6, 6), TRIANGLE.vertices - [at.x, at.y]
    reach = np.sqrt((spokes @ np.linalg.inv(covariance[:2, :2]) * spokes).sum(axis=1))
    assert 2.9 < reach.max() <= 3
    assert 3 * math.sqrt(covariance[5, 5]) == pytest.approx(math.tau - 6, rel=1e-4)
    assert message.twist.covariance[::7].min() == 1e6


def test_what_is_not_guaranteed_has_a_huge_variance():
    estimate = sample()[1]
    recovering = odometry_message(replace(estimate, status=Status.RECOVERING), 2, "base_link")
    assert recovering.pose.covariance[::7].min() == 1e6
    assert odometry_message(replace(estimate, heading=None), 2, "b").pose.covariance[35] == 1e6


def test_rviz_shows_the_guess_its_yaw_and_the_arc():
    config, estimate = sample()
    _, guess, needle, fan = SetPainter(config, "a105").markers(estimate).markers
    assert {(m.pose.position.x, m.pose.position.y) for m in (guess, needle, fan)} == {(1.5, 0.1)}
    angles = [math.atan2(p.y, p.x) % math.tau for p in (needle.points[1], *fan.points[1:-1])]
    assert [angles[0], angles[1], angles[-1]] == pytest.approx([math.tau - 3, 3, 3.5])


def test_a_report_with_a_share_that_is_no_number_is_read_without_it():
    values = {"crowding: a": "nan", "crowding: b": "0.500", "suspects: c": "why"}
    health = health_from(
        DiagnosticStatus(values=[KeyValue(key=k, value=v) for k, v in values.items()])
    )
    assert (health.crowding, health.suspects) == ({"b": 0.5}, {"c": "why"})
