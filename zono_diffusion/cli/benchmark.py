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
from zono_diffusion.errors import InputError
from zono_diffusion.phrases import near_match, quoted


class _Part(NamedTuple):
    """`measure` takes the logs and a scratch folder."""

    measure: Callable[[list[Path], Path], Iterable[object]]
    needs: tuple[str, ...] = ()
    needs_log: bool = False


def _accuracy(logs: list[Path], _: Path) -> Iterable[object]:
    from zono_diffusion.benchmark.accuracy import accuracy

    return (row for log in logs for row in accuracy(log))


def _traffic(*_: object) -> Iterable[object]:
    from zono_diffusion.benchmark.traffic import traffic

    return traffic()


_PARTS = {
    "step": _Part(lambda *_: updates.set_membership_step(), ("zonoopt",)),
    "range": _Part(lambda *_: updates.range_update(), ("filterpy",)),
    "accuracy": _Part(_accuracy, ("filterpy",), needs_log=True),
    "replay": _Part(lambda logs, scratch: offline.replay_speed(logs[0], scratch), needs_log=True),
    "nodes": _Part(lambda *_: offline.network_size()),
    "length": _Part(lambda _, scratch: offline.log_length(scratch)),
    "traffic": _Part(_traffic, ("rclpy",)),
    "live": _Part(lambda logs, scratch: live.live_log(logs[0], scratch), ("rclpy",), True),
    "crowd": _Part(lambda _, scratch: live.many_nodes(scratch), ("rclpy",)),
    "memory": _Part(lambda _, scratch: live.observer_memory(scratch), ("rclpy",)),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "parts",
        metavar="PART",
        nargs="*",
        help=f"any of {', '.join(_PARTS)} (default: all that can run, about 20 minutes)",
    )
    parser.add_argument(
        "--log",
        dest="logs",
        type=Path,
        action="append",
        default=[],
        help="a log of ranges with truth; accuracy takes several, replay and live the first",
    )


def execute(arguments: Namespace) -> int:
    for name in arguments.parts:
        if name not in _PARTS:
            hint = near_match(name, _PARTS) or f" (one of {', '.join(_PARTS)})"
            raise InputError(f"unknown part {quoted(name)}{hint}")
        if lack := _lack(_PARTS[name], arguments.logs):
            raise InputError(f"{name} needs {lack}")
    for log in arguments.logs:
        if not log.is_dir():
            raise InputError(f"{log}: no such log folder")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in arguments.parts or _PARTS:
        if lack := _lack(_PARTS[name], arguments.logs):
            print(f"[{name}] skipped: it needs {lack}")
            continue
        with TemporaryDirectory() as scratch:
            for figure in _PARTS[name].measure(arguments.logs, Path(scratch)):
                print(f"[{name}] {figure}", flush=True)
    return 0


def _lack(part: _Part, logs: list[Path]) -> str:
    if missing := [module for module in part.needs if not find_spec(module)]:
        return "ROS 2" if "rclpy" in missing else f"the package {missing[0]} (extra: benchmark)"
    return "--log" if part.needs_log and not logs else ""
