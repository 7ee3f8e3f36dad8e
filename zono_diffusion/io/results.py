"""Writes a run's folder as the run goes, so that it is readable whenever the run ends.

docs/results.md describes the files.
"""

import csv
import io
import json
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.polyhedron import Polyhedron

RESULTS_VERSION = 1
SUMMARY, SETS, TRUTH, RESIDUALS, ZONES = RESULT_FILES = (
    "summary.json",
    "sets.jsonl",
    "truth.csv",
    "residuals.jsonl",
    "zones.jsonl",
)
_FLUSH_SECONDS = 0.5
_to_json = json.JSONEncoder(allow_nan=False, check_circular=False).encode


def seconds_text(stamp: int) -> str:
    """Exact, where a float would round an epoch stamp."""
    whole, part = divmod(abs(stamp), NANOSECONDS)
    return f"{'-' * (stamp < 0)}{whole}.{f'{part:09d}'.rstrip('0') or '0'}"


def claim(paths: Iterable[Path], overwrite: bool) -> None:
    """Makes way for new files. Unless told to overwrite, refuses before touching any."""
    paths = list(paths)
    try:
        for path in paths:
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists; choose another --out, or pass --overwrite")
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write there: {error.strerror}") from None


def write_whole(path: Path, content: str | bytes) -> None:
    """The file is either as it was or complete."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None


class LineFile:
    """Reaches the disk in whole lines only, and is created by the first."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lines: list[str] = []
        self._due = 0.0

    def write(self, line: str) -> None:
        self._lines.append(line + "\n")
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        text, self._lines = "".join(self._lines), []
        self._due = time.monotonic() + _FLUSH_SECONDS
        if text:
            with self._path.open("ab") as file:
                file.write(text.encode())


class ResultWriter:
    """Stamps are given on the network's clock, and written `start` later, on the log's."""

    def __init__(self, folder: Path, start: int = 0, overwrite: bool = False) -> None:
        claim((folder / name for name in RESULT_FILES), overwrite)
        self.folder, self.start = folder, start
        self._files = {name: LineFile(folder / name) for name in RESULT_FILES if name != SUMMARY}
        self._has_truth = False
        write_whole(folder / SETS, "")

    def record(self, file: str, stamp: int, target: str, fields: dict[str, Any]) -> None:
        """Adds a line to one of the .jsonl files."""
        body = _to_json(fields | {"target": target} if target else fields)
        self._files[file].write(f'{{"time": {seconds_text(stamp + self.start)}, {body[1:]}')

    def estimate(self, estimate: Estimate) -> None:
        fields = {
            "node": estimate.node,
            "status": estimate.status,
            "center": estimate.center.tolist(),
            "generators": estimate.zonotope.generators.tolist(),
            "polygon": estimate.polygon.tolist(),
        }
        if isinstance(estimate.region, Polyhedron):
            fields["faces"] = estimate.region.faces.tolist()
            fields["vertices"] = estimate.region.vertices.tolist()
        self.record(SETS, estimate.stamp, estimate.origin.target, fields)

    def truth(self, stamp: int, target: str, state: Floats, space: int) -> None:
        if not self._has_truth:
            names = [*"xyz"[:space], *(f"state{i + 1}" for i in range(space, len(state)))]
            header = ["time", *names[: len(state)], *["target"] * bool(target)]
            self._files[TRUTH].write(",".join(header))
            self._has_truth = True
        cells = [seconds_text(stamp + self.start), *map(repr, state.tolist())]
        self._files[TRUTH].write(_csv_line([*cells, target]) if target else ",".join(cells))

    def summary(self, summary: dict[str, Any]) -> None:
        """Also brings the other files up to date."""
        for file in self._files.values():
            file.flush()
        text = json.dumps({"version": RESULTS_VERSION} | summary, indent=1, allow_nan=False)
        write_whole(self.folder / SUMMARY, text + "\n")


def _csv_line(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()
