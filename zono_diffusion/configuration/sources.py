"""The keys that say where readings come from. docs/robot.md lists them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from zono_diffusion.configuration.drivers import driver_files, read_driver
from zono_diffusion.configuration.typed_values import Section, Value
from zono_diffusion.decoding.conditions import EVERY_TARGET, Condition
from zono_diffusion.decoding.field_paths import FieldPath
from zono_diffusion.decoding.source import Source
from zono_diffusion.decoding.transforms import Transform
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_ROWS_PER_TICK
from zono_diffusion.phrases import quoted
from zono_diffusion.tables.headers import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS
from zono_diffusion.tables.numbers import Unit

SOURCE_KEYS = (
    *("driver", "topic", "message_type", "value", "unit", "id_field", "id", "where", "repeats"),
    *("stamp", "stamp_unit", "stamp_step", "latency", "delay"),
    *("transform", "datum", "robot_frame", "request"),
)

_LONGEST_LATENCY = 3600.0
_ID = "{id}"
_WORD = r"(?:[A-Za-z_]|\{target\}|\{sensor\})(?:\w|\{target\}|\{sensor\})*"
_TOPIC = re.compile(rf"/?{_WORD}(?:/{_WORD})*", re.ASCII)
_TYPE = re.compile(r"([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)


def read_source(section: Section) -> Source:
    preset = _preset(section)
    values = {key: value for key, value in {**preset, **section}.items() if key in SOURCE_KEYS}

    def blame(key: str, cause: object) -> InputError:
        place = section.get("driver") if key in preset and key not in section else section.get(key)
        return (place or section.value).error(cause)

    conditions = [each["where"].entries() for each in (preset, section) if "where" in each]
    where = {path: value for entries in conditions for path, value in entries.items()}
    texts = [values[key] for key in ("topic", "value") if key in values]
    templates = " ".join([*where, *(item.text() for value in texts for item in value.items())])
    uses_id = _ID in templates
    if uses_id and "id" not in section:
        raise section.value.error("it needs id, to take the place of {id} in its paths or topic")
    if "id" in section and "id_field" not in values and not uses_id:
        raise section["id"].error("it needs id_field, the path of the field that holds the id")
    if uses_id:
        number = section["id"].text()
        if re.search(r"(\[|bit)\{id\}", templates):
            number = str(section["id"].integer(0, MAX_ROWS_PER_TICK))
        for key in {"topic", "value"} & values.keys():
            values[key] = _filled(values[key], number)
        where = {path.replace(_ID, number): value for path, value in where.items()}
    return Source(
        **{key: read(values[key]) for key, read in _READERS.items() if key in values},
        where=tuple(_condition(path, value) for path, value in where.items()),
        keep_repeats=section.at("repeats", "skip").choice(("skip", "keep")) == "keep",
        section=section,
        blame=blame,
    )


def _preset(section: Section) -> Mapping[str, Value]:
    if "driver" not in section:
        return {}
    return read_driver(section["driver"].choice(driver_files())).section("source", SOURCE_KEYS)


def _filled(value: Value, number: str) -> Value:
    texts = [item.text().replace(_ID, number) for item in value.items()]
    return replace(value, data=texts if isinstance(value.data, list) else texts[0])


def _condition(path: str, value: Value) -> Condition:
    by_target = value.entries() if isinstance(value.data, dict) else {EVERY_TARGET: value}
    wanted = {name: tuple(v.text() for v in each.items()) for name, each in by_target.items()}
    if not wanted or not all(wanted.values()):
        raise value.error("expected a value, a list of values, or one for each target")
    with value.blamed():
        return Condition.parse(path, wanted)


def _datum(value: Value) -> tuple[float, ...]:
    items = value.items()
    if len(items) not in (2, 3):
        raise value.error("expected latitude and longitude in degrees, and perhaps the altitude")
    return tuple(v.number(-most, most) for v, most in zip(items, (90, 360, 1e5), strict=False))


def _service(value: Value) -> str:
    if not _TOPIC.fullmatch(name := value.text()) or "{" in name:
        raise value.error(f"{quoted(name)} is no name of a ROS service")
    return name


def _topic(value: Value) -> str:
    if not _TOPIC.fullmatch(topic := value.text()):
        raise value.error(
            f"{quoted(topic)} is no ROS topic: expected words of letters, digits, _, {{sensor}} "
            "and {target} between slashes, none starting with a digit"
        )
    return topic


def _message_type(value: Value) -> str:
    if not (match := _TYPE.fullmatch(value.text())):
        raise value.error("expected a package and a type, like sensor_msgs/Range")
    return "/msg/".join(match.groups())


def _path(value: Value) -> FieldPath:
    text = value.text()
    with value.blamed():
        return FieldPath.parse(text)


def _unit(value: Value, units: Mapping[str, Unit]) -> float:
    unit = units[value.choice(units)]
    return unit.factor * 10.0**unit.power


def _transform(value: Value) -> tuple[str, Transform]:
    section = Section(value, ("frame", "xyz", "rpy"))
    xyz, rpy = (section.at(key, [0, 0, 0]).array(3) for key in ("xyz", "rpy"))
    frame = section["frame"].name().lstrip("/") if "frame" in section else ""
    return frame, Transform.from_angles(xyz, rpy)


_READERS: dict[str, Any] = {
    "topic": _topic,
    "message_type": _message_type,
    "value": lambda value: tuple(map(_path, value.items())),
    "unit": lambda value: _unit(value, LENGTH_UNITS | ANGLE_UNITS),
    "id_field": _path,
    "id": Value.text,
    "stamp": _path,
    "stamp_unit": lambda value: _unit(value, TIME_UNITS),
    "latency": lambda value: value.number(0, _LONGEST_LATENCY),
    "delay": lambda value: value.number(-_LONGEST_LATENCY, _LONGEST_LATENCY),
    "stamp_step": lambda value: value.number(0, _LONGEST_LATENCY),
    "transform": _transform,
    "datum": _datum,
    "robot_frame": lambda value: value.name().lstrip("/"),
    "request": _service,
}
