"""The rows of one table as compact arrays: a time, some names and some numbers each."""

import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.limits import MAX_NAME_LENGTH, MAX_NODES, MAX_TARGETS
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.phrases import error_at, quoted
from zono_diffusion.tables.common_fields import FRACTION, TARGET, TIME
from zono_diffusion.tables.encodings import check_legible
from zono_diffusion.tables.headers import Column, Field
from zono_diffusion.tables.hints import Hints
from zono_diffusion.tables.numbers import (
    NumberColumn,
    Unit,
    is_missing,
    unsettled_mark,
    whole_number,
)
from zono_diffusion.tables.rows import Row, open_table
from zono_diffusion.tables.selection import Selection
from zono_diffusion.tables.times import EARLIEST, LATEST, TimeColumn

_BATCH_ROWS = 512
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_Cell = TypeVar("_Cell")
_Batch = list[Row]


class Clock(NamedTuple):
    """What the way that they are written says about a table's times."""

    is_arrival: bool
    unit_is_assumed: bool
    whole_unit: int  # a minute or a second if no time is written more finely, and else 0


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
    skipped: dict[str, int]  # other rows that were left out, by cause
    notes: list[str]
    hints: Hints
    clock: Clock
    titles: dict[str, str]  # by field
    unitless: set[str]  # the fields whose unit is not stated
    from_motive: bool
    places: dict[str, set[tuple[float, ...]]]  # where a DWM1001 says that its anchors are

    def column(self, name: str) -> NDArray[np.float64]:
        """One field's values, all NaN if the table lacks it."""
        if name in self.value_names:
            return self.values[:, self.value_names.index(name)]
        return np.full(len(self.lines), np.nan)


def read_records(path: Path, fields: Sequence[Field], hints: Hints) -> Records:
    """Read the given fields of a table. The name in an absent column of names is ""."""
    with open_table(path, fields, hints) as table:
        selection = Selection(table)
        reader = _Reader(selection, fields)
        while batch := list(islice(selection.rows, _BATCH_ROWS)):
            reader.add(batch)
    return reader.finish()


class _Reader:
    """Converts rows in batches, a column at a time, so that only arrays stay in memory."""

    def __init__(self, table: Selection, fields: Sequence[Field]) -> None:
        self._table = table
        self._fraction = table.columns.get(FRACTION.name)
        self._per_fraction = 10 ** (9 + ((self._fraction and self._fraction.unit) or Unit()).power)
        self._auxiliary = {field.name for field in fields if field.auxiliary}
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
        if self._fraction:
            parts = zip(stamps, self._each(self._nanoseconds, self._fraction, batch), strict=True)
            stamps = [
                None if whole is None or part is None else whole + part for whole, part in parts
            ]
        values = np.empty((len(batch), len(self._numbers)))
        for i, (name, number) in enumerate(self._numbers.items()):
            column = self._table.columns[name]
            plain = number.read_plain(self._texts(name, batch))
            read = partial(_or_nan, number.read) if name in self._auxiliary else number.read
            values[:, i] = self._each(read, column, batch) if plain is None else plain
            if column.negated:
                values[:, i] = 0.0 - values[:, i]
        names = [self._texts(field.name, batch) for field, _ in self._distinct_names]
        keys = list(zip(*names, strict=True))
        groups = list(map(self._group_of.get, keys))
        if None not in groups and None not in stamps:
            self._groups.extend(cast("list[int]", groups))
            self._lines.extend(lines)
            self._stamps.extend(cast("list[int]", stamps))
            self._values.frombytes(values.tobytes())
            return
        complete = np.ones(len(batch), dtype=bool)
        for row, (line, stamp, key) in enumerate(zip(lines, stamps, keys, strict=True)):
            if stamp is None or (key not in self._group_of and not self._add_group(key, line)):
                self._incomplete.append(line)
                complete[row] = False
            else:
                self._groups.append(self._group_of[key])
                self._lines.append(line)
                self._stamps.append(stamp)
        self._values.frombytes(values[complete].tobytes())

    def _nanoseconds(self, text: str, _: int) -> int | None:
        if is_missing(text):
            return None
        count = whole_number(text)
        if count is None or not 0 <= count * self._per_fraction < NANOSECONDS:
            raise ValueError(f"{quoted(text)} is not a part of a second")
        return int(count * self._per_fraction)

    def _texts(self, name: str, batch: _Batch) -> list[str]:
        column = self._table.columns.get(name)
        return [cells[column.position] for _, cells in batch] if column else [""] * len(batch)

    def _each(
        self, read: Callable[[str, int], _Cell], column: Column, batch: _Batch
    ) -> list[_Cell]:
        result = []
        try:
            for line, cells in batch:
                result.append(read(cells[column.position], line))
        except ValueError as error:
            cause = f"column {quoted(self._table.title_of(column, cells))}: {error}"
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
        table = self._table.table
        lines = np.asarray(self._lines, dtype=np.int32)
        stamps = np.asarray(self._stamps, dtype=np.int64)
        notations = [self._clock.notation, *(number.notation for number in self._numbers.values())]
        if doubt := unsettled_mark(notations, table.delimiter) or self._clock.doubt(stamps, lines):
            raise error_at(table.path, doubt.line, doubt.cause)
        start = self._table.start
        if (
            len(stamps)
            and not EARLIEST <= int(stamps.min()) + start <= int(stamps.max()) + start <= LATEST
        ):
            raise error_at(
                table.path, table.header_line, "with start added, a time is out of range"
            )
        return Records(
            path=table.path,
            header_line=table.header_line,
            first_lines=self._first_lines,
            groups=np.asarray(self._groups, dtype=np.int32),
            lines=lines,
            stamps=stamps + start,
            value_names=list(self._numbers),
            values=np.asarray(self._values).reshape(len(lines), len(self._numbers)),
            incomplete_lines=self._incomplete,
            skipped=self._table.skipped(),
            notes=self._table.notes(),
            hints=table.hints,
            clock=Clock(
                self._table.is_arrival,
                self._clock.unit_is_assumed,
                0 if self._fraction or self._table.counts_frames else self._clock.whole_unit,
            ),
            titles={name: column.title for name, column in self._table.columns.items()},
            unitless={name for name, column in self._table.columns.items() if not column.unit},
            from_motive=table.preamble.from_motive,
            places=table.capture.places if table.capture else {},
        )


def _or_nan(read: Callable[[str, int], float], text: str, line: int) -> float:
    try:
        return read(text, line)
    except ValueError:
        return np.nan
