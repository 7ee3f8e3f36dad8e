"""The figures of the page, as PNG files in data addresses."""

import base64
import io
import warnings
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from zono_diffusion.calibration.geometry import Geometry
from zono_diffusion.calibration.search import Trial
from zono_diffusion.sets.arrays import Floats

_INSIDE, _OUTSIDE, _BOUND = "#2a6fb0", "#d1492e", "#222222"
_MOST_POINTS, _MOST_LABELS, _GRID = 4_000, 40, 80
# The axis reaches this share of the bounds' width beyond them. Spikes are drawn on its edge.
_ROOM = 0.4
_COLOUR_RANGE = 100


class Residuals(NamedTuple):
    """One sensor's, with its bounds at each reading."""

    name: str
    quantity: str
    unit: str
    times: Floats
    distances: Floats | None
    errors: Floats
    lows: Floats
    highs: Floats

    @property
    def outside(self) -> Any:
        return (self.errors < self.lows) | (self.errors > self.highs)


def residual_figure(own: Residuals) -> str:
    figure = Figure((10, 2.1))
    against = {"time, s": own.times}
    if own.distances is not None:
        against["distance, m"] = own.distances
    panels = figure.subplots(1, len(against), sharey=True, squeeze=False)[0]
    room = _ROOM * (own.highs.max() - own.lows.min())
    low, high = own.lows.min() - room, own.highs.max() + room
    errors, outside = own.errors.clip(low, high), own.outside
    # Thinned by size, so that the errors nearest the bounds are always drawn.
    order = (~outside).nonzero()[0][np.argsort(errors[~outside])]
    shown = np.r_[order[:: len(order) // _MOST_POINTS + 1], order[:100], order[-100:]]
    for panel, (label, x) in zip(panels, against.items(), strict=True):
        panel.plot(x[shown], errors[shown], ".", color=_INSIDE, markersize=2)
        panel.plot(x[outside], errors[outside], "x", color=_OUTSIDE, markersize=4, clip_on=False)
        along = np.argsort(x)[:: len(x) // _MOST_POINTS + 1]
        panel.plot(x[along], np.c_[own.lows, own.highs][along], color=_BOUND, linewidth=1)
        panel.set(xlabel=label, ylim=(low, high))
    panels[0].set_ylabel(f"error, {own.unit}")
    figure.subplots_adjust(0.08, 0.23, 0.99, 0.96, wspace=0.04)
    return _address(figure)


def site_figure(geometry: Geometry, trial: Trial, paths: list[Floats], tried: Floats) -> str:
    """Scaled so that it has the trial's median area at the places `tried`."""
    site = trial.proposal.site
    anchors = {names[0]: site.anchors[names[0]][:2] for names in site.landmarks()}
    corners = np.vstack([*anchors.values(), *paths])
    margin = 0.15 * np.ptp(corners, axis=0).max()
    lows, highs = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    x, y = np.meshgrid(*np.linspace(lows, highs, _GRID).T)
    areas = np.array([geometry.areas(row) for row in np.stack([x, y], axis=2)])
    areas *= trial.outcome.median_area / np.median(geometry.areas(tried))
    figure = Figure(
        (10, float(np.clip(8 * (highs - lows)[1] / (highs - lows)[0], 3, 7))), tight_layout=True
    )
    panel = figure.subplots()
    least = max(float(areas.min()), 1e-9)
    most = float(np.clip(areas.max(), 2 * least, _COLOUR_RANGE * least))
    mesh = panel.pcolormesh(
        x, y, areas, norm=LogNorm(least, most), cmap="YlOrBr", shading="gouraud"
    )
    ticks = LogLocator(subs=(1, 2, 5) if most > 6 * least else range(1, 10))
    bar = figure.colorbar(
        mesh, label="expected area, m²", ticks=ticks, format=FormatStrFormatter("%g")
    )
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    for path in paths:
        panel.plot(*path.T, color="white", linewidth=1.8)
        panel.plot(*path.T, color=_INSIDE, linewidth=0.8)
    panel.plot(*np.transpose(list(anchors.values())), "^", color=_BOUND, markeredgecolor="white")
    for name, point in anchors.items() if len(anchors) <= _MOST_LABELS else ():
        # A pair of dollars would start a formula.
        panel.annotate(name.replace("$", r"\$"), tuple(point), (4, 4), textcoords="offset points")
    panel.set(xlabel="x, m", ylabel="y, m", aspect="equal")
    return _address(figure)


def trade_figure(trials: list[Trial], unit: str) -> str:
    """Each point has its row's number. The first is the chosen one."""
    figure = Figure((10, 3), tight_layout=True)
    panel = figure.subplots()
    for number, trial in enumerate(trials, start=1):
        point = trial.width, trial.outcome.median_area
        panel.plot(*point, "*" if number == 1 else "o", color=_INSIDE, ms=14 if number == 1 else 5)
        panel.annotate(str(number), point, (5, 4), textcoords="offset points")
    panel.set(xlabel=f"width of the bounds, {unit}", ylabel="median area, m²")
    panel.set(xscale="log", yscale="log")
    return _address(figure)


def _address(figure: Figure) -> str:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(file, format="png", dpi=96)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
