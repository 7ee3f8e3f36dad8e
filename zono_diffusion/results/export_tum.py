"""Writes the centres of a run's sets as TUM trajectories: `time x y z qx qy qz qw` a line."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

from zono_diffusion.decoding.topic_names import ros_name
from zono_diffusion.results.reader import SetRecord
from zono_diffusion.results.writer import seconds_text
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Series

_BATCH = 50_000


def write_centres(folder: Path, sets: Iterator[SetRecord], space: int) -> None:
    """One file for each node and target. In batches, since there can be too many to keep open."""
    while batch := _lines_by_owner(islice(sets, _BATCH), space):
        for (node, target), lines in batch.items():
            with (folder / _name(f"center_{ros_name(node)}", target)).open("a") as file:
                file.writelines(lines)


def write_truth(folder: Path, truth: Mapping[str, Series], space: int) -> None:
    for target, series in truth.items():
        with (folder / _name("truth", target)).open("w") as file:
            file.writelines(map(_line, series.stamps.tolist(), series.values[:, :space]))


def _lines_by_owner(sets: Iterator[SetRecord], space: int) -> dict[tuple[str, str], list[str]]:
    lines = defaultdict(list)
    for record in sets:
        lines[record.node, record.target].append(_line(record.stamp, record.center[:space]))
    return lines


def _name(stem: str, target: str) -> str:
    return f"{stem}.{ros_name(target)}.tum" if target else f"{stem}.tum"


def _line(stamp: int, position: Floats) -> str:
    """A set says nothing of the heading, so the rotation is the identity."""
    x, y, z = [*position.tolist(), 0.0, 0.0][:3]
    return f"{seconds_text(stamp)} {x!r} {y!r} {z!r} 0 0 0 1\n"
