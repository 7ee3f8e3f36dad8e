"""Writes a proposal as a commented configuration. Bounds are rounded outward."""

import json
import math
import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from zono_diffusion.calibration.proposal import Proposal, RangeBounds
from zono_diffusion.calibration.site import Site
from zono_diffusion.configuration.loader import FORMAT_VERSION
from zono_diffusion.configuration.yaml_file import parse_yaml

_COMMENT_COLUMN, _WIDTH = 28, 100
_PLAIN = re.compile(r"[A-Za-z_/][\w/]*", re.ASCII)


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
        [*head, *_network(proposal), *(f"{k}: {_flow(v)}" for k, v in kept.root.items())],
        _motion(proposal, kept),
        _outliers(proposal),
        _nodes(proposal, kept),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def _network(proposal: Proposal) -> Iterator[str]:
    site = proposal.site
    yield f"version: {FORMAT_VERSION}"
    yield "estimator: tight"
    yield _line(f"period: {_flow(site.period)}", "seconds between two sets")
    if site.is_full_mesh:
        yield _line(f"neighbours: {len(site.sensors) - 1}", "every node hears every other")
    if site.dimension == 2:
        yield _line(f"tag_height: {_flow(site.tag_height)}", "counts where an anchor has a z")
    yield "# [low, high] per axis. The robot must be in here whenever a node starts or restarts."
    yield f"workspace: {_flow(proposal.workspace.tolist())}"


def _motion(proposal: Proposal, kept: Kept) -> Iterator[str]:
    yield "motion:"
    yield _line(f"  speed: {_up(proposal.speed)}", "the robot is never faster, in m/s")
    if not (odometry := proposal.odometry):
        return
    yield "odometry:"
    yield _line(f"  drift: {_up(odometry.drift)}", "its greatest error per metre reported")
    yield _line(f"  creep: {_up(odometry.creep)}", "and per second")
    yield _line(f"  max_gap: {_up(odometry.max_gap)}", "across a longer gap, speed counts")
    if odometry.bounds_heading:
        turns = odometry.turn_per_metre or 0.0, odometry.turn_per_second or 0.0
        yield _line(f"  turn_per_metre: {_up(turns[0])}", "how fast its frame can turn, in rad")
        yield _line(f"  turn_per_second: {_up(turns[1])}", "drop both to use only its distance")
    if odometry.jolt is not None:
        yield _line(
            f"  jolt: {_down(odometry.jolt)}", "in m/s: a step this abrupt has no direction"
        )
    yield from (f"  {key}: {_flow(value)}" for key, value in kept.odometry.items())


def _outliers(proposal: Proposal) -> Iterator[str]:
    outliers, shared = proposal.tolerance.outliers, proposal.tolerance.share_readings
    yield "# In any w seconds, at most budget + floor(w / leak) of the readings that a node uses"
    yield "# are outside their bounds. With budget 0, none is."
    yield "outliers:"
    yield f"  budget: {outliers.budget}"
    yield f"  leak: {_flow(outliers.leak)}"
    why = "a node also uses its neighbours' readings" if shared else "nodes share only their sets"
    yield _line(f"share_readings: {_flow(shared)}", why)


def _nodes(proposal: Proposal, kept: Kept) -> Iterator[str]:
    site = proposal.site
    yield "# reading = scale * distance + bias + e. The lower and the upper bound on e are those"
    yield "# of error, plus those of error_per_metre times the distance."
    yield "sensor_defaults:"
    yield f"  scale: {_flow(round(proposal.scale, 5))}"
    if not any(kept.sensors.values()):
        yield _line("  # topic: /uwb/{sensor}", "to run on a robot, name its topics")
    yield "nodes:"
    for node, anchors in site.sensors.items():
        yield f"  {_flow(node)}:"
        own = {} if site.is_full_mesh else {"neighbours": site.neighbours[node]}
        yield from (f"    {k}: {_flow(v)}" for k, v in (own | kept.nodes.get(node, {})).items())
        if anchors == [node]:
            yield "    sensor:"
            yield from (f"      {x}" for x in _sensor(site, node, proposal.bounds[node], kept))
            continue
        yield "    sensors:" + ("" if anchors else " []")
        for name in anchors:
            yield f"      - name: {_flow(name)}"
            yield from (f"        {x}" for x in _sensor(site, name, proposal.bounds[name], kept))


def _sensor(site: Site, name: str, bounds: RangeBounds, kept: Kept) -> Iterator[str]:
    yield f"anchor: {_flow(site.anchors[name].tolist())}"
    yield f"bias: {_flow(round(float(bounds.bias), 5))}"
    yield f"error: [{_down(bounds.error[0])}, {_up(bounds.error[1])}]"
    if any(slopes := bounds.error_per_metre):
        yield f"error_per_metre: [{_down(slopes[0])}, {_up(slopes[1])}]"
    yield from (f"{key}: {_flow(value)}" for key, value in kept.sensors.get(name, {}).items())


def _line(setting: str, comment: str) -> str:
    return f"{setting:<{_COMMENT_COLUMN - 1}} # {comment}"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float):
        return f"{value + 0.0:.15g}"
    if isinstance(value, str) and _PLAIN.fullmatch(value) and parse_yaml(value, "").data == value:
        return value
    return json.dumps(value, ensure_ascii=False)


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
