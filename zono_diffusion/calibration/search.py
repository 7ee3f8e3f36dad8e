"""Chooses the outlier budget and the use of odometry on a part of the log that no fit saw."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from zono_diffusion.calibration.evidence import Evidence, part_of
from zono_diffusion.calibration.faults import check_faults
from zono_diffusion.calibration.fit import Fit, OdometryUse
from zono_diffusion.calibration.proposal import Proposal, Tolerance
from zono_diffusion.calibration.site import Site
from zono_diffusion.calibration.trial import Outcome, try_out
from zono_diffusion.errors import InputError
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.sets.arrays import Integers

LEAST_READINGS, LEAST_SECONDS = 500, 20.0
# In seconds. Sparser truth cuts corners, and so hides the top speed.
_SPARSEST_TRUTH = 2.0
_FITTED_SHARE, _LEAST_TRIED = 2 / 3, 50
# Limits the time that a trial takes on a long log or a large network.
_MOST_TICKS, _MOST_NODE_TICKS = 3_000, 12_000
# Each is a budget, and the readings per leak.
_SHARED = ((1, 32), (2, 16), (4, 8))
_PER_NODE = ((1, 16), (2, 8), (3, 6), (4, 6))
# A node must use up its budget within this many seconds of the robot being carried off.
_LONGEST_DOUBT = 0.6
# Cuts a second at one node. More would strain a small board.
_MOST_CUTS = 2_500
# A budget guards against spikes that the log did not have. Its first reading is worth this much
# area, and each further one that much.
_FIRST_BONUS, _FURTHER_BONUS = 1.1, 1.04
# Using the odometry's heading is one more assumption, so it must gain this much.
_HEADING_PENALTY = 1.1


@dataclass(frozen=True)
class Trial:
    """`unseen` is of bounds fitted without the part tried. `final` is of those to be written."""

    proposal: Proposal
    use: OdometryUse
    unseen: Outcome
    final: Outcome

    @property
    def rank(self) -> tuple[float, int, float]:
        budget = self.proposal.tolerance.outliers.budget
        bonus = _FIRST_BONUS * _FURTHER_BONUS ** (budget - 1) if budget else 1
        penalty = _HEADING_PENALTY if self.use is OdometryUse.HEADING else 1
        containment = min(self.unseen.containment, self.final.containment)
        recoveries = self.unseen.recoveries + self.final.recoveries
        return -containment, recoveries, self.final.median_area * penalty / bonus


@dataclass(frozen=True)
class Calibration:
    chosen: Trial
    doubts: list[str]  # what the user should know before relying on the choice


def calibrate(
    site: Site,
    evidence: Evidence,
    speed: float | None = None,
    on_trial: Callable[[Trial], None] = lambda _: None,
) -> Calibration:
    """A given `speed` replaces the fitted one."""
    fitted, unseen = _split(site, evidence)
    partial, whole = Fit(site, fitted, speed), Fit(site, evidence, speed)
    doubts = check_faults(whole, evidence, list(site.anchors), speed)
    if partial.is_standing and speed is None:
        # Otherwise every choice would fail once the robot drives off.
        partial = Fit(site, fitted, whole.speed(OdometryUse.NONE))
    trials: list[Trial] = []

    def attempt(tolerance: Tolerance, use: OdometryUse) -> None:
        early, final = partial.proposal(tolerance, use), whole.proposal(tolerance, use)
        if early and final:
            trials.append(Trial(final, use, try_out(early, unseen), try_out(final, unseen)))
            on_trial(trials[-1])

    usual = OdometryUse.DISTANCE
    if not all(fit.supports(usual) for fit in (partial, whole)):
        usual = OdometryUse.NONE
    for tolerance in _tolerances(site, evidence):
        attempt(tolerance, usual)
    if not trials:
        raise InputError(
            f"{evidence.log.path}: the ranges do not follow the distance from the anchors to the "
            f"truth (the fitted scale is {whole.line.scale:.3g}); check units, frames and clocks"
        )
    best = min(trials, key=lambda trial: trial.rank)
    for use in (OdometryUse.HEADING, OdometryUse.NONE) if usual is OdometryUse.DISTANCE else ():
        attempt(best.proposal.tolerance, use)
    best = min(trials, key=lambda trial: trial.rank)
    if best.unseen.containment < 1 or best.unseen.recoveries:
        doubts.append(
            "no choice held throughout the unseen part, so expect misses; record a longer log"
        )
    return Calibration(best, doubts)


def check_enough(evidence: Evidence, site: Site) -> None:
    if not evidence.truths:
        raise InputError(
            f"{evidence.log.path}: it has no truth to fit bounds to; add truth, or give datasheet "
            "values with --error and --speed"
        )
    if site.dimension > evidence.positions.shape[1]:
        raise InputError(f"{evidence.log.path}: the network is 3-D, but the truth has no z")
    if (spacing := max(truth.spacing for truth in evidence.truths.values())) > _SPARSEST_TRUTH:
        raise InputError(
            f"{evidence.log.path}: the truth has a sample every {spacing:.3g} s, and one every "
            f"{_SPARSEST_TRUTH:g} s is needed; or give datasheet values with --error and --speed"
        )
    count = len(evidence.stamps)
    seconds = float(evidence.times[-1]) if count else 0.0
    if count < LEAST_READINGS or seconds < LEAST_SECONDS:
        needed = max(LEAST_SECONDS, seconds * LEAST_READINGS / count) if count > 1 else None
        advice = f"record at least {np.ceil(needed):g} s at this rate" if needed else "record more"
        raise InputError(
            f"{evidence.log.path}: too short to support bounds: it has {count} readings with "
            f"truth over {seconds:.3g} s, and at least {LEAST_READINGS} over {LEAST_SECONDS:g} s "
            f"are needed; {advice}, or give datasheet values with --error and --speed"
        )


def _split(site: Site, evidence: Evidence) -> tuple[Evidence, Evidence]:
    stamps = evidence.stamps
    ticks = min(_MOST_TICKS, max(_MOST_NODE_TICKS // len(site.sensors), 200))
    later, length = stamps[int(_FITTED_SHARE * len(stamps)) :], ticks * to_stamp(site.period)
    counts = later.searchsorted(later + min(length, later[-1] - later[0] + 1)) - np.arange(
        len(later)
    )
    # Where the readings pause right after the fitted part, the trial starts after the pause.
    start = int(later[0 if counts[0] >= _LEAST_TRIED else counts.argmax()])
    spans = (int(stamps[0]), int(later[0])), (start, start + length)
    fitted, unseen = (Evidence.of(part_of(evidence.log, *s), list(site.anchors)) for s in spans)
    if min(len(fitted.stamps), len(unseen.stamps)) < _LEAST_TRIED:
        raise InputError(
            f"{evidence.log.path}: a trial of {ticks} ticks of {site.period:g} s would have under "
            f"{_LEAST_TRIED} readings with truth; give a longer --period, or a log with fewer gaps"
        )
    return fitted, unseen


def _tolerances(site: Site, evidence: Evidence) -> Iterator[Tolerance]:
    yield Tolerance()
    for shared, budgets in (True, _SHARED), (False, _PER_NODE):
        rates = [_rate(evidence.stamps[rows]) for rows in evidence.groups(site, shared)]
        rate = float(np.median(rates))
        for budget, readings in budgets if rate > 0 else ():
            prompt = shared or (budget + 1) / rate <= _LONGEST_DOUBT
            if prompt and (budget + 1) * max(rates) <= _MOST_CUTS:
                leak = float(f"{min(max(readings / rate, 1e-3), 1e3):.2g}")
                yield Tolerance(OutlierBudget(budget, leak), shared)


def _rate(stamps: Integers) -> float:
    """Readings a second, where they come at all: a pause of the recording does not count."""
    spans = stamps[16:] - stamps[:-16]
    return 16 / max(to_seconds(int(np.median(spans))), 1e-3) if len(spans) else 0.0
