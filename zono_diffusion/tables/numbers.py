"""Numbers as people write them: with a decimal point or comma, and with groups of digits."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.limits import MAX_MAGNITUDE
from zono_diffusion.phrases import quoted
from zono_diffusion.tables.encodings import tidy

_MAX_CHARACTERS = 400
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,4})?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,. '\u2019])\d{3}(?:\2\d{3})*)([.,]\d+)?", re.ASCII)
_DECIMAL_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_OTHER_MARK = {".": ",", ",": "."}
_NO_VALUE = re.compile(
    r"[+-]?(?:nan|inf|infinity|\u221e)|#?n/?a|<na>|nat|null|none|-{0,3}|[\u2013\u2014]"
    r"|#(?:div/0|value|num|ref)!",
    re.IGNORECASE,
)
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")
# The true minus sign, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: ord("-")} | {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}


class Unit(NamedTuple):
    """A unit is `factor * 10**power` base units. The power is applied without rounding."""

    power: int = 0
    factor: float = 1.0


class Spelling(NamedTuple):
    """A number in Python's notation, and the decimal mark that its text used or implied."""

    plain: str
    mark: str
    doubtful: bool  # the mark could separate thousands instead


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no value: empty, NaN, inf, NA and the like."""
    return _NO_VALUE.fullmatch(text) is not None


def _spelling_of(written: str) -> Spelling:
    text = written if written.isascii() else written.translate(_TO_ASCII)
    if len(text) <= _MAX_CHARACTERS:
        if _NUMBER.fullmatch(text):
            mark = "," if "," in text else "." if "." in text else ""
            doubtful = _DECIMAL_OR_THOUSANDS.fullmatch(text) is not None
            return Spelling(text.replace(",", "."), mark, doubtful)
        if grouped := _GROUPED.fullmatch(text):
            whole, separator, fraction = grouped.groups("")
            if fraction[:1] != separator:
                plain = whole.replace(separator, "") + fraction.replace(",", ".")
                return Spelling(plain, fraction[:1] or _OTHER_MARK.get(separator, ""), False)
    raise ValueError(f"{quoted(written)} is not a number")


def _two_readings(text: str) -> str:
    decimal, whole = text.replace(",", "."), re.sub("[.,]", "", text)
    return f"{quoted(text)} could mean {decimal} or {whole}"


def parse_number(text: str) -> float:
    """Read one finite number, with a decimal point or comma. Raises ValueError with the cause."""
    text = tidy(text).strip()
    spelling = _spelling_of(text)
    # With nothing else to go by, 1,000,5 or 1.000.000 may as well be a list or a slip.
    if text.count(",") + text.count(".") > 1 or " " in text:
        raise ValueError(f"{quoted(text)} is not a number; write it without groups of digits")
    if spelling.doubtful and spelling.mark == ",":
        raise ValueError(f"{_two_readings(text)}; write one of these")
    value = float(spelling.plain)
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is too large")
    return value


def whole_number(text: str) -> int | None:
    """A cell of a column that holds only whole numbers, so that 1,000 is a thousand. Or None."""
    try:
        plain, _, doubtful = _spelling_of(text)
    except ValueError:
        return None
    value = float(plain.replace(".", "") if doubtful else plain)
    return int(value) if value.is_integer() else None


class Doubt(NamedTuple):
    """A cell whose meaning the rest of its file does not settle."""

    line: int
    cause: str


class Notation:
    """The decimal marks seen in one column, which tell afterwards whether 1,234 was a decimal."""

    def __init__(self) -> None:
        self.proven: set[str] = set()
        self.assumed: dict[str, Doubt] = {}

    def plain(self, text: str, line: int) -> str:
        """The cell in Python's notation, taking a lone point or comma as the decimal mark."""
        digits = text.replace(".", "", 1)
        if "." in self.proven and len(text) < 32 and text.isascii() and digits.isdigit():
            return text
        plain, mark, doubtful = _spelling_of(text)
        if doubtful and mark not in self.assumed:
            advice = "use one decimal mark in the file, and no thousands separators"
            self.assumed[mark] = Doubt(line, f"{_two_readings(text)}; {advice}")
        elif mark and not doubtful:
            self.proven.add(mark)
        return plain


def unsettled_mark(columns: Sequence[Notation], delimiter: str) -> Doubt | None:
    """The first cell that was taken as a decimal although its file does not bear that out."""
    in_file = {mark for column in columns for mark in column.proven}
    if not in_file:
        in_file = {mark for column in columns for mark in column.assumed}
        if delimiter != ";":  # semicolons are how spreadsheets make room for decimal commas
            in_file.discard(",")
    for column in columns:
        for mark, doubt in column.assumed.items():
            if (column.proven or in_file) != {mark}:
                return doubt
    return None


class NumberColumn:
    """Reads the cells of one column into base units; a cell without a value gives NaN."""

    def __init__(self, unit: Unit) -> None:
        self.notation = Notation()
        self._power, self._factor = unit

    def read_plain(self, texts: Sequence[str]) -> NDArray[np.float64] | None:
        """Many cells at once, or None if any of them needs the care of `read`."""
        if "." not in self.notation.proven or not _PLAIN_CHARACTERS.fullmatch("".join(texts)):
            return None
        exponent = f"e{self._power}" if self._power else ""
        try:
            values = np.array([float(text + exponent) * self._factor + 0.0 for text in texts])
        except ValueError:
            return None
        return values if np.abs(values).max() <= MAX_MAGNITUDE else None

    def read(self, text: str, line: int) -> float:
        """One cell. Raises ValueError with the cause."""
        try:
            plain = self.notation.plain(text, line)
        except ValueError:
            if is_missing(text):
                return math.nan
            raise
        if self._power:
            digits, _, exponent = plain.lower().partition("e")
            plain = f"{digits}e{int(exponent or 0) + self._power}"
        value = float(plain) * self._factor + 0.0  # adding zero turns -0.0 into 0.0
        if abs(value) > MAX_MAGNITUDE:
            raise ValueError(f"{quoted(text)} is beyond the limit of {MAX_MAGNITUDE:g}")
        return value
