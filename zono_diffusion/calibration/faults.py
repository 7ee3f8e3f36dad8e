"""What is wrong with a log itself, and would give bounds that are false or of no use."""

from collections.abc import Iterator

import numpy as np

from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.fit import Fit
from zono_diffusion.calibration.ranges import Ranges, typical_size
from zono_diffusion.errors import InputError
from zono_diffusion.phrases import listed, quoted

_ODD_SCALE, _FEW_READINGS = 0.2, 50
# In typical errors: a reading this far off is no measurement of the distance.
_GROSS = 10
# A value that stands for "not heard" is known by this many repeats. No budget covers this share.
_LEAST_REPEATS, _MOST_PLACEHOLDERS = 5, 0.05
# An anchor's errors, in those of the median anchor.
_NOISY, _USELESS = 3, 15
# Noise in the truth can make it this much faster than the robot.
_SPEED_NOISE = 1.5


def check_faults(fit: Fit, evidence: Evidence, names: list[str], speed: float | None) -> list[str]:
    """Raises InputError for a fault that no bounds can cover, and returns the lesser ones."""
    try:
        return [*_motion(fit, speed), *_placeholders(fit.ranges, names), *_anchors(fit, names)]
    except InputError as cause:
        raise InputError(f"{evidence.log.path}: {cause}") from None


def _motion(fit: Fit, speed: float | None) -> Iterator[str]:
    if fit.is_standing:
        if speed is None:
            raise InputError("the robot hardly moves, so the log shows no top speed; give --speed")
        yield "the robot hardly moved, so the bounds may not hold elsewhere on the site"
    elif speed is not None and speed < fit.top_speed:
        cause = f"the truth reaches {fit.top_speed:.3g} m/s, more than the given speed"
        if _SPEED_NOISE * speed < fit.top_speed:
            raise InputError(f"{cause}; raise --speed or leave it out")
        yield cause


def _placeholders(ranges: Ranges, names: list[str]) -> Iterator[str]:
    """A value that stays while the distance changes, and is far off."""
    excess = ranges.values - ranges.distances
    gross = _GROSS * typical_size(excess - np.median(excess))
    for number, name in enumerate(names):
        own = ranges.anchors == number
        wrong = own & (np.abs(excess - np.median(excess)) > gross)
        values, counts = np.unique(ranges.values[wrong], return_counts=True)
        if counts.max(initial=0) < _LEAST_REPEATS:
            continue
        value = values[counts.argmax()]
        distances = ranges.distances[own & (ranges.values == value)]
        if np.ptp(distances) < gross:
            continue
        cause = (
            f"{quoted(name)} reads exactly {value:g} in {len(distances)} of {own.sum()} ranges, "
            'whatever the distance; if that means "not heard", leave those rows out of every log'
        )
        if len(distances) > _MOST_PLACEHOLDERS * own.sum():
            raise InputError(cause)
        yield cause


def _anchors(fit: Fit, names: list[str]) -> Iterator[str]:
    if abs(fit.line.scale - 1) > _ODD_SCALE:
        yield f"a scale of {fit.line.scale:.3g} is unusual; check the units and the anchors"
    errors = {name: fit.errors[fit.ranges.anchors == i] for i, name in enumerate(names)}
    sizes = {name: typical_size(e) for name, e in errors.items() if len(e) >= _FEW_READINGS}
    usual = float(np.median(list(sizes.values()))) if sizes else 0.0
    for name, size in sizes.items():
        cause = (
            f"the errors of {quoted(name)} are {size / usual:.0f} times those of the other "
            "anchors; check its position, or leave it out"
        )
        if size > _USELESS * usual:
            raise InputError(cause)
        if size > _NOISY * usual:
            yield cause
    for i in fit.line.apart.nonzero()[0]:
        bias = fit.line.biases[i]
        yield f"{quoted(names[i])} has an unusual bias of {bias:.3g}; check its position"
    if few := [quoted(name) for name in names if name not in sizes]:
        yield (
            f"under {_FEW_READINGS} readings with truth come from {listed(few)}, "
            "so the bounds there rest on the other anchors"
        )
