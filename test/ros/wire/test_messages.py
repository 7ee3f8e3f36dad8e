"""Our bytes against the generated serializer, and what users' nodes and RViz get. No DDS."""

import math
import random
import struct
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from zono_diffusion import limits
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import BadMessageError
from zono_diffusion.msg import Measurements, Zonotope
from zono_diffusion.observer.messages import Status
from zono_diffusion.observer.observer import Observer
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.network import Network
from zono_diffusion.results.colours import colour_of
from zono_diffusion.ros.outputs.markers import SetPainter
from zono_diffusion.ros.outputs.poses import box_around, polygon_message, pose_message
from zono_diffusion.ros.wire.conversion import Decoder, encode_batch, encode_estimate
from zono_diffusion.sets.polygon import Polygon

SETTINGS = {
    "zonotope": ("rotating_target", []),
    "polygon": ("labyrinth", []),
    "four states": ("constant_velocity", []),
    "solid": ("drone", []),
    "3-D zonotope": ("drone", ["estimator=set_membership"]),
    "probabilistic": ("rotating_target", ["estimator=dkf"]),
}


class Sample:
    """What the first node of a configuration sends at its tenth tick."""

    def __init__(self, name):
        self.config = config = load_config(*SETTINGS[name])
        self.spec, self.decoder = config.spec, Decoder(config.spec)
        network, frames = Network(self.spec), simulated_feed(config).frames("")
        node = self.spec.nodes[0]
        for _ in range(10):
            frame = next(frames)
            self.estimate = next(each for each in network.play(frame) if each.node == node.name)
        observer = Observer(self.spec, node.name, frame.stamp)
        for sensor in node.sensors:
            series = frame.readings[sensor]
            observer.sense(sensor, series.stamps, series.values, frame.stamp)
        self.batch = observer.advance(frame.stamp + self.spec.period_ns // 4).shared[0]
        self.listener = next(n.name for n in self.spec.nodes if node.name in n.neighbours)


@pytest.fixture(scope="module", params=SETTINGS)
def sample(request):
    return Sample(request.param)


def test_a_set_is_what_the_generated_code_reads_and_writes(sample):
    estimate = replace(sample.estimate, epoch=123_456_789)
    message = deserialize_message(encode_estimate(estimate), Zonotope)
    assert (message.sender, message.target) == (estimate.node, "")
    assert (message.header.frame_id, message.model) == ("map", sample.spec.model)
    assert message.header.stamp.sec * 10**9 + message.header.stamp.nanosec == estimate.stamp
    assert message.epoch.nanosec == 123_456_789
    assert message.status == getattr(Zonotope, estimate.status.name)
    assert list(message.center) == estimate.center.tolist()
    generators = np.reshape(message.generators, (-1, message.dimension))
    assert np.array_equal(generators, estimate.zonotope.generators)
    outline = shapely.Polygon(np.reshape(message.outline, (-1, 2)))
    assert outline.exterior.is_ccw
    assert outline.area == pytest.approx(estimate.area)
    if hasattr(estimate.region, "faces"):
        hull = ConvexHull(np.reshape(message.vertices, (-1, 3)))
        assert hull.volume == pytest.approx(estimate.region.volume)
    else:
        assert not message.faces

    back = sample.decoder.estimate(serialize_message(message))
    assert (back.origin, back.stamp, back.epoch) == (estimate.origin, estimate.stamp, 123_456_789)
    assert back.status is estimate.status
    assert type(back.region) is type(estimate.region)
    assert shapely.Polygon(back.polygon).equals(outline)


def test_readings_are_what_the_generated_code_reads_and_writes(sample):
    keys, table, _ = sample.batch.rows
    message = deserialize_message(encode_batch(sample.batch), Measurements)
    assert list(message.stamps) == keys[:, 0].tolist() != []
    assert len(message.vectors) == len(keys) * message.dimension
    back = sample.decoder.batch(serialize_message(message))
    assert (back.origin, back.stamp) == (sample.batch.origin, sample.batch.stamp)
    assert np.array_equal(back.rows.keys, keys)
    assert np.array_equal(back.rows.table, table)


@pytest.mark.parametrize(
    ("name", "kind", "fields", "cause"),
    [
        ("zonotope", Zonotope, {"center": [math.nan, 0.0]}, "not finite"),
        ("zonotope", Zonotope, {"generators": [math.inf, 0.0]}, "not finite"),
        ("zonotope", Zonotope, {"generators": [1.0, 2.0, 3.0]}, "wrong size"),
        ("zonotope", Zonotope, {"center": []}, "wrong size"),
        ("zonotope", Zonotope, {"dimension": 3}, "wrong dimension"),
        ("zonotope", Zonotope, {"status": 0}, "unknown status"),
        ("zonotope", Zonotope, {"model": "mine"}, "another model"),
        ("zonotope", Zonotope, {"outline": [0.0] * limits.MAX_MESSAGE_BYTES}, "oversized"),
        ("polygon", Zonotope, {"outline": []}, "wrong size"),
        ("polygon", Zonotope, {"outline": [0.0] * 2 * (limits.MAX_VERTICES + 1)}, "wrong size"),
        ("solid", Zonotope, {"faces": [1.0] * 24}, "unit normals"),
        ("zonotope", Measurements, {"lower": [math.nan]}, "not finite"),
        ("zonotope", Measurements, {"lower": [1e6]}, "crossed bounds"),
        ("zonotope", Measurements, {"upper": []}, "wrong size"),
        ("zonotope", Measurements, {"kinds": [7]}, "unknown kind"),
        ("zonotope", Measurements, {"vectors": [0.0, 0.0]}, "unit vector"),
        ("zonotope", Measurements, {"sensors": [60_000]}, "out of range"),
        ("zonotope", Measurements, {"stamps": [-(2**63)]}, "out of range"),
        ("zonotope", Measurements, {"stamps": [0] * 5000}, "too many"),
    ],
)
def test_a_wrong_field_is_named(name, kind, fields, cause):
    sample = Sample(name)
    data = encode_estimate(sample.estimate) if kind is Zonotope else encode_batch(sample.batch)
    message = deserialize_message(data, kind)
    for field, value in fields.items():
        setattr(message, field, value)
    decode = sample.decoder.estimate if kind is Zonotope else sample.decoder.batch
    with pytest.raises(BadMessageError, match=cause):
        decode(serialize_message(message))


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 6])):
        at, kind = chance.randrange(len(data)), chance.randrange(5)
        if kind == 0:
            data[at] ^= 1 << chance.randrange(8)
        elif kind == 1:
            length = chance.choice([0, 1, 2, 3, 2**31, 2**32 - 1])
            data[at // 4 * 4 : at // 4 * 4 + 4] = struct.pack("<I", length)
        elif kind == 2:
            data = data[: at + 1] + chance.randbytes(chance.randrange(40))
        else:
            extremes = [0.0, -1.0, 5e-324, 1e-160, 9e11, -1e29, 1e29, 1e308, math.inf, math.nan]
            at = max(at // 8 * 8 - 4, 4)
            data[at : at + 8] = struct.pack("<d", chance.choice(extremes))
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_no_bytes_crash_a_node_or_spoil_its_output(sample):
    chance, spec, now = random.Random(1), sample.spec, sample.batch.stamp
    refused = 0
    sources = [
        (encode_estimate(sample.estimate), sample.decoder.estimate),
        (encode_batch(sample.batch), sample.decoder.batch),
    ]
    for data, decode in sources * 600:
        try:
            message = decode(damaged(data, chance))
        except BadMessageError:
            refused += 1
            continue
        observer = Observer(spec, sample.listener, now)
        observer.receive(message, now)
        published = observer.advance(now + 2 * spec.period_ns - 1).published
        assert len(published) == 2
        for estimate in published:
            assert np.isfinite(estimate.zonotope.generators).all()
            assert encode_estimate(estimate)
            assert np.isfinite(pose_message(estimate, spec.setting.space).pose.covariance).all()
            assert polygon_message(estimate).polygon.points
        assert SetPainter(sample.config, sample.listener).markers(estimate).markers
    assert 300 < refused < 1100


@pytest.mark.parametrize("offset", [0, 100, 5e6])
def test_the_float32_polygon_holds_the_exact_one(offset):
    random, estimate = np.random.default_rng(0), Sample("polygon").estimate
    for corners in [1, 2, 3, 8, 30] * 20:
        points = offset + random.normal(size=(corners, 2)) * 10 ** random.uniform(-4, 1)
        message = polygon_message(replace(estimate, region=Polygon.hull(points)))
        message = deserialize_message(serialize_message(message), type(message))
        outline = shapely.Polygon([(point.x, point.y) for point in message.polygon.points])
        exact = shapely.MultiPoint(points).convex_hull
        assert outline.covers(exact)
        assert outline.exterior.is_ccw
        step = np.spacing(np.float32(np.abs(points).max()))
        assert exact.buffer(1.5 * float(step)).covers(outline)


def extreme_points(estimate, space):
    if space == 2:
        return estimate.polygon
    if hasattr(estimate.region, "faces"):
        return estimate.region.vertices
    generators = estimate.region.generators
    directions = np.random.default_rng(0).normal(size=(500, 3))
    return estimate.center + np.sign(directions @ generators.T) @ generators


def assert_covers(estimate, space, least_reach):
    pose = pose_message(estimate, space).pose
    covariance = pose.covariance.reshape(6, 6)
    assert np.array_equal(covariance, covariance.T)
    assert np.linalg.eigvalsh(covariance[:space, :space]).min() > 0
    assert np.array_equal(covariance[space:], 1e6 * np.eye(6)[space:])
    assert pose.pose.orientation.w == 1
    centre = [getattr(pose.pose.position, axis) for axis in "xyz"[:space]]
    spokes = extreme_points(estimate, space) - centre
    reach = np.sqrt((spokes @ np.linalg.inv(covariance[:space, :space]) * spokes).sum(axis=1))
    assert least_reach <= reach.max() <= 3


def test_the_three_sigma_ellipse_holds_the_set(sample):
    assert_covers(sample.estimate, sample.spec.setting.space, least_reach=2)


@pytest.mark.parametrize("points", [[[1, 2]], [[0, 0], [3, 4]], [[5e6, 0], [5e6 + 1, 1e-7]]])
def test_a_flat_set_still_gets_a_covariance_that_filters_can_invert(points):
    assert_covers(replace(Sample("polygon").estimate, region=Polygon.hull(points)), 2, 0)


def drawn_points(marker):
    at = marker.pose.position
    return np.array([[p.x + at.x, p.y + at.y, p.z + at.z] for p in marker.points])


@pytest.mark.parametrize("status", [Status.GUARANTEED, Status.RECOVERING])
def test_markers_keep_the_rules_of_rviz(sample, status):
    estimate = replace(sample.estimate, status=status)
    array = SetPainter(sample.config, estimate.node).markers(estimate)
    markers = deserialize_message(serialize_message(array), MarkerArray).markers
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    for marker in markers:
        lifetime = marker.lifetime.sec + marker.lifetime.nanosec / 1e9
        assert 2 * sample.spec.period < lifetime <= 1
        assert (marker.header.frame_id, marker.action) == ("map", Marker.ADD)
        assert marker.pose.orientation.w == 1
        assert marker.color.a > 0
        assert (marker.scale.z if marker.text else marker.scale.x) > 0
    ring = drawn_points(markers[0])
    assert markers[0].type == Marker.LINE_STRIP
    assert ring[:, :2] == pytest.approx(np.vstack([estimate.polygon, estimate.polygon[:1]]))
    assert not ring[:, 2].any()
    labels = [marker.text for marker in markers if marker.text]
    assert labels == [f"{estimate.node}:recovering"] * (status is Status.RECOVERING)


@pytest.mark.parametrize("name", ["solid", "3-D zonotope"])
def test_a_solid_is_drawn_closed(name):
    sample = Sample(name)
    region = sample.estimate.region
    _, solid = SetPainter(sample.config, sample.estimate.node).markers(sample.estimate).markers
    assert solid.type == Marker.TRIANGLE_LIST
    assert (solid.scale.x, solid.scale.y, solid.scale.z) == (1, 1, 1)
    corners = extreme_points(sample.estimate, 3)
    # The signed volume is right only if every face is there once, and faces outward.
    volume = np.linalg.det(drawn_points(solid).reshape(-1, 3, 3)).sum() / 6
    assert volume == pytest.approx(ConvexHull(drawn_points(solid)).volume, rel=1e-4)
    if name == "solid":
        assert volume == pytest.approx(region.volume, rel=1e-4)
    faces = ConvexHull(drawn_points(solid)).equations
    assert (corners @ faces[:, :3].T + faces[:, 3]).max() < 1e-6


def test_eight_nodes_have_colours_that_differ_from_each_other_and_from_red():
    colours = [(1, 0, 0), *map(colour_of, range(8))]
    assert min(math.dist(a, b) for i, a in enumerate(colours) for b in colours[:i]) > 0.2


def initial_pose(frame="map", x=1.0, variance=0.25):
    message = PoseWithCovarianceStamped()
    message.header.frame_id, message.pose.pose.position.x = frame, x
    message.pose.covariance[[0, 7]] = variance
    return message


def test_a_pose_estimate_leaves_the_other_states_to_the_workspace():
    low, high = box_around(initial_pose(), load_config("drone").spec)
    assert (low.tolist(), high.tolist()) == ([-0.5, -1.5, 5], [2.5, 1.5, 11])


@pytest.mark.parametrize(
    "fields", [{"frame": "odom"}, {"x": math.nan}, {"variance": 0.0}, {"variance": -1.0}]
)
def test_a_useless_pose_estimate_is_refused(fields):
    with pytest.raises(BadMessageError):
        box_around(initial_pose(**fields), load_config().spec)
