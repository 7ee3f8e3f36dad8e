"""The `nodes` of a configuration, and who listens to whom."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from zono_diffusion.configuration.models import SENSOR_KEYS, Geometry, read_sensor
from zono_diffusion.configuration.sources import read_source
from zono_diffusion.configuration.typed_values import Section, Value, checked_name
from zono_diffusion.decoding.source import Source
from zono_diffusion.limits import MAX_NODES
from zono_diffusion.models.bearing_sensor import BearingSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.sensor import SensorModel
from zono_diffusion.observer.spec import Node
from zono_diffusion.observer.topology import ring, within_radius
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.sets.arrays import Floats

_NODE_KEYS = ("sensor", "sensors", "neighbours", "position", "host")
_DEFAULT_NEIGHBOURS = 4


@dataclass
class Layout:
    """The nodes, and what only drawing, launching and subscribing need to know of them."""

    nodes: list[Node] = field(default_factory=list)
    positions: dict[str, Floats] = field(default_factory=dict)
    hosts: dict[str, str] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    # Groups of sensors that read the same messages.
    copies: list[list[str]] = field(default_factory=list)


def read_layout(root: Section, geometry: Geometry) -> Layout:
    entries = root["nodes"].entries()
    if not 0 < len(entries) <= MAX_NODES:
        raise root["nodes"].error(f"there must be 1 to {MAX_NODES} nodes, not {len(entries)}")
    defaults = root.section("sensor_defaults", SENSOR_KEYS[1:])
    sections = {checked_name(name, v): Section(v, _NODE_KEYS) for name, v in entries.items()}
    layout = Layout()
    sensors = {
        n: _read_node(n, section, defaults, geometry, layout) for n, section in sections.items()
    }
    layout.copies = _copies(sensors, layout.sources)
    listed = {
        name: [_neighbour(item, name, entries) for item in section["neighbours"].items()]
        for name, section in sections.items()
        if "neighbours" in section
    }
    # Where some nodes list their neighbours and there is no rule, the others listen to nobody.
    ring_size = 0 if listed else _DEFAULT_NEIGHBOURS
    links = _links_by_rule(root, list(sections), layout.positions, ring_size) | listed
    layout.nodes = [
        Node(name, sensors[name], tuple(dict.fromkeys(links[name]))) for name in sections
    ]
    return layout


def _read_node(
    node: str, section: Section, defaults: Section, geometry: Geometry, layout: Layout
) -> dict[str, SensorModel]:
    items = [
        item for key in ("sensor", "sensors") if key in section for item in section[key].items()
    ]
    sensors: dict[str, SensorModel] = {}
    for number, item in enumerate(items, start=1):
        sensor = Section(item, SENSOR_KEYS, defaults)
        name = sensor.at("name", node if len(items) == 1 else f"{node}_{number}").name()
        if name in layout.sources or name == "odometry":
            raise item.error(f"the sensor name {quoted(name)} is taken")
        model = sensors[name] = read_sensor(sensor, geometry)
        layout.sources[name] = read_source(sensor)
        if isinstance(model, RangeSensor | BearingSensor):
            layout.positions.setdefault(node, sensor["anchor"].array(None))
    if "position" in section:
        position = layout.positions[node] = section["position"].array(None)
        if len(position) not in (2, 3):
            raise section["position"].error("expected x, y and perhaps z")
    if "host" in section:
        layout.hosts[node] = section["host"].name()
    return sensors


def _copies(
    sensors: dict[str, dict[str, SensorModel]], sources: dict[str, Source]
) -> list[list[str]]:
    models = {name: model for node in sensors.values() for name, model in node.items()}
    groups: dict[tuple[Source, bool], list[str]] = {}
    for name, model in models.items():
        source = sources[name]
        if "{sensor}" in (source.topic or "{sensor}") or (source.id_field and not source.id):
            continue
        # These keys say how to take a message, not which one.
        what = replace(source, latency=0.0, delay=0.0, stamp=None, message_type=None)
        group = groups.setdefault((what, isinstance(model, BearingSensor)), [])
        group.append(name)
        # A topic under sensor_defaults could otherwise give every anchor the same ranges.
        anchors = (np.asarray(getattr(models[n], "anchor", ())).tolist() for n in (group[0], name))
        if (first := next(anchors)) and (own := next(anchors)) and first != own:
            raise source.error(
                "topic",
                f"{quoted(group[0])} and {quoted(name)} would read the same ranges; "
                "put {sensor} in the topic, or tell them apart by id_field and id",
            )
    return [group for group in groups.values() if len(group) > 1]


def _links_by_rule(
    root: Section, names: list[str], positions: dict[str, Floats], ring_size: int
) -> dict[str, list[str]]:
    if "radio_radius" not in root:
        rule = root.at("neighbours", ring_size)
        count = rule.integer()
        with rule.blamed():
            return ring(names, count)
    rule = root["radio_radius"]
    if "neighbours" in root:
        raise rule.error("give either this or neighbours, not both")
    for name in names:
        if name not in positions:
            raise rule.error(f"node {quoted(name)} needs a position")
    radius = rule.number(0)
    with rule.blamed():
        return within_radius({name: positions[name] for name in names}, radius)


def _neighbour(item: Value, node: str, nodes: dict[str, Value]) -> str:
    name = known_node(item, nodes)
    if name == node:
        raise item.error("a node is not its own neighbour")
    return name


def known_node(item: Value, nodes: Collection[str]) -> str:
    name = item.text()
    if name not in nodes:
        raise item.error(f"unknown node {quoted(name)}{near_match(name, nodes)}")
    return name
