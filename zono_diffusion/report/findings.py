"""What the page says in words and tables. Every text from the run is escaped here."""

import math
from collections import Counter
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.observer.messages import Status
from zono_diffusion.phrases import listed
from zono_diffusion.report.events import Event, Kind
from zono_diffusion.report.history import ZONE_STATES, History, Sets
from zono_diffusion.report.plots import Timing
from zono_diffusion.report.sensors import Sensor
from zono_diffusion.scoring.score import percent
from zono_diffusion.scoring.suspects import warnings_of
from zono_diffusion.sets.arrays import Floats

# A node or a network that published less than this share of its ticks is pointed out.
_ENOUGH_TICKS = 0.95
_GOOD, _WARNING, _BAD = "good", "warning", "bad"


class Findings:
    """Counts come from the lines, not the summary, which lags behind in a run that was killed."""

    def __init__(
        self, summary: dict[str, Any], histories: list[History], events: list[Event], timing: Timing
    ) -> None:
        self._summary, self._histories = summary, histories
        self._events, self._timing = events, timing
        sets = [history.sets for history in histories]
        self._areas = np.concatenate([each.areas for each in sets])
        self._scored = sum(int(each.scored.sum()) for each in sets)
        self._misses = sum(int(each.missed.sum()) for each in sets)
        self._broken = sum(int((s.missed & s.with_status(Status.GUARANTEED)).sum()) for s in sets)
        self._errors = _known(
            _guess_errors(each, summary["scene"]["position_size"]) for each in sets
        )
        self._arcs = _known(each.heading_highs - each.heading_lows for each in sets)
        self._arcs_scored = len(_known(each.true_yaws + each.heading_lows for each in sets))
        self._heading_misses = len(_known(each.heading_missed_by for each in sets))
        self._probabilistic = any(each.with_status(Status.PROBABILISTIC).any() for each in sets)
        self._recoveries = sum(event.kind is Kind.RECOVERY for event in events)
        self._wrong_clears: Counter[tuple[str, str]] = Counter()
        for event in events:
            if event.kind is Kind.WRONG_CLEAR:
                self._wrong_clears[event.target, event.names[0]] += event.size
        nodes, count = np.concatenate([each.nodes for each in sets]), len(summary["nodes"])
        self._sets_by_node = np.bincount(nodes, minlength=count).tolist()
        missed = np.concatenate([each.missed for each in sets])
        self._misses_by_node = np.bincount(nodes[missed], minlength=count).tolist()
        stamps = np.concatenate([each.stamps for each in sets])
        self._ticks = max(int(np.ptp(stamps)) // timing.period + 1, summary["ticks"])

    def banner(self) -> str:
        remarks = self._remarks()
        level, headline = remarks.pop(0)
        if level == _GOOD and remarks:
            level = _WARNING
        items = "".join(f"<li>{escape(text)}</li>" for _, text in remarks)
        return f'<div id="verdict" class="{level}"><p>{escape(headline)}</p><ul>{items}</ul></div>'

    def tiles(self, sensors: list[Sensor]) -> str:
        inside = percent(1 - self._misses / self._scored) if self._scored else "no truth"
        tiles = {
            "target inside": inside,
            "median area": f"{np.median(self._areas):.3g} m²",
            **self._pose_tiles(),
            "misses": f"{self._misses:,}" if self._scored else "unknown",
            "recoveries": f"{self._recoveries:,}",
            "provably wrong readings": f"{sum(sensor.wrong for sensor in sensors):,}",
            "duration": f"{to_seconds(self._ticks * self._timing.period):,.1f} s",
        }
        return "".join(f"<div><b>{value}</b>{title}</div>" for title, value in tiles.items())

    def events(self) -> str:
        if not self._events:
            unknown = "" if self._scored else " Without truth, misses cannot be seen."
            return f"<p>None.{unknown}</p>"
        targets = [history.target for history in self._histories]
        rows = []
        for event in self._events:
            start, end, shown = self._timing.seconds(np.array(event[:3])).tolist()
            place = f'data-time="{shown}" data-target="{targets.index(event.target)}"'
            button = f"<button {place}>{start:.3f}</button>"
            level = _WARNING if event.kind is Kind.RECOVERY else _BAD
            cells = [
                event.kind + (f" of {event.target}" if event.target else ""),
                f"{end - start + to_seconds(self._timing.period):.3f}",
                event.size,
                _missed_by(event),
                listed(event.names),
            ]
            rows.append(f'<tr class="{level}"><td>{button}</td>{_cells(cells)}</tr>')
        return _table(["From (s)", "What", "For (s)", "Sets", "Missed by (m)", "Where"], rows)

    def zones(self) -> str:
        rows = []
        for history in self._histories:
            for column, name in enumerate(self._summary["scene"]["zones"]):
                states = history.verdicts.states[:, column]
                wrong = self._wrong_clears[history.target, name]
                label = f"{name}, {history.target}" if history.target else name
                counts = np.bincount(states, minlength=len(ZONE_STATES)).tolist()
                shown = "unknown" if history.truth is None else wrong
                rows.append(_row([label, *counts, shown], _BAD if wrong else ""))
        titles = ["Zone", "Clear", "Possible", "Inside", "Clear with the robot in it"]
        return f"<section><h2>Keep-out zones</h2>{_table(titles, rows)}</section>" if rows else ""

    def nodes(self) -> str:
        rows = []
        counts = zip(self._sets_by_node, self._misses_by_node, strict=True)
        for (name, node), (sets, misses) in zip(
            self._summary["nodes"].items(), counts, strict=True
        ):
            remarks = [f"skipped {why} ({count})" for why, count in node["skipped"].items()]
            remarks += [f"refused {other}: {why}" for other, why in node["refused"].items()]
            suspected = node.get("suspected", {}).items()
            remarks += [f"suspected {other} at {ticks:,} ticks" for other, ticks in suspected]
            if node["last_recovery"]:
                remarks.append(f"last restarted because {node['last_recovery']}")
            cells = [name, sets, misses, node["recoveries"], node["overruns"], "; ".join(remarks)]
            rows.append(_row(cells, _BAD if misses else _WARNING if remarks else ""))
        return _table(["Node", "Sets", "Misses", "Restarts", "Overruns", "Remarks"], rows)

    def _pose_tiles(self) -> dict[str, str]:
        tiles = {}
        if len(self._errors):
            tiles["mean error of the guess"] = f"{self._errors.mean():.3g} m"
        if self._arcs_scored:
            tiles["heading inside"] = percent(1 - self._heading_misses / self._arcs_scored)
        if len(self._arcs):
            unknown = np.full(len(self._areas) - len(self._arcs), math.tau)
            tiles["median heading arc"] = f"{math.degrees(np.median([*self._arcs, *unknown])):.3g}°"
        return tiles

    def _remarks(self) -> list[tuple[str, str]]:
        """The first is the headline."""
        summary, scored, remarks = self._summary, self._scored, []
        if self._misses:
            broken = f", {self._broken:,} of them marked guaranteed" * (not self._probabilistic)
            remarks.append(
                (_BAD, f"{self._misses:,} of {scored:,} sets missed the target{broken}.")
            )
        if missed := self._heading_misses:
            remarks.append((_BAD, f"{missed:,} of {self._arcs_scored:,} arcs missed the heading."))
        if wrong := self._wrong_clears.total():
            remarks.append((_BAD, f"Zones were called clear with the robot in them: {wrong:,}."))
        if not scored:
            remarks.append((_WARNING, "This run has no truth, so its sets cannot be checked."))
        elif not self._misses:
            which = " that have truth" * (scored < len(self._areas))
            remarks.append((_GOOD, f"The target was inside all {scored:,} sets{which}."))
        due = _ENOUGH_TICKS * self._ticks * len(self._histories) - 1
        counts = zip(summary["nodes"], self._sets_by_node, strict=True)
        quiet = [name for name, sets in counts if sets < due]
        refusing = [name for name, node in summary["nodes"].items() if node["refused"]]
        silent = [
            sensor
            for node, sensors in summary["scene"]["sensors"].items()
            for sensor in sensors
            if summary["complete"] and not summary["nodes"][node]["readings"].get(sensor)
        ]
        warnings = {
            "The run was interrupted; this is what it wrote until then.": not summary["complete"],
            "The sets are probabilistic and promise nothing.": self._probabilistic,
            "An assumption was proven false, and nodes restarted.": self._recoveries,
            f"Over 5 % of the ticks have no set from {listed(quiet)}.": quiet,
            f"No reading of {listed(silent)} was used.": silent,
            f"Neighbours were refused by {listed(refusing)}.": refusing,
            **{
                _sentence(text): True for text in warnings_of(summary) + summary.get("warnings", [])
            },
            **{f"The {news}.": True for news in summary.get("live", {}).get("died", [])},
        }
        return remarks + [(_WARNING, text) for text, applies in warnings.items() if applies]


def sensor_table(sensors: list[Sensor]) -> str:
    rows = []
    for sensor in sensors:
        known, outside = len(sensor.residuals), int(sensor.outside.sum())
        share = f"{outside:,} ({100 * outside / known:.2g} %)" if outside else 0
        largest = f"{np.abs(sensor.residuals).max():.3g}" if known else ""
        cells = [sensor.name, sensor.node, sensor.readings, sensor.wrong, share if known else ""]
        rows.append(_row([*cells, largest], _WARNING if sensor.wrong else ""))
    titles = ["Sensor", "Node", "Readings", "Provably wrong", "Outside bounds", "Largest residual"]
    return _table(titles, rows)


def _known(columns: Iterable[Floats]) -> Floats:
    values = np.concatenate(list(columns))
    return np.asarray(values[~np.isnan(values)])


def _guess_errors(sets: Sets, space: int) -> Floats:
    """A log of a drone may have no true height."""
    gaps = (sets.guesses - sets.truth)[:, :space]
    return np.where(np.isnan(gaps[:, 0]), np.nan, np.sqrt(np.nansum(gaps**2, axis=1)))


def _missed_by(event: Event) -> str:
    if event.kind is Kind.HEADING_MISS:
        return f"{math.degrees(event.distance):.3g}°"
    return f"{event.distance:.3g}" if event.distance else ""


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def _cells(values: Iterable[object]) -> str:
    return "".join(f"<td>{f'{v:,}' if isinstance(v, int) else escape(str(v))}</td>" for v in values)


def _row(values: Iterable[object], level: str) -> str:
    return f'<tr class="{level}">{_cells(values)}</tr>'


def _table(titles: list[str], rows: list[str]) -> str:
    head = "".join(f"<th>{title}</th>" for title in titles)
    body = "\n".join(rows)
    return f'<div class="table"><table><thead><tr>{head}<tbody>{body}</table></div>'
