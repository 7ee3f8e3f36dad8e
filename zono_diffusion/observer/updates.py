"""One estimator's steps, each from the place where its set is to where the step needs it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from zono_diffusion.errors import ContradictionError
from zono_diffusion.estimators.base import Readings
from zono_diffusion.estimators.tight import PlacedReadings, Tight
from zono_diffusion.estimators.with_heading import WithHeading
from zono_diffusion.models.course import CENTRED, Course, Place
from zono_diffusion.models.odometer import Odometer
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.models.stamps import to_stamp, to_times
from zono_diffusion.models.time_doubt import EXACT
from zono_diffusion.observer.journal import Belief
from zono_diffusion.observer.messages import PART, SENSOR, STAMP, Estimate, Recent, Rows, Slices
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.constraints import BEARING, KIND, widen
from zono_diffusion.sets.nested import MISSED, Timing, Window
from zono_diffusion.sets.outvoted import Outvoted
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.step import UNKNOWN_TURN, Stride

# Readings this share of a period before their tick are worth a step of their own.
_OWN_TIME = 0.15


# What a belief says of the target at one instant: the set, the guess and the heading's arc.
Outlook = tuple[Region, tuple[float, ...] | None, tuple[float, float] | None]


def updates_for(spec: NetworkSpec) -> "Updates":
    motion, period = spec.motion, spec.period_ns
    course = Course(motion, period, spec.setting.turning)
    if isinstance(motion, SpeedBound) and motion.odometry:
        course = Odometer(motion, motion.odometry, period, spec.reads_heading)
    return (PoseUpdates if spec.is_tight else Updates)(spec, course)


class Updates:
    """For an estimator of any kind. Every method but `start` can raise ContradictionError."""

    def __init__(self, spec: NetworkSpec, course: Course) -> None:
        self._spec, self.course = spec, course
        self.estimator = spec.new_estimator()
        if spec.bounds_heading and self.estimator.guaranteed and not spec.is_tight:
            self.estimator = WithHeading(self.estimator)
        self.outliers = spec.setting.outliers
        # By sensor's number; see NestedSets.cut.
        self.leans: dict[int, float | None] = {}
        self._takes_slices, self._period, self._lookahead = (
            spec.is_tight,
            spec.period_ns,
            spec.lookahead,
        )
        self._speed = spec.motion.speed or 0.0
        self._by_stamp_alone = not (isinstance(course, Odometer) or spec.reads_heading)

    def start(self, region: Region, place: Place) -> Belief:
        return Belief(self.estimator.start(region), place, self._spec.setting.outliers)

    def moved(self, belief: Belief, place: Place) -> Belief:
        state = belief.state
        try:
            for step in self.course.steps(belief.place, place):
                state = self.estimator.predict(state, step)
        except OverflowError:
            # Falling back on the workspace is a new assumption, so it must not happen silently.
            raise ContradictionError("the set has grown without bound") from None
        return Belief(state, place, belief.outliers)

    def carried(self, region: Any, start: Place, end: Place) -> Any:
        """None if it grows without bound."""
        try:
            for step in self.course.steps(start, end) if start != end else ():
                region = region.moved(step)
        except OverflowError:
            return None
        return region

    def measuring_place(self, place: Place, rows: Rows) -> Place:
        """Where to apply the rows of a tick whose set is to end up at `place`."""
        return place

    def measured(self, belief: Belief, rows: Rows, recent: Iterable[Recent], tick: int) -> Belief:
        end = tick * self._period + self._lookahead
        stamps, parts = rows.keys[:, STAMP], rows.keys[:, PART]
        table = self._widened(rows, belief.place)
        readings = Readings(table, stamps, parts, end - self._period, end)
        return Belief(self.estimator.measure(belief.state, readings), belief.place, belief.outliers)

    def findings(self, belief: Belief) -> Sequence[Any]:
        """What the step that made this belief noticed; see NestedSets."""
        return ()

    def missing(self, belief: Belief, rows: Rows) -> list[tuple[int, int, int]]:
        """The findings for rows that share no state with the belief."""
        rows = rows.taken(rows.table[:, KIND] < BEARING)
        table = self._widened(rows, belief.place)
        missed = self.estimator.region(belief.state).missed_by(table, self._spec.setting.space)
        return [(key[STAMP], key[SENSOR], MISSED) for key in rows.keys[missed].tolist()]

    def offered(self, sets: Mapping[str, Estimate], place: Place) -> tuple[list[str], list[Any]]:
        """The neighbours' sets, each carried to this place, and whose they are."""
        names, regions = [], []
        robot = None if place.on_sample else place.stamp
        for name in sorted(sets):
            estimate = sets[name]
            if estimate.slices and self._takes_slices:
                sliced, at = estimate.slices
                region: Any = sliced if at == place else self.carried(sliced, at, place)
            elif estimate.stamp == robot:
                region = estimate.region
            else:
                region = self.carried(estimate.region, Place(estimate.stamp), place)
            if region is not None:
                names.append(name)
                regions.append(region)
        return names, regions

    def merged(self, belief: Belief, regions: Sequence[Any]) -> Belief:
        return Belief(self.estimator.diffuse(belief.state, regions), belief.place, belief.outliers)

    def outlook(self, belief: Belief, stamp: int) -> Outlook:
        region = self.estimator.region(belief.state)
        if belief.place.on_sample:
            region = self.carried(region, belief.place, Place(stamp))
        return region, None, None

    def for_neighbours(self, belief: Belief) -> tuple[Belief, Slices | None]:
        """The belief that a node shares, and what of it an outline cannot tell."""
        return belief, None

    def _strides(self, rows: Rows, place: Place) -> list[Stride] | None:
        """None if the speed and a row's stamp say all."""
        if rows.traits is None and self._by_stamp_alone:
            return None
        readings = list(rows.circumstances())
        known = {each: self.course.to_sensor(place, *each) for each in set(readings)}
        return [known[each] for each in readings]

    def _widened(self, rows: Rows, place: Place) -> Any:
        """The table, made to hold at the place."""
        if not self._speed and rows.traits is None:
            return rows.table
        table, strides = rows.table.copy(), self._strides(rows, place)
        if strides is None:
            widen(table, to_times(abs(place.stamp - rows.keys[:, STAMP])) * self._speed)
        else:
            widen(table, [stride.distance for stride in strides])
        return table


class PoseUpdates(Updates):
    """For `tight`, which places each reading itself, and keeps a heading and a guess."""

    estimator: Tight

    def measuring_place(self, place: Place, rows: Rows) -> Place:
        if not len(rows.keys) or self._spec.has_odometry or self._spec.motion.discrete:
            return place
        last = int(rows.keys[-1, STAMP])
        return Place(last) if place.stamp - last > _OWN_TIME * self._period else place

    def measured(self, belief: Belief, rows: Rows, recent: Iterable[Recent], tick: int) -> Belief:
        state, place, outliers = belief
        if outliers is not self.outliers:
            state, outliers = state.with_budget(self.outliers.budget), self.outliers
        end = tick * self._period + self._lookahead
        start, leak = end - self._period, to_stamp(outliers.leak)
        timing = Timing(self._strides(rows, place), place.stamp, self._speed, start, end, leak)
        windows = [self._window(each, place) for each in recent] if recent else ()
        readings = PlacedReadings(rows.keys, rows.table, timing, self.leans, windows)
        return Belief(self.estimator.measure(state, readings), place, outliers)

    def findings(self, belief: Belief) -> Sequence[Any]:
        found: Sequence[Any] = belief.state.findings
        return found

    def outlook(self, belief: Belief, stamp: int) -> Outlook:
        sets, place, _ = belief
        if self._by_stamp_alone:
            region, guess = sets.positions()
            return region, guess, None
        stride = self.course.to_sensor(place, stamp, EXACT, CENTRED)
        region, point, angle, middle, half = sets.view(stride)
        half += stride.turn
        heading = None
        if half < UNKNOWN_TURN:
            low = (middle + stride.yaw - half + math.pi) % math.tau - math.pi
            heading = low, low + 2 * half
            off = 0.0 if angle is None else math.remainder(angle - middle, math.tau)
            angle = middle + max(min(off, 0.99 * half), -0.99 * half)
        if angle is not None and (heading or self._reports_yaw(place, stamp)):
            point.append(math.remainder(angle + stride.yaw, math.tau))
        return region, tuple(point), heading

    def for_neighbours(self, belief: Belief) -> tuple[Belief, Slices | None]:
        if isinstance(belief.state, Outvoted):
            belief = belief._replace(state=belief.state.vote)
        return belief, Slices(belief.state, belief.place)

    def _reports_yaw(self, place: Place, stamp: int) -> bool:
        if place.sample is None or not isinstance(self.course, Odometer):
            return self._spec.reads_heading
        pose = self.course.pose_at(stamp)
        return pose is not None and not math.isnan(pose[2])

    def _window(self, recent: Recent, place: Place) -> Window:
        stamps, doubts, distances = zip(*recent.readings, strict=True)
        if self._by_stamp_alone and doubts.count(EXACT) == len(doubts):
            return Window(recent.bounds, list(distances), list(stamps))
        strides = [
            self.course.to_sensor(place, stamp, doubt, recent.mount)
            for stamp, doubt in zip(stamps, doubts, strict=True)
        ]
        return Window(recent.bounds, list(distances), strides)
