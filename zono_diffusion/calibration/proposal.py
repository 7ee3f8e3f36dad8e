"""The values that calibration writes."""

from dataclasses import dataclass, field

from zono_diffusion.calibration.site import Site
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.sets.arrays import Floats


@dataclass(frozen=True)
class Bounds:
    """One sensor's. Pairs are (lower, upper). A position's error is in metres, or in deviations."""

    bias: float
    error: tuple[float, float]
    error_per_metre: tuple[float, float] = (0.0, 0.0)
    means: dict[int, tuple[float, float]] = field(default_factory=dict)
    yaw: float | None = None
    miss: float = 0.0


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
    bounds: dict[str, Bounds]  # by sensor
    turn_rate: float | None = None


@dataclass(frozen=True)
class PathDoubt:
    """How far a fitted path can be from the true one. The defaults are those of real truth."""

    # The deviation of the position along a line of sight: from the noise that the path has
    # absorbed, and from a wrong scale or bias.
    metres: float = 0.0
    # The part of that which large residuals do not show. The fit gives one spike little weight, but
    # follows an error that lasts.
    hidden: float = 0.0
    # The deviation of the yaw.
    radians: float = 0.0
    # Typical errors are this many times the typical residuals.
    widening: float = 1.0
