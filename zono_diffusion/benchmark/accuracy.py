"""Containment, area, error and heading on the second half of a log, for us and for an EKF."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from zono_diffusion.benchmark.bench import Bench
from zono_diffusion.benchmark.peer import Course, Errors
from zono_diffusion.configuration.loader import Config, load_config
from zono_diffusion.offline.feeds import Feed
from zono_diffusion.offline.replay import match_log
from zono_diffusion.scoring.runs import recorder_for, run_offline
from zono_diffusion.scoring.score import percent
from zono_diffusion.tables.series import Log

_SIGMAS = 3.0
# The keys of a run's summary, in the order of Accuracy.
_OUR_FIGURES = (
    *("containment", "median_area", "mean_pose_error"),
    *("median_heading_arc", "heading_containment"),
)


class Accuracy(NamedTuple):
    what: str
    containment: float
    median_area: float
    mean_error: float
    median_arc: float | None = None
    yaw_containment: float | None = None

    def __str__(self) -> str:
        text = f"{self.what}: inside {percent(self.containment)}, "
        text += f"median area {self.median_area:.3g} m2, mean error {self.mean_error:.3g} m"
        if self.median_arc is not None:
            text += f", median heading arc {math.degrees(self.median_arc):.3g} degrees"
        if self.yaw_containment is not None:
            text += f", yaw inside {percent(self.yaw_containment)}"
        return text


def accuracy(bench: Bench) -> Iterator[Accuracy]:
    for log in bench.calibrated_logs():
        config = load_config(log.config)
        yield from peer_accuracy(log.name, config, log.first, log.second)
        replay = match_log(config, log.second)
        feed = Feed(replay.frames, replay.ticks, about={"log": log.name})
        ours = run_offline(config, feed, recorder_for(config, feed, None))
        yield Accuracy(f"{log.name}, tight", *(ours[key] for key in _OUR_FIGURES))


def peer_accuracy(name: str, config: Config, first: Log, second: Log) -> Iterator[Accuracy]:
    """Each row gets the tuning that suits it: least error, or least area once inflated."""
    tuning = Course.of(config, first, sound_truth_only=True)
    tunings = tuning.tunings()
    tuned = tuning.filtered(tunings)
    # The error fixes only the ratios of the noises, so the measured deviation fixes their size.
    as_measured = tunings.range_sigma == tunings.range_sigma.min()
    best = int(np.nanargmin(np.where(as_measured, tuned.metres.mean(axis=0), np.inf)))
    widths = tuned.sigmas.max(axis=0)
    least = int(np.nanargmin(widths**2 * np.median(tuned.areas, axis=0)))
    errors = Course.of(config, second).filtered(tunings.chosen([best, least]))
    has_yaw = tuning.odometry is not None or tuning.has_bearings
    yield _row(f"{name}, EKF at 3 sigma", errors, 0, _SIGMAS, _SIGMAS if has_yaw else None)
    width, yaw_width = float(widths[least]), float(np.fmax.reduce(tuned.yaw_sigmas[:, least]))
    # Without a true yaw to hold, the arc is inflated like the ellipse.
    yaw_width = width if math.isnan(yaw_width) else yaw_width
    what = f"{name}, EKF inflated to {width:.3g} sigma"
    yield _row(what, errors, 1, width, yaw_width if has_yaw else None)


def _row(what: str, errors: Errors, column: int, width: float, yaw_width: float | None) -> Accuracy:
    metres, sigmas, areas, yaw_sigmas, yaw_deviations = (each[:, column] for each in errors)
    inside, area = np.mean(sigmas <= width), width**2 * np.median(areas)
    row = Accuracy(what, float(inside), float(area), float(metres.mean()))
    if yaw_width is None:
        return row
    known = yaw_sigmas[~np.isnan(yaw_sigmas)]
    return row._replace(
        median_arc=min(2 * yaw_width * float(np.median(yaw_deviations)), math.tau),
        yaw_containment=float(np.mean(known <= yaw_width)) if len(known) else None,
    )
