"""Refuses a geometry or a drive in which the anchors' agreement would prove too little."""

import numpy as np

from zono_diffusion.calibration.bounds.ranges import typical_size
from zono_diffusion.calibration.path.drive import Drive
from zono_diffusion.calibration.path.smoother import Smoother
from zono_diffusion.calibration.path.start import nearby_ranges
from zono_diffusion.calibration.proposal import PathDoubt
from zono_diffusion.errors import InputError

_OTHERWISE = "or add truth, or give datasheet values with --error and --speed"
_LEAST_PER_ANCHOR, _LEAST_RANGES = 10, 200
# Anchors are in a line if they stand off it by under this share of its length, or by under this
# many typical errors.
_THIN_SHARE, _THIN_ERRORS = 0.01, 3
# The drive must span this share of the usual range, and this many typical errors.
_LEAST_SPAN, _LEAST_SPAN_ERRORS = 0.4, 6
# In the best quarter of the drive, this share of the square of an error common to all ranges must
# stay in the residuals. It is about 1 amid the anchors, and 0.02 one field's width from its middle.
_LEAST_REVEALED = 0.1
# Beyond this, the path explains the ranges mostly because it was free to.
_MOST_WIDENING = 2.0
# Ranges whose residuals are this share of how much they vary describe no path.
_UNEXPLAINED = 0.5


def check_anchors(drive: Drive, error: float = 0.0) -> None:
    """`error` is the typical one of a range, once known."""
    size, counts = drive.site.dimension, np.bincount(drive.sensors[drive.ranges])
    heard = np.unique(
        drive.site.points()[(counts >= _LEAST_PER_ANCHOR).nonzero()[0], :size], axis=0
    )
    if len(heard) <= size:
        raise InputError(
            f"without truth, ranges to at least {size + 1} anchors are needed, and {len(heard)} "
            f"were heard; record with more anchors, {_OTHERWISE}"
        )
    if len(drive.ranges) < _LEAST_RANGES:
        raise InputError(f"it has too few ranges to fit a path to; drive for longer, {_OTHERWISE}")
    spreads = np.linalg.svd(heard - heard.mean(axis=0), compute_uv=False) / np.sqrt(len(heard))
    if spreads[-1] < max(_THIN_SHARE * spreads[0], _THIN_ERRORS * error / 2):
        raise InputError(
            f"the anchors stand in one {'line' if size == 2 else 'plane'}, so without truth the "
            f"path cannot be told from its mirror image; move an anchor off it, {_OTHERWISE}"
        )


def check_drive(smoother: Smoother, doubt: PathDoubt) -> None:
    drive, error = smoother.drive, typical_size(smoother.errors()["range"])
    path = np.column_stack([smoother.state[axis] for axis in smoother.terms.axes])
    nearby, values = nearby_ranges(drive), drive.values[drive.ranges]
    span = float(np.linalg.norm(np.ptp(np.quantile(path, [0.01, 0.99], axis=0), axis=0)))
    sensors = drive.sensors[drive.ranges]
    swing = np.median([np.std(values[sensors == each]) for each in np.unique(sensors)])
    needed = _LEAST_SPAN * float(np.median(values))
    if error > _UNEXPLAINED * swing and swing > needed / _LEAST_SPAN_ERRORS:
        raise InputError(
            f"no path fits the ranges, which stay {error:.2g} m off; check their unit, and the "
            "names and positions of the anchors"
        )
    if span < (needed := max(needed, _LEAST_SPAN_ERRORS * error)):
        raise InputError(
            f"the robot stays within {span:.2g} m, so without truth a bias cannot be told from "
            f"its position; drive over the whole site, at least {needed:.2g} m across, {_OTHERWISE}"
        )
    check_anchors(drive, error)
    rays = drive.site.points()[drive.sensors[nearby], : path.shape[1]] - path[:, None]
    rays /= np.linalg.norm(rays, axis=2, keepdims=True) + 1e-9
    normal = np.einsum("kri,krj->kij", rays, rays) + 1e-9 * np.eye(path.shape[1])
    sums = rays.sum(axis=1)
    hidden = (sums * np.linalg.solve(normal, sums[..., None])[..., 0]).sum(axis=1) / rays.shape[1]
    if 1 - np.quantile(hidden, 0.25) < _LEAST_REVEALED and not len(drive.bearings):
        raise InputError(
            "the robot sees all anchors in much the same direction, so an error that their ranges "
            "share would move the path and leave no trace; spread the anchors around the area "
            f"and drive among them, {_OTHERWISE}"
        )
    if doubt.widening > _MOST_WIDENING:
        raise InputError(
            "the ranges are too few to check one another; record with more anchors in range, "
            f"more ranges a second or odometry, {_OTHERWISE}"
        )
