"""A rough path, from which the fit starts: each knot is placed by the ranges nearest in time."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from zono_diffusion.calibration.alignment.heading import frame_angles
from zono_diffusion.calibration.bounds.ranges import typical_size
from zono_diffusion.calibration.path.drive import Drive
from zono_diffusion.sets.arrays import Floats, Integers

_LEAST_NEARBY, _MOST_NEARBY, _ROUNDS, _MEDIAN_KNOTS = 8, 24, 5, 5
# The odometry's frame is found over this many typical errors of travel.
_FRAME_ERRORS = 15


def nearby_ranges(drive: Drive) -> Integers:
    """For each knot, a row of the readings around it."""
    rows = drive.ranges
    count = int(np.clip(2 * len(np.unique(drive.sensors[rows])), _LEAST_NEARBY, _MOST_NEARBY))
    first = drive.times[rows].searchsorted(drive.knots) - count // 2
    return np.asarray(rows[first.clip(0, len(rows) - count)[:, None] + np.arange(count)])


def rough_path(drive: Drive) -> tuple[Floats, Floats]:
    """The position and the angle at each knot."""
    site, rows = drive.site, nearby_ranges(drive)
    size, points, values = site.dimension, site.points()[drive.sensors[rows]], drive.values[rows]
    middle = points[..., :size].mean(axis=1, keepdims=True)
    anchors = points[..., :size] - middle
    heights = points[..., 2] - site.tag_height if size == 2 else 0 * values
    squares = values**2 - heights**2 - (anchors**2).sum(axis=2)
    places = _solved(-2 * anchors, squares - squares.mean(axis=1, keepdims=True), 1 + 0 * values)
    for _ in range(_ROUNDS):
        rays = places[:, None] - anchors
        distances = np.sqrt((rays**2).sum(axis=2) + heights**2) + 1e-9
        errors = values - distances
        limit = 2 * typical_size(errors)
        weights = limit / np.maximum(np.abs(errors), limit)
        places += _solved(rays / distances[..., None], errors, weights)
    path = median_filter(places + middle[:, 0], (_MEDIAN_KNOTS, 1), mode="nearest")
    return path, _angles(drive, path[:, :2] @ [1, 1j], typical_size(errors))


def _solved(design: Floats, target: Floats, weights: Floats) -> Floats:
    """Least squares for each knot, held back where its anchors leave a direction open."""
    normal = np.einsum("kr,kri,krj->kij", weights, design, design)
    ridge = 0.01 * np.trace(normal, axis1=1, axis2=2) + 1e-9
    normal += ridge[:, None, None] * np.eye(design.shape[2])
    right = np.einsum("kr,kri,kr->ki", weights, design, target)
    return np.asarray(np.linalg.solve(normal, right[..., None])[..., 0])


def _angles(drive: Drive, path: np.ndarray, error: float) -> Floats:
    if len(rows := drive.bearings):
        times, anchors = drive.times[rows], drive.site.points()[drive.sensors[rows], :2] @ [1, 1j]
        rays = anchors - np.interp(times, drive.knots, path)
        votes = rays * np.exp(-1j * (drive.values[rows] + drive.reported_yaws(times)))
        cells = drive.knots.searchsorted(times).clip(0, len(path) - 1)
        x, y = (gaussian_filter1d(np.bincount(cells, v), 1) for v in (votes.real, votes.imag))
        seen = np.unique(cells)
        angles = np.unwrap(np.arctan2(y[seen], x[seen]))
        return np.asarray(np.interp(drive.knots, drive.knots[seen], angles))
    angles = np.zeros(len(path))
    # Between two breaks, since the frame may be another after each.
    for run in np.split(np.arange(len(drive.steps)), (~drive.reported).nonzero()[0]):
        if len(run):
            steps = drive.steps[run], path[run + 1] - path[run]
            angles[run + 1] = frame_angles(*steps, _FRAME_ERRORS * error)
            angles[run[:2]] = angles[run[0] + 1]
    return np.unwrap(angles)
