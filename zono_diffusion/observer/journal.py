"""The inputs of the last few ticks, kept so that a late reading is used at its own time.

Using it at the present tick instead would be unsound under an outlier budget: the bucket may have
leaked since, and a wrong reading would then count against the wrong stretch of time.
"""

import operator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zono_diffusion.limits import MAX_ROWS_PER_TICK, MAX_SENSORS_PER_NODE
from zono_diffusion.observer.messages import SENSOR, STAMP, Rows
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.region import Region


@dataclass
class Page:
    """One tick."""

    # The estimator's state as the last tick left it; None if nothing was known yet.
    prior: Any = None
    # Each with the slot of the node that they came from.
    rows: list[tuple[int, Rows]] = field(default_factory=list)
    counts: dict[int, int] = field(default_factory=dict)
    regions: dict[str, Region] = field(default_factory=dict)
    # The rows as they were last applied, and the (stamp, sensor) of own readings found wrong.
    applied: Rows | None = None
    wrong: set[tuple[int, int]] = field(default_factory=set)

    def merged(self, dimension: int) -> Rows:
        """All rows in order of time, once each. Sensors are numbered across the slots."""
        if not self.rows:
            return Rows.none(dimension)
        if len(self.rows) == 1:
            slot, (keys, table) = self.rows[0]
            listed = keys.tolist()
            if all(map(operator.lt, listed, listed[1:])):
                keys = keys.copy()
                keys[:, SENSOR] += slot * MAX_SENSORS_PER_NODE
                return Rows(keys, table.copy())
        keys = np.concatenate([rows.keys for _, rows in self.rows])
        firsts = [slot * MAX_SENSORS_PER_NODE for slot, _ in self.rows]
        keys[:, SENSOR] += np.array(firsts).repeat([len(rows.keys) for _, rows in self.rows])
        order = np.lexsort(keys.T[::-1])
        keys = keys.take(order, axis=0)
        fresh = (keys[1:] != keys[:-1]).any(axis=1)
        if not fresh.all():
            fresh = np.append(True, fresh)
            keys, order = keys[fresh], order[fresh]
        return Rows(keys, np.concatenate([rows.table for _, rows in self.rows]).take(order, axis=0))


class Journal:
    def __init__(self, spec: NetworkSpec, first: int) -> None:
        self._spec = spec
        self._pages: dict[int, Page] = {}
        # Readings for ticks before `first` cannot be used any more.
        self.first = first
        # The earliest tick whose inputs changed since it was last computed.
        self.stale = first

    def __getitem__(self, tick: int) -> Page:
        page = self._pages.get(tick)
        if page is None:
            page = self._pages[tick] = Page()
        return page

    def file(self, slot: int, rows: Rows, span: tuple[int, int], last: int) -> int:
        """Puts rows on the pages of their ticks, up to `last`. Returns how many had no room."""
        tick = self._spec.tick_of(span[0])
        if tick == self._spec.tick_of(span[1]):
            return self._add(tick, slot, rows, last)
        ticks = np.array([self._spec.tick_of(stamp) for stamp in rows.keys[:, STAMP].tolist()])
        ticks = ticks.clip(self.first - 1, last + 1)
        masks = ((tick, ticks == tick) for tick in np.unique(ticks).tolist())
        return sum(self._add(t, slot, Rows(rows.keys[m], rows.table[m]), last) for t, m in masks)

    def mark_stale(self, tick: int) -> None:
        self.stale = max(min(self.stale, tick), self.first)

    def forget_before(self, tick: int) -> None:
        if tick > self.first:
            # A restart leaves the page of its own tick before the first.
            for old in range(self.first - 1, tick):
                self._pages.pop(old, None)
            self.first, self.stale = tick, max(self.stale, tick)

    def keep_only_readings(self) -> None:
        """Drops every state and every neighbour's set."""
        for page in self._pages.values():
            page.prior, page.regions, page.applied = None, {}, None
        self.stale = self.first

    def _add(self, tick: int, slot: int, rows: Rows, last: int) -> int:
        if not self.first <= tick <= last:
            return len(rows.keys)
        page = self[tick]
        count = page.counts.get(slot, 0) + len(rows.keys)
        if count > MAX_ROWS_PER_TICK:
            return len(rows.keys)
        page.counts[slot] = count
        page.rows.append((slot, rows))
        if tick < self.stale:
            self.stale = tick
        return 0
