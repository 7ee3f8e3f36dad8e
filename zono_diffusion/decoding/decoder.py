"""Turns ROS messages into readings. It needs no ROS, and serves live topics and bags alike."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.decoding.field_paths import FieldPath, Schema
from zono_diffusion.decoding.message_layout import MessageLayout
from zono_diffusion.decoding.stream import READING_TYPE, Stream
from zono_diffusion.decoding.transforms import Frames, Lookup
from zono_diffusion.errors import BadMessageError
from zono_diffusion.limits import MAX_MAGNITUDE, MAX_ROWS_PER_TICK
from zono_diffusion.models.position_sensor import UNUSED_VARIANCE, PositionSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.stamps import NANOSECONDS, to_stamp

# Differences of stamps below this fit 64 bits.
LAST_STAMP = 2**62


class Sample(NamedTuple):
    stamp: int
    values: list[float]
    # None for a message's own stamp. Otherwise it is the arrival, up to this many seconds late.
    latency: float | None


class Decoder:
    """Reads one stream from messages of one type. Raises InputError if the two do not fit."""

    def __init__(
        self, stream: Stream, message_type: str, schema: Schema, frame: str, lookup: Lookup
    ) -> None:
        self.stream, source, model = stream, stream.source, stream.model
        layout = MessageLayout(stream, message_type, schema)
        self._values = [path.getter() for path in layout.values]
        self._whole_array = layout.whole_array
        self._limits = [path.getter() for path in layout.limits]
        self._stamps = [path.getter() for path in layout.stamps]
        self._frame_ids = [path.getter() for path in layout.frames]
        self._array, self._id = _getter(layout.array), _getter(source.id_field)
        self._wanted = layout.wanted_id
        takes_covariance = isinstance(model, PositionSensor)
        self._covariance = _getter(layout.covariance) if takes_covariance else None
        self._size = model.size if model else 2 if stream.is_odometry else 3
        self._is_position = layout.is_point or takes_covariance or model is None
        self._frames = None if stream.is_odometry else Frames(frame, source.transform, lookup)
        # Drivers write 0 or -1 for an anchor that they did not hear.
        self._positive = isinstance(model, RangeSensor) and message_type != READING_TYPE
        self._unit, self._tick = source.unit, round(source.stamp_unit * NANOSECONDS)
        self._delay = to_stamp(source.delay)

    def decode(self, message: Any, arrival: int, skip: Callable[[str], None]) -> list[Sample]:
        """The message's readings for this stream. `skip` gets the cause for each unusable one."""
        samples = []
        for entry in range(self._entries(message, skip)):
            try:
                if self._id is None or _number(self._id(message, entry)) == self._wanted:
                    samples.append(self._sample(message, entry, arrival))
            except IndexError:
                skip("an array is too short")
            except BadMessageError as cause:
                skip(str(cause))
        return samples

    def _entries(self, message: Any, skip: Callable[[str], None]) -> int:
        try:
            count = len(self._array(message, 0)) if self._array else 1
        except IndexError:
            skip("an array is too short")
            return 0
        if count > MAX_ROWS_PER_TICK:
            skip("an array is too long")
            return 0
        return count

    def _sample(self, message: Any, entry: int, arrival: int) -> Sample:
        stamp = self._stamp(message, entry)
        if not stamp and self.stream.is_odometry:
            raise BadMessageError("no stamp")
        time = (stamp or arrival) - self._delay
        raw = [get(message, entry) for get in self._values]
        if self._whole_array and len(raw := raw[0]) > MAX_ROWS_PER_TICK:
            raise BadMessageError("an array is too long")
        values = [float(_number(each)) * self._unit for each in raw]
        if self._is_position:
            values = self._position(message, entry, values, time)
        elif self.stream.model and not self.stream.model.accepts(len(values)):
            raise BadMessageError("wrong number of values")
        if not all(abs(number) <= MAX_MAGNITUDE for number in values[: self._size]):
            raise BadMessageError("not finite")
        if self._limits:
            least, most = (get(message, entry) for get in self._limits)
            # A driver that knows no upper limit leaves it at zero.
            if raw[0] < least or 0 < most < raw[0]:
                raise BadMessageError("range outside its own min and max")
        if self._positive and values[0] <= 0:
            raise BadMessageError("range is not positive")
        return Sample(time, values, None if stamp else self.stream.source.latency)

    def _stamp(self, message: Any, entry: int) -> int:
        """Zero if the message has none."""
        for get in self._stamps:
            time = _number(get(message, entry))
            if hasattr(time, "nanosec"):
                stamp = time.sec * NANOSECONDS + time.nanosec
            elif not abs(float(time)) < LAST_STAMP:
                stamp = -1
            else:
                whole = int(time)
                stamp = whole * self._tick + round(float(time - whole) * self._tick)
            if not 0 <= stamp < LAST_STAMP:
                raise BadMessageError("stamp out of range")
            if stamp:
                return int(stamp)
        return 0

    def _position(self, message: Any, entry: int, values: list[float], stamp: int) -> list[float]:
        """The coordinates in the network's frame, followed by their covariance if there is one."""
        size, covariance = self._size, None
        if len(values) == size + size**2 and isinstance(self.stream.model, PositionSensor):
            covariance = np.zeros((3, 3))
            covariance[:size, :size] = np.reshape(values[size:], (size, size)) * self._unit
            values = values[:size]
        elif self._covariance:
            block = np.reshape(self._covariance(message, entry), (6, 6))[:3, :3]
            covariance = np.where(np.abs(block) < UNUSED_VARIANCE, self._unit**2, 1.0) * block
        if not (size if self.stream.model else 2) <= len(values) <= 3:
            raise BadMessageError("wrong number of values")
        frame = next(filter(None, (get(message, entry) for get in self._frame_ids)), "")
        if self._frames and (transform := self._frames.transform_of(frame, stamp)):
            point = np.array([*values, math.nan][:3])
            point, covariance = transform.apply(point, covariance)
            values = point.tolist()[: len(values)]
        if covariance is None:
            return values[:size]
        return values[:size] + covariance[:size, :size].ravel().tolist()


def _number(field: Any) -> Any:
    """rclpy gives a field of type byte as bytes."""
    return field[0] if type(field) is bytes else field


def _getter(path: FieldPath | None) -> Callable[[Any, int], Any] | None:
    return path.getter() if path else None
