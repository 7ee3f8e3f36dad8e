"""Puts the page together, with its script, its style and Plotly inside it."""

import json
from collections.abc import Callable
from html import escape
from importlib.resources import files
from pathlib import PurePath
from string import Template
from typing import Any

from zono_diffusion.errors import InputError, ZonoError
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.report.events import find_events
from zono_diffusion.report.findings import Findings, sensor_table
from zono_diffusion.report.history import read_histories
from zono_diffusion.report.plots import Timing, residual_plot, target_plots
from zono_diffusion.report.sensors import Sensor, read_sensors
from zono_diffusion.results.reader import DAMAGE, RunFolder, described
from zono_diffusion.results.scene import links_in, places_in
from zono_diffusion.results.writer import SETS, seconds_text

_PATHS = {"truth": "the truth", "pose": "the guesses", "center": "the sets' centres"}
_MOST_NODES_DRAWN, _MOST_SENSORS_DRAWN = 12, 24
# A clock that shows more, as an epoch does, would not fit on an axis.
_LATEST_PLAIN_TIME = to_stamp(1e5)


def report_page(run: RunFolder, after_set: Callable[[int], None] = lambda _: None) -> str:
    library = _plotly()
    try:
        parts = _parts(run, after_set)
    except DAMAGE as cause:
        raise InputError(f"{run.path}: its files do not fit together: {described(cause)}") from None
    assets = {"style": _asset("report.css"), "script": _asset("report.js"), "library": library}
    return Template(_asset("report.html")).substitute(parts | assets)


def _parts(run: RunFolder, after_set: Callable[[int], None]) -> dict[str, str]:
    summary, names = run.summary, list(run.summary["nodes"])
    drawn = _drawn_nodes(summary["nodes"])
    histories = read_histories(run, [names[index] for index in drawn], after_set)
    if not histories:
        raise InputError(f"{run.path / SETS}: the run ended before its first set")
    first = min(int(history.sets.stamps.min()) for history in histories)
    timing = Timing(first if abs(first) > _LATEST_PLAIN_TIME else 0, to_stamp(summary["period"]))
    events = {each.target: find_events(each, summary, timing.period) for each in histories}
    in_order = sorted(event for found in events.values() for event in found)
    findings, sensors = Findings(summary, histories, in_order, timing), read_sensors(run)
    plotted = [sensor for sensor in sensors if len(sensor.stamps)][:_MOST_SENSORS_DRAWN]
    data = {
        "period": summary["period"],
        "nodes": [{"name": names[index], "index": index} for index in drawn],
        "scene": _scene(summary["scene"]),
        "targets": [
            target_plots(h, drawn, [e.shown for e in events[h.target]], timing, 1 / len(histories))
            for h in histories
        ],
        "residuals": [residual_plot(sensor, timing) for sensor in plotted],
    }
    return {
        "title": escape(run.path.resolve().name),
        "about": escape(_about(summary, timing, len(drawn))),
        "banner": findings.banner(),
        "tiles": findings.tiles(sensors),
        "events": findings.events(),
        "zones": findings.zones(),
        "sensors": sensor_table(sensors),
        "residuals": "".join(map(_figure, plotted)),
        "nodes": findings.nodes(),
        # Without a "<", no name can end the element that holds the data.
        "data": json.dumps(data, allow_nan=False).replace("<", "\\u003c"),
    }


def _drawn_nodes(nodes: dict[str, Any]) -> list[int]:
    """Those with the most misses, and then others from all over the network."""
    misses, stride = [node["misses"] for node in nodes.values()], len(nodes) // _MOST_NODES_DRAWN
    ranked = sorted(range(len(nodes)), key=lambda i: (-misses[i], i % max(stride, 1)))
    return sorted(ranked[:_MOST_NODES_DRAWN])


def _scene(scene: dict[str, Any]) -> dict[str, Any]:
    """Names are values here and never keys, which JavaScript would reorder or take for its own."""
    return {
        "space": scene["position_size"],
        "places": [place._asdict() for place in places_in(scene)],
        "links": links_in(scene),
        "footprint": scene.get("footprint"),
        "zones": [{"name": name, "corners": corners} for name, corners in scene["zones"].items()],
    }


def _about(summary: dict[str, Any], timing: Timing, drawn: int) -> str:
    nodes = len(summary["nodes"])
    words = [
        summary["estimator"],
        f"{nodes:,} node{'s' * (nodes > 1)}" + f", {drawn} of them drawn" * (drawn < nodes),
        f"period {summary['period']:g} s",
        "live" if "live" in summary else "offline",
        *(f"{key} {PurePath(summary[key]).name}" for key in ("config", "log") if key in summary),
        *([f"seed {summary['seed']}"] if "seed" in summary else []),
        *([f"times count from {seconds_text(timing.zero)} s"] if timing.zero else []),
    ]
    return " · ".join(words)


def _figure(sensor: Sensor) -> str:
    against = _PATHS.get(sensor.against, "another path")
    caption = f"<figcaption><b>{escape(sensor.name)}</b> against {against}</figcaption>"
    return f'<figure>{caption}<div class="residuals"></div></figure>'


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _plotly() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise ZonoError("the report needs Plotly; install it with: pip install plotly") from None
    return str(get_plotlyjs())
