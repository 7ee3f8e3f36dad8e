"""Which column is which. A table has one layout, or one for each sensor that has its own columns.

A title may be the path of a ROS field, or end in an index. Such columns belong together as far as
their paths agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.tables.common_fields import (
    ARRIVAL,
    FRACTION,
    FRAME,
    FRAME_ID,
    HELPERS,
    INVALID,
    STATUS,
    TIME,
    VALID,
)
from zono_diffusion.tables.headers import (
    Column,
    Field,
    Match,
    match,
    unknown_unit,
    words_of,
)
from zono_diffusion.tables.hints import Hints
from zono_diffusion.tables.numbers import Unit
from zono_diffusion.tables.titles import Title, Titles, fraction_unit


class _Found(NamedTuple):
    title: Title
    fit: Match


@dataclass(frozen=True)
class Layout:
    """The columns by field, and the sensor's name if no column gives it."""

    columns: dict[str, Column]
    name: str = ""


class Header:
    """One line of a file, taken as the titles of the columns."""

    def __init__(self, titles: Sequence[str], fields: Sequence[Field], hints: Hints) -> None:
        self.titles = list(titles)
        while self.titles and not self.titles[-1]:
            self.titles.pop()
        self._read = Titles(self.titles)
        self._fields, self._hints = fields, hints
        self._matches: dict[str, list[_Found]] = {}
        self._numbers = [f for f in fields if f.units and f is not TIME and not f.auxiliary]
        # In a table of readings, the field that names the sensor.
        names = (f for f in fields if f.required and not f.units and TIME in fields)
        self._sensor = next(names, None)
        self.missing = [f.name for f in fields if f.required and not self._may_have(f)]

    def _may_have(self, wanted: Field) -> bool:
        if self._found(wanted, indexed=wanted is not TIME and self._sensor is not None):
            return True
        if self._hints.columns.get(wanted.name, "[")[0] != "[":
            return self.position_of(self._hints.columns[wanted.name].lstrip("-")) is not None
        if wanted is TIME:
            return bool(self._found(ARRIVAL) or self._found(FRAME) or self._hints.rate)
        if wanted is self._sensor and (self._hints.name or self._found(FRAME_ID)):
            return True
        if self._sensor and self._hinted_sensors:
            spoken = (text.lstrip("-") for text in self._hinted_sensors.values())
            return any(self.position_of(text) is not None for text in spoken)
        return bool(self._sensor and self._sensor_columns)

    def position_of(self, spoken: str) -> int | None:
        """The column that a user means by a title or a number, with or without a [unit]."""
        for text in (spoken, spoken.rpartition("[")[0].strip()):
            exact = [i for i, title in enumerate(self.titles) if text and title == text]
            if text.isdecimal() and len(text) < 6 and not exact:
                return int(text) - 1 if 0 < int(text) <= len(self.titles) else None
            words = words_of(text)
            whole = {i for i, title in enumerate(self.titles) if words_of(title) == words}
            loose = {t.position for t in self._read.all if t.words == words and not t.indexed}
            if words and len(found := exact or whole or loose) == 1:
                return min(found)
        return None

    def layouts(self) -> list[Layout]:
        """Raises ValueError where the columns are unclear."""
        self._check_hints()
        mains = self._main_columns()
        layouts = [self._layout(*main) for main in mains]
        if len(layouts) > 1:
            sensor = self._sensor.name if self._sensor else ""
            owners = {each.name or each.columns.get(sensor) for each in layouts}
            if len(owners) < len(layouts) or None in owners:
                raise self._both(mains[0][0], *(main[1].title for main in mains[:2]))
        if self._sensor and any(not e.name and self._sensor.name not in e.columns for e in layouts):
            remedy = self._hints.remedy("name=NAME")
            raise ValueError(f"no column names the {self._sensor.name}; {remedy}")
        for wanted in (each for each in self._numbers if each.required):
            if not layouts:
                self._near(wanted, "")  # which says so if its unit is unknown
            if not layouts or any(wanted.name not in each.columns for each in layouts):
                remedy = self._hints.remedy(f"{wanted.name}=COLUMN")
                raise ValueError(f"it is unclear which column is the {wanted.name}; {remedy}")
        return layouts or [self._layout(None, None, "", "")]

    def _check_hints(self) -> None:
        fields = [each.name for each in (*self._fields, *HELPERS)]
        sensors = self._hints.sensors.values() if self._sensor else ()
        for key in self._hints.columns:
            if key not in fields and key not in sensors and (sensors or not self._sensor):
                hint = near_match(key, [*fields, *sensors])
                raise ValueError(f"--columns: {quoted(key)} is no field or sensor here{hint}")

    def _main_columns(self) -> list[tuple[Field, Column, str, str]]:
        """The first number of each layout, with its path and the sensor that its title names."""
        if self._hinted_sensors:
            return self._sensor_columns
        for wanted in self._numbers:
            if column := self._hinted(wanted, self._hints.columns.get(wanted.name, "")):
                return [(wanted, column, self._read.path_of(column.position), "")]
            if found := _best(self._found(wanted)):
                return [self._main(wanted, each) for each in found]
        ids = self._found(self._sensor, indexed=True) if self._sensor else []
        if self._sensor and self._sensor_columns and not any(each.title.indexed for each in ids):
            return self._sensor_columns
        for wanted in self._numbers[: 1 if self._sensor else 0]:
            if found := _best(self._found(wanted, indexed=True)):
                return [self._main(wanted, each) for each in found]
        return []

    def _main(self, wanted: Field, found: _Found) -> tuple[Field, Column, str, str]:
        return wanted, self._column(wanted, found), found.title.scope, ""

    @cached_property
    def _axes_exchanged(self) -> bool:
        axes = [each for each in self._numbers if each.name in ("x", "y", "z")]
        own = {found.title.position: axis for axis in axes for found in self._found(axis)}
        hinted = {
            axis.name: self._hinted(axis, self._hints.columns.get(axis.name, "")) for axis in axes
        }
        return any(
            column.negated or (column.position in own and own[column.position].name != name)
            for name, column in hinted.items()
            if column
        )

    @cached_property
    def _hinted_sensors(self) -> dict[str, str]:
        fields = {each.name for each in (*self._fields, *HELPERS)}
        return {key: text for key, text in self._hints.columns.items() if key not in fields}

    @cached_property
    def _sensor_columns(self) -> list[tuple[Field, Column, str, str]]:
        """Columns whose title, less the field's name and a unit, is a known sensor's."""
        wanted = self._numbers[0]
        result = []
        for name, text in self._hinted_sensors.items():
            if column := self._hinted(wanted, text):
                result.append((wanted, column, self._read.path_of(column.position), name))
        if self._hinted_sensors:
            return result
        filler = {wanted.name, *wanted.synonyms.split(), "data", "field", "to"}
        for position, title in enumerate(self.titles):
            words = [word for word in words_of(title).split("_") if word not in filler]
            unit = wanted.units.get(words[-1]) if len(words) > 1 else None
            for spelling, its_unit in ((words, None), (words[:-1] if unit else [], unit)):
                if name := self._hints.sensors.get("_".join(spelling), ""):
                    column = Column(position, title, its_unit or self._hinted_unit(wanted))
                    result.append((wanted, column, self._read.path_of(position), name))
                    break
            else:
                path = self._read.path_of(position)
                leaf = self._read.of(position)[-1].words
                if leaf in filler and (name := self._name_in(path)):
                    result.append((wanted, Column(position, title, None), path, name))
        return result

    def _name_in(self, path: str) -> str:
        spellings = map(words_of, [path, *reversed(path.split("/"))] if "#" not in path else [])
        return next(filter(None, map(self._hints.sensors.get, spellings)), "")

    def _layout(self, main: Field | None, column: Column | None, path: str, name: str) -> Layout:
        columns = {main.name: column} if main and column else {}
        helpers = HELPERS if TIME in self._fields else ()
        for wanted in (*self._fields, *helpers):
            if wanted is main or (name and wanted is self._sensor):
                continue
            if (
                wanted.in_own_axes
                and self._axes_exchanged
                and wanted.name not in self._hints.columns
            ):
                continue
            if not columns.keys() & wanted.yields_to and (found := self._near(wanted, path)):
                columns[wanted.name] = found
        if self._sensor and not name and (self._hints.name or self._sensor.name not in columns):
            name = self._hints.name or self._name_in(path)
            if not name and (frame := self._near(FRAME_ID, path)):
                columns[self._sensor.name] = frame
        if name:
            columns |= self._flags_of(name)
        if helpers and FRACTION.name not in columns and (time := columns.get(TIME.name)):
            columns |= self._fraction(time)
        return Layout(columns, name)

    def _flags_of(self, name: str) -> dict[str, Column]:
        """Such as a1_valid beside a1."""
        own, flags = words_of(name), {}
        for flag in (VALID, INVALID, STATUS):
            for words in (f"{own}_{flag.name}", f"{flag.name}_{own}"):
                if (position := self._read.by_words.get(words)) is not None:
                    flags[flag.name] = Column(position, self.titles[position], None)
        return flags

    def _near(self, wanted: Field, path: str) -> Column | None:
        """The field's column among those that belong with this path."""
        if column := self._hinted(wanted, self._hints.columns.get(wanted.name, "")):
            return column
        found = [f for f in self._found(wanted, True) if path.startswith(f.title.scope)]
        if wanted is TIME:
            found = [f for f in found if not self._read.is_fraction(f.title)]
            # A message's own stamp says when it was measured, and a time beside it may not.
            found = [
                f for f in found if self._read.is_stamp(f.title) and not f.fit.unknown_unit
            ] or found
        nearest = max((len(f.title.scope) for f in found if not f.fit.unknown_unit), default=0)
        best = _best([f for f in found if len(f.title.scope) == nearest])
        if wanted is FRACTION or (wanted.auxiliary and len(best) != 1):
            return None
        if len(best) > 1:
            raise self._both(wanted, *(self.titles[f.title.position] for f in best[:2]))
        if found and not best:
            title, fit = found[0]
            raise unknown_unit(wanted, self.titles[title.position], fit.unknown_unit)
        return self._column(wanted, best[0]) if best else None

    def _fraction(self, time: Column) -> dict[str, Column]:
        for title in self._read.of(time.position):
            if found := self._read.fraction_beside(title, True) or self._read.fraction_beside(
                title, False
            ):
                unit = fraction_unit(found)
                return {FRACTION.name: Column(found.position, self.titles[found.position], unit)}
        return {}

    def _found(self, wanted: Field, indexed: bool = False) -> list[_Found]:
        if (found := self._matches.get(wanted.name)) is None:
            found = [_Found(t, m) for t in self._read.all if (m := match(wanted, t.text, t.words))]
            if wanted is TIME and not found:
                seconds = (t for t in self._read.all if self._read.fraction_beside(t, paired=True))
                found = [_Found(title, Match(Unit(), True, "")) for title in seconds]
            self._matches[wanted.name] = found
        return [each for each in found if indexed or not each.title.indexed]

    def _column(self, wanted: Field, found: _Found) -> Column:
        position = found.title.position
        return Column(position, self.titles[position], self._hinted_unit(wanted) or found.fit.unit)

    def _hinted_unit(self, wanted: Field) -> Unit | None:
        text = self._hints.columns.get(wanted.name, "")
        return _unit_in(wanted, text) if text.startswith("[") else None

    def _hinted(self, wanted: Field, text: str) -> Column | None:
        if not text or text.startswith("["):
            return None
        spoken = text.lstrip("-")
        if (position := self.position_of(spoken)) is None:
            hint = near_match(spoken, self.titles)
            raise ValueError(f"--columns: no single column is {quoted(spoken)}{hint}")
        title = self.titles[position]
        unit = wanted.units.get(words_of(title).rpartition("_")[2]) or self._hinted_unit(wanted)
        if spoken.endswith("]") and words_of(spoken) != words_of(title):
            unit = _unit_in(wanted, spoken)
        return Column(position, title, unit, negated=spoken != text)

    def _both(self, wanted: Field, first: str, second: str) -> ValueError:
        choice = f"{wanted.name}=COLUMN"
        if self._sensor and wanted in self._numbers:
            choice += f'" or, for each {self._sensor.name}, "{self._hints.table}: NAME=COLUMN'
        cause = f"both {quoted(first)} and {quoted(second)} could be the {wanted.name}"
        return ValueError(f"{cause}; {self._hints.remedy(choice)}")


def _unit_in(wanted: Field, text: str) -> Unit:
    word = words_of(text.rpartition("[")[2])
    if word not in wanted.units:
        raise unknown_unit(wanted, text, word)
    return wanted.units[word]


def _best(found: list[_Found]) -> list[_Found]:
    """One for each column whose unit is understood, and a field's own name before a synonym."""
    understood = [each for each in found if not each.fit.unknown_unit]
    best = [
        each for each in understood if not (each.fit.is_synonym or each.title.aliased)
    ] or understood
    return list({each.title.position: each for each in best}.values())


def known_sensors(hints: Hints, spellings: dict[str, str]) -> Hints:
    """Adds spellings by which a title can name a sensor. One that fits two sensors fits none."""
    sensors = dict(hints.sensors)
    for spelling, name in spellings.items():
        words = words_of(spelling)
        sensors[words] = name if sensors.get(words, name) == name else ""
    return replace(hints, sensors={words: name for words, name in sensors.items() if words})
