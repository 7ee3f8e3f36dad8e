"""Fits a proposal to the evidence, for a given choice of outlier budget and use of odometry.

Each assumption is checked against the path by itself, so none pays for another.
"""

from dataclasses import replace
from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.calibration.bounds.channels import channels_of
from zono_diffusion.calibration.bounds.margins import Margins, fit_margins
from zono_diffusion.calibration.bounds.ranges import typical_size
from zono_diffusion.calibration.evidence import Evidence, earlier
from zono_diffusion.calibration.means import fit_means
from zono_diffusion.calibration.odometry import fit_odometry, fit_turn_rate
from zono_diffusion.calibration.proposal import Bounds, PathDoubt, Proposal, Tolerance
from zono_diffusion.calibration.truth import Truth
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.sets.arrays import Floats

_SPEED_MARGIN = 1.15
# With odometry the speed bound serves only across gaps, so a wide margin costs little.
_SPEED_MARGIN_WITH_ODOMETRY = 1.3
# A reading's bounds allow for this many deviations of the hidden error of a fitted path or line.
_HIDDEN_SIGMAS = 3
# What hardly shows in the residuals at all gets this many of the path's deviations in full.
_LASTING_SIGMAS = 2
# Odometry that a path was fitted to gets this margin, and that path is taken to stray by its
# whole error over this many widths of a reading's bounds.
_FOLLOWED_MARGIN, _STRAYING_WIDTHS = 1.5, 3
_LEAST_SPEED = 0.01
# A robot stands if it is slower than this, or stays within this many typical errors of a range.
_STANDING_SPEED, _STANDING_ERRORS = 0.05, 2
_LEAST_SLOPE = 0.1
# A bearing's error must span less than pi, also when rounded outward.
_WIDEST_BEARING = 3.0
# A reading's bounds are about this many typical errors apart, whatever the budget.
_WIDTH_ERRORS = 10


class OdometryUse(Enum):
    NONE = "none"
    DISTANCE = "distance"
    HEADING = "distance and heading"


class Choice(NamedTuple):
    tolerance: Tolerance
    use: OdometryUse
    means: bool  # whether the means of range errors are bounded
    jitter: bool = True  # whether the odometry's bounds put its brief errors down to jitter
    delays: bool = True  # whether the fitted delays are taken off


def _known(truth: Truth) -> Truth:
    """A yaw that came from the odometry says nothing about the odometry."""
    return replace(truth, yaw=None) if truth.yaw_is_borrowed else truth


class Fit:
    """What all choices share is fitted once. A given `speed` replaces the fitted one."""

    def __init__(self, evidence: Evidence, doubt: PathDoubt, speed: float | None = None) -> None:
        self.evidence, self.site, self.doubt = evidence, evidence.site, doubt
        self.given_speed = speed
        self.channels = channels_of(evidence, doubt)
        self.ranges = self.channels[0] if self.channels[0].quantity == "range" else None
        self.scale = self.channels[0].line.scale
        top_speed = max(truth.top_speed(doubt.metres) for truth in evidence.truths.values())
        self.top_speed = max(top_speed, _LEAST_SPEED)
        places = (evidence.positions[evidence.targets == t] for t in np.unique(evidence.targets))
        extent = max(float(np.ptp(each, axis=0).max()) for each in places)
        noise = typical_size(self.channels[0].errors) * self._metres_per_unit() / max(self.scale, 1)
        self.is_standing = top_speed < _STANDING_SPEED or extent < _STANDING_ERRORS * noise
        tracks = evidence.log.tracks
        self._paths = [
            (earlier(odometry, self.site.odometry_delay), _known(truth))
            for target, truth in evidence.truths.items()
            if (odometry := tracks[target].odometry)
        ]
        self._bearings = [n for c in self.channels if c.quantity == "bearing" for n in c.sensors]
        self.groups = cache(evidence.groups)
        self.margins = cache(self._margins)
        self.odometry = cache(self._odometry)

    def proposal(self, choice: Choice) -> Proposal | None:
        """None if the evidence cannot support this choice."""
        tolerance, use, bounds = choice.tolerance, choice.use, self._bounds(choice.tolerance)
        if min(self.scale + each.error_per_metre[0] for each in bounds.values()) < _LEAST_SLOPE:
            return None
        if any(np.ptp(bounds[name].error) >= _WIDEST_BEARING for name in self._bearings):
            return None
        odometry = self.odometry(use, choice.jitter)
        if use is not OdometryUse.NONE and not odometry:
            return None
        if choice.means:
            bounds |= self._with_means(bounds)
        site = self.site
        if in_metres := {n for c in self.channels if c.unit == "m" for n in c.sensors}:
            site = site.changed(in_metres, uses_covariance=False)
        workspace = site.workspace_around(self.evidence.positions)
        speed, turn_rate = self.speed(use), self._turn_rate(use)
        return Proposal(site, workspace, speed, odometry, tolerance, self.scale, bounds, turn_rate)

    def speed(self, use: OdometryUse) -> float:
        margin = _SPEED_MARGIN if use is OdometryUse.NONE else _SPEED_MARGIN_WITH_ODOMETRY
        return self.given_speed or margin * self.top_speed

    def multiples(self, tolerance: Tolerance) -> Floats:
        """The error of a fitted path or line adds to a bound as independent errors add."""
        doubts = np.array(
            [[channel.doubt / size for size in channel.sizes] for channel in self.channels]
        )
        return np.asarray(np.hypot(self.margins(tolerance).multiples, _HIDDEN_SIGMAS * doubts))

    def widths(self, tolerance: Tolerance) -> Floats:
        """For each channel, the mean distance between a reading's two bounds."""
        pairs = zip(self.channels, self.multiples(tolerance), strict=True)
        return np.array([channel.width(multiples) for channel, multiples in pairs])

    def _metres_per_unit(self) -> float:
        """Roughly, for the first channel."""
        first = self.channels[0]
        if first.unit == "m":
            return 1.0
        own = self.evidence.select(first.rows)
        if first.quantity == "bearing":
            return float(np.median(np.linalg.norm(own.sights, axis=1)))
        return typical_size(own.position_errors()) / typical_size(first.errors)

    def _margins(self, tolerance: Tolerance) -> Margins:
        groups = self.groups(tolerance.share_readings)
        return fit_margins(self.channels, self.evidence.times, groups, tolerance.outliers)

    def _bounds(self, tolerance: Tolerance) -> dict[str, Bounds]:
        bounds: dict[str, Bounds] = {}
        for channel, multiples in zip(self.channels, self.multiples(tolerance), strict=True):
            for name, own in channel.bounds(multiples).items():
                is_yaw = channel.quantity == "yaw"
                bounds[name] = replace(bounds[name], yaw=own.error[1]) if is_yaw else own
        return bounds

    def _with_means(self, bounds: dict[str, Bounds]) -> dict[str, Bounds]:
        if not (ranges := self.ranges):
            return {}
        # Target by target, since a node keeps each one's readings apart.
        order = self.evidence.targets[ranges.rows].argsort(kind="stable")
        errors, owners = ranges.errors[order], ranges.samples.anchors[order]
        by_sensor = {name: errors[owners == number] for name, number in ranges.sensors.items()}
        clips = {name: bounds[name].error for name in by_sensor}
        # A fitted path absorbs just what lasts, and so what a mean would show.
        slack, result = _LASTING_SIGMAS * self.doubt.metres, {}
        for name, means in fit_means(by_sensor, clips, self.doubt.widening).items():
            least, most = clips[name]
            wider = {
                n: (max(a - slack, least), min(b + slack, most)) for n, (a, b) in means.items()
            }
            result[name] = replace(
                bounds[name], means={n: p for n, p in wider.items() if p != clips[name]}
            )
        return result

    def _turn_rate(self, use: OdometryUse) -> float | None:
        """Only where it counts, and the odometry's fit shows that the robot has turned about."""
        return fit_turn_rate(self._paths) if use is OdometryUse.HEADING else None

    def _odometry(self, use: OdometryUse, jitter: bool) -> OdometryBounds | None:
        if (
            use is OdometryUse.NONE
            or not self._paths
            or self.is_standing
            or self.site.dimension != 2
        ):
            return None
        width = _WIDTH_ERRORS * typical_size(self.channels[0].errors) * self._metres_per_unit()
        bounds = fit_odometry(
            self._paths, self.speed(use), width, use is OdometryUse.HEADING, jitter
        )
        return _loosened(bounds, self.doubt, width) if bounds and self.doubt.metres else bounds


def _loosened(bounds: OdometryBounds, doubt: PathDoubt, width: float) -> OdometryBounds:
    """A fitted path follows the odometry too well, and strays from the true one slowly."""
    rates: dict[str, Any] = {
        key: _FOLLOWED_MARGIN * rate
        for key in ("creep", "turn_per_metre", "turn_per_second", "turn_per_radian")
        if (rate := getattr(bounds, key)) is not None
    }
    straying = _LASTING_SIGMAS * doubt.metres / (_STRAYING_WIDTHS * width)
    yaw_error = bounds.yaw_error + _LASTING_SIGMAS * doubt.radians
    drift = _FOLLOWED_MARGIN * bounds.drift + straying
    return replace(bounds, drift=drift, yaw_error=yaw_error, **rates)
