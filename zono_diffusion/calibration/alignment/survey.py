"""Finds anchors that are not where the survey has them."""

from dataclasses import dataclass

import numpy as np

from zono_diffusion.calibration.alignment.mounting import is_significant, misfit, robust_fit
from zono_diffusion.calibration.bounds.ranges import (
    Ranges,
    fit_line,
    typical_size,
)
from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.site import Kind, Site
from zono_diffusion.phrases import quoted
from zono_diffusion.sets.arrays import Floats

# Another position must shrink the anchor's errors to this share, and lie this many of them away.
_GAIN, _LEAST_MOVE = 0.92, 3
# A bias this many times as far from the usual one as the others are needs explaining.
_ODD_BIAS = 3
_SAMPLES, _LEAST_SAMPLES = 600, 50


@dataclass(frozen=True)
class Misplaced:
    name: str
    surveyed: Floats
    fitted: Floats

    def __str__(self) -> str:
        was, now = (f"[{p[0]:.2f}, {p[1]:.2f}]" for p in (self.surveyed, self.fitted))
        metres = np.linalg.norm(self.fitted[:2] - self.surveyed[:2])
        return (
            f"the ranges of {quoted(self.name)} do not fit its surveyed position {was}, but they "
            f"fit {now}, {metres:.2f} m from there; that position is written, so survey it again"
        )


def misplaced(before: Site, after: Site) -> list[Misplaced]:
    old, new = before.anchors, after.anchors
    firsts = (names[0] for names in before.landmarks() if names[0] in new)
    return [Misplaced(n, old[n], new[n]) for n in firsts if (old[n][:2] != new[n][:2]).any()]


def has_moved(before: Floats, after: Floats, metres: float, biases: Floats) -> bool:
    """From an anchor's errors at its surveyed position, and at one so many metres from there.

    A move along the line of sight is much like a bias. So if the anchor needs a bias unlike those
    of the others at its surveyed position alone, it is enough that the other fits better at all.
    `biases` are its two, and then the others'.
    """
    gain, size = misfit(after) / max(misfit(before), 1e-300), typical_size(after)
    apart = np.abs(biases - np.median(biases[2:]))
    odd_bias = apart[0] > _ODD_BIAS * max(apart[1], np.quantile(apart[2:], 0.9), size)
    clear = (gain < _GAIN and is_significant(before, after)) or (gain < 1 and odd_bias)
    return bool(clear and metres > _LEAST_MOVE * size)


def with_survey(evidence: Evidence) -> Site:
    """Where most anchors seem to have moved, it is the path that is at fault."""
    site, ranged = evidence.site, evidence.site.are(Kind.RANGE)
    if not len(sample := evidence.sample(ranged, 10 * _SAMPLES)):
        return site
    ranges = sample.ranges()
    scale, moves = _usual_scale(ranges), []
    excess = ranges.values - scale * ranges.distances
    biases = {n: float(np.median(excess[ranges.anchors == n])) for n in np.unique(ranges.anchors)}
    for names in site.landmarks():
        own = evidence.sample(ranged & (chosen := site.among(set(names))), _SAMPLES)
        others = np.array([bias for number, bias in biases.items() if not chosen[number]])
        if (
            len(own) >= _LEAST_SAMPLES
            and len(others)
            and (shift := _shift(own, scale, others)) is not None
        ):
            moves.append((names, shift))
    for names, shift in moves if 2 * len(moves) <= len(site.landmarks()) else ():
        site = site.moved(names, shift)
    return site


def _usual_scale(ranges: Ranges) -> float:
    """That of the better half of the anchors, which a misplaced one cannot pull."""
    numbers = np.unique(ranges.anchors)
    excess = ranges.values - ranges.distances
    sizes = [typical_size((own := excess[ranges.anchors == n]) - np.median(own)) for n in numbers]
    better = numbers[np.argsort(sizes)[: (len(numbers) + 1) // 2]]
    return fit_line(ranges.select(np.isin(ranges.anchors, better).nonzero()[0])).scale


def _shift(own: Evidence, scale: float, others: Floats) -> Floats | None:
    """`others` are the biases of the other anchors."""
    bias = np.median(others)
    values = own.values[:, 0] - bias

    def errors(shift: Floats) -> Floats:
        return np.asarray(values - scale * np.linalg.norm(own.sights + np.append(shift, 0), axis=1))

    def centred(shift: Floats) -> Floats:
        return np.asarray((found := errors(shift)) - np.median(found))

    # The bias stays that of the others. Seen from one side, it could stand in for any move.
    starts = np.zeros(2), located(own.sights, values / scale)
    best = min((robust_fit(errors, start) for start in starts), key=lambda s: misfit(errors(s)))
    # Readings that fit no position stay about as far off as they vary.
    follows = typical_size(centred(best)) < np.std(values) / 2
    biases = np.r_[[bias + np.median(errors(each)) for each in (np.zeros(2), best)], others]
    moved = has_moved(centred(np.zeros(2)), centred(best), float(np.linalg.norm(best)), biases)
    return best if follows and moved else None


def located(sights: Floats, distances: Floats) -> Floats:
    """The shift on the ground that gives these lines of sight these lengths, without iterating."""
    design = np.column_stack([2 * sights[:, :2], np.ones(len(sights))])
    target, kept = distances**2 - (sights**2).sum(axis=1), np.ones(len(sights), dtype=np.bool_)
    for _ in range(3):
        found = np.linalg.lstsq(design[kept], target[kept], rcond=None)[0]
        left = target - design @ found
        kept = np.abs(left) <= 3 * typical_size(left)
    return np.asarray(found[:2])
