"""Checks a node's own readings and turns them into constraints."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.limits import MAX_MAGNITUDE, MAX_ROWS_PER_TICK
from zono_diffusion.models.stamps import to_stamp, to_times
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import PART, SENSOR, STAMP, Rows
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.arrays import Floats, Integers, all_usable
from zono_diffusion.sets.constraints import widen

# A discrete model has no state between its steps. Stamps this near a step, as a share of the
# period, are taken as the step's own, rounded.
_STEP_TOLERANCE = 0.05
_MOST_HELD = 64


class SensorIntake:
    """One sensor of one node."""

    def __init__(self, spec: NetworkSpec, name: str, index: int, health: Health) -> None:
        self._spec, self._name, self._index, self._health = spec, name, index, health
        self._model = spec.sensors[name]
        self._skew = to_stamp(spec.clock_skew)
        self._on_grid_only = spec.motion.speed is None
        self._recent: dict[int, None] = {}
        self._held: list[tuple[int, list[float], float]] = []
        self.newest: int | None = None

    def hold(self, stamp: int, values: list[float], doubt: float) -> bool:
        """Keeps a reading for `release`, unchecked. False if there is no room."""
        if len(self._held) >= _MOST_HELD:
            return False
        self._held.append((stamp, values, doubt))
        self.newest = stamp if self.newest is None else max(self.newest, stamp)
        return True

    def release(self, end: int) -> Iterator[tuple[Integers, Floats, float]]:
        """The held readings up to this stamp, in batches of one doubt and one length."""
        if not self._held:
            return
        due = [reading for reading in self._held if reading[0] <= end]
        self._held = [reading for reading in self._held if reading[0] > end]
        for (doubt, _), batch in groupby(due, key=lambda reading: (reading[2], len(reading[1]))):
            stamps, values, _ = zip(*batch, strict=True)
            yield np.array(stamps), np.array(values, dtype=np.float64), doubt

    def rows(
        self, stamps: Integers, values: Floats, now: int, first_tick: int, doubt: float, room: int
    ) -> Rows | None:
        """The usable readings, at most `room` rows; the others are counted.

        `doubt` is how many seconds a stamp can be off, beyond the clock skew.
        """
        try:
            if values.ndim != 2 or not self._model.accepts(values.shape[1]):
                raise BadMessageError("wrong number of values")
            stamps, values = self._usable(stamps, values, now, first_tick, to_stamp(doubt))
            if len(stamps):
                stamps, table = self._constraints(stamps, values)
            if not len(stamps):
                return None
            if table.shape[0] * table.shape[1] > room:
                raise BadMessageError("too many readings in one tick")
        except BadMessageError as cause:
            self._health.skip(self._name, cause, len(stamps))
            return None
        if slack := (self._spec.motion.speed or 0.0) * (self._spec.clock_skew + doubt):
            widen(table, slack)
        self._note(stamps.tolist(), now)
        keys = np.empty((*table.shape[:2], 3), dtype=np.int64)
        keys[..., STAMP] = stamps[:, None]
        keys[..., SENSOR] = self._index
        keys[..., PART] = np.arange(table.shape[1])
        return Rows(keys.reshape(-1, 3), table.reshape(-1, table.shape[2]))

    def _constraints(self, stamps: Integers, values: Floats) -> tuple[Integers, Floats]:
        """Where the model refuses a batch, each reading gets a chance of its own."""
        try:
            return stamps, self._table(stamps, values)
        except BadMessageError:
            if len(stamps) == 1:
                raise
        tables = {}
        for row in range(len(stamps)):
            try:
                tables[row] = self._table(stamps[row : row + 1], values[row : row + 1])
            except BadMessageError as cause:
                self._health.skip(self._name, cause)
        return stamps[list(tables)], np.concatenate(list(tables.values()) or [np.empty(0)])

    def _table(self, stamps: Integers, values: Floats) -> Floats:
        table = self._model.constraints(to_times(stamps), values)
        if not all_usable(table):
            raise BadMessageError("bounds out of range")
        return table

    def _usable(
        self, stamps: Integers, values: Floats, now: int, first_tick: int, doubt: int
    ) -> tuple[Integers, Floats]:
        kept: dict[int, int] = {}
        # A tick has a few readings, for which a loop is quicker than NumPy.
        readings = zip(stamps.tolist(), values[:, : self._model.size].tolist(), strict=True)
        for row, (stamp, numbers) in enumerate(readings):
            if not sum(map(abs, numbers)) <= MAX_MAGNITUDE:
                cause = "not finite"
            elif stamp in self._recent or stamp in kept:
                cause = "repeated stamp"
            else:
                cause = self._fault_of(stamp, now, first_tick, doubt)
            if cause:
                self._health.skip(self._name, cause)
            else:
                kept[stamp] = row
        if len(kept) == len(stamps):
            return stamps, values
        rows = list(kept.values())
        return stamps[rows], values[rows]

    def _fault_of(self, stamp: int, now: int, first_tick: int, doubt: int) -> str:
        period = self._spec.period_ns
        tick = self._spec.tick_of(stamp)
        # A simulated clock can trail the messages that it stamps, so a period is allowed.
        if stamp > now + period + 2 * self._skew:
            return "stamp in the future"
        if tick < first_tick:
            return "too late"
        if self._on_grid_only and (
            abs(stamp - tick * period) + doubt > self._skew + _STEP_TOLERANCE * period
        ):
            return "between two steps of a linear motion that has no speed"
        return ""

    def _note(self, stamps: list[int], now: int) -> None:
        self._recent.update(dict.fromkeys(stamps))
        if len(self._recent) > 2 * MAX_ROWS_PER_TICK:
            self._recent = dict.fromkeys(list(self._recent)[-MAX_ROWS_PER_TICK:])
        self.newest = max(stamps if self.newest is None else [self.newest, *stamps])
        self._health.readings[self._name] += len(stamps)
        self._health.sensors_heard[self._name] = now
