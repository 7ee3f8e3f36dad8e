"""One node's protocol for one target. The ROS node and the offline network both drive it."""

import math
from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.limits import MAX_ROWS_PER_TICK
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.observer.epochs import Epochs
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.inbox import Inbox
from zono_diffusion.observer.intake import SensorIntake
from zono_diffusion.observer.messages import (
    Estimate,
    NeighbourMessage,
    Origin,
    Outbox,
    ReadingBatch,
    Rows,
    Status,
)
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.observer.tracker import Tracker
from zono_diffusion.sets.arrays import Floats, Integers

Doubt = TimeDoubt | float


class Wait(IntEnum):
    """What a tick is waiting for. The value is the quarter of the period at which it gives up."""

    SENSORS = 1
    READINGS = 2
    SETS = 3


# Members of an enumeration are slow to look up.
_SENSORS, _READINGS, _SETS = Wait


def deadline(spec: NetworkSpec, tick: int, wait: Wait) -> int:
    return tick * spec.period_ns + spec.period_ns * wait // 4


class Observer:
    """Give it messages as they come, and call `advance` after them and at `wake_time`.

    Stamps and `now` are nanoseconds of the node's own clock. Nothing here blocks or raises for a
    bad message: `health` counts it.
    """

    def __init__(
        self, spec: NetworkSpec, name: str, now: int, target: str = "", health: Health | None = None
    ) -> None:
        self.spec = spec
        self.origin = Origin(name, target, spec.frame, spec.model)
        self.health = health or Health()
        self._shares_readings = spec.exchanges_readings
        # A clock that is being corrected can step back a little without having jumped.
        self._jump = 2 * spec.period_ns + to_stamp(2 * spec.clock_skew)
        self._no_rows = Rows.none(spec.setting.dimension)
        self._jumped_back_to: int | None = None
        self._begin(now)

    def _begin(self, now: int) -> None:
        spec, name = self.spec, self.origin.sender
        self._latest = now
        self._tracker = Tracker(spec, name, now, self.health)
        self._epochs = Epochs(spec.faulty_nodes, self.health)
        self._inbox = Inbox(spec, self.origin, self.health, self._tracker.lead)
        self._intakes = {
            sensor: SensorIntake(spec, sensor, index, self.health)
            for index, sensor in enumerate(spec.by_name[name].sensors)
        }
        self._wait = _SENSORS
        self._unsent: list[Rows] = []
        self._unsent_count = 0
        self._reset: tuple[int, tuple[Floats, Floats] | None] | None = None

    @property
    def wake_time(self) -> int:
        """When `advance` has work to do even if no message comes."""
        if self._wait is _SENSORS and self._has_all():
            return self._tracker.tick * self.spec.period_ns
        return deadline(self.spec, self._tracker.tick, self._wait)

    def sense(
        self, sensor: str, stamps: Integers, values: Floats, now: int, doubt: Doubt = EXACT
    ) -> None:
        """Takes readings of shape (readings, size). `doubt` is beyond the clock skew."""
        self._follow_clock(now)
        self._take(sensor, stamps, values, now, TimeDoubt.of(doubt))

    def sense_one(
        self, sensor: str, stamp: int, values: list[float], now: int, doubt: Doubt = EXACT
    ) -> None:
        """Like `sense`. A punctual reading waits for its tick, since a batch is far cheaper."""
        self._follow_clock(now)
        intake, sent = self._intakes[sensor], self._tracker.tick - (self._wait is _SENSORS)
        punctual = stamp <= now and self.spec.tick_of(stamp) > sent
        if not (punctual and intake.hold(stamp, values, TimeDoubt.of(doubt))):
            # Means are over readings in the order in which they came.
            self._release(sensor, now, now)
            self.sense(sensor, np.array([stamp]), np.array([values]), now, doubt)

    def sense_odometry(
        self, stamp: int, x: float, y: float, now: int, yaw: float = math.nan
    ) -> None:
        """Takes a pose in the odometry's own frame."""
        self._follow_clock(now)
        try:
            if self._tracker.odometer is None:
                raise BadMessageError("the motion model has no odometry bounds")
            if stamp > now + self._jump:
                raise BadMessageError("stamp in the future")
            self._tracker.odometer.trail.add(stamp, x, y, yaw)
        except BadMessageError as cause:
            self.health.skip("odometry", cause)
            return
        self.health.sensors_heard["odometry"] = now

    def odometry_at(self, stamp: int) -> tuple[float, float, float] | None:
        """The odometry's x, y and yaw that the guess for this instant goes with."""
        odometer = self._tracker.odometer
        return odometer.pose_at(stamp) if odometer else None

    def receive(self, message: NeighbourMessage, now: int) -> None:
        """Takes a neighbour's readings or set."""
        self.receive_all((message,), now)

    def receive_all(self, messages: Iterable[NeighbourMessage], now: int) -> None:
        if now != self._latest:
            self._follow_clock(now)
        tracker = self._tracker
        if tracker.is_informed and self._jumped_back_to is None:
            batches, messages = self._inbox.admit_punctual(messages, tracker.tick, now)
            if batches and self._shares_readings:
                for batch in tracker.file_punctual(batches):
                    self._file(batch.origin.sender, batch.rows, batch.span, now)
        for message in messages:
            self._receive(message, now)

    def reset(self, now: int, box: tuple[Floats, Floats] | None = None) -> None:
        """Restarts the whole network's estimate, from the corners of a box or the workspace."""
        self._follow_clock(now)
        self._reset = now, box

    def advance(self, now: int, expired: int | None = None) -> Outbox:
        """Does all the work that is due, and returns what to send.

        A caller with messages still queued can let only the deadlines up to `expired` pass.
        """
        if now != self._latest:
            self._follow_clock(now)
        expired = now if expired is None else expired
        outbox, tracker, period = Outbox([], []), self._tracker, self.spec.period_ns
        while now >= (stamp := tracker.tick * period) and (
            expired >= stamp + period * self._wait // 4 or self._has_all()
        ):
            late = now > stamp + period
            if self._wait is _SENSORS:
                self._send_readings(outbox, now)
            elif self._wait is _READINGS:
                self._measure(outbox, late)
            else:
                self._diffuse_and_publish(outbox, late)
        return outbox

    def _receive(self, message: NeighbourMessage, now: int) -> None:
        sender = message.origin.sender
        try:
            self._check_timeline(message.stamp, now)
            self._inbox.admit(message, self._tracker.tick, now)
        except BadMessageError as cause:
            self.health.skip(sender if sender in self._tracker.slots else "a stranger", cause)
            return
        if isinstance(message, Estimate):
            self._tracker.hear_set(now)
        elif self._shares_readings and len(message.rows.keys):
            self._file(sender, message.rows, message.span, now)

    def _send_readings(self, outbox: Outbox, now: int) -> None:
        end = self._tracker.tick * self.spec.period_ns + self.spec.lookahead
        for sensor, intake in self._intakes.items():
            if intake.held:
                self._release(sensor, end, now)
        if self._shares_readings:
            stamp, unsent = self._tracker.tick * self.spec.period_ns, self._unsent
            rows = (
                unsent[0] if len(unsent) == 1 else Rows.joined(unsent) if unsent else self._no_rows
            )
            outbox.shared.append(ReadingBatch(self.origin, stamp, rows))
        self._unsent, self._unsent_count = [], 0
        self._wait = _READINGS

    def _measure(self, outbox: Outbox, late: bool) -> None:
        tracker = self._tracker
        if self._reset and self._reset[0] <= tracker.tick * self.spec.period_ns:
            tracker.restart("a user asked for a reset", from_workspace=True)
            if box := self._reset[1]:
                tracker.resume_from(*box)
            self._reset = None
        # A node that is behind would only fall further behind by redoing old ticks.
        tracker.measure(redo=not late)
        if self.spec.diffusion and tracker.has_news:
            outbox.shared.append(tracker.estimate(self.origin, shared=True))
        self._wait = _SETS

    def _diffuse_and_publish(self, outbox: Outbox, late: bool) -> None:
        tracker = self._tracker
        sets = self._inbox.take_sets(tracker.tick)
        tracker.diffuse(self._epochs.heed(tracker, sets))
        outbox.published.append(tracker.estimate(self.origin, shared=False))
        self.health.overruns += late
        tracker.next_tick()
        self._wait = _SENSORS

    def _has_all(self) -> bool:
        tick = self._tracker.tick
        if self._wait is _READINGS:
            return not self._shares_readings or self._inbox.has_all_batches(tick)
        if self._wait is _SETS:
            return not self.spec.diffusion or self._inbox.has_all_sets(tick)
        due = tick * self.spec.period_ns - self.spec.lookahead
        return all(i.newest is not None and i.newest >= due for i in self._intakes.values())

    def _release(self, sensor: str, end: int, now: int) -> None:
        for stamps, values, doubt in self._intakes[sensor].release(end):
            self._take(sensor, stamps, values, now, doubt)

    def _take(
        self, sensor: str, stamps: Integers, values: Floats, now: int, doubt: TimeDoubt
    ) -> None:
        tracker, intake = self._tracker, self._intakes[sensor]
        room = MAX_ROWS_PER_TICK - self._unsent_count
        taken = intake.rows(stamps, values, now, tracker.journal.first, doubt, room)
        if taken and self._file(self.origin.sender, *taken, now):
            self._unsent.append(taken[0])
            self._unsent_count += len(taken[0].keys)
            if intake.averaged and (recent := intake.recent(tracker.epoch)):
                tracker.file_recent(sensor, recent)

    def _file(self, sender: str, rows: Rows, span: tuple[int, int], now: int) -> bool:
        try:
            self._tracker.file(sender, rows, span, now)
        except BadMessageError as cause:
            self.health.skip(sender, cause, len(rows.keys))
            return False
        return True

    def _check_timeline(self, stamp: int, now: int) -> None:
        """After a short jump back, a message still on its way would pass for an early one."""
        since, period = self._jumped_back_to, self.spec.period_ns
        recent = since is not None and now - since <= self.spec.history * period
        if not recent:
            self._jumped_back_to = None
        elif stamp - self._tracker.lead * period > now + self._jump - period:
            raise BadMessageError("sent before the clock jumped back")

    def _follow_clock(self, now: int) -> None:
        """Starts afresh if the clock jumped back, or ran on past all that the node keeps."""
        if now == self._latest:
            return
        missed = now // self.spec.period_ns - self._tracker.tick
        if now < self._latest - self._jump:
            self.health.clock_jumps += 1
            self._jumped_back_to = now
            recovering = self._tracker.status is Status.RECOVERING
            self._begin(now)
            if recovering:
                self._tracker.recovering_until = now + max(to_stamp(self.spec.recovery_time), 1)
        elif missed > self.spec.history:
            self.health.overruns += missed
            stalled = self._tracker
            self._begin(now)
            self._tracker.resume(stalled)
        if now > self._latest:
            self._latest = now
