"""Delimited text as spreadsheets, scripts and people write it, read one row at a time."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TextIO

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_LOG_FILE_BYTES
from zono_diffusion.phrases import error_at, quoted
from zono_diffusion.tables.encodings import open_text, tidy
from zono_diffusion.tables.headers import Field, Header
from zono_diffusion.tables.numbers import is_missing

_DELIMITERS = ",;\t| "
_COMMENT_MARKS = ("#", "//", "%", "```")
_MAX_LINE_LENGTH = 65_536
_MAX_COLUMNS = 1_024
_HEADER_WITHIN_LINES = 200

Lines = Iterator[tuple[int, str]]


class _Candidate(NamedTuple):
    header: Header
    delimiter: str
    line: int
    commented: bool


def _numbered_lines(stream: TextIO, path: Path) -> Lines:
    read = partial(stream.readline, _MAX_LINE_LENGTH + 1)
    for number, line in enumerate(iter(read, ""), start=1):
        if len(line) > _MAX_LINE_LENGTH:
            raise error_at(path, number, f"the line is longer than {_MAX_LINE_LENGTH} characters")
        yield number, tidy(line)


def _split(line: str, delimiter: str, following: Lines) -> list[str]:
    """The cells of the row that starts with this line; a quoted cell may take further lines."""
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if cells[-1].endswith("\n"):
            # Strictly, or one stray quote would swallow the rows below it.
            lines = chain([line], (text for _, text in following))
            cells = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    return list(map(str.strip, cells))


def _candidates(number: int, line: str, fields: Sequence[Field]) -> Iterator[_Candidate]:
    commented = line.lstrip().startswith(_COMMENT_MARKS)
    for delimiter in _DELIMITERS:
        if delimiter not in line or (delimiter == " " and any(d in line for d in ",;|")):
            continue
        try:
            titles = _split(line, delimiter, iter(()))
        except csv.Error:
            continue
        if delimiter == " " and commented and titles[0] in _COMMENT_MARKS:
            del titles[0]
        if len(titles) <= _MAX_COLUMNS:
            yield _Candidate(Header(titles, fields), delimiter, number, commented)


def _find_header(top: list[tuple[int, str]], fields: Sequence[Field], path: Path) -> _Candidate:
    """The line that names every required column; in a comment only if no other line does."""
    best = None
    for number, line in top:
        if best and not best.header.missing and line.lstrip(' "-')[:1].isdigit():
            break
        for found in _candidates(number, line, fields):
            if best is None or _flaws(found) < _flaws(best):
                best = found
            if not any(_flaws(best)):
                return best
    required = [field.name for field in fields if field.required]
    expected = f"expected the columns {', '.join(required)}"
    if best is None or len(best.header.missing) == len(required):
        problem = "found no header" if any(line.strip() for _, line in top) else "the file is empty"
        raise InputError(f"{path}: {problem}; {expected}")
    if best.header.missing:
        titles = ", ".join(map(quoted, best.header.titles[:12]))
        cause = f"no column {best.header.missing[0]!r} among {titles}; {expected}"
        raise error_at(path, best.line, cause)
    return best


def _flaws(candidate: _Candidate) -> tuple[int, bool, bool]:
    # A title such as "Time and range per anchor" would pass for a header split at spaces.
    return len(candidate.header.missing), candidate.delimiter == " ", candidate.commented


class Table:
    """An open file: the columns that its header names, and its rows."""

    def __init__(self, stream: TextIO, path: Path, fields: Sequence[Field]) -> None:
        lines = _numbered_lines(stream, path)
        top = list(islice(lines, _HEADER_WITHIN_LINES))
        header, self.delimiter, self.header_line, _ = _find_header(top, fields, path)
        self.path = path
        self.commented_rows = 0
        self._titles = [title.casefold() for title in header.titles]
        self._lines = chain(top[self.header_line :], lines)
        try:
            self.columns = header.columns()
        except ValueError as error:
            raise error_at(path, self.header_line, str(error)) from None
        # The line number and trimmed cells of each row of data, as wide as the header.
        self.rows = self._rows()
        if (first := next(self.rows, None)) and not self._take_units(*first, fields):
            self.rows = chain([first], self.rows)

    def _take_units(self, line: int, cells: list[str], fields: Sequence[Field]) -> bool:
        """Whether this is a row of units below the header. If so, the columns get them."""
        units = {}
        for field in fields:
            column = self.columns.get(field.name)
            word = cells[column.position].strip("[]() ") if column else ""
            if not is_missing(word):
                units[field.name] = field.units.get(word.casefold())
        if None in units.values():
            return False
        for name, unit in units.items():
            if (column := self.columns[name]).unit not in (None, unit):
                cause = (
                    f"{quoted(cells[column.position])} is not the unit of {quoted(column.title)}"
                )
                raise error_at(self.path, line, cause)
            self.columns[name] = column._replace(unit=unit)
        return True

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width, last_title = len(self._titles), self._titles[-1]
        for number, line in self._lines:
            if line.lstrip(' "').startswith(_COMMENT_MARKS):
                self.commented_rows += self._looks_like_data(line)
                continue
            try:
                cells = _split(line, self.delimiter, self._lines)
            except csv.Error:
                raise error_at(self.path, number, "a quote is opened and not closed") from None
            if not any(cells):
                continue
            if len(cells) != width:
                cells = self._fitted(cells, number)
            if cells[-1].casefold() != last_title or list(map(str.casefold, cells)) != self._titles:
                yield number, cells

    def _looks_like_data(self, comment: str) -> bool:
        cells = comment.split(self.delimiter)
        return len(cells) == len(self._titles) and any(map(str.isdigit, cells[-1]))

    def _fitted(self, cells: list[str], number: int) -> list[str]:
        width = len(self._titles)
        # Between spaces an empty cell leaves no trace, so nobody can tell which one is missing.
        if any(cells[width:]) or (self.delimiter == " " and len(cells) < width):
            cause = f"the row has {len(cells)} cells, but the header has {width}"
            if self.delimiter == ",":
                cause += "; with decimal commas, separate the cells by semicolons"
            raise error_at(self.path, number, cause)
        return cells[:width] + [""] * (width - len(cells))


@contextmanager
def open_table(path: Path, fields: Sequence[Field]) -> Iterator[Table]:
    """Open a table that has a column for each required field."""
    with open_text(path, MAX_LOG_FILE_BYTES) as stream:
        yield Table(stream, path, fields)
