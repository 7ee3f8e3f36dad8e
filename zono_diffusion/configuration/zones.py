"""The `zones` key of a configuration. docs/zones.md lists what it holds."""

import json
from dataclasses import replace

from zono_diffusion.configuration.nodes import known_node
from zono_diffusion.configuration.typed_values import Section, Value, checked_name
from zono_diffusion.limits import MAX_NEIGHBOURS
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.simple_polygon import SimplePolygon
from zono_diffusion.zones.body import Body
from zono_diffusion.zones.keep_out import KeepOut

_KEYS = ("polygons", "robot_radius", "footprint", "look_ahead", "max_age", "nodes")
_MOST_ZONES, _MOST_CORNERS, _MOST_CORNERS_IN_ALL = 256, 1024, 8192
_MOST_BODY_CORNERS = 64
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
    nodes = _listed_nodes(section["nodes"], spec) if "nodes" in section else _default_nodes(spec)
    faulty = _most_faulty(nodes, spec)
    if "nodes" in section and len(nodes) <= faulty:
        raise section["nodes"].error(
            f"faulty_nodes allows all of these to lie; list at least {spec.faulty_nodes + 1} "
            "out of one node and its neighbours"
        )
    return KeepOut(polygons, _body(section), look_ahead, max_age, nodes, faulty)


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
    return {checked_name(name, entry): _polygon(entry) for name, entry in entries.items()}


def _polygon(value: Value) -> SimplePolygon:
    corners = value.array(None, 2)
    with value.blamed():
        return SimplePolygon(corners)


def _body(section: Section) -> Body:
    radius = section.at("robot_radius", 0).number(0)
    if "footprint" not in section:
        return Body(radius)
    value = section["footprint"]
    if radius:
        raise value.error("give either this or robot_radius, not both")
    if isinstance(value.data, str):
        # Nav2's parameter files hold the list as text.
        try:
            value = replace(value, data=json.loads(value.data))
        except (ValueError, RecursionError):
            raise value.error(
                "expected corners, as in [[0.3, 0.2], [-0.3, 0.2], [0, -0.2]]"
            ) from None
    if len(value.items()) > _MOST_BODY_CORNERS:
        raise value.error(f"at most {_MOST_BODY_CORNERS} corners are allowed")
    return Body.of(_polygon(value))


def _listed_nodes(value: Value, spec: NetworkSpec) -> tuple[str, ...]:
    if not 1 <= len(value.items()) <= MAX_NEIGHBOURS:
        raise value.error(f"expected 1 to {MAX_NEIGHBOURS} names")
    return tuple(dict.fromkeys(known_node(item, spec.by_name) for item in value.items()))


def _default_nodes(spec: NetworkSpec) -> tuple[str, ...]:
    """Spread over the network, unless nodes may lie: only in one neighbourhood are those few."""
    if spec.faulty_nodes:
        hub = max(spec.nodes, key=lambda node: len(node.neighbours))
        return (hub.name, *hub.neighbours)[: max(_NODES_HEARD, 2 * spec.faulty_nodes + 1)]
    names = list(spec.by_name)
    count = min(len(names), _NODES_HEARD)
    return tuple(names[i * len(names) // count] for i in range(count))


def _most_faulty(nodes: tuple[str, ...], spec: NetworkSpec) -> int:
    """`faulty_nodes` holds for each neighbourhood, so it counts once for each that these span."""
    left, total = set(nodes), 0
    while left and spec.faulty_nodes:
        covered = max((left & {node.name, *node.neighbours} for node in spec.nodes), key=len)
        left, total = left - covered, total + min(spec.faulty_nodes, len(covered))
    return total
