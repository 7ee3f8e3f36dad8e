"""Where a target can be on the ground, from now until a later instant."""

from collections.abc import Sequence
from itertools import islice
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


def sweep(spec: NetworkSpec, estimates: Sequence[Estimate], now: int, until: int) -> Sweep:
    """What all the sets allow. Raises ContradictionError if nothing, and OverflowError if all."""
    if (speed := spec.motion.speed) is not None:
        ages = [to_seconds(abs(now - each.stamp) + _clock_doubt(spec)) for each in estimates]
        present = _common(
            [
                each.region.outline.moved(Step(*_STANDING, speed * age))
                for each, age in zip(estimates, ages, strict=True)
            ]
        )
        return Sweep(present, [present], speed * to_seconds(until - now))
    by_node = [_legs(spec, each, now, until) for each in estimates]
    present, *legs = map(_common, zip(*by_node, strict=True))
    return Sweep(present, legs, 0.0)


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
    return [
        Polygon.hull(np.concatenate([each.vertices for each in islice(outlines, start, end + 1)]))
        for start, end in spans
    ]


def _common(polygons: Sequence[Polygon]) -> Polygon:
    common = NestedSets.of(polygons[0], 0).intersected(polygons[1:])
    if common.is_empty:
        raise ContradictionError("the sets have no point in common")
    return common.outermost.outline
