"""Follows /diagnostics to learn when the observers have found each other, and how they fare."""

import time
from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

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
        self._reports: dict[str, DiagnosticArray] = {}
        self._ready: set[str] = set()
        self._progress_at = 0.0
        self._subscription = node.create_subscription(
            DiagnosticArray, diagnostics.TOPIC, self._on_report, qos.RECORDING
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

    def health(self) -> dict[str, list[Health]]:
        """As last reported, one per target."""
        return {
            name: [diagnostics.health_from(status) for status in report.status]
            for name, report in self._reports.items()
        }

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _on_report(self, report: DiagnosticArray) -> None:
        name = self._owners.get(report.status[0].name) if report.status else None
        if name is None:
            return
        progress = len(self._reports), len(self._ready)
        self._reports[name] = report
        if name not in self._ready and all(map(diagnostics.hears_neighbours, report.status)):
            self._ready.add(name)
        if progress != (len(self._reports), len(self._ready)):
            self._progress_at = time.monotonic()
