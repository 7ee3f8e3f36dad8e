"""Containment, area and centre error on the second half of a log, for us and for an EKF."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from zono_diffusion.benchmark.ekf import RangeEkf
from zono_diffusion.benchmark.halves import calibrated_halves
from zono_diffusion.calibration.config_text import Kept
from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.proposal import Proposal
from zono_diffusion.calibration.ranges import fit_line, typical_size
from zono_diffusion.calibration.trial import as_config
from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.offline.feeds import Feed
from zono_diffusion.offline.replay import match_log
from zono_diffusion.scoring.runs import recorder_for, run_offline
from zono_diffusion.scoring.score import percent
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Log

# The grid that the EKF is tuned on: times the ranges' deviation, and in m2/s3.
_SIGMA_FACTORS, _ACCELERATIONS = (1, 2, 4), (0.001, 0.005, 0.025, 0.1, 0.5, 2.5)
_SIGMAS = 3.0
# An error of this many typical sizes does not count toward the deviation.
_SPIKE = 10


class Accuracy(NamedTuple):
    what: str
    containment: float
    median_area: float
    centre_error: float

    def __str__(self) -> str:
        return (
            f"{self.what}: inside {percent(self.containment)}, "
            f"median area {self.median_area:.3g} m2, mean centre error {self.centre_error:.3g} m"
        )


@dataclass(frozen=True)
class _Ellipses:
    """At each tick with truth: the error, in metres and in deviations, and the area at one."""

    errors: Floats
    sigmas: Floats
    areas: Floats

    def at(self, what: str, sigmas: float) -> Accuracy:
        inside, area = np.mean(self.sigmas <= sigmas), sigmas**2 * np.median(self.areas)
        return Accuracy(what, float(inside), float(area), float(self.errors.mean()))

    def inflated_area(self) -> float:
        return self.at("", self.sigmas.max()).median_area


def accuracy(path: Path) -> Iterator[Accuracy]:
    """Each EKF gets the tuning that suits its row: least error, or least area once inflated."""
    halves = calibrated_halves(path)
    proposal, name = halves.proposal, path.resolve().name
    if proposal.site.dimension != 2:
        raise InputError(f"{path}: the benchmark's EKF needs a target in the plane")
    ranges = Evidence.of(halves.first, list(proposal.site.anchors)).ranges(proposal.site)
    errors = fit_line(ranges).errors(ranges)
    sigma = float(errors[np.abs(errors) < _SPIKE * typical_size(errors)].std())
    grid = product([sigma * factor for factor in _SIGMA_FACTORS], _ACCELERATIONS)
    tuned = {tuning: _filtered(proposal, halves.first, *tuning, fitting=True) for tuning in grid}
    # The centre fixes only the ratio of the two noises, so the measured deviation fixes their size.
    best = min(product([sigma], _ACCELERATIONS), key=lambda tuning: tuned[tuning].errors.mean())
    yield _filtered(proposal, halves.second, *best).at(f"{name}, EKF at 3 sigma", _SIGMAS)
    best = min(tuned, key=lambda tuning: tuned[tuning].inflated_area())
    sigmas = tuned[best].sigmas.max()
    what = f"{name}, EKF inflated to {sigmas:.3g} sigma"
    yield _filtered(proposal, halves.second, *best).at(what, sigmas)

    config = as_config(proposal, Kept())
    replay = match_log(config, halves.second)
    feed = Feed(replay.frames, replay.ticks, about={"log": name})
    ours = run_offline(config, feed, recorder_for(config, feed, None))
    figures = (ours[key] for key in ("containment", "median_area", "mean_center_error"))
    yield Accuracy(f"{name}, tight", *figures)


def _filtered(
    proposal: Proposal, log: Log, sigma: float, acceleration: float, fitting: bool = False
) -> _Ellipses:
    """The filter starts at the true position. Like calibration, fitting skips faulty truth."""
    site, track = proposal.site, log.tracks[""]
    truth = Evidence.of(log, []).truths[""]
    readings = sorted(
        (stamp, (value - proposal.bounds[name].bias) / proposal.scale, index)
        for index, name in enumerate(site.anchors)
        if (series := track.readings.get(name))
        for stamp, value in zip(series.stamps.tolist(), series.values[:, 0].tolist(), strict=True)
    )
    ticks = np.arange(readings[0][0], readings[-1][0], to_stamp(site.period))
    known = (ticks >= truth.path.stamps[0]) & (ticks <= truth.path.stamps[-1])
    ticks = ticks[truth.covers(ticks, ticks) if fitting else known]
    points, now, pending = site.points(), readings[0][0], readings[::-1]
    ekf, estimates = RangeEkf(truth.path.interpolate([now])[0, :2], sigma, acceleration), []
    for tick in ticks.tolist():
        while pending and pending[-1][0] <= tick:
            stamp, distance, index = pending.pop()
            if stamp > now:
                ekf.set_step(to_seconds(stamp - now))
                ekf.filter.predict()
            reading, now = (distance, points[index], points[index, 2] - site.tag_height), stamp
            if ekf.passes_gate(to_seconds(stamp), *reading):
                ekf.update(*reading)
        estimates.append(ekf.position_after(to_seconds(tick - now)))
    means, covariances = map(np.array, zip(*estimates, strict=True))
    errors = truth.path.interpolate(ticks)[:, :2] - means
    squares = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors)
    areas = np.pi * np.sqrt(np.linalg.det(covariances))
    return _Ellipses(np.linalg.norm(errors, axis=1), np.sqrt(squares), areas)
