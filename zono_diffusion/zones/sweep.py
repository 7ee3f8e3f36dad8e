"""Where a target can be and which way it can face, from now until a later instant."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from zono_diffusion.errors import ContradictionError
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.nested import NestedSets
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.step import Step
from zono_diffusion.sets.zonotope import Zonotope
from zono_diffusion.zones.arcs import Arc, common_arc, widened

# A curved path is enclosed in this many convex legs, each of which is set against every zone.
_MOST_LEGS = 8
_MOST_GENERATORS = 128
_STANDING = np.eye(2), np.zeros(2), np.zeros((0, 2))


class Sweep(NamedTuple):
    """The target is in `present` now, and stays within `margin` of one of the `legs`."""

    present: Polygon
    legs: list[Polygon]
    margin: float


def reaches_back(spec: NetworkSpec, estimate: Estimate, now: int) -> bool:
    """Whether the set says something about `now`. Only a speed bound also runs backwards."""
    return spec.motion.speed is not None or estimate.stamp <= now - _clock_doubt(spec)


def sweep(
    spec: NetworkSpec, estimates: Sequence[Estimate], now: int, until: int, faulty: int
) -> Sweep:
    """What all the sets but `faulty` allow.

    Raises ContradictionError if that is nothing, and OverflowError if it has no bound.
    """
    speed, by_node = spec.motion.speed, []
    for each in estimates:
        # A set without bounds rules nothing out.
        with suppress(OverflowError):
            if speed is None:
                by_node.append(_legs(spec, each, now, until))
            else:
                step = Step(*_STANDING, speed * _age(spec, each, now))
                by_node.append([each.region.outline.moved(step)])
    if len(by_node) <= faulty:
        raise OverflowError
    present, *legs = (_common(polygons, faulty) for polygons in zip(*by_node, strict=True))
    return Sweep(present, legs or [present], (speed or 0.0) * to_seconds(until - now))


def headings(
    spec: NetworkSpec, estimates: Sequence[Estimate], now: int, until: int, faulty: int
) -> tuple[Arc | None, Arc | None]:
    """The headings now, and all of them up to `until`. Raises ContradictionError."""

    def turn(seconds: float) -> float:
        rate = math.inf if spec.motion.turn_rate is None else spec.motion.turn_rate
        return rate * seconds if seconds else 0.0

    present = common_arc([widened(e.heading, turn(_age(spec, e, now))) for e in estimates], faulty)
    return present, widened(present, turn(to_seconds(until - now)))


def _age(spec: NetworkSpec, estimate: Estimate, now: int) -> float:
    """The most seconds between the set's instant and now, in either direction."""
    return to_seconds(abs(now - estimate.stamp) + _clock_doubt(spec))


def _clock_doubt(spec: NetworkSpec) -> int:
    """How far the clock of a set's node can be from ours."""
    return to_stamp(2 * spec.clock_skew)


def _legs(spec: NetworkSpec, estimate: Estimate, now: int, until: int) -> list[Polygon]:
    """The present, and then the legs. Between two ticks the target is taken to go straight."""
    period, doubt = spec.period_ns, _clock_doubt(spec)
    first = (now - doubt) // period
    next_tick, last = (-(-(stamp + doubt) // period) for stamp in (now, until))
    region = estimate.region
    outlines = [region.outline]
    for tick in range(estimate.stamp // period, last):
        region = region.moved(spec.motion.step(tick * period, (tick + 1) * period))
        if isinstance(region, Zonotope) and len(region.generators) > _MOST_GENERATORS:
            region = region.reduced(_MOST_GENERATORS // 2)
        outlines.append(region.outline)
    outlines = outlines[first - estimate.stamp // period :]
    stride = max(-(-(last - first) // _MOST_LEGS), 1)
    spans = [(0, next_tick - first)]
    spans += [(start, start + stride) for start in range(0, max(last - first, 1), stride)]
    return [_around(outlines[start : end + 1]) for start, end in spans]


def _common(polygons: Sequence[Polygon], faulty: int) -> Polygon:
    """Holds the points that lie in all of them but `faulty`."""
    # Such a point is in one of any `faulty` + 1 polygons. The smallest keep a huge lie out of it.
    order = sorted(polygons, key=lambda each: float(np.abs(each.vertices).max()))
    common = NestedSets.of(_around(order[: faulty + 1]), 0).intersected(polygons, faulty)
    if common.is_empty:
        raise ContradictionError("the sets have no point in common")
    return common.outermost.outline


def _around(polygons: Sequence[Polygon]) -> Polygon:
    return Polygon.hull(np.concatenate([each.vertices for each in polygons]))
