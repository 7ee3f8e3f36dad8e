"""Fits to a true path how late each source's stamps are, and where its sensor sits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from zono_diffusion.calibration.bounds.channels import usual_angle
from zono_diffusion.calibration.bounds.ranges import fit_line, independent_count, typical_size
from zono_diffusion.calibration.evidence import Evidence, wrapped
from zono_diffusion.calibration.site import Kind, Site
from zono_diffusion.calibration.truth import SPEED_WINDOW
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.sets.arrays import Floats

# A fitted value must shrink the errors to this share, or the given one stays.
GAIN = 0.95
# A height is much like a bias, and one sensor's delay like its other errors, so they need more.
CLEAR_GAIN = 0.9
LONGEST_DELAY = 2.0
# A target whose height varies by more metres than this is tracked in three dimensions.
FLAT = 0.5
_SAMPLES, _LEAST_SAMPLES, _MOST_OWN_DELAYS = 3_000, 200, 32
# The variance that a fitted value explains, in that of the mean of what is left. Chance gives 1.
_SIGNIFICANCE = 40
_SIZES = {"delay": 1, "offset": 2, "height": 1}


def misfit(errors: Floats, size: float | None = None) -> float:
    """The mean size of errors, to which a spike adds no more than a large one."""
    return float(np.minimum(np.abs(errors), 3 * (size or typical_size(errors))).mean())


def is_significant(before: Floats, after: Floats) -> bool:
    """Whether errors shrank by more than chance explains, given how long they last."""
    gain = misfit(after) / max(misfit(before), 1e-300)
    return independent_count(after) * (1 - gain**2) > _SIGNIFICANCE * gain**2


def errors_of(evidence: Evidence, kind: Kind) -> Floats:
    """Of readings that are all of this kind, after the best scale and biases."""
    if kind is Kind.RANGE:
        ranges = evidence.ranges()
        return fit_line(ranges).errors(ranges)
    if kind is Kind.BEARING:
        errors = evidence.bearing_errors()
        return wrapped(errors - usual_angle(errors))
    return evidence.position_errors().ravel()


def with_true_heights(evidence: Evidence) -> Site | None:
    """From the truth's z, if it and the anchors have one."""
    site = evidence.site
    if evidence.positions.shape[1] < 3 or {len(p) for p in site.anchors.values()} != {3}:
        return None
    low, middle, high = np.quantile(evidence.positions[:, 2], [0.01, 0.5, 0.99])
    planar = site.are(Kind.BEARING, Kind.POSE).any() or any(
        any(device.offset) for device in site.devices.values()
    )
    if high - low > FLAT and not planar:
        return replace(site, dimension=3)
    return replace(site, tag_height=round(float(middle), 3))


def with_mounting(evidence: Evidence, fit_offsets: bool, fit_height: bool) -> Site:
    site = evidence.site
    for names in site.mounts():
        sample = evidence.on(site).sample(site.among(set(names)), _SAMPLES)
        if len(sample) < _LEAST_SAMPLES:
            continue
        ranged = site.devices[names[0]].kind is Kind.RANGE and site.dimension == 2
        free = ["delay", *["offset"] * fit_offsets, *["height"] * (fit_height and ranged)]
        site, fit_height = _fitted(sample, names, free), fit_height and not ranged
        common = site.devices[names[0]].delay
        # What one node reads of one mount comes from one driver.
        owned = ([name for name in each if name in names] for each in site.sensors.values())
        for own in filter(None, owned) if len(names) <= _MOST_OWN_DELAYS else ():
            site = _with_own_delay(evidence.on(site), own, CLEAR_GAIN)
        # The sensors that lag more had pulled the delay of the others.
        if 0 < len(others := [n for n in names if site.devices[n].delay == common]) < len(names):
            site = _with_own_delay(evidence.on(site), others, 1.0 if common else GAIN)
    return replace(site, odometry_delay=_odometry_delay(evidence))


def _fitted(sample: Evidence, names: list[str], free: list[str]) -> Site:
    """Fits all together, and then drops one by one what the errors can do without."""
    site, kind = sample.site, sample.site.devices[names[0]].kind
    device = site.devices[names[0]]
    values = {"delay": [device.delay], "offset": list(device.offset), "height": [1.0]}

    def placed(keys: list[str], numbers: Floats) -> Site:
        result, parts = site, np.split(numbers, np.cumsum([_SIZES[key] for key in keys]))
        for key, part in zip(keys, parts, strict=False):
            if key == "height":
                result = result.lifted(abs(float(part[0])))
            else:
                value = tuple(part.tolist()) if key == "offset" else float(part[0])
                result = result.changed(names, **{key: value})
        return result

    def best(keys: list[str]) -> tuple[float, Site]:
        numbers = np.array([number for key in keys for number in values[key]])
        numbers = robust_fit(lambda x: errors_of(sample.on(placed(keys, x)), kind), numbers)
        result = placed(keys, numbers.round(3))
        return misfit(errors_of(sample.on(result), kind)), result

    least, fitted = best(free)
    for key in reversed(list(free)):
        rest = [other for other in free if other != key]
        size, simpler = best(rest)
        absurd = key == "delay" and abs(fitted.devices[names[0]].delay) > LONGEST_DELAY
        if absurd or least > (CLEAR_GAIN if key == "height" else GAIN) * size:
            free, least, fitted = rest, size, simpler
    return fitted


def robust_fit(errors: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Least squares that spikes do not pull. The numbers are metres or seconds."""
    for _ in range(2 if len(start) else 0):
        size, origin = typical_size(errors(start)), start
        # Counted from 1, so that the relative step of the differences is a millimetre or so.
        found = least_squares(
            lambda x, origin=origin: errors(origin + x - 1),
            np.ones(len(start)),
            loss="soft_l1",
            f_scale=size,
            diff_step=2e-3,
            ftol=1e-4,
            xtol=1e-3,
            max_nfev=12,
        )
        start = origin + found.x - 1
        if typical_size(found.fun) > size / 2:
            break
    return start


def _with_own_delay(evidence: Evidence, names: list[str], gain: float) -> Site:
    site, device = evidence.site, evidence.site.devices[names[0]]
    sample = evidence.sample(site.among(names), _SAMPLES // 3)
    if len(sample) < _LEAST_SAMPLES:
        return site

    def errors(delay: Floats) -> Floats:
        return errors_of(sample.on(site.changed(names, delay=float(delay[0]))), device.kind)

    common = np.array([device.delay])
    own = robust_fit(errors, common).round(3)
    before, after = errors(common), errors(own)
    clear = misfit(after) < gain * misfit(before) and (gain == 1 or is_significant(before, after))
    return (
        site.changed(names, delay=float(own[0])) if clear and abs(own[0]) <= LONGEST_DELAY else site
    )


def _odometry_delay(evidence: Evidence) -> float:
    """The delay at which the odometry speeds up and slows down when the truth does."""
    tracks, given = evidence.log.tracks, evidence.site.odometry_delay
    pairs = [(o, truth) for t, truth in evidence.truths.items() if (o := tracks[t].odometry)]
    if not pairs:
        return given
    odometry, truth = max(pairs, key=lambda pair: len(pair[0]))
    starts = truth.path.stamps[:: len(truth.path) // _SAMPLES + 1]
    starts = starts[truth.covers(starts, starts + SPEED_WINDOW)]
    true = truth.path.interpolate(starts + SPEED_WINDOW) - truth.path.interpolate(starts)
    lengths = np.linalg.norm(true[:, :2], axis=1)
    if len(starts) < _LEAST_SAMPLES or not lengths.any():
        return given

    def mismatch(delay: float) -> float:
        late = starts + to_stamp(delay)
        moves = odometry.interpolate(late + SPEED_WINDOW) - odometry.interpolate(late)
        reported = np.linalg.norm(moves[:, :2], axis=1)
        ratio = np.quantile(lengths, 0.9) / max(np.quantile(reported, 0.9), 1e-9)
        # Most of what a delay changes is in the few moments of braking, so those must count.
        return float(np.minimum(np.abs(ratio * reported - lengths), lengths.max()).mean())

    grid = np.linspace(-LONGEST_DELAY, LONGEST_DELAY, 41)
    rough = min(grid, key=mismatch)
    best = minimize_scalar(mismatch, bounds=(rough - 0.1, rough + 0.1), method="bounded")
    return round(float(best.x), 3) if best.fun < CLEAR_GAIN * mismatch(given) else given
