"""The least error bound under which a log keeps an outlier budget."""

from bisect import bisect_left

import numpy as np
from scipy.special import ndtri

from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.sets.arrays import Floats

_QUANTILES = np.array([0.8, 0.98])
# One normal error in 16,000 is farther out than this.
_RARE_SIGMAS = 4.0


def normal_extreme(errors: Floats) -> float:
    """Extends the tail of the positive errors to a rare one, along a normal distribution's.

    A short log may lack its share of large errors by chance, which its maximum cannot show.
    """
    if not (errors > 0).any():
        return 0.0
    near, far = np.quantile(errors[errors > 0], _QUANTILES)
    near_sigmas, far_sigmas = ndtri((1 + _QUANTILES) / 2)
    return float(far + (far - near) * (_RARE_SIGMAS - far_sigmas) / (far_sigmas - near_sigmas))


def keeps_budget(wrong_times: Floats, outliers: OutlierBudget) -> bool:
    """Whether any w seconds hold at most `budget + floor(w / leak)` of these ascending times."""
    if len(wrong_times) == 0:
        return True
    surplus = np.arange(len(wrong_times)) - wrong_times / outliers.leak
    return bool((surplus - np.minimum.accumulate(surplus)).max() <= outliers.budget - 1)


def least_bound(times: Floats, errors: Floats, outliers: OutlierBudget) -> float:
    """The least bound such that the errors above it keep the budget; 0 if any does."""
    bounds = np.unique(np.append(errors[errors > 0], 0))
    first = bisect_left(bounds, True, key=lambda b: keeps_budget(times[errors > b], outliers))
    return float(bounds[first])
