"""Finds a stream's fields in a message type, and says what is wrong if they are not there."""

import math
from collections.abc import Iterator

from zono_diffusion.decoding.conditions import number_in
from zono_diffusion.decoding.field_paths import (
    EACH,
    NUMBER,
    NUMBERS,
    TEXT,
    TIME,
    FieldPath,
    Kind,
    Schema,
    Step,
)
from zono_diffusion.decoding.geodetic import axis_of
from zono_diffusion.decoding.senders import names_a_landmark, names_somebody
from zono_diffusion.decoding.source import ARRIVAL
from zono_diffusion.decoding.stream import ODOMETRY_TYPE, READING_TYPE, Stream
from zono_diffusion.errors import InputError
from zono_diffusion.models.pose_sensor import PoseSensor
from zono_diffusion.models.position_sensor import PositionSensor
from zono_diffusion.phrases import quoted

FIX_TYPE = "sensor_msgs/msg/NavSatFix"
DEFAULT_VALUES = {
    READING_TYPE: "values",
    "sensor_msgs/msg/Range": "range",
    "geometry_msgs/msg/PointStamped": "point",
    "geometry_msgs/msg/Pose": "position",
    "geometry_msgs/msg/PoseStamped": "pose.position",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.position",
    "geometry_msgs/msg/TransformStamped": "transform.translation",
    ODOMETRY_TYPE: "pose.pose.position",
    FIX_TYPE: "latitude longitude altitude",
}
# The fields that lead from a pose or a transform, however wrapped, to its point.
_TOWARD_POINT = ("pose", "position", "point", "transform", "translation")
_POSE_WITH_COVARIANCE = Kind("geometry_msgs/msg/PoseWithCovariance")
_QUATERNION, _PLANAR_POSE = Kind("geometry_msgs/msg/Quaternion"), Kind("geometry_msgs/msg/Pose2D")
_TWIST = Kind("geometry_msgs/msg/Twist")
_DEGREE = math.pi / 180


class MessageLayout:
    """`stamps` and `frames` are candidates, nearest to the value first; the first filled counts."""

    def __init__(self, stream: Stream, message_type: str, schema: Schema) -> None:
        self._source, self._type, self._schema = stream.source, message_type, schema
        if self._source.message_type not in (None, message_type):
            raise self._source.error("message_type", f"{stream.topic} carries {message_type}")
        given = self._source.value or self._default_value()
        kinds = [self._kind("value", each) for each in given]
        point = self._point(given[0]) if len(given) == 1 else None
        path = point or given[0]
        self.whole_array, self.is_point = kinds == [NUMBERS], point is not None
        self.values = self._coordinates(point) if point else self._in_order(given)
        if not (self.whole_array or self.is_point or set(kinds) == {NUMBER}):
            raise self._source.error("value", "expected numbers, an array of them or a point")
        self.limits = self._limits(path) if kinds == [NUMBER] else []
        self.orientation = self._orientation(point) if point else None
        self.twist = self._first(_TWIST, point.beside(3, "twist", "twist")) if point else None
        self.covariance = self._covariance(path)
        self.fix_status = self._first(NUMBER, path.beside(1, "status", "status"))
        self.covariance_kind = self._first(NUMBER, path.beside(1, "position_covariance_type"))
        self._check_values(stream)
        self.frames = self._around(path, TEXT, "header.frame_id")
        self.stamps = self._stamps(path)
        self.wanted_id = self._wanted_id(stream)
        self.tested_are_text = [self._is_text("where", each.path) for each in self._source.where]
        picks = [*filter(None, [self._source.id_field]), *(c.path for c in self._source.where)]
        paths = [*self.values, *self.stamps, *picks]
        self.array = next(filter(None, (each.array for each in paths)), None)
        if path.array and not picks and not (self.stamps and self.stamps[0].array):
            cause = (
                "[] needs id_field to pick this sensor's entry, or a number between the brackets"
            )
            raise self._source.error("value", cause)
        if stream.is_odometry and not self.stamps:
            raise self._source.error("stamp", "odometry needs stamps of its own")
        self.unread = [p for p in self._beside(path, stream) if p not in paths]

    def _default_value(self) -> tuple[FieldPath, ...]:
        if self._type not in DEFAULT_VALUES:
            fields = ", ".join(self._schema(self._type))
            cause = f"{self._type} needs value, the path of the reading (it has {fields})"
            raise self._source.error("topic", cause)
        return tuple(map(FieldPath.parse, DEFAULT_VALUES[self._type].split()))

    def _point(self, path: FieldPath) -> FieldPath | None:
        for _ in _TOWARD_POINT:
            if self._has(path.beside(0, "x"), NUMBER):
                return path
            inner = (path.beside(0, name) for name in _TOWARD_POINT)
            path = next((each for each in inner if self._kind_if_any(each)), path)
        return None

    def _coordinates(self, point: FieldPath) -> list[FieldPath]:
        return [path for axis in "xyz" if self._has(path := point.beside(0, axis), NUMBER)]

    def _in_order(self, paths: tuple[FieldPath, ...]) -> list[FieldPath]:
        """A latitude comes before its longitude, however they were listed."""
        swapped = len(paths) > 1 and (axis_of(paths[0]), axis_of(paths[1])) == (1, 0)
        return [paths[1], paths[0], *paths[2:]] if swapped else list(paths)

    def _check_values(self, stream: Stream) -> None:
        source, model = self._source, stream.model
        in_degrees = [path for path in self.values if axis_of(path) is not None]
        # Alone, lat and long are as often lateral and longitudinal.
        if not source.datum and any(
            len(p.steps[-1].name) > 4 or in_degrees[1:] for p in in_degrees
        ):
            cause = "is in degrees, so it needs datum: [latitude, longitude] of the map's origin"
            raise source.error("value", f"{in_degrees[0]} {cause}")
        if source.datum:
            self._check_datum(stream)
        elif self.is_point and math.isclose(source.unit, _DEGREE):
            raise source.error("unit", "a point is in a unit of length, also for a bearing")
        if not self.whole_array:
            self._check_count(stream)
        needs_covariance = isinstance(model, PositionSensor | PoseSensor) and model.needs_covariance
        if needs_covariance and not (self.covariance or self.whole_array):
            cause = f"{self._type} has no covariance, so the sensor needs a bound"
            raise source.error("sigmas", cause)

    def _check_datum(self, stream: Stream) -> None:
        source, model = self._source, stream.model
        if self.is_point or self.whole_array or not (model is None or stream.gives_position):
            raise source.error("datum", "it is for a position that is given as degrees")
        if source.unit != 1 and not math.isclose(source.unit, _DEGREE):
            raise source.error("unit", "with a datum, the unit is deg")
        if isinstance(model, PositionSensor) and model.size > len(source.datum or ()):
            raise source.error("datum", "in 3-D it needs an altitude too")

    def _check_count(self, stream: Stream) -> None:
        count, model = len(self.values), stream.model
        if model is None:
            fits, needed = count in (2, 3), "a position"
        elif isinstance(model, PoseSensor):
            fits = (
                bool(self.orientation) if self.is_point else count == 3 and not self._source.datum
            )
            needed = "a pose, or x, y and yaw"
        elif self.is_point and stream.sees_landmark:
            # Unless it is asked for, the distance of a position is more likely a wrong topic.
            fits = count >= 2 and (bool(self._source.value) or model.reads_angles)
            needed = "1; to take the distance of a detected point, name it as value"
        elif self.is_point or isinstance(model, PositionSensor):
            fits, needed = 2 <= model.size <= count <= 3, str(model.size)
        else:
            fits, needed = model.accepts(count), str(model.size)
        if not fits:
            given = "a position" if self.is_point else f"{count} number{'s' * (count != 1)}"
            cause = f"{self._type} gives {given}, but {quoted(stream.name)} takes {needed}"
            raise self._source.error("value", cause)

    def _limits(self, value: FieldPath) -> list[FieldPath]:
        limits = [value.beside(1, name) for name in ("min_range", "max_range")]
        is_range = value.steps[-1].name == "range" and all(self._has(p, NUMBER) for p in limits)
        return limits if is_range else []

    def _orientation(self, point: FieldPath) -> FieldPath | None:
        """A quaternion, or the number of a planar pose."""
        if self._has(point, _PLANAR_POSE):
            return point.beside(0, "theta")
        return self._first(_QUATERNION, point.beside(1, "orientation"), point.beside(1, "rotation"))

    def _covariance(self, value: FieldPath) -> FieldPath | None:
        if self._source.datum:
            return self._first(NUMBERS, value.beside(1, "position_covariance"))
        inside = self.is_point and self._has(value.beside(2), _POSE_WITH_COVARIANCE)
        return value.beside(2, "covariance") if inside else None

    def _stamps(self, value: FieldPath) -> list[FieldPath]:
        stamp = self._source.stamp
        if stamp is None:
            return self._around(value, TIME, "header.stamp", "stamp")
        if stamp == ARRIVAL:
            return []
        if self._kind("stamp", stamp) not in (TIME, NUMBER):
            raise self._source.error("stamp", f"{stamp} is neither a time nor a number")
        return [stamp]

    def _wanted_id(self, stream: Stream) -> str | float | None:
        source = self._source
        if source.id_field is None:
            return None
        if self._is_text("id_field", source.id_field):
            return stream.id
        if (number := number_in(stream.id)) is None:
            cause = f"{source.id_field} is a number, so id must be one, not {quoted(stream.id)}"
            raise source.error("id", cause)
        return number

    def _is_text(self, key: str, path: FieldPath) -> bool:
        if (kind := self._kind(key, path)) not in (TEXT, NUMBER):
            hint = f"; write {path}[]" if kind.array else ""
            raise self._source.error(key, f"expected one number or text{hint}")
        return kind == TEXT

    def _beside(self, value: FieldPath, stream: Stream) -> Iterator[FieldPath]:
        """The numbers and texts on the way to the value, which might say whose reading it is."""
        # A reading that tf brings into one frame may come from several.
        if stream.is_odometry or not (self.is_point or stream.gives_position):
            yield from self.frames
        for depth, step in enumerate(value.steps):
            above = value.steps[:depth]
            for name, kind in self._schema(self._kind("value", FieldPath(above)).name).items():
                parallel = kind.array and step.position == EACH
                path = FieldPath((*above, Step(name, EACH if parallel else None)))
                is_plain = Kind(kind.name) in (NUMBER, TEXT) and kind.array == parallel
                # A position may well say which anchor or frame it was last worked out from.
                aside = name == "frame_id" or (names_a_landmark(path) and not stream.sees_landmark)
                if is_plain and not aside and (not parallel or names_somebody(path)):
                    yield path

    def _around(self, value: FieldPath, kind: Kind, *names: str) -> list[FieldPath]:
        ups = range(1, len(value.steps) + 1)
        paths = [value.beside(up, *name.split(".")) for up in ups for name in names]
        return [path for path in paths if self._has(path, kind)]

    def _first(self, kind: Kind, *paths: FieldPath) -> FieldPath | None:
        return next((path for path in paths if self._has(path, kind)), None)

    def _kind(self, key: str, path: FieldPath) -> Kind:
        try:
            return path.kind_in(self._type, self._schema)
        except InputError as cause:
            raise self._source.error(key, cause) from None

    def _has(self, path: FieldPath, kind: Kind) -> bool:
        return self._kind_if_any(path) == kind

    def _kind_if_any(self, path: FieldPath) -> Kind | None:
        try:
            return path.kind_in(self._type, self._schema)
        except InputError:
            return None
