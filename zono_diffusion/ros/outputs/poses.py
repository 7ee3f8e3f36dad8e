"""Sets as the geometry messages that other nodes use, and a user's pose as a set."""

import math

import numpy as np
from geometry_msgs.msg import (
    Point32,
    PolygonStamped,
    PoseWithCovariance,
    PoseWithCovarianceStamped,
    Quaternion,
)
from nav_msgs.msg import Odometry

from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.messages import Estimate, Status
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.ros.wire.conversion import header_message
from zono_diffusion.sets.arrays import Floats, all_usable
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import Polyhedron

SIGMAS = 3
# For what a set does not bound. Far above any real variance, yet filters can still invert it.
UNKNOWN_VARIANCE = 1e6
_LEAST_VARIANCE = 1e-12
# Covers the rounding of whoever inverts the covariance of a flat set.
_SLACK = 1 + 1e-5


def rounded_outward(vertices: Floats) -> Floats:
    """A polygon that holds the given one, with corners that float32 stores exactly."""
    near = vertices.astype(np.float32)
    below = np.where(near > vertices, np.nextafter(near, np.float32(-np.inf)), near)
    above = np.where(near < vertices, np.nextafter(near, np.float32(np.inf)), near)
    cells = [np.column_stack([x[:, 0], y[:, 1]]) for x in (below, above) for y in (below, above)]
    return Polygon.hull(np.concatenate(cells)).vertices


def polygon_message(estimate: Estimate) -> PolygonStamped:
    message = PolygonStamped(header=header_message(estimate.stamp, estimate.origin.frame))
    corners = rounded_outward(estimate.polygon).tolist()
    message.polygon.points = [Point32(x=x, y=y) for x, y in corners]
    return message


def covering_covariance(estimate: Estimate, centre: Floats) -> Floats:
    """A covariance of the position whose 3-sigma ellipse about `centre` holds the whole set."""
    region, space = estimate.region, len(centre)
    if space == 3 and not isinstance(region, Polyhedron):
        # Each generator g adds g g' / |g|, which makes the ellipsoid of least trace around a sum.
        generators = np.vstack([estimate.zonotope.generators[:, :3], estimate.center[:3] - centre])
        lengths = np.linalg.norm(generators, axis=1) + 1e-300
        shape = lengths.sum() * (generators.T / lengths) @ generators
        return np.asarray(_regular(shape) / SIGMAS**2)
    corners = region.vertices if isinstance(region, Polyhedron) else estimate.polygon
    spokes = corners[:, :space] - centre
    # Khachiyan's weights, so that a crowd of corners on one side does not skew the ellipse.
    weights = np.full(len(spokes), 1 / len(spokes))
    for _ in range(4):
        shape = _regular((spokes.T * weights) @ spokes)
        reach = (spokes * np.linalg.solve(shape, spokes.T).T).sum(axis=1)
        weights = weights * reach / space
    return np.asarray(_regular(shape * reach.max() * _SLACK) / SIGMAS**2)


def _regular(shape: Floats) -> Floats:
    floor = 1e-9 * np.trace(shape) + _LEAST_VARIANCE
    return np.asarray((shape + shape.T) / 2 + floor * np.eye(len(shape)))


def pose_message(estimate: Estimate, space: int) -> PoseWithCovarianceStamped:
    header = header_message(estimate.stamp, estimate.origin.frame)
    return PoseWithCovarianceStamped(header=header, pose=_around(estimate, estimate.center[:space]))


def odometry_message(estimate: Estimate, space: int, base_frame: str) -> Odometry | None:
    if not estimate.pose:
        return None
    message = Odometry(
        header=header_message(estimate.stamp, estimate.origin.frame),
        child_frame_id=base_frame,
        pose=guess_with_covariance(estimate, space),
    )
    message.twist.covariance = _unknown()
    return message


def guess_with_covariance(estimate: Estimate, space: int) -> PoseWithCovariance:
    """3 sigma holds the set and the arc. A set that promises nothing leaves every variance huge."""
    guess = estimate.pose or ()
    pose = _around(estimate, np.array(guess[:space]))
    if len(guess) > space:
        pose.pose.orientation = quaternion(yaw := guess[space])
        if estimate.heading:
            low, high = estimate.heading
            reach = (high - low) / 2 + abs(math.remainder(yaw - (low + high) / 2, math.tau))
            pose.covariance[-1] = (reach * _SLACK / SIGMAS) ** 2 + _LEAST_VARIANCE
    if estimate.status is not Status.GUARANTEED:
        pose.covariance = _unknown()
    return pose


def _around(estimate: Estimate, position: Floats) -> PoseWithCovariance:
    pose, space = PoseWithCovariance(covariance=_unknown()), len(position)
    for axis, value in zip("xyz", position.tolist(), strict=False):
        setattr(pose.pose.position, axis, value)
    pose.covariance.reshape(6, 6)[:space, :space] = covering_covariance(estimate, position)
    return pose


def _unknown() -> Floats:
    return UNKNOWN_VARIANCE * np.eye(6).ravel()


def quaternion(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def yaw_of(turn: Quaternion) -> float | None:
    """None for a quaternion that nobody filled in, or that is not finite."""
    x, y, z, w = turn.x, turn.y, turn.z, turn.w
    if not 1e-6 < math.hypot(x, y, z, w) < 1e6:
        return None
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def position_of(message: PoseWithCovarianceStamped, spec: NetworkSpec) -> Floats:
    if message.header.frame_id.lstrip("/") != spec.frame:
        raise BadMessageError("another frame")
    at = message.pose.pose.position
    position = np.array([at.x, at.y, at.z])[: spec.setting.space]
    if not all_usable(position):
        raise BadMessageError("not finite")
    return position


def box_around(message: PoseWithCovarianceStamped, spec: NetworkSpec) -> tuple[Floats, Floats]:
    """3 sigma about the pose. A state without a variance keeps the range of the workspace."""
    centre, (low, high) = position_of(message, spec), (c.copy() for c in spec.corners)
    variances = message.pose.covariance[::7][: len(centre)].tolist()
    if not all(variance >= 0 for variance in variances):
        raise BadMessageError("not finite")
    if not any(variances):
        raise BadMessageError("the covariance is zero")
    for axis, variance in enumerate(variances):
        radius = SIGMAS * math.sqrt(variance)
        if 0 < radius < high[axis] - low[axis]:
            low[axis], high[axis] = centre[axis] - radius, centre[axis] + radius
    return low, high
