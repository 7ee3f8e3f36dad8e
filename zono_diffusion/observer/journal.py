"""The inputs of the last few ticks, kept so that a late reading is used at its own time.

Using it at the present tick instead would be unsound under an outlier budget: the bucket may have
leaked since, and a wrong reading would then count against the wrong stretch of time.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.limits import MAX_ROWS_PER_TICK, MAX_SENSORS_PER_NODE
from zono_diffusion.models.course import Place
from zono_diffusion.observer.messages import STAMP, TRAITS, Estimate, Recent, Rows
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.constraints import merged_rows


class Belief(NamedTuple):
    """An estimator's state, the place that it bounds, and the budget that its levels count."""

    state: Any
    place: Place
    outliers: OutlierBudget


class Page:
    """One tick."""

    __slots__ = (
        *("blocks", "counts", "noted", "offers", "place", "prior", "reach", "recent", "traits"),
    )

    def __init__(self) -> None:
        # As the last tick left it; None if nothing was known yet.
        self.prior: Belief | None = None
        # The number of a node's first sensor, and keys and a table of it; and their traits.
        self.blocks: list[tuple[int, Integers, Floats]] = []
        self.traits: dict[int, Floats] = {}
        self.counts: dict[int, int] = {}
        self.recent: dict[str, Recent] = {}
        # The neighbours' sets.
        self.offers: dict[str, Estimate] = {}
        # As last computed: where the set was kept, and the latest instant of a reading that the
        # odometry had not reached yet.
        self.place: Place | None = None
        self.reach: int | None = None
        # The worst standing that was counted for each (stamp, sensor).
        self.noted: dict[tuple[int, int], int] = {}

    def merged(self) -> Rows:
        """All rows in order of time, once each. Sensors are numbered across the nodes."""
        keys, table, order = merged_rows(self.blocks)
        if not self.traits:
            return Rows(keys, table)
        traits = [
            self.traits[i] if i in self.traits else np.zeros((len(block[1]), TRAITS))
            for i, block in enumerate(self.blocks)
        ]
        return Rows(keys, table, np.concatenate(traits).take(order, axis=0))


class Journal:
    def __init__(self, spec: NetworkSpec, first: int) -> None:
        self._tick_of, self._history = spec.tick_of, spec.history
        self.pages: defaultdict[int, Page] = defaultdict(Page)
        # Readings for ticks before `first` cannot be used any more.
        self.first = first
        # The earliest tick whose inputs changed since it was last computed.
        self.stale = first

    @property
    def has_readings(self) -> bool:
        return any(page.blocks for page in self.pages.values())

    def file(self, slot: int, rows: Rows, span: tuple[int, int], last: int) -> int:
        """Puts rows on the pages of their ticks, up to `last`. Returns how many had no room."""
        tick = self._tick_of(span[0])
        if span[0] == span[1] or tick == self._tick_of(span[1]):
            return self._add(tick, slot, rows, last)
        ticks = np.array([self._tick_of(stamp) for stamp in rows.keys[:, STAMP].tolist()])
        ticks = ticks.clip(self.first - 1, last + 1)
        masks = ((tick, ticks == tick) for tick in np.unique(ticks).tolist())
        return sum(self._add(tick, slot, rows.taken(mask), last) for tick, mask in masks)

    def turn_to(self, tick: int, prior: Belief | None) -> None:
        """Begins the next tick, and drops the oldest."""
        self.pages[tick].prior = prior
        if (first := tick - self._history) > self.first:
            self.pages.pop(first - 2, None)
            self.pages.pop(first - 1, None)
            self.first = first
        self.stale = max(min(self.stale, tick), self.first)

    def mark_stale(self, tick: int) -> None:
        self.stale = max(min(self.stale, tick), self.first)

    def forget_before(self, tick: int) -> None:
        if tick > self.first:
            # A restart leaves the page of its own tick before the first.
            for old in range(self.first - 1, tick):
                self.pages.pop(old, None)
            self.first, self.stale = tick, max(self.stale, tick)

    def keep_only_readings(self) -> None:
        """Drops every state, every neighbour's set, and all that reaches into the past."""
        for page in self.pages.values():
            page.prior, page.offers, page.recent = None, {}, {}
        self.stale = self.first

    def _add(self, tick: int, slot: int, rows: Rows, last: int) -> int:
        keys, table, traits = rows
        if not self.first <= tick <= last:
            return len(keys)
        page = self.pages[tick]
        count = page.counts.get(slot, 0) + len(keys)
        if count > MAX_ROWS_PER_TICK:
            return len(keys)
        page.counts[slot] = count
        if traits is not None:
            page.traits[len(page.blocks)] = traits
        page.blocks.append((slot * MAX_SENSORS_PER_NODE, keys, table))
        if tick < self.stale:
            self.stale = tick
        return 0
