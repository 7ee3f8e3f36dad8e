"""The observers of one process. They share a clock and an alarm, and pass messages directly."""

from collections import deque
from collections.abc import Callable

from rclpy.node import Node

from zono_diffusion.observer.messages import NeighbourMessage
from zono_diffusion.observer.observer import Observer
from zono_diffusion.ros.outputs.publishers import Outputs
from zono_diffusion.ros.runtime.clock_timer import Alarm
from zono_diffusion.ros.runtime.process import clock_now
from zono_diffusion.ros.wire.links import Link

# More inputs than this for one observer between two alarms are a flood, behind which the alarm
# may never ring.
_MOST_INPUTS = 1000


class Station:
    """One node's observer of one target, which exists once the clock runs, and its outputs."""

    observer: Observer

    def __init__(self, outputs: Outputs, create: Callable[[int], Observer]) -> None:
        self.outputs, self._create = outputs, create

    def start(self, now: int) -> None:
        self.observer = self._create(now)


class Group:
    def __init__(self, node: Node) -> None:
        """The clock is this node's."""
        self._node, self._alarm = node, Alarm(node, self._on_alarm)
        self._stations: list[Station] = []
        self._links: dict[str, list[Link]] = {}
        self._queue: deque[tuple[Link, NeighbourMessage]] = deque()
        self._started = self._delivering = False
        self._inputs = 0
        self.last_now: int | None = None

    def add(self, station: Station) -> None:
        self._stations.append(station)
        for topic in station.outputs.shared_topics:
            self._links.setdefault(topic, [])

    def join(self, topic: str, link: Link) -> bool:
        """False if no node of this process publishes on this resolved name."""
        if topic in self._links:
            self._links[topic].append(link)
        return topic in self._links

    def now(self) -> int | None:
        """None until the clock starts, which starts the observers."""
        now = self.last_now = clock_now(self._node)
        if now and not self._started:
            self._started = True
            for station in self._stations:
                station.start(now)
        return now

    def after_input(self, station: Station, now: int) -> None:
        """Leaves deadlines to the alarm, so that a node which is behind reads its queue first."""
        self._inputs += 1
        swamped = self._inputs > _MOST_INPUTS * len(self._stations)
        self._advance(station, now, expired=now if swamped else 0)

    def _on_alarm(self) -> None:
        """Ends one wait at a time, so that messages which queued up meanwhile are heard first."""
        now, self._inputs = self.now(), 0
        if now is None:
            self._alarm.set(1, 0)
            return
        first = min(now, *(station.observer.wake_time for station in self._stations))
        for station in self._stations:
            # Patience has its limit, or a silent neighbour would keep the node behind for ever.
            self._advance(station, now, expired=max(first, now - station.observer.spec.period_ns))

    def _advance(self, station: Station, now: int, expired: int) -> None:
        outbox = station.observer.advance(now, expired)
        for message in outbox.shared:
            links = self._links[station.outputs.share(message)]
            self._queue.extend((link, message) for link in links)
        for estimate in outbox.published:
            station.outputs.publish(estimate, station.observer)
        self._alarm.set(station.observer.wake_time, now)
        if self._queue and not self._delivering:
            self._deliver(now)

    def _deliver(self, now: int) -> None:
        """A delivery makes its observer send in turn, which this same loop then serves."""
        self._delivering = True
        try:
            while self._queue:
                link, message = self._queue.popleft()
                link.deliver(message, now)
        finally:
            self._delivering = False
