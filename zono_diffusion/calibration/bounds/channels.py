"""The errors of a log, in groups that share the shape of their bounds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zono_diffusion.calibration.bounds.ranges import (
    Line,
    Ranges,
    Spread,
    bias_doubt,
    fit_line,
    fit_spread,
    independent_count,
    line_doubt,
    typical_size,
)
from zono_diffusion.calibration.evidence import Evidence, wrapped
from zono_diffusion.calibration.proposal import Bounds, PathDoubt
from zono_diffusion.calibration.site import Kind
from zono_diffusion.errors import InputError
from zono_diffusion.models.position_sensor import LEAST_VARIANCE, UNUSED_VARIANCE
from zono_diffusion.phrases import quoted
from zono_diffusion.sets.arrays import Floats, Integers

_LEAST_READINGS = 50
# In radians. Typical errors beyond this leave no wedge.
_WORST_BEARINGS = 0.4
_LENGTH_SHARES, _NEARLY_ALL = np.linspace(0, 0.9, 10), 0.999


@dataclass(frozen=True)
class Channel:
    """All ranges, the bearings from one mount, or one source's positions or yaws.

    Its bounds lie some multiple of `spreads` below and above zero, and `slack` beyond that.
    """

    quantity: str
    unit: str
    sensors: dict[str, int]  # each one's number
    rows: Integers  # of the evidence
    # For bearings the distances are inverted, and where bounds cannot depend on them they are 0.
    samples: Ranges
    errors: Floats
    line: Line
    slack: Floats  # by sensor number, for a bias that few readings leave open
    doubt: float  # the deviation that the errors of a fitted path and line add
    line_doubt: float = 0.0  # the line's part of that
    # The errors are sizes, and one bound serves both sides.
    symmetric: bool = False

    @cached_property
    def spreads(self) -> tuple[Spread, Spread]:
        if self.quantity == "bearing":
            return (spread := _bearing_spread(self.samples, self.errors)), spread
        above = fit_spread(self.samples, self.errors)
        return above if self.symmetric else fit_spread(self.samples, -self.errors), above

    @cached_property
    def sizes(self) -> Floats:
        """The mean of each spread."""
        return np.array([spread.at(self.samples).mean() for spread in self.spreads])

    @cached_property
    def independent(self) -> float:
        return independent_count(self.errors)

    @cached_property
    def sides(self) -> Floats:
        """Two rows: how many spreads each error lies below zero, and how many above."""
        below, above = (spread.at(self.samples) for spread in self.spreads)
        return np.array([-self.errors / below, self.errors / above])

    def bounds(self, multiples: Floats) -> dict[str, Bounds]:
        below, above = self.spreads
        low, high = (multiples[1], multiples[1]) if self.symmetric else multiples
        down, up = low * below.factors, high * above.factors
        bounds = {
            name: Bounds(
                self.line.biases[i],
                (-down[i] * below.near - self.slack[i], up[i] * above.near + self.slack[i]),
                (-down[i] * below.per_metre, up[i] * above.per_metre),
            )
            for name, i in self.sensors.items()
        }
        if self.quantity != "bearing":
            return bounds
        miss = float(max(low, high) * above.per_metre)
        return {name: Bounds(each.bias, each.error, miss=miss) for name, each in bounds.items()}

    def width(self, multiples: Floats) -> float:
        """The mean distance between a reading's two bounds."""
        between = 2 * self.sizes[1] * multiples[1] if self.symmetric else self.sizes @ multiples
        return float(between + 2 * self.slack[self.samples.anchors].mean())


def channels_of(evidence: Evidence, doubt: PathDoubt) -> list[Channel]:
    """The ranges come first, if there are any."""
    site = evidence.site
    ranged = [name for name, device in site.devices.items() if device.kind is Kind.RANGE]
    channels = [_ranges(evidence, ranged, doubt)] if ranged else []
    for names in site.mounts():
        kind = site.devices[names[0]].kind
        if kind is Kind.BEARING:
            channels.append(_bearings(evidence, names, doubt))
        if kind in (Kind.POSITION, Kind.POSE):
            channels.append(_positions(evidence, names, doubt))
        if kind is Kind.POSE:
            channels.append(_yaws(evidence, names, doubt))
    return channels


def usual_angle(angles: Floats) -> float:
    """A median that also holds where the angles straddle pi, as from a camera that looks back."""
    mean = np.angle(np.exp(1j * angles).sum())
    return float(mean + np.median(wrapped(angles - mean)))


def _rows(evidence: Evidence, names: list[str]) -> tuple[dict[str, int], Integers]:
    chosen = evidence.site.among(set(names))
    rows = chosen[evidence.sensors].nonzero()[0]
    if len(rows) < _LEAST_READINGS:
        raise InputError(
            f"{evidence.log.path}: {quoted(names[0])} and the sensors like it have {len(rows)} "
            f"readings where the path is known, and their bounds need {_LEAST_READINGS}; "
            "record more, or leave them out"
        )
    return {name: i for i, name in enumerate(evidence.site.devices) if chosen[i]}, rows


def _ranges(evidence: Evidence, names: list[str], doubt: PathDoubt) -> Channel:
    sensors, rows = _rows(evidence, names)
    ranges = evidence.select(rows).ranges()
    line = fit_line(ranges)
    errors, slack = line.errors(ranges), bias_doubt(ranges, line)
    unsettled = line_doubt(ranges, line)
    both = math.hypot(doubt.hidden, unsettled)
    return Channel("range", "m", sensors, rows, ranges, errors, line, slack, both, unsettled)


def _plain(
    evidence: Evidence, names: list[str], errors: Floats, doubt: float, bias: float = 0.0
) -> Channel:
    """Errors with one bias, whose bounds do not grow with distance."""
    sensors, rows = _rows(evidence, names)
    count = len(evidence.site.devices)
    samples = Ranges(errors, np.zeros(len(rows)), evidence.sensors[rows], count)
    line = Line(1.0, np.full(count, bias), np.zeros(count, dtype=np.bool_))
    return Channel("bearing", "rad", sensors, rows, samples, errors, line, np.zeros(count), doubt)


def _bearings(evidence: Evidence, names: list[str], doubt: PathDoubt) -> Channel:
    own = evidence.select(_rows(evidence, names)[1])
    errors = own.bearing_errors()
    bias, nearness = usual_angle(errors), 1 / (np.linalg.norm(own.sights[:, :2], axis=1) + 1e-9)
    sideways = doubt.hidden * float(np.median(nearness))
    channel = _plain(
        evidence, names, wrapped(errors - bias), math.hypot(sideways, doubt.radians), bias
    )
    if typical_size(channel.errors) > _WORST_BEARINGS:
        raise InputError(
            f"{evidence.log.path}: bearings such as those of {quoted(names[0])} do not point at "
            "their anchors; they must be in radians, anticlockwise from the robot's x axis"
        )
    return replace(channel, samples=channel.samples._replace(distances=nearness))


def _bearing_spread(samples: Ranges, errors: Floats) -> Spread:
    """An angle, and a length beside the line of sight, which counts most near a landmark.

    They are shared out so that the bound on nearly all errors is least at the usual distance.
    """
    usual, sizes = float(np.median(samples.distances)), np.abs(errors)

    def relative(share: float) -> Floats:
        return np.asarray(sizes / (1 - share + share * samples.distances / usual))

    share = min(_LENGTH_SHARES, key=lambda share: np.quantile(relative(share), _NEARLY_ALL))
    size = typical_size(relative(share))
    return Spread(size * (1 - share), size * share / usual, np.ones(samples.anchor_count))


def _positions(evidence: Evidence, names: list[str], doubt: PathDoubt) -> Channel:
    own, device = evidence.select(_rows(evidence, names)[1]), evidence.site.devices[names[0]]
    errors, size = own.position_errors(), evidence.site.dimension
    covariances = _covariances(own, 3 if device.kind is Kind.POSE else size)[:, :size, :size]
    unused = np.diagonal(covariances, axis1=1, axis2=2) >= UNUSED_VARIANCE
    errors = np.where(unused, 0, errors)
    if device.uses_covariance:
        apart = unused[:, :, None] | unused[:, None, :]
        usable = np.where(apart, np.eye(size), np.nan_to_num(covariances))
        variances, axes = np.linalg.eigh((usable + usable.transpose(0, 2, 1)) / 2)
        if (variances > LEAST_VARIANCE).all():
            sigmas = np.abs(np.einsum("ni,nij->nj", errors, axes) / np.sqrt(variances)).max(axis=1)
            channel = _plain(
                evidence, names, sigmas, doubt.hidden / typical_size(np.sqrt(variances))
            )
            return replace(channel, quantity="position", unit="sigmas", symmetric=True)
    channel = _plain(evidence, names, np.abs(errors).max(axis=1), doubt.hidden)
    return replace(channel, quantity="position", unit="m", symmetric=True)


def _yaws(evidence: Evidence, names: list[str], doubt: PathDoubt) -> Channel:
    own = evidence.select(_rows(evidence, names)[1])
    errors = np.abs(wrapped(own.values[:, 2] - own.yaws))
    errors[_covariances(own, 3)[:, 2, 2] >= UNUSED_VARIANCE] = 0
    channel = _plain(evidence, names, errors, doubt.radians)
    return replace(channel, quantity="yaw", symmetric=True)


def _covariances(evidence: Evidence, size: int) -> Floats:
    """NaN for a reading that has none."""
    given = evidence.values[:, size : size + size**2]
    whole = given if given.shape[1] == size**2 else np.full((len(given), size**2), np.nan)
    return whole.reshape(-1, size, size)
