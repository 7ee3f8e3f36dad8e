"""The values that calibration writes."""

from dataclasses import dataclass, field
from typing import NamedTuple

from zono_diffusion.calibration.site import Site
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.sets.arrays import Floats


class RangeBounds(NamedTuple):
    """One anchor's. Both pairs are (lower, upper)."""

    bias: float
    error: tuple[float, float]
    error_per_metre: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Tolerance:
    """An outlier budget, and whether it covers the neighbours' readings or a node's own alone."""

    outliers: OutlierBudget = field(default_factory=OutlierBudget)
    share_readings: bool = True

    def __str__(self) -> str:
        if not self.outliers.budget:
            return "none"
        scope = "shared" if self.share_readings else "per node"
        return f"{self.outliers.budget} + 1 per {self.outliers.leak:g} s, {scope}"


@dataclass(frozen=True)
class Proposal:
    site: Site
    workspace: Floats
    speed: float
    odometry: OdometryBounds | None
    tolerance: Tolerance
    scale: float
    bounds: dict[str, RangeBounds]  # by anchor
