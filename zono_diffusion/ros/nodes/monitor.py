"""Publishes how the robot stands to each keep-out zone. docs/zones.md lists the topics."""

import time
from collections import Counter
from functools import partial

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from zono_diffusion.decoding.topic_names import topic_of
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.msg import Zone, Zones
from zono_diffusion.results.colours import ZONE_COLOURS
from zono_diffusion.ros.outputs import markers
from zono_diffusion.ros.outputs.markers import marker_array, painter_for
from zono_diffusion.ros.outputs.pose_sets import published_sets
from zono_diffusion.ros.runtime.process import clock_now, every, read_config, spin
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import Decoder, header_message, time_message
from zono_diffusion.zones.keep_out import Doubt, Verdict, ZoneState
from zono_diffusion.zones.monitor import Monitor

_CODES = {
    ZoneState.CLEAR: Zone.CLEAR,
    ZoneState.POSSIBLE: Zone.POSSIBLE,
    ZoneState.INSIDE: Zone.INSIDE,
}
# With no set to answer, the monitor speaks after this many periods, within these seconds.
_SILENT_PERIODS, _LEAST_SILENCE, _MOST_SILENCE = 1.25, 0.02, 0.2
_REDRAW_SECONDS = 0.1


class MonitorNode(Node):
    def __init__(self) -> None:
        super().__init__("monitor")
        self._config = config = read_config(self)
        if not config.zones:
            raise InputError(f"{config.path}: there is nothing to monitor; add zones.polygons")
        self._painter, self._decoder = painter_for(config.spec), Decoder(config.spec)
        needs_heading = config.zones.body.footprint is not None
        kind, leaf, self._decode = published_sets(needs_heading and config.spec.is_tight)
        self._monitors = {target: Monitor(config.spec, config.zones) for target in config.targets}
        self._outputs = {
            target: self.create_publisher(Zones, topic_of("monitor", target, "zones"), qos.OUTPUT)
            for target in config.targets
        }
        self._drawing = self.create_publisher(MarkerArray, markers.TOPIC, qos.OUTPUT)
        self._verdicts: dict[str, Verdict] = {}
        self._skipped: Counter[str] = Counter()
        # Real time, which runs on while a simulated clock stands.
        self._spoke_at = dict.fromkeys(config.targets, 0.0)
        self._clock_moved_at, self._shown = 0.0, 0
        for key in ((name, target) for name in config.zones.nodes for target in config.targets):
            topic, callback = topic_of(*key, leaf), partial(self._on_set, *key)
            self.create_subscription(kind, topic, callback, qos.LINK, raw=True)
        silence = _SILENT_PERIODS * config.spec.period
        self._silence = min(max(silence, _LEAST_SILENCE), _MOST_SILENCE)
        every(self, self._silence / 3, self._break_silence)
        every(self, _REDRAW_SECONDS, self._draw)

    def _on_set(self, name: str, target: str, data: bytes) -> None:
        if (now := clock_now(self)) is None:
            return
        try:
            estimate = self._decode(self._decoder, data)
            if estimate.origin[:2] != (name, target):
                raise BadMessageError("the sender is not the topic's")
            if self._monitors[target].receive(estimate, now):
                self._publish(target)
        except BadMessageError as cause:
            self._skipped[why := f"{name}: {cause}"] += 1
            text = f"skipped a set of {why} ({self._skipped[why]} so far)"
            self.get_logger().warning(text, throttle_duration_sec=5.0)

    def _break_silence(self) -> None:
        for target, spoke_at in self._spoke_at.items():
            if time.monotonic() - spoke_at > self._silence:
                self._publish(target)

    def _publish(self, target: str) -> None:
        self._verdicts[target] = verdict = self._verdict(self._monitors[target])
        self._spoke_at[target] = time.monotonic()
        zones = verdict.zones.items()
        message = Zones(
            header=header_message(verdict.stamp, self._config.spec.frame),
            target=target,
            valid_until=time_message(verdict.valid_until),
            reason=str(verdict.doubt or ""),
            zones=[Zone(name=n, state=_CODES[z.state], distance=z.distance) for n, z in zones],
        )
        self._outputs[target].publish(message)

    def _verdict(self, monitor: Monitor) -> Verdict:
        if (now := clock_now(self)) is None:
            return monitor.doubting(0, Doubt.NO_CLOCK)
        if now != self._shown:
            self._clock_moved_at, self._shown = time.monotonic(), now
        if time.monotonic() - self._clock_moved_at > self._config.zones.max_age:
            return monitor.doubting(now, Doubt.CLOCK_STANDS)
        return monitor.judge(now)

    def _draw(self) -> None:
        """Each zone in the colour of its worst state over the targets."""
        if not (self._verdicts and self._drawing.get_subscription_count()):
            return
        shapes = []
        for index, (name, zone) in enumerate(self._config.zones.polygons.items()):
            states = (verdict.zones[name].state for verdict in self._verdicts.values())
            worst = max(states, key=list(ZONE_COLOURS).index)
            shapes += self._painter.zone(index, name, zone.vertices, worst)
        self._drawing.publish(marker_array(shapes, self._config.spec.frame))


def main() -> int:
    return spin(lambda: [MonitorNode()])
