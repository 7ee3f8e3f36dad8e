"""Runs a node's estimator from tick to tick, and restarts it when an assumption is proven false."""

from typing import Any

from zono_diffusion.errors import ContradictionError
from zono_diffusion.estimators.base import Readings
from zono_diffusion.limits import MAX_SENSORS_PER_NODE
from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.odometer import Odometer
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.journal import Journal, Page
from zono_diffusion.observer.messages import PART, SENSOR, STAMP, Rows, Status
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.arrays import ROUNDING_MARGIN, Floats
from zono_diffusion.sets.constraints import widen
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.step import Step


class Tracker:
    """Call `measure`, `diffuse` and `next_tick` in turn. A state of None is the whole workspace."""

    def __init__(self, spec: NetworkSpec, name: str, tick: int, epoch: int, health: Health) -> None:
        node = spec.by_name[name]
        self._spec, self._health = spec, health
        self._estimator = spec.new_estimator()
        self._workspace = self._box(*spec.corners)
        # Sorted, so that every node puts simultaneous readings in the same order.
        self._members = sorted({name, *node.neighbours})
        self.slots = {member: slot for slot, member in enumerate(self._members)}
        self._own_slot, self._own_sensors = self.slots[name], list(node.sensors)
        self.lead = int(self._estimator.looks_ahead)
        self.odometer = _odometer_for(spec.motion)
        self._motion: MotionModel = self.odometer or spec.motion
        self.tick = tick
        self.epoch = epoch
        self.journal = Journal(spec, tick - spec.history)
        self._state: Any = None
        self._hint: tuple[int, Region] | None = None
        self._recovering_until: int | None = None

    @property
    def stamp(self) -> int:
        """The instant that `region` bounds."""
        return (self.tick + self.lead) * self._spec.period_ns

    @property
    def has_news(self) -> bool:
        """Whether the set tells a neighbour more than its own workspace does."""
        return self._state is not None or self.epoch > 0

    @property
    def region(self) -> Region:
        if self._state is None:
            return self._uninformed(self.tick)
        return self._estimator.region(self._state)

    @property
    def status(self) -> Status:
        if not self._estimator.guaranteed:
            return Status.PROBABILISTIC
        until = self._recovering_until
        recovering = until is not None and (self._state is None or self.stamp < until)
        return Status.RECOVERING if recovering else Status.GUARANTEED

    def measure(self, redo: bool = True) -> None:
        """Predicts and applies this tick's readings, after redoing the ticks that got late news."""
        try:
            if redo:
                for tick in range(self.journal.stale, self.tick):
                    self.journal[tick + 1].prior = self._diffused(tick, self._measured(tick))
                self.journal.stale = self.tick + 1
            self._state = self._measured(self.tick)
        except ContradictionError as contradiction:
            self.restart(str(contradiction))

    def diffuse(self, regions: dict[str, tuple[int, Region]]) -> None:
        """Merges the neighbours' sets, each given with its stamp and carried forward from it."""
        page = self.journal[self.tick]
        for name, (stamp, region) in regions.items():
            ticks = range(stamp // self._spec.period_ns, self.tick + self.lead)
            if carried := self._carried(region, ticks):
                page.regions[name] = carried
        try:
            self._state = self._diffused(self.tick, self._state)
            if self.odometer and self._estimator.guaranteed:
                self.odometer.learn(self.stamp, self.region)
        except ContradictionError as contradiction:
            self.restart(str(contradiction))

    def next_tick(self) -> None:
        self.tick += 1
        self.journal[self.tick].prior = self._state
        self.journal.mark_stale(self.tick)
        self.journal.forget_before(self.tick - self._spec.history)
        if self.odometer:
            self.odometer.forget_before((self.journal.first - 1) * self._spec.period_ns)

    def restart(self, cause: str, epoch: int | None = None) -> None:
        """Forgets everything up to `epoch`, which is this tick unless a neighbour gave one."""
        period = self._spec.period_ns
        self.epoch = epoch or max(self.tick * period, 1)
        self._state = self._hint = None
        self._recovering_until = self.stamp + max(to_stamp(self._spec.recovery_time), 1)
        self.journal.forget_before(self.epoch // period + 1)
        self.journal.keep_only_readings()
        if self.odometer:
            self.odometer.distrust_sets()
        self._health.recoveries += 1
        self._health.last_recovery = cause

    def resume_from(self, low: Floats, high: Floats) -> None:
        """After a restart, starts from a box that held the target since the previous tick."""
        if carried := self._carried(self._box(low, high), range(self.tick - 1, self.tick + 1)):
            self._hint = self.tick + 1, carried

    def _box(self, low: Floats, high: Floats) -> Region:
        """Rounded outward like every other set, so that a target on its border is inside."""
        margin = ROUNDING_MARGIN * (1 + max(abs(low).max(), abs(high).max()))
        return self._estimator.region_type.box(low - margin, high + margin)

    def _measured(self, tick: int) -> Any:
        page, estimator = self.journal[tick], self._estimator
        if tick < self.journal.first:
            return None
        state = page.prior if self.lead else self._predicted(page.prior, tick - 1)
        if self._hint and self._hint[0] == tick:
            state = estimator.start(self._hint[1])
        if state is None:
            if not page.rows:
                return None
            state = estimator.start(self._workspace)
        page.applied = rows = page.merged(self._motion.dimension)
        try:
            state = estimator.measure(state, self._at_tick(rows, tick))
        except ContradictionError as contradiction:
            raise self._blamed(contradiction, page, rows, estimator.region(state)) from None
        return self._predicted(state, tick) if self.lead else state

    def _diffused(self, tick: int, state: Any) -> Any:
        page = self.journal[tick]
        if state is None:
            if not page.regions:
                return None
            state = self._estimator.start(self._uninformed(tick))
        names = sorted(page.regions)
        regions = [page.regions[name] for name in names] + [self._workspace] * self._spec.confined
        try:
            state = self._estimator.diffuse(state, regions)
        except ContradictionError as contradiction:
            if contradiction.neighbour is None:
                raise
            owner = [*(f"that of {name}" for name in names), "the workspace"]
            raise ContradictionError(f"the set misses {owner[contradiction.neighbour]}") from None
        if self._spec.outliers.budget and page.applied and not self.lead:
            self._count_wrong(page, page.applied, self._estimator.region(state))
        return state

    def _uninformed(self, tick: int) -> Region:
        """The set of a tick for which only the workspace is known."""
        return self._workspace.moved(self._step(tick)) if self.lead else self._workspace

    def _predicted(self, state: Any, start: int) -> Any:
        try:
            return None if state is None else self._estimator.predict(state, self._step(start))
        except OverflowError:
            # Falling back on the workspace is a new assumption, so it must not happen silently.
            raise ContradictionError("the set has grown without bound") from None

    def _carried(self, region: Region, ticks: range) -> Region | None:
        try:
            for tick in ticks:
                region = region.moved(self._step(tick))
        except OverflowError:
            return None
        return region

    def _step(self, start: int) -> Step:
        period = self._spec.period_ns
        return self._motion.step(start * period, (start + 1) * period)

    def _at_tick(self, rows: Rows, tick: int) -> Readings:
        """Widens the rows, in place, by how far the target can have moved since each was taken."""
        stamps, period = rows.keys[:, STAMP], self._spec.period_ns
        if self._motion.speed is not None:
            widen(rows.table, self._motion.reach(stamps, tick * period))
        end = tick * period + self._spec.lookahead
        return Readings(rows.table, stamps, rows.keys[:, PART], end - period, end)

    def _count_wrong(self, page: Page, rows: Rows, region: Region) -> None:
        own = (rows.keys[:, SENSOR] // MAX_SENSORS_PER_NODE == self._own_slot).nonzero()[0]
        for row in region.missed_by(rows.table.take(own, axis=0), self._spec.setting.space):
            stamp, sensor, _ = rows.keys[own[row]].tolist()
            if (stamp, sensor) not in page.wrong:
                page.wrong.add((stamp, sensor))
                self._health.wrong[self._own_sensors[sensor % MAX_SENSORS_PER_NODE]] += 1

    def _blamed(
        self, found: ContradictionError, page: Page, rows: Rows, prior: Region
    ) -> ContradictionError:
        """Counts own readings that miss the predicted set, and names the node of the first."""
        self._count_wrong(page, rows, prior)
        row = next(iter(prior.missed_by(rows.table, self._spec.setting.space)), found.row)
        if row is None:
            return found
        owner = self._members[rows.keys[row, SENSOR] // MAX_SENSORS_PER_NODE]
        return ContradictionError(f"{found} (a reading of {owner} showed it)")


def _odometer_for(motion: MotionModel) -> Odometer | None:
    if isinstance(motion, SpeedBound) and motion.odometry:
        return Odometer(motion, motion.odometry)
    return None
