"""Writes a run's folder as the run goes, so that it is readable whenever the run ends.

docs/results.md describes the files.
"""

import csv
import io
import json
import math
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from zono_diffusion._kernels import json_array
from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.zones.keep_out import Verdict

RESULTS_VERSION = 1
SUMMARY, SETS, TRUTH, RESIDUALS, ZONES = RESULT_FILES = (
    "summary.json",
    "sets.jsonl",
    "truth.csv",
    "residuals.jsonl",
    "zones.jsonl",
)
REPORT = "report.html"
_FLUSH_SECONDS = 0.5


@lru_cache(maxsize=16)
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
        raise _unwritable(error.filename, error) from None


def write_whole(path: Path, content: str | bytes) -> None:
    """The file is either as it was or complete."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write there: {error.strerror}")


class _LineFile:
    """Reaches the disk in whole lines only, and is created by the first."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, 0
        self.waiting: list[str] = []

    def flush(self) -> None:
        """Writes at a known offset, so that doing it again after an interrupt doubles nothing."""
        if not self.waiting:
            return
        data = "\n".join([*self.waiting, ""]).encode()
        try:
            with self._path.open("r+b" if self._size else "wb") as file:
                file.seek(self._size)
                file.write(data)
        except OSError as error:
            with suppress(OSError):
                written = self._path.stat().st_size - self._size
                os.truncate(self._path, self._size + data.rfind(b"\n", 0, written) + 1)
            raise _unwritable(self._path, error) from None
        self._size, self.waiting = self._size + len(data), []


class ResultWriter:
    """Stamps are given on the network's clock, and written `start` later, on the log's."""

    def __init__(self, folder: Path, start: int = 0, overwrite: bool = False) -> None:
        # An earlier run's report would pass for this one's.
        claim((folder / name for name in (*RESULT_FILES, REPORT)), overwrite)
        self.folder, self.start = folder, start
        # Truth is first, so that a set on the disk never lacks its own.
        self._files = {name: _LineFile(folder / name) for name in (TRUTH, SETS, ZONES, RESIDUALS)}
        self._flush_at = 0.0
        self._has_truth = self._has_yaw = False
        try:
            # Of two runs that claim one folder at the same instant, only one gets past this.
            (folder / SETS).touch(exist_ok=False)
        except OSError as error:
            raise _unwritable(folder / SETS, error) from None

    def estimate(self, estimate: Estimate) -> None:
        zonotope, region = estimate.zonotope, estimate.region
        fields = (
            f'"node": {_quoted(estimate.origin.sender)}, "status": {_quoted(estimate.status)}, '
            f'"center": {json_array(zonotope.center, 1)}, '
            f'"generators": {json_array(zonotope.generators, 2)}, '
            f'"polygon": {json_array(region.outline.vertices, 2)}'
        )
        if isinstance(region, Polyhedron):
            fields += f', "faces": {json_array(region.faces, 2)}'
            fields += f', "vertices": {json_array(region.vertices, 2)}'
        if estimate.pose:
            fields += f', "pose": {json_array(estimate.pose, 1)}'
        if estimate.heading:
            fields += f', "heading": {json_array(estimate.heading, 1)}'
        self._record(SETS, estimate.stamp, estimate.origin.target, fields)

    def residuals(self, stamp: int, target: str, sensor: str, against: str, rows: Floats) -> None:
        """The rows are the delays, the residuals and the bounds."""
        delays, residuals, bounds = (json_array(row, 1) for row in rows)
        fields = (
            f'"sensor": {_quoted(sensor)}, "against": {_quoted(against)}, '
            f'"delays": {delays}, "residuals": {residuals}, "bounds": {bounds}'
        )
        self._record(RESIDUALS, stamp, target, fields)

    def verdict(self, target: str, verdict: Verdict) -> None:
        zones = {name: zone._asdict() for name, zone in verdict.zones.items()}
        fields = f'"reason": {_quoted(verdict.doubt or "")}, "zones": {json.dumps(zones)}'
        self._record(ZONES, verdict.stamp, target, fields)

    def truth(
        self, stamp: int, target: str, state: Floats, space: int, yaw: float | None = None
    ) -> None:
        """`yaw` is None in a run that has none, and NaN at an instant that has none."""
        if not self._has_truth:
            self._has_truth, self._has_yaw = True, yaw is not None
            names = [*"xyz"[:space], *(f"state{i + 1}" for i in range(space, len(state)))]
            extras = ["yaw"] * self._has_yaw + ["target"] * bool(target)
            self._add(TRUTH, ",".join(["time", *names[: len(state)], *extras]))
        cells = [seconds_text(stamp + self.start), *map(repr, state.tolist())]
        if self._has_yaw:
            cells.append("" if yaw is None or math.isnan(yaw) else repr(yaw))
        self._add(TRUTH, _csv_line([*cells, target]) if target else ",".join(cells))

    def summary(self, summary: dict[str, Any]) -> None:
        """Also brings the other files up to date."""
        self._flush()
        text = json.dumps({"version": RESULTS_VERSION} | summary, indent=1, allow_nan=False)
        write_whole(self.folder / SUMMARY, text + "\n")

    def _record(self, file: str, stamp: int, target: str, fields: str) -> None:
        """Adds a line to one of the .jsonl files."""
        end = f', "target": {_quoted(target)}}}' if target else "}"
        self._add(file, f'{{"time": {seconds_text(stamp + self.start)}, {fields}{end}')

    def _add(self, file: str, line: str) -> None:
        self._files[file].waiting.append(line)
        if time.monotonic() >= self._flush_at:
            self._flush()

    def _flush(self) -> None:
        self._flush_at = time.monotonic() + _FLUSH_SECONDS
        for file in self._files.values():
            file.flush()


@lru_cache(maxsize=4096)
def _quoted(text: str) -> str:
    return json.dumps(text)


def _csv_line(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()
