"""What the title of a column means: which field it is, and in what unit."""

import math
import re
import unicodedata
from collections.abc import Mapping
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
SPEED_UNITS = _units({"m_s mps m_s_1": Unit(), "cm_s": Unit(-2), "mm_s": Unit(-3)})
NO_UNITS = {"": Unit()}  # for plain numbers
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
    auxiliary: bool = False  # if it is unclear, the table is read without it
    yields_to: tuple[str, ...] = ()  # it is not read beside any of these fields
    in_own_axes: bool = False  # it is not read unasked once the user has exchanged axes


class Column(NamedTuple):
    """Where a field was found, and the unit that its title gave, if any."""

    position: int
    title: str
    unit: Unit | None
    negated: bool = False


class Match(NamedTuple):
    unit: Unit | None
    is_synonym: bool
    unknown_unit: str


def words_of(title: str) -> str:
    """'Range (mm)', 'rangeMm' and 'range_mm' all give 'range_mm'."""
    title = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[A-Z]{2})", " ", title[:200])
    title = unicodedata.normalize("NFKC", title).casefold()
    return "_".join(re.findall(r"[^\W\d_]+|\d+|°|(?<=.)%", title))


def match(wanted: Field, title: str, words: str) -> Match | None:
    """How a title, whose words are given, fits a field."""
    spellings = [wanted.name, *wanted.synonyms.split()]
    names = [name for name in spellings if f"{words}_".startswith(f"{name}_")]
    if not names:
        return None
    name = max(names, key=len)
    after = words[len(name) :].split("_")[1:]
    rest = [word for word in after if word not in _FILLERS]
    # Whatever stands in brackets straight after the name is meant as its unit.
    unbracketed = words_of(re.split(r"[(\[]", title)[0]) != name
    if rest and (not wanted.units or (_QUALIFIER.fullmatch(rest[0]) and unbracketed)):
        return None
    suffix = "_".join(rest).removeprefix("in_")
    unit = wanted.units.get(suffix) if suffix else None
    return Match(unit, name != wanted.name or rest != after, "" if unit else suffix)


def unknown_unit(wanted: Field, title: str, word: str) -> ValueError:
    known = {unit: word for word, unit in reversed(list(wanted.units.items()))}
    return ValueError(
        f"column {quoted(title)} has the unknown unit {quoted(word)}; "
        f"use one of {', '.join(reversed(known.values()))}"
    )
