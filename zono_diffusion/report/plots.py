"""The numbers that report.js draws, thinned so that a run of any length stays responsive.

Thinning keeps the extremes, so that no spike and no miss falls between two samples.
"""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zono_diffusion.models.sensor import wrapped
from zono_diffusion.models.stamps import to_times
from zono_diffusion.report.history import History, Verdicts
from zono_diffusion.report.sensors import Sensor
from zono_diffusion.sets.arrays import Floats, Integers

_BINS, _STRIP_BINS, _RESIDUAL_BINS = 1500, 300, 300
_MOST_PATH_POINTS, _MOST_OUTSIDE = 4000, 500
_MOST_FRAMES, _LEAST_FRAMES, _MOST_CORNERS = 6000, 50, 600_000


class Timing(NamedTuple):
    """The page shows seconds since `zero`."""

    zero: int
    period: int

    def seconds(self, stamps: Integers) -> Floats:
        return to_times(stamps - self.zero)


class _Bins:
    """Equal spans of whole ticks."""

    def __init__(self, ticks: Integers, timing: Timing, most: int) -> None:
        self._first, span = int(ticks[0]), int(ticks[-1] - ticks[0])
        self._width = (span // timing.period // most + 1) * timing.period
        self._count = span // self._width + 1
        middles = np.arange(self._count) * self._width + (self._width - timing.period) // 2
        self.times = timing.seconds(self._first + middles)

    def greatest(self, stamps: Integers, values: ArrayLike) -> Floats:
        """A row per column of the values. NaN where a bin has none."""
        columns = np.asarray(values, dtype=np.float64)
        result = np.full((self._count, *columns.shape[1:]), np.nan)
        np.fmax.at(result, (stamps - self._first) // self._width, columns)
        return np.asarray(result.T)

    def span(self, stamps: Integers, lows: Floats, highs: Floats) -> list[Any]:
        return [_packed(-self.greatest(stamps, -lows)), _packed(self.greatest(stamps, highs))]


def target_plots(
    history: History, drawn: Sequence[int], shown: list[int], timing: Timing, share: float
) -> dict[str, Any]:
    """`shown` are stamps that the map should have. It gets this `share` of the page's size."""
    sets, verdicts = history.sets, history.verdicts
    ticks = np.union1d(sets.stamps, verdicts.stamps)
    bins, strip = (_Bins(ticks, timing, int(n)) for n in (_BINS * share**0.5, _STRIP_BINS))
    groups = [np.ones(len(sets.stamps), bool), *(sets.nodes == node for node in drawn)]
    truth, path = sets.truth - history.origin, _path(history, ticks)
    return {
        "name": history.target,
        "origin": history.origin.tolist(),
        "hasTruth": bool(sets.scored.any()),
        "hasTrueYaw": bool(history.true_yaws),
        "size": np.median(sets.highs - sets.lows, axis=0).tolist(),
        "medianArea": float(np.median(sets.areas)),
        "path": _packed(path[:: len(path) // _MOST_PATH_POINTS + 1].T),
        "frames": _frames(history, ticks, path, shown, timing, share),
        "times": _packed(bins.times, "f8"),
        "truth": _packed(
            (bins.greatest(sets.stamps, truth) - bins.greatest(sets.stamps, -truth)) / 2
        ),
        "series": [_series(history, rows, bins) for rows in groups],
        "strip": {
            "times": _packed(strip.times, "f8"),
            "outcomes": _packed(strip.greatest(sets.stamps, sets.outcomes)),
            "zones": _packed(strip.greatest(verdicts.stamps, verdicts.states)),
        },
    }


def residual_plot(sensor: Sensor, timing: Timing) -> dict[str, Any]:
    """The least and the greatest residual of each stretch, and the worst that are outside."""
    residuals, outside = sensor.residuals, sensor.outside
    stretches = np.array_split(np.arange(len(residuals)), min(_RESIDUAL_BINS, len(residuals)))
    extremes = [rows[[residuals[rows].argmin(), residuals[rows].argmax()]] for rows in stretches]
    worst = (sensor.bounds - np.abs(residuals)).argsort()[: min(outside.sum(), _MOST_OUTSIDE)]
    kept = np.unique(np.concatenate([*extremes, worst]))
    return {
        "times": _packed(timing.seconds(sensor.stamps[kept]), "f8"),
        "residuals": _packed(residuals[kept]),
        "bounds": _packed(sensor.bounds[kept]),
        "outside": _packed(outside[kept], "u1"),
    }


def _series(history: History, rows: NDArray[np.bool_], bins: _Bins) -> dict[str, Any]:
    sets = history.sets
    stamps, truth = sets.stamps[rows], sets.truth[rows]
    lows, highs = sets.lows[rows], sets.highs[rows]
    # Seen from the true yaw or, in a run without one, from the guess.
    yaws = (sets.true_yaws if history.true_yaws else sets.yaws)[rows]
    halves = (sets.heading_highs - sets.heading_lows)[rows] / 2
    middles = wrapped(sets.heading_lows[rows] + halves - yaws)
    return {
        "heading": bins.span(stamps, np.degrees(middles - halves), np.degrees(middles + halves)),
        "area": bins.span(stamps, sets.areas[rows], sets.areas[rows]),
        "bounds": bins.span(stamps, lows - history.origin, highs - history.origin),
        "fromTruth": bins.span(stamps, lows - truth, highs - truth),
    }


def _path(history: History, ticks: Integers) -> Floats:
    """At each tick, the true position or, in a run without truth, the centres' mean."""
    sets, rows = history.sets, ticks.searchsorted(history.sets.stamps)
    positions = (sets.truth if sets.scored.any() else sets.centers)[:, :3] - history.origin[:3]
    totals = np.zeros((len(ticks), positions.shape[1]))
    np.add.at(totals, rows, positions)
    counts = np.bincount(rows, minlength=len(ticks))
    return np.asarray(totals / np.where(counts, counts, np.nan)[:, None])


def _frames(
    history: History, ticks: Integers, path: Floats, shown: list[int], timing: Timing, share: float
) -> dict[str, Any]:
    sets, planes = history.sets, history.outlines
    corners = sum(int(outlines.sizes.sum()) for outlines in planes.values())
    affordable = share * min(_MOST_FRAMES, len(ticks) * _MOST_CORNERS / max(corners, 1))
    most = max(int(affordable), _LEAST_FRAMES)
    regular = ticks[:: -(-len(ticks) // most)]
    stamps = np.unique([*regular.tolist(), int(ticks[-1]), *shown[:most]])
    chosen = np.isin(sets.stamps, stamps) & (planes[0, 1].sizes > 0)
    return {
        "times": _packed(timing.seconds(stamps), "f8"),
        "positions": _packed(path[ticks.searchsorted(stamps)].T),
        "setFrames": _packed(stamps.searchsorted(sets.stamps[chosen]), "u2"),
        "setNodes": _packed(sets.nodes[chosen], "u2"),
        "setOutcomes": _packed(sets.outcomes[chosen], "u1"),
        "setGuesses": _packed((sets.guesses - history.origin)[chosen, :3].T),
        "setAngles": _packed(
            np.array([sets.yaws, sets.heading_lows, sets.heading_highs])[:, chosen]
        ),
        "trueYaws": _packed(np.array([history.true_yaws.get(s, np.nan) for s in stamps.tolist()])),
        "planes": [
            {
                "axes": axes,
                "sizes": _packed(outlines.sizes[chosen], "u2"),
                "corners": _packed(outlines.corners(chosen).T),
            }
            for axes, outlines in planes.items()
        ],
        "verdicts": _verdicts_at(history.verdicts, stamps),
    }


def _verdicts_at(verdicts: Verdicts, stamps: Integers) -> dict[str, Any] | None:
    if not len(verdicts.stamps):
        return None
    rows = np.maximum(verdicts.stamps.searchsorted(stamps, side="right") - 1, 0)
    return {
        "states": _packed(verdicts.states[rows].T, "u1"),
        "distances": _packed(verdicts.distances[rows].T),
        "reasons": [verdicts.reasons[row] for row in rows],
    }


def _packed(values: NDArray[Any], kind: str = "f4") -> Any:
    """report.js turns it into a typed array; a matrix becomes a list of them."""
    if values.ndim > 1:
        return [_packed(row, kind) for row in values]
    with np.errstate(over="ignore"):
        data = values.astype(f"<{kind}").tobytes()
    return {"packed": kind, "base64": base64.b64encode(data).decode()}
