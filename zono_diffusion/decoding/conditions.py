"""A source's `where`: tests on fields that a message, or an entry of its array, has to pass."""

import math
import operator
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from zono_diffusion.decoding.field_paths import FieldPath
from zono_diffusion.errors import InputError
from zono_diffusion.phrases import quoted

EVERY_TARGET = ""
_BIT = re.compile(r"(.+)\.bit([0-5]?\d|6[0-3])", re.ASCII)
_COMPARISON = re.compile(r"(!=|<=|>=|<|>|)\s*(.*)", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FLAGS = {"true": 1, "false": 0}
_FLOAT32_ERROR = 2e-7


@dataclass(frozen=True)
class Condition:
    """The field, or a bit of it, equals one of the plain values and meets every comparison."""

    path: FieldPath
    bit: int | None
    # Pairs of a target, or EVERY_TARGET, and its values as they were written.
    wanted: tuple[tuple[str, tuple[str, ...]], ...]

    @classmethod
    def parse(cls, key: str, wanted: dict[str, tuple[str, ...]]) -> "Condition":
        match = _BIT.fullmatch(key.strip())
        path, bit = (match[1], int(match[2])) if match else (key, None)
        return cls(FieldPath.parse(path), bit, tuple(wanted.items()))

    def __str__(self) -> str:
        return f"{self.path}" + ("" if self.bit is None else f".bit{self.bit}")

    def values_for(self, target: str) -> tuple[str, ...]:
        wanted = dict(self.wanted)
        if (values := wanted.get(target, wanted.get(EVERY_TARGET))) is None:
            whose = f"the target {quoted(target)}" if target else "a target without a name"
            raise InputError(f"{self} has no value for {whose}")
        return tuple(value.replace("{target}", target) for value in values)

    def test(self, target: str, is_text: bool) -> Callable[[Any], bool]:
        """Raises InputError if the values do not fit the kind of field."""
        if is_text and self.bit is not None:
            raise InputError(f"{self.path} is text, which has no bits")
        terms = [self._term(value, is_text) for value in self.values_for(target)]
        options = [value for sign, value in terms if not sign]
        banned = [value for sign, value in terms if sign == "!="]
        limits = [(_ORDERS[sign], value) for sign, value in terms if sign in _ORDERS]
        bit = self.bit

        def holds(field: Any) -> bool:
            if not (is_text or math.isfinite(field)):
                return False
            if bit is not None:
                field = int(field) >> bit & 1
            return (
                (not options or any(_equal(field, value) for value in options))
                and not any(_equal(field, value) for value in banned)
                and all(compare(field, value) for compare, value in limits)
            )

        return holds

    def _term(self, text: str, is_text: bool) -> tuple[str, Any]:
        sign, value = _COMPARISON.findall(text)[0]
        if is_text:
            if sign in _ORDERS:
                raise InputError(f"{self.path} is text, so {sign} cannot compare it")
            return sign, value
        number = number_in(value)
        if number is None or (self.bit is not None and number not in (0, 1)):
            needed = "a number" if self.bit is None else "0 or 1"
            raise InputError(f"{self} is {needed}, so it is never {quoted(value)}")
        return sign, number


def number_in(text: str) -> float | None:
    """A decimal or 0x number, true or false. An integer stays one, so that no digit is lost."""
    word = text.lower()
    for parse in _FLAGS.__getitem__, lambda w: int(w, 16 if w.startswith("0x") else 10), float:
        with suppress(KeyError, ValueError):
            return number if abs(number := parse(word)) < 2**64 else None
    return None


def _equal(field: Any, value: Any) -> bool:
    if isinstance(value, float):
        return math.isclose(field, value, rel_tol=_FLOAT32_ERROR)
    return bool(field == value)
