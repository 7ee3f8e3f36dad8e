"""What surrounds the sets, in the plain form that summary.json holds and every drawing uses."""

from typing import Any, NamedTuple

from zono_diffusion.configuration.loader import Config

Scene = dict[str, Any]


class Place(NamedTuple):
    """Of an anchor, or of a node that has none. `node` is the owner's index."""

    name: str
    at: list[float]
    node: int


def scene_of(config: Config) -> Scene:
    spec, zones = config.spec, config.zones
    return {
        "frame": spec.frame,
        "position_size": spec.setting.space,
        "workspace": [list(row) for row in zip(*(c.tolist() for c in spec.corners), strict=True)],
        "positions": {name: position.tolist() for name, position in config.positions.items()},
        "anchors": {name: anchor.tolist() for name, anchor in spec.anchors.items()},
        "neighbours": {node.name: list(node.neighbours) for node in spec.nodes},
        "sensors": {node.name: list(node.sensors) for node in spec.nodes},
        "zones": {name: zone.vertices.tolist() for name, zone in zones.polygons.items()},
        "robot_radius": zones.body.radius,
        "footprint": zones.body.footprint and zones.body.footprint.vertices.tolist(),
        "look_ahead": zones.look_ahead,
    }


def places_in(scene: Scene) -> list[Place]:
    """A range and a bearing to one landmark are one place."""
    positions, anchors, places = scene["positions"], scene["anchors"], list[Place]()
    for index, (node, sensors) in enumerate(scene["sensors"].items()):
        own: dict[tuple[float, ...], Place] = {}
        for name in filter(anchors.__contains__, sensors):
            own.setdefault(tuple(anchors[name]), Place(name, anchors[name], index))
        places += own.values()
        if not own and node in positions:
            places.append(Place(node, positions[node], index))
    return places


def links_in(scene: Scene) -> list[tuple[list[float], list[float]]]:
    """The two ends of each, where both nodes have a position."""
    at = scene["positions"]
    pairs = {(min(a, b), max(a, b)) for a, others in scene["neighbours"].items() for b in others}
    return [(at[a], at[b]) for a, b in sorted(pairs) if a in at and b in at]
