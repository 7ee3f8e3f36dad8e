"""Fits bounds on the mean of a range sensor's successive errors."""

from collections.abc import Mapping

import numpy as np

from zono_diffusion.sets.arrays import Floats

Interval = tuple[float, float]

_COUNTS = (2, 4, 8, 16, 32)
# A count needs this many windows that do not overlap, in one sensor's errors.
_LEAST_WINDOWS = 8
# A bound lies at least this many deviations out, and this much beyond the extreme that was seen.
_DEVIATIONS, _MARGIN = 3.8, 1.2
# Bounds that take less than this share off those of fewer readings are not worth stating.
_LEAST_GAIN = 0.1


def fit_means(
    errors: Mapping[str, Floats], clips: Mapping[str, Interval], widening: float = 1.0
) -> dict[str, dict[int, Interval]]:
    """By sensor, from its errors in order of time and its `error` bounds."""
    clipped = {name: np.clip(each, *clips[name]) for name, each in errors.items()}
    fitted: dict[str, dict[int, Interval]] = {name: {} for name in errors}
    widths = {name: high - low for name, (low, high) in clips.items()}
    for count in _COUNTS:
        means = {
            name: _running_means(each, count)
            for name, each in clipped.items()
            if len(each) >= _LEAST_WINDOWS * count
        }
        if not means:
            break
        # One sensor shows few windows, so none is trusted to be better than they are together.
        pooled = float(np.sqrt(np.mean(np.concatenate(list(means.values())) ** 2)))
        for name, each in means.items():
            least = _DEVIATIONS * max(pooled, float(np.sqrt(np.mean(each**2))))
            low = max(widening * min(-least, _MARGIN * float(each.min())), clips[name][0])
            high = min(widening * max(least, _MARGIN * float(each.max())), clips[name][1])
            if 0 < high - low < (1 - _LEAST_GAIN) * widths[name]:
                fitted[name][count], widths[name] = (low, high), high - low
    return fitted


def _running_means(values: Floats, count: int) -> Floats:
    sums = np.append(0.0, np.cumsum(values))
    return np.asarray((sums[count:] - sums[:-count]) / count)
