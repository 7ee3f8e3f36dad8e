"""When a message's reading was taken, and how well that is known."""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum
from typing import Any, NamedTuple

from zono_diffusion.decoding.field_paths import FieldPath
from zono_diffusion.decoding.source import Source
from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.stamps import NANOSECONDS, to_stamp
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt

# Differences of stamps below this fit 64 bits.
LAST_STAMP = 2**62
OUT_OF_RANGE = "stamp out of range; check stamp_unit"
TOO_COARSE = "its stamps are too coarse; if they are exact, set stamp_step to 0"

# A coarse clock moves in whole milliseconds, but for the rounding of a float, and in steps of at
# least ten.
_MILLISECOND, _ROUNDING, _FINEST_STEP = 10**6, 1_000, 10**7
# A clock is coarse if this many of its last stamps each served several readings in turn.
_LEAST_SHARED, _OF_LAST = 3, 20
# Whole seconds that leave more doubt than this are no exact stamps of a 1 Hz sensor.
_PROMPT = NANOSECONDS // 4


class Basis(Enum):
    OWN = "the message's own stamp"
    COARSE = "its own stamp, which successive readings can share"
    ARRIVAL = "the arrival, for lack of a stamp"


class Dating(NamedTuple):
    stamp: int
    doubt: TimeDoubt
    basis: Basis


class StampReader:
    """One stream's. What it has learnt of the clock so far is in each new dating."""

    def __init__(self, source: Source, paths: Sequence[FieldPath]) -> None:
        self._getters = [path.getter() for path in paths]
        self._tick, self._delay = to_stamp(source.stamp_unit), to_stamp(source.delay)
        self._latency = TimeDoubt.of_seconds(source.latency, 0)
        self._doubt, self._basis = EXACT, Basis.OWN
        self._in_question, self._on_seconds = source.stamp_step is None, True
        # The longest step of which all the clock's moves so far are multiples.
        self._step = 0
        # The newest stamp, with the arrival and the numbers of its first message.
        self._first: tuple[int, int, list[Any]] | None = None
        self._shared: deque[bool] = deque(maxlen=_OF_LAST)
        if source.stamp_step:
            self._set_step(to_stamp(source.stamp_step))

    def date(self, message: Any, entry: int, arrival: int, numbers: list[Any]) -> Dating:
        """`numbers` are the reading's, which tell a new reading from a copy."""
        if not (stamp := self._stamp(message, entry)):
            return Dating(arrival - self._delay, self._latency, Basis.ARRIVAL)
        if self._in_question:
            self._watch(stamp, arrival, numbers)
        return Dating(stamp - self._delay, self._doubt, self._basis)

    def _stamp(self, message: Any, entry: int) -> int:
        """Zero if the message has none."""
        for get in self._getters:
            time = get(message, entry)
            if hasattr(time, "nanosec"):
                stamp = time.sec * NANOSECONDS + time.nanosec
            elif not abs(float(time)) < LAST_STAMP:
                stamp = -1
            else:
                whole = int(time)
                stamp = whole * self._tick + round(float(time - whole) * self._tick)
            if not 0 <= stamp < LAST_STAMP:
                raise BadMessageError(OUT_OF_RANGE)
            if stamp:
                return int(stamp)
        return 0

    def _watch(self, stamp: int, arrival: int, numbers: list[Any]) -> None:
        self._on_seconds &= stamp % NANOSECONDS == 0
        if self._first is None or stamp != self._first[0]:
            self._note_move(stamp - self._first[0] if self._first else 0)
            self._first = stamp, arrival, numbers
            self._shared.append(False)
        # Messages that come together are several senders', not one clock's in turn.
        elif numbers != self._first[2]:
            self._shared[-1] |= arrival - self._first[1] > max(self._step / 20, _MILLISECOND)
        if self._in_question and sum(self._shared) >= _LEAST_SHARED:
            self._set_step(self._step)
        elif self._on_seconds:
            # The fraction that may have been cut off is no more than the wait for the message.
            lag = arrival - stamp
            doubt = TimeDoubt(0, lag) if 0 <= lag < NANOSECONDS else _rounded_or_cut(NANOSECONDS)
            self._doubt = self._doubt.covering(doubt)
            if len(self._shared) > 1 and self._doubt.width > _PROMPT:
                self._basis = Basis.COARSE
        else:
            self._doubt, self._basis = EXACT, Basis.OWN

    def _note_move(self, move: int) -> None:
        whole = (move + _MILLISECOND // 2) // _MILLISECOND * _MILLISECOND
        self._step = math.gcd(self._step, whole)
        if move and (abs(move - whole) > _ROUNDING or self._step < _FINEST_STEP):
            self._in_question = False

    def _set_step(self, step: int) -> None:
        self._in_question, self._doubt, self._basis = False, _rounded_or_cut(step), Basis.COARSE


def _rounded_or_cut(step: int) -> TimeDoubt:
    return TimeDoubt(step // 2, step)
