"""Whether a live network keeps up, how soon it answers, and what its processes take."""

import json
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.benchmark.bench import Bench, CalibratedLog
from zono_diffusion.benchmark.figures import Figure
from zono_diffusion.benchmark.processes import (
    children_of,
    cpu_seconds,
    megabytes,
    running,
    stolen_seconds,
)
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.decoding.topic_names import ros_name
from zono_diffusion.errors import ZonoError
from zono_diffusion.models.stamps import to_times
from zono_diffusion.results.reader import RunFolder
from zono_diffusion.sets.arrays import Floats, Integers

_NAMESPACE = "/benchmark"
_PYTHON_MODULE = sys.executable, "-m"
_BARE, _PROBE = "zono_diffusion.ros.measuring.bare", "zono_diffusion.ros.measuring.probe"
# Samples that may be of processes that were shutting down.
_LAST_SAMPLES = 3
_MEMORY_NODES = 4
# A frame of its own, so that the transform cannot mislead a robot on this machine.
_ODOM_FRAME, _TOLERANCE = "benchmark_odom", 1.0


class Sample(NamedTuple):
    """Of one instant. The last two are by process."""

    time: float
    stolen: float
    cpu: dict[int, float]
    megabytes: dict[int, float]


class Watched(NamedTuple):
    summary: dict[str, Any]
    commands: dict[int, list[str]]  # of `run` and its children
    samples: list[Sample]  # one a second, while the ticks ran

    def running(self, program: str) -> list[int]:
        commands = self.commands.items()
        return [pid for pid, words in commands if program in (Path(w).name for w in words[:2])]

    def share_of_core(self, pid: int) -> float:
        first, last = self.samples[len(self.samples) // 5], self.samples[-1]
        return (last.cpu[pid] - first.cpu[pid]) / (last.time - first.time)


def live_logs(bench: Bench) -> Iterator[Figure]:
    for log in bench.calibrated_logs():
        yield from _live_log(bench, log)


def many_nodes(bench: Bench) -> Iterator[Figure]:
    run = _watched(bench, ["--set", f"node_count={bench.nodes}"])
    yield from _timeliness(f"{bench.nodes} nodes", run)


def memory(bench: Bench) -> Iterator[Figure]:
    """Of each program of a small warehouse. Where one runs several times, the most grown."""
    keys = f"node_count={_MEMORY_NODES}", f"neighbours={_MEMORY_NODES - 1}"
    with running(_BARE, program=_PYTHON_MODULE) as bare:
        words = ["warehouse", *(word for key in keys for word in ("--set", key))]
        run = _watched(bench, words, [bare.pid])
    yield from _timeliness("warehouse", run)
    misses = f"{run.summary['misses']} misses in {run.summary['scored']:,} sets"
    yield Figure("warehouse, share of sets that hold the robot", run.summary["containment"], misses)
    early, late = run.samples[len(run.samples) // 10].megabytes, run.samples[-1].megabytes
    sizes = max(late[pid] for pid in run.running("observer")), late[bare.pid]
    detail = "{:.0f} and {:.0f} MB".format(*sizes)
    yield Figure("observer process / idle rclpy node", sizes[0] / sizes[1], detail)
    ticks = min(node["sets"] for node in run.summary["nodes"].values())
    for program in "observer", "monitor", "simulator", "scene", "run":
        pid = max(run.running(program), key=lambda pid: late[pid] / early[pid])
        what = f"{program} after {ticks:,} ticks / after a tenth of them"
        yield Figure(what, late[pid] / early[pid], f"{late[pid]:.1f} against {early[pid]:.1f} MB")


def response_times(readings: Integers, sets: Integers) -> Floats:
    """From each reading's arrival to that of the first later set whose stamp is not before its own.

    Rows hold a stamp and an arrival, in the order of arrival.
    """
    by_stamp = np.maximum.accumulate(sets[:, 0]).searchsorted(readings[:, 0])
    first = np.maximum(by_stamp, sets[:, 1].searchsorted(readings[:, 1]))
    answered = first < len(sets)
    return to_times(sets[first[answered], 1] - readings[answered, 1])


def _live_log(bench: Bench, log: CalibratedLog) -> Iterator[Figure]:
    """The bare nodes and the probe hear what the first observer hears."""
    config = load_config(log.config)
    node = config.spec.nodes[0]
    name, words = ros_name(node.name), [log.config, "--log", log.whole.path]
    if config.odometry_source:
        tf = {"node": node.name, "tolerance": _TOLERANCE, "odom_frame": _ODOM_FRAME}
        words += ["--set", f"tf={json.dumps(tf)}"]
    peers = {
        "messages": (_BARE, _NAMESPACE, name),
        "bytes": (_BARE, _NAMESPACE, name, "raw"),
        "probe": (_PROBE, _NAMESPACE, node.name, _ODOM_FRAME, *node.sensors),
    }
    pids = {}
    with ExitStack() as stack:
        for kind, peer in peers.items():
            output = stack.enter_context((bench.scratch / kind).open("wb"))
            process = running(*peer, program=_PYTHON_MODULE, output=output)
            pids[kind] = stack.enter_context(process).pid
        run = _watched(bench, words, list(pids.values()))
    seen = {kind: json.loads((bench.scratch / kind).read_text() or "0") for kind in peers}
    if not all(seen.values()):
        raise ZonoError("a node of the benchmark heard nothing of the network")
    yield from _timeliness(log.name, run)
    yield from _work(log.name, run, node.name, {kind: pids[kind] for kind in ("messages", "bytes")})
    rows = (np.array(rows, dtype=np.int64).reshape(-1, 2) for rows in seen["probe"].values())
    yield from _delays(log.name, config.spec.period, *rows)


def _work(name: str, run: Watched, node: str, bare: dict[str, int]) -> Iterator[Figure]:
    percents = {pid: 100 * run.share_of_core(pid) for pid in run.running("observer")}
    what = f"{name}, the busiest observer process, % of a core"
    yield Figure(what, max(percents.values()), f"of {len(percents)}")
    listed = json.dumps(node, ensure_ascii=False)
    ours = next(percents[pid] for pid in percents if listed in " ".join(run.commands[pid]))
    for kind, pid in bare.items():
        if not (theirs := 100 * run.share_of_core(pid)):
            raise ZonoError("the live run was too short to measure")
        what = f"{name}, an observer / a bare rclpy node that receives the same {kind}"
        yield Figure(what, ours / theirs, f"{ours:.1f} against {theirs:.1f} % of a core")


def _delays(
    name: str, period: float, readings: Integers, sets: Integers, transforms: Integers
) -> Iterator[Figure]:
    # Ticks before the first reading are part of the start-up.
    began = readings[:, 1].min(initial=np.iinfo(np.int64).max)
    sets, transforms = (rows[rows[:, 1] >= began] for rows in (sets, transforms))
    delays = {
        "from a reading's arrival to the first set that uses it": response_times(readings, sets),
        "from a tick to its set's arrival": to_times(sets[:, 1] - sets[:, 0]),
        "age of map to odom on arrival": to_times(transforms[:, 1] - transforms[:, 0]) + _TOLERANCE,
    }
    for what, seconds in delays.items():
        if len(seconds):
            median, tail = 1000 * np.quantile(seconds, [0.5, 0.99])
            detail = f"99 % within {tail:.1f}; a period is {1000 * period:g}"
            yield Figure(f"{name}, {what}, median ms", median, detail)


def _timeliness(name: str, run: Watched) -> Iterator[Figure]:
    live, nodes = run.summary["live"], len(run.summary["nodes"])
    least = min(live["published_by_node"].values())
    yield Figure(f"{name}, share of ticks published", live["published"], f"least node {least:.4g}")
    load = sum(map(run.share_of_core, run.running("observer"))) / nodes
    first, last = run.samples[0], run.samples[-1]
    stolen = (last.stolen - first.stolen) / (last.time - first.time)
    detail = f"{nodes} nodes at {1 / run.summary['period']:g} Hz, {100 * load:.2f} % of a core each"
    detail += f"; a hypervisor took {100 * stolen:.1f} % of the machine"
    yield Figure(f"{name}, share within one period", live["within_one_period"] or 0.0, detail)


def _watched(bench: Bench, words: Sequence[object], others: Sequence[int] = ()) -> Watched:
    """Runs a network, and samples its processes and the others."""
    out, samples = bench.scratch / "live", []
    commands: dict[int, list[str]] = {}
    options = "--no-rviz", "--namespace", _NAMESPACE, "--out", out, "--overwrite"
    with running("run", *words, "--duration", bench.seconds, *options) as process:
        while process.poll() is None:
            # A process that has ended has no command line.
            commands |= {pid: line for pid, line in children_of(process.pid).items() if line[0]}
            pids = [process.pid, *commands, *others]
            sizes = {pid: size for pid in pids if (size := megabytes(pid))}
            cpu = {pid: cpu_seconds(pid) for pid in sizes}
            samples.append(Sample(time.monotonic(), stolen_seconds(), cpu, sizes))
            time.sleep(1)
    summary, commands = RunFolder(out).summary, commands | {process.pid: ["run"]}
    whole = [sample for sample in samples if len(sample.cpu) == len(commands) + len(others)]
    ticking = whole[-round(summary["ticks"] * summary["period"]) : -_LAST_SAMPLES]
    if len(ticking) < 2:
        raise ZonoError("the live run was too short to measure, or one of its processes died")
    return Watched(summary, commands, ticking)
