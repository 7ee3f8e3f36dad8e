"""How wide the bounds must be for an outlier budget, judged on the folds of a log."""

from dataclasses import dataclass

import numpy as np

from zono_diffusion.calibration.bounds.bucket import keeps_budget, least_bound, normal_extreme
from zono_diffusion.calibration.bounds.channels import Channel
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.sets.arrays import Floats, Integers

FOLDS = 6
# Below and above. The upper bound gets more, since a blocked path makes ranges too long, in runs.
_MARGINS = np.array([1.13, 1.2])
# The bounds that folds need are maxima, so they scatter as Gumbel's distribution does. Nine in
# ten logs as long as this one then stay within this many of their deviations above their mean.
_FOLD_SIGMAS = 2.7
# A channel of n readings adds this over n to its margins, since a short log may be a calm one.
# Errors that last make a long log as short as that: if it has m independent ones, this over m.
_SHORT_LOG_READINGS, _SHORT_LOG_INDEPENDENT = 60, 8
_MOST_BREVITY = 0.25
_WIDENING = 1.02


@dataclass(frozen=True)
class Margins:
    multiples: Floats  # for each channel, how many spreads its two bounds lie from zero
    # How many folds keep the budget under the bounds that the other folds alone would give.
    folds_held: int


def fit_margins(
    channels: list[Channel], times: Floats, groups: list[Integers], outliers: OutlierBudget
) -> Margins:
    """`groups` are the rows that share a bucket."""
    sides = np.zeros((len(channels), 2, len(times)))
    for own, channel in zip(sides, channels, strict=True):
        own[:, channel.rows] = channel.sides
    # No bound is under one spread, so the other rows do not matter.
    large = sides.max(axis=(0, 1)) > 1
    groups = [rows[large[rows]] for rows in groups]
    fold_of = np.arange(len(times)) * FOLDS // len(times)
    folds = [[rows[fold_of[rows] == fold] for rows in groups] for fold in range(FOLDS)]

    def needed(buckets: list[Integers]) -> Floats:
        least = [
            max(least_bound(times[rows], side[rows], outliers) for rows in buckets)
            for side in sides.reshape(-1, len(times))
        ]
        return np.maximum(least, 1.0).reshape(-1, 2)

    def keeps(multiples: Floats, buckets: list[Integers]) -> bool:
        wrong = ((sides[..., rows] > multiples[..., None]).any(axis=(0, 1)) for rows in buckets)
        return all(keeps_budget(times[r[w]], outliers) for r, w in zip(buckets, wrong, strict=True))

    # With no budget one reading decides each fold, so the shape of the tail tells more.
    tails = None if outliers.budget else [[normal_extreme(s) for s in c.sides] for c in channels]
    counts = np.array([[len(each.rows), each.independent] for each in channels])
    shortness = ([_SHORT_LOG_READINGS, _SHORT_LOG_INDEPENDENT] / counts).max(axis=1)[:, None]
    brevity = 1 + np.minimum(shortness, _MOST_BREVITY)

    def foreseen(most: Floats, by_fold: Floats) -> Floats:
        likely = by_fold.mean(axis=0) + _FOLD_SIGMAS * by_fold.std(axis=0, ddof=1)
        return np.asarray(np.maximum(most * _MARGINS * brevity, tails or likely))

    needs = np.array([needed(fold) for fold in folds])
    others = (np.delete(needs, fold, axis=0) for fold in range(FOLDS))
    held = sum(
        keeps(foreseen(rest.max(axis=0), rest), fold)
        for rest, fold in zip(others, folds, strict=True)
    )
    multiples = foreseen(needed(groups), needs)
    # All sides of all channels fill one bucket.
    while not keeps(multiples, groups):
        multiples = multiples * _WIDENING
    return Margins(multiples, held)
