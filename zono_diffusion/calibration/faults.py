"""What is wrong with a log itself, and would give bounds that are false or of no use."""

from collections.abc import Iterator

import numpy as np

from zono_diffusion.calibration.bounds.channels import Channel
from zono_diffusion.calibration.bounds.fit import Fit
from zono_diffusion.calibration.bounds.ranges import typical_size
from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.phrases import listed, quoted
from zono_diffusion.sets.arrays import Integers
from zono_diffusion.tables.series import Log

_LEAST_READINGS, _LEAST_SECONDS = 500, 20.0
# In seconds. Sparser truth cuts corners, and so hides the top speed.
_SPARSEST_TRUTH = 2.0
_DATASHEET = "or give datasheet values with --error and --speed"
_ODD_SCALE, _FEW_READINGS = 0.2, 50
# In typical errors: a reading this far off is no measurement of the distance.
_GROSS = 10
# In typical errors: a line that moves this much without a part of the log is not settled.
_UNSETTLED = 0.3
# A value that stands for "not heard" is known by this many repeats. No budget covers this share.
_LEAST_REPEATS, _MOST_PLACEHOLDERS = 5, 0.05
# An anchor's errors, in those of the median anchor.
_NOISY, _USELESS = 3, 15
# Noise in the truth can make it this much faster than the robot.
_SPEED_NOISE = 1.5


def check_truth(evidence: Evidence) -> None:
    if evidence.site.dimension > evidence.positions.shape[1]:
        raise InputError(f"{evidence.log.path}: the network is 3-D, but the truth has no z")
    if (spacing := max(truth.spacing for truth in evidence.truths.values())) > _SPARSEST_TRUTH:
        raise InputError(
            f"{evidence.log.path}: the truth has a sample every {spacing:.3g} s, and one every "
            f"{_SPARSEST_TRUTH:g} s is needed; remove it, {_DATASHEET}"
        )


def check_length(log: Log, stamps: Integers, what: str) -> None:
    """`what` says which readings these stamps belong to."""
    count = len(stamps)
    seconds = to_seconds(int(np.ptp(stamps))) if count else 0.0
    if count < _LEAST_READINGS or seconds < _LEAST_SECONDS:
        needed = max(_LEAST_SECONDS, seconds * _LEAST_READINGS / count) if count > 1 else None
        advice = f"record at least {np.ceil(needed):g} s at this rate" if needed else "record more"
        raise InputError(
            f"{log.path}: too short to support bounds: it has {count} {what} over {seconds:.3g} s, "
            f"and at least {_LEAST_READINGS} over {_LEAST_SECONDS:g} s are needed; {advice}, "
            f"{_DATASHEET}"
        )


def check_faults(fit: Fit) -> list[str]:
    """Raises InputError for a fault that no bounds can cover, and returns the lesser ones."""
    try:
        doubts = list(_motion(fit, fit.given_speed))
        return (
            [*doubts, *_placeholders(fit.ranges), *_anchors(fit.ranges)] if fit.ranges else doubts
        )
    except InputError as cause:
        raise InputError(f"{fit.evidence.log.path}: {cause}") from None


def _motion(fit: Fit, speed: float | None) -> Iterator[str]:
    if fit.is_standing:
        if speed is None:
            raise InputError("the robot hardly moves, so the log shows no top speed; give --speed")
        yield "the robot hardly moved, so the bounds may not hold elsewhere on the site"
    elif speed is not None and speed < fit.top_speed:
        cause = f"the robot reaches {fit.top_speed:.3g} m/s, more than the given speed"
        if _SPEED_NOISE * speed < fit.top_speed:
            raise InputError(f"{cause}; raise --speed or leave it out")
        yield cause


def _placeholders(channel: Channel) -> Iterator[str]:
    """A value that stays while the distance changes, and is far off."""
    ranges = channel.samples
    excess = ranges.values - ranges.distances
    gross = _GROSS * typical_size(excess - np.median(excess))
    for name, number in channel.sensors.items():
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


def _anchors(channel: Channel) -> Iterator[str]:
    line, names = channel.line, channel.sensors
    if abs(line.scale - 1) > _ODD_SCALE:
        yield f"a scale of {line.scale:.3g} is unusual; check the units and the anchors"
    if channel.line_doubt > _UNSETTLED * typical_size(channel.errors):
        yield (
            f"parts of the drive disagree on the scale and the biases by {channel.line_doubt:.2g} "
            "m, so the bounds may not hold where it did not go; drive over the whole site"
        )
    errors = {name: channel.errors[channel.samples.anchors == i] for name, i in names.items()}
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
    for name, i in names.items():
        if line.apart[i]:
            yield f"{quoted(name)} has an unusual bias of {line.biases[i]:.3g}; check its position"
    if few := [quoted(name) for name in names if name not in sizes]:
        yield (
            f"under {_FEW_READINGS} usable readings come from {listed(few)}, "
            "so the bounds there rest on the other anchors"
        )
