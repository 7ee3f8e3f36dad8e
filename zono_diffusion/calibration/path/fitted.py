"""Fits the path of a log, with the mounting and the survey, to stand in for truth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from zono_diffusion.calibration.alignment.mounting import (
    CLEAR_GAIN,
    FLAT,
    GAIN,
    LONGEST_DELAY,
    misfit,
)
from zono_diffusion.calibration.alignment.survey import has_moved, located
from zono_diffusion.calibration.bounds.ranges import typical_size
from zono_diffusion.calibration.path.drive import Drive
from zono_diffusion.calibration.path.smoother import Smoother
from zono_diffusion.calibration.path.support import check_anchors, check_drive
from zono_diffusion.calibration.proposal import PathDoubt
from zono_diffusion.calibration.site import Site
from zono_diffusion.calibration.truth import Truth
from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import NANOSECONDS, to_stamp
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Log, Series

_ROUNDS, _FURTHER_ROUNDS = 25, 8
_SUSPECTS, _MOST_MOVED = 4, 3
# A third coordinate absorbs errors too, so it must shrink them to this share.
_FLYING_GAIN = 0.6


@dataclass(frozen=True)
class FittedPaths:
    site: Site  # with what the fit found of delays, offsets, heights and anchors
    truths: dict[str, Truth]
    doubt: PathDoubt


def fit_paths(log: Log, site: Site, fit_height: bool, say: Callable[[str], None]) -> FittedPaths:
    try:
        say("fitting a path to the readings")
        drive = Drive.of(log, site)
        check_anchors(drive)
        smoother = Smoother(drive).fit(_ROUNDS)
        say("fitting heights, offsets and delays")
        smoother = _flying(log, smoother) or _with_mounting(smoother, fit_height)
        say("checking the anchors' positions")
        # Each anchor that is let go leaves one fewer to check the others.
        heard = len(np.unique(smoother.terms.landmarks[drive.sensors[drive.ranges]]))
        for _ in range(min(_MOST_MOVED, (heard - smoother.drive.site.dimension) // 2)):
            if not (moved := _with_moved_anchor(smoother)):
                break
            smoother = moved.fit(_ROUNDS)
        doubt = smoother.doubt()
        check_drive(smoother, doubt)
    except InputError as cause:
        raise InputError(f"{log.path}: {cause}") from None
    return _result(smoother, doubt)


def _flying(log: Log, flat: Smoother) -> Smoother | None:
    site = flat.drive.site
    planar = flat.drive.has_angle or any(device.needs_yaw for device in site.devices.values())
    if site.dimension == 3 or planar or {len(p) for p in site.anchors.values()} != {3}:
        return None
    drive = Drive.of(log, replace(site, dimension=3))
    try:
        check_anchors(drive, typical_size(flat.errors()["range"]))
    except InputError:
        return None
    solid = Smoother(drive).fit(_ROUNDS)
    low, high = np.quantile(solid.state["z"], [0.05, 0.95])
    climbs = high - low > FLAT + 4 * typical_size(solid.errors()["range"])
    gains = misfit(solid.errors()["range"]) < _FLYING_GAIN * misfit(flat.errors()["range"])
    return solid if climbs and gains else None


def _with_mounting(smoother: Smoother, fit_height: bool) -> Smoother:
    """Offsets and delays show only against odometry."""
    drive, site = smoother.drive, smoother.drive.site
    mounts = np.unique(smoother.terms.mounts[drive.sensors]).tolist()
    extras = [([("lift", 0)], CLEAR_GAIN)] if fit_height and site.dimension == 2 else []
    if drive.knows_yaw:
        extras.append(([(name, mount) for name in ("ahead", "left") for mount in mounts], GAIN))
    if drive.reported.any():
        extras.append(([("delay", mount) for mount in mounts], GAIN))
    # The one that explains most comes first, since a delay can pass for an offset.
    while extras:
        fits = [smoother.freed(free).fit(_FURTHER_ROUNDS, learn_motion=False) for free, _ in extras]
        gains = [smoother.gain(fit) / needed for fit, (_, needed) in zip(fits, extras, strict=True)]
        if gains[best := int(np.argmin(gains))] >= 1:
            break
        del extras[best]
        if np.abs(fits[best].state["delay"]).max() <= LONGEST_DELAY:
            smoother = fits[best].fit(_ROUNDS)
            # That one has taken most of what the others would explain.
            extras = [(free, needed**0.2 if needed == GAIN else needed) for free, needed in extras]
    return smoother


def _with_moved_anchor(smoother: Smoother) -> Smoother | None:
    """The path spreads one anchor's fault over the others, so several are let go in turn."""
    drive, errors = smoother.drive, smoother.errors()["range"]
    owners = smoother.terms.landmarks[drive.sensors[drive.ranges]]
    numbers, counts = np.unique(owners, return_counts=True)
    state, size = smoother.state, 10 * typical_size(errors)
    held = [n for n in numbers[counts >= 30] if not state["shift_x"][n]]
    suspects = sorted(held, key=lambda n: -misfit(errors[owners == n], size))[:_SUSPECTS]
    fits = [(n, freer) for n in suspects for freer in _let_go(smoother, n)]
    if not fits:
        return None
    number, best = min(fits, key=lambda fit: smoother.gain(fit[1]))
    after, own = best.errors()["range"], owners == number
    shift = np.hypot(best.state["shift_x"][number], best.state["shift_y"][number])
    sensors = drive.sensors[drive.ranges]
    first, others = sensors[own][0], np.unique(sensors[~own])
    biases = np.r_[state["biases"][first], best.state["biases"][[first, *others]]]
    return best if has_moved(errors[own], after[own], shift, biases) else None


def _let_go(smoother: Smoother, landmark: int) -> Iterator[Smoother]:
    """From where the survey has it, and from where its ranges put it, if that is far off."""
    drive, state = smoother.drive, smoother.state
    rows = drive.ranges[smoother.terms.landmarks[drive.sensors[drive.ranges]] == landmark]
    places = np.full((len(rows), 3), _tag_height(smoother))
    for column, axis in enumerate(smoother.terms.axes):
        places[:, column] = np.interp(drive.times[rows], drive.knots, state[axis])
    found = located(drive.site.points()[drive.sensors[rows]] - places, drive.values[rows])
    is_far = np.linalg.norm(found) > np.median(drive.values[rows]) / 2
    for shift in [np.zeros(2), found][: 1 + is_far]:
        start = {name: state[name].copy() for name in ("shift_x", "shift_y", "biases")}
        start["shift_x"][landmark], start["shift_y"][landmark] = shift
        start["biases"][drive.sensors[rows]] *= not shift.any()
        freer = smoother.freed([("shift_x", landmark), ("shift_y", landmark)], **start)
        yield freer.fit(_FURTHER_ROUNDS, learn_motion=False)


def _tag_height(smoother: Smoother) -> float:
    lift = float(smoother.state["lift"][0])
    return smoother.drive.site.tag_height - (
        max(lift, 0) ** 0.5 if smoother.terms.is_level else lift
    )


def _result(smoother: Smoother, doubt: PathDoubt) -> FittedPaths:
    drive, state, site = smoother.drive, smoother.state, smoother.drive.site
    # Only the differences show. A stamp cannot come before its measurement, so the earliest source
    # is taken to be on time.
    lead = round(max(-float(state["delay"].min()), 0.0), 3)
    for number, names in enumerate(drive.site.mounts()):
        offset = round(float(state["ahead"][number]), 3), round(float(state["left"][number]), 3)
        for name in names if site.devices[names[0]].anchor is not None else ():
            delay = round(site.devices[name].delay + float(state["delay"][number]) + lead, 3)
            site = site.changed({name}, offset=offset, delay=delay)
    for names, x, y in zip(drive.site.landmarks(), state["shift_x"], state["shift_y"], strict=True):
        site = site.moved(names, np.array([x, y])) if x or y else site
    if height := round(site.tag_height - _tag_height(smoother), 3):
        level = smoother.terms.is_level
        site = site.lifted(height) if level else replace(site, tag_height=site.tag_height - height)
    site = replace(site, odometry_delay=site.odometry_delay + lead)
    truths = {target: _truth(smoother, *span, lead) for target, span in drive.spans.items()}
    return FittedPaths(site, {target: truth for target, truth in truths.items() if truth}, doubt)


def _truth(smoother: Smoother, start: float, end: float, stamp: int, lead: float) -> Truth | None:
    """Of the target that has this span of the fit's time."""
    drive, state = smoother.drive, smoother.state

    def series(times: Floats, values: Floats) -> Series:
        # The knot beyond either end has little to hold it.
        own = (times >= start) & (times <= end - drive.spacing)
        stamps = np.round((times[own] - start) * NANOSECONDS).astype(np.int64)
        return Series(stamps + stamp - to_stamp(lead), values[own])

    path = series(drive.knots, np.column_stack([state[axis] for axis in smoother.terms.axes]))
    # A quick turn is finer than the knots.
    times = np.union1d(drive.knots.round(6), drive.odometry[:, 0].round(6))
    yaws = drive.reported_yaws(times) + np.interp(times, drive.knots, state["angle"])
    yaw = series(times, yaws[:, None] + state["yaw_bias"])
    has_yaw = drive.knows_yaw or len(drive.bearings)
    return Truth.of(path, yaw if has_yaw else None) if len(path) > 1 else None
