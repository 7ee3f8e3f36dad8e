"""The rows of one table as compact arrays: a time, some names and some numbers each."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.io.headers import TIME_UNITS, Field
from zono_diffusion.io.numbers import NumberColumn, Unit, unsettled_mark
from zono_diffusion.io.tables import Table, open_table
from zono_diffusion.io.text import error_at, quoted
from zono_diffusion.io.times import TimeColumn
from zono_diffusion.limits import MAX_NAME_LENGTH, MAX_NODES, MAX_TARGETS

TIME = Field(
    "time",
    "t timestamp time_stamp stamp ts datetime date_time epoch unix_time header_stamp",
    TIME_UNITS,
)
TARGET = Field("target", "target_id tag tag_id robot robot_id", required=False)


@dataclass(frozen=True)
class Records:
    """Rows in the order of the file. Those that lack their time or a name are only counted."""

    path: Path
    header_line: int
    first_lines: dict[tuple[str, ...], int]  # each combination of names, and where it first stood
    groups: NDArray[np.int32]  # per row, an index into first_lines
    lines: NDArray[np.int32]
    stamps: NDArray[np.int64]  # empty if the table has no time
    value_names: list[str]
    values: NDArray[np.float64]  # NaN where a cell has no value
    lacks_zone: bool
    incomplete_rows: int
    commented_rows: int


def read_records(path: Path, fields: Sequence[Field]) -> Records:
    """Read the given fields of a table. The name in an absent column of names is ""."""
    with open_table(path, fields) as table:
        reader = _Reader(table, fields)
        for line, cells in table.rows():
            reader.add(line, cells)
    return reader.finish()


class _Reader:
    def __init__(self, table: Table, fields: Sequence[Field]) -> None:
        self._table = table
        columns = table.columns
        self._time = columns.get(TIME.name)
        self._clock = TimeColumn(self._time.unit if self._time else None)
        self._name_fields = [field for field in fields if not field.units]
        self._named = [field for field in self._name_fields if field.name in columns]
        self._name_positions = [columns[field.name].position for field in self._named]
        self._value_names = [
            f.name for f in fields if f.units and f is not TIME and f.name in columns
        ]
        self._numbers = [
            (column, NumberColumn(column.unit or Unit()))
            for column in map(columns.__getitem__, self._value_names)
        ]
        self._group_of: dict[tuple[str, ...], int] = {}
        self._first_lines: dict[tuple[str, ...], int] = {}
        self._distinct: dict[str, set[str]] = {field.name: set() for field in self._named}
        self._groups, self._lines = array("i"), array("i")
        self._stamps, self._values = array("q"), array("d")
        self._incomplete = 0

    def add(self, line: int, cells: list[str]) -> None:
        stamp: int | None = 0
        values = []
        title = ""
        try:
            if self._time:
                position, title, _ = self._time
                stamp = self._clock.read(cells[position], line)
            for (position, title, _), number in self._numbers:  # noqa: B007 (names the culprit)
                values.append(number.read(cells[position], line))
        except ValueError as error:
            raise error_at(self._table.path, line, f"column {quoted(title)}: {error}") from None
        names = tuple([cells[position] for position in self._name_positions])
        if stamp is None or "" in names:
            self._incomplete += 1
            return
        if names not in self._group_of:
            self._add_group(names, line)
        self._groups.append(self._group_of[names])
        self._lines.append(line)
        self._values.fromlist(values)
        if self._time:
            self._stamps.append(stamp)

    def _add_group(self, names: tuple[str, ...], line: int) -> None:
        given = {field.name: name for field, name in zip(self._named, names, strict=True)}
        for kind, name in given.items():
            if len(name) > MAX_NAME_LENGTH or not name.isprintable():
                rule = f"a name has at most {MAX_NAME_LENGTH} characters, all printable"
                raise error_at(self._table.path, line, f"{kind} {quoted(name)}: {rule}")
            self._distinct[kind].add(name)
            limit = MAX_TARGETS if kind == TARGET.name else MAX_NODES
            if len(self._distinct[kind]) > limit:
                raise error_at(self._table.path, line, f"more than the limit of {limit} {kind}s")
        self._group_of[names] = len(self._group_of)
        self._first_lines[tuple(given.get(field.name, "") for field in self._name_fields)] = line

    def finish(self) -> Records:
        table = self._table
        stamps = np.asarray(self._stamps, dtype=np.int64)
        notations = [self._clock.notation, *(number.notation for _, number in self._numbers)]
        if doubt := unsettled_mark(notations, table.delimiter) or self._clock.doubt(stamps):
            raise error_at(table.path, doubt.line, doubt.cause)
        shape = (len(self._lines), len(self._numbers))
        return Records(
            path=table.path,
            header_line=table.header_line,
            first_lines=self._first_lines,
            groups=np.asarray(self._groups, dtype=np.int32),
            lines=np.asarray(self._lines, dtype=np.int32),
            stamps=stamps,
            value_names=self._value_names,
            values=np.asarray(self._values, dtype=np.float64).reshape(shape),
            lacks_zone=self._clock.lacks_zone,
            incomplete_rows=self._incomplete,
            commented_rows=table.commented_rows,
        )
