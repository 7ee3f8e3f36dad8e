"""The paper's figures, as PNG."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zono_diffusion.paper.measure import Drawing, Result
from zono_diffusion.paper.variants import Variant
from zono_diffusion.sets.arrays import Floats

_TITLES = {
    "set_membership": "set_membership (Algorithm 1)",
    "luenberger": "luenberger (Algorithm 2)",
    "tight": "tight",
}


def bounds_over_time(results: Mapping[Variant, Result]) -> bytes:
    figure = Figure(figsize=(11, 8))
    figure.suptitle("Bounds of the first node, with four neighbours")
    grid = figure.subplots(len(_TITLES), 2, sharex=True, sharey=True)
    for row, (estimator, title) in zip(grid, _TITLES.items(), strict=True):
        table = np.array(results[Variant(estimator, True, True, 4)].drawing.bounds)
        for index, axes in enumerate(row):
            steps, (low, high, truth) = table[:, 0], table[:, 1 + index :: 2].T
            axes.fill_between(steps, low, high, color="C0", alpha=0.15)
            axes.plot(steps, high, color="C0", linewidth=1, label="upper bound")
            axes.plot(steps, low, color="C1", linewidth=1, label="lower bound")
            axes.plot(steps, truth, "k--", linewidth=1, label="true value")
            axes.set(title=title, ylabel=f"{'xy'[index]} (m)")
            axes.grid(alpha=0.3)
    for axes in grid[-1]:
        axes.set_xlabel("step")
    return _png(figure)


def sets_with_and_without_diffusion(
    results: Mapping[Variant, Result], positions: Mapping[str, Floats]
) -> bytes:
    """The whole field above, and a close view of the same sets below."""
    figure = Figure(figsize=(10, 11))
    grid = figure.subplots(2, 2, sharex="row", sharey="row")
    for (field, close), diffusion in zip(grid.T, (False, True), strict=True):
        drawing = results[Variant("luenberger", True, diffusion, 2)].drawing
        field.set_title("with diffusion" if diffusion else "without diffusion")
        for index, (name, position) in enumerate(positions.items()):
            field.plot(*position[:2], "^", color=f"C{index}", label=None if index else "node")
            field.annotate(name, (position[0] + 3, position[1] + 3))
        field.margins(0.1)
        _draw_sets(field, drawing)
        _draw_sets(close, drawing)
    step = drawing.bounds[-1][0]
    figure.suptitle(f"{_TITLES['luenberger']} with two neighbours: every node's set at step {step}")
    return _png(figure)


def _draw_sets(axes: Axes, drawing: Drawing) -> None:
    for index, estimate in enumerate(drawing.sets):
        label = "a node's set" if index == 0 else None
        axes.fill(*estimate.polygon.T, fill=False, edgecolor=f"C{index}", label=label)
    axes.plot(*np.transpose([estimate.center for estimate in drawing.sets]), "r+", label="centre")
    axes.plot(*drawing.bounds[-1][-2:], "ks", markersize=4, label="target")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(alpha=0.3)


def _png(figure: Figure) -> bytes:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.tight_layout(rect=(0, 0.03, 1, 1))
    figure.legend(handles, labels, loc="lower center", ncol=len(labels), frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()
