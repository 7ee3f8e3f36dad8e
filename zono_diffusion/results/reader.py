"""Reads a run's folder line by line. docs/results.md describes the files.

Stamps are exact nanoseconds, on the clock that the files use.
"""

import csv
import json
import math
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.observer.messages import Status
from zono_diffusion.phrases import error_at
from zono_diffusion.results.writer import RESIDUALS, RESULTS_VERSION, SETS, SUMMARY, TRUTH, ZONES
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.zonotope import Zonotope
from zono_diffusion.tables.series import Series
from zono_diffusion.zones.keep_out import ZoneState, ZoneVerdict

Record = TypeVar("Record")

_LEADING_TIME = re.compile(r'\{"time": (-?[0-9.]+),')
_SUMMARY_TYPES = {"complete": bool, "nodes": dict, "scene": dict}
# What parsing raises for a value of the wrong kind, shape or size.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


@dataclass(frozen=True, eq=False)
class SetRecord:
    """A line of sets.jsonl. Only a solid has faces and vertices."""

    stamp: int
    target: str
    node: str
    status: Status
    center: Floats
    generators: Floats  # one per row
    polygon: Floats
    faces: Floats | None = None
    vertices: Floats | None = None
    pose: tuple[float, ...] | None = None
    heading: tuple[float, float] | None = None

    @property
    def region(self) -> Region:
        """The tightest set that the line describes."""
        if self.faces is not None:
            return Polyhedron(self.faces)
        if len(self.center) == 2:
            return Polygon(self.polygon)
        return Zonotope(self.center, self.generators)


@dataclass(frozen=True, eq=False)
class ResidualRecord:
    """A line of residuals.jsonl: some readings of one sensor, with an entry per part of each."""

    target: str
    sensor: str
    against: str
    stamps: Integers
    residuals: Floats
    bounds: Floats


@dataclass(frozen=True)
class ZonesRecord:
    """A line of zones.jsonl."""

    stamp: int
    target: str
    reason: str
    zones: dict[str, ZoneVerdict]


class _Columns:
    """Rows of numbers by target, in any order of time."""

    def __init__(self) -> None:
        self._stamps: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
        self._values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))

    def add(self, target: str, stamp: int, values: Floats) -> None:
        self._stamps[target].append(stamp)
        self._values[target].extend(values)

    def series(self) -> dict[str, Series]:
        return {
            t: _in_order(np.array(s), np.array(self._values[t])) for t, s in self._stamps.items()
        }


class RunFolder:
    """Raises InputError for damage, but leaves out the cut last line of an interrupted run."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.summary = _read_summary(self.path / SUMMARY)
        self.complete: bool = self.summary["complete"]

    def sets(self) -> Iterator[SetRecord]:
        """In the order written: by tick offline, and as they came in a live run."""
        if not (self.path / SETS).is_file():
            raise InputError(f"{self.path / SETS}: no such file")
        return self._parsed(SETS, _set_record)

    def residuals(self) -> Iterator[ResidualRecord]:
        return self._parsed(RESIDUALS, _residual_record)

    def zones(self) -> Iterator[ZonesRecord]:
        return self._parsed(ZONES, _zones_record)

    def truth(self) -> dict[str, Series]:
        """Every column of the state, by target. Empty for a run without truth."""
        return self._truth[0]

    def true_yaw(self) -> dict[str, Series]:
        """One column, at the instants that have it, for the targets that have any."""
        return self._truth[1]

    @cached_property
    def _truth(self) -> tuple[dict[str, Series], dict[str, Series]]:
        header: list[str] = []
        states, yaws = _Columns(), _Columns()

        def parse(line: str) -> None:
            cells = next(csv.reader([line]))
            if not header:
                header.extend(cells)
                if header[:2] != ["time", "x"]:
                    raise ValueError("expected a header that begins with time,x")
                return
            if len(cells) != len(header):
                raise ValueError(f"expected {len(header)} cells, not {len(cells)}")
            target, stamp = cells.pop() if header[-1] == "target" else "", _stamp(cells[0])
            if "yaw" in header and (yaw := cells.pop(header.index("yaw"))):
                yaws.add(target, stamp, _finite([yaw], 1))
            states.add(target, stamp, _finite(cells[1:], 1))

        for _ in self._parsed(TRUTH, parse):
            pass
        return states.series(), yaws.series()

    def _parsed(self, name: str, parse: Callable[[str], Record]) -> Iterator[Record]:
        path = self.path / name
        if not path.is_file():
            return
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if line.isspace() or not (self.complete or line.endswith(b"\n")):
                    continue
                try:
                    record = parse(line.decode().removeprefix("\ufeff"))
                except (*DAMAGE, csv.Error) as cause:
                    raise error_at(path, number, f"damaged line: {described(cause)}") from None
                yield record


def described(cause: Exception) -> str:
    """One of DAMAGE, as a message tells it."""
    if isinstance(cause, KeyError):
        return f"{cause} is missing"
    return cause.msg if isinstance(cause, json.JSONDecodeError) else str(cause)[:200]


def _read_summary(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path.parent}: this is not the folder of a run: it has no {SUMMARY}")
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes())
        if summary["version"] > RESULTS_VERSION:
            raise InputError(f"{path}: a later release of zono_diffusion wrote this; upgrade")
        for key, kind in _SUMMARY_TYPES.items():
            if not isinstance(summary[key], kind):
                raise TypeError(f"{key!r} has the wrong type")
        if not 1 <= summary["period"] * NANOSECONDS < 2**63:
            raise ValueError("the period is out of range")
    except DAMAGE as cause:
        raise error_at(path, getattr(cause, "lineno", 1), f"damaged: {described(cause)}") from None
    return summary


def _stamp(seconds: str) -> int:
    try:
        stamp = round(Decimal(seconds).min(Decimal(2**63)).max(-(2**63)) * NANOSECONDS)
    except ArithmeticError:
        raise ValueError("the time is not a number") from None
    if abs(stamp) >= 2**63:
        raise ValueError("the time is out of range")
    return stamp


def _fields(line: str) -> tuple[int, str, dict[str, Any]]:
    """The stamp, the target and everything else. A float would round an epoch stamp."""
    fields = json.loads(line)
    leading = _LEADING_TIME.match(line)
    seconds = leading[1] if leading else str(json.loads(line, parse_float=str)["time"])
    return _stamp(seconds), _text(fields.get("target", "")), fields


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("a name is not text")
    return value


def _finite(values: Any, axes: int, width: int | None = None) -> Floats:
    numbers = np.array(values, dtype=np.float64)
    if numbers.ndim != axes or not numbers.size or width not in (None, numbers.shape[-1]):
        raise ValueError("a list of numbers has the wrong size")
    if not np.isfinite(numbers).all():
        raise ValueError("a number is not finite")
    return numbers


def _in_order(stamps: Integers, states: Floats) -> Series:
    order = stamps.argsort(kind="stable")
    return Series(stamps[order], states.reshape(len(stamps), -1)[order])


def _set_record(line: str) -> SetRecord:
    stamp, target, fields = _fields(line)
    center, generators = _finite(fields["center"], 1), fields["generators"]
    solid = "faces" in fields
    return SetRecord(
        stamp,
        target,
        _text(fields["node"]),
        Status(fields["status"]),
        center,
        np.empty((0, len(center))) if generators == [] else _finite(generators, 2, len(center)),
        _finite(fields["polygon"], 2, 2),
        _finite(fields["faces"], 2, 4) if solid else None,
        _finite(fields["vertices"], 2, 3) if solid else None,
        _pose(fields["pose"]) if "pose" in fields else None,
        _heading(fields["heading"]) if "heading" in fields else None,
    )


def _pose(values: Any) -> tuple[float, ...]:
    if not 2 <= len(pose := _finite(values, 1)) <= 3:
        raise ValueError("a list of numbers has the wrong size")
    return tuple(pose.tolist())


def _heading(values: Any) -> tuple[float, float]:
    low, high = _finite(values, 1, 2).tolist()
    if not 0 <= high - low <= math.tau:
        raise ValueError("the heading is not an arc from low to high")
    return low, high


def _residual_record(line: str) -> ResidualRecord:
    stamp, target, fields = _fields(line)
    delays, residuals, bounds = _finite([fields[k] for k in ("delays", "residuals", "bounds")], 2)
    stamps = stamp + (delays * NANOSECONDS).round().astype(np.int64)
    sensor, against = _text(fields["sensor"]), _text(fields["against"])
    return ResidualRecord(target, sensor, against, stamps, residuals, bounds)


def _zones_record(line: str) -> ZonesRecord:
    stamp, target, fields = _fields(line)
    zones = {
        name: ZoneVerdict(ZoneState(zone["state"]), float(_finite([zone["distance"]], 1)[0]))
        for name, zone in fields["zones"].items()
    }
    return ZonesRecord(stamp, target, _text(fields["reason"]), zones)
