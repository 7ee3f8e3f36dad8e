"""Judges keep-out zones from the nodes' sets. The ROS node and the recorder both drive it."""

from collections import deque

from zono_diffusion.errors import BadMessageError, ContradictionError
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.messages import Estimate, Status
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.zones.keep_out import Doubt, KeepOut, Verdict, ZoneState, ZoneVerdict
from zono_diffusion.zones.sweep import headings, reaches_back, sweep

# The newest set can lie ahead of the clock, and linear motion then starts from an earlier one.
_SETS_KEPT = 4


class Monitor:
    """For one target. Stamps and `now` are nanoseconds of the monitor's own clock."""

    def __init__(self, spec: NetworkSpec, zones: KeepOut) -> None:
        self._spec, self._zones = spec, zones
        self._max_age, self._look_ahead = to_stamp(zones.max_age), to_stamp(zones.look_ahead)
        ticks_ahead = 1 + spec.estimator_type.looks_ahead
        self._most_ahead = ticks_ahead * spec.period_ns + to_stamp(2 * spec.clock_skew)
        # Each node's, the newest first.
        self._sets: dict[str, deque[Estimate]] = {n: deque(maxlen=_SETS_KEPT) for n in zones.nodes}
        self._latest: int | None = None
        self._jumped_to: int | None = None

    def receive(self, estimate: Estimate, now: int) -> bool:
        """Returns whether the set is a reason to judge anew. May raise BadMessageError."""
        self._follow_clock(now)
        if (kept := self._sets.get(estimate.node)) is None:
            return False
        if estimate.stamp > now + self._most_ahead:
            raise BadMessageError("stamp in the future")
        if self._spec.motion.speed is None and estimate.stamp % self._spec.period_ns:
            raise BadMessageError("stamp between two ticks")
        before = kept[0] if kept else None
        if before and estimate.stamp < before.stamp:
            return False
        is_first = all(estimate.stamp > sets[0].stamp for sets in self._sets.values() if sets)
        if before and estimate.stamp == before.stamp:
            if estimate.status is Status.GUARANTEED:
                return False
            kept.popleft()
        kept.appendleft(estimate)
        return is_first or estimate.status is not (before.status if before else Status.GUARANTEED)

    def judge(self, now: int) -> Verdict:
        self._follow_clock(now)
        estimates = self._trusted(now)
        if isinstance(estimates, Doubt):
            return self.doubting(now, estimates)
        until = now + self._look_ahead
        try:
            zones = self._judged(estimates, now, until)
        except ContradictionError:
            return self.doubting(now, Doubt.DISJOINT)
        except OverflowError:
            return self.doubting(now, Doubt.UNBOUNDED)
        return Verdict(now, until, None, zones)

    def doubting(self, now: int, doubt: Doubt) -> Verdict:
        zones = dict.fromkeys(self._zones.polygons, ZoneVerdict(ZoneState.POSSIBLE))
        return Verdict(now, now + self._look_ahead, doubt, zones)

    def _trusted(self, now: int) -> list[Estimate] | Doubt:
        if self._jumped_to is not None and now <= self._jumped_to + self._max_age:
            return Doubt.CLOCK_JUMPED
        heard = [sets for sets in self._sets.values() if sets]
        fresh = [sets for sets in heard if now - sets[0].stamp <= self._max_age]
        if not fresh:
            return Doubt.STALE if heard else Doubt.NO_SET
        if len(fresh) <= (faulty := self._zones.faulty):
            return Doubt.TOO_FEW
        # What one honest node has proven false, the others may still be resting on.
        statuses = [sets[0].status for sets in fresh]
        if len(statuses) - statuses.count(Status.GUARANTEED) > faulty:
            return Doubt.RECOVERING if Status.RECOVERING in statuses else Doubt.PROBABILISTIC
        epoch = sorted(sets[0].epoch for sets in fresh)[-1 - faulty]
        usable = [
            next((s for s in sets if reaches_back(self._spec, s, now)), None) for sets in fresh
        ]
        trusted = [
            each
            for each in filter(None, usable)
            if each.status is Status.GUARANTEED
            and each.epoch >= epoch
            and now - each.stamp <= self._max_age
        ]
        if len(trusted) > faulty:
            return trusted
        return Doubt.RECOVERING if epoch else Doubt.TOO_FEW if trusted else Doubt.NO_SET

    def _judged(self, estimates: list[Estimate], now: int, until: int) -> dict[str, ZoneVerdict]:
        spec, body, faulty = self._spec, self._zones.body, self._zones.faulty
        swept, facing, turning = sweep(spec, estimates, now, until, faulty), None, None
        if body.footprint:
            facing, turning = headings(spec, estimates, now, until, faulty)
        covers = [body.cover(leg, turning) for leg in swept.legs]
        verdicts = {}
        for name, zone in self._zones.polygons.items():
            gap = min(zone.distance_to(cover) - radius for cover, radius in covers)
            if gap > swept.margin:
                verdicts[name] = ZoneVerdict(ZoneState.CLEAR, gap - swept.margin)
            elif gap <= 0 and body.overlaps(zone, swept.present, facing):
                verdicts[name] = ZoneVerdict(ZoneState.INSIDE)
            else:
                verdicts[name] = ZoneVerdict(ZoneState.POSSIBLE)
        return verdicts

    def _follow_clock(self, now: int) -> None:
        """After a step back, an old set would pass for a younger one."""
        if self._latest is not None and now < self._latest:
            self._jumped_to = now
            for sets in self._sets.values():
                sets.clear()
        self._latest = now
