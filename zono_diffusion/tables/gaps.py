"""The one rule for where a recorded truth has a gap, and so is not interpolated."""

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.tables.series import Series

_GAP_SPACINGS, _LEAST_GAP = 5, NANOSECONDS


def usual_spacing(series: Series) -> int:
    """The median nanoseconds between distinct stamps. A mean would grow with the gaps."""
    steps = np.diff(series.stamps)
    steps = np.sort(steps[steps > 0])
    return int(steps[(len(steps) - 1) // 2]) if len(steps) else 1


def truth_gaps(truth: Series) -> NDArray[np.bool_]:
    """For each step between two rows, whether it is a gap: over 5 usual spacings and over 1 s."""
    return np.diff(truth.stamps) > max(_GAP_SPACINGS * usual_spacing(truth), _LEAST_GAP)


def known_at(truth: Series, stamps: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For each stamp, whether it is that of a row, or lies between two rows with no gap."""
    after = truth.stamps.searchsorted(stamps)
    unknown_before_row = np.concatenate([[True], truth_gaps(truth), [True]])
    on_row = truth.stamps[np.minimum(after, len(truth) - 1)] == stamps
    return np.asarray(on_row | ~unknown_before_row[after])
