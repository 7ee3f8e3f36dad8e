"""The stretches of a log's truth that bounds can be fitted to."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.gaps import truth_gaps, usual_spacing
from zono_diffusion.tables.series import Series

# Speeds are taken over this long, which stamps that are a few milliseconds off hardly change.
SPEED_WINDOW = to_stamp(0.5)
# The share of the top speed that a path's noise may add, and the most windows to get there.
_SPEED_NOISE, _MOST_WINDOWS = 0.05, 4
# A step this many times longer than the usual top speed explains is a fault of the truth.
_JUMP_FACTOR = 5
# It must also stand out of this many steps around it. In a log that is mostly parked, the usual
# top speed explains neither the truth's jitter nor a short drive.
_NEARBY_STEPS = 15
# A tracker that lost the target holds its last position, so the time before a jump is bad too.
_AROUND_JUMP = to_stamp(1.0)


@dataclass(frozen=True)
class Truth:
    """A path, and the ascending spans in which it has a gap or jumps."""

    path: Series
    bad_from: Integers
    bad_until: Integers
    jumps: int
    spacing: float  # the usual seconds between two samples
    yaw: Series | None = None  # one column, unwrapped
    yaw_is_borrowed: bool = False  # from the odometry

    @classmethod
    def of(cls, path: Series, yaw: Series | None = None) -> "Truth":
        stamps, spacings = path.stamps, np.diff(path.stamps)
        usual = usual_spacing(path)
        steps = np.linalg.norm(np.diff(path.values, axis=0), axis=1)
        speed = np.quantile(_speeds(path, stamps), 0.99)
        explained = speed * np.maximum(spacings, 2 * usual) * to_seconds(1)
        jumps = (steps > _JUMP_FACTOR * explained) & (speed > 0)
        if jumps.any():
            jumps &= steps > _JUMP_FACTOR * median_filter(steps, _NEARBY_STEPS)
        bad = jumps | truth_gaps(path)
        reach = _AROUND_JUMP * jumps[bad]
        starts, ends = np.sort(stamps[:-1][bad] - reach), np.sort(stamps[1:][bad] + reach)
        unwrapped = Series(yaw.stamps, np.unwrap(yaw.values, axis=0)) if yaw else None
        return cls(path, starts, ends, int(jumps.sum()), to_seconds(usual), unwrapped)

    def covers(self, starts: Integers, ends: Integers) -> NDArray[np.bool_]:
        """Whether the truth is good throughout each span."""
        begun = self.bad_from.searchsorted(ends, side="left")
        over = self.bad_until.searchsorted(starts, side="right")
        inside = (starts >= self.path.stamps[0]) & (ends <= self.path.stamps[-1])
        return np.asarray(inside & (begun == over))

    def top_speed(self, noise: float = 0.0) -> float:
        """A path with so many metres of noise is averaged over as many windows as that takes."""
        stamps = self.path.stamps
        top = float(
            _speeds(self.path, stamps[self.covers(stamps, stamps + SPEED_WINDOW)]).max(initial=0)
        )
        allowed = _SPEED_NOISE * top * to_seconds(SPEED_WINDOW)
        count = min(round(noise / allowed), _MOST_WINDOWS) if top else 0
        starts = stamps[self.covers(stamps, stamps + count * SPEED_WINDOW)]
        if count < 2 or not len(starts):
            return top
        speeds = sum(_speeds(self.path, starts + i * SPEED_WINDOW) for i in range(count))
        return float(np.max(speeds)) / count


def _speeds(path: Series, starts: Integers) -> Floats:
    moves = path.interpolate(starts + SPEED_WINDOW) - path.interpolate(starts)
    return np.asarray(np.linalg.norm(moves, axis=1) / to_seconds(SPEED_WINDOW))
