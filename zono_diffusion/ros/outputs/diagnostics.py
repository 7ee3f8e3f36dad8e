"""An observer's health on /diagnostics, and back again for whoever records a run."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.duration import Duration
from rclpy.node import Node

from zono_diffusion.configuration.loader import Config
from zono_diffusion.decoding.topic_names import ros_name
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import Status
from zono_diffusion.ros.outputs.publishers import Outputs
from zono_diffusion.ros.runtime.process import clock_now
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.cdr import Reader, Writer

TOPIC = "/diagnostics"
CROWDED = "readings crowd their bounds"
_SILENT_SENSORS, _SILENT_NEIGHBOURS = "silent sensors", "silent neighbours"
_COUNTERS = {
    "readings": "readings",
    "wrong readings": "wrong",
    "skipped": "skipped",
    "suspected": "suspected",
}
_TOTALS = {"recoveries": "recoveries", "overruns": "overruns", "clock jumps": "clock_jumps"}
_SHARE = re.compile(r"[01]\.[0-9]+")
_MOST_LOGGED = 1000
# Silent is unheard for this many ticks, and at least this many seconds.
_SILENT_TICKS, _SILENT_SECONDS = 10, 2.0


def status_name(namespace: str, node: str, target: str) -> str:
    name = f"{namespace.rstrip('/')}/{ros_name(node)}".lstrip("/")
    return f"{name}: observer {target}".rstrip()


def first_name_in(report: bytes) -> str:
    """That of the first status of a serialized DiagnosticArray. Raises BadMessageError."""
    reader = Reader(report)
    reader.stamp()
    reader.text()
    reader.integer("I")
    reader.integer("B")
    return reader.text()


def hears_neighbours(status: DiagnosticStatus) -> bool:
    return not any(pair.key == _SILENT_NEIGHBOURS and pair.value for pair in status.values)


def health_from(status: DiagnosticStatus) -> Health:
    health = Health()
    for pair in status.values:
        title, _, item = pair.key.partition(": ")
        if title in _COUNTERS and pair.value.isdecimal():
            getattr(health, _COUNTERS[title])[item] = int(pair.value)
        elif title in _TOTALS and pair.value.isdecimal():
            setattr(health, _TOTALS[title], int(pair.value))
        elif title == "refused":
            health.refused[item] = pair.value
        elif title == "suspects":
            health.suspects[item] = pair.value
        elif title == "crowding" and _SHARE.fullmatch(pair.value):
            health.crowding[item] = float(pair.value)
        elif title == "last recovery":
            health.last_recovery = pair.value
    return health


class Reporter:
    def __init__(
        self,
        node: Node,
        config: Config,
        name: str,
        health: Mapping[str, Health],
        outputs: Mapping[str, Outputs],
    ) -> None:
        """The last two are by target."""
        spec = config.spec
        self._node, self._name, self._health = node, name, health
        self._outputs, self._standing_warnings = outputs, spec.warnings
        self._silence = max(_SILENT_TICKS * spec.period_ns, to_stamp(_SILENT_SECONDS))
        self._sensors = [*spec.by_name[name].sensors, *["odometry"] * bool(config.odometry_source)]
        self._shares_readings = spec.exchanges_readings
        self._neighbours, self._diffuses = spec.by_name[name].neighbours, spec.diffusion
        self._counted: dict[str, Counter[str]] = {target: Counter() for target in health}
        self._names = {target: status_name(node.get_namespace(), name, target) for target in health}
        self._logged: set[tuple[str, str]] = set()
        self._publisher = node.create_publisher(DiagnosticArray, TOPIC, qos.OUTPUT)

    def publish(self) -> None:
        now = clock_now(self._node)
        for health in self._health.values():
            self._log_refusals(health)
        if self._publisher.get_subscription_count():
            # As bytes, since rclpy takes four times as long over so many small messages.
            writer = Writer()
            writer.stamp(now or 0)
            writer.text("")
            writer.integer("I", len(self._health))
            for target in self._health:
                self._write_status(writer, target, now)
            self._publisher.publish(bytes(writer))

    def publish_last(self) -> None:
        """So that a recording has the counts up to the node's end."""
        self.publish()
        self._publisher.wait_for_all_acked(Duration(seconds=0.02))

    def _write_status(self, writer: Writer, target: str, now: int | None) -> None:
        health = self._health[target]
        # Neighbours that share only sets have nothing to say before the first reading.
        talking = self._shares_readings or (self._diffuses and bool(health.readings))
        silent = {
            _SILENT_SENSORS: self._silent(self._sensors, health.sensors_heard, now),
            _SILENT_NEIGHBOURS: self._silent(self._neighbours, health.neighbours_heard, now)
            * talking,
        }
        errors = [f"refuses {sender}: {why}" for sender, why in health.refused.items()]
        warnings = [f"{title}: {names}" for title, names in silent.items() if names]
        for title in self._risen(target):
            if title == "recoveries":
                errors.append(f"restarted because {health.last_recovery}")
            else:
                warnings.append(f"new {title}")
        warnings += _doubts(health, self._outputs[target]) + self._standing_warnings
        if now is None:
            warnings = ["the clock has not started"]
        latest = self._outputs[target].latest
        values = {"status": latest.status if latest else "", **silent, **_values(health)}
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        writer.integer("B", ord(DiagnosticStatus.ERROR if errors else level))
        writer.text(self._names[target])
        writer.text("; ".join(errors + warnings) or "ok")
        writer.text(self._name)
        writer.integer("I", len(values))
        for key, value in values.items():
            writer.text(key)
            writer.text(str(value))

    def _silent(self, names: Iterable[str], heard: Mapping[str, int], now: int | None) -> str:
        return ", ".join(
            name
            for name in names
            if name not in heard or abs((now or 0) - heard[name]) > self._silence
        )

    def _risen(self, target: str) -> list[str]:
        """The troubles that happened since the last report."""
        health = self._health[target]
        counts = Counter({title: getattr(health, field) for title, field in _TOTALS.items()})
        counts.update({"skipped messages": health.skipped.total()})
        counts.update({"wrong readings": health.wrong.total()})
        risen, self._counted[target] = counts - self._counted[target], counts
        return list(risen)

    def _log_refusals(self, health: Health) -> None:
        for sender, why in health.refused.items():
            if (sender, why) not in self._logged and len(self._logged) < _MOST_LOGGED:
                self._logged.add((sender, why))
                self._node.get_logger().error(f"refusing {sender}: {why}")


def _doubts(health: Health, outputs: Outputs) -> list[str]:
    doubts = [f"suspects {name}: {why}" for name, why in health.suspects.items()]
    if health.crowded:
        doubts.append(f"{CROWDED}: {', '.join(health.crowded)}")
    if outputs.latest and outputs.latest.status is Status.RECOVERING:
        doubts.append("recovering")
    if outputs.broadcaster and outputs.broadcaster.obstacle:
        doubts.append(f"no transform: {outputs.broadcaster.obstacle}")
    return doubts


def _values(health: Health) -> dict[str, object]:
    return {
        **{title: getattr(health, field) for title, field in _TOTALS.items()},
        "last recovery": health.last_recovery,
        **{
            f"{title}: {item}": count
            for title, field in _COUNTERS.items()
            for item, count in getattr(health, field).items()
        },
        **{f"refused: {sender}": why for sender, why in health.refused.items()},
        **{f"suspects: {name}": why for name, why in health.suspects.items()},
        **{f"crowding: {sensor}": f"{share:.3f}" for sensor, share in health.crowding.items()},
    }
