"""Paths into ROS messages, such as `anchors[].range`, checked against the message's type."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from zono_diffusion.errors import InputError
from zono_diffusion.phrases import near_match, quoted

# The index in `[]`: each entry in turn.
EACH = -1
_STEP = re.compile(r"([A-Za-z]\w*)(?:\[\s*(\d{0,9})\s*\])?", re.ASCII)


class Kind(NamedTuple):
    """What a field holds. `name` is "number", "text" or a type like "std_msgs/msg/Header"."""

    name: str
    array: bool = False


NUMBER, TEXT, NUMBERS = Kind("number"), Kind("text"), Kind("number", array=True)
TIME = Kind("builtin_interfaces/msg/Time")

# The fields of a message type, from the installed types or from a bag.
Schema = Callable[[str], Mapping[str, Kind]]


class Step(NamedTuple):
    name: str
    position: int | None = None


@dataclass(frozen=True)
class FieldPath:
    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, text: str) -> "FieldPath":
        steps = []
        for word in text.split("."):
            if not (match := _STEP.fullmatch(word.strip())):
                raise InputError(f"{quoted(text)} is no path like a.b, a[0].b or a[].b")
            name, index = match.groups()
            steps.append(Step(name, None if index is None else int(index or EACH)))
        if sum(step.position == EACH for step in steps) > 1:
            raise InputError("a path can have only one []")
        return cls(tuple(steps))

    def __str__(self) -> str:
        marks = {None: "", EACH: "[]"}
        return ".".join(name + marks.get(index, f"[{index}]") for name, index in self.steps)

    @property
    def array(self) -> "FieldPath | None":
        """The array that `[]` runs over."""
        for depth, step in enumerate(self.steps):
            if step.position == EACH:
                return FieldPath((*self.steps[:depth], Step(step.name)))
        return None

    def beside(self, up: int, *names: str) -> "FieldPath":
        """The path that goes `up` steps back, and then on by `names`."""
        return FieldPath((*self.steps[: max(len(self.steps) - up, 0)], *map(Step, names)))

    def kind_in(self, message_type: str, schema: Schema) -> Kind:
        """Raises InputError if the type has no such path."""
        kind, last = Kind(message_type), ""
        for name, index in self.steps:
            if kind.array:
                raise InputError(f"{last} is an array; write {last}[] or {last}[0]")
            if kind in (NUMBER, TEXT):
                raise InputError(f"{last} has no fields")
            fields = schema(kind.name)
            if name not in fields:
                hint = near_match(name, fields) or f" (it has {', '.join(fields)})"
                raise InputError(f"{kind.name} has no field {quoted(name)}{hint}")
            kind, last = fields[name], name
            if index is not None:
                if not kind.array:
                    raise InputError(f"{name} is not an array")
                kind = Kind(kind.name)
        return kind

    def getter(self) -> Callable[[Any, int], Any]:
        """A function of a message and the index for `[]`. It may raise IndexError."""
        steps = self.steps
        if all(step.position is None for step in steps):
            plain = attrgetter(str(self))
            # rclpy gives a field of type byte as bytes.
            return lambda message, _: part[0] if type(part := plain(message)) is bytes else part

        def get(part: Any, entry: int) -> Any:
            for name, index in steps:
                part = getattr(part, name)
                if index is not None:
                    part = part[entry if index == EACH else index]
            return part[0] if type(part) is bytes else part

        return get
