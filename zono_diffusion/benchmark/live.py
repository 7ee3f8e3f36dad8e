"""Whether a live network keeps up, and what an observer process takes."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from zono_diffusion.benchmark.figures import Figure
from zono_diffusion.benchmark.offline import calibrated_file
from zono_diffusion.benchmark.processes import (
    children_running,
    cpu_seconds,
    megabytes,
    running,
    stolen_seconds,
)
from zono_diffusion.errors import ZonoError
from zono_diffusion.results.reader import RunFolder
from zono_diffusion.sets.arrays import Floats

_SECONDS, _MANY_NODES = 60, 64
_LONG_TICKS, _FAST_PERIOD = 100_000, 0.003
_BARE_NODE = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('bare'))"
_BARE_SECONDS = 5


def live_log(log: Path, scratch: Path) -> Iterator[Figure]:
    words = calibrated_file(log, scratch), "--log", log, "--duration", _SECONDS
    yield from _timeliness(f"{log.resolve().name} live", *_watched(scratch, *words))


def many_nodes(scratch: Path) -> Iterator[Figure]:
    words = "--set", f"node_count={_MANY_NODES}", "--duration", _SECONDS
    yield from _timeliness(f"{_MANY_NODES} nodes live", *_watched(scratch, *words))


def observer_memory(scratch: Path) -> Iterator[Figure]:
    with running(_BARE_NODE, program=(sys.executable, "-c")) as process:
        time.sleep(_BARE_SECONDS)
        bare = megabytes(process.pid)
    settings = "estimator=tight", "node_count=2", f"period={_FAST_PERIOD}", f"steps={_LONG_TICKS}"
    summary, samples = _watched(scratch, *(word for each in settings for word in ("--set", each)))
    peak, early, late = samples[:, 0].max(), samples[len(samples) // 10, 0], samples[-1, 0]
    yield Figure("observer process / bare rclpy node", peak / bare, f"{peak:.0f} and {bare:.0f} MB")
    ticks = min(node["sets"] for node in summary["nodes"].values())
    what = f"its memory after {ticks:,} ticks / after a tenth of them"
    yield Figure(what, late / early, f"{late:.1f} against {early:.1f} MB")


def _timeliness(name: str, summary: dict[str, Any], samples: Floats) -> Iterator[Figure]:
    live, nodes = summary["live"], len(summary["nodes"])
    least = min(live["published_by_node"].values())
    yield Figure(f"{name}, share of ticks published", live["published"], f"least node {least:.4g}")
    _, cpu, stolen, seconds = samples[-1] - samples[len(samples) // 4]
    load = f"{100 * cpu / seconds / nodes:.1f} % of a core each"
    detail = f"{nodes} nodes at {1 / summary['period']:g} Hz, {load}"
    detail += f"; a hypervisor took {100 * stolen / seconds:.1f} % of the machine"
    yield Figure(f"{name}, share within one period", live["within_one_period"] or 0.0, detail)


def _watched(scratch: Path, *words: object) -> tuple[dict[str, Any], Floats]:
    """Runs a network. Rows have the largest observer's MB, and CPU, stolen and real seconds."""
    out, samples = scratch / "live", []
    options = "--no-rviz", "--namespace", "benchmark", "--out", out, "--overwrite"
    with running("run", *words, *options) as process:
        while process.poll() is None:
            observers = children_running(process.pid, "observer")
            sizes, cpu = list(map(megabytes, observers)), sum(map(cpu_seconds, observers))
            clocks = cpu, stolen_seconds(), time.monotonic()
            samples.append((len(observers), max(sizes, default=0), *clocks))
            time.sleep(1)
    most = max(samples, default=(0,))[0]
    # The last samples may be of processes that were shutting down.
    whole = [row[1:] for row in samples if row[0] == most > 0][:-2]
    if len(whole) < 2:
        raise ZonoError("the live run was too short to measure")
    return RunFolder(out).summary, np.array(whole)
