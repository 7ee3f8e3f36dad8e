"""The observers of one process. They share a clock and an alarm, and pass messages directly.

Python is several times slower just after a sleep than in a run of work. So a message is only put
aside with its time of arrival, and all are worked through when one can end a wait.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.messages import NeighbourMessage
from zono_diffusion.observer.observer import Observer
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.ros.outputs.publishers import Outputs
from zono_diffusion.ros.runtime.clock_timer import Alarm
from zono_diffusion.ros.wire.links import WRONG_SENDER

# More inputs than this for one observer between two alarms are a flood, behind which the alarm
# may never ring.
_MOST_INPUTS = 1000
_MOST_PUT_ASIDE = 32


class Round:
    """One kind of message from the neighbours in other processes, who each send one a tick."""

    def __init__(self) -> None:
        self._heard: set[str] = set()
        self._awaited: set[str] = set()

    def completed_by(self, sender: str) -> bool:
        """Whether all are there who were at the last tick."""
        self._heard.add(sender)
        self._awaited.discard(sender)
        return not self._awaited

    def begin(self) -> None:
        self._awaited, self._heard = self._heard, set()


class Station:
    """One node's observer of one target, which exists once the clock runs, and its outputs."""

    observer: Observer

    def __init__(self, outputs: Outputs, create: Callable[[int], Observer]) -> None:
        self.outputs, self._create = outputs, create
        self.rounds: defaultdict[str, Round] = defaultdict(Round)
        # From the neighbours in this process.
        self.mail: list[NeighbourMessage] = []
        # A reading that comes before this cannot end the wait for the sensors.
        self.needs_readings_from: float = 0

    def start(self, now: int) -> None:
        self.observer = self._create(now)


class Group:
    def __init__(self, node: Node, spec: NetworkSpec) -> None:
        """The clock is this node's."""
        self._alarm, self._read_clock = Alarm(node, self._on_alarm), node.get_clock().handle.get_now
        self._node, self._period = node, spec.period_ns
        self._lead = spec.period_ns * spec.estimator_type.looks_ahead
        # How long before a tick its readings can come. A simulated clock can trail its messages.
        self._early = spec.lookahead + to_stamp(2 * spec.clock_skew)
        self._early += spec.period_ns * bool(node.get_parameter("use_sim_time").value)
        self._stations: list[Station] = []
        # By topic: each station, with the neighbour that it expects there.
        self._listeners: dict[str, list[tuple[str, Station]]] = {}
        self._put_aside: deque[tuple[int, Callable[[Any], None], Any]] = deque()
        # Those that have had an input since they last advanced, in that order.
        self._stirred: dict[Station, None] = {}
        self._arrival: int | None = None
        self._started = self._work_is_queued = False
        self._inputs = 0

    def add(self, station: Station) -> None:
        self._stations.append(station)
        for topic in station.outputs.shared_topics:
            self._listeners.setdefault(topic, [])

    def join(self, topic: str, sender: str, station: Station) -> bool:
        """False if no node of this process publishes on this resolved name."""
        if topic in self._listeners:
            self._listeners[topic].append((sender, station))
        return topic in self._listeners

    def now(self) -> int | None:
        """None until the clock starts, which starts the observers.

        For a callback that was put aside, it is when the message came. Anyone else finds that the
        observers have had every message so far.
        """
        if self._arrival is not None:
            return self._arrival or None
        self._hand_over()
        return self._begun(self._read_clock().nanoseconds) or None

    def deferred(
        self, callback: Callable[[Any], None], is_urgent: Callable[[int], bool]
    ) -> Callable[[Any], None]:
        """For a subscription. `is_urgent` gets the time at which a message comes."""

        def put_aside(message: Any) -> None:
            now = self._read_clock().nanoseconds
            self._put_aside.append((now, callback, message))
            urgent = is_urgent(now)
            if len(self._put_aside) > _MOST_PUT_ASIDE * len(self._stations):
                self.work()
            elif urgent:
                self._work_soon()

        return put_aside

    def stir(self, station: Station) -> None:
        """Call it after giving the station's observer an input."""
        self._stirred[station] = None

    def work(self) -> None:
        """Leaves deadlines to the alarm, so that a node which is behind reads its queue first."""
        if self._arrival is None and (now := self.now()):
            swamped = self._inputs > _MOST_INPUTS * len(self._stations)
            self._advance(now, expired=now if swamped else 0)

    def _work_soon(self) -> None:
        """Several observers get their messages in a burst, so their work queues up behind it."""
        if len(self._stations) == 1:
            self.work()
        elif not self._work_is_queued:
            self._work_is_queued = True
            self._node.executor.create_task(self._queued_work)

    def _queued_work(self) -> None:
        self._work_is_queued = False
        self.work()

    def _hand_over(self) -> None:
        self._inputs += len(self._put_aside)
        try:
            while self._put_aside:
                arrival, callback, message = self._put_aside.popleft()
                self._arrival = self._begun(arrival)
                callback(message)
        finally:
            self._arrival = None

    def _begun(self, now: int) -> int:
        if now and not self._started:
            self._started = True
            for station in self._stations:
                station.start(now)
        return now

    def _on_alarm(self) -> None:
        """Ends one wait at a time, so that messages which queued up meanwhile are heard first."""
        now, self._inputs = self.now(), 0
        if now is None:
            self._alarm.set(1, 0)
            return
        self._stirred.clear()
        first = min(now, *(station.observer.wake_time for station in self._stations))
        # Patience has its limit, or a silent neighbour would keep the node behind for ever.
        expired = max(first, now - self._period)
        for station in self._stations:
            self._step(station, now, expired)
        self._advance(now, expired=0)

    def _advance(self, now: int, expired: int) -> None:
        """What one observer sends stirs others of this process, which this same loop serves."""
        while self._stirred:
            stirred, self._stirred = self._stirred, {}
            for station in stirred:
                self._step(station, now, expired)

    def _step(self, station: Station, now: int, expired: int) -> None:
        if station.mail:
            mail, station.mail = station.mail, []
            station.observer.receive_all(mail, now)
        outbox = station.observer.advance(now, expired)
        for message in outbox.shared:
            station.needs_readings_from = math.inf
            for sender, listener in self._listeners[station.outputs.share(message)]:
                if sender != message.origin.sender:
                    listener.observer.health.skip(sender, WRONG_SENDER)
                    continue
                listener.mail.append(message)
                self._stirred[listener] = None
        for estimate in outbox.published:
            station.outputs.publish(estimate, station.observer)
            self._begin_tick(station, estimate.stamp - self._lead + self._period)
        self._alarm.set(station.observer.wake_time, now)

    def _begin_tick(self, station: Station, stamp: int) -> None:
        station.needs_readings_from = stamp - self._early
        for each in station.rounds.values():
            each.begin()


class Deferring:
    """Stands for a node, and puts the messages of the subscriptions made through it aside."""

    def __init__(self, node: Node, group: Group, is_urgent: Callable[[int], bool]) -> None:
        self._node, self._group, self._is_urgent = node, group, is_urgent

    def create_subscription(
        self, kind: type, topic: str, callback: Callable[[Any], None], *more: Any, **options: Any
    ) -> Any:
        deferred = self._group.deferred(callback, self._is_urgent)
        return self._node.create_subscription(kind, topic, deferred, *more, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._node, name)
