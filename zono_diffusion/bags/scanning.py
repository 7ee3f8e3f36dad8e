"""Reads MCAP and ROS 1 files from the front, for those whose index was never written.

The formats are specified at mcap.dev/spec and wiki.ros.org/Bags/Format/2.0.
"""

import bz2
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from io import SEEK_END, BytesIO
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

MCAP_MAGIC, ROS1_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n"
_BLOCK = 2**16
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"


class Channel(NamedTuple):
    topic: str
    message_type: str
    definition: str  # empty if the bag has none
    is_idl: bool
    is_ros1: bool


# A channel, a record time and the serialized message.
Record = tuple[Channel, int, bytes]


class _Bytes:
    """Reads up to `end`, and raises EOFError rather than give less than was asked for."""

    def __init__(self, file: BinaryIO, end: int) -> None:
        self._file, self._end = file, end

    @classmethod
    def of(cls, data: bytes) -> "_Bytes":
        return cls(BytesIO(data), len(data))

    @property
    def left(self) -> int:
        return self._end - self._file.tell()

    def take(self, count: int) -> bytes:
        if count > self.left:
            raise EOFError
        return self._file.read(count)

    def up_to(self, count: int) -> bytes:
        return self.take(min(count, self.left))

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))

    def sized(self) -> bytes:
        return self.take(*self.numbers("I"))

    def text(self) -> str:
        return self.sized().decode(errors="replace")


def zstd() -> Any:
    """The module that rosbags has brought along."""
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def scan(path: Path) -> Iterator[Record]:
    """Every whole message up to where the file ends. Raises ValueError for damage before that."""
    with path.open("rb") as file:
        data = _Bytes(file, written_length(file))
        is_mcap = file.read(len(MCAP_MAGIC)) == MCAP_MAGIC
        file.seek(len(MCAP_MAGIC if is_mcap else ROS1_MAGIC))
        try:
            yield from _mcap(data, {}, {}) if is_mcap else _ros1(data, {})
        except EOFError:
            return


def written_length(file: BinaryIO) -> int:
    """After a loss of power, the end of a file can be zeros that were never written."""
    end = size = file.seek(0, SEEK_END)
    while end:
        start = file.seek(max(end - _BLOCK, 0))
        end = start + len(file.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    file.seek(0)
    # A record may well end in a few zeros of its own.
    return size if size - end <= 8 else end


def _mcap(
    data: _Bytes, schemas: dict[int, tuple[str, str, str]], channels: dict[int, Channel]
) -> Iterator[Record]:
    while data.left:
        kind, length = data.numbers("BQ")
        record = _Bytes.of(data.up_to(length) if kind == _CHUNK else data.take(length))
        if kind == _SCHEMA:
            (key,) = record.numbers("H")
            schemas[key] = record.text(), record.text(), record.text()
        elif kind == _CHANNEL:
            key, schema = record.numbers("HH")
            name, language, definition = schemas.get(schema, ("", "", ""))
            topic, is_ros1 = record.text(), record.text() == "ros1"
            channels[key] = Channel(topic, _type(name), definition, "idl" in language, is_ros1)
        elif kind == _MESSAGE:
            key, _, time, _ = record.numbers("HIQQ")
            if key in channels:
                yield channels[key], time, record.take(record.left)
        elif kind == _CHUNK:
            yield from _mcap(_mcap_chunk(record), schemas, channels)
        elif kind == _DATA_END:
            return


def _mcap_chunk(record: _Bytes) -> _Bytes:
    *_, size, checksum = record.numbers("QQQI")
    content = _unpacked(record.text(), record.up_to(*record.numbers("Q")))
    if checksum and len(content) == size and zlib.crc32(content) != checksum:
        raise ValueError("a chunk does not match its checksum")
    return _Bytes.of(content)


def _ros1(data: _Bytes, channels: dict[bytes, Channel]) -> Iterator[Record]:
    while data.left:
        header = _fields(data.sized())
        kind, (length,) = header.get(b"op"), data.numbers("I")
        if kind == _ROS1_CHUNK:
            # The chunk that was open at the end has a length of zero.
            packing = header[b"compression"].decode()
            content = _unpacked(packing, data.up_to(length or data.left))
            yield from _ros1(_Bytes.of(content), channels)
            continue
        content = data.take(length)
        if kind == _ROS1_CONNECTION:
            about = {key: text.decode(errors="replace") for key, text in _fields(content).items()}
            name, definition = _type(about[b"type"]), about[b"message_definition"]
            topic = header[b"topic"].decode(errors="replace")
            channels[header[b"conn"]] = Channel(topic, name, definition, False, True)
        elif kind == _ROS1_MESSAGE and header[b"conn"] in channels:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield channels[header[b"conn"]], seconds * 10**9 + nanoseconds, content


def _fields(header: bytes) -> dict[bytes, bytes]:
    data, fields = _Bytes.of(header), {}
    while data.left:
        name, _, value = data.sized().partition(b"=")
        fields[name] = value
    return fields


def _type(name: str) -> str:
    """ROS 1 leaves out the /msg/."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def _unpacked(packing: str, data: bytes) -> bytes:
    """As much as there is, if the data is cut off."""
    if packing in ("", "none"):
        return data
    unpackers: dict[str, Callable[[], Any]] = {
        "zstd": zstd().ZstdDecompressor,
        "lz4": import_module("lz4.frame").LZ4FrameDecompressor,
        "bz2": bz2.BZ2Decompressor,
    }
    if packing not in unpackers:
        raise ValueError("a chunk has an unknown compression")
    return bytes(unpackers[packing]().decompress(data))
