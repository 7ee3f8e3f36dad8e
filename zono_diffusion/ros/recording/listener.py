"""Hears the published sets of a live network and hands them to a Recorder."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from zono_diffusion.decoding.topic_names import topic_of
from zono_diffusion.errors import BadMessageError
from zono_diffusion.offline.frames import Frame
from zono_diffusion.ros.launching.plan import Plan
from zono_diffusion.ros.outputs.diagnostics import CROWDED
from zono_diffusion.ros.outputs.pose_sets import published_sets
from zono_diffusion.ros.outputs.readiness import Roll
from zono_diffusion.ros.recording.lateness import Lateness
from zono_diffusion.ros.recording.polled_subscriptions import Taps
from zono_diffusion.ros.runtime.process import clock_now
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import Decoder, stamp_of
from zono_diffusion.ros.wire.links import WRONG_SENDER
from zono_diffusion.ros.wire.topics import START_TOPIC
from zono_diffusion.scoring.recorder import Recorder

_EARLY_TICKS = 200
_RENEW_SECONDS, _WATCH_SECONDS = 5.0, 2.0


class RecorderNode(Node):
    """Counts ticks from the end of start-up, which is the feed's tick 0 where there is a feed.

    Without one, `on_offset` is told what the ROS clock shows at tick 0.
    """

    def __init__(
        self, plan: Plan, recorder: Recorder, ticks: int, on_offset: Callable[[int], None]
    ) -> None:
        super().__init__("recorder", start_parameter_services=False)
        self._plan, self._recorder, self._on_offset = plan, recorder, on_offset
        self._spec, targets = plan.config.spec, plan.config.targets
        self._lead = int(self._spec.estimator_type.looks_ahead)
        self._frames = plan.feed.by_tick(targets) if plan.feed else self._empty_frames()
        self._offset: int | None = None
        self._latest = self._born = clock_now(self) or 0
        # The ticks that are recorded. They begin later than 0 for a host that joins late.
        self.ticks = range(ticks)
        self.roll = Roll(self, plan.nodes, targets)
        self._newest = {(name, target): -1 for name in plan.nodes for target in targets}
        self._decoders = {key: Decoder(self._spec) for key in self._newest}
        self._published: Counter[str] = Counter()
        self._lateness, self._unreadable = Lateness(self._spec.period_ns), 0
        self._heard: list[tuple[tuple[str, str], bytes, int, int]] = []
        # A simulated clock has to be read as each set comes. The system's is in the message.
        self._taps = None if self.get_parameter("use_sim_time").value else Taps("recorder_taps")
        kind, leaf, self._decode = published_sets(with_poses=self._spec.is_tight)
        for key in self._newest:
            topic, on_set = topic_of(*key, leaf), partial(self._on_set, key)
            if self._taps:
                self._taps.tap(kind, topic, on_set, qos.RECORDING)
            else:
                on_data = partial(self._on_data, key)
                self.create_subscription(kind, topic, on_data, qos.RECORDING, raw=True)
        self._unheard = set(self._newest)
        # Sets that came before the news of the start, which can be slow to arrive.
        self._early: deque[tuple[tuple[str, str], bytes, int]] = deque(
            maxlen=_EARLY_TICKS * len(self._newest)
        )
        self._start_subscription: Any = None
        self._renew_at = self._watch_at = 0.0

    def tick(self) -> int | None:
        """The tick that the clock has reached, or None during start-up."""
        now, period = clock_now(self), self._spec.period_ns
        if now and not self._plan.feed:
            if self._offset is None and self.roll.settled and self._hears_all:
                self._move_offset((now // period + 1) * period)
            elif self._offset is not None and now < self._latest - 2 * period:
                # A bag has looped. The ticks go on, and the sets keep the times that they have.
                self._move_offset(self._offset - ((self._latest - now) // period + 2) * period)
        self._latest = now or self._latest
        return None if self._offset is None else ((now or 0) - self._offset) // period

    def record(self) -> None:
        """Records the sets heard since the last call. Call it during start-up too."""
        if self._taps:
            self._taps.drain()
        if self._plan.feed and self._offset is None and self._hears_all:
            self._listen_for_start()
        self._record_heard()
        if time.monotonic() >= self._watch_at:
            self._watch_at = time.monotonic() + _WATCH_SECONDS
            self._recorder.watch(self.roll.health(saying=CROWDED))

    def destroy_node(self) -> None:
        if self._taps:
            self._taps.destroy_node()
        super().destroy_node()

    @property
    def has_every_set(self) -> bool:
        return min(self._newest.values()) >= self.ticks.stop - 1

    def end_at(self, tick: int) -> None:
        """Records nothing from this tick on, unless a set of it is already there."""
        stop = max(min(tick, self.ticks.stop), self._recorder.ticks, self.ticks.start)
        self.ticks = range(self.ticks.start, stop)
        self._add_frames(stop - 1)

    def figures(self) -> dict[str, Any]:
        due = len(self.ticks) * len(self._plan.config.targets)
        shares = {name: self._published[name] / due for name in self._plan.nodes if due}
        return {
            "published": sum(shares.values()) / len(shares) if shares else None,
            "published_by_node": shares,
            **self._lateness.figures(),
            "unreadable_sets": self._unreadable,
        }

    @property
    def _hears_all(self) -> bool:
        return not self._unheard or self.roll.overdue

    def _record_heard(self) -> None:
        heard, self._heard = self._heard, []
        for entry in heard:
            self._record(*entry)

    def _move_offset(self, offset: int) -> None:
        # The sets so far are to be written on the clock that they came on.
        self._record_heard()
        self._recorder.catch_up()
        self._offset = offset
        self._on_offset(offset)

    def _listen_for_start(self) -> None:
        """The feeder waits for this subscription. It is renewed, in case discovery missed it."""
        if time.monotonic() >= self._renew_at:
            earlier, self._renew_at = self._start_subscription, time.monotonic() + _RENEW_SECONDS
            subscription = self.create_subscription(
                Header, START_TOPIC, self._on_start, qos.LATCHED
            )
            self._start_subscription = subscription
            if earlier:
                self.destroy_subscription(earlier)

    def _on_start(self, start: Header) -> None:
        offset = stamp_of(start.stamp)
        # A start from before this run is that of another network's feeder.
        if self._offset is None and (offset >= self._born or not self._plan.feeder):
            self._offset = offset
            self._heard += [(key, data, offset, at - offset) for key, data, at in self._early]
            self._early.clear()
            if not self._plan.feeder:
                self.ticks = self.ticks[max((self.tick() or 0) + 1, 0) :]

    def _on_data(self, key: tuple[str, str], data: bytes) -> None:
        self._on_set(key, data, 0)

    def _on_set(self, key: tuple[str, str], data: bytes, sent: int) -> None:
        """Where `sent` is 0, the present stands in."""
        self._unheard.discard(key)
        started = self.tick() is not None
        sent = sent or self._latest
        if started and self._offset is not None:
            self._heard.append((key, data, self._offset, sent - self._offset))
        elif self._plan.feed:
            self._early.append((key, data, sent))

    def _record(self, key: tuple[str, str], data: bytes, offset: int, heard_at: int) -> None:
        try:
            estimate = self._decode(self._decoders[key], data)
            if estimate.origin[:2] != key:
                raise BadMessageError(WRONG_SENDER)
        except BadMessageError:
            self._unreadable += 1
            return
        period, stamp = self._spec.period_ns, estimate.stamp - offset
        tick = stamp // period - self._lead
        last = heard_at // period + self._spec.history
        if tick not in self.ticks or not self._newest[key] < tick <= last:
            return
        self._newest[key] = tick
        self._published[key[0]] += 1
        self._lateness.add(heard_at - tick * period)
        self._add_frames(tick)
        estimate.stamp = stamp
        self._recorder.add_estimate(estimate)

    def _add_frames(self, last: int) -> None:
        while self._recorder.ticks <= last and (frames := next(self._frames, None)):
            for target, frame in zip(self._plan.config.targets, frames, strict=True):
                self._recorder.add_frame(target, frame)

    def _empty_frames(self) -> Iterator[tuple[Frame, ...]]:
        for stamp in count(0, self._spec.period_ns):
            yield (Frame(stamp, {}, None, None),) * len(self._plan.config.targets)
