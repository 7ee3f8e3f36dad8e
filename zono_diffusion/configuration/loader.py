"""One YAML file describes a network. docs/configuration.md lists the keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zono_diffusion.bundled import bundled_path
from zono_diffusion.configuration import scenario
from zono_diffusion.configuration.models import ODOMETRY_KEYS, Geometry, read_motion
from zono_diffusion.configuration.nodes import read_layout
from zono_diffusion.configuration.overrides import with_overrides
from zono_diffusion.configuration.plugins import load_class, names_a_class
from zono_diffusion.configuration.sources import SOURCE_KEYS, read_source
from zono_diffusion.configuration.tf import Tf, read_tf
from zono_diffusion.configuration.typed_values import Section, Value, checked_name
from zono_diffusion.configuration.yaml_file import Document, read_yaml
from zono_diffusion.configuration.zones import read_zones
from zono_diffusion.decoding.source import Source
from zono_diffusion.errors import InputError
from zono_diffusion.estimators.base import Estimator, OutlierBudget
from zono_diffusion.estimators.registry import ESTIMATORS
from zono_diffusion.limits import (
    MAX_GENERATORS,
    MAX_NEIGHBOURS,
    MAX_NODES,
    MAX_OUTLIER_BUDGET,
    MAX_TARGETS,
)
from zono_diffusion.observer.spec import MAX_PERIOD, MIN_PERIOD, NetworkSpec, default_space
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.zones.keep_out import KeepOut

DEFAULT_CONFIG = "rotating_target"
FORMAT_VERSION = 1

_NUMBERS = ("clock_skew", "max_delay", "recovery_time")
_FLAGS = ("share_readings", "diffusion", "confined")
_KEYS = (
    *("version", "estimator", "frame", "period", "workspace", "motion", "odometry", "outliers"),
    *("targets", "nodes", "sensor_defaults", "neighbours", "radio_radius", "tag_height", "truth"),
    *("max_generators", "position_size", "node_count", "zones", "tf", "faulty_nodes"),
    *(*_NUMBERS, *_FLAGS),
    *scenario.SIMULATION_KEYS,
    *scenario.FAULT_KEYS,
)


@dataclass(frozen=True)
class Config:
    """A checked configuration. `spec` is all that the estimates depend on."""

    path: Path
    spec: NetworkSpec
    targets: tuple[str, ...]  # ("",) for one target that has no name
    positions: dict[str, Floats]  # of the nodes that have one
    hosts: dict[str, str]  # of the nodes that name one
    sources: dict[str, Source]  # by sensor
    odometry_source: Source | None
    truth_source: Source | None
    simulation: scenario.Simulation
    faults: scenario.Faults
    zones: KeepOut
    tf: dict[str, Tf]  # by target


def load_config(path: str | Path = DEFAULT_CONFIG, overrides: Sequence[str] = ()) -> Config:
    """Reads a file, or a bundled configuration by name, with overrides like "neighbours=2"."""
    file = find_config(path)
    return config_from(read_yaml(file), overrides)


def find_config(path: str | Path) -> Path:
    """A file that exists, or else the bundled one meant by NAME, NAME.yaml or config/NAME.yaml."""
    given = Path(path)
    if given.exists() and not given.is_dir():
        return given
    bundled = {file.stem: file for file in sorted(bundled_path("config").glob("*.yaml"))}
    name = given.name.removesuffix(".yaml")
    if name in bundled and given.parent in (Path(), Path("config")):
        return bundled[name]
    cause = "this is a folder, not a configuration" if given.is_dir() else "no such file"
    hint = near_match(name, bundled) or f" (bundled: {', '.join(bundled)})"
    raise InputError(f"{given}: {cause}{hint}")


def config_from(document: Document, overrides: Sequence[str] = ()) -> Config:
    root = _root(with_overrides(document, overrides))
    motion = read_motion(root)
    space = root.at("position_size", default_space(motion.dimension)).integer(1, 3)
    if not min(motion.dimension, 2) <= space <= motion.dimension:
        raise root["position_size"].error(f"it does not fit a state of {motion.dimension} numbers")
    if "node_count" in root:
        root.replace("nodes", _repeated(root["nodes"], root["node_count"]))
    layout = read_layout(root, Geometry(motion.dimension, space, root.at("tag_height", 0).number()))
    faults = scenario.read_faults(root, {node.name: node for node in layout.nodes})
    workspace = _workspace(root["workspace"], motion.dimension)
    options: dict[str, Any] = {"clock_skew": faults.skew, "position_size": space} | _options(
        root, motion.dimension
    )
    with root.value.blamed():
        spec = NetworkSpec(layout.nodes, motion, workspace, same_source=layout.copies, **options)
    return Config(
        Path(document.source),
        spec,
        _targets(root),
        layout.positions,
        layout.hosts,
        layout.sources,
        read_source(root.section("odometry", ODOMETRY_KEYS)) if "odometry" in root else None,
        read_source(root.section("truth", SOURCE_KEYS)) if "truth" in root else None,
        scenario.read_simulation(root, motion.dimension),
        faults,
        read_zones(root, spec),
        read_tf(root, spec, _targets(root)),
    )


def _root(whole: Value) -> Section:
    """The version is checked first, since a later one may have keys that this one lacks."""
    for key, value in whole.entries().items():
        if key.lower() == "version" and value.data and value.integer(1) > FORMAT_VERSION:
            raise value.error("this file is for a later release of zono_diffusion")
    return Section(whole, _KEYS)


def _workspace(value: Value, dimension: int) -> Floats:
    workspace = value.array(dimension, 2)
    if (workspace[:, 0] > workspace[:, 1]).any():
        raise value.error("each row must be [low, high] of one state, with low <= high")
    return workspace


def _repeated(nodes: Value, count: Value) -> dict[str, Value]:
    """The listed nodes in turn, as often as it takes: a, b, a_2, b_2, a_3 and so on."""
    listed = list(nodes.entries().items())
    repeated = {}
    for index in range(count.integer(1, MAX_NODES) if listed else 0):
        turn, place = divmod(index, len(listed))
        name, node = listed[place]
        name += f"_{turn + 1}" if turn else ""
        if name in repeated:
            raise count.error(f"a copy would be named {quoted(name)}, like a listed node")
        repeated[name] = node
    return repeated


def _options(root: Section, dimension: int) -> dict[str, Any]:
    estimator, frame = root.at("estimator", "tight"), root.at("frame", NetworkSpec.frame)
    outliers = root.section("outliers", ("budget", "leak"))
    budget = outliers.at("budget", 0).integer(0, MAX_OUTLIER_BUDGET)
    leak = outliers["leak"] if budget else outliers.at("leak", OutlierBudget.leak)
    generators = max(NetworkSpec.max_generators, 2 * dimension)
    return {
        "estimator": (
            load_class(estimator, Estimator)
            if names_a_class(estimator)
            else estimator.choice(ESTIMATORS)
        ),
        "outliers": OutlierBudget(budget, leak.number(1e-6, 1e6)),
        "faulty_nodes": root.at("faulty_nodes", 0).integer(0, MAX_NEIGHBOURS),
        "max_generators": root.at("max_generators", generators).integer(dimension, MAX_GENERATORS),
        "frame": checked_name(frame.text().lstrip("/"), frame),
        "period": root.at("period", NetworkSpec.period).number(MIN_PERIOD, MAX_PERIOD),
        **root.numbers(*_NUMBERS),
        **root.flags(*_FLAGS),
    }


def _targets(root: Section) -> tuple[str, ...]:
    names = tuple(item.name() for item in root.at("targets", []).items())
    if len(set(names)) < len(names) or len(names) > MAX_TARGETS:
        raise root["targets"].error(f"expected at most {MAX_TARGETS} names, all different")
    # Targets are named in CSV files, where a spreadsheet would run such a name as a formula.
    if any(name[0] in "=+-@" for name in names):
        raise root["targets"].error("a target's name cannot start with =, +, - or @")
    return names or ("",)
