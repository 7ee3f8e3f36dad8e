"""Delimited text as spreadsheets, scripts and people write it, read one row at a time."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TextIO

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_LOG_FILE_BYTES
from zono_diffusion.phrases import error_at, quoted
from zono_diffusion.tables.common_fields import TIME
from zono_diffusion.tables.encodings import open_text, tidy
from zono_diffusion.tables.headers import Field
from zono_diffusion.tables.hints import Hints
from zono_diffusion.tables.layouts import Header
from zono_diffusion.tables.numbers import is_missing
from zono_diffusion.tables.serial_capture import TITLES, Capture, is_capture_line
from zono_diffusion.tables.tools import VICON_SECTIONS, Preamble, full_titles, headerless

_DELIMITERS = ",;\t| "
_COMMENT_MARKS = ("#", "//", "%", "```")
_MAX_LINE_LENGTH = 65_536
_MAX_COLUMNS = 1_024
_HEADER_WITHIN_LINES = 200
_BEGINS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")

Lines = Iterator[tuple[int, str]]
Row = tuple[int, list[str]]
_Top = list[tuple[int, str]]


class _Candidate(NamedTuple):
    header: Header
    delimiter: str
    line: int  # the last one before the rows
    commented: bool = False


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


def _splits(line: str) -> Iterator[tuple[str, list[str]]]:
    """The cells of one line, by each delimiter that it may have."""
    for delimiter in _DELIMITERS:
        if delimiter not in line or (delimiter == " " and any(d in line for d in ",;|")):
            continue
        try:
            cells = _split(line, delimiter, iter(()))
        except csv.Error:
            continue
        if delimiter == " " and cells and cells[0] in _COMMENT_MARKS:
            del cells[0]
        if 0 < len(cells) <= _MAX_COLUMNS:
            yield delimiter, cells


def _find_header(top: _Top, fields: Sequence[Field], hints: Hints, path: Path) -> _Candidate:
    """The line that names every required column; in a comment only if no other line does."""
    if numbered := _numbered_header(top, fields, hints):
        return numbered
    best = None
    for number, line in top:
        if best and not best.header.missing and line.lstrip(' "-')[:1].isdigit():
            break
        commented = line.lstrip().startswith(_COMMENT_MARKS)
        for delimiter, titles in _splits(line):
            found = _Candidate(Header(titles, fields, hints), delimiter, number, commented)
            if best is None or _flaws(found) < _flaws(best):
                best = found
            if not any(_flaws(best)):
                return best
    if best and not best.header.missing:
        return best
    if known := _known_header(top, fields, hints):
        return known
    raise _no_header(best, top, [field.name for field in fields if field.required], hints, path)


def _flaws(candidate: _Candidate) -> tuple[int, bool, bool]:
    # A title such as "Time and range per anchor" would pass for a header split at spaces.
    return len(candidate.header.missing), candidate.delimiter == " ", candidate.commented


def _known_header(top: _Top, fields: Sequence[Field], hints: Hints) -> _Candidate | None:
    """The titles that a known tool leaves out, unless the file has titles of its own."""
    above: list[int] = []
    for number, line in top:
        splits = list(_splits(line))
        for delimiter, cells in [] if line.lstrip().startswith(_COMMENT_MARKS) else splits:
            if titles := headerless(cells, delimiter):
                header = Header(titles, fields, hints)
                unclear = len(titles) in above or header.missing
                return None if unclear else _Candidate(header, delimiter, number - 1)
        above += [sum(map(bool, cells)) for _, cells in splits]
    return None


def _numbered_header(top: _Top, fields: Sequence[Field], hints: Hints) -> _Candidate | None:
    """Where the user gives columns by number, the rows begin with the first that has a number."""
    spoken = {
        key: text.lstrip("-").partition("[")[0].strip() for key, text in hints.columns.items()
    }
    numbers = {key: int(text) for key, text in spoken.items() if re.fullmatch(r"[0-9]{1,5}", text)}
    numeric = [field.name for field in fields if field.units and field.name in numbers]
    if not numeric or len(numbers) < len(spoken):
        return None
    for index, (number, line) in enumerate(top):
        for delimiter, cells in _splits("" if line.lstrip().startswith(_COMMENT_MARKS) else line):
            wide_enough = len(cells) >= max(numbers.values())
            if wide_enough and _BEGINS_AS_NUMBER.match(cells[numbers[numeric[0]] - 1]):
                above = dict(_splits(top[index - 1][1])).get(delimiter, []) if index else []
                titled = len(above) == len(cells) and all(above)
                titles = above if titled else [str(i + 1) for i in range(len(cells))]
                header = Header(titles, fields, hints)
                return None if header.missing else _Candidate(header, delimiter, number - 1)
    return None


def _no_header(
    best: _Candidate | None, top: _Top, required: list[str], hints: Hints, path: Path
) -> InputError:
    expected = f"expected the columns {', '.join(required)}"
    if not any(line.strip() for _, line in top):
        return InputError(f"{path}: the file is empty; {expected}")
    is_data = best is None or _BEGINS_AS_NUMBER.match(
        best.header.titles[0] if best.header.titles else ""
    )
    if best is None or is_data or len(best.header.missing) == len(required):
        remedy = hints.remedy(", ".join(f"{name}={i + 1}" for i, name in enumerate(required)))
        return InputError(f"{path}: found no header; {expected}. To give their numbers, {remedy}")
    titles = ", ".join(map(quoted, best.header.titles[:12]))
    remedy = hints.remedy(", ".join(f"{name}=COLUMN" for name in best.header.missing))
    if "time" in required and {"anchor", "node"} & {*best.header.missing}:
        remedy += '. If each sensor has its own column, list them as in "a1=COLUMN, a2=COLUMN"'
    cause = f"no column {best.header.missing[0]!r} among {titles}; {expected}. To name it, {remedy}"
    return error_at(path, best.line, cause)


class Table:
    """An open file: what its columns mean, and its rows."""

    def __init__(self, stream: TextIO, path: Path, fields: Sequence[Field], hints: Hints) -> None:
        lines = _numbered_lines(stream, path)
        top = list(islice(lines, _HEADER_WITHIN_LINES))
        self.path, self.fields, self.hints = path, fields, hints
        self.skipped: Counter[str] = Counter()
        self.capture: Capture | None = None
        if captured := [row for row in top if is_capture_line(row[1])]:
            found = self._capture_header(*captured[len(captured) // 2])
        else:
            found = _find_header(top, fields, hints, path)
        self.delimiter, self.header_line = found.delimiter, max(found.line, 1)
        self._titles = [title.casefold() for title in found.header.titles]
        self._lines = chain(top[found.line :], lines)
        above = [self._cells_above(line) for _, line in top[: max(found.line - 1, 0)]]
        self.header = Header(full_titles(found.header.titles, above), fields, hints)
        try:
            # Above a table without a header, the last line is a title row too.
            last = [self._cells_above(line) for _, line in top[found.line - 1 : found.line]]
            self.preamble = Preamble.of(above + [c for c in last if len(c) != len(self._titles)])
            self.layouts = self.header.layouts()
        except ValueError as error:
            raise error_at(path, self.header_line, str(error)) from None
        # The line number and trimmed cells of each row of data, as wide as the header.
        self.rows = self.capture.rows(self._lines) if self.capture else self._rows()
        if (first := next(self.rows, None)) and not self._take_units(*first):
            self.rows = chain([first], self.rows)

    def _capture_header(self, number: int, line: str) -> _Candidate:
        header = Header(TITLES, self.fields, self.hints)
        if header.missing:
            raise error_at(self.path, number, "this is a DWM1001's output, which holds ranges")
        if not self.hints.rate and not Capture.has_time(line):
            remedy = self.hints.remedy("rate=10")
            cause = f"the DWM1001's lines have no time; if it printed 10 a second, {remedy}"
            raise error_at(self.path, number, cause)
        self.capture = Capture(self.hints)
        return _Candidate(header, ",", 0)

    def _cells_above(self, line: str) -> list[str]:
        return dict(_splits(line)).get(self.delimiter, [line.strip(' "\n')])

    def _take_units(self, line: int, cells: list[str]) -> bool:
        """Whether this is a row of units below the header. If so, the columns get them."""
        known = {field.name: field for field in (TIME, *self.fields) if not field.auxiliary}
        stated = [
            (layout, name, known[name].units.get(word.casefold()))
            for layout in self.layouts
            for name, column in layout.columns.items()
            if name in known and not is_missing(word := cells[column.position].strip("[]() "))
        ]
        if any(unit is None for *_, unit in stated) or (not stated and self._has_digits(cells)):
            return False
        for layout, name, unit in stated:
            if (column := layout.columns[name]).unit not in (None, unit):
                word = quoted(cells[column.position])
                raise error_at(self.path, line, f"{word} is not the unit of {quoted(column.title)}")
            layout.columns[name] = column._replace(unit=unit)
        return True

    @staticmethod
    def _has_digits(cells: list[str]) -> bool:
        return any(map(_BEGINS_AS_NUMBER.match, cells))

    def _rows(self) -> Iterator[Row]:
        width, last_title = len(self._titles), self._titles[-1]
        delimiter = self.delimiter
        for number, line in self._lines:
            # Nearly every row begins with its time, and is as wide as the header.
            if line[:1].isdigit() and '"' not in line and delimiter != " ":
                cells = list(map(str.strip, line.split(delimiter)))
                if len(cells) == width and cells[0].casefold() != self._titles[0]:
                    yield number, cells
                    continue
            if line.lstrip(' "').startswith(_COMMENT_MARKS):
                self.skipped["commented out"] += self._looks_like_data(line)
                continue
            try:
                cells = _split(line, self.delimiter, self._lines)
            except csv.Error:
                raise error_at(self.path, number, "a quote is opened and not closed") from None
            if not any(cells):
                continue
            if self.preamble.rate and cells[0].casefold() in VICON_SECTIONS:
                return
            if len(cells) != width:
                cells = self._fitted(cells, number)
            if cells[-1].casefold() != last_title or list(map(str.casefold, cells)) != self._titles:
                yield number, cells

    def _looks_like_data(self, comment: str) -> bool:
        cells = comment.split(self.delimiter)
        return len(cells) == len(self._titles) and any(map(str.isdigit, "".join(cells[1:])))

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
def open_table(path: Path, fields: Sequence[Field], hints: Hints) -> Iterator[Table]:
    """Open a table that has a column for each required field."""
    with open_text(path, MAX_LOG_FILE_BYTES) as stream:
        yield Table(stream, path, fields, hints)
