"""`zono-diffusion benchmark`."""

import os
import platform
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from zono_diffusion.benchmark import live, offline, updates
from zono_diffusion.benchmark.accuracy import accuracy
from zono_diffusion.benchmark.bench import Bench
from zono_diffusion.cli.options import positive_number
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_NODES
from zono_diffusion.phrases import near_match, quoted


class _Part(NamedTuple):
    measure: Callable[[Bench], Iterable[object]]
    needs: tuple[str, ...] = ()
    needs_log: bool = False


def _traffic(_: Bench) -> Iterable[object]:
    from zono_diffusion.benchmark.traffic import traffic

    return traffic()


_PARTS = {
    "step": _Part(lambda _: updates.set_membership_step(), ("zonoopt",)),
    "tick": _Part(lambda _: offline.whole_tick()),
    "range": _Part(lambda _: updates.range_update(), ("filterpy",)),
    "accuracy": _Part(accuracy, needs_log=True),
    "replay": _Part(offline.replay_speed, ("filterpy",), needs_log=True),
    "nodes": _Part(lambda _: offline.network_size()),
    "length": _Part(offline.log_length),
    "traffic": _Part(_traffic, ("rclpy",)),
    "live": _Part(live.live_logs, ("rclpy",), needs_log=True),
    "crowd": _Part(live.many_nodes, ("rclpy",)),
    "memory": _Part(live.memory, ("rclpy",)),
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    names = ", ".join(_PARTS)
    add("parts", metavar="PART", nargs="*", help=f"any of {names} (default: all that can run)")
    add(
        "--log",
        dest="logs",
        type=Path,
        action="append",
        default=[],
        help="a log with truth, for accuracy, replay and live; may be repeated",
    )
    add(
        "--calibrated",
        metavar="DIR",
        type=Path,
        help="keep each log's calibrated configuration here, and use those that are there",
    )
    add("--faulty-nodes", metavar="F", type=int, default=0, help="calibrate the logs with this")
    add(
        "--seconds",
        metavar="S",
        type=positive_number,
        default=Bench.seconds,
        help=f"the length of each live run (default: {Bench.seconds:g})",
    )
    add(
        "--nodes",
        metavar="N",
        type=int,
        default=Bench.nodes,
        help=f"the size of the crowd (default: {Bench.nodes})",
    )


def execute(arguments: Namespace) -> int:
    _check(arguments)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with TemporaryDirectory() as folder:
        store = arguments.calibrated or Path(folder) / "calibrated"
        sizes = arguments.faulty_nodes, arguments.seconds, arguments.nodes
        bench = Bench(arguments.logs, Path(folder), store, *sizes)
        for name in arguments.parts or _PARTS:
            if lack := _lack(_PARTS[name], arguments.logs):
                print(f"[{name}] skipped: it needs {lack}")
                continue
            for figure in _PARTS[name].measure(bench):
                print(f"[{name}] {figure}", flush=True)
    return 0


def _check(arguments: Namespace) -> None:
    for name in arguments.parts:
        if name not in _PARTS:
            hint = near_match(name, _PARTS) or f" (one of {', '.join(_PARTS)})"
            raise InputError(f"unknown part {quoted(name)}{hint}")
        if lack := _lack(_PARTS[name], arguments.logs):
            raise InputError(f"{name} needs {lack}")
    for log in arguments.logs:
        if not log.is_dir():
            raise InputError(f"{log}: no such log folder")
    if arguments.calibrated and arguments.calibrated.is_file():
        raise InputError(f"{arguments.calibrated}: --calibrated takes a folder")
    if arguments.faulty_nodes < 0:
        raise InputError("--faulty-nodes must not be negative")
    if not 1 <= arguments.nodes <= MAX_NODES:
        raise InputError(f"--nodes must be between 1 and {MAX_NODES}")


def _lack(part: _Part, logs: list[Path]) -> str:
    if missing := [module for module in part.needs if not find_spec(module)]:
        return "ROS 2" if "rclpy" in missing else f"the package {missing[0]} (extra: benchmark)"
    return "--log" if part.needs_log and not logs else ""
