"""Turns each stream's samples, as a bag recorded them, into a Series in order of time.

The recorder's clock may differ from the stamps' and run at another rate, as under a simulator.
So a stamp is judged only against those recorded around it.
"""

from array import array
from collections.abc import Callable, Collection

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from zono_diffusion.decoding.decoder import Sample
from zono_diffusion.decoding.stream import Stream
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.series import Series

# The first and the last record time of a stretch in which no clock jumped back.
Lap = tuple[int, int]

_WINDOW = 5
# More messages in a row than this are not late or early, but on another clock.
_LONGEST_BURST = 50
_EARLIEST, _LATEST = -(2**63), 2**63 - 1


class Collected:
    """Samples as they are read, packed, since a bag can hold millions."""

    def __init__(self) -> None:
        self.stamps, self.times, self.widths = array("q"), array("q"), array("q")
        self.values = array("d")
        self.stamped = array("b")

    def add(self, sample: Sample, time: int) -> None:
        self.stamps.append(sample.stamp)
        self.times.append(time)
        self.widths.append(len(sample.values))
        self.values.extend(sample.values)
        self.stamped.append(sample.latency is None)


class Samples:
    """One stream's, in the order of their record times. `skip` counts those that are dropped."""

    def __init__(
        self, stream: Stream, collected: Collected, skip: Callable[[str, int], None]
    ) -> None:
        self.stream, self._skip = stream, skip
        self.times = np.array(collected.times, dtype=np.int64)
        self._stamps = np.array(collected.stamps, dtype=np.int64)
        self._stamped = np.array(collected.stamped, dtype=bool)
        self._values = _table(stream, collected)
        self._keep(self.times.argsort(kind="stable"))
        # A few that lack a stamp are not worth a wider bound on all the others.
        if 2 * self._stamped.sum() >= len(self.times):
            self.drop_unstamped("no stamp")

    def usual_lag(self) -> float:
        """By how many seconds the record times follow the messages' own stamps."""
        lags = (self.times - self._stamps)[self._stamped]
        return float(np.median(lags)) / NANOSECONDS if len(lags) else 0.0

    def drop_unstamped(self, cause: str) -> None:
        self._drop(~self._stamped, cause)

    def jumps(self, tolerance: float) -> list[tuple[int, int]]:
        """The record times on either side of each jump back that no leap ahead nearby undoes."""
        steps = np.diff(self._stamps) / NANOSECONDS
        leaps = steps - np.diff(self.times) / NANOSECONDS
        return [
            (int(self.times[row]), int(self.times[row + 1]))
            for row in np.flatnonzero(steps < -tolerance).tolist()
            if leaps[max(row - _LONGEST_BURST, 0) : row + _LONGEST_BURST].max() < -steps[row] / 2
        ]

    def series(self, lap: Lap, tolerance: float) -> Series | None:
        outside = (self.times < lap[0]) | (self.times > lap[1])
        self._drop(outside, "the clock jumped back, and only the longest stretch is used")
        if not len(self.times):
            return None
        if len(self.times) > 2:
            times = _seconds(self.times)
            lead = _seconds(self._stamps) - times
            excess, allowed = lead - _around(lead, np.median), tolerance + _around(times, np.ptp)
            self._skip("stamp in the future", int((excess > allowed).sum()))
            self._skip("too late", int((excess < -allowed).sum()))
            self._keep(np.abs(excess) <= allowed)
        firsts = np.unique(self._stamps, return_index=True)[1]
        self._skip("repeated stamp", len(self.times) - len(firsts))
        self._keep(firsts)
        latency = 0.0 if self._stamped.all() else self.stream.source.latency
        return Series(self._stamps, self._values, latency) if len(firsts) else None

    def _drop(self, faulty: NDArray[np.bool_], cause: str) -> None:
        self._skip(cause, int(faulty.sum()))
        self._keep(~faulty)

    def _keep(self, rows: NDArray[np.bool_] | Integers) -> None:
        self.times, self._stamps = self.times[rows], self._stamps[rows]
        self._stamped, self._values = self._stamped[rows], self._values[rows]


def longest_lap(streams: Collection[Samples], tolerance: float) -> Lap:
    """One for all streams, or a slow one could pair its readings with another lap's odometry."""
    firsts: list[int] = [_EARLIEST]
    lasts: list[int] = []
    jumps = [jump for samples in streams for jump in samples.jumps(tolerance)]
    for before, after in sorted(jumps, key=lambda jump: jump[1]):
        if lasts and before < firsts[-1]:
            # Another stream has shown this jump already.
            lasts[-1] = max(lasts[-1], before)
        else:
            lasts.append(before)
            firsts.append(after)
    lasts.append(_LATEST)
    readings = np.zeros(len(firsts), dtype=np.int64)
    for times in (samples.times for samples in streams if samples.stream.model):
        readings += times.searchsorted(lasts, side="right") - times.searchsorted(firsts)
    best = int(readings.argmax())
    return firsts[best], lasts[best]


def _table(stream: Stream, collected: Collected) -> Floats:
    """NaN fills in for a covariance that only some samples have, and for odometry's yaw."""
    widths = np.array(collected.widths, dtype=np.int64)
    table = np.full((len(widths), widths.max(initial=3)), np.nan)
    table[np.arange(table.shape[1]) < widths[:, None]] = collected.values
    if stream.is_odometry:
        return table
    return table[:, : widths.max(initial=0) if stream.model else widths.min(initial=3)]


def _seconds(stamps: Integers) -> Floats:
    return np.asarray((stamps - stamps[0]) / NANOSECONDS)


def _around(values: Floats, measure: Callable[..., Floats]) -> Floats:
    """The measure of each value's window. Those near an end share the window at that end."""
    size = min(_WINDOW, len(values) if len(values) % 2 else len(values) - 1)
    return np.pad(measure(sliding_window_view(values, size), axis=1), size // 2, mode="edge")
