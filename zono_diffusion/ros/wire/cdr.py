"""The few CDR types in the messages that observers exchange.

The generated deserializer allocates whatever length a message claims, before it looks for the data.
This reader never goes past the bytes that it was given, and it reads straight into arrays.
"""

import re
import struct
import sys
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zono_diffusion._kernels import doubles_at
from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.sets.arrays import Floats

_LITTLE_ENDIAN, _BIG_ENDIAN = b"\x00\x01", b"\x00\x00"
# Alignment counts from the end of this preamble.
_PREAMBLE = 4
_LONGEST_TEXT = 4096
_NATIVE = "<" if sys.byteorder == "little" else ">"
# A set that no reading bounds can grow this far before its node drops it.
_LARGEST = 1e30
_ELEMENTS = {order: {code: np.dtype(order + code) for code in "BHqd"} for order in "<>"}
# Where some doubles begin, and how many there are.
Span = tuple[int, int]


class Reader:
    """Types go by their `struct` codes. Every method raises BadMessageError past the end."""

    def __init__(self, data: bytes) -> None:
        if not data.startswith((_LITTLE_ENDIAN, _BIG_ENDIAN)):
            raise BadMessageError("malformed")
        self._order = "<" if data[1] else ">"
        self._data, self._at = data, _PREAMBLE

    def fields(self, codes: str) -> tuple[Any, ...]:
        layout = _layout(self._order, self._at % 8, codes)
        try:
            values = layout.unpack_from(self._data, self._at)
        except struct.error:
            raise BadMessageError("malformed") from None
        self._at += layout.size
        return values

    def integer(self, code: str) -> int:
        value: int = self.fields(code)[0]
        return value

    def stamp(self) -> int:
        return joined_stamp(*self.fields("iI"))

    def text(self) -> str:
        size = self.integer("I")
        if size > _LONGEST_TEXT:
            raise BadMessageError("malformed")
        start = self._take(1, size)
        return self._data[start : start + size - 1].decode(errors="replace")

    def skip(self, expected: bytes) -> bool:
        """Passes over these bytes, if they come next."""
        found = self._data.startswith(expected, self._at)
        self._at += len(expected) * found
        return found

    def consumed(self) -> bytes:
        """All that was read, without the preamble."""
        return self._data[_PREAMBLE : self._at]

    def array(self, code: str) -> NDArray[Any]:
        """A view of the message, which is neither aligned nor writable."""
        element, count = _ELEMENTS[self._order][code], self.integer("I")
        start = self._take(element.itemsize, count) if count else 0
        return np.frombuffer(self._data, element, count, start)

    def spans(self, arrays: int) -> list[Span]:
        """Passes over several arrays of doubles, most of which a caller has no use for."""
        data, at, found = self._data, self._at, []
        length = _layout(self._order, _PREAMBLE, "I").unpack_from
        for _ in range(arrays):
            at += -at % 4 + 4
            count = length(data, at - 4)[0] if at <= len(data) else 0
            if count:
                at += (_PREAMBLE - at) % 8
            found.append((at, count))
            at += 8 * count
        if at > len(data):
            raise BadMessageError("malformed")
        self._at = at
        return found

    def matrix(self, span: Span, width: int, least: int, most: int) -> Floats:
        """Of between `least` and `most` rows."""
        rows, rest = divmod(span[1], width)
        if rest or not least <= rows <= most:
            raise BadMessageError("wrong size")
        values = doubles_at(self._data, span[0], rows, width, self._order != _NATIVE, _LARGEST)
        if values is None:
            raise BadMessageError("not finite")
        return values

    def _take(self, size: int, count: int) -> int:
        start = self._at + (_PREAMBLE - self._at) % size
        self._at = start + size * count
        if self._at > len(self._data):
            raise BadMessageError("malformed")
        return start


class Writer:
    def __init__(self) -> None:
        self._data = bytearray(_LITTLE_ENDIAN.ljust(_PREAMBLE, b"\0"))

    def __bytes__(self) -> bytes:
        return bytes(self._data)

    def written(self) -> bytes:
        """Without the preamble, for `repeat` at a place that is aligned as the start is."""
        return bytes(self._data[_PREAMBLE:])

    def repeat(self, written: bytes) -> None:
        self._data += written

    def fields(self, codes: str, *values: float) -> None:
        self._data += _layout("<", len(self._data) % 8, codes).pack(*values)

    def integer(self, code: str, value: int) -> None:
        self.fields(code, value)

    def stamp(self, stamp: int) -> None:
        self.fields("iI", *divmod(stamp, NANOSECONDS))

    def text(self, text: str) -> None:
        encoded = text.encode() + b"\0"
        self.fields("I", len(encoded))
        self._data += encoded

    def array(self, code: str, values: NDArray[Any]) -> None:
        data, count = self._data, values.size
        # Fields of no length align what follows.
        data += _layout("<", len(data) % 8, f"I0{code}" if count else "I").pack(count)
        if count:
            data += values.astype(_ELEMENTS["<"][code], copy=False).tobytes()


def joined_stamp(seconds: int, nanoseconds: int) -> int:
    if nanoseconds >= NANOSECONDS:
        raise BadMessageError("malformed")
    return seconds * NANOSECONDS + nanoseconds


@cache
def _layout(order: str, start: int, codes: str) -> struct.Struct:
    """Of fields that begin so far into a message, each on a multiple of its size."""
    padded, at = order, start - _PREAMBLE
    for code in re.findall(r"0?\D", codes):
        padding = -at % struct.calcsize(order + code[-1])
        padded += "x" * padding + code
        at += padding + struct.calcsize(order + code)
    return struct.Struct(padded)
