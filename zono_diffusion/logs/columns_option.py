"""Reads the lines of `--columns` and of a folder's columns.txt."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from zono_diffusion.decoding.conditions import EVERY_TARGET, Condition, number_in
from zono_diffusion.errors import InputError
from zono_diffusion.logs.fields import FIELDS
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.tables.encodings import open_text, tidy
from zono_diffusion.tables.hints import Hints, RowTest
from zono_diffusion.tables.numbers import parse_number
from zono_diffusion.tables.times import TimeColumn

_CONDITION = re.compile(r"([^=!<>]{1,200}?)(\.bit\d+)? ?([=!<>]=|[<>])(.*)")
_LONGEST_DOUBT, _LEAST_RATE = 3600, 1e-3
_MOST_BYTES = 2**20


def read_hints(file: Path | None, columns: Sequence[str]) -> dict[str, Hints]:
    """By table: what the folder's own file says, and then the option."""
    hints = {table: Hints(table) for table in FIELDS}
    if file:
        with open_text(file, _MOST_BYTES) as stream:
            for number, line in enumerate(map(str.strip, map(tidy, stream)), start=1):
                if line and not line.startswith(("#", "```")):
                    hints = _with_line(hints, line, f"{file}:{number}")
    for line in columns:
        hints = _with_line(hints, tidy(line), "--columns")
    return hints


def row_test(text: str, column: str, condition: Condition, target: str) -> RowTest:
    """A cell is compared as a number if the condition's values are numbers, and else as text."""
    with suppress(InputError):
        holds = condition.test(target, is_text=False)

        def passes(cell: str) -> bool:
            number = number_in(cell.replace(",", "."))
            return number is not None and holds(number)

        return RowTest(text, column, passes)
    return RowTest(text, column, condition.test(target, is_text=True))


def _with_line(known: Mapping[str, Hints], line: str, place: str) -> dict[str, Hints]:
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
    except (ValueError, InputError) as error:
        raise InputError(f"{place}: {quoted(item)}: {error}") from None
    return {**known, table: hints}


def _with_item(hints: Hints, item: str) -> Hints:
    if item == "verbatim":
        return replace(hints, verbatim=True)
    if found := _CONDITION.fullmatch(item):
        column, bit, sign, value = found.groups("")
        wanted: dict[str, tuple[str, ...]] = {
            EVERY_TARGET: (sign.removeprefix("==") + value.strip(),)
        }
        test = row_test(item, column, Condition.parse(f"cell{bit}", wanted), EVERY_TARGET)
        return replace(hints, conditions=(*hints.conditions, test))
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
