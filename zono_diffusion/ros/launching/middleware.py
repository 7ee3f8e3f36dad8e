"""What differs between ROS distributions and middlewares: discovery, and room for processes."""

import os
from contextlib import suppress
from dataclasses import dataclass

DISCOVERY_RANGES = ("localhost", "subnet")
_RANGE, _LOCALHOST_ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"


@dataclass(frozen=True)
class Middleware:
    """A `discovery` is one of DISCOVERY_RANGES, or None to leave the environment as it is."""

    name: str
    is_humble: bool

    @classmethod
    def in_use(cls) -> "Middleware":
        return cls(
            os.getenv("RMW_IMPLEMENTATION") or _default(), os.getenv("ROS_DISTRO") == "humble"
        )

    @property
    def most_observer_processes(self) -> int:
        """For a plan's own choice. The robot's other nodes and the user's tools need room too.

        Fast DDS looks for 32 processes on localhost. Cyclone refuses to start any more than that,
        and on Humble's localhost any more than 10.
        """
        return 4 if "cyclonedds" in self.name else 16

    def environment(self, discovery: str | None) -> dict[str, str]:
        if discovery is None:
            return {}
        environment = {_RANGE: discovery.upper()}
        if discovery == "localhost":
            environment |= {"ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
        # Humble knows only this one. Jazzy warns of it, but lets it overrule the range.
        if self.is_humble or os.getenv(_LOCALHOST_ONLY) == "1":
            environment[_LOCALHOST_ONLY] = "1" if discovery == "localhost" else "0"
        return environment

    def notes(self, discovery: str | None, processes: int, has_hosts: bool) -> list[str]:
        if "zenoh" in self.name:
            reach = "these topics reach every machine that its router is connected to"
            return [f"Zenoh ignores the discovery setting: {reach}"] if discovery else []
        notes = []
        is_local = discovery == "localhost" if discovery else self._is_isolated()
        if has_hosts and is_local and not discovery:
            notes.append(
                "discovery stays on this machine; for other hosts, set discovery to subnet"
            )
        if self.is_humble and is_local and not self._is_isolated():
            notes.append(f"on Humble, other programs need {_LOCALHOST_ONLY}=1 to hear this network")
        if processes > (room := self._room(is_local)) and not os.getenv("CYCLONEDDS_URI"):
            notes.append(
                f"{self.name} has room for about {room} processes on a machine, and this network "
                f"needs {processes}; set a larger group"
            )
        return notes

    def _room(self, is_local: bool) -> float:
        if "cyclonedds" in self.name and self.is_humble:
            return 10 if is_local else float("inf")
        limited = "cyclonedds" in self.name or (is_local and not self.is_humble)
        return 32 if limited else float("inf")

    def _is_isolated(self) -> bool:
        """Whether the environment keeps discovery on this machine."""
        if self.is_humble:
            return os.getenv(_LOCALHOST_ONLY) == "1"
        peers = os.getenv("ROS_STATIC_PEERS") or os.getenv("ROS_DISCOVERY_SERVER")
        return not peers and os.getenv(_RANGE) in ("LOCALHOST", "OFF")


def _default() -> str:
    with suppress(ImportError):
        from rclpy.utilities import get_rmw_implementation_identifier

        return str(get_rmw_implementation_identifier())
    return "rmw_fastrtps_cpp"
