"""Runs a node's estimator from tick to tick, and restarts it when an assumption is proven false."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from zono_diffusion.errors import BadMessageError, ContradictionError
from zono_diffusion.limits import MAX_OUTLIER_BUDGET, MAX_ROWS_PER_TICK, MAX_SENSORS_PER_NODE
from zono_diffusion.models.course import Place
from zono_diffusion.models.odometer import Odometer
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.journal import Belief, Journal, Page
from zono_diffusion.observer.messages import (
    SENSOR,
    STAMP,
    Estimate,
    Origin,
    ReadingBatch,
    Recent,
    Rows,
    Status,
)
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.observer.start import Start
from zono_diffusion.observer.updates import Outlook, updates_for
from zono_diffusion.observer.watch import Watch
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.region import Region

# In seconds: how far back the odometry is kept for bounds on means.
_LONGEST_MEAN = 120.0
_TICKS_PER_SURVEY = 8


class Tracker:
    """Call `measure`, `diffuse` and `next_tick` in turn. A belief of None knows only Start."""

    def __init__(self, spec: NetworkSpec, name: str, now: int, health: Health) -> None:
        self._spec, self._health, self._period = spec, health, spec.period_ns
        self._updates = updates_for(spec)
        self._course = self._updates.course
        self.odometer = self._course if isinstance(self._course, Odometer) else None
        self._start = Start(spec, self._updates, now)
        # Sorted, so that every node puts simultaneous readings in the same order.
        self._members = sorted({name, *spec.by_name[name].neighbours})
        self.slots = {member: slot for slot, member in enumerate(self._members)}
        self._copies = [
            self.slots[member] * MAX_SENSORS_PER_NODE + index
            for member, index in spec.copies_heard_by(name)
        ]
        self.watch = Watch(spec, name, self._members, health, self._updates.leans, self._copies)
        self.lead = int(spec.estimator_type.looks_ahead)
        self.tick = now // self._period
        self.epoch = 0
        guaranteed = self._updates.estimator.guaranteed
        self._usual_status = Status.GUARANTEED if guaranteed else Status.PROBABILISTIC
        self.recovering_until: int | None = None
        self.journal = Journal(spec, self.tick)
        self._no_rows = Rows.none(spec.setting.dimension)
        self._doubt = spec.skew_doubt
        averages = any(map(spec.averages_of, spec.by_name[name].sensors))
        self._memory = to_stamp(_LONGEST_MEAN) if averages else self._period
        self._belief: Belief | None = None
        self._hint: tuple[int, Region] | None = None
        # The tick at which Start was applied, and the first that odometry may still tell more of.
        self._informed: int | None = None
        self._unsettled = self.tick
        # The readings put the target outside the workspace, and no node has followed it there.
        self._unvouched = False

    @property
    def stamp(self) -> int:
        """The instant that `estimate` bounds."""
        return (self.tick + self.lead) * self._period

    @property
    def is_informed(self) -> bool:
        return self._belief is not None

    @property
    def has_news(self) -> bool:
        """Whether the set tells a neighbour more than its own workspace does."""
        return self._belief is not None or self.epoch > 0

    @property
    def is_outside(self) -> bool:
        if self._belief is None:
            return False
        region, _, _ = self._outlook(self._belief, self.stamp)
        return self._start.excludes(region)

    @property
    def has_left(self) -> bool:
        """Whether it has followed the target out of the workspace."""
        return self._informed is not None and self._informed < self.tick and self.is_outside

    @property
    def status(self) -> Status:
        if (until := self.recovering_until) is None or self._usual_status is Status.PROBABILISTIC:
            return self._usual_status
        recovering = self._belief is None or self.stamp < until or self._unvouched
        return Status.RECOVERING if recovering else Status.GUARANTEED

    def estimate(self, origin: Origin, shared: bool) -> Estimate:
        """For the neighbours if `shared`, who can use more of it than users can."""
        belief, stamp, limit = self._belief, self.stamp, self._spec.max_generators
        slices = None
        if shared and belief:
            belief, slices = self._updates.for_neighbours(belief)
        region, pose, heading = self._outlook(belief, stamp)
        return Estimate(
            origin, stamp, self.status, self.epoch, region, limit, pose, heading, slices
        )

    def file(self, sender: str, rows: Rows, span: tuple[int, int], now: int) -> None:
        """Raises BadMessageError for rows whose stamps are too doubtful for the budget."""
        slot, doubt = self.slots[sender], EXACT
        if rows.traits is not None:
            doubt = rows.doubt
            self._allow_for(doubt)
        if self._belief is None:
            self._start.hear(min(span[0] - doubt.early, now))
        if self._copies:
            rows = rows.taken(
                ~np.isin(rows.keys[:, SENSOR] + slot * MAX_SENSORS_PER_NODE, self._copies)
            )
            if not len(rows.keys):
                return
        if unfiled := self.journal.file(slot, rows, span, self.tick + self._spec.history + 2):
            self._health.skip(sender, "reading of a tick that is full or not kept", unfiled)

    def file_punctual(self, batches: list[ReadingBatch]) -> list[ReadingBatch]:
        """A quick way through `file` for plain rows of this tick. Returns the other batches."""
        end = self.tick * self._period + self._spec.lookahead
        start, rest = end - self._period, []
        page, slots = self.journal.pages[self.tick], self.slots
        usual = not self._copies and self.tick >= self.journal.first
        for batch in batches:
            keys, table, traits = batch.rows
            if not (count := len(keys)):
                continue
            (first, last), slot = batch.span, slots[batch.origin.sender]
            plain = usual and traits is None and count <= MAX_ROWS_PER_TICK
            if plain and start < first and last <= end and slot not in page.counts:
                page.counts[slot] = count
                page.blocks.append((slot * MAX_SENSORS_PER_NODE, keys, table))
            else:
                rest.append(batch)
        return rest

    def file_recent(self, sensor: str, recent: Recent) -> None:
        tick = self._spec.tick_of(max(recent.readings)[0])
        if self.journal.first <= tick <= self.tick + self._spec.history:
            self.journal.pages[tick].recent[sensor] = recent

    def hear_set(self, now: int) -> None:
        if self._belief is None:
            self._start.hear(now - now % self._period)

    def measure(self, redo: bool = True) -> None:
        """Predicts and applies this tick's readings, after redoing the ticks that got late news."""
        try:
            self._measure(redo)
        except ContradictionError as contradiction:
            self._recover(contradiction, diffused=False)

    def diffuse(self, sets: Mapping[str, Estimate]) -> None:
        """Merges the neighbours' sets, each carried forward from its stamp."""
        self.journal.pages[self.tick].offers.update(sets)
        try:
            self._belief = self._diffused(self.tick, self._belief)
        except ContradictionError as contradiction:
            self._recover(contradiction, diffused=True)
        if self._unvouched and self._belief:
            sure = sum(estimate.status is Status.GUARANTEED for estimate in sets.values())
            self._unvouched = sure <= self._spec.faulty_nodes and self.is_outside

    def next_tick(self) -> None:
        journal = self.journal
        if self._spec.faulty_nodes:
            self.watch.judge(journal.pages[self.tick].counts)
        self.tick += 1
        if not self.tick % _TICKS_PER_SURVEY:
            self.watch.survey()
        journal.turn_to(self.tick, self._belief)
        if self.odometer:
            self.odometer.forget_before(journal.first * self._period - self._memory)

    def restart(self, cause: str, epoch: int | None = None, from_workspace: bool = False) -> None:
        """Forgets everything up to `epoch`, which is this tick unless a neighbour gave one."""
        # Starting from the workspace again would only fail again.
        trusted = from_workspace or self._spec.confined or not self.is_outside
        self.epoch = epoch or max(self.tick * self._period, 1)
        self._belief = self._hint = self._informed = None
        self.journal.forget_before(self.epoch // self._period + 1)
        self.journal.keep_only_readings()
        self._start.begin(self.epoch, trusted)
        if self.journal.has_readings:
            self._start.hear(self.epoch)
        self._say_recovering(cause)

    def resume(self, stalled: "Tracker") -> None:
        """Takes over from a tracker that fell behind by more than it keeps."""
        self.epoch, self.recovering_until = stalled.epoch, stalled.recovering_until
        self._start.trusted = self._spec.confined or not stalled.is_outside
        self._unvouched = stalled._unvouched

    def resume_from(self, low: Floats, high: Floats) -> None:
        """After a restart, starts from a box that held the target since the previous tick."""
        since, until = (Place((self.tick + ticks) * self._period) for ticks in (-1, 1))
        if carried := self._updates.carried(self._start.box(low, high), since, until):
            self._hint = self.tick + 1, carried

    def _outlook(self, belief: Belief | None, stamp: int) -> Outlook:
        return self._updates.outlook(belief or self._blank(self.tick, Place(stamp)), stamp)

    def _say_recovering(self, cause: str) -> None:
        self.recovering_until = self.stamp + max(to_stamp(self._spec.recovery_time), 1)
        self._health.recoveries += 1
        self._health.last_recovery = cause

    def _recover(self, contradiction: ContradictionError, diffused: bool) -> None:
        """If all but the workspace agrees, no other node rests on what was proven false."""
        start, last = self._start, self._belief
        fresh = self._informed is not None and self._informed >= self.journal.first
        if fresh and start.trusted and not (self._spec.confined or self._hint):
            start.trusted = False
            self.journal.mark_stale(self.journal.first)
            try:
                self._measure(redo=True)
                if diffused:
                    self._belief = self._diffused(self.tick, self._belief)
            except ContradictionError:
                self._belief = last
            else:
                self._say_recovering("the target is outside the workspace")
                self._unvouched = True
                return
        self.restart(str(contradiction))

    def _allow_for(self, doubt: TimeDoubt) -> None:
        widest = self._doubt.covering(doubt)
        if widest != self._doubt:
            outliers = self._spec.outliers.by_stamps(widest)
            if outliers.budget > MAX_OUTLIER_BUDGET:
                raise BadMessageError("its time is too doubtful for so short an outliers.leak")
            self._doubt = widest
            if outliers != self._updates.outliers:
                self._updates.outliers = outliers

    def _measure(self, redo: bool) -> None:
        journal = self.journal
        if redo:
            if self.odometer:
                self._settle(self.odometer)
            for tick in range(journal.stale, self.tick):
                journal.pages[tick + 1].prior = self._diffused(tick, self._measured(tick))
            journal.stale = self.tick + 1
        self._belief = self._measured(self.tick)

    def _settle(self, odometer: Odometer) -> None:
        """Marks the past ticks of which the odometry now tells more."""
        for tick in range(max(self._unsettled, self.journal.first), self.tick):
            page, stamp = self.journal.pages[tick], (tick + self.lead) * self._period
            if not odometer.covers(max(stamp, page.reach or stamp)):
                return
            if page.reach is not None or page.place not in (None, odometer.anchor(stamp, True)):
                self.journal.mark_stale(tick)
            self._unsettled = tick + 1

    def _anchor(self, tick: int, of: int) -> Place:
        return self._course.anchor(tick * self._period, settled=of < self.tick)

    def _blank(self, tick: int, place: Place) -> Belief:
        """What Start alone says. A set that looks ahead is a step on from that of its tick."""
        now = Place(tick * self._period) if place.stamp > tick * self._period else place
        region = self._updates.carried(self._start.region(now), now, place)
        return self._updates.start(region or self._start.region(place), place)

    def _measured(self, tick: int) -> Belief | None:
        page, updates = self.journal.pages[tick], self._updates
        if tick < self.journal.first:
            return None
        rows = page.merged() if page.blocks else self._no_rows
        end = self._course.anchor((tick + self.lead) * self._period, tick < self.tick)
        place = self._anchor(tick, tick) if self.lead else updates.measuring_place(end, rows)
        belief = page.prior
        if self._hint and self._hint[0] == tick:
            belief = updates.start(self._hint[1], Place(tick * self._period))
        elif belief is None:
            if not page.blocks:
                return None
            belief, self._informed = self._blank(tick, place), tick
        elif not self.lead:
            belief = updates.moved(belief, place)
        page.place = end
        if self.odometer and page.blocks:
            reach = int(rows.keys[-1, STAMP]) + self._doubt.late
            page.reach = None if self.odometer.covers(reach) else reach
        try:
            measured = updates.measured(belief, rows, page.recent.values(), tick)
        except ContradictionError as contradiction:
            raise self._blamed(contradiction, page, rows, belief) from None
        if findings := updates.findings(measured):
            self.watch.note_readings(page, findings)
        return measured if measured.place == end and not self.lead else updates.moved(measured, end)

    def _diffused(self, tick: int, belief: Belief | None) -> Belief | None:
        page, updates = self.journal.pages[tick], self._updates
        if belief is None:
            if not page.offers:
                return None
            belief, self._informed = self._blank(tick, self._anchor(tick + self.lead, tick)), tick
        names, regions = updates.offered(page.offers, belief.place)
        if self._spec.confined:
            belief, regions = self._confined(tick, belief, regions)
        try:
            merged = updates.merged(belief, regions)
        except ContradictionError as contradiction:
            if contradiction.neighbour is None:
                raise
            owner = [*(f"that of {name}" for name in names), "the workspace"]
            raise ContradictionError(f"the set misses {owner[contradiction.neighbour]}") from None
        if self._spec.faulty_nodes and names and tick == self.tick:
            self.watch.note_sets(names, [names[i] for i in updates.findings(merged)])
        return merged

    def _confined(self, tick: int, belief: Belief, regions: list[Any]) -> tuple[Belief, list[Any]]:
        workspace, place = self._start.workspace, belief.place
        if place.on_sample:
            workspace = self._updates.carried(workspace, Place(place.stamp), place)
        if not self._spec.faulty_nodes:
            return belief, [*regions, workspace]
        # Among the neighbours' sets, it could be outvoted.
        state = belief.state.intersected([workspace])
        if state.is_empty:
            raise ContradictionError("the set misses the workspace")
        return belief._replace(state=state), regions

    def _blamed(
        self, found: ContradictionError, page: Page, rows: Rows, prior: Belief
    ) -> ContradictionError:
        """Counts own readings that miss the predicted set, and names the node of the first."""
        missing = self._updates.missing(prior, rows)
        self.watch.note_readings(page, missing)
        if not missing and found.row is None:
            return found
        number = missing[0][SENSOR] if missing else rows.keys[found.row, SENSOR]
        owner = self._members[number // MAX_SENSORS_PER_NODE]
        return ContradictionError(f"{found} (a reading of {owner} showed it)")
