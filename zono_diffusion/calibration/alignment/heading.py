"""The robot's yaw along a path that has none, from the odometry's."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from zono_diffusion.calibration.truth import Truth
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Series

# The odometry's frame is taken to stand still for about this many metres of travel.
_STEADY_METRES = 1.0
_CELLS_PER_WINDOW, _MOST_CELLS = 4, 100_000


def has_yaw(odometry: Series | None) -> bool:
    return odometry is not None and bool(np.isfinite(odometry.values[:, 2]).all())


def frame_angles(
    reported: NDArray[np.complex128], true: NDArray[np.complex128], metres: float
) -> Floats:
    """For each of these steps, the unwrapped angle that turns the reported onto the true ones
    within about so many metres of travel."""
    usual = np.quantile(np.abs(reported), 0.99)
    # A longer step is a reset.
    reported = np.where(np.abs(reported) > 3 * usual, 0, reported)
    way = np.cumsum(np.abs(reported))
    size = max(metres / _CELLS_PER_WINDOW, way[-1] / _MOST_CELLS)
    cells, agreement = (way / size).astype(np.int64), true * reported.conj()
    x, y = (
        gaussian_filter1d(np.bincount(cells, part), _CELLS_PER_WINDOW)
        for part in (agreement.real, agreement.imag)
    )
    return np.asarray(np.interp(way / size - 0.5, np.arange(len(x)), np.unwrap(np.arctan2(y, x))))


def with_odometry_yaw(truth: Truth, odometry: Series) -> Truth:
    """Taking the robot to face as its odometry says, in a frame that the path reveals."""
    stamps = odometry.stamps
    if len(stamps) < 2:
        return truth
    x, y = truth.path.interpolate(stamps).T[:2]
    true = np.diff(x + 1j * y)
    true *= truth.covers(stamps[:-1], stamps[1:])
    reported = np.diff(odometry.values[:, 0] + 1j * odometry.values[:, 1])
    angles = frame_angles(reported, true, _STEADY_METRES)
    yaws = np.unwrap(odometry.values[1:, 2]) + angles
    return replace(truth, yaw=Series(stamps[1:], yaws[:, None]), yaw_is_borrowed=True)
