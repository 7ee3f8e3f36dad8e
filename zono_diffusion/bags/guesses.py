"""Guesses from a topic's name and type what it is for, and which source settings read it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from zono_diffusion.configuration.drivers import driver_files, read_driver
from zono_diffusion.decoding.field_paths import EACH, NUMBER, TEXT, FieldPath, Kind, Schema, Step
from zono_diffusion.decoding.message_layout import DEFAULT_VALUES, FIX_TYPE
from zono_diffusion.decoding.senders import names_a_landmark, names_somebody, words_of
from zono_diffusion.decoding.stream import ODOMETRY_TYPE, READING_TYPE
from zono_diffusion.errors import InputError

ID = "{id}"
_RANGE_TYPE = "sensor_msgs/msg/Range"
# Their other types have fields such as range or x that are no reading of the robot.
_STANDARD = re.compile(
    r"(std|sensor|geometry|nav2?|visualization|tf2?|diagnostic|map|dwb|control)_msgs/|zono_diffusion/"
)
_TRUTH = re.compile(r"truth|mocap|vicon|optitrack|vrpn|qualisys|(?<![a-z])gt(?![a-z])")
_WISHES = re.compile(r"goal|initial_?pose|clicked|setpoint|cmd|waypoint|lookahead|beacons?_pos")
_PROXIMITY = re.compile(r"sonar|ultraso|cliff|bumper|lidar|altitude|(?<![a-z])ir(?![a-z])")
_RANGE_WORDS = frozenset({"range", "ranges", "distance", "distances", "dist", "dists", "dis"})
_RANGE_EXTRAS = frozenset({"m", "cm", "mm", "raw", "arr", "uwb", "measured", "anchor", "meters"})
_VALID = ("valid", "is_valid", "ok", "success")
_DEEPEST = 3


class Role(Enum):
    RANGES = "ranges"
    POSITION = "positions"
    ODOMETRY = "odometry"
    TRUTH = "truth"
    PROXIMITY = "ranges, but probably to obstacles"


@dataclass
class Guess:
    """`settings` are what to write. `value` may hold {id}, where an array has no ids."""

    role: Role
    value: list[str]
    id_field: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    slots: int = 64  # how many places of such an array can be anchors
    ignores_stamps: bool = False


def guess(topic: str, message_type: str, schema: Schema) -> Guess | None:
    """Raises InputError if the bag does not describe a type that may matter."""
    name = topic.lower()
    if message_type in DEFAULT_VALUES and message_type != READING_TYPE:
        found: Guess | None = _standard(message_type)
    elif _STANDARD.match(message_type):
        return None
    else:
        found = _driver(name, message_type, schema) or _by_field_names(message_type, schema)
    if found is None or (found.role is not Role.RANGES and _WISHES.search(name)):
        return None
    if found.role is not Role.RANGES and _TRUTH.search(name):
        found.role = Role.TRUTH
    elif found.role is Role.RANGES and _PROXIMITY.search(name):
        found.role = Role.PROXIMITY
    return found


def leaves(kind: str, schema: Schema, above: tuple[Step, ...] = ()) -> Iterator[FieldPath]:
    """The paths of numbers and texts, through at most one array, outermost first."""
    fields = schema(kind)
    in_array = any(step.position == EACH for step in above)
    steps = {
        (*above, Step(name, EACH if each.array else None)): Kind(each.name)
        for name, each in fields.items()
        if not (each.array and in_array)
    }
    yield from (FieldPath(path) for path, each in steps.items() if each in (NUMBER, TEXT))
    for path, each in steps.items():
        if each not in (NUMBER, TEXT) and len(path) < _DEEPEST:
            yield from leaves(each.name, schema, path)


def _standard(message_type: str) -> Guess:
    roles = {_RANGE_TYPE: Role.RANGES, ODOMETRY_TYPE: Role.ODOMETRY}
    value = DEFAULT_VALUES[message_type].split()
    if message_type not in (_RANGE_TYPE, FIX_TYPE):
        value = [f"{value[0]}.{axis}" for axis in "xy"]
    return Guess(roles.get(message_type, Role.POSITION), value)


def _driver(topic: str, message_type: str, schema: Schema) -> Guess | None:
    for name in driver_files():
        driver = read_driver(name)
        words, source = driver.at("topic_words", "").plain(), driver["source"].plain()
        if message_type.rsplit("/", 1)[-1] not in driver["types"].plain():
            continue
        value = source["value"] if isinstance(source["value"], list) else [source["value"]]
        paths = [*value, *filter(None, [source.get("id_field")]), *source.get("where", ())]
        if all(_exists(path, message_type, schema) for path in paths) and (
            not words or any(word in topic for word in words)
        ):
            role = Role.POSITION if value[1:] else Role.RANGES
            slots, late = (
                driver.at("slots", Guess.slots).integer(),
                source.get("stamp") == "arrival",
            )
            return Guess(role, value, source.get("id_field"), {"driver": name}, slots, late)
    return None


def _exists(template: str, message_type: str, schema: Schema) -> bool:
    path = FieldPath.parse(
        template.removesuffix(f".bit{ID}").removesuffix(".bit0").replace(ID, "0")
    )
    try:
        return path.kind_in(message_type, schema) in (NUMBER, TEXT)
    except InputError:
        return False


def _by_field_names(message_type: str, schema: Schema) -> Guess | None:
    paths = list(leaves(message_type, schema))
    numbers = [p for p in paths if p.kind_in(message_type, schema) == NUMBER]
    for path in numbers:
        if words_of(path) & _RANGE_WORDS and words_of(path) <= _RANGE_WORDS | _RANGE_EXTRAS:
            return _ranges(path, paths)
    for x in (path for path in numbers if not path.array):
        name = x.steps[-1].name
        others = [x.beside(1, name.replace("x", axis, 1)) for axis in "yz"]
        is_place = all(step.name.startswith(("pos", "point", "loc")) for step in x.steps[:-1])
        if re.fullmatch(r"(pos_?)?x(_[cm]?m)?", name) and is_place and others[0] in numbers:
            value = [str(path) for path in (x, *others) if path in numbers]
            return Guess(Role.POSITION, value, None, {"value": value} | _unit(x))
    return None


def _ranges(value: FieldPath, paths: list[FieldPath]) -> Guess:
    # In the same entry, or in a parallel array.
    near = [
        p for p in paths if p.steps[:-1] == value.steps[:-1] and bool(p.array) == bool(value.array)
    ]
    plain = (
        p for p in near if names_somebody(p) and len(words_of(p)) == 1 and "tag" not in words_of(p)
    )
    named = next(filter(names_a_landmark, near), None) or next(plain, None)
    flags = [str(p) for p in near if p.steps[-1].name in _VALID]
    text, id_field = str(value), str(named) if named else None
    if value.array and not named:
        text, flags = text.replace("[]", f"[{ID}]"), [f.replace("[]", f"[{ID}]") for f in flags]
    settings = {"value": text, **_unit(value)} | ({"id_field": id_field} if named else {})
    where = {"where": dict.fromkeys(flags, True)} if flags else {}
    return Guess(Role.RANGES, [text], id_field, settings | where)


def _unit(path: FieldPath) -> dict[str, str]:
    units = words_of(path) & {"m", "cm", "mm"}
    return {"unit": min(units)} if units else {}
