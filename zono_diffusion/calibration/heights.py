"""Whether the target moves in a plane, and how far below the anchors that plane is."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.ranges import fit_line, typical_size
from zono_diffusion.calibration.site import Site

# A target whose height varies by more metres than this is tracked in three dimensions.
_FLAT = 0.5
# A fitted height must shrink the errors to this share, or the given heights stay.
_GAIN = 0.9
_SAMPLES = 5_000


def with_heights(site: Site, evidence: Evidence) -> Site:
    """From the truth's z where it and the anchors have one, and else from the ranges."""
    if site.dimension == 3:
        return site
    if evidence.positions.shape[1] == 3 and all(len(p) == 3 for p in site.anchors.values()):
        low, middle, high = np.quantile(evidence.positions[:, 2], [0.01, 0.5, 0.99])
        flat = high - low <= _FLAT
        return replace(site, tag_height=round(middle, 3)) if flat else replace(site, dimension=3)
    rows = np.random.default_rng(0).permutation(len(evidence.stamps))[:_SAMPLES]

    def misfit(candidate: Site) -> float:
        ranges = evidence.ranges(candidate).select(rows)
        errors = fit_line(ranges).errors(ranges)
        return float(np.minimum(np.abs(errors), 3 * typical_size(errors)).mean())

    most = float(np.median(np.abs(evidence.values))) + 1e-3
    best = minimize_scalar(lambda h: misfit(_lifted(site, h)), bounds=(0, most), method="bounded")
    return _lifted(site, round(best.x, 3)) if best.fun < _GAIN * misfit(site) else site


def _lifted(site: Site, height: float) -> Site:
    """With the highest anchor this far above the tag."""
    if given := [point[2] for point in site.anchors.values() if len(point) == 3]:
        return replace(site, tag_height=round(float(max(given)) - height, 3))
    top = site.tag_height + height
    return replace(site, anchors={name: np.append(p, top) for name, p in site.anchors.items()})
