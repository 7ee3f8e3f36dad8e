"""Draws the README's animation from the results of a run with truth.

scripts/run simulate warehouse --set steps=270 --out results/film
scripts/env python docs/animate.py results/film docs/warehouse.gif
"""

import sys
from collections import defaultdict

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle, Wedge
from PIL import Image

from zono_diffusion.results.reader import RunFolder

TICKS_A_FRAME, MILLISECONDS_A_FRAME, COLOURS = 3, 100, 48
# Half the width of the close-up, in metres.
CLOSE = 0.6
INK, FAINT, SET, ARC, WRONG = "#24292f", "#d0d7de", "#0969da", "#1a7f37", "#cf222e"


def wrong_readings(run):
    """By stamp, the sensors whose reading was outside its bounds."""
    wrong = defaultdict(set)
    for record in run.residuals():
        for stamp in record.stamps[np.abs(record.residuals) > record.bounds].tolist():
            wrong[stamp].add(record.sensor)
    return wrong


def draw_floor(axes, scene, path, wrong):
    for name, corners in scene["zones"].items():
        colour = FAINT if name.startswith("rack") else "#ffe3b3"
        axes.add_patch(Polygon(corners, color=colour))
        label = name.replace("_", " ")
        axes.text(*np.mean(corners, axis=0), label, ha="center", va="center", color=INK, size=8)
    middle = np.mean(scene["workspace"], axis=1)
    for name, anchor in scene["anchors"].items():
        if name in wrong:
            axes.plot(*np.transpose([anchor, path[-1]]), color=WRONG, lw=1)
        axes.plot(*anchor, "^", color=WRONG if name in wrong else INK, ms=6)
        place = anchor + 0.75 * np.sign(anchor - middle) * [1.2, 1]
        axes.text(*place, name, ha="center", va="center", color=INK, size=8)
    axes.plot(*path.T, color=SET, lw=1)
    axes.add_patch(Rectangle(path[-1] - CLOSE, 2 * CLOSE, 2 * CLOSE, fill=False, color=INK))
    (left, right), (bottom, top) = scene["workspace"]
    axes.set(xlim=(left - 1.5, right + 1.5), ylim=(bottom - 1.3, top + 1.3), aspect=1)
    axes.set_title("Eight UWB anchors. A red line is a wrong range.", size=10, color=INK)
    axes.set_axis_off()


def draw_close_up(axes, record, position):
    axes.add_patch(Polygon(record.polygon, facecolor="#cfe5ff", edgecolor=SET, label="set"))
    if record.heading:
        arc = Wedge(record.pose[:2], 0.8 * CLOSE, *np.degrees(record.heading), width=0.25 * CLOSE)
        arc.set(color=ARC, label="heading")
        axes.add_patch(arc)
    axes.plot(*position, "o", color=INK, ms=4, label="robot")
    axes.plot(*record.pose[:2], "+", color=SET, ms=9, label="guess")
    (left, bottom), (right, top) = position - CLOSE, position + CLOSE
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=1, xticks=[], yticks=[])
    title = f"{record.node}: {record.status}, {record.region.outline.area:.2f} m²"
    axes.set_title(title, size=10, color=INK)
    axes.set_xlabel(f"{2 * CLOSE:g} m across, at {record.stamp / 1e9:.0f} s", size=8, color=INK)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.1), "ncols": 4}
    axes.legend(**place, frameon=False, fontsize=8, columnspacing=0.7, handlelength=1)


def frames(run):
    truth, wrong, node = run.truth()[""], wrong_readings(run), next(iter(run.summary["nodes"]))
    records = [record for record in run.sets() if record.node == node]
    figure = Figure(figsize=(7.6, 3.4), dpi=100)
    canvas = FigureCanvasAgg(figure)
    floor, close_up = figure.add_axes((0, 0, 0.66, 0.9)), figure.add_axes((0.67, 0.2, 0.32, 0.7))
    for record in records[TICKS_A_FRAME::TICKS_A_FRAME]:
        path = truth.between(0, record.stamp + 1).values
        floor.clear()
        close_up.clear()
        draw_floor(floor, run.summary["scene"], path, wrong[record.stamp])
        draw_close_up(close_up, record, path[-1])
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def main(folder, out):
    images = list(frames(RunFolder(folder)))
    # With one palette for all, a frame holds only what has changed.
    palette = images[-1].quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *others = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(out, save_all=True, append_images=others, duration=MILLISECONDS_A_FRAME, loop=0)


if __name__ == "__main__":
    main(*sys.argv[1:])
