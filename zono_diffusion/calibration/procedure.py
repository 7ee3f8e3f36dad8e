"""From a log to a proposal: the steps of calibration, in order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from zono_diffusion.calibration.alignment.heading import has_yaw, with_odometry_yaw
from zono_diffusion.calibration.alignment.mounting import with_mounting, with_true_heights
from zono_diffusion.calibration.alignment.survey import misplaced, with_survey
from zono_diffusion.calibration.bounds.fit import Fit, OdometryUse
from zono_diffusion.calibration.bounds.margins import FOLDS
from zono_diffusion.calibration.evidence import Evidence, earlier
from zono_diffusion.calibration.faults import check_faults, check_length, check_truth
from zono_diffusion.calibration.geometry import Geometry
from zono_diffusion.calibration.path.fitted import fit_paths
from zono_diffusion.calibration.proposal import PathDoubt
from zono_diffusion.calibration.search import Search, Trial
from zono_diffusion.calibration.site import Kind, Site
from zono_diffusion.calibration.trial import Course
from zono_diffusion.calibration.truth import Truth
from zono_diffusion.errors import InputError
from zono_diffusion.phrases import listed, quoted
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Log, Track

_EVIDENCE = (
    "Fitted bounds are evidence, not proof: they held on this log, with a margin. Another site, "
    "tag or way of driving can break them. A node reports it when it can prove so."
)
_NO_TRUTH = (
    " The log has no truth, so the bounds rest on the anchors agreeing with each other. That "
    "cannot reveal a survey that is shifted, turned or scaled as a whole, nor errors that change "
    "all ranges as a move of the robot would, such as a delay that they all share."
)


@dataclass(frozen=True)
class Options:
    speed: float | None = None
    tag_height: float | None = None
    # The odometry is used even if the sets are smaller without, as for a transform to its frame.
    needs_odometry: bool = False
    # Told what is being done, and each trial as it ends.
    say: Callable[[str], None] = lambda _: None
    on_trial: Callable[[Trial], None] = lambda _: None


@dataclass(frozen=True)
class Calibration:
    trials: list[Trial]  # the chosen one first
    tried: Floats  # places along the part of the path that the trials ran on
    has_truth: bool
    geometry: Geometry | None
    doubts: list[str]  # what the user should know before relying on the choice

    @property
    def chosen(self) -> Trial:
        return self.trials[0]

    @property
    def fit(self) -> Fit:
        return self.chosen.fit

    @property
    def origin(self) -> str:
        """What the bounds rest on."""
        return _EVIDENCE + ("" if self.has_truth else _NO_TRUTH)


def calibrate(log: Log, given: Site, options: Options) -> Calibration:
    if options.tag_height is not None:
        given = replace(given, tag_height=options.tag_height)
    has_truth, doubts = any(track.truth for track in log.tracks.values()), []
    if has_truth:
        evidence, doubt = _against_truth(log, given, options), PathDoubt()
        if jumps := sum(truth.jumps for truth in evidence.truths.values()):
            doubts.append(f"the truth jumps {jumps} times; a second on either side is left out")
    else:
        if not given.are(Kind.RANGE).any():
            raise InputError(
                f"{log.path}: it has no truth, and no ranges to fit a path to; add either, or "
                "write the sensors' bounds into the configuration by hand"
            )
        heard = (
            s for t in log.tracks.values() for n, s in t.readings.items() if n in given.devices
        )
        stamps = np.concatenate([np.empty(0, dtype=np.int64), *(s.stamps for s in heard)])
        check_length(log, stamps, "readings")
        paths = fit_paths(log, given, options.tag_height is None, options.say)
        evidence, doubt = Evidence.of(log, paths.truths, paths.site), paths.doubt
        _check_yaw(log, paths.truths, paths.site)
        # Among many anchors, the fit ignores a misplaced one rather than bending to it.
        evidence = evidence.on(with_survey(evidence))
    options.say("fitting bounds")
    fit = Fit(evidence, doubt, options.speed)
    doubts += [*map(str, misplaced(given, fit.site)), *check_faults(fit)]
    course = Course(evidence)
    trials = Search(fit, _undelayed(fit, given), course, options.on_trial).trials(
        options.needs_odometry
    )
    doubts += _delays(given, trials[0].fit.site, has_truth)
    is_anchored = len(evidence.rows_of(Kind.RANGE, Kind.BEARING)) > 0
    geometry = Geometry(trials[0].proposal, evidence) if is_anchored else None
    doubts += filter(None, [geometry.warning() if geometry else None, *_weaknesses(trials[0])])
    return Calibration(trials, course.places, has_truth, geometry, doubts)


def _undelayed(fit: Fit, given: Site) -> Fit | None:
    """A delay can move readings off the odometry's stamps, which can cost more than it gains."""
    site, evidence = fit.site, fit.evidence
    changed = [n for n, device in site.devices.items() if device.delay != given.devices[n].delay]
    if not changed or not fit.odometry(OdometryUse.HEADING, True):
        return None
    for name in changed:
        site = site.changed({name}, delay=given.devices[name].delay)
    site = replace(site, odometry_delay=given.odometry_delay)
    return Fit(Evidence.of(evidence.log, evidence.truths, site), fit.doubt, fit.given_speed)


def _against_truth(log: Log, site: Site, options: Options) -> Evidence:
    truths = {name: _truth_of(track, site) for name, track in log.tracks.items() if track.truth}
    _check_yaw(log, truths, site)
    evidence = Evidence.of(log, truths, site)
    check_truth(evidence)
    check_length(log, evidence.stamps, "readings with truth")
    options.say("fitting heights, offsets and delays")
    fit_height = options.tag_height is None
    if site.dimension == 2 and (with_heights := with_true_heights(evidence)):
        # The truth's z may be that of a marker, not of the tag.
        site = with_heights if fit_height else replace(with_heights, tag_height=site.tag_height)
        fit_height = False
    # An offset is of use only to a network that can learn the heading.
    learns_yaw = site.are(Kind.BEARING, Kind.POSE).any() or all(
        has_yaw(log.tracks[name].odometry) for name in truths
    )
    fit_offsets = bool(learns_yaw) and site.dimension == 2 and all(t.yaw for t in truths.values())
    mounted = with_mounting(evidence.on(site), fit_offsets, fit_height)
    options.say("checking the anchors' positions")
    surveyed = with_survey(evidence.on(mounted))
    if moved := {each.name: each for each in misplaced(mounted, surveyed)}:
        for names in (names for names in site.landmarks() if names[0] in moved):
            site = site.moved(names, moved[names[0]].fitted[:2] - site.anchors[names[0]][:2])
        mounted = with_mounting(evidence.on(site), fit_offsets, fit_height)
    truths = {name: _truth_of(log.tracks[name], mounted) for name in truths}
    return Evidence.of(log, truths, mounted)


def _truth_of(track: Track, site: Site) -> Truth:
    assert track.truth
    truth = Truth.of(track.truth, track.true_yaw)
    if truth.yaw or not track.odometry or not has_yaw(track.odometry):
        return truth
    return with_odometry_yaw(truth, earlier(track.odometry, site.odometry_delay))


def _check_yaw(log: Log, truths: dict[str, Truth], site: Site) -> None:
    needy = [name for name, device in site.devices.items() if device.needs_yaw]
    if needy and not any(truth.yaw for truth in truths.values()):
        raise InputError(
            f"{log.path}: the readings of {quoted(needy[0])} depend on the robot's yaw, and "
            "neither the truth nor the odometry has one; record one, or leave that sensor out"
        )


def _delays(given: Site, fitted: Site, has_truth: bool) -> Iterator[str]:
    found: dict[float, list[str]] = {}
    for name, device in fitted.devices.items():
        if device.delay != given.devices[name].delay:
            found.setdefault(device.delay, []).append(quoted(name))
    if fitted.odometry_delay != given.odometry_delay:
        found.setdefault(fitted.odometry_delay, []).append("the odometry")
    if not found:
        return
    lags = "; ".join(f"{delay:g} s for {listed(names, 4)}" for delay, names in found.items())
    if has_truth:
        yield (
            f"stamps lag the truth, and delay takes that off them: {lags}. It may be the truth's "
            "clock that is off instead; if so, remove delay before running on a robot"
        )
    else:
        yield f"stamps lag those of the earliest source, and delay takes that off them: {lags}"


def _weaknesses(chosen: Trial) -> Iterator[str]:
    tracks = chosen.fit.evidence.log.tracks.values()
    if not chosen.proposal.odometry and any(track.odometry for track in tracks):
        yield "the odometry is left out, since this log does not show it to make the sets smaller"
    if chosen.outcome.containment < 1 or chosen.outcome.recoveries:
        yield "no choice held throughout its trial, so expect misses; record a longer log"
    if chosen.folds_held < FOLDS:
        yield (
            f"{FOLDS - chosen.folds_held} of the log's {FOLDS} parts had errors that the others "
            "did not foretell; the bounds cover them, but a longer log would be safer"
        )
