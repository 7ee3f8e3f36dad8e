"""From the numbers in a message to the values of a reading, by the kind of sensor."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from zono_diffusion.decoding.field_paths import FieldPath
from zono_diffusion.decoding.geodetic import Datum, check_status
from zono_diffusion.decoding.message_layout import MessageLayout
from zono_diffusion.decoding.stream import Stream
from zono_diffusion.decoding.transforms import IDENTITY, Frames, Lookup, Placement, Span, Transform
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.models.bearing_sensor import BearingSensor
from zono_diffusion.models.pose_sensor import PoseSensor
from zono_diffusion.models.position_sensor import UNUSED_VARIANCE, PositionSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.sets.arrays import Floats

# How far the square of a quaternion's length may stray from 1 if it was filled in.
_NORM_TOLERANCE = 0.1
# In metres. Doubt about a transform that no bound can take up is ignored below this.
_NEGLIGIBLE = 1e-6
# A direction whose shadow on the ground is shorter than this share of it has no yaw.
_STEEP = 1e-3
_PLANAR_AXES = np.ix_([0, 1, 5], [0, 1, 5])


class Numbers:
    """Values that need only their unit. The other kinds build on it."""

    def __init__(self, stream: Stream, layout: MessageLayout, frame: str, lookup: Lookup) -> None:
        self._model, self._source, self._unit = stream.model, stream.source, stream.source.unit

    def read(self, message: Any, entry: int, numbers: list[float], span: Span) -> list[float]:
        """Raises BadMessageError."""
        if self._model and not self._model.accepts(len(numbers)):
            raise BadMessageError("wrong number of values")
        return [number * self._unit for number in numbers]


class Angle(Numbers):
    """A bearing, turned by the source's `transform` if it has one."""

    def read(self, message: Any, entry: int, numbers: list[float], span: Span) -> list[float]:
        (angle,) = super().read(message, entry, numbers, span)
        if self._source.transform is None or not math.isfinite(angle):
            return [angle]
        return [_yaw(self._source.transform[1].rotation @ [math.cos(angle), math.sin(angle), 0])]


class _Framed(Numbers):
    def __init__(self, stream: Stream, layout: MessageLayout, frame: str, lookup: Lookup) -> None:
        super().__init__(stream, layout, frame, lookup)
        self._frames = Frames(frame, self._source.transform, lookup)
        # A fix names the antenna's frame, and odometry stays in its own.
        ignored = self._source.datum or stream.is_odometry
        self._frame_ids = [] if ignored else [path.getter() for path in layout.frames]

    def _frame(self, message: Any, entry: int) -> str:
        return next(filter(None, (get(message, entry) for get in self._frame_ids)), "")


class Sighting(_Framed):
    """The range or the bearing of a detected point, as seen from the sensor's `offset`."""

    def __init__(self, stream: Stream, layout: MessageLayout, frame: str, lookup: Lookup) -> None:
        super().__init__(stream, layout, stream.source.robot_frame, lookup)
        self._network = frame

    def read(self, message: Any, entry: int, numbers: list[float], span: Span) -> list[float]:
        model, frame = self._model, self._frame(message, entry)
        assert isinstance(model, RangeSensor | BearingSensor)
        point = np.array([*numbers, 0.0][:3]) * self._unit
        if not point.any():
            raise BadMessageError("the point is not filled in")
        if frame.lstrip("/") == self._network:
            raise BadMessageError("the point is in the network's frame, not seen from the robot")
        if placement := self._frames.placement_of(frame, span):
            point, slack = placement.place(point)
            if slack > _NEGLIGIBLE:
                raise BadMessageError("its frame may have moved within the doubt about its time")
        # A point in no frame at all is seen from the sensor already.
        if placement or frame:
            point[:2] -= model.offset
        if isinstance(model, BearingSensor):
            return [_yaw(point)]
        return [math.hypot(*point[: len(model.anchor)], model.height)]


class Position(_Framed):
    """Coordinates in the network's frame, then any covariance, then any metres of widening."""

    def __init__(self, stream: Stream, layout: MessageLayout, frame: str, lookup: Lookup) -> None:
        super().__init__(stream, layout, frame, lookup)
        self._size = self._model.size if self._model else 2 if stream.is_odometry else 3
        self._takes_covariance = isinstance(self._model, PositionSensor | PoseSensor)
        self._covariance = _getter(layout.covariance) if self._takes_covariance else None
        self._status = _getter(layout.fix_status)
        self._orientation = _getter(layout.orientation)
        self._covariance_kind = None
        try:
            self._datum = Datum(self._source.datum) if self._source.datum else None
        except InputError as cause:
            raise self._source.error("datum", cause) from None
        if self._datum:
            self._unit, self._covariance_kind = 1.0, _getter(layout.covariance_kind)

    def read(self, message: Any, entry: int, numbers: list[float], span: Span) -> list[float]:
        size, covariance = self._size, self._full_covariance(message, entry)
        placement = self._frames.placement_of(self._frame(message, entry), span)
        if self._takes_covariance and len(numbers) > 3:
            if not (placement or self._unit != 1):
                return super().read(message, entry, numbers, span)
            if len(numbers) == size + size**2:
                covariance = np.zeros((3, 3))
                covariance[:size, :size] = np.reshape(numbers[size:], (size, size))
                numbers = numbers[:size]
        covariance = None if covariance is None else _scaled(covariance[:3, :3], [self._unit] * 3)
        values, slack = self._point(message, entry, numbers, size), 0.0
        if placement:
            values, covariance, slack = _placed(values, covariance, placement)
        values = values[:size]
        if slack > _NEGLIGIBLE:
            if not self._takes_covariance:
                raise BadMessageError("its transform is in doubt, and this sensor cannot widen")
            return [*values, *_cells(covariance, size), slack]
        return values if covariance is None else values + _cells(covariance, size)

    def _point(self, message: Any, entry: int, numbers: list[float], least: int) -> list[float]:
        if not least <= len(numbers) <= 3:
            raise BadMessageError("wrong number of values")
        if self._datum is None:
            return [number * self._unit for number in numbers]
        if self._status:
            check_status(self._status(message, entry))
        # In the plane a fix's poor altitude, or none, must not move it.
        return self._datum.local(*numbers[: min(self._size, len(self._source.datum or ()))])

    def _full_covariance(self, message: Any, entry: int) -> Floats | None:
        """Of three or six axes."""
        if self._covariance is None:
            return None
        if self._covariance_kind and not self._covariance_kind(message, entry):
            return None
        cells = np.asarray(self._covariance(message, entry), dtype=np.float64)
        if len(cells) not in (9, 36):
            raise BadMessageError("wrong number of values")
        return cells.reshape(math.isqrt(len(cells)), -1)

    def _facing(self, message: Any, entry: int) -> Floats | None:
        """Where the body's x axis points, or None if that is not filled in."""
        if self._orientation is None:
            return None
        turn = self._orientation(message, entry)
        if not hasattr(turn, "w"):
            return _direction(turn)
        x, y, z, w = turn.x, turn.y, turn.z, turn.w
        if not abs(x * x + y * y + z * z + w * w - 1) < _NORM_TOLERANCE:
            return None
        return np.array([w * w + x * x - y * y - z * z, 2 * (x * y + w * z), 2 * (x * z - w * y)])


class Path(Position):
    """Odometry's x, y and yaw, or the truth's x, y, z and yaw. What is not known is NaN."""

    def __init__(self, stream: Stream, layout: MessageLayout, frame: str, lookup: Lookup) -> None:
        super().__init__(stream, layout, frame, lookup)
        self._is_odometry, self._is_filled = stream.is_odometry, False

    def read(self, message: Any, entry: int, numbers: list[float], span: Span) -> list[float]:
        values, facing = self._point(message, entry, numbers, 2), self._facing(message, entry)
        # ROS 2 leaves a quaternion at no rotation, which is a yaw only from a source that varies.
        if facing is not None and self._orientation and not self._is_filled:
            self._is_filled = facing.tolist() != [1, 0, 0]
            self._is_filled |= getattr(self._orientation(message, entry), "w", 1) < 0
        if not self._is_odometry:
            frame, instant = self._frame(message, entry), Span(*[span.stamp] * 3)
            if placement := self._frames.placement_of(frame, instant):
                values = _placed(values, None, placement)[0]
                facing = None if facing is None else placement.transform.rotation @ facing
        yaw = _yaw(facing) if facing is not None and self._is_filled else math.nan
        return [*[*values, math.nan][: self._size], yaw]


class Pose(Position):
    """x, y and yaw, then any covariance, then any metres and radians of widening."""

    def read(self, message: Any, entry: int, numbers: list[float], span: Span) -> list[float]:
        placement = self._frames.placement_of(self._frame(message, entry), span)
        covariance = self._full_covariance(message, entry)
        if self._orientation:
            facing = self._facing(message, entry)
        elif not (placement or self._unit != 1):
            return Numbers.read(self, message, entry, numbers, span)
        elif len(numbers) in (3, 12):
            if len(numbers) == 12:
                covariance = np.zeros((6, 6))
                covariance[_PLANAR_AXES] = np.reshape(numbers[3:], (3, 3))
            numbers, facing = numbers[:2], _direction(numbers[2])
        else:
            raise BadMessageError("wrong number of values")
        # Zeros are a covariance that nobody filled in.
        full = np.zeros((6, 6)) if covariance is None else covariance
        full = _scaled(full, [self._unit] * 3 + [1.0] * 3)
        placement = placement or Placement(IDENTITY)
        transform = placement.transform
        values, cells, slack = _placed(
            self._point(message, entry, numbers, 2), full[:3, :3], placement
        )
        facing = np.zeros(3) if facing is None else transform.rotation @ facing
        planar = np.zeros((3, 3))
        planar[:2, :2] = np.reshape(_cells(cells, 2), (2, 2))
        planar[2, 2] = _yaw_variance(full[3:, 3:], transform)
        if math.isnan(yaw := _yaw(facing)):
            yaw, planar[2, 2] = 0.0, UNUSED_VARIANCE
        reading = [*values[:2], yaw, *planar.ravel().tolist()]
        if slack <= _NEGLIGIBLE and not placement.turn:
            return reading
        return [*reading, slack, _yaw_swing(facing, placement.turn)]


def quantity_of(stream: Stream, layout: MessageLayout, frame: str, lookup: Lookup) -> Numbers:
    kind: type[Numbers] = Numbers
    if stream.model is None:
        kind = Path
    elif isinstance(stream.model, PoseSensor):
        kind = Pose
    elif stream.sees_landmark and layout.is_point:
        kind = Sighting
    elif stream.gives_position or layout.is_point:
        kind = Position
    elif isinstance(stream.model, BearingSensor):
        kind = Angle
    return kind(stream, layout, frame, lookup)


def _placed(
    values: list[float], covariance: Floats | None, placement: Placement
) -> tuple[list[float], Floats | None, float]:
    unmeasured = False if covariance is None else covariance.diagonal() >= UNUSED_VARIANCE
    point, slack = placement.place(np.array([*values, math.nan][:3]), unmeasured)
    turned = None if covariance is None else placement.transform.turned(covariance)
    return point.tolist()[: len(values)], turned, slack


def _scaled(covariance: Floats, units: list[float]) -> Floats:
    """The mark of an axis that was not measured has no unit."""
    factors = np.where(np.abs(covariance) < UNUSED_VARIANCE, np.outer(units, units), 1.0)
    return np.asarray(factors * covariance)


def _cells(covariance: Floats | None, size: int) -> list[float]:
    return [0.0] * size**2 if covariance is None else covariance[:size, :size].ravel().tolist()


def _direction(angle: float) -> Floats | None:
    return np.array([math.cos(angle), math.sin(angle), 0.0]) if math.isfinite(angle) else None


def _yaw(direction: Floats) -> float:
    x, y, z = direction.tolist()
    is_level = math.hypot(x, y) > (0 if math.isnan(z) else _STEEP * abs(z))
    return math.atan2(y, x) if is_level else math.nan


def _yaw_variance(of_angles: Floats, transform: Transform) -> float:
    variance = float(transform.turned(np.nan_to_num(of_angles, nan=0.0))[2, 2])
    return variance if variance > 0 else 0.0


def _yaw_swing(facing: Floats, turn: float) -> float:
    """How far the yaw of a direction can change if that is turned by an angle, about any axis."""
    level = math.hypot(*facing[:2]) / (math.hypot(*facing) or 1.0)
    return math.asin(math.sin(turn) / level) if turn < 1 and math.sin(turn) < level else math.pi


def _getter(path: FieldPath | None) -> Callable[[Any, int], Any] | None:
    return path.getter() if path else None
