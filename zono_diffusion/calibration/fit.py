"""Fits a proposal to the evidence, for a given choice of outlier budget and use of odometry."""

from enum import StrEnum
from functools import cache

import numpy as np

from zono_diffusion.calibration.bucket import keeps_budget, least_bound, normal_extreme
from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.odometry import fit_odometry
from zono_diffusion.calibration.proposal import Proposal, RangeBounds, Tolerance
from zono_diffusion.calibration.ranges import bias_doubt, fit_line, fit_spread, typical_size
from zono_diffusion.calibration.site import Site
from zono_diffusion.models.speed_bound import OdometryBounds

# The upper bound gets more, since a blocked path makes ranges too long, and in runs.
_LOWER_MARGIN, _UPPER_MARGIN = 1.13, 1.2
# A log of n readings adds this over n to both, since a short one may have been a calm one.
_SHORT_LOG_READINGS = 60
_SPEED_MARGIN = 1.15
# With odometry the speed bound serves only across gaps, so a wide margin costs little.
_SPEED_MARGIN_WITH_ODOMETRY = 1.3
_LEAST_SPEED = 0.01
# A robot stands if it is slower than this, or stays within this many typical errors of a range.
_STANDING_SPEED, _STANDING_ERRORS = 0.05, 2
_WIDENING = 1.02


class OdometryUse(StrEnum):
    NONE = "none"
    DISTANCE = "distance"
    HEADING = "distance and heading"


class Fit:
    """What all choices share is fitted once."""

    def __init__(self, site: Site, evidence: Evidence, speed: float | None = None) -> None:
        self._site, self._evidence, self._given_speed = site, evidence, speed
        self.ranges = ranges = evidence.ranges(site)
        self.line = fit_line(ranges)
        self.errors = self.line.errors(ranges)
        self._spreads = fit_spread(ranges, -self.errors), fit_spread(ranges, self.errors)
        top_speed = max(truth.top_speed() for truth in evidence.truths.values())
        self.top_speed = max(top_speed, _LEAST_SPEED)
        places = (evidence.positions[evidence.targets == t] for t in np.unique(evidence.targets))
        extent = max(float(np.ptp(each, axis=0).max()) for each in places)
        noise = typical_size(self.errors) / max(self.line.scale, 1)
        self.is_standing = top_speed < _STANDING_SPEED or extent < _STANDING_ERRORS * noise
        self._multiples = cache(self._find_multiples)

    def proposal(self, tolerance: Tolerance, use: OdometryUse) -> Proposal | None:
        """None if the evidence cannot support this choice."""
        bounds = self._bounds(tolerance)
        if min(self.line.scale + b.error_per_metre[0] for b in bounds.values()) < 0.1:
            return None
        speed, odometry = self.speed(use), None
        if use is not OdometryUse.NONE and not (odometry := self._odometry(tolerance, use)):
            return None
        workspace = self._site.workspace_around(self._evidence.positions)
        return Proposal(self._site, workspace, speed, odometry, tolerance, self.line.scale, bounds)

    def supports(self, use: OdometryUse) -> bool:
        return self._odometry(Tolerance(), use) is not None

    def speed(self, use: OdometryUse) -> float:
        margin = _SPEED_MARGIN if use is OdometryUse.NONE else _SPEED_MARGIN_WITH_ODOMETRY
        return self._given_speed or margin * self.top_speed

    def _find_multiples(self, tolerance: Tolerance) -> tuple[float, float]:
        """How many spreads the lower and the upper bound lie from zero."""
        times, outliers = self._evidence.times, tolerance.outliers
        groups = self._evidence.groups(self._site, tolerance.share_readings)
        below = -self.errors / self._spreads[0].at(self.ranges)
        above = self.errors / self._spreads[1].at(self.ranges)
        low, high = (
            max(1.0, *(least_bound(times[rows], side[rows], outliers) for rows in groups))
            for side in (below, above)
        )
        low, high = low * _LOWER_MARGIN, high * _UPPER_MARGIN
        if not outliers.budget:
            low, high = max(low, normal_extreme(below)), max(high, normal_extreme(above))
        brevity = 1 + _SHORT_LOG_READINGS / len(times)
        low, high = low * brevity, high * brevity
        # Both sides fill one bucket.
        while not all(
            keeps_budget(times[rows][(below[rows] > low) | (above[rows] > high)], outliers)
            for rows in groups
        ):
            low, high = low * _WIDENING, high * _WIDENING
        return low, high

    def _bounds(self, tolerance: Tolerance) -> dict[str, RangeBounds]:
        (low, high), (below, above) = self._multiples(tolerance), self._spreads
        doubt = bias_doubt(self.ranges, self.line)
        down, up = low * below.factors, high * above.factors
        return {
            name: RangeBounds(
                self.line.biases[i],
                (-down[i] * below.near - doubt[i], up[i] * above.near + doubt[i]),
                (-down[i] * below.per_metre, up[i] * above.per_metre),
            )
            for i, name in enumerate(self._site.anchors)
        }

    def _odometry(self, tolerance: Tolerance, use: OdometryUse) -> OdometryBounds | None:
        tracks = self._evidence.log.tracks
        paths = [
            (odometry, truth)
            for target, truth in self._evidence.truths.items()
            if (odometry := tracks[target].odometry)
        ]
        if not paths or self.is_standing or self._site.dimension != 2:
            return None
        sides = zip(self._multiples(tolerance), self._spreads, strict=True)
        width = sum(multiple * spread.at(self.ranges).mean() for multiple, spread in sides)
        return fit_odometry(paths, self.speed(use), width, use is OdometryUse.HEADING)
