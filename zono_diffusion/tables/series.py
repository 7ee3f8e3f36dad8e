"""Values over time, and the recording that they make up, whether from a log or a bag."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zono_diffusion.models.time_doubt import EXACT, TimeDoubt

# In a log, the bearings to anchor a1 are the readings of the sensor a1_bearing.
BEARING_SUFFIX = "_bearing"


@dataclass(frozen=True)
class Series:
    """Values of shape (m, k) at m ascending stamps, in nanoseconds. Stamps may repeat."""

    stamps: NDArray[np.int64]
    values: NDArray[np.float64]
    doubt: TimeDoubt = EXACT  # where the stamps are coarse, or times of arrival

    def __len__(self) -> int:
        return len(self.stamps)

    def between(self, start_ns: int, end_ns: int) -> "Series":
        """The rows with start_ns <= stamp < end_ns, as a view."""
        rows = slice(self.stamps.searchsorted(start_ns), self.stamps.searchsorted(end_ns))
        return Series(self.stamps[rows], self.values[rows], self.doubt)

    def taken(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Series":
        """The rows that a mask or ascending indices select."""
        return Series(self.stamps[rows], self.values[rows], self.doubt)

    def interpolate(self, stamps: ArrayLike) -> NDArray[np.float64]:
        """The values at these stamps: linear between rows, and held beyond either end.

        Stamps are subtracted as integers, so nothing is rounded away.
        """
        wanted = np.clip(np.asarray(stamps, dtype=np.int64), self.stamps[0], self.stamps[-1])
        before = self.stamps.searchsorted(wanted, side="right") - 1
        after = np.minimum(before + 1, len(self) - 1)
        span = np.maximum(self.stamps[after] - self.stamps[before], 1)
        share = np.asarray((wanted - self.stamps[before]) / span)[..., np.newaxis]
        start = self.values[before]
        return np.asarray(start + share * (self.values[after] - start), dtype=np.float64)

    def interpolate_angles(self, stamps: ArrayLike) -> NDArray[np.float64]:
        """As `interpolate`, but the short way round the circle. The result is in [-pi, pi)."""
        unwrapped = Series(self.stamps, np.unwrap(self.values, axis=0))
        return np.asarray((unwrapped.interpolate(stamps) + np.pi) % (2 * np.pi) - np.pi)


@dataclass(frozen=True)
class Track:
    """What a log holds on one target."""

    readings: dict[str, Series]  # by anchor or node, in the order of their names
    truth: Series | None  # x, y, and z if present
    odometry: Series | None  # x, y, yaw; yaw is NaN if absent
    true_yaw: Series | None = None  # one column


@dataclass(frozen=True)
class Log:
    """A whole log. Every series in it has at least one row."""

    path: Path
    tracks: dict[str, Track]  # by target; "" if the readings name none
    anchors: dict[str, NDArray[np.float64]]  # x, y, and z if present
    skipped: dict[str, int]  # rows left out, by file and reason
    notes: tuple[str, ...] = ()  # what else a user should know
