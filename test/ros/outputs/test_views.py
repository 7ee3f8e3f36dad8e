"""What users' nodes and RViz get of a set. No DDS."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from geometry_msgs.msg import PoseWithCovarianceStamped
from message_samples import SETTINGS, Sample
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.messages import Status
from zono_diffusion.results.colours import colour_of
from zono_diffusion.ros.outputs.markers import SetPainter
from zono_diffusion.ros.outputs.poses import box_around, polygon_message, pose_message
from zono_diffusion.sets.polygon import Polygon


@pytest.fixture(scope="module", params=SETTINGS)
def sample(request):
    return Sample(request.param)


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
    solid = SetPainter(sample.config, sample.estimate.node).markers(sample.estimate).markers[1]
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
