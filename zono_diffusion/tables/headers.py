"""What the header of a table means: which column is which, and in what unit."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from zono_diffusion.phrases import quoted
from zono_diffusion.tables.numbers import Unit


def _units(spellings: Mapping[str, Unit]) -> dict[str, Unit]:
    return {word: unit for words, unit in spellings.items() for word in words.split()}


def _metric(short: str, long: str, power: int) -> dict[str, Unit]:
    return {f"{short} {long}metre {long}metres {long}meter {long}meters": Unit(power)}


LENGTH_UNITS = _units(
    _metric("m", "", 0)
    | _metric("dm", "deci", -1)
    | _metric("cm", "centi", -2)
    | _metric("mm", "milli", -3)
    | _metric("km", "kilo", 3)
    | {"in inch inches": Unit(0, 0.0254), "ft feet": Unit(0, 0.3048)}
)
ANGLE_UNITS = _units({"rad radian radians": Unit(), "deg degree degrees °": Unit(0, math.pi / 180)})
TIME_UNITS = _units(
    {
        "s sec secs second seconds": Unit(),
        "ms msec millis milliseconds": Unit(-3),
        "us \u03bcs usec micros microseconds": Unit(-6),
        "ns nsec nsecs nanos nanosec nanoseconds": Unit(-9),
        "min minutes": Unit(0, 60),
    }
)
# Words that say nothing about the unit, as in "time (UTC)".
_FILLERS = frozenset({"utc", "iso", "8601", "unix", "epoch"})
# Words that make a column another quantity, as in "yaw_rate" or "value_2".
_QUALIFIER = re.compile(
    r"rate|vel|velocity|speed|dot|acc|accel|std|stddev|sd|sigma|var|variance|cov|err|error"
    r"|score|quality|valid|raw|offset|bias|\d+"
)


@dataclass(frozen=True)
class Field:
    """A column that a table may have. Its own name wins over any synonym."""

    name: str
    synonyms: str = ""
    units: Mapping[str, Unit] = field(default_factory=dict)  # empty for a column of names
    required: bool = True


class Column(NamedTuple):
    """Where a field was found, and the unit that its title gave, if any."""

    position: int
    title: str
    unit: Unit | None


class _Match(NamedTuple):
    column: Column
    is_synonym: bool
    unknown_unit: str


def _words(title: str) -> str:
    """'Range (mm)', 'rangeMm' and 'range_mm' all give 'range_mm'."""
    title = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[A-Z]{2})", " ", title[:200])
    title = unicodedata.normalize("NFKC", title).casefold()
    return "_".join(re.findall(r"[^\W\d_]+|\d+|°|(?<=.)%", title))


def _match(wanted: Field, position: int, title: str, words: str) -> _Match | None:
    spellings = [wanted.name, *wanted.synonyms.split()]
    names = [name for name in spellings if f"{words}_".startswith(f"{name}_")]
    if not names:
        return None
    name = max(names, key=len)
    after = words[len(name) :].split("_")[1:]
    rest = [word for word in after if word not in _FILLERS]
    # Whatever stands in brackets straight after the name is meant as its unit.
    unbracketed = _words(re.split(r"[(\[]", title)[0]) != name
    if rest and (not wanted.units or (_QUALIFIER.fullmatch(rest[0]) and unbracketed)):
        return None
    suffix = "_".join(rest).removeprefix("in_")
    unit = wanted.units.get(suffix)
    is_synonym = name != wanted.name or rest != after
    return _Match(Column(position, title, unit), is_synonym, "" if unit else suffix)


class Header:
    """One line of a file, taken as the titles of the columns."""

    def __init__(self, titles: Sequence[str], fields: Sequence[Field]) -> None:
        self.titles = list(titles)
        while self.titles and not self.titles[-1]:
            self.titles.pop()
        self._words = [_words(title) for title in self.titles]
        self._fields = fields
        self.missing = [f.name for f in fields if f.required and not self._matches(f)]

    def columns(self) -> dict[str, Column]:
        """The column of each field that is present. Raises ValueError where that is unclear."""
        return {f.name: _choose(f, found) for f in self._fields if (found := self._matches(f))}

    def _matches(self, wanted: Field) -> list[_Match]:
        found = (_match(wanted, i, self.titles[i], words) for i, words in enumerate(self._words))
        return [match for match in found if match]


def _choose(wanted: Field, matches: list[_Match]) -> Column:
    understood = [match for match in matches if not match.unknown_unit]
    best = [match for match in understood if not match.is_synonym] or understood
    if not best:
        known = {unit: word for word, unit in reversed(list(wanted.units.items()))}
        raise ValueError(
            f"column {quoted(matches[0].column.title)} has the unknown unit "
            f"{quoted(matches[0].unknown_unit)}; use one of {', '.join(reversed(known.values()))}"
        )
    if len(best) > 1:
        first, second = (quoted(match.column.title) for match in best[:2])
        raise ValueError(f"both {first} and {second} could be the {wanted.name}; rename one")
    return best[0].column
