"""Where the anchors are: from a table, or from a ROS parameter file."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from zono_diffusion.configuration.yaml_file import read_yaml
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_MAGNITUDE, MAX_NAME_LENGTH, MAX_NODES
from zono_diffusion.logs.fields import FIELDS
from zono_diffusion.phrases import error_at, quoted
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.headers import LENGTH_UNITS, words_of
from zono_diffusion.tables.hints import Hints
from zono_diffusion.tables.numbers import Unit, parse_number
from zono_diffusion.tables.records import Records, read_records

YAML_SUFFIXES = (".yaml", ".yml")
_SUMMARY_LABEL = re.compile(r"(?i)(?:(?:grand |sub)?totals?|sum|summe|gesamt|average|mean):?")
_ABOUT_ANCHORS = re.compile(r"(?i)anchor|beacon")
_POSITION = re.compile(
    r"(?i)(?:^|[_.])(?:pos|position|positions|coordinates|coords|xyz|location)s?$"
)
_NAMING = re.compile(r"(?i)(?:^|[_.])(?:id|name)s?$")
_AXIS = re.compile(r"(?i)(.*?)[_.]?([xyz])")
_NO_HINTS = Hints("anchors")

_Keys = tuple[str | int, ...]


def read_anchors(path: str | Path, hints: Hints = _NO_HINTS) -> dict[str, Floats]:
    """Read one file of anchors: the position of each, in the order of their names."""
    path = Path(path)
    rows = _Parameters(path).rows() if path.suffix.lower() in YAML_SUFFIXES else _rows(path, hints)
    anchors: dict[str, Floats] = {}
    first_lines: dict[str, int] = {}
    for line, name, position in rows:
        first = first_lines.setdefault(name, line)
        if not np.array_equal(anchors.setdefault(name, position), position):
            raise error_at(path, line, f"anchor {quoted(name)} is somewhere else on line {first}")
    return dict(sorted(anchors.items()))


def _rows(path: Path, hints: Hints) -> Iterator[tuple[int, str, Floats]]:
    records = read_records(path, FIELDS["anchors"], hints)
    if records.incomplete_lines:
        raise error_at(path, records.incomplete_lines[0], "the anchor has no name")
    names = [name for (name,) in records.first_lines]
    footer = _summary_rows(names, records)
    if footer.issuperset(names):
        raise InputError(f"{path}: there are no anchors below the header")
    for group, line, row in zip(records.groups, records.lines, records.values, strict=True):
        if (name := names[group]) not in footer:
            if np.isnan(row[:2]).any():
                raise error_at(path, line, f"anchor {quoted(name)} needs both x and y")
            yield int(line), name, row[~np.isnan(row)]


def _summary_rows(names: list[str], records: Records) -> set[str]:
    """The names of the last rows, as far as they are a spreadsheet's sums and means."""
    from_below = (names[group] for group in records.groups[::-1])
    return set(takewhile(_SUMMARY_LABEL.fullmatch, from_below))


class _Parameters:
    """Finds named positions at any depth, below keys that speak of anchors if there are any."""

    def __init__(self, path: Path) -> None:
        self._path, self._document = path, read_yaml(path)
        self._unit = Unit()

    def rows(self) -> list[tuple[int, str, Floats]]:
        found = list(self._within(self._document.data, ()))
        # The name of a node, before its parameters, says nothing about them.
        own = [
            (keys[keys.index("ros__parameters") :] if "ros__parameters" in keys else keys)
            for keys, *_ in found
        ]
        about = [
            each for each, keys in zip(found, own, strict=True) if _ABOUT_ANCHORS.search(str(keys))
        ]
        if not (found := about or found):
            forms = (
                "'a1: [x, y, z]', 'a1: {x: 1, y: 2}', or lists 'anchor_ids' and 'anchor_positions'"
            )
            raise InputError(f"{self._path}: found no anchors; expected {forms}")
        if len(found) > MAX_NODES:
            raise InputError(f"{self._path}: over the limit of {MAX_NODES} anchors")
        return [self._row(*each) for each in found]

    def _row(self, keys: _Keys, name: str, cells: list[Any]) -> tuple[int, str, Floats]:
        line = self._document.line_of(keys) or 1
        try:
            if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
                raise ValueError("it needs an 'id' or a 'name' of one short line")
            if len(cells) not in (2, 3):
                raise ValueError("it needs x and y, and perhaps z")
            # As in anchors_mm.
            words = (words_of(str(key)).partition("_")[2].rpartition("_")[2] for key in keys[:-1])
            unit = next(filter(None, map(LENGTH_UNITS.get, words)), self._unit)
            position = np.array([parse_number(str(cell)) for cell in cells]) * unit.factor
            position /= 10.0**-unit.power
            if np.abs(position).max() > MAX_MAGNITUDE:
                raise ValueError(f"it is beyond the limit of {MAX_MAGNITUDE:g}")
        except ValueError as error:
            raise error_at(self._path, line, f"anchor {quoted(name)}: {error}") from None
        return line, name, position

    def _within(self, data: Any, keys: _Keys) -> Iterator[tuple[_Keys, str, list[Any]]]:
        if cells := self._position(data, keys):
            named = [key for key in data if _NAMING.search(key)] if isinstance(data, dict) else []
            name = (
                _POSITION.sub("", keys[-1]).rpartition(".")[2] if isinstance(keys[-1], str) else ""
            )
            yield keys, self._text((*keys, min(named))) if named else name, cells
        elif isinstance(data, list):
            for index, item in enumerate(data):
                yield from self._within(item, (*keys, index))
        elif isinstance(data, dict):
            self._take_unit(data, keys)
            if listed := list(self._from_lists(data, keys)):
                yield from listed
                return
            yield from self._from_flat_keys(data, keys)
            for key, item in data.items():
                if not _NAMING.search(key):
                    yield from self._within(item, (*keys, key))

    def _position(self, data: Any, keys: _Keys) -> list[Any]:
        """[x, y, z], {x, y, z}, or either of them under a key such as position."""
        if not keys:
            return []
        if isinstance(data, list):
            flat = not any(isinstance(item, list | dict) for item in data)
            numeric = any(isinstance(item, int | float) for item in data)
            return data if flat and numeric and len(data) in (2, 3) else []
        if not isinstance(data, dict):
            return []
        axes = {key.lower(): value for key, value in data.items()}
        if axes.keys() & {"x", "y"} and not isinstance(axes.get("x"), list):
            return [axes.get(axis) for axis in "xyz" if axis != "z" or axis in axes]
        inner = [key for key in data if _POSITION.fullmatch(key) and not key.endswith("ns")]
        return self._position(data[inner[0]], keys) if inner else []

    def _from_lists(
        self, data: dict[str, Any], keys: _Keys
    ) -> Iterator[tuple[_Keys, str, list[Any]]]:
        """A list of names beside one of positions, flat or not, or beside one for each axis."""
        lists = {key: value for key, value in data.items() if isinstance(value, list)}
        about = {key: value for key, value in lists.items() if _ABOUT_ANCHORS.search(key)}
        lists = about if len(about) > 1 else lists
        names = next((key for key in lists if _NAMING.search(key)), None)
        axes = {m[2].lower(): key for key in lists if (m := _AXIS.fullmatch(key.removesuffix("s")))}
        places = next((key for key in lists if _POSITION.search(key)), None)
        if names is None or not (places or axes.keys() >= {"x", "y"}):
            return
        count = len(lists[names])
        if axes.keys() >= {"x", "y"}:
            columns = [lists[axes[axis]] for axis in sorted(axes)]
            even = all(len(column) == count for column in columns)
            rows = [list(row) for row in zip(*columns, strict=True)] if even else []
        else:
            rows = lists[str(places)]
            if count and len(rows) in (2 * count, 3 * count):
                width = len(rows) // count
                rows = [rows[at : at + width] for at in range(0, len(rows), width)]
        if len(rows) != count or not all(isinstance(row, list) for row in rows):
            line = self._document.line_of((*keys, names)) or 1
            raise error_at(self._path, line, f"the positions do not fit the {count} {names}")
        for index, row in enumerate(rows):
            yield (*keys, names, index), self._text((*keys, names, index)), row

    def _from_flat_keys(
        self, data: dict[str, Any], keys: _Keys
    ) -> Iterator[tuple[_Keys, str, list[Any]]]:
        """Keys such as anchor1_x and anchor1_y."""
        for key, value in data.items():
            if key[-2:] in ("_x", ".x") and not isinstance(value, list | dict):
                cells = [data[key[:-1] + axis] for axis in "xyz" if key[:-1] + axis in data]
                yield (*keys, key), _POSITION.sub("", key[:-2]).rpartition(".")[2], cells

    def _take_unit(self, data: dict[str, Any], keys: _Keys) -> None:
        for key, value in data.items():
            stated = words_of(str(value)) if words_of(key) in ("unit", "units") else ""
            if stated and stated not in LENGTH_UNITS:
                line = self._document.line_of((*keys, key)) or 1
                raise error_at(self._path, line, f"{quoted(str(value))} is no unit of length")
            if stated:
                self._unit = LENGTH_UNITS[stated]

    def _text(self, keys: _Keys) -> str:
        return self._document.text_of(keys) or ""
