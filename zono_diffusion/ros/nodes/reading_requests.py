"""Asks a source that is silent while the robot stands, as AMCL is, for a first reading."""

from typing import Any

from rclpy.node import Node
from std_srvs.srv import Empty

from zono_diffusion.observer.health import Health


class ReadingRequest:
    """Only until one comes after a start or restart: each request makes AMCL surer of itself."""

    def __init__(self, node: Node, service: str, sensor: str, health: Health) -> None:
        self._client = node.create_client(Empty, service)
        self._sensor, self._health = sensor, health
        self._starts = self._readings_then = 0
        self._pending: Any = None

    def repeat(self) -> None:
        """Call it now and then."""
        health = self._health
        readings, starts = health.readings[self._sensor], health.recoveries + health.clock_jumps
        if starts != self._starts:
            self._starts, self._readings_then = starts, readings
        if readings == self._readings_then and self._client.service_is_ready():
            if self._pending:
                self._client.remove_pending_request(self._pending)
            self._pending = self._client.call_async(Empty.Request())
