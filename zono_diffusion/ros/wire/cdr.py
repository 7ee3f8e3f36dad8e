"""The few CDR types in the messages that observers exchange.

The generated deserializer allocates whatever length a message claims, before it looks for the data.
This reader never goes past the bytes that it was given, and it reads straight into arrays.
"""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.stamps import NANOSECONDS

_LITTLE_ENDIAN, _BIG_ENDIAN = b"\x00\x01", b"\x00\x00"
# Alignment counts from the end of this preamble.
_PREAMBLE = 4
_LONGEST_TEXT = 4096
_SCALARS = {order: {code: struct.Struct(order + code) for code in "BHIi"} for order in "<>"}
_ELEMENTS = {order: {code: np.dtype(order + code) for code in "BHqd"} for order in "<>"}
# The arguments of np.frombuffer: the bytes, the type, the count and the offset.
Doubles = tuple[bytes, np.dtype[Any], int, int]


class Reader:
    """Types go by their `struct` codes. Every method raises BadMessageError past the end."""

    def __init__(self, data: bytes) -> None:
        if not data.startswith((_LITTLE_ENDIAN, _BIG_ENDIAN)):
            raise BadMessageError("malformed")
        order = "<" if data[1] else ">"
        self._scalars, self._elements = _SCALARS[order], _ELEMENTS[order]
        self._data, self._at = data, _PREAMBLE

    def integer(self, code: str) -> int:
        scalar = self._scalars[code]
        start = self._at + (_PREAMBLE - self._at) % scalar.size
        self._at = start + scalar.size
        try:
            value: int = scalar.unpack_from(self._data, start)[0]
        except struct.error:
            raise BadMessageError("malformed") from None
        return value

    def number(self) -> float:
        return float(np.frombuffer(self._data, self._elements["d"], 1, self._take(8, 1))[0])

    def stamp(self) -> int:
        seconds, nanoseconds = self.integer("i"), self.integer("I")
        if nanoseconds >= NANOSECONDS:
            raise BadMessageError("malformed")
        return seconds * NANOSECONDS + nanoseconds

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
        element, count = self._elements[code], self.integer("I")
        start = self._take(element.itemsize, count) if count else 0
        return np.frombuffer(self._data, element, count, start)

    def doubles(self, arrays: int) -> list[Doubles]:
        """Passes over several arrays of doubles, most of which a caller has no use for."""
        data, at, found = self._data, self._at, []
        length, element = self._scalars["I"].unpack_from, self._elements["d"]
        for _ in range(arrays):
            at += -at % 4 + 4
            count = length(data, at - 4)[0] if at <= len(data) else 0
            if count:
                at += (_PREAMBLE - at) % 8
            found.append((data, element, count, at))
            at += 8 * count
        if at > len(data):
            raise BadMessageError("malformed")
        self._at = at
        return found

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

    def integer(self, code: str, value: int) -> None:
        scalar = _SCALARS["<"][code]
        self._put(scalar.size, scalar.pack(value))

    def number(self, value: float) -> None:
        self._put(8, struct.pack("<d", value))

    def stamp(self, stamp: int) -> None:
        self._put(4, struct.pack("<iI", *divmod(stamp, NANOSECONDS)))

    def text(self, text: str) -> None:
        encoded = text.encode() + b"\0"
        self._put(4, len(encoded).to_bytes(4, "little") + encoded)

    def array(self, code: str, values: NDArray[Any]) -> None:
        self.integer("I", values.size)
        if values.size:
            element = _ELEMENTS["<"][code]
            self._put(element.itemsize, values.astype(element, copy=False).tobytes())

    def _put(self, alignment: int, data: bytes) -> None:
        self._data += bytes((_PREAMBLE - len(self._data)) % alignment) + data
