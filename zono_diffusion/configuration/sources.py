"""The keys that say where readings come from. docs/robot.md lists them."""

import re
from collections.abc import Mapping
from typing import Any

from zono_diffusion.configuration.typed_values import Section, Value
from zono_diffusion.decoding.field_paths import FieldPath
from zono_diffusion.decoding.source import Source
from zono_diffusion.decoding.transforms import Transform
from zono_diffusion.phrases import quoted
from zono_diffusion.tables.headers import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS
from zono_diffusion.tables.numbers import Unit

SOURCE_KEYS = (
    *("topic", "message_type", "value", "unit", "id_field", "id"),
    *("stamp", "stamp_unit", "latency", "delay", "transform"),
)

_LONGEST_LATENCY = 3600.0
_WORD = r"(?:[A-Za-z_]|\{target\}|\{sensor\})(?:\w|\{target\}|\{sensor\})*"
_TOPIC = re.compile(rf"/?{_WORD}(?:/{_WORD})*", re.ASCII)
_TYPE = re.compile(r"([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)


def read_source(section: Section) -> Source:
    if "id" in section and "id_field" not in section:
        raise section["id"].error("it needs id_field, the path of the field that holds the id")
    given: dict[str, Any] = {
        key: read(section[key]) for key, read in _READERS.items() if key in section
    }
    return Source(
        **given,
        section=section,
        blame=lambda key, cause: section.get(key, section.value).error(cause),
    )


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
    return section["frame"].name().lstrip("/"), Transform.from_angles(xyz, rpy)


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
    "transform": _transform,
}
