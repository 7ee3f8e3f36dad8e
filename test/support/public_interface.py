"""Describes what users rely on, as plain data. It runs under a past release and under this one."""

import argparse
import dataclasses
import inspect
from contextlib import suppress
from pathlib import PurePath
from unittest import mock

import numpy as np

import zono_diffusion
from zono_diffusion.cli.main import COMMANDS, main

# The members that docs/api.md names, other than attributes of instances.
MEMBERS = {
    "Network": "feed feed_odometry step",
    "SensorModel": "constraints simulate",
    "LinearSensor": "constraints simulate",
    "RangeSensor": "constraints simulate",
    "Estimator": "start predict measure diffuse region",
    "Polygon": "box contains bounds moved",
    "Polyhedron": "box contains bounds moved",
    "Zonotope": "box contains bounds moved strips_for corrected diffused reduced",
}
SETTINGS = (
    *("period", "estimator", "outliers", "max_generators", "share_readings", "diffusion"),
    *("confined", "clock_skew", "max_delay", "recovery_time", "position_size", "frame", "model"),
)
BUILT_INTO_ROS = ("/rosout", "/parameter_events", "_parameters", "_types", "_atomically")


def plain(value):
    if dataclasses.is_dataclass(value):
        fields = (field for field in dataclasses.fields(value) if field.repr)
        return {field.name: plain(getattr(value, field.name)) for field in fields}
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, PurePath) or value in (np.inf, -np.inf):
        return str(value)
    return value if isinstance(value, str | int | float | None) else type(value).__name__


def signature(function):
    """Each parameter's place, if it can be given by place, and its default, if it has one."""
    described = {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        described[parameter.name] = about = {}
        if parameter.kind != parameter.KEYWORD_ONLY:
            about["place"] = place
        if parameter.default is not parameter.empty:
            about["default"] = plain(parameter.default)
    return described


def python_names():
    names = {}
    for name in zono_diffusion.__all__:
        found = getattr(zono_diffusion, name)
        if inspect.isclass(found) and issubclass(found, Exception):
            names[name] = {"is a": {base.__name__: True for base in found.__mro__[1:-2]}}
            continue
        names[name] = {"parameters": signature(found)}
        if inspect.isclass(found):
            names[name]["a subclass must write"] = sorted(getattr(found, "__abstractmethods__", ()))
        for member in MEMBERS.get(name, "").split():
            names[f"{name}.{member}"] = {"parameters": signature(getattr(found, member))}
    return names


def parser_of(command):
    found = []

    def intercept(parser, *_):
        found.append(parser)
        raise SystemExit

    with mock.patch.object(argparse.ArgumentParser, "parse_args", intercept), suppress(SystemExit):
        main([command])
    (commands,) = (a for a in found[0]._actions if isinstance(a, argparse._SubParsersAction))
    return commands.choices[command]


def commands():
    described = {}
    for command in COMMANDS:
        described[command], place = {}, 0
        for action in parser_of(command)._actions:
            if action.dest == "help":
                continue
            about = {"takes a value": action.nargs != 0}
            if not action.required:
                about["default"] = plain(action.default)
            if action.choices:
                about["choices"] = dict.fromkeys(action.choices, True)
            place += not action.option_strings
            for flag in action.option_strings or [f"argument {place}"]:
                described[command][flag] = about
    return described


def definitions(folder):
    """The constants and fields of each .msg file, in order."""
    described = {}
    for path in sorted(folder.glob("*.msg")):
        lines = (" ".join(line.partition("#")[0].split()) for line in path.read_text().splitlines())
        described[path.stem] = list(filter(None, lines))
    return described


def meaning(path):
    """What a configuration says. Sensors are known by what they make of a reading."""
    config = zono_diffusion.load_config(path)
    spec = config.spec
    others = ("targets", "positions", "hosts", "simulation", "faults")
    sources = {"odometry": config.odometry_source, "truth": config.truth_source, **config.sources}
    zones = config.zones
    return plain(
        {
            **{name: getattr(spec, name) for name in SETTINGS},
            **{name: getattr(config, name) for name in others},
            "workspace": np.asarray(spec.workspace, float),
            "nodes": [[node.name, [*node.sensors], [*node.neighbours]] for node in spec.nodes],
            "sensors": {
                name: sensor.constraints(np.zeros(1), np.full((1, sensor.size), 4.0))
                for name, sensor in spec.sensors.items()
            },
            "sources": {name: source_meaning(source) for name, source in sources.items() if source},
            "zones": {name: zone.vertices for name, zone in zones.polygons.items()},
            "monitor": [zones.robot_radius, zones.look_ahead, zones.max_age, zones.nodes],
        }
    )


def source_meaning(source):
    keys = ("topic", "message_type", "unit", "id", "stamp_unit", "latency")
    paths = {"value": source.value, "id_field": [source.id_field], "stamp": [source.stamp]}
    return {
        **{key: getattr(source, key) for key in keys},
        **{key: [str(path) for path in each if path] for key, each in paths.items()},
        "transform": source.transform,
    }


def start_every_program(live, config, log):
    """As `ros2 run` does. Node b stays away, so that the feeders keep waiting."""
    live.start("observer", config=config, node="a")
    for program in "monitor", "scene", "simulator":
        live.start(program, config=config)
    live.start("player", "-r", "__ns:=/played", config=config, log=log)


def graph(live):
    """The topics and services of each node that is known so far."""
    node, described = live.node, {}
    ends = {
        "publishes": (
            node.get_publisher_names_and_types_by_node,
            node.get_publishers_info_by_topic,
        ),
        "hears": (
            node.get_subscriber_names_and_types_by_node,
            node.get_subscriptions_info_by_topic,
        ),
        "serves": (node.get_service_names_and_types_by_node, lambda _: []),
    }
    for name, namespace in node.get_node_names_and_namespaces():
        if name not in ("a", "monitor", "scene", "simulator", "player"):
            continue
        described[f"{namespace.rstrip('/')}/{name}"] = about = {}
        for role, (topics_of, ends_of) in ends.items():
            about[role] = {}
            # An observer reads its parameters through a short-lived node of the same name.
            with suppress(RuntimeError):
                for topic, (kind, *_) in topics_of(name, namespace):
                    if not topic.endswith((*BUILT_INTO_ROS, "/get_type_description")):
                        own = (end.qos_profile for end in ends_of(topic) if end.node_name == name)
                        qos = {f"{q.reliability.name} {q.durability.name}".lower() for q in own}
                        about[role][topic] = " ".join([kind, *sorted(qos)])
    return described


def parameters(live, node):
    from rcl_interfaces.srv import ListParameters

    client = live.node.create_client(ListParameters, f"{node}/list_parameters")
    live.wait(client.service_is_ready)
    # The node may not know the client yet, and its answer is then lost.
    asked = []
    timer = live.node.create_timer(
        0.1, lambda: asked.append(client.call_async(ListParameters.Request()))
    )
    answer = live.wait(lambda: next((each.result() for each in asked if each.done()), None))
    live.node.destroy_timer(timer)
    return dict.fromkeys(sorted({*answer.result.names} - {"start_type_description_service"}), True)


def broken(then, now, place=""):
    """Where `now` lacks or changes something of `then`. A mapping may gain keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        found = [f"{place}/{key} is gone" for key in then if key not in now]
        kept = (key for key in then if key in now)
        return found + [
            each for key in kept for each in broken(then[key], now[key], f"{place}/{key}")
        ]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        pairs = enumerate(zip(then, now, strict=True))
        return [each for index, pair in pairs for each in broken(*pair, f"{place}/{index}")]
    if isinstance(then, float) and isinstance(now, int | float):
        if abs(then - now) <= 1e-9 * max(abs(then), 1e-3):
            return []
    elif then == now:
        return []
    return [f"{place} was {then!r} and is {now!r}"]
