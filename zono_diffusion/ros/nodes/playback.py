"""Plays a simulation or a log to the live network, each reading at its own time."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count

from geometry_msgs.msg import Point, PointStamped
from rclpy.node import Node
from std_msgs.msg import Header

from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.offline.feeds import Feed
from zono_diffusion.offline.frames import Frame
from zono_diffusion.ros.inputs.default_topics import reading_publishers
from zono_diffusion.ros.outputs.readiness import Roll
from zono_diffusion.ros.runtime.clock_timer import Alarm
from zono_diffusion.ros.runtime.process import clock_now, every, parameter, read_config
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import header_message
from zono_diffusion.ros.wire.topics import START_TOPIC, truth_topic
from zono_diffusion.tables.series import Series

# The two ends of a topic find each other at slightly different times.
_NOTICE = to_stamp(0.5)
_ROLL_CALL_INTERVAL = to_stamp(0.1)
_RECORDED_HELP = f"begin only once something subscribes to {START_TOPIC}"


class Feeder(Node):
    """Puts the feed's tick 0 on a tick of the live clock, once the observers are ready."""

    def __init__(self, name: str, feed_for: Callable[[Node, Config], Feed]) -> None:
        super().__init__(name)
        config = read_config(self)
        self._recorded = parameter(self, "recorded", False, _RECORDED_HELP)
        self._has_rival = False
        self._played_all = False
        self._spec, self._targets = config.spec, config.targets
        self._ticks = feed_for(self, config).by_tick(config.targets)
        self._next = next(self._ticks, None)
        self._send = {target: reading_publishers(self, config, target) for target in self._targets}
        self._truth = {
            target: self.create_publisher(PointStamped, truth_topic(target), qos.OUTPUT)
            for target in self._targets
        }
        self._start = self.create_publisher(Header, START_TOPIC, qos.LATCHED)
        self._roll = Roll(self, config.spec.by_name, config.targets)
        self._offset: int | None = None
        self._queue: list[tuple[int, int, str, Frame]] = []
        self._order = count()
        self._alarm = Alarm(self, self._on_alarm)
        every(self, 1.0, self._announce)

    def finished(self) -> bool:
        """Raises InputError here, since an executor logs an error in a callback as a crash."""
        if self._has_rival:
            raise InputError(
                "another simulator or player feeds these topics; stop it, or give this network "
                "a namespace or a ROS_DOMAIN_ID of its own"
            )
        return self._played_all

    def _on_alarm(self) -> None:
        now = clock_now(self) or 0
        if self._offset is None and now and self._may_begin():
            self._begin(now)
        # Discovery can find the observers before a rival, so it has until the first tick.
        if self._offset is not None and now < self._offset:
            self._look_for_rival()
        if self._offset is None or self._has_rival:
            self._alarm.set(now + _ROLL_CALL_INTERVAL, now)
        else:
            due = self._offset + self._play(now - self._offset, self._offset)
            self._alarm.set(due, clock_now(self) or 0)

    def _may_begin(self) -> bool:
        unheard = self._recorded and not self._start.get_subscription_count()
        return self._roll.overdue if unheard else self._roll.settled

    def _look_for_rival(self) -> bool:
        if self.count_publishers(self._start.topic_name) > 1:
            self._has_rival = True
        return self._has_rival

    def _begin(self, now: int) -> None:
        if self._look_for_rival():
            return
        if absent := self._roll.absent:
            self.get_logger().warning(f"starting, though these are not ready: {', '.join(absent)}")
        self._roll.close()
        period = self._spec.period_ns
        self._offset = ((now + _NOTICE) // period + 1) * period
        self._announce()

    def _announce(self) -> None:
        """Repeated, for an executor can overlook a latched message that comes as it subscribes."""
        if self._offset is not None:
            self._start.publish(header_message(self._offset, self._spec.frame))

    def _play(self, now: int, offset: int) -> int:
        """Sends what is due at this time of the feed's clock, and returns when to go on."""
        queue, period = self._queue, self._spec.period_ns
        while queue and queue[0][0] <= now:
            _, _, target, piece = heapq.heappop(queue)
            self._send[target](piece, offset)
            if piece.truth:
                self._publish_truth(target, piece.truth, offset)
        # A frame holds nothing from more than a period before its stamp.
        if self._next and self._next[0].stamp - period <= now:
            for target, frame in zip(self._targets, self._next, strict=True):
                for piece in _instants(frame):
                    heapq.heappush(queue, (piece.stamp, next(self._order), target, piece))
            self._next = next(self._ticks, None)
        due = [queue[0][0]] if queue else []
        due += [self._next[0].stamp - period] if self._next else []
        self._played_all = not due
        return min(due, default=now + period)

    def _publish_truth(self, target: str, truth: Series, offset: int) -> None:
        if self._truth[target].get_subscription_count():
            position = truth.values[0, : self._spec.setting.space].tolist()
            header = header_message(int(truth.stamps[0]) + offset, self._spec.frame)
            point = Point(**dict(zip("xyz", position, strict=False)))
            self._truth[target].publish(PointStamped(header=header, point=point))


def _instants(frame: Frame) -> Iterator[Frame]:
    """The frame in pieces that each hold one stamp."""
    readings: defaultdict[int, dict[str, Series]] = defaultdict(dict)
    for name, series in frame.readings.items():
        for stamp, rows in _by_stamp(series).items():
            readings[stamp][name] = rows
    odometry, truth = _by_stamp(frame.odometry), _by_stamp(frame.truth)
    for stamp in {*readings, *odometry, *truth}:
        yield Frame(stamp, readings[stamp], odometry.get(stamp), truth.get(stamp))


def _by_stamp(series: Series | None) -> dict[int, Series]:
    if not series:
        return {}
    stamps = series.stamps.tolist()
    return {t: series if len(stamps) == 1 else series.between(t, t + 1) for t in stamps}
