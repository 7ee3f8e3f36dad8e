"""`Reading` as bytes. It is the most frequent message, and rclpy converts it at twice the cost."""

from typing import NamedTuple

from zono_diffusion.ros.wire.cdr import Reader, Writer
from zono_diffusion.sets.arrays import Floats


class _Time(NamedTuple):
    sec: int
    nanosec: int


class _Header(NamedTuple):
    stamp: _Time
    frame_id: str


class Reading(NamedTuple):
    """Has the fields of the message."""

    header: _Header
    values: Floats


def encode_reading(stamp: int, values: Floats, frame: str = "") -> bytes:
    writer = Writer()
    writer.stamp(stamp)
    writer.text(frame)
    writer.array("d", values)
    return bytes(writer)


def decode_reading(data: bytes) -> Reading:
    """Raises BadMessageError."""
    reader = Reader(data)
    header = _Header(_Time(*reader.fields("iI")), reader.text())
    return Reading(header, reader.array("d"))
