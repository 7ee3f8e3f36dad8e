"""Follows /diagnostics to learn when the observers have found each other, and how they fare."""

import time
from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.health import Health
from zono_diffusion.ros.outputs import diagnostics
from zono_diffusion.ros.wire import qos

# Start-up is over when no further observer has become ready for this many seconds.
_PATIENCE = 15.0


class Roll:
    def __init__(self, node: Node, names: Iterable[str], targets: Iterable[str]) -> None:
        self._node, namespace = node, node.get_namespace()
        self._owners = {
            diagnostics.status_name(namespace, name, target): name
            for name in names
            for target in targets
        }
        # Left as bytes, since few of them are ever looked at.
        self._reports: dict[str, bytes] = {}
        self._ready: set[str] = set()
        self._progress_at = 0.0
        self._subscription = node.create_subscription(
            DiagnosticArray, diagnostics.TOPIC, self._on_report, qos.RECORDING, raw=True
        )

    @property
    def absent(self) -> list[str]:
        """The observers that have not yet reported hearing all their neighbours."""
        return [name for name in dict.fromkeys(self._owners.values()) if name not in self._ready]

    @property
    def settled(self) -> bool:
        return not self.absent or self.overdue

    @property
    def overdue(self) -> bool:
        """Whether some are there, and whatever is still missing seems not to come."""
        return bool(self._reports) and time.monotonic() - self._progress_at > _PATIENCE

    def health(self, saying: str = "") -> dict[str, list[Health]]:
        """As last reported, one per target; of the nodes whose report has these words."""
        return {
            name: [diagnostics.health_from(status) for status in _statuses(report)]
            for name, report in self._reports.items()
            if saying.encode() in report
        }

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _on_report(self, report: bytes) -> None:
        try:
            name = self._owners.get(diagnostics.first_name_in(report))
        except BadMessageError:
            return
        if name is None:
            return
        progress = len(self._reports), len(self._ready)
        self._reports[name] = report
        if name not in self._ready and all(map(diagnostics.hears_neighbours, _statuses(report))):
            self._ready.add(name)
        if progress != (len(self._reports), len(self._ready)):
            self._progress_at = time.monotonic()


def _statuses(report: bytes) -> list[DiagnosticStatus]:
    try:
        return list(deserialize_message(report, DiagnosticArray).status)
    except RuntimeError:
        return []
