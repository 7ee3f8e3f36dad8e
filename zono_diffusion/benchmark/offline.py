"""The offline network's time beside its peers, and how it grows with the log and the nodes."""

import time
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from zono_diffusion.benchmark.bench import Bench
from zono_diffusion.benchmark.figures import ROUNDS, Figure, microseconds, time_ratio
from zono_diffusion.benchmark.peer import Course
from zono_diffusion.benchmark.processes import Usage, usage_of
from zono_diffusion.benchmark.updates import plain_step
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.logs.writer import write_log
from zono_diffusion.models.stamps import to_times
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.network import Network
from zono_diffusion.offline.simulated_log import simulated_log
from zono_diffusion.results.reader import RunFolder

_WARM_TICKS, _TICKS_A_ROUND, _RING = 15, 20, 16
_FEW_NODES, _GROWTH_STEPS, _SHORT_LOG_STEPS = 100, 40, 150
# They change the filter's result, and hardly its time.
_PEER_SIGMA, _PEER_ACCELERATION = 0.1, 0.1


def whole_tick() -> Iterator[Figure]:
    """With all of a node's protocol, in a ring of six neighbours."""
    estimators, step = ("set_membership", "tight"), plain_step()

    def plain() -> None:
        for _ in range(_RING):
            step()

    players = (_player(name, _RING, ROUNDS * _TICKS_A_ROUND) for name in estimators)
    peer, *times = microseconds(_TICKS_A_ROUND, plain, *players)
    for name, ours in zip(estimators, times, strict=True):
        what = f"{name}, a node's whole tick / the NumPy step alone"
        yield time_ratio(what, ours / _RING, peer / _RING)


def replay_speed(bench: Bench) -> Iterator[Figure]:
    """Ours is the whole command, with its start, the log's reading, scoring and result files."""
    out = bench.scratch / "replay"
    for log in bench.calibrated_logs():
        usage = usage_of("replay", log.config, log.whole.path, "--out", out, "--overwrite")
        summary, ours = RunFolder(out).summary, usage.processor_seconds
        length = summary["ticks"] * summary["period"]
        what = f"replay of {log.name}, {len(summary['nodes'])} nodes"
        yield Figure(f"{what}, times real time", length / ours, f"{length:.0f} s in {ours:.2f} s")
        course = Course.of(load_config(log.config), log.whole)
        # FilterPy's filter takes ranges alone, so elsewhere it would do less of the work.
        if not (course.odometry or course.has_bearings):
            peer = _central_ekf_seconds(course)
            detail = f"{ours:.2f} against {peer:.2f} s"
            yield Figure(f"{what} / FilterPy's central EKF", ours / peer, detail)


def network_size() -> Iterator[Figure]:
    counts = 10 * _FEW_NODES, _FEW_NODES
    for estimator in "set_membership", "tight":
        large, small = microseconds(1, *(_player(estimator, count, ROUNDS) for count in counts))
        what = f"{estimator}, a node's tick among {counts[0]:,} / among {counts[1]}"
        yield time_ratio(what, large / counts[0], small / counts[1])
    keys = "estimator=tight", "neighbours=6", f"steps={_GROWTH_STEPS}"
    words = [word for key in keys for word in ("--set", key)]
    runs = (usage_of("simulate", *words, "--set", f"node_count={count}") for count in counts)
    yield from _growth("simulate with ten times the nodes", *runs)


def log_length(bench: Bench) -> Iterator[Figure]:
    def replayed(steps: int) -> Usage:
        log, out = bench.scratch / f"log{steps}", bench.scratch / f"results{steps}"
        config = load_config("warehouse", [f"steps={steps}", "simulation.broken="])
        write_log(simulated_log(config), log, overwrite=True)
        return usage_of("replay", "warehouse", log, "--out", out, "--overwrite")

    runs = map(replayed, (10 * _SHORT_LOG_STEPS, _SHORT_LOG_STEPS))
    yield from _growth("replay of a warehouse log ten times as long", *runs)


def _growth(what: str, large: Usage, small: Usage) -> Iterator[Figure]:
    times = large.processor_seconds, small.processor_seconds
    yield Figure(f"{what}, time", times[0] / times[1], "{:.1f} against {:.1f} s".format(*times))
    peaks = large.peak_megabytes, small.peak_megabytes
    detail = "{:.0f} against {:.0f} MB".format(*peaks)
    yield Figure(f"{what}, peak memory", peaks[0] / peaks[1], detail)


def _player(estimator: str, count: int, ticks: int) -> Callable[[], object]:
    """Each of `ticks` calls runs one tick of a ring that has settled."""
    config = load_config(
        overrides=[f"estimator={estimator}", f"node_count={count}", "neighbours=6"]
    )
    frames = iter(list(islice(simulated_feed(config).frames(""), _WARM_TICKS + ticks)))
    network = Network(config.spec)
    for frame in islice(frames, _WARM_TICKS):
        network.play(frame)
    return lambda: network.play(next(frames))


def _central_ekf_seconds(course: Course) -> float:
    """Of the filter alone, on ranges that are read, corrected and sorted beforehand."""
    from zono_diffusion.benchmark.ekf import RangeEkf

    rows = []
    for beacon, series in course.readings:
        anchor = np.array([beacon.anchor.real, beacon.anchor.imag])
        times = to_times(series.stamps - course.truth.stamps[0]).tolist()
        distances = ((series.values[:, 0] - beacon.bias) / beacon.scale).tolist()
        rows += [(t, d, anchor, beacon.height) for t, d in zip(times, distances, strict=True)]
    rows.sort(key=lambda row: row[0])
    ekf = RangeEkf(course.truth.values[0, :2], _PEER_SIGMA, _PEER_ACCELERATION)
    start = time.process_time()
    ekf.follow(rows)
    return time.process_time() - start
