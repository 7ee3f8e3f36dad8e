"""Fits `reading = scale * distance + bias + error`, and the shape of the error's bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.sets.arrays import Floats, Integers

# An anchor with this many readings relies as much on its own as on those of all anchors.
_OWN_WEIGHT = 20
# A bias this many deviations from the others is not drawn to theirs.
_APART_SIGMAS = 10
_HUBER_ROUNDS, _HUBER_SIGMAS = 12, 1.5
_MAD_TO_SIGMA = 1.4826
_TAIL = 0.98
_BATCHES, _PARTS = 10, 3
# However the errors grow with distance, a range near the anchor keeps this share of their mean.
_LEAST_NEAR_SHARE = 0.5
# The scale is pulled to 1 as if the distances varied by this much more, which decides it only
# where the target hardly moved.
_SCALE_PRIOR_METRES = 0.02
_SMALLEST_ERROR = 1e-4


class Ranges(NamedTuple):
    """Readings beside the true distances. `anchors` numbers them from 0 to `anchor_count`."""

    values: Floats
    distances: Floats
    anchors: Integers
    anchor_count: int

    def select(self, rows: Integers) -> "Ranges":
        return Ranges(
            self.values[rows], self.distances[rows], self.anchors[rows], self.anchor_count
        )

    def sum_by_anchor(self, terms: Floats) -> Floats:
        return np.bincount(self.anchors, terms, self.anchor_count).astype(np.float64)


@dataclass(frozen=True)
class Line:
    scale: float
    biases: Floats
    apart: NDArray[np.bool_]  # the anchors whose bias is unlike the others

    def errors(self, ranges: Ranges) -> Floats:
        return ranges.values - self.scale * ranges.distances - self.biases[ranges.anchors]


@dataclass(frozen=True)
class Spread:
    """The typical size of the errors of one sign: `factors[anchor] * (near + per_metre * d)`."""

    near: float
    per_metre: float
    factors: Floats

    def at(self, ranges: Ranges) -> Floats:
        return self.factors[ranges.anchors] * (self.near + self.per_metre * ranges.distances)


def typical_size(errors: Floats) -> float:
    """The deviation, for normal errors. Spikes do not change it."""
    return max(_MAD_TO_SIGMA * float(np.median(np.abs(errors))), _SMALLEST_ERROR)


def independent_count(errors: Floats) -> float:
    """How many independent errors would tell as much as these, which are in order of time.

    It follows from how much more the means of long batches scatter than chance would have it.
    """
    limit = 3 * typical_size(errors - np.median(errors))
    clipped = (errors - np.median(errors)).clip(-limit, limit)
    means = [batch.mean() for batch in np.array_split(clipped, min(_BATCHES, len(errors)))]
    count = len(means) * clipped.var() / max(float(np.var(means, ddof=1)), 1e-300)
    return float(np.clip(count, len(means), len(errors)))


def fit_line(ranges: Ranges) -> Line:
    """One scale and a bias per anchor, by Huber's reweighted least squares."""
    excess = ranges.values - ranges.distances
    medians, apart = _own_biases(ranges, excess)
    line = Line(1.0, np.where(apart, medians, np.median(excess)), apart)
    for _ in range(_HUBER_ROUNDS):
        errors = line.errors(ranges)
        limit = _HUBER_SIGMAS * typical_size(errors)
        weights = limit / np.maximum(np.abs(errors), limit)
        totals = np.maximum(ranges.sum_by_anchor(weights), 1e-300)
        mean_distance = ranges.sum_by_anchor(weights * ranges.distances) / totals
        mean_excess = ranges.sum_by_anchor(weights * excess) / totals
        swing = ranges.distances - mean_distance[ranges.anchors]
        slope = (weights * swing) @ excess / (weights @ (swing**2 + _SCALE_PRIOR_METRES**2))
        biases = mean_excess - slope * mean_distance
        common = float(np.average(biases[~apart], weights=totals[~apart]))
        line = Line(
            1 + float(slope), np.where(apart, biases, _shrunk(biases, totals, common)), apart
        )
    return line


def _own_biases(ranges: Ranges, excess: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Each anchor's median excess, and whether it is clearly not that of the middle anchor."""
    counts = np.bincount(ranges.anchors, minlength=ranges.anchor_count)
    parts = np.split(excess[ranges.anchors.argsort()], counts.cumsum()[:-1])
    medians = np.array([np.median(part) if len(part) else 0.0 for part in parts])
    middle = np.sort(medians[ranges.anchors])[(len(excess) - 1) // 2]
    limit = _APART_SIGMAS * typical_size(excess - medians[ranges.anchors])
    return medians, (counts >= _OWN_WEIGHT) & (np.abs(medians - middle) > limit)


def fit_spread(ranges: Ranges, errors: Floats) -> Spread:
    """Of the positive errors. Negate the errors for the other side."""
    above = errors > 0
    if above.sum() < 2 * _OWN_WEIGHT:
        return Spread(typical_size(errors), 0.0, np.ones(ranges.anchor_count))
    ranges = ranges.select(above.nonzero()[0])
    sizes = np.clip(errors[above], 0, np.quantile(errors[above], _TAIL))
    swing, mean = ranges.distances - ranges.distances.mean(), max(sizes.mean(), _SMALLEST_ERROR)
    steepest = (1 - _LEAST_NEAR_SHARE) * mean / max(ranges.distances.mean(), _SMALLEST_ERROR)
    per_metre = float(np.clip(swing @ sizes / max(swing @ swing, 1e-300), 0, steepest))
    pooled = Spread(
        mean - per_metre * ranges.distances.mean(), per_metre, np.ones(ranges.anchor_count)
    )
    # Fourth powers, since the bounds depend on the large errors.
    powers = (sizes / pooled.at(ranges)) ** 4
    counts = ranges.sum_by_anchor(np.ones(len(powers)))
    own = (ranges.sum_by_anchor(powers) / np.maximum(counts, 1) / powers.mean()) ** 0.25
    # Halfway, since an anchor that was good along one path may not be along another.
    return Spread(pooled.near, per_metre, np.sqrt(_shrunk(own, counts / 5, 1.0)))


def bias_doubt(ranges: Ranges, line: Line) -> Floats:
    """How far each anchor's bias can be off for want of readings; near 0 for one with many."""
    counts = ranges.sum_by_anchor(np.ones(len(ranges.values)))
    span = np.where(counts < _OWN_WEIGHT, np.ptp(line.biases), np.ptp(line.biases[~line.apart]))
    unknown = span + typical_size(line.errors(ranges))
    return _shrunk(np.zeros(ranges.anchor_count), counts, unknown)


def line_doubt(ranges: Ranges, line: Line) -> float:
    """How far the line moves, at the readings of a part of the log, if it is fitted without them.

    That is little once the drive has covered the site, and else a sign of what the rest may hold.
    """
    parts = np.arange(len(ranges.values)) * _PARTS // len(ranges.values)
    moves = []
    for part in range(_PARTS):
        rest, own = (ranges.select(rows.nonzero()[0]) for rows in (parts != part, parts == part))
        own = own.select(np.isin(own.anchors, rest.anchors).nonzero()[0])
        moves.append(fit_line(rest).errors(own) - line.errors(own))
    squares = np.concatenate(moves) ** 2
    return float(np.sqrt(squares.sum() / max(len(squares), 1)))


def _shrunk(own: Floats, counts: Floats, pooled: float | Floats) -> Floats:
    return np.asarray(pooled + (own - pooled) * counts / (counts + _OWN_WEIGHT))
