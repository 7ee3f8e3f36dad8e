"""Writes guesses, or else centres, as TUM trajectories: `time x y z qx qy qz qw` a line."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from zono_diffusion.decoding.topic_names import ros_name
from zono_diffusion.results.reader import RunFolder, SetRecord
from zono_diffusion.results.writer import seconds_text

_BATCH = 50_000


def write_guesses(folder: Path, sets: Iterator[SetRecord], space: int) -> None:
    """One file for each node and target. In batches, since there can be too many to keep open."""
    while batch := _lines_by_owner(islice(sets, _BATCH), space):
        for (node, target), lines in batch.items():
            with (folder / _name(f"center_{ros_name(node)}", target)).open("a") as file:
                file.writelines(lines)


def write_truth(folder: Path, run: RunFolder, space: int) -> None:
    for target, series in run.truth().items():
        turned = run.true_yaw().get(target)
        yaws = turned.interpolate_angles(series.stamps)[:, 0] if turned else np.zeros(len(series))
        columns = series.stamps.tolist(), series.values[:, :space].tolist(), yaws.tolist()
        with (folder / _name("truth", target)).open("w") as file:
            file.writelines(map(_line, *columns))


def _lines_by_owner(sets: Iterator[SetRecord], space: int) -> dict[tuple[str, str], list[str]]:
    lines = defaultdict(list)
    for record in sets:
        pose = record.pose or record.center[:space].tolist()
        lines[record.node, record.target].append(_line(record.stamp, pose[:space], *pose[space:]))
    return lines


def _name(stem: str, target: str) -> str:
    return f"{stem}.{ros_name(target)}.tum" if target else f"{stem}.tum"


def _line(stamp: int, position: Sequence[float], yaw: float = 0.0) -> str:
    x, y, z = [*position, 0.0, 0.0][:3]
    turn = f"{math.sin(yaw / 2)!r} {math.cos(yaw / 2)!r}" if yaw else "0 1"
    return f"{seconds_text(stamp)} {x!r} {y!r} {z!r} 0 0 {turn}\n"
