"""One self-contained HTML page: what was chosen and why, and each sensor against its bounds."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from zono_diffusion.calibration.bounds.margins import FOLDS
from zono_diffusion.calibration.bounds.ranges import typical_size
from zono_diffusion.calibration.page.figures import (
    Residuals,
    residual_figure,
    site_figure,
    trade_figure,
)
from zono_diffusion.calibration.procedure import Calibration
from zono_diffusion.calibration.search import COLUMNS

_MOST_DRAWN, _MOST_PATH_POINTS = 24, 4_000
_SENSOR_COLUMNS = (
    *("sensor", "of", "readings", "typical error", "mean bounds", "outside"),
    *("delay, s", "offset, m"),
)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem } img { max-width: 100% } figure { margin: 1rem 0 }
.table { overflow-x: auto } table { border-collapse: collapse; white-space: nowrap }
th, td { text-align: left; padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #ddd }
li { margin: .4rem 0 } ul { background: #fff6e0; padding: .6rem 1rem .6rem 2rem }
"""


def fit_page(result: Calibration) -> str:
    title = escape(f"Calibration of {result.fit.evidence.log.path.resolve().name}")
    notes = "".join(f"<li>{escape(doubt[0].upper() + doubt[1:])}.</li>" for doubt in result.doubts)
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        f"<p>{escape(result.origin)}</p>",
        f"<ul>{notes}</ul>" if notes else "",
        _table(("assumption", "written", "in this log"), _assumptions(result)),
        *_site(result),
        *_trade(result),
        *_sensors(result),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _assumptions(result: Calibration) -> Iterator[Sequence[object]]:
    chosen, proposal = result.chosen, result.chosen.proposal
    yield "speed", f"{proposal.speed:.3g} m/s", f"up to {result.fit.top_speed:.3g} m/s"
    held = f"{chosen.folds_held} of {FOLDS} parts keep it under the bounds of the others"
    yield "outlier budget", proposal.tolerance, held
    yield "odometry", chosen.choice.use.value, ""
    if result.fit.ranges:
        yield "scale of the ranges", f"{proposal.scale:.4f}", ""


def _site(result: Calibration) -> Iterator[str]:
    if not result.geometry:
        return
    paths = [truth.path.values[:, :2] for truth in result.fit.evidence.truths.values()]
    paths = [path[:: len(path) // _MOST_PATH_POINTS + 1] for path in paths]
    yield "<h2>Expected size over the site</h2>"
    yield (
        "<p>From the bounds and the directions of the anchors, scaled to the trial's area. The "
        f"line is the {'true' if result.has_truth else 'fitted'} path. To shrink the sets in a "
        "dark place, put an anchor in a direction from which it has none.</p>"
    )
    address = site_figure(result.geometry, result.chosen, paths, result.tried)
    yield _image(address, "The expected area of a set at each place, with the anchors and the path")


def _trade(result: Calibration) -> Iterator[str]:
    yield "<h2>The trade-off</h2>"
    yield (
        "<p>A larger outlier budget allows narrower bounds, but more readings must agree before a "
        "set shrinks. Each choice was replayed on the same part of the log. The first was taken: "
        "the best containment, then the fewest restarts, then the least area, with a bonus for a "
        "budget, which guards against spikes that this log did not have.</p>"
    )
    address = trade_figure(result.trials, result.fit.channels[0].unit)
    yield _image(address, "The area of each choice over the width of its bounds")
    yield _table(("", *COLUMNS), ((i, *t.cells) for i, t in enumerate(result.trials, start=1)))


def _sensors(result: Calibration) -> Iterator[str]:
    everyone, devices = list(_residuals(result)), result.chosen.proposal.site.devices
    rows = (
        (
            *(
                own.name,
                own.quantity,
                len(own.errors),
                f"{typical_size(own.errors):.3g} {own.unit}",
            ),
            *(f"{own.lows.mean():.3g} to {own.highs.mean():.3g}", own.outside.sum()),
            *(f"{devices[own.name].delay:g}", "{:g}, {:g}".format(*devices[own.name].offset)),
        )
        for own in everyone
    )
    yield "<h2>Residuals against the bounds</h2>"
    yield _table(_SENSOR_COLUMNS, rows)
    yield "<p>A cross is a reading outside its bounds, which the outlier budget has to cover.</p>"
    if len(everyone) > _MOST_DRAWN:
        everyone = sorted(everyone, key=lambda own: -own.outside.sum())[:_MOST_DRAWN]
        yield f"<p>The {_MOST_DRAWN} sensors with the most of them are drawn.</p>"
    for own in everyone:
        image = _image(residual_figure(own), f"The errors of {own.name} and their bounds")
        caption = f"<figcaption><b>{escape(own.name)}</b>, {own.quantity}</figcaption>"
        yield f"<figure>{caption}{image}</figure>"


def _residuals(result: Calibration) -> Iterator[Residuals]:
    fit, evidence = result.fit, result.fit.evidence
    multiples = fit.multiples(result.chosen.proposal.tolerance)
    for channel, pair in zip(fit.channels, multiples, strict=True):
        for name, bounds in channel.bounds(pair).items():
            own = channel.samples.anchors == channel.sensors[name]
            if not own.any():
                continue
            rows, slopes = channel.rows[own], np.c_[list(bounds.error_per_metre)]
            lows, highs = np.c_[list(bounds.error)] + slopes * channel.samples.distances[own]
            beside = bounds.miss * channel.samples.distances[own]
            lows, highs = lows - beside, highs + beside
            anchored = fit.site.devices[name].anchor is not None
            yield Residuals(
                *(name, channel.quantity, channel.unit, evidence.times[rows]),
                np.linalg.norm(evidence.sights[rows], axis=1) if anchored else None,
                *(channel.errors[own], 0 * lows if channel.symmetric else lows, highs),
            )


def _image(address: str, description: str) -> str:
    return f'<img src="{address}" alt="{escape(description)}">'


def _table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return f'<div class="table"><table>{line("th", columns)}\n{body}</table></div>'
