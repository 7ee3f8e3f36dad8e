"""A proposal from stated bounds, for a site that has no log to fit them to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zono_diffusion.calibration.odometry import default_gap
from zono_diffusion.calibration.proposal import Bounds, Proposal, Tolerance
from zono_diffusion.calibration.site import Kind, Site
from zono_diffusion.errors import InputError
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.phrases import quoted
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Track

_WITHOUT_SPIKES = 0.99
# From this many times the width of a field of anchors away, ranges hardly fix a position.
_FARTHEST = 30


@dataclass(frozen=True)
class Datasheet:
    error: tuple[float, float]
    speed: float
    tolerance: Tolerance
    drift: float | None = None


def from_datasheet(site: Site, sheet: Datasheet, tracks: Sequence[Track]) -> Proposal:
    if others := [name for name, d in site.devices.items() if d.kind is not Kind.RANGE]:
        raise InputError(f"--error bounds ranges only, and {quoted(others[0])} is no range")
    _check_unit(site, tracks)
    odometry = None
    if sheet.drift is not None:
        series = [track.odometry for track in tracks if track.odometry]
        max_gap = default_gap(series) if series else OdometryBounds.max_gap
        odometry = OdometryBounds(sheet.drift, max_gap=max_gap)
    workspace = site.workspace_around(
        np.vstack([site.points(), *(_reach(site, t) for t in tracks)])
    )
    bounds = dict.fromkeys(site.anchors, Bounds(0.0, sheet.error))
    return Proposal(site, workspace, sheet.speed, odometry, sheet.tolerance, 1.0, bounds)


def _check_unit(site: Site, tracks: Sequence[Track]) -> None:
    heard = [s.values[:, 0] for t in tracks for n, s in t.readings.items() if n in site.anchors]
    if not heard or len(site.anchors) < 3:
        return
    usual, width = np.median(np.concatenate(heard)), np.ptp(site.points(), axis=0).max()
    if usual > _FARTHEST * max(width, 1.0):
        raise InputError(
            f"the ranges are about {usual:.0f} m, but the anchors span {width:.3g} m; "
            "name their unit in the header, as in range_mm"
        )


def _reach(site: Site, track: Track) -> Floats:
    """Two corners of the box that the ranges show the target to stay in, if it has one."""
    heard = max(len(series) for series in track.readings.values())
    boxes = [
        point + np.quantile(series.values, _WITHOUT_SPIKES) * np.array([[-1], [1]])
        for name, point in zip(site.anchors, site.points(), strict=True)
        # An anchor that is out of range at times says nothing of where the target is then.
        if (series := track.readings.get(name)) and 2 * len(series) >= heard
    ]
    if not boxes:
        return site.points()
    return np.array([np.max(boxes, axis=0)[0], np.min(boxes, axis=0)[1]])
