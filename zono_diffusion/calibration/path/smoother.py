"""Robust least squares over a whole path, which also finds the noise level of each term."""

import math
from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from zono_diffusion.calibration.bounds.ranges import typical_size
from zono_diffusion.calibration.path.drive import Drive
from zono_diffusion.calibration.path.start import rough_path
from zono_diffusion.calibration.path.terms import State, Term, Terms
from zono_diffusion.calibration.proposal import PathDoubt
from zono_diffusion.sets.arrays import Floats, Integers

# How far each value that holds for the whole log is expected to be from its start. The geometry
# hardly tells a scale from a common bias, so these decide where it does not.
_PRIORS = {
    "scale": 0.04,
    "bias": 0.3,
    "biases": 0.15,
    "odometry_scale": 0.1,
    "turn_rate": 0.01,
    "yaw_bias": 1.0,
    "ahead": 1.0,
    "left": 1.0,
    "delay": 1.0,
    "lift": 10.0,
    "shift_x": 100.0,
    "shift_y": 100.0,
}
# Errors repeat from place to place, so however long a drive is, it tells no more about those
# values than this many independent readings would.
_INDEPENDENT_READINGS = 300
# Where the noise levels of motion start, and the least that they may become. A step's and a
# turn's are in metres and radians per knot, and an acceleration's in m/s per root second.
_FIRST_NOISE = {"step": 0.01, "turn": 0.02, "acceleration": 0.3}
_LEAST_NOISE = {"step": 5e-4, "turn": 2e-4, "acceleration": 0.01}
_CAUCHY_SIGMAS, _HUBER_SIGMAS = 3.0, 2.0
# Errors of one sensor are taken to be alike for at most this many seconds.
_LONGEST_MEMORY = 1.0
_PROBES, _DOUBT_PROBES = 4, 24
# The fit has settled when a round moves the readings by this share of their noise.
_SETTLED = 0.03
_DAMPING, _ATTEMPTS = 1e-6, 4
# A noise level of motion is learned only from this many errors.
_LEAST_ROWS = 100


class Smoother:
    """Gauss-Newton. The knots come first and in order, so the normal matrix is a band with a
    narrow border, and factoring it takes time in proportion to the log."""

    def __init__(self, drive: Drive) -> None:
        self.drive, self.terms = drive, Terms(drive)
        site, (path, angles) = drive.site, rough_path(drive)
        offsets = np.array([site.devices[names[0]].offset for names in site.mounts()])
        self.state: State = {name: np.zeros(1) for name in _PRIORS} | {
            **dict(zip(self.terms.axes, path.T, strict=True)),
            "angle": angles,
            "scale": np.ones(1),
            "odometry_scale": np.ones(1),
            "ahead": offsets[:, 0],
            "left": offsets[:, 1],
            "delay": np.zeros(len(offsets)),
            **{f"shift_{axis}": np.zeros(len(site.landmarks())) for axis in "xy"},
            "biases": np.zeros(len(site.devices)),
        }
        self._expected = dict(self.state)
        self._moving = [*self.terms.axes, *["angle"] * drive.has_angle]
        self._free = [("scale", 0), ("bias", 0)]
        self._free += [("biases", int(i)) for i in np.unique(drive.sensors[drive.ranges])]
        if drive.reported.any():
            self._free += [("odometry_scale", 0), ("turn_rate", 0)]
            # The bearings say where the robot faces, which need not be where it goes.
            self._free += [("yaw_bias", 0)] * (len(drive.bearings) > 0)
        self._noise = dict(_FIRST_NOISE)
        # By term: how many successive readings tell as much as one.
        self._memory: dict[str, float] = {}
        self._current = list(self.terms.all(self.state))
        for term in self._current:
            self._noise.setdefault(term.name, typical_size(term.errors))

    def freed(self, unknowns: Iterable[tuple[str, int]], **start: Floats) -> "Smoother":
        """A copy that also fits these values."""
        other = copy(self)
        other.state, other._free = self.state | start, [*self._free, *unknowns]
        other._current = list(self.terms.all(other.state))
        return other

    def errors(self) -> dict[str, Floats]:
        """The residuals of the readings, by term."""
        return {term.name: term.errors for term in self._current if term.name not in _FIRST_NOISE}

    def gain(self, other: "Smoother") -> float:
        """By what factor the readings' errors would have to shrink to explain as much more of the
        log as that fit does. So a better fit to the odometry counts too."""
        count = sum(len(e) / self._memory.get(name, 1) for name, e in self.errors().items())
        change = self._cost(other._current) - self._cost(self._current)
        change += other._prior_cost() - self._prior_cost()
        return float(np.exp(min(change / count, 1.0)))

    def fit(self, most_rounds: int, learn_motion: bool = True) -> "Smoother":
        for done in range(most_rounds):
            design, errors, ends = self._linearised()
            solver = _factored(design)
            change, before = design @ self._descend(solver.solve(design.T @ errors)), self._noise
            self._noise = self._levels(ends, errors - change, design, solver, learn_motion)
            self._memory = {name: self._memory_of(name, e) for name, e in self.errors().items()}
            steady = all(abs(np.log(self._noise[n] / before[n])) < 0.05 for n in before)
            if done and steady and np.sqrt(np.mean(change[: ends[0]] ** 2)) < _SETTLED:
                break
        return self

    def doubt(self) -> PathDoubt:
        """From paths drawn at random among those that explain the log as well."""
        terms, (design, _, _) = self._current, self._linearised()
        count = len(self._moving) * len(self.drive.knots)
        draws = np.random.default_rng(0).normal(size=(design.shape[0], _DOUBT_PROBES))
        of_path, solver = design[:, :count], _factored(design[:, :count])
        own = solver.solve(of_path.T @ draws)
        lasting = _factored(design).solve(design.T @ draws)[count:] * self._prior_weight()
        caused = solver.solve(of_path.T @ (design[:, count:] @ lasting))
        sights = self._design(terms[0], np.ones(len(terms[0].errors)))[:, :count]
        noise, systematic = (float(np.sqrt(np.mean((sights @ d) ** 2))) for d in (own, caused))
        angles = (own + caused)[len(self._moving) - 1 :: len(self._moving)]
        radians = typical_size(angles) if self.drive.has_angle else 0.0
        widening = math.hypot(1, noise / typical_size(terms[0].errors))
        hidden = math.hypot(noise * math.sqrt(self._memory["range"] - 1), systematic)
        return PathDoubt(math.hypot(noise, systematic), hidden, radians, widening)

    def _prior_weight(self) -> float:
        readings = len(self.drive.ranges) / self._memory.get("range", 1.0)
        return float(np.sqrt(max(readings / _INDEPENDENT_READINGS, 1.0)))

    def _columns(self) -> dict[str, Integers]:
        """Of every value, or -1 for one that is held."""
        columns = {name: np.full(len(values), -1) for name, values in self.state.items()}
        size, knots = len(self._moving), len(self.drive.knots)
        columns |= {name: np.arange(knots) * size + i for i, name in enumerate(self._moving)}
        for column, (name, index) in enumerate(self._free, start=size * knots):
            columns[name][index] = column
        return columns

    def _descend(self, step: Floats) -> Floats:
        """Takes this step, or a part of it if the whole would make the fit worse."""
        start, before = self.state, self._cost(self._current) + self._prior_cost()
        for taken in (step / 3**attempt for attempt in range(_ATTEMPTS)):
            padded = np.append(taken, 0.0)
            self.state = {name: start[name] + padded[own] for name, own in self._columns().items()}
            self._current = list(self.terms.all(self.state))
            if self._cost(self._current) + self._prior_cost() <= before:
                break
        return np.asarray(taken)

    def _cost(self, terms: list[Term]) -> float:
        """Huber's for motion, and Cauchy's for readings, whose spikes say nothing at all."""
        total = 0.0
        for term in terms:
            sigmas = np.abs(term.errors) / (self._noise[term.name] * term.sizes)
            if term.name in _FIRST_NOISE:
                inner = np.minimum(sigmas, _HUBER_SIGMAS)
                total += float(inner @ (sigmas - inner / 2))
            else:
                costs = _CAUCHY_SIGMAS**2 / 2 * np.log1p((sigmas / _CAUCHY_SIGMAS) ** 2)
                total += float(costs.sum()) / self._memory.get(term.name, 1)
        return total

    def _priors(self) -> tuple[Floats, Floats]:
        """The weights and the weighted errors."""
        weights = self._prior_weight() / np.array([_PRIORS[name] for name, _ in self._free])
        return weights, weights * [self._expected[n][i] - self.state[n][i] for n, i in self._free]

    def _prior_cost(self) -> float:
        return float((self._priors()[1] ** 2).sum() / 2)

    def _design(self, term: Term, weights: Floats) -> Any:
        columns, count = self._columns(), len(term.errors)
        width = len(self._moving) * len(self.drive.knots) + len(self._free)
        used = [(columns[n][i], s) for n, i, s in term.slopes if columns[n].max() >= 0]
        places = np.column_stack([np.broadcast_to(own, count) for own, _ in used])
        values = np.column_stack([slope * weights for _, slope in used])
        kept = (places >= 0) & (values != 0)
        starts = np.append(0, np.cumsum(kept.sum(axis=1)))
        return sparse.csr_matrix((values[kept], places[kept], starts), shape=(count, width))

    def _linearised(self) -> tuple[Any, Floats, Integers]:
        """The weighted design and errors, and the row at which each term ends."""
        designs, errors = [], []
        for term in self._current:
            deviations = self._noise[term.name] * term.sizes
            sigmas = np.abs(term.errors) / deviations
            if term.name in _FIRST_NOISE:
                shares = _HUBER_SIGMAS / np.maximum(sigmas, _HUBER_SIGMAS)
            else:
                shares = 1 / (1 + (sigmas / _CAUCHY_SIGMAS) ** 2) / self._memory.get(term.name, 1)
            weights = np.sqrt(shares) / deviations
            designs.append(self._design(term, weights))
            errors.append(weights * term.errors)
        ends, width = np.cumsum([len(each) for each in errors]), designs[0].shape[1]
        (weights, priors), count = self._priors(), len(self._free)
        designs.append(sparse.diags([weights], [width - count], shape=(count, width)))
        return sparse.vstack(designs, format="csr"), np.concatenate([*errors, priors]), ends

    def _levels(
        self, ends: Integers, left: Floats, design: Any, solver: Any, learn_motion: bool
    ) -> dict[str, float]:
        """Each level is that of the residuals, allowing for the share that the path absorbed.

        That share is estimated from how much of a few random errors it would absorb.
        """
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (design.shape[0], _PROBES))
        absorbed = (probes * (design @ solver.solve(design.T @ probes))).mean(axis=1)
        levels, parts = dict(self._noise), np.split(np.arange(ends[-1]), ends[:-1])
        for (name, errors, _, _), rows in zip(self._current, parts, strict=True):
            kept = max(1 - float(absorbed[rows].mean()), 1e-3)
            if name not in _FIRST_NOISE:
                levels[name] = typical_size(errors) / np.sqrt(max(kept, 0.1))
            elif learn_motion and len(rows) >= _LEAST_ROWS:
                factor = np.clip(np.sqrt(np.mean(left[rows] ** 2) / kept), 0.5, 2)
                levels[name] = max(levels[name] * factor, _LEAST_NOISE[name])
        return levels

    def _memory_of(self, name: str, errors: Floats) -> float:
        drive = self.drive
        rows = drive.ranges if name == "range" else drive.bearings
        order = drive.sensors[rows].argsort(kind="stable")
        limit = 3 * typical_size(errors)
        clipped = errors[order].clip(-limit, limit)
        alike = float(np.clip(clipped[1:] @ clipped[:-1] / (clipped @ clipped + 1e-300), 0, 0.99))
        spacing = max(float(np.median(np.diff(drive.times[rows][order]))), drive.spacing)
        return max(min((1 + alike) / (1 - alike), _LONGEST_MEMORY / spacing), 1.0)


def _factored(design: Any) -> Any:
    normal = (design.T @ design + _DAMPING * sparse.identity(design.shape[1])).tocsc()
    return splu(normal, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
