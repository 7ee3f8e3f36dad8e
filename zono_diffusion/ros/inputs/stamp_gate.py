"""Deals with different readings under one stamp as they come, where a bag's reader sees all."""

from collections.abc import Callable

from zono_diffusion.decoding.decoder import CONFLICT, Sample
from zono_diffusion.decoding.stamp_reader import TOO_COARSE, Basis
from zono_diffusion.decoding.stream import Stream
from zono_diffusion.models.stamps import NANOSECONDS, to_stamp
from zono_diffusion.models.time_doubt import TimeDoubt

_REMEMBERED_STAMPS = 64
# After a conflict, this many stamps each wait so long for a rival.
_WARY_STAMPS, _WAIT = 50, NANOSECONDS // 10


class StampGate:
    """One stream's. No reading is ever preferred to another of its stamp.

    A stream's readings pass at once. So the first rival of one that has passed is passed on too,
    and the observer finds out whether both can be true. After that, rivals are dropped together.
    """

    def __init__(self, stream: Stream, skip: Callable[[str], None]) -> None:
        self._skip, self._is_sensor = skip, stream.model is not None
        self._size = stream.model.size if stream.model else 2
        self._delay = to_stamp(max(stream.source.delay, 0))
        # By stamp: the values, or None once there were several.
        self._seen: dict[int, list[float] | None] = {}
        self._held: dict[int, tuple[Sample, int]] = {}
        self._wary_for = self._arrival = 0

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def admit(self, sample: Sample, arrival: int) -> Sample | None:
        """What the observer is to get now."""
        if sample.basis is Basis.ARRIVAL:
            return sample
        if arrival < self._arrival - NANOSECONDS:
            self._seen.clear()
        self._arrival, stamp, values = arrival, sample.stamp, sample.values[: self._size]
        is_new, earlier = stamp not in self._seen, self._seen.get(stamp)
        if earlier == values:
            self._skip("repeated stamp")
            return None
        self._seen[stamp] = values if is_new or sample.basis is Basis.COARSE else None
        if len(self._seen) > _REMEMBERED_STAMPS:
            del self._seen[next(iter(self._seen))]
        if sample.basis is Basis.COARSE:
            return self._restamped(sample, arrival)
        if not is_new:
            return self._rival(sample, arrival, is_first=earlier is not None)
        if not self._wary_for or len(self._held) >= _REMEMBERED_STAMPS:
            return sample
        self._wary_for -= 1
        self._held[stamp] = sample, arrival
        return None

    def release(self, now: int) -> list[Sample]:
        """The readings that have waited in vain for a rival. A jump back of the clock voids all."""
        waits = {stamp: now - arrival for stamp, (_, arrival) in self._held.items()}
        over = {stamp: self._held.pop(stamp)[0] for stamp, w in waits.items() if not 0 <= w < _WAIT}
        return [sample for stamp, sample in over.items() if waits[stamp] > 0]

    def _rival(self, sample: Sample, arrival: int, is_first: bool) -> Sample | None:
        self._wary_for = _WARY_STAMPS
        self._skip(CONFLICT)
        if self._held.pop(sample.stamp, None):
            self._skip(CONFLICT)
        elif is_first and self._is_sensor:
            # Its driver may have failed to renew the stamp.
            doubt = sample.doubt.covering(TimeDoubt(1, max(arrival - sample.stamp, 0)))
            return sample._replace(stamp=sample.stamp + 1, doubt=doubt)
        return None

    def _restamped(self, sample: Sample, arrival: int) -> Sample | None:
        """The arrival ends its interval, also if the sender's clock has stood still."""
        first, last = sample.doubt.around(sample.stamp)
        stamp = arrival - self._delay
        if not self._is_sensor:
            self._skip(TOO_COARSE)
        elif not first <= stamp <= last + sample.doubt.width:
            self._skip("too late" if stamp > last else "stamp in the future")
        else:
            return sample._replace(stamp=stamp, doubt=TimeDoubt(stamp - first, 0))
        return None
