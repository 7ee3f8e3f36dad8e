"""Runs one variant, and measures what the tables and figures show."""

import math
import time
from dataclasses import dataclass, field
from itertools import combinations, islice

import numpy as np

from zono_diffusion.observer.messages import Estimate
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.feeds import Feed
from zono_diffusion.offline.network import Network
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Series

# Sets shrink from the workspace during these first ticks, which count for containment only.
SETTLING_TICKS = 20
# The figures show these first ticks, and all the nodes' sets at the last of them.
_DRAWN_TICKS = 120
_HAUSDORFF_TICKS = 200


@dataclass
class Samples:
    """One value per node and tick, or per pair of nodes; `radius` has one per coordinate."""

    hausdorff: list[float] = field(default_factory=list)
    radius: list[float] = field(default_factory=list)
    center_error: list[float] = field(default_factory=list)
    area: list[float] = field(default_factory=list)


@dataclass
class Drawing:
    """Rows of `bounds` are the first node's step, low x, low y, high x, high y, true x, true y."""

    bounds: list[list[float]] = field(default_factory=list)
    sets: list[Estimate] = field(default_factory=list)


@dataclass(frozen=True)
class Result:
    """`columns` are those of tables.csv. A figure that needs truth is None without it."""

    columns: dict[str, float | None]
    drawing: Drawing


def measure(spec: NetworkSpec, feed: Feed) -> Result:
    network, samples, drawing = Network(spec), Samples(), Drawing()
    truths: dict[int, Floats] = {}
    inside: list[bool] = []
    seconds, stride = 0.0, math.ceil(feed.ticks / _HAUSDORFF_TICKS)
    for tick, frame in enumerate(islice(feed.frames(""), feed.ticks)):
        if frame.truth:
            truths |= _on_ticks(frame.truth, spec)
        before = time.process_time()
        estimates = network.play(frame)
        seconds += time.process_time() - before
        truth = truths.pop(estimates[0].stamp, None)
        if truth is not None:
            inside += [estimate.region.contains(truth) for estimate in estimates]
        if tick < min(_DRAWN_TICKS, feed.ticks - 1):
            _draw(drawing, estimates, truth, spec.period_ns)
        if tick >= SETTLING_TICKS:
            _sample(samples, estimates, truth, (tick - SETTLING_TICKS) % stride == 0)
    columns = _statistics(samples) | {
        "containment": float(np.mean(inside)) if inside else None,
        "recoveries": sum(health.recoveries for health in network.health.values()),
        "update_us": 1e6 * seconds / (feed.ticks * len(spec.nodes)),
    }
    return Result(columns, drawing)


def _on_ticks(truth: Series, spec: NetworkSpec) -> dict[int, Floats]:
    """By the stamp of the nearest tick, since the paper's system has no state in between."""
    stamps = (spec.tick_of(stamp) * spec.period_ns for stamp in truth.stamps.tolist())
    return dict(zip(stamps, truth.values[:, :2], strict=True))


def _sample(samples: Samples, estimates: list[Estimate], truth: Floats | None, pairs: bool) -> None:
    for estimate in estimates:
        low, high = estimate.region.bounds()
        samples.radius += ((high - low) / 2).tolist()
        samples.area.append(estimate.area)
        if truth is not None:
            samples.center_error.append(math.dist(estimate.center.tolist(), truth.tolist()))
    if pairs:
        outlines = [estimate.region.outline for estimate in estimates]
        # A central node agrees with itself.
        samples.hausdorff += [a.hausdorff_distance(b) for a, b in combinations(outlines, 2)] or [0]


def _draw(drawing: Drawing, estimates: list[Estimate], truth: Floats | None, period: int) -> None:
    first = estimates[0]
    low, high = first.region.bounds()
    position = (math.nan, math.nan) if truth is None else truth
    drawing.bounds.append([first.stamp // period, *low, *high, *position])
    drawing.sets = estimates


def _statistics(samples: Samples) -> dict[str, float | None]:
    return {
        f"{name}_{statistic.__name__}": float(statistic(values)) if values else None
        for name, values in vars(samples).items()
        for statistic in (np.mean, np.std)
    }
