"""What a user says about a table where a guess would be unsafe: `--columns` and columns.txt."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from zono_diffusion.errors import InputError
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.tables.numbers import parse_number
from zono_diffusion.tables.times import TimeColumn

HINTS_FILE = "columns.txt"
_CONDITION = re.compile(r"(?P<column>[^=&]+?) *(?:& *(?P<mask>\w+) *)?(?P<test>[=!]=)(?P<value>.*)")
_TRUTHS = {"true": 1, "false": 0}
_LONGEST_DOUBT, _LEAST_RATE = 3600, 1e-3


@dataclass(frozen=True)
class Condition:
    """A row is read only if its cell in this column passes."""

    text: str
    column: str
    value: str
    equal: bool = True
    mask: int | None = None
    required: bool = True  # or it holds only for tables that have the column

    def passes(self, cell: str) -> bool:
        found = _comparable(cell)
        if self.mask is not None:
            if not isinstance(found, int):
                return False
            found &= self.mask
        return (found == _comparable(self.value)) == self.equal


def _comparable(text: str) -> int | str:
    """9, 9.0 and 0x9 are one value, and so are True and 1."""
    try:
        return int(text, 16) if text[:2].lower() == "0x" else int(re.sub(r"[.,]0*$", "", text))
    except ValueError:
        return _TRUTHS.get(text.lower(), text.strip("\"'"))


@dataclass(frozen=True)
class Hints:
    """All that is said about one table."""

    table: str = ""
    # For a field or a sensor: a title or a number, with a minus before or a [unit] after it.
    columns: Mapping[str, str] = field(default_factory=dict)
    conditions: tuple[Condition, ...] = ()
    name: str = ""  # of the one sensor that the table is about
    rate: float = 0.0  # frames or lines a second
    start: int = 0  # added to every stamp
    doubt: TimeDoubt | None = None
    verbatim: bool = False  # ranges and poses are not judged, and times are as exact as they look
    # Other spellings of sensors' names, such as ids and topics, and those names themselves.
    sensors: Mapping[str, str] = field(default_factory=dict)

    def remedy(self, items: str) -> str:
        return f'pass --columns "{self.table}: {items}", or put that line in {HINTS_FILE}'


def with_line(known: Mapping[str, Hints], line: str, place: str) -> dict[str, Hints]:
    """Adds a line such as "ranges: time=t [ms], range=4, status==0" to the hints by table."""
    table, colon, items = line.partition(":")
    table = table.strip().lower().removesuffix(".csv")
    if not colon or table not in known:
        cause = f"begin with one of {', '.join(known)} and a colon, as in 'ranges: time=[ms]'"
        raise InputError(f"{place}: {quoted(line)}{near_match(table, known)}; {cause}")
    hints = known[table]
    try:
        for item in filter(None, map(str.strip, items.split(","))):
            hints = _with_item(hints, item)
    except ValueError as error:
        raise InputError(f"{place}: {quoted(item)}: {error}") from None
    return {**known, table: hints}


def _with_item(hints: Hints, item: str) -> Hints:
    if item == "verbatim":
        return replace(hints, verbatim=True)
    if found := _CONDITION.fullmatch(item):
        mask = _comparable(found["mask"]) if found["mask"] else None
        if isinstance(mask, str):
            raise ValueError("the mask must be a whole number")
        condition = Condition(
            item, found["column"], found["value"].strip(), found["test"] == "==", mask
        )
        return replace(hints, conditions=(*hints.conditions, condition))
    key, _, value = map(str.strip, item.partition("="))
    if not key or not value:
        raise ValueError("expected NAME=COLUMN or COLUMN==VALUE; a decimal mark must be a point")
    if key in _SETTINGS:
        return replace(hints, **{key: _SETTINGS[key](value)})
    return replace(hints, columns={**hints.columns, key: value})


def _within(texts: Iterable[str], low: float, high: float) -> list[float]:
    numbers = [parse_number(text) for text in texts]
    if not all(low <= number <= high for number in numbers):
        raise ValueError(f"must be from {low:g} to {high:g}")
    return numbers


def _doubt(text: str) -> TimeDoubt:
    sides = _within(text.split(None, 1), 0, _LONGEST_DOUBT)
    return TimeDoubt.of_seconds(sides[0], sides[-1])


def _start(text: str) -> int:
    if (stamp := TimeColumn(None).read(text, 0)) is None:
        raise ValueError("expected seconds or a date")
    return stamp


_SETTINGS: dict[str, Callable[[str], Any]] = {
    "name": str,
    "rate": lambda text: _within([text], _LEAST_RATE, 1e9)[0],
    "start": _start,
    "doubt": _doubt,
}
