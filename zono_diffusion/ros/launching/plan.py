"""Which processes make a live network. `run` and the launch file both start exactly these."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zono_diffusion.configuration.loader import DEFAULT_CONFIG, Config, load_config
from zono_diffusion.errors import InputError
from zono_diffusion.offline.feeds import Feed, endless_feed, log_feed
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.ros.launching import rviz
from zono_diffusion.ros.launching.middleware import Middleware

PACKAGE = "zono_diffusion"
_FEEDERS = ("simulator", "player")
_NAMESPACE = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)*")


@dataclass(frozen=True)
class Options:
    """docs/ros.md explains each. None and 0 leave the choice to the plan."""

    config: str = DEFAULT_CONFIG
    overrides: Sequence[str] = ()
    log: Path | None = None
    simulate: bool | None = None
    rviz: bool = True
    namespace: str = ""
    use_sim_time: bool = False
    host: str | None = None
    group: int = 0
    discovery: str | None = None
    respawn: bool = False
    recorded: bool = False  # whether a simulator or player waits for a recorder


@dataclass(frozen=True)
class Process:
    label: str
    program: str  # one of this package's, or a path
    ros_arguments: list[str]
    arguments: list[str] = field(default_factory=list)
    respawn: bool = False


@dataclass(frozen=True)
class Plan:
    config: Config
    feed: Feed | None  # None when the readings come from the user's own nodes
    nodes: list[str]
    namespace: str
    processes: list[Process]
    environment: dict[str, str]
    notes: list[str]

    @property
    def feeder(self) -> Process | None:
        return next((p for p in self.processes if p.program in _FEEDERS), None)


def make_plan(options: Options) -> Plan:
    """Raises InputError for anything that would stop one of the processes from starting."""
    config = load_config(options.config, options.overrides)
    feed, nodes = _feed(config, options), _share(config, options.host)
    if feed is None:
        # It imports ROS, which `run` has made sure of only by now.
        from zono_diffusion.ros.inputs.subscriptions import check_inputs

        check_inputs(config)
    notes = [*config.spec.warnings, *(feed.notes if feed else ())]
    if options.host and (nowhere := [n for n in config.spec.by_name if n not in config.hosts]):
        notes.append(f"no host starts the nodes that name none, such as {quoted(nowhere[0])}")
    clock = {"use_sim_time": True} if options.use_sim_time else {}
    common = {"config": str(config.path.absolute()), **clock}
    if options.overrides:
        common["overrides"] = list(options.overrides)

    def process(program: str, label: str = "", **own: Any) -> Process:
        # A second simulator or player would start its path anew, as if the robot had jumped.
        respawn = options.respawn and program not in _FEEDERS
        return Process(label or program, program, parameter_arguments(common | own), [], respawn)

    middleware = Middleware.in_use()
    processes = [
        process("observer", _label(group), node=group, default_topics=feed is not None)
        for group in _groups(nodes, options.group, middleware.most_observer_processes)
    ]
    # What a network has only once runs beside the first node.
    if not options.host or options.host == next(iter(config.hosts.values())):
        waiting: dict[str, Any] = {"recorded": options.recorded}
        if options.log:
            processes.append(process("player", log=str(options.log.absolute()), **waiting))
        elif feed:
            processes.append(process("simulator", **waiting))
        processes.append(process("scene"))
        if config.zones:
            processes.append(process("monitor"))
        if options.rviz and (obstacle := rviz.obstacle()):
            notes.append(f"{obstacle}, so the network runs without RViz")
        elif options.rviz:
            program, *arguments = rviz.command(config)
            processes.append(Process("rviz", program, parameter_arguments(clock), arguments))
    # Readings that are played or simulated must not reach a robot nearby.
    discovery = options.discovery or ("localhost" if feed and not options.host else None)
    notes += middleware.notes(discovery, len(processes) + options.recorded, bool(options.host))
    # The matrices are tiny and the processes many, so more threads would only compete.
    threads = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
    environment = threads | middleware.environment(discovery)
    return Plan(config, feed, nodes, _namespace(options.namespace), processes, environment, notes)


def parameter_arguments(parameters: dict[str, Any]) -> list[str]:
    """ROS reads each value as YAML, of which JSON is a part that keeps any text a text."""
    values = {key: json.dumps(value, ensure_ascii=False) for key, value in parameters.items()}
    return [word for key, value in values.items() for word in ("-p", f"{key}:={value}")]


def _feed(config: Config, options: Options) -> Feed | None:
    if options.log:
        if options.simulate:
            raise InputError("either play a log or simulate, not both")
        return log_feed(config, options.log)
    sources = [*config.sources.values(), config.odometry_source]
    has_robot = any(source and source.topic for source in sources)
    simulates = not has_robot if options.simulate is None else options.simulate
    return endless_feed(config) if simulates else None


def _share(config: Config, host: str | None) -> list[str]:
    if not host:
        return list(config.spec.by_name)
    nodes = [name for name, its_host in config.hosts.items() if its_host == host]
    if not nodes:
        hint = near_match(host, set(config.hosts.values()))
        raise InputError(f"{config.path}: no node has the host {quoted(host)}{hint}")
    return nodes


def _groups(nodes: list[str], size: int, most_processes: int) -> list[list[str]]:
    if not size and len(nodes) > most_processes:
        size = -(-len(nodes) // min(os.cpu_count() or 1, most_processes))
    size = size or 1
    return [nodes[first : first + size] for first in range(0, len(nodes), size)]


def _label(group: list[str]) -> str:
    return f"observer {group[0]}" if len(group) == 1 else f"observers {group[0]} to {group[-1]}"


def _namespace(given: str) -> str:
    namespace = f"/{given.strip('/')}".rstrip("/")
    if not _NAMESPACE.fullmatch(namespace):
        raise InputError(
            f"namespace {quoted(given)}: ROS takes letters, digits and _, with no digit first"
        )
    return namespace
