"""Turns one stream's samples, as a bag recorded them, into a Series in order of time."""

from array import array
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zono_diffusion.io.decoding import Sample
from zono_diffusion.io.logs import Series
from zono_diffusion.io.streams import Stream
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.sets.arrays import Floats

# A stamp is judged against this many messages on either side.
_NEIGHBOURS = 2
_LEAST_TOLERANCE = 1.0


class Collected:
    """Samples in the order of their record times, packed, since a bag can hold millions."""

    def __init__(self) -> None:
        self._stamps, self._times, self._widths = array("q"), array("q"), array("q")
        self._values = array("d")
        self._own_stamp = array("b")
        # Set once a record time stands in for a stamp.
        self.latency: float | None = None

    def add(self, sample: Sample, time: int) -> None:
        self._stamps.append(sample.stamp)
        self._times.append(time)
        self._widths.append(len(sample.values))
        self._values.extend(sample.values)
        self._own_stamp.append(sample.latency is None)
        if sample.latency is not None:
            self.latency = sample.latency

    def usual_lag(self) -> float:
        """By how many seconds the record times follow the messages' own stamps."""
        lags = np.subtract(self._times, self._stamps)[np.array(self._own_stamp, dtype=bool)]
        return float(np.median(lags)) / NANOSECONDS if len(lags) else 0.0

    def series(
        self, stream: Stream, max_delay: float, skip: Callable[[str, int], None]
    ) -> Series | None:
        if not self._stamps:
            return None
        rows = np.argsort(self._times, kind="stable")
        stamps, times = np.array(self._stamps), np.array(self._times)
        faults = _stamp_faults(
            (stamps[rows] - stamps[0]) / NANOSECONDS,
            (times[rows] - times[0]) / NANOSECONDS,
            max(max_delay, _LEAST_TOLERANCE),
        )
        if stream.model:
            faults["no stamp"] = ~np.array(self._own_stamp, dtype=bool)[rows]
        kept = np.ones(len(rows), dtype=bool)
        for cause, faulty in faults.items():
            skip(cause, int((kept & faulty).sum()))
            kept &= ~faulty
        unique, firsts = np.unique(stamps[rows[kept]], return_index=True)
        skip("repeated stamp", int(kept.sum()) - len(unique))
        return Series(unique, self._table(stream)[rows[kept][firsts]]) if len(unique) else None

    def _table(self, stream: Stream) -> Floats:
        """NaN fills in for a covariance that only some samples have, and for odometry's yaw."""
        widths = np.array(self._widths)
        width = 3 if stream.is_odometry else int(widths.max() if stream.model else widths.min())
        table = np.full((len(widths), max(width, widths.max())), np.nan)
        table[np.arange(table.shape[1]) < widths[:, None]] = self._values
        return table[:, :width]


def _stamp_faults(stamps: Floats, times: Floats, tolerance: float) -> dict[str, np.ndarray]:
    """Masks by cause, for stamps and record times in seconds.

    The recorder's clock may differ from the stamps' and run at another rate, as under a
    simulator. So a stamp is compared only with those recorded around it.
    """
    if len(stamps) <= _NEIGHBOURS:
        return {}
    lead = stamps - times
    excess = lead - np.median(_windows(lead), axis=1)
    allowed = tolerance + np.ptp(_windows(times), axis=1)
    level = np.median(_windows(stamps), axis=1)
    jumped = np.diff(level, prepend=level[0]) < -tolerance
    # Mirrored windows do not follow the trend at the two ends.
    jumped[: _NEIGHBOURS + 1] = jumped[-_NEIGHBOURS:] = False
    return {
        "recorded after the clock jumped back": np.logical_or.accumulate(jumped),
        "stamp in the future": excess > allowed,
        "too late": excess < -allowed,
    }


def _windows(values: Floats) -> Floats:
    return sliding_window_view(np.pad(values, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
