"""Between an observer's messages and the serialized `Zonotope` and `Measurements`.

A publisher takes the bytes as they are, and a subscription with `raw=True` delivers them.
"""

import math
from functools import lru_cache

import numpy as np
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from zono_diffusion import limits
from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.course import Place
from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.observer.messages import (
    PART,
    SENSOR,
    STAMP,
    Estimate,
    Origin,
    ReadingBatch,
    Rows,
    Slices,
    Status,
)
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.ros.wire.cdr import Reader, Writer, joined_stamp
from zono_diffusion.ros.wire.row_traits import DOUBT, OFFSET, gathered, spelled_out
from zono_diffusion.sets.arrays import Floats, all_usable
from zono_diffusion.sets.constraints import BEARING, KIND, LOWER, STRIP, UPPER, VECTOR, YAW
from zono_diffusion.sets.nested import NestedSets, Outlines
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import BOX_NORMALS, Polyhedron
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.zonotope import Zonotope

_CODES = {Status.GUARANTEED: 1, Status.RECOVERING: 2, Status.PROBABILISTIC: 3}
_STATUSES = {code: status for status, code in _CODES.items()}
_LATEST_STAMP = 2**31 * NANOSECONDS
_MOST_FACES = 128
_MOST_SLICES, _MOST_GUESS_NUMBERS = 256, 64
_FRAME, _TRACKED = 1, 2
_STAMP_BYTES = 8
_UNIT_TOLERANCE = 1e-9


class OtherTermsError(BadMessageError):
    """The sender works in another frame or model, so its numbers mean something else."""

    def __init__(self, cause: str, origin: Origin) -> None:
        super().__init__(cause)
        self.origin = origin


def time_message(stamp: int) -> Time:
    seconds, nanoseconds = divmod(stamp, NANOSECONDS)
    return Time(sec=seconds, nanosec=nanoseconds)


def stamp_of(time: Time) -> int:
    return int(time.sec * NANOSECONDS + time.nanosec)


def header_message(stamp: int, frame: str) -> Header:
    return Header(stamp=time_message(stamp), frame_id=frame)


def encode_estimate(estimate: Estimate) -> bytes:
    writer, region = _begun(estimate.origin, estimate.stamp), estimate.region
    epoch = divmod(estimate.epoch, NANOSECONDS)
    writer.fields("BiIH", _CODES[estimate.status], *epoch, region.dimension)
    zonotope = estimate.zonotope
    for values in zonotope.center, zonotope.generators, region.outline.vertices:
        writer.array("d", values)
    if isinstance(region, Polyhedron):
        writer.array("d", region.faces)
        writer.array("d", region.vertices)
    else:
        writer.fields("II", 0, 0)
    return bytes(writer)


def encode_slices(estimate: Estimate) -> bytes | None:
    """As `HeadingSlices`."""
    if estimate.slices is None:
        return None
    writer, (sets, place) = _begun(estimate.origin, estimate.stamp), estimate.slices
    first, width, slack, sizes, corners, guess = sets.outlines()
    writer.stamp(estimate.epoch)
    writer.stamp(place.stamp)
    basis = _FRAME * (place.sample is not None) + _TRACKED * place.on_sample
    writer.fields("BiIHHd", basis, *divmod(place.sample or 0, NANOSECONDS), first, width, slack)
    writer.array("H", np.array(sizes))
    writer.array("d", corners)
    writer.array("d", guess)
    return bytes(writer)


def encode_batch(batch: ReadingBatch, speed: float = 0.0) -> bytes:
    writer, (keys, table, _) = _begun(batch.origin, batch.stamp), spelled_out(batch.rows, speed)
    writer.integer("H", table.shape[1] - VECTOR.start)
    for code, column in ("q", STAMP), ("H", SENSOR), ("H", PART):
        writer.array(code, keys[:, column])
    writer.array("B", table[:, KIND])
    for values in table[:, LOWER], table[:, UPPER], table[:, VECTOR]:
        writer.array("d", values)
    return bytes(writer)


def _begun(origin: Origin, stamp: int) -> Writer:
    writer = Writer()
    writer.stamp(stamp)
    writer.repeat(_texts(origin))
    return writer


@lru_cache(maxsize=1024)
def _texts(origin: Origin) -> bytes:
    """What follows the stamp is the same in all of a sender's messages."""
    writer = Writer()
    for text in origin.frame, origin.sender, origin.target, origin.model:
        writer.text(text)
    return writer.written()


class Decoder:
    """Takes any bytes. Raises BadMessageError unless they are a message that fits the network.

    It is quickest if all messages come from one sender.
    """

    def __init__(self, spec: NetworkSpec) -> None:
        self._spec, self._dimension = spec, spec.setting.dimension
        self._region_type = spec.new_estimator().region_type
        # One sender's texts are the same in every message, so those last read are tried first.
        self._known: tuple[bytes, Origin] | None = None
        # The last slices, with their tick and epoch, until a set takes them along.
        self._slices: tuple[int, int, Slices] | None = None

    def estimate(self, data: bytes) -> Estimate:
        reader, origin, stamp = self._opened(data)
        code, seconds, nanoseconds, dimension = reader.fields("BiIH")
        status, epoch = _STATUSES.get(code), joined_stamp(seconds, nanoseconds)
        if status is None:
            raise BadMessageError("unknown status")
        self._check_dimension(dimension)
        center, generators, outline, faces, _ = reader.spans(5)
        region: Region
        if issubclass(self._region_type, Polygon):
            region = Polygon.hull(reader.matrix(outline, 2, 1, limits.MAX_VERTICES))
        elif issubclass(self._region_type, Polyhedron):
            region = _solid(reader.matrix(faces, 4, len(BOX_NORMALS), _MOST_FACES))
        else:
            middle = reader.matrix(center, dimension, 1, 1)[0]
            region = Zonotope.of_kernel(
                (middle, reader.matrix(generators, dimension, 0, len(data)))
            )
        held, self._slices = self._slices, None
        fits = held and held[1] == epoch and 0 <= stamp - held[0] <= self._spec.period_ns
        slices = held[2] if held and fits else None
        limit = self._spec.max_generators
        return Estimate(origin, stamp, status, epoch, region, limit, slices=slices)

    def slices(self, data: bytes) -> None:
        """Keeps them for the next set. Two topics keep no order, so that may be a tick on."""
        reader, _, stamp = self._opened(data)
        *times, basis, seconds, nanoseconds, first, width, slack = reader.fields("iIiIBiIHHd")
        epoch, instant = joined_stamp(*times[:2]), joined_stamp(*times[2:])
        sizes = reader.array("H")[: _MOST_SLICES + 1].tolist()
        if not 0 < len(sizes) <= _MOST_SLICES or max(sizes) > limits.MAX_VERTICES:
            raise BadMessageError("wrong size")
        (numbers, guess), count = reader.spans(2), sum(sizes)
        arrays = (
            reader.matrix(numbers, 2, max(count, 1), count),
            reader.matrix(guess, 1, 0, _MOST_GUESS_NUMBERS),
        )
        try:
            sets = NestedSets.of_outlines(Outlines(first, width, slack, sizes, *arrays))
        except ValueError:
            raise BadMessageError("the slices do not fit a turn") from None
        sample = joined_stamp(seconds, nanoseconds)
        if instant > stamp or basis > _FRAME + _TRACKED:
            raise BadMessageError("malformed")
        place = Place(instant, sample if basis & _FRAME else None, bool(basis & _TRACKED))
        self._slices = stamp, epoch, Slices(sets, place)

    def batch(self, data: bytes) -> ReadingBatch:
        reader, origin, stamp = self._opened(data)
        self._check_dimension(reader.integer("H"))
        *columns, vectors = (reader.array(code) for code in "qHHBddd")
        count = len(columns[0])
        # Each reading can have two rows that describe it.
        if count > limits.MAX_ROWS_PER_TICK * (3 if (columns[3][-1:] >= DOUBT).any() else 1):
            raise BadMessageError("too many readings in one tick")
        if set(map(len, columns)) != {count} or len(vectors) != count * self._dimension:
            raise BadMessageError("wrong size")
        keys = np.empty((count, 3), dtype=np.int64)
        table = np.empty((count, VECTOR.start + self._dimension))
        keys[:, STAMP], keys[:, SENSOR], keys[:, PART] = columns[:3]
        table[:, KIND], table[:, LOWER], table[:, UPPER] = columns[3:]
        table[:, VECTOR] = vectors.reshape(count, self._dimension)
        rows = Rows(keys, table)
        kinds = _checked_kinds(rows)
        if not kinds.isdisjoint((BEARING, YAW, OFFSET)) and not self._spec.reads_heading:
            raise BadMessageError("no sensor of this configuration depends on the heading")
        return ReadingBatch(
            origin, stamp, rows if kinds.isdisjoint((DOUBT, OFFSET)) else gathered(rows)
        )

    def _opened(self, data: bytes) -> tuple[Reader, Origin, int]:
        if len(data) > limits.MAX_MESSAGE_BYTES:
            raise BadMessageError("oversized")
        reader = Reader(data)
        stamp = reader.stamp()
        if self._known and reader.skip(self._known[0]):
            return reader, self._known[1], stamp
        frame = reader.text()
        origin = Origin(reader.text(), reader.text(), frame, reader.text())
        if origin.frame != self._spec.frame:
            raise OtherTermsError("another frame", origin)
        if origin.model != self._spec.model:
            raise OtherTermsError("another model", origin)
        self._known = reader.consumed()[_STAMP_BYTES:], origin
        return reader, origin, stamp

    def _check_dimension(self, dimension: int) -> None:
        if dimension != self._dimension:
            raise BadMessageError("wrong dimension")


def _solid(faces: Floats) -> Polyhedron:
    solid = Polyhedron(faces)
    try:
        if (faces[:6, :3] != BOX_NORMALS).any():
            raise ValueError
        volume = solid.volume
    except ValueError:
        raise BadMessageError("faces are not a box and unit normals") from None
    if not volume > 0:
        raise BadMessageError("empty set")
    return solid


def _checked_kinds(rows: Rows) -> set[int]:
    kinds = set()
    if not all_usable(rows.table):
        raise BadMessageError("not finite")
    # A tick has a few rows, for which a loop is quicker than NumPy.
    for key, row in zip(rows.keys.tolist(), rows.table.tolist(), strict=True):
        if abs(key[STAMP]) > _LATEST_STAMP or key[SENSOR] >= limits.MAX_SENSORS_PER_NODE:
            raise BadMessageError("stamp or sensor out of range")
        if row[KIND] > OFFSET or row[LOWER] > row[UPPER]:
            raise BadMessageError("unknown kind or crossed bounds")
        if row[KIND] == STRIP and abs(math.hypot(*row[VECTOR]) - 1) > _UNIT_TOLERANCE:
            raise BadMessageError("a strip's direction is not a unit vector")
        kinds.add(int(row[KIND]))
    return kinds
