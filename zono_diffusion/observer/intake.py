"""Checks a node's own readings and turns them into constraints."""

from collections import deque
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.limits import MAX_MAGNITUDE, MAX_ROWS_PER_TICK
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.stamps import to_times
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import Recent, Rows
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.constraints import keyed_rows

# A discrete model has no state between its steps. Stamps this near a step, as a share of the
# period, are taken as the step's own, rounded.
STEP_TOLERANCE = 0.05
_MOST_HELD = 64


class SensorIntake:
    """One sensor of one node."""

    def __init__(self, spec: NetworkSpec, name: str, index: int, health: Health) -> None:
        self._spec, self._name, self._index, self._health = spec, name, index, health
        self._model = model = spec.sensors[name]
        self._mount = model.mount
        self._skew = spec.skew_doubt
        self._on_grid_only = spec.motion.speed is None
        self._seen: dict[int, None] = {}
        # The values of messages without a stamp, and when each arrived.
        self._arrivals: dict[tuple[float, ...], int] = {}
        self.held: list[tuple[int, list[float], TimeDoubt]] = []
        self.averaged = model if isinstance(model, RangeSensor) and spec.averages_of(name) else None
        self._recent: deque[tuple[int, TimeDoubt, float]] = deque(
            maxlen=max(self.averaged.means) if self.averaged else 0
        )
        self.newest: int | None = None

    def hold(self, stamp: int, values: list[float], doubt: TimeDoubt) -> bool:
        """Keeps a reading for `release`, unchecked. False if there is no room."""
        if len(self.held) >= _MOST_HELD:
            return False
        self.held.append((stamp, values, doubt))
        self.newest = stamp if self.newest is None else max(self.newest, stamp)
        return True

    def release(self, end: int) -> Iterator[tuple[Integers, Floats, TimeDoubt]]:
        """The held readings up to this stamp, in batches of one doubt and one length."""
        due = [reading for reading in self.held if reading[0] <= end]
        self.held = [reading for reading in self.held if reading[0] > end]
        for (doubt, _), batch in groupby(due, key=lambda reading: (reading[2], len(reading[1]))):
            stamps, values, _ = zip(*batch, strict=True)
            yield np.array(stamps), np.array(values, dtype=np.float64), doubt

    def recent(self, since: int) -> Recent | None:
        """The last readings, none of them from before `since`, if their mean is bounded."""
        if not (self.averaged and self.averaged.mean_bounds):
            return None
        while self._recent and self._recent[-1][0] < since:
            self._recent.pop()
        if len(self._recent) < min(self.averaged.means):
            return None
        return Recent(self.averaged.mean_bounds, self.averaged.mount, tuple(self._recent))

    def rows(
        self,
        stamps: Integers,
        values: Floats,
        now: int,
        first_tick: int,
        doubt: TimeDoubt,
        room: int,
    ) -> tuple[Rows, tuple[int, int]] | None:
        """The usable readings, at most `room` rows, and their first and last stamp.

        The others are counted. `doubt` is that of the stamps, beyond the clock skew.
        """
        try:
            if values.ndim != 2 or not self._model.accepts(values.shape[1]):
                raise BadMessageError("wrong number of values")
            listed = stamps.tolist()
            if doubt != EXACT or not self._all_usable(listed, values, now, first_tick):
                stamps, values = self._usable(stamps, values, now, first_tick, doubt)
                listed = stamps.tolist()
            if not listed:
                return None
            try:
                keys, table = self._constraints(stamps, values)
            except BadMessageError:
                if len(listed) == 1:
                    raise
                stamps, values = self._one_by_one(stamps, values)
                if not (listed := stamps.tolist()):
                    return None
                keys, table = self._constraints(stamps, values)
            if len(keys) > room:
                raise BadMessageError("too many readings in one tick")
        except BadMessageError as cause:
            self._health.skip(self._name, cause, len(stamps))
            return None
        span = min(listed), max(listed)
        self._note(listed, span[1], now)
        doubt = self._skew if doubt == EXACT else doubt + self._skew
        if self.averaged:
            distances = self.averaged.distances(values[:, 0]).tolist()
            self._recent.extendleft((s, doubt, d) for s, d in zip(listed, distances, strict=True))
        return Rows.of_sensor(keys, table, doubt, self._mount), span

    def _constraints(self, stamps: Integers, values: Floats) -> tuple[Integers, Floats]:
        return keyed_rows(stamps, self._index, self._model.constraints(to_times(stamps), values))

    def _one_by_one(self, stamps: Integers, values: Floats) -> tuple[Integers, Floats]:
        """Where the model refuses a batch, each reading gets a chance of its own."""
        kept = [self._is_taken(stamps[i : i + 1], values[i : i + 1]) for i in range(len(stamps))]
        return stamps[kept], values[kept]

    def _is_taken(self, stamps: Integers, values: Floats) -> bool:
        try:
            self._constraints(stamps, values)
        except BadMessageError as cause:
            self._health.skip(self._name, cause)
            return False
        return True

    def _all_usable(self, stamps: list[int], values: Floats, now: int, first_tick: int) -> bool:
        """The usual case, found without a look at each reading."""
        return (
            bool(stamps)
            and not (self._on_grid_only and any(s % self._spec.period_ns for s in stamps))
            and self._seen.keys().isdisjoint(stamps)
            and len(set(stamps)) == len(stamps)
            and max(stamps) <= now
            and self._spec.tick_of(min(stamps)) >= first_tick
            and sum(map(abs, values.ravel().tolist())) <= MAX_MAGNITUDE
        )

    def _usable(
        self, stamps: Integers, values: Floats, now: int, first_tick: int, doubt: TimeDoubt
    ) -> tuple[Integers, Floats]:
        kept: dict[int, int] = {}
        # A tick has a few readings, for which a loop is quicker than NumPy.
        readings = zip(stamps.tolist(), values[:, : self._model.size].tolist(), strict=True)
        for row, (stamp, numbers) in enumerate(readings):
            if not sum(map(abs, numbers)) <= MAX_MAGNITUDE:
                cause = "not finite"
            elif stamp in self._seen or stamp in kept:
                cause = "repeated stamp"
            else:
                cause = self._fault_of(stamp, now, first_tick, doubt)
            if not cause and doubt.early and self._is_copy(stamp, tuple(numbers), doubt):
                cause = "repeated message"
            if cause:
                self._health.skip(self._name, cause)
            else:
                kept[stamp] = row
        if len(kept) == len(stamps):
            return stamps, values
        rows = list(kept.values())
        return stamps[rows], values[rows]

    def _is_copy(self, stamp: int, numbers: tuple[float, ...], doubt: TimeDoubt) -> bool:
        """Stamps of arrival differ between two copies of a message, so only its values can tell."""
        before = self._arrivals.get(numbers)
        if before is not None and abs(stamp - before) <= (doubt + self._skew).width:
            return True
        self._arrivals.pop(numbers, None)
        self._arrivals[numbers] = stamp
        if len(self._arrivals) > 2 * MAX_ROWS_PER_TICK:
            self._arrivals = dict(list(self._arrivals.items())[-MAX_ROWS_PER_TICK:])
        return False

    def _fault_of(self, stamp: int, now: int, first_tick: int, doubt: TimeDoubt) -> str:
        period = self._spec.period_ns
        tick = self._spec.tick_of(stamp)
        # A simulated clock can trail the messages that it stamps, so a period is allowed.
        if stamp > now + period + self._skew.width + doubt.early:
            return "stamp in the future"
        if tick < first_tick:
            return "too late"
        if self._on_grid_only and (
            doubt.farthest(stamp, tick * period) > self._skew.early + STEP_TOLERANCE * period
        ):
            return "between two steps of a linear motion that has no speed"
        return ""

    def _note(self, stamps: list[int], last: int, now: int) -> None:
        self._seen.update(dict.fromkeys(stamps))
        if len(self._seen) > 2 * MAX_ROWS_PER_TICK:
            self._seen = dict.fromkeys(list(self._seen)[-MAX_ROWS_PER_TICK:])
        if self.newest is None or last > self.newest:
            self.newest = last
        self._health.readings[self._name] += len(stamps)
        self._health.sensors_heard[self._name] = now
