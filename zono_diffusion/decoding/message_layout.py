"""Finds a stream's fields in a message type, and says what is wrong if they are not there."""

from zono_diffusion.decoding.field_paths import NUMBER, NUMBERS, TEXT, TIME, FieldPath, Kind, Schema
from zono_diffusion.decoding.source import ARRIVAL
from zono_diffusion.decoding.stream import ODOMETRY_TYPE, READING_TYPE, Stream
from zono_diffusion.errors import InputError
from zono_diffusion.models.position_sensor import PositionSensor
from zono_diffusion.phrases import quoted

_VALUE_OF = {
    READING_TYPE: "values",
    "sensor_msgs/msg/Range": "range",
    "geometry_msgs/msg/PointStamped": "point",
    "geometry_msgs/msg/PoseStamped": "pose.position",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.position",
    "geometry_msgs/msg/TransformStamped": "transform.translation",
    ODOMETRY_TYPE: "pose.pose.position",
}
_POSE_WITH_COVARIANCE = Kind("geometry_msgs/msg/PoseWithCovariance")


class MessageLayout:
    """`stamps` and `frames` are candidates, nearest to the value first; the first filled counts."""

    def __init__(self, stream: Stream, message_type: str, schema: Schema) -> None:
        self._source, self._type, self._schema = stream.source, message_type, schema
        if self._source.message_type not in (None, message_type):
            raise self._source.error("message_type", f"{stream.topic} carries {message_type}")
        given = self._source.value or self._default_value()
        path = given[0]
        kinds = [self._kind("value", each) for each in given]
        self.whole_array = kinds == [NUMBERS]
        self.is_point = len(given) == 1 and self._has(path.beside(0, "x"), NUMBER)
        self.values = self._coordinates(path) if self.is_point else list(given)
        if not (self.whole_array or self.is_point or set(kinds) == {NUMBER}):
            raise self._source.error("value", "expected numbers, an array of them or a point")
        if not self.whole_array:
            self._check_count(stream)
        self.limits = self._limits(path) if kinds == [NUMBER] else []
        self.covariance = self._covariance(path) if self.is_point else None
        if isinstance(stream.model, PositionSensor) and stream.model.needs_covariance:
            self._check_covariance()
        self.frames = self._around(path, TEXT, "header.frame_id")
        self.stamps = self._stamps(path)
        self.wanted_id = self._wanted_id(stream)
        paths = [*self.values, *self.stamps, *filter(None, [self._source.id_field])]
        self.array = next(filter(None, (each.array for each in paths)), None)
        stamped_each = self.stamps and self.stamps[0].array
        if path.array and self.wanted_id is None and not stamped_each:
            cause = (
                "[] needs id_field to pick this sensor's entry, or a number between the brackets"
            )
            raise self._source.error("value", cause)
        if stream.is_odometry and not self.stamps:
            raise self._source.error("stamp", "odometry needs stamps of its own")

    def _default_value(self) -> tuple[FieldPath, ...]:
        if self._type not in _VALUE_OF:
            fields = ", ".join(self._schema(self._type))
            cause = f"{self._type} needs value, the path of the reading (it has {fields})"
            raise self._source.error("topic", cause)
        return (FieldPath.parse(_VALUE_OF[self._type]),)

    def _coordinates(self, point: FieldPath) -> list[FieldPath]:
        return [path for axis in "xyz" if self._has(path := point.beside(0, axis), NUMBER)]

    def _check_count(self, stream: Stream) -> None:
        count, model = len(self.values), stream.model
        if model is None:
            fits, needed = count in (2, 3), "a position"
        elif self.is_point or isinstance(model, PositionSensor):
            fits, needed = 2 <= model.size <= count <= 3, str(model.size)
        else:
            fits, needed = model.accepts(count), str(model.size)
        if not fits:
            given = "a position" if self.is_point else f"{count} number{'s' * (count != 1)}"
            cause = f"{self._type} gives {given}, but {quoted(stream.name)} takes {needed}"
            raise self._source.error("value", cause)

    def _check_covariance(self) -> None:
        if not (self.covariance or self.whole_array):
            cause = f"{self._type} has no covariance, so the sensor needs a bound"
            raise self._source.error("sigmas", cause)

    def _limits(self, value: FieldPath) -> list[FieldPath]:
        limits = [value.beside(1, name) for name in ("min_range", "max_range")]
        is_range = value.steps[-1].name == "range" and all(self._has(p, NUMBER) for p in limits)
        return limits if is_range else []

    def _covariance(self, point: FieldPath) -> FieldPath | None:
        inside = len(point.steps) >= 2 and self._has(point.beside(2), _POSE_WITH_COVARIANCE)
        return point.beside(2, "covariance") if inside else None

    def _stamps(self, value: FieldPath) -> list[FieldPath]:
        stamp = self._source.stamp
        if stamp is None:
            return self._around(value, TIME, "header.stamp", "stamp")
        if stamp == ARRIVAL:
            return []
        if self._kind("stamp", stamp) not in (TIME, NUMBER):
            raise self._source.error("stamp", f"{stamp} is neither a time nor a number")
        return [stamp]

    def _wanted_id(self, stream: Stream) -> str | int | None:
        source = self._source
        if source.id_field is None:
            return None
        wanted, kind = source.id or stream.name, self._kind("id_field", source.id_field)
        if kind == TEXT:
            return wanted
        if kind != NUMBER:
            hint = f"; write {source.id_field}[]" if kind.array else ""
            raise source.error("id_field", f"expected one number or text{hint}")
        try:
            return int(wanted, 16 if wanted.lower().startswith("0x") else 10)
        except ValueError:
            cause = f"{source.id_field} is a number, so id must be one, not {quoted(wanted)}"
            raise source.error("id", cause) from None

    def _around(self, value: FieldPath, kind: Kind, *names: str) -> list[FieldPath]:
        ups = range(1, len(value.steps) + 1)
        paths = [value.beside(up, *name.split(".")) for up in ups for name in names]
        return [path for path in paths if self._has(path, kind)]

    def _kind(self, key: str, path: FieldPath) -> Kind:
        try:
            return path.kind_in(self._type, self._schema)
        except InputError as cause:
            raise self._source.error(key, cause) from None

    def _has(self, path: FieldPath, kind: Kind) -> bool:
        try:
            return path.kind_in(self._type, self._schema) == kind
        except InputError:
            return False
