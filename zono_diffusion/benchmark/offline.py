"""How the offline network's time grows with the log and with the number of nodes."""

import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from zono_diffusion.benchmark.figures import Figure, time_ratio
from zono_diffusion.benchmark.halves import calibrated_halves
from zono_diffusion.benchmark.processes import usage_of
from zono_diffusion.calibration.config_text import Kept, config_text
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.network import Network
from zono_diffusion.results.reader import RunFolder

_WARM_TICKS, _NODE_TICKS = 15, 30_000
_SHORT_LOG_STEPS = 2_000


def calibrated_file(log: Path, scratch: Path) -> Path:
    file = scratch / "calibrated.yaml"
    file.write_text(config_text(calibrated_halves(log).proposal, Kept()), encoding="utf-8")
    return file


def replay_speed(log: Path, scratch: Path) -> Iterator[Figure]:
    """The whole command: start, reading the log, every node, scoring and the result files."""
    out = scratch / "replay"
    usage = usage_of("replay", calibrated_file(log, scratch), log, "--out", out, "--overwrite")
    summary = RunFolder(out).summary
    length = summary["ticks"] * summary["period"]
    what = f"replay of {log.resolve().name}, {len(summary['nodes'])} nodes / real time"
    yield Figure(what, length / usage.seconds, f"{length:.0f} s in {usage.seconds:.1f} s")


def network_size() -> Iterator[Figure]:
    for estimator in "set_membership", "tight":
        large, small = (_node_tick_microseconds(estimator, count) for count in (1000, 100))
        yield time_ratio(f"{estimator}, a node's tick among 1,000 / among 100", large, small)


def log_length(scratch: Path) -> Iterator[Figure]:
    short, long = (
        usage_of("replay", "rotating_target", log, "--out", log / "results")
        for log in (_simulated_log(scratch, factor * _SHORT_LOG_STEPS) for factor in (1, 10))
    )
    seconds = f"{long.seconds:.1f} against {short.seconds:.1f} s"
    yield Figure("a log ten times as long, time", long.seconds / short.seconds, seconds)
    peaks = long.peak_megabytes, short.peak_megabytes
    detail = f"{peaks[0]:.0f} against {peaks[1]:.0f} MB"
    yield Figure("a log ten times as long, peak memory", peaks[0] / peaks[1], detail)


def _node_tick_microseconds(estimator: str, count: int) -> float:
    """With all of a node's protocol, in a ring of six neighbours."""
    config = load_config(
        overrides=[f"estimator={estimator}", f"node_count={count}", "neighbours=6"]
    )
    ticks = _NODE_TICKS // count
    frames = list(islice(simulated_feed(config).frames(""), _WARM_TICKS + ticks))
    network = Network(config.spec)
    for frame in frames[:_WARM_TICKS]:
        network.play(frame)
    start = time.perf_counter()
    for frame in frames[_WARM_TICKS:]:
        network.play(frame)
    return 1e6 * (time.perf_counter() - start) / (ticks * count)


def _simulated_log(scratch: Path, steps: int) -> Path:
    (folder := scratch / f"log{steps}").mkdir()
    with (folder / "measurements.csv").open("w") as file:
        file.write("time,node,value\n")
        for frame in islice(simulated_feed(load_config()).frames(""), steps):
            for name, series in frame.readings.items():
                file.write(f"{frame.stamp / 1e9},{name},{np.ravel(series.values)[0]}\n")
    return folder
