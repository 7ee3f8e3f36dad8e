"""Typed reading of a YAML mapping, with errors that name the file, the line and the key."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from zono_diffusion.configuration.yaml_file import Document, KeyPath
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_MAGNITUDE, MAX_NAME_LENGTH
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.sets.arrays import Floats, checked
from zono_diffusion.tables.numbers import parse_number

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Value:
    """A value in a document. `data` may hold other Values, where --set replaced a part."""

    document: Document
    path: KeyPath
    data: Any
    # The key as a user would write it; an override's document has no keys of its own.
    label: str = ""

    def error(self, cause: object) -> InputError:
        line = self.document.line_of(self.path) if self.path else None
        place = self.document.source + (f":{line}" if line else "")
        return InputError(f"{place}: {self.label}: {cause}" if self.label else f"{place}: {cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Adds this place to the errors of a constructor that knows nothing of files."""
        try:
            yield
        except InputError as error:
            raise self.error(error) from None

    def number(self, least: float = -MAX_MAGNITUDE, most: float = MAX_MAGNITUDE) -> float:
        if isinstance(self.data, bool) or not isinstance(self.data, int | float | str):
            raise self.error(f"expected a number, not {self._kind()}")
        try:
            number = parse_number(self.data) if isinstance(self.data, str) else float(self.data)
        except ValueError as cause:
            raise self.error(cause) from None
        if least == 0 and number < 0:
            raise self.error(f"must not be negative, but is {number:g}")
        if not (math.isfinite(number) and least <= number <= most):
            raise self.error(f"must be between {least:g} and {most:g}, not {number:g}")
        return number

    def integer(self, least: int = 0, most: int = 2**53) -> int:
        number = self.number(least, most)
        if not number.is_integer():
            raise self.error(f"expected a whole number, not {number:g}")
        return int(number)

    def flag(self) -> bool:
        word = str(self.data).strip().lower()
        if word not in _FLAGS:
            raise self.error(f"expected true or false, not {self._kind()}")
        return _FLAGS[word]

    def text(self) -> str:
        """As written, so that a name like 007 stays what it is."""
        if self.data is None or isinstance(self.data, list | dict):
            raise self.error(f"expected text, not {self._kind()}")
        if isinstance(self.data, str):
            return self.data.strip()
        return self.document.text_of(self.path) or str(self.data)

    def name(self) -> str:
        return checked_name(self.text(), self)

    def choice(self, options: Collection[str]) -> str:
        word = self.text()
        if word.lower() not in options:
            hint = near_match(word, options) or f" (one of {', '.join(options)})"
            raise self.error(f"unknown value {quoted(word)}{hint}")
        return word.lower()

    def items(self) -> list["Value"]:
        """A list's items. Anything else is a list of one."""
        if not isinstance(self.data, list):
            return [self]
        return [self._child(i, f"{self.label}[{i}]") for i in range(len(self.data))]

    def array(self, *shape: int | None) -> Floats:
        """Numbers of this shape, where None is any size. A single row may drop its brackets."""
        numbers = self._numbers()
        try:
            return checked("it", numbers, *shape)
        except InputError as cause:
            raise self.error(str(cause).removeprefix("it ")) from None

    def entries(self) -> dict[str, "Value"]:
        """A mapping's values under their keys as written. Nothing is an empty mapping."""
        if self.data is not None and not isinstance(self.data, dict):
            raise self.error(f"expected keys and values, not {self._kind()}")
        prefix = f"{self.label}." if self.label else ""
        return {key: self._child(key, prefix + key) for key in self.data or {}}

    def plain(self) -> Any:
        """The data, with every override in its place."""
        if isinstance(self.data, dict):
            return {key: value.plain() for key, value in self.entries().items()}
        return [item.plain() for item in self.items()] if isinstance(self.data, list) else self.data

    def _child(self, step: str | int, label: str) -> "Value":
        data = self.data[step]
        if isinstance(data, Value):
            return Value(data.document, data.path, data.data, label)
        return Value(self.document, (*self.path, step), data, label)

    def _numbers(self) -> Any:
        if isinstance(self.data, list):
            return [item._numbers() for item in self.items()]
        return self.number()

    def _kind(self) -> str:
        kinds = {list: "a list", dict: "a mapping", type(None): "nothing"}
        return kinds.get(type(self.data)) or quoted(str(self.data))


def checked_name(name: str, place: Value) -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise place.error(f"a name must be 1 to {MAX_NAME_LENGTH} printable characters")
    return name


class Section(Mapping[str, Value]):
    """A mapping with known keys, in any letter case. A key with no value counts as absent."""

    def __init__(
        self, value: Value, keys: Collection[str], defaults: "Section | None" = None
    ) -> None:
        self.value = value
        spellings = {key.lower(): key for key in keys}
        self._values: dict[str, Value] = {}
        for written, entry in value.entries().items():
            key = spellings.get(written.strip().lower())
            if key is None:
                hint = near_match(written, keys) or f" (known here: {', '.join(keys)})"
                raise entry.error(f"unknown key{hint}")
            if key in self._values:
                raise entry.error("this key is given twice")
            if entry.data is not None:
                self._values[key] = entry
        self.own = frozenset(self._values)
        self._values = {k: v for k, v in (defaults or {}).items() if k in keys} | self._values

    def __getitem__(self, key: str) -> Value:
        if key not in self._values:
            raise self.value.error(f"the key {key!r} is missing")
        return self._values[key]

    def __contains__(self, key: object) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def get(self, key: str, default: Any = None) -> Any:
        return self._values.get(key, default)

    def at(self, key: str, default: Any) -> Value:
        """The key's value, or else a default that reads like one."""
        if key in self._values:
            return self._values[key]
        label = f"{self.value.label}.{key}" if self.value.label else key
        return Value(self.value.document, (*self.value.path, key), default, label)

    def replace(self, key: str, data: Any) -> None:
        """Gives a key other data, in the same place of the file."""
        self._values[key] = replace(self[key], data=data)

    def section(self, key: str, keys: Collection[str]) -> "Section":
        return Section(self.at(key, None), keys)

    def numbers(self, *keys: str) -> dict[str, Any]:
        """Those of these keys that are given, as numbers that are not negative."""
        return {key: self[key].number(0) for key in keys if key in self}

    def flags(self, *keys: str) -> dict[str, Any]:
        return {key: self[key].flag() for key in keys if key in self}
