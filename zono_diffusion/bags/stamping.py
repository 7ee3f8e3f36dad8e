"""Turns each stream's samples, as a bag recorded them, into a Series in order of time.

The recorder's clock may differ from the stamps' and run at another rate, as under a simulator.
So a stamp is judged only against those recorded around it.
"""

from array import array
from collections.abc import Callable, Collection

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from zono_diffusion.decoding.decoder import CONFLICT, Sample
from zono_diffusion.decoding.source import ARRIVAL
from zono_diffusion.decoding.stamp_reader import TOO_COARSE, Basis
from zono_diffusion.decoding.stream import Stream
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.tables.series import Series

# The first and the last record time of a stretch in which no clock jumped back.
Lap = tuple[int, int]

_WINDOW = 5
# More messages in a row than this are not late or early, but on another clock.
_LONGEST_BURST = 50
# In seconds: no sensor lags another by so much, so one of the two has another clock.
_FOREIGN_LAG = 10.0
# No simulation runs this many times as fast as the recorder, or as slowly.
_IMPLAUSIBLE_RATE = 300
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_EARLIEST, _LATEST = -(2**63), 2**63 - 1


class Collected:
    """Samples as they are read, packed, since a bag can hold millions."""

    def __init__(self) -> None:
        self.stamps, self.times, self.widths = array("q"), array("q"), array("q")
        self.values = array("d")
        self.stamped = array("b")
        # What the last own stamp knew of the clock holds for those before it too.
        self.doubt, self.is_coarse = EXACT, False

    def add(self, sample: Sample, time: int) -> None:
        self.stamps.append(sample.stamp)
        self.times.append(time)
        self.widths.append(len(sample.values))
        self.values.extend(sample.values)
        self.stamped.append(sample.basis is not Basis.ARRIVAL)
        if self.stamped[-1]:
            self.doubt, self.is_coarse = sample.doubt, sample.basis is Basis.COARSE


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
        self._doubt, self._is_coarse = collected.doubt, collected.is_coarse
        self._keep(self.times.argsort(kind="stable"))
        # A few that lack a stamp are not worth a wider bound on all the others.
        if 2 * self._stamped.sum() >= len(self.times):
            self.drop_unstamped("no stamp")
        self._check_rate()
        if self._is_coarse and stream.model is None:
            self._drop(self._stamped, TOO_COARSE)

    @property
    def is_stamped(self) -> bool:
        return bool(self._stamped.any())

    def usual_lag(self) -> float:
        """By how many seconds the record times follow the messages' own stamps."""
        lags = (self.times - self._stamps)[self._stamped]
        return float(np.median(lags)) / NANOSECONDS if len(lags) else 0.0

    def drop_if_foreign(self, reference: "Samples") -> None:
        """Drops all, if the two streams' stamps disagree on what the time was."""
        times, base = reference.times, reference.times[0]
        shared = (self.times >= times[0]) & (self.times <= times[-1])
        if shared.any():
            theirs = np.interp(self.times[shared] - base, times - base, times - reference._stamps)
            gap = np.median((self.times - self._stamps)[shared] - theirs) / NANOSECONDS
            if (
                abs(gap) - abs(self.stream.source.delay)
                > _FOREIGN_LAG + self._doubt.width / NANOSECONDS
            ):
                whose = f"{abs(gap):.0f} s off those of {reference.stream.topic}"
                remedy = "; set delay" + ", or stamp: arrival" * (not self.stream.is_odometry)
                self._drop(self._stamped, f"its stamps are {whose}{remedy}")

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
        tolerance += self._doubt.width / NANOSECONDS
        if len(self.times) > 2:
            times = _seconds(self.times)
            lead = _seconds(self._stamps) - times
            excess, allowed = lead - _around(lead, np.median), tolerance + _around(times, np.ptp)
            self._skip("stamp in the future", int((excess > allowed).sum()))
            self._skip("too late", int((excess < -allowed).sum()))
            self._keep(np.abs(excess) <= allowed)
        self._settle_shared_stamps()
        latency = TimeDoubt.of_seconds(self.stream.source.latency, 0)
        doubt = self._doubt if self._stamped.all() else latency
        return Series(self._stamps, self._values, doubt) if len(self.times) else None

    def _check_rate(self) -> None:
        """Raises InputError for stamps that count in another unit than they are taken in."""
        stamps, times = self._stamps[self._stamped], self.times[self._stamped]
        # Medians over strides, so that neither a pause nor a jump of the clock decides.
        stride = len(stamps) // 8
        if not stride or (waited := np.median(times[stride:] - times[:-stride])) < NANOSECONDS / 20:
            return
        rate = float(np.median(stamps[stride:] - stamps[:-stride]) / waited)
        if rate > _IMPLAUSIBLE_RATE or 0 < rate < 1 / _IMPLAUSIBLE_RATE:
            source = self.stream.source
            fits = [n for n, unit in _UNITS.items() if 0.5 < source.stamp_unit / rate / unit < 2]
            is_number = source.stamp not in (None, ARRIVAL)
            remedy = f"stamp_unit: {fits[0]}" if fits and is_number else "stamp: arrival"
            cause = f"the stamps of {self.stream.topic} run {rate:.3g} times as fast as the bag"
            raise source.error("stamp", f"{cause}; set {remedy}")

    def _settle_shared_stamps(self) -> None:
        """Sorts by stamp and leaves each once. Different values are all kept, or all dropped."""
        self._keep(self._stamps.argsort(kind="stable"))
        if np.diff(self._stamps).all():
            return
        size = self.stream.model.size if self.stream.model else 2
        rows = np.column_stack([self._stamps, (self._values[:, :size] + 0.0).view(np.int64)])
        firsts = np.sort(np.unique(rows, axis=0, return_index=True)[1])
        self._skip("repeated stamp", len(self.times) - len(firsts))
        self._keep(firsts)
        distinct, group, counts = np.unique(self._stamps, return_inverse=True, return_counts=True)
        disputed = (counts > 1) & self._stamped.all()
        if self._is_coarse:
            # A clock that skips steps may have stood still. Only its count can clear the last step.
            steady = np.diff(distinct) <= 1.001 * self._doubt.late
            disputed &= ~np.append(steady, counts[-1] <= counts[:-1][steady].max(initial=0) + 1)
        # A nanosecond apart, which is nothing beside their doubt.
        self._stamps = self._stamps + np.arange(len(group)) - (counts.cumsum() - counts)[group]
        self._drop(disputed[group], CONFLICT)
        self._keep(np.unique(self._stamps, return_index=True)[1])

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
    """Zeros fill in for a covariance or a widening that only some samples have."""
    widths = np.array(collected.widths, dtype=np.int64)
    table = np.zeros((len(widths), widths.max(initial=stream.model.size if stream.model else 4)))
    table[np.arange(table.shape[1]) < widths[:, None]] = collected.values
    return table[:, :3] if stream.is_odometry else table


def _seconds(stamps: Integers) -> Floats:
    return np.asarray((stamps - stamps[0]) / NANOSECONDS)


def _around(values: Floats, measure: Callable[..., Floats]) -> Floats:
    """The measure of each value's window. Those near an end share the window at that end."""
    size = min(_WINDOW, len(values) if len(values) % 2 else len(values) - 1)
    return np.pad(measure(sliding_window_view(values, size), axis=1), size // 2, mode="edge")
