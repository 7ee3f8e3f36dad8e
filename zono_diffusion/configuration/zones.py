"""The `zones` key of a configuration. docs/zones.md lists what it holds."""

from zono_diffusion.configuration.typed_values import Section, Value, checked_name
from zono_diffusion.limits import MAX_NEIGHBOURS
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.sets.simple_polygon import SimplePolygon
from zono_diffusion.zones.keep_out import KeepOut

_KEYS = ("polygons", "robot_radius", "look_ahead", "max_age", "nodes")
_MOST_ZONES, _MOST_CORNERS, _MOST_CORNERS_IN_ALL = 256, 1024, 8192
# Linear motion is followed tick by tick.
_MOST_TICKS = 1000
_NODES_HEARD = 8


def read_zones(root: Section, spec: NetworkSpec) -> KeepOut:
    section = root.section("zones", _KEYS)
    polygons = _polygons(section["polygons"]) if section else {}
    if not polygons:
        return KeepOut()
    if spec.setting.space < 2:
        raise section.value.error("zones lie in the plane, but the state has only one number")
    look_ahead = section.at("look_ahead", 2 * spec.period).number(0, 7200)
    max_age = section.at("max_age", max(3 * spec.period, 0.3) + 2 * spec.clock_skew).number(0, 1e5)
    if max_age < spec.period:
        raise section["max_age"].error(f"must be at least the period, {spec.period:g} s")
    if spec.motion.discrete and look_ahead > _MOST_TICKS * spec.period:
        raise section["look_ahead"].error(f"linear motion allows at most {_MOST_TICKS} periods")
    radius = section.at("robot_radius", 0).number(0)
    return KeepOut(polygons, radius, look_ahead, max_age, _nodes(section, spec))


def _polygons(value: Value) -> dict[str, SimplePolygon]:
    entries = value.entries()
    counts = [len(entry.items()) for entry in entries.values()]
    if (
        len(counts) > _MOST_ZONES
        or max(counts, default=0) > _MOST_CORNERS
        or sum(counts) > _MOST_CORNERS_IN_ALL
    ):
        raise value.error(
            f"at most {_MOST_ZONES} zones are allowed, with {_MOST_CORNERS} corners each "
            f"and {_MOST_CORNERS_IN_ALL} in all"
        )
    polygons = {}
    for name, entry in entries.items():
        checked_name(name, entry)
        corners = entry.array(None, 2)
        with entry.blamed():
            polygons[name] = SimplePolygon(corners)
    return polygons


def _nodes(section: Section, spec: NetworkSpec) -> tuple[str, ...]:
    if "nodes" not in section:
        names = list(spec.by_name)
        count = min(len(names), _NODES_HEARD)
        return tuple(names[i * len(names) // count] for i in range(count))
    items = section["nodes"].items()
    if not 1 <= len(items) <= MAX_NEIGHBOURS:
        raise section["nodes"].error(f"expected 1 to {MAX_NEIGHBOURS} names")
    for item in items:
        if (name := item.name()) not in spec.by_name:
            raise item.error(f"{quoted(name)} is not a node{near_match(name, spec.by_name)}")
    return tuple(dict.fromkeys(item.name() for item in items))
