"""The rows of one table as compact arrays: a time, some names and some numbers each."""

import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.limits import MAX_NAME_LENGTH, MAX_NODES, MAX_TARGETS
from zono_diffusion.phrases import error_at, quoted
from zono_diffusion.tables.encodings import check_legible
from zono_diffusion.tables.headers import TIME_UNITS, Column, Field
from zono_diffusion.tables.numbers import NumberColumn, Unit, unsettled_mark
from zono_diffusion.tables.rows import Table, open_table
from zono_diffusion.tables.times import TimeColumn

TIME = Field(
    "time",
    "t timestamp time_stamp stamp ts datetime date_time epoch unix_time header_stamp",
    TIME_UNITS,
)
TARGET = Field("target", "target_id tag tag_id robot robot_id", required=False)

_BATCH_ROWS = 512
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_Cell = TypeVar("_Cell")
_Batch = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Records:
    """Rows in the order of the file. Of those without a time or name, only the line is kept."""

    path: Path
    header_line: int
    first_lines: dict[tuple[str, ...], int]  # each combination of names, and where it first stood
    groups: NDArray[np.int32]  # per row, an index into first_lines
    lines: NDArray[np.int32]
    stamps: NDArray[np.int64]  # zero if the table has no time
    value_names: list[str]
    values: NDArray[np.float64]  # NaN where a cell has no value
    incomplete_lines: Sequence[int]
    commented_rows: int


def read_records(path: Path, fields: Sequence[Field]) -> Records:
    """Read the given fields of a table. The name in an absent column of names is ""."""
    with open_table(path, fields) as table:
        reader = _Reader(table, fields)
        while batch := list(islice(table.rows, _BATCH_ROWS)):
            reader.add(batch)
    return reader.finish()


class _Reader:
    """Converts rows in batches, a column at a time, so that only arrays stay in memory."""

    def __init__(self, table: Table, fields: Sequence[Field]) -> None:
        self._table = table
        self._time = table.columns.get(TIME.name)
        self._clock = TimeColumn(self._time.unit if self._time else None)
        self._distinct_names: list[tuple[Field, set[str]]] = [
            (field, set()) for field in fields if not field.units
        ]
        self._numbers = {
            field.name: NumberColumn(table.columns[field.name].unit or Unit())
            for field in fields
            if field.units and field is not TIME and field.name in table.columns
        }
        self._group_of: dict[tuple[str, ...], int] = {}
        self._first_lines: dict[tuple[str, ...], int] = {}
        self._groups, self._lines, self._incomplete = array("i"), array("i"), array("i")
        self._stamps, self._values = array("q"), array("d")

    def add(self, batch: _Batch) -> None:
        lines = [line for line, _ in batch]
        stamps: Sequence[int | None] = [0] * len(batch)
        if self._time:
            stamps = self._each(self._clock.read, self._time, batch)
        values = np.empty((len(batch), len(self._numbers)))
        for i, (name, number) in enumerate(self._numbers.items()):
            column = self._table.columns[name]
            plain = number.read_plain(self._texts(name, batch))
            values[:, i] = self._each(number.read, column, batch) if plain is None else plain
        names = [self._texts(field.name, batch) for field, _ in self._distinct_names]
        keys = zip(*names, strict=True)
        for line, stamp, key in zip(lines, stamps, keys, strict=True):
            if stamp is None or (key not in self._group_of and not self._add_group(key, line)):
                self._incomplete.append(line)
            else:
                self._groups.append(self._group_of[key])
                self._lines.append(line)
                self._stamps.append(stamp)
        self._values.frombytes(values[~np.isin(lines, self._incomplete[-len(batch) :])].tobytes())

    def _texts(self, name: str, batch: _Batch) -> list[str]:
        column = self._table.columns.get(name)
        return [cells[column.position] for _, cells in batch] if column else [""] * len(batch)

    def _each(
        self, read: Callable[[str, int], _Cell], column: Column, batch: _Batch
    ) -> list[_Cell]:
        result = []
        for line, cells in batch:
            try:
                result.append(read(cells[column.position], line))
            except ValueError as error:
                cause = f"column {quoted(column.title)}: {error}"
                raise error_at(self._table.path, line, cause) from None
        return result

    def _add_group(self, key: tuple[str, ...], line: int) -> bool:
        """Admit a new combination of names, unless one that is required is empty."""
        for (field, distinct), name in zip(self._distinct_names, key, strict=True):
            if field.required and not name:
                return False
            check_legible(name, self._table.path, line)
            if len(name) > MAX_NAME_LENGTH or _CONTROL.search(name):
                rule = f"a name is one line of at most {MAX_NAME_LENGTH} printable characters"
                raise error_at(self._table.path, line, f"{field.name} {quoted(name)}: {rule}")
            distinct.add(name)
            limit = MAX_TARGETS if field is TARGET else MAX_NODES
            if len(distinct) > limit:
                raise error_at(self._table.path, line, f"over the limit of {limit} {field.name}s")
        self._group_of[key] = len(self._group_of)
        self._first_lines[key] = line
        return True

    def finish(self) -> Records:
        table = self._table
        lines = np.asarray(self._lines, dtype=np.int32)
        stamps = np.asarray(self._stamps, dtype=np.int64)
        notations = [self._clock.notation, *(number.notation for number in self._numbers.values())]
        if doubt := unsettled_mark(notations, table.delimiter) or self._clock.doubt(stamps, lines):
            raise error_at(table.path, doubt.line, doubt.cause)
        return Records(
            path=table.path,
            header_line=table.header_line,
            first_lines=self._first_lines,
            groups=np.asarray(self._groups, dtype=np.int32),
            lines=lines,
            stamps=stamps,
            value_names=list(self._numbers),
            values=np.asarray(self._values).reshape(len(lines), len(self._numbers)),
            incomplete_lines=self._incomplete,
            commented_rows=table.commented_rows,
        )
