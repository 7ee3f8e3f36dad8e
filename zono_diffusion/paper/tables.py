"""The tables, as CSV and as text."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from zono_diffusion.paper.measure import Result
from zono_diffusion.paper.variants import NEIGHBOURS, Variant

_Columns = Mapping[str, float | None]
_StepTimes = Mapping[str, Mapping[int, float]]
_LABEL, _CELL = 30, 17


def tables_csv(results: Mapping[Variant, Result]) -> str:
    header = [*Variant._fields, *next(iter(results.values())).columns]
    return _csv([header, *([*variant, *r.columns.values()] for variant, r in results.items())])


def step_times_csv(times: _StepTimes) -> str:
    rows = ([step, count, us] for step, row in times.items() for count, us in row.items())
    return _csv([["step", "neighbours", "time_us"], *rows])


def as_text(results: Mapping[Variant, Result], times: _StepTimes) -> str:
    cells: dict[str, Callable[[_Columns], str]] = {
        "Hausdorff distance, m": lambda columns: _spread(columns, "hausdorff"),
        "Radius, m": lambda columns: _spread(columns, "radius"),
        "Centre error, m": lambda columns: _spread(columns, "center_error"),
        "Target inside; time per update": _inside_and_time,
    }
    tables = []
    for title, cell in cells.items():
        rows: dict[str, list[str]] = {}
        for variant, result in results.items():
            rows.setdefault(_label(variant), []).append(cell(result.columns))
        tables.append(_table(title, rows))
    steps = {f"{step} update": [f"{us:.1f}" for us in row.values()] for step, row in times.items()}
    return "\n\n".join([*tables, _table("Time per step, us", steps)])


def _csv(rows: Iterable[Sequence[object]]) -> str:
    def text(value: object) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return f"{value:.7g}" if isinstance(value, float) else str(value)

    return "".join(",".join("" if v is None else text(v) for v in row) + "\n" for row in rows)


def _label(variant: Variant) -> str:
    if variant.estimator in ("garcia", "dkf", "exact"):
        return variant.estimator
    if not (variant.share_readings or variant.diffusion):
        return f"{variant.estimator}, alone"
    without = "sharing" if not variant.share_readings else "" if variant.diffusion else "diffusion"
    return f"{variant.estimator}, no {without}" if without else variant.estimator


def _spread(columns: _Columns, name: str) -> str:
    mean, deviation = columns[f"{name}_mean"], columns[f"{name}_std"]
    return "no truth" if mean is None else f"{mean:.3f} ({deviation:.3f})"


def _inside_and_time(columns: _Columns) -> str:
    share = columns["containment"]
    # Rounded down, so that 100 % means no miss.
    inside = "no truth" if share is None else f"{math.floor(share * 1e4) / 100:g} %"
    return f"{inside}; {columns['update_us']:3.0f} us"


def _table(title: str, rows: Mapping[str, Sequence[str]]) -> str:
    lines = {title: [f"{count} neighbours" for count in NEIGHBOURS], **rows}
    width = max(_LABEL, *map(len, lines))
    return "\n".join(
        label.ljust(width) + "".join(cell.rjust(_CELL) for cell in cells)
        for label, cells in lines.items()
    )
