"""Writes a proposal as a commented configuration. Bounds are rounded outward."""

import math
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from zono_diffusion.calibration.proposal import Proposal
from zono_diffusion.calibration.site import Kind
from zono_diffusion.configuration.loader import FORMAT_VERSION
from zono_diffusion.configuration.yaml_text import flow
from zono_diffusion.models.speed_bound import OdometryBounds

_COMMENT_COLUMN, _WIDTH = 28, 100
_ODOMETRY_COMMENTS = {
    "drift": "its greatest error per metre reported",
    "creep": "and per second",
    "max_gap": "across a longer gap, speed counts",
    "turn_per_metre": "how fast its frame can turn, in rad",
    "turn_per_second": "drop all turn_per keys to use only its distance",
    "jolt": "in m/s: a step this abrupt has no direction",
    "acceleration": "the robot's greatest, in m/s2",
    "scale": "true metres per metre reported",
    "slack": "in metres, once for a stretch of any length",
    "yaw_error": "how far its yaw can be from that of its frame",
}
# These are no bounds, or bounds that are safer when smaller.
_ODOMETRY_EXACT, _ODOMETRY_DOWN = ("scale", "yaw_bias"), ("jolt",)
_ODOMETRY_OPTIONAL = ("scale", "slack", "yaw_error", "yaw_bias")


@dataclass(frozen=True)
class Kept:
    """Settings of an earlier configuration that calibration has no say in."""

    root: dict[str, Any] = field(default_factory=dict)
    odometry: dict[str, Any] = field(default_factory=dict)
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    sensors: dict[str, dict[str, Any]] = field(default_factory=dict)


def config_text(proposal: Proposal, kept: Kept, preamble: str = "") -> str:
    printable = "".join(c if c.isprintable() else " " for c in preamble)
    head = textwrap.wrap(printable, _WIDTH, initial_indent="# ", subsequent_indent="# ")
    parts = [
        [*head, *_network(proposal), *(f"{k}: {flow(v)}" for k, v in kept.root.items())],
        _motion(proposal, kept),
        _outliers(proposal),
        _nodes(proposal, kept),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def _network(proposal: Proposal) -> Iterator[str]:
    site = proposal.site
    yield f"version: {FORMAT_VERSION}"
    yield "estimator: tight"
    yield _line(f"period: {flow(site.period)}", "seconds between two sets")
    if site.faulty_nodes:
        why = "of a node and its neighbours, so many may be wrong for good"
        yield _line(f"faulty_nodes: {site.faulty_nodes}", why)
    if site.is_full_mesh:
        yield _line(f"neighbours: {len(site.sensors) - 1}", "every node hears every other")
    if site.dimension == 2:
        yield _line(
            f"tag_height: {flow(round(site.tag_height, 6))}", "counts where an anchor has a z"
        )
    yield "# [low, high] per axis. The robot must be in here whenever a node starts or restarts."
    yield f"workspace: {flow(proposal.workspace.tolist())}"


def _motion(proposal: Proposal, kept: Kept) -> Iterator[str]:
    yield "motion:"
    yield _line(f"  speed: {_up(proposal.speed)}", "the robot is never faster, in m/s")
    if proposal.turn_rate is not None:
        yield _line(f"  turn_rate: {_up(proposal.turn_rate)}", "nor turns faster, in rad/s")
    if not (odometry := proposal.odometry):
        return
    yield "odometry:"
    for key in (each.name for each in fields(OdometryBounds)):
        value = getattr(odometry, key)
        if value is None or (value == getattr(OdometryBounds, key) and key in _ODOMETRY_OPTIONAL):
            continue
        rounded = _down if key in _ODOMETRY_DOWN else _up
        setting = f"  {key}: {flow(round(value, 5)) if key in _ODOMETRY_EXACT else rounded(value)}"
        yield _line(setting, _ODOMETRY_COMMENTS[key]) if key in _ODOMETRY_COMMENTS else setting
    if delay := proposal.site.odometry_delay:
        yield _line(f"  delay: {flow(round(delay, 6))}", "seconds by which its stamps lag")
    yield from (f"  {key}: {flow(value)}" for key, value in kept.odometry.items())


def _outliers(proposal: Proposal) -> Iterator[str]:
    outliers, shared = proposal.tolerance.outliers, proposal.tolerance.share_readings
    yield "# In any w seconds, at most budget + floor(w / leak) of the readings that a node uses"
    yield "# are outside their bounds. With budget 0, none is."
    yield "outliers:"
    yield f"  budget: {outliers.budget}"
    yield f"  leak: {flow(outliers.leak)}"
    why = "a node also uses its neighbours' readings" if shared else "nodes share only their sets"
    yield _line(f"share_readings: {flow(shared)}", why)


def _nodes(proposal: Proposal, kept: Kept) -> Iterator[str]:
    site = proposal.site
    if site.are(Kind.RANGE).any():
        yield "# A range = scale * distance + bias + e. The lower and the upper bound on e are"
        yield "# those of error, plus those of error_per_metre times the distance."
        if any(bounds.means for bounds in proposal.bounds.values()):
            yield "# means bounds the mean of e over so many successive readings."
        yield "sensor_defaults:"
        yield f"  scale: {flow(round(proposal.scale, 5))}"
        if not any(kept.sensors.values()):
            yield _line("  # topic: /uwb/{sensor}", "to run on a robot, name its topics")
    yield "nodes:"
    for node, names in site.sensors.items():
        yield f"  {flow(node)}:"
        own = {} if site.is_full_mesh else {"neighbours": site.neighbours[node]}
        yield from (f"    {k}: {flow(v)}" for k, v in (own | kept.nodes.get(node, {})).items())
        if names == [node]:
            yield "    sensor:"
            yield from (f"      {line}" for line in _sensor(proposal, node, kept))
            continue
        yield "    sensors:" + ("" if names else " []")
        for name in names:
            yield f"      - name: {flow(name)}"
            yield from (f"        {line}" for line in _sensor(proposal, name, kept))


def _sensor(proposal: Proposal, name: str, kept: Kept) -> Iterator[str]:
    device, bounds = proposal.site.devices[name], proposal.bounds[name]
    if device.kind is not Kind.RANGE:
        yield f"type: {device.kind.value}"
    if device.anchor is None:
        yield f"{'sigmas' if device.uses_covariance else 'bound'}: {_up(bounds.error[1])}"
    else:
        yield f"anchor: {flow(device.anchor.tolist())}"
        yield f"bias: {flow(round(float(bounds.bias), 5))}"
        yield f"error: {_interval(bounds.error)}"
    if any(bounds.error_per_metre):
        yield f"error_per_metre: {_interval(bounds.error_per_metre)}"
    if bounds.miss:
        yield f"miss: {_up(bounds.miss)}"
    if bounds.means:
        yield "means:"
        yield from (f"  {count}: {_interval(pair)}" for count, pair in bounds.means.items())
    if bounds.yaw is not None:
        yield f"yaw_bound: {_up(bounds.yaw)}"
    if any(device.offset):
        yield f"offset: {flow(device.offset)}"
    if device.delay:
        yield f"delay: {flow(device.delay)}"
    yield from (f"{key}: {flow(value)}" for key, value in kept.sensors.get(name, {}).items())


def _interval(pair: tuple[float, float]) -> str:
    return f"[{_down(pair[0])}, {_up(pair[1])}]"


def _line(setting: str, comment: str) -> str:
    return f"{setting:<{_COMMENT_COLUMN - 1}} # {comment}"


def _up(value: float) -> str:
    return _rounded(value, math.ceil)


def _down(value: float) -> str:
    return _rounded(value, math.floor)


def _rounded(value: float, direction: Callable[[float], int]) -> str:
    """To three digits. A value that has no more stays as it is."""
    if float(short := f"{value + 0.0:.3g}") == value:
        return short
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 2)
    return f"{direction(value / unit) * unit:.3g}"
