"""Where readings come from: the same settings serve a live topic and a bag.

docs/robot.md lists the keys.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from zono_diffusion.errors import InputError
from zono_diffusion.io.fields import FieldPath
from zono_diffusion.io.headers import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS
from zono_diffusion.io.numbers import Unit
from zono_diffusion.io.section import Section, Value
from zono_diffusion.io.text import quoted
from zono_diffusion.io.transforms import Transform

SOURCE_KEYS = (
    *("topic", "message_type", "value", "unit", "id_field", "id"),
    *("stamp", "stamp_unit", "latency", "transform"),
)
ARRIVAL = FieldPath.parse("arrival")

_LONGEST_LATENCY = 3600.0
_WORD = r"(?:[A-Za-z_]|\{target\}|\{sensor\})(?:\w|\{target\}|\{sensor\})*"
_TOPIC = re.compile(rf"/?{_WORD}(?:/{_WORD})*", re.ASCII)
_TYPE = re.compile(r"([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)


@dataclass(frozen=True)
class Source:
    """What is None or empty follows from the sensor's name or the type of its messages."""

    topic: str | None = None  # may hold {sensor} and {target}
    message_type: str | None = None
    value: tuple[FieldPath, ...] = ()
    unit: float = 1.0  # in metres or radians
    id_field: FieldPath | None = None
    id: str | None = None
    stamp: FieldPath | None = None
    stamp_unit: float = 1.0  # in seconds
    latency: float = 0.1
    transform: tuple[str, Transform] | None = field(default=None, compare=False)
    section: Section | None = field(default=None, compare=False, repr=False)

    def error(self, key: str, cause: object) -> InputError:
        """Names the key's place in the configuration, or the source's if the key is not given."""
        if self.section is None:
            return InputError(str(cause))
        place: Value = self.section.get(key, self.section.value)
        return place.error(cause)


def read_source(section: Section) -> Source:
    if "id" in section and "id_field" not in section:
        raise section["id"].error("it needs id_field, the path of the field that holds the id")
    given: dict[str, Any] = {
        key: read(section[key]) for key, read in _READERS.items() if key in section
    }
    return Source(**given, section=section)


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
    "transform": _transform,
}
