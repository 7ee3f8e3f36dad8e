"""Writes a run's folder as the run goes, so that it is readable whenever the run ends.

docs/results.md describes the files.
"""

import csv
import io
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import ujson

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
        self._has_truth = False
        try:
            # Of two runs that claim one folder at the same instant, only one gets past this.
            (folder / SETS).touch(exist_ok=False)
        except OSError as error:
            raise _unwritable(folder / SETS, error) from None

    def record(self, file: str, stamp: int, target: str, fields: dict[str, Any]) -> None:
        """Adds a line to one of the .jsonl files."""
        fields = fields | {"target": target} if target else fields
        body = ujson.dumps(fields, separators=(", ", ": "), allow_nan=False)
        self._add(file, f'{{"time": {seconds_text(stamp + self.start)}, {body[1:]}')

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

    def verdict(self, target: str, verdict: Verdict) -> None:
        zones = {name: zone._asdict() for name, zone in verdict.zones.items()}
        self.record(ZONES, verdict.stamp, target, {"reason": verdict.doubt or "", "zones": zones})

    def truth(self, stamp: int, target: str, state: Floats, space: int) -> None:
        if not self._has_truth:
            names = [*"xyz"[:space], *(f"state{i + 1}" for i in range(space, len(state)))]
            header = ["time", *names[: len(state)], *["target"] * bool(target)]
            self._add(TRUTH, ",".join(header))
            self._has_truth = True
        cells = [seconds_text(stamp + self.start), *map(repr, state.tolist())]
        self._add(TRUTH, _csv_line([*cells, target]) if target else ",".join(cells))

    def summary(self, summary: dict[str, Any]) -> None:
        """Also brings the other files up to date."""
        self._flush()
        text = json.dumps({"version": RESULTS_VERSION} | summary, indent=1, allow_nan=False)
        write_whole(self.folder / SUMMARY, text + "\n")

    def _add(self, file: str, line: str) -> None:
        self._files[file].waiting.append(line)
        if time.monotonic() >= self._flush_at:
            self._flush()

    def _flush(self) -> None:
        self._flush_at = time.monotonic() + _FLUSH_SECONDS
        for file in self._files.values():
            file.flush()


def _csv_line(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()
