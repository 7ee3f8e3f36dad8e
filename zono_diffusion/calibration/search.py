"""Searches for the outlier budget, its leak and the use of odometry that give the least sets."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.calibration.bounds.fit import Choice, Fit, OdometryUse
from zono_diffusion.calibration.bounds.margins import FOLDS
from zono_diffusion.calibration.proposal import Proposal, Tolerance
from zono_diffusion.calibration.trial import Course, Outcome
from zono_diffusion.errors import InputError
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.scoring.score import percent
from zono_diffusion.sets.arrays import Integers

# The steps of the search: budgets, and the readings per leak.
_BUDGETS = (1, 2, 3, 4, 5, 6, 8, 12, 16)
_READINGS = (3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)
_MOST_TRIALS = 16
# The descent goes on only while a step shrinks the area to this share.
_SMALLER = 0.99
# No descent starts from a choice whose area is this many times the least so far.
_HOPELESS = 1.4
# The descent ends when the trials have had the processor for this share of the log's duration.
_TIME_SHARE = 0.3
# The search starts at the least budget whose bounds are within this factor of the narrowest.
_START_WIDTH = 1.5
# A budget costs the time that its readings take. Unless that is under this many seconds, it must
# narrow the bounds to this share.
_BRIEF, _WORTH_A_BUDGET = 0.03, 0.85
# A more lenient choice is worth a trial only if its bounds are narrower by this share.
_NARROWER = 0.97
# A node must use up its budget within this many seconds of the robot being carried off.
_LONGEST_DOUBT = 0.6
# Cuts a second at one node, by dimension. More would strain a small board.
_MOST_CUTS = {2: 10_000, 3: 250}
# A budget guards against spikes that the log did not have. Its first reading is worth this much
# area, and so is each doubling.
_BUDGET_BONUS = 1.04
# A budget is spent if it would take bounds this many times as wide without this share of it. The
# next burst may be longer, so having that to spare is worth this much area.
_CLIFF, _SPARE, _SPENT_PENALTY = 2, 1 / 3, 1.3
# Odometry makes the best guess smoother, which is worth this much area.
_ODOMETRY_BONUS = 1.1
# The area counts times this power of the share of the circle that the heading's arc covers.
_ARC_POWER = 0.25
# Bounds on means are one more assumption, and one without a budget, so they must gain this much.
# Without odometry they gain little but from errors that last, which differ from place to place.
_MEANS_PENALTY, _UNAIDED_MEANS_PENALTY = 1.1, 1.3

COLUMNS = "outlier budget", "odometry", "also", "width", "folds", "inside", "restarts", "area, m2"


@dataclass(frozen=True)
class Trial:
    fit: Fit
    proposal: Proposal
    choice: Choice
    width: float  # between the bounds of the first channel
    folds_held: int
    is_spent: bool  # whether the log's spikes leave too little of the budget
    outcome: Outcome

    @property
    def cells(self) -> tuple[str, ...]:
        """Its row under COLUMNS."""
        choice, outcome = self.choice, self.outcome
        also = {
            "means": choice.means,
            "no slack": not choice.jitter and choice.use is not OdometryUse.NONE,
            "no delay": not choice.delays,
        }
        return (
            *(str(choice.tolerance), choice.use.value, ", ".join(k for k in also if also[k])),
            f"{self.width:.3g}",
            *(f"{self.folds_held}/{FOLDS}", percent(outcome.containment), str(outcome.recoveries)),
            f"{outcome.median_area:.3g}",
        )

    @property
    def rank(self) -> tuple[float, int, float]:
        budget, outcome = self.proposal.tolerance.outliers.budget, self.outcome
        bonus = _BUDGET_BONUS ** math.log2(2 * budget) if budget else 1.0
        bonus /= _SPENT_PENALTY if self.is_spent else 1
        is_aided = self.choice.use is not OdometryUse.NONE
        bonus *= _ODOMETRY_BONUS if is_aided else 1
        if self.choice.means:
            bonus /= _MEANS_PENALTY if is_aided else _UNAIDED_MEANS_PENALTY
        bonus /= outcome.arc_share**_ARC_POWER
        return -outcome.containment, outcome.recoveries, outcome.median_area / bonus

    def beats(self, other: "Trial") -> bool:
        """By enough to go on in its direction."""
        return self.rank < (*other.rank[:2], _SMALLER * other.rank[2])


class _Step(NamedTuple):
    """A place in the search: indices into the budgets and the readings per leak."""

    shared: bool
    budget: int
    readings: int


class Search:
    """Descends from one start per scope of the budget. The bounds come from the residuals, which
    is cheap, so a choice is replayed only if they are narrower than those of a stricter one."""

    def __init__(
        self, fit: Fit, undelayed: Fit | None, course: Course, on_trial: Callable[[Trial], None]
    ) -> None:
        """`undelayed` is the fit without the delays that were found, if that is worth a trial."""
        self._fits = {True: fit, False: undelayed or fit}
        self._course, self._on_trial = course, on_trial
        self._tried: dict[Choice, Trial | None] = {}
        scopes = (True, False) if len(fit.site.sensors) > 1 else (True,)
        members = 1 + max(map(len, fit.site.neighbours.values()))
        # Shared readings are applied once for each choice of faulty nodes.
        self._passes = {True: max(math.comb(members, fit.site.faulty_nodes), 1), False: 1}
        stamps = fit.evidence.stamps
        self._deadline = time.process_time() + _TIME_SHARE * float(fit.evidence.times[-1])
        self._rates = {s: [_rate(stamps[rows]) for rows in fit.groups(s)] for s in scopes}
        self._uses = [
            use for use in OdometryUse if use is OdometryUse.NONE or fit.odometry(use, True)
        ]
        self._has_means = fit.ranges is not None and not fit.site.faulty_nodes
        # Means gain little without odometry.
        self._choice = Choice(Tolerance(), self._uses[-1], self._has_means and len(self._uses) > 1)

    @property
    def _fit(self) -> Fit:
        return self._fits[self._choice.delays]

    def trials(self, needs_odometry: bool) -> list[Trial]:
        """Every trial made, with the best first."""
        self._attempt(self._choice)
        starts = [step for shared in self._rates if (step := self._start(shared))]
        ranked = sorted((trial.rank, step) for step in starts if (trial := self._at(step)))
        if not self._found():
            raise InputError(
                f"{self._fit.evidence.log.path}: the ranges do not follow the distance from the "
                f"anchors to the truth (the fitted scale is {self._fit.scale:.3g}); check units, "
                "frames and clocks"
            )
        is_hopeful = ranked and ranked[0][0][-1] < _HOPELESS * self._found()[0].rank[-1]
        if self._fits[False] is not self._fits[True]:
            self._vary(delays=False)
            self._vary(tolerance=Tolerance())
        if self._choice.use is OdometryUse.HEADING:
            self._vary(jitter=False)
        if self._choice.means:
            self._vary(means=False)
        if is_hopeful:
            self._descend(ranked[0][1])
        for use in self._uses[needs_odometry:-1]:
            self._vary(use=use)
        if self._has_means:
            self._vary(means=not self._found()[0].choice.means)
        return self._found()

    def _vary(self, **change: Any) -> None:
        """Tries the best choice with one change, and goes on from the better of the two."""
        self._attempt(self._found()[0].choice._replace(**change))
        self._choice = self._found()[0].choice

    def _found(self) -> list[Trial]:
        return sorted(filter(None, self._tried.values()), key=lambda trial: trial.rank)

    def _start(self, shared: bool) -> _Step | None:
        """The least budget that gets past the spikes, unless it cannot be better than none."""
        readings = _READINGS.index(16 if shared else 8)
        steps = [_Step(shared, budget, readings) for budget in range(len(_BUDGETS))]
        widths = {s: self._width(s) for s in steps if self._tolerance(s)}
        start = next((s for s in widths if widths[s] <= _START_WIDTH * min(widths.values())), None)
        if start is None:
            return None
        is_free = (_BUDGETS[start.budget] + 1) / np.median(self._rates[shared]) < _BRIEF
        gains = widths[start] < _WORTH_A_BUDGET * self._width(None)
        return start if is_free or gains else None

    def _descend(self, step: _Step) -> None:
        while here := self._at(step):
            trials = ((near, self._at(near)) for near in self._around(step, here.is_spent))
            better = next((n for n, trial in trials if trial and trial.beats(here)), None)
            if better is None:
                return
            step = better

    def _around(self, step: _Step, is_spent: bool) -> Iterator[_Step]:
        """In each direction, the nearest step that can be better."""
        width = self._width(step)
        for budgets, readings in (1, 0), (0, -1), (0, 1), (-1, 0):
            if len(self._tried) >= _MOST_TRIALS or time.process_time() > self._deadline:
                return
            near, lenient = step, budgets > 0 or readings < 0
            while True:
                near = _Step(step.shared, near.budget + budgets, near.readings + readings)
                if not self._tolerance(near):
                    break
                if is_spent or not lenient or self._width(near) < _NARROWER * width:
                    yield near
                    break

    def _tolerance(self, step: _Step) -> Tolerance | None:
        if not (0 <= step.budget < len(_BUDGETS) and 0 <= step.readings < len(_READINGS)):
            return None
        rates, budget = self._rates[step.shared], _BUDGETS[step.budget]
        rate, cuts = float(np.median(rates)), (budget + 1) * max(rates) * self._passes[step.shared]
        if not rate > 0 or cuts > _MOST_CUTS[self._fit.site.dimension]:
            return None
        # A small shared budget is the only guard that slow sensors can have.
        if (budget + 1) / rate > _LONGEST_DOUBT and not (step.shared and budget <= 4):
            return None
        leak = float(f"{min(max(_READINGS[step.readings] / rate, 1e-3), 1e3):.2g}")
        return Tolerance(OutlierBudget(budget, leak), step.shared)

    def _width(self, step: _Step | None) -> float:
        """The geometric mean over the channels, whose units differ."""
        tolerance = self._tolerance(step) if step else None
        return float(np.exp(np.log(self._fit.widths(tolerance or Tolerance())).mean()))

    def _at(self, step: _Step) -> Trial | None:
        tolerance = self._tolerance(step)
        return self._attempt(self._choice._replace(tolerance=tolerance)) if tolerance else None

    def _attempt(self, choice: Choice) -> Trial | None:
        if choice not in self._tried:
            fit, tolerance, trial = self._fits[choice.delays], choice.tolerance, None
            if proposal := fit.proposal(choice):
                width, held = float(fit.widths(tolerance)[0]), fit.margins(tolerance).folds_held
                spent, outcome = _is_spent(fit, tolerance), self._course.run(proposal)
                trial = Trial(fit, proposal, choice, width, held, spent, outcome)
                self._on_trial(trial)
            self._tried[choice] = trial
        return self._tried[choice]


def _is_spent(fit: Fit, tolerance: Tolerance) -> bool:
    if not (budget := tolerance.outliers.budget):
        return False
    left = budget - max(round(_SPARE * budget), 1)
    less = replace(tolerance, outliers=replace(tolerance.outliers, budget=left))
    return bool((fit.widths(less) > _CLIFF * fit.widths(tolerance)).any())


def _rate(stamps: Integers) -> float:
    """Readings a second, where they come at all: a pause of the recording does not count."""
    count = min(len(stamps) // 4, 256)
    spans = stamps[count:] - stamps[: len(stamps) - count]
    return count / max(to_seconds(int(np.median(spans))), 1e-3)
