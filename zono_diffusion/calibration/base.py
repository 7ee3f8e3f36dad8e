"""Where calibration starts: a log's anchors, or an earlier configuration."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from zono_diffusion.bags.parts import bag_parts
from zono_diffusion.calibration.config_text import Kept
from zono_diffusion.calibration.evidence import earlier
from zono_diffusion.calibration.site import Device, Kind, Site, nearest_links, period_for
from zono_diffusion.configuration.loader import Config, load_config
from zono_diffusion.configuration.sources import SOURCE_KEYS
from zono_diffusion.configuration.typed_values import Value
from zono_diffusion.configuration.yaml_file import read_yaml
from zono_diffusion.decoding.source import Source
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_CALIBRATED_ANCHORS, MAX_SENSORS_PER_NODE
from zono_diffusion.logs.folder import anchors_alone
from zono_diffusion.models.bearing_sensor import BearingSensor
from zono_diffusion.models.pose_sensor import PoseSensor
from zono_diffusion.models.position_sensor import PositionSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.recordings import read_recording
from zono_diffusion.phrases import quoted
from zono_diffusion.tables.series import BEARING_SUFFIX, Log, Series

_KEPT_ROOT = (
    *("frame", "targets", "truth", "zones", "tf"),
    *("clock_skew", "max_delay", "recovery_time"),
)
_KEPT_NODE = ("host", "position")
_KEPT_SOURCE = tuple(key for key in SOURCE_KEYS if key != "delay")
_KINDS = {
    RangeSensor: Kind.RANGE,
    BearingSensor: Kind.BEARING,
    PositionSensor: Kind.POSITION,
    PoseSensor: Kind.POSE,
}
_ONBOARD = "robot"


def read_base(
    path: Path,
    config_path: str | None,
    faulty_nodes: int | None = None,
    columns: Sequence[str] = (),
) -> tuple[Log, Site, Kept]:
    """The log has the stamps that its sources gave, and the site their delays so far.

    A file of anchors, or a folder with that alone, gives a log without tracks.
    """
    config = load_config(config_path) if config_path else None
    anchors = anchors_alone(path, columns)
    log = Log(path, {}, anchors, {}) if anchors else read_recording(path, config, columns)
    period = period_for(list(log.tracks.values())) if log.tracks else NetworkSpec.period
    if not config:
        return log, *_site_of_log(log, period, faulty_nodes or 0)
    site, kept = _site_of_config(config, period, faulty_nodes)
    return _as_stamped(log, config, bool(log.tracks and bag_parts(path))), site, kept


def _as_stamped(log: Log, config: Config, is_bag: bool) -> Log:
    """Reading a bag takes every delay off. The truth's stays off, since it is not fitted."""

    def shifted(series: Series | None, source: Source | None, sign: int) -> Any:
        return earlier(series, sign * source.delay) if series and source else series

    back, on = (-1, 0) if is_bag else (0, 1)
    tracks = {
        target: replace(
            track,
            readings={
                n: shifted(s, config.sources.get(n), back) for n, s in track.readings.items()
            },
            odometry=shifted(track.odometry, config.odometry_source, back),
            truth=shifted(track.truth, config.truth_source, on),
            true_yaw=shifted(track.true_yaw, config.truth_source, on),
        )
        for target, track in log.tracks.items()
    }
    return replace(log, tracks=tracks)


def _site_of_log(log: Log, period: float, faulty_nodes: int) -> tuple[Site, Kept]:
    """A node for each anchor. With bearings, the robot sees passive landmarks and has the nodes."""
    if not log.anchors:
        raise InputError(
            f"{log.path}: it has no anchors.csv; add one, or describe its sensors with --config"
        )
    _check_count(log.anchors, log.path)
    heard = {name for track in log.tracks.values() for name in track.readings}
    bearings = {
        name + BEARING_SUFFIX: Device(Kind.BEARING, anchor)
        for name, anchor in log.anchors.items()
        if name + BEARING_SUFFIX not in log.anchors
    }
    bearings = bearings if heard & bearings.keys() else {}
    ranged = not bearings or heard & log.anchors.keys()
    devices = {n: Device(Kind.RANGE, anchor) for n, anchor in log.anchors.items() if ranged}
    devices |= bearings
    sensors, places = {name: [name] for name in log.anchors}, log.anchors
    if bearings:
        sensors = _onboard_nodes(list(log.anchors), devices, faulty_nodes)
        places = {node: np.zeros(2) for node in sensors}
    links = nearest_links(places, len(sensors) if bearings else faulty_nodes)
    site = Site(devices, sensors, links, period, faulty_nodes=faulty_nodes)
    return site, Kept({"targets": list(log.tracks)} if any(log.tracks) else {})


def _onboard_nodes(
    landmarks: list[str], devices: Collection[str], faulty_nodes: int
) -> dict[str, list[str]]:
    """As few as can hold the sensors, and outvote the faulty ones with one to spare for each."""
    count = max(-(-2 * len(landmarks) // MAX_SENSORS_PER_NODE), 3 * faulty_nodes + 1)
    count = min(count, len(landmarks))
    return {
        f"{_ONBOARD}_{i + 1}" if count > 1 else _ONBOARD: [
            name
            for landmark in landmarks[i::count]
            for name in (landmark, landmark + BEARING_SUFFIX)
            if name in devices and (name == landmark or name not in landmarks)
        ]
        for i in range(count)
    }


def _site_of_config(config: Config, period: float, faulty_nodes: int | None) -> tuple[Site, Kept]:
    """Keeps the nodes, their links, their topics and all else that no log can tell."""
    spec = config.spec
    devices = {name: _device(config, name) for name in spec.sensors}
    _check_count(devices, config.path)
    document = read_yaml(config.path)
    root = _lower_case(Value(document, (), document.data))
    links = {node.name: list(node.neighbours) for node in spec.nodes}
    if faulty_nodes is None:
        faulty_nodes = spec.faulty_nodes
    elif faulty_nodes:
        places = {name: config.positions.get(name, np.zeros(2)) for name in links}
        more = nearest_links(places, faulty_nodes)
        links = {name: list(dict.fromkeys(links[name] + more[name])) for name in links}
    site = Site(
        devices,
        {node.name: list(node.sensors) for node in spec.nodes},
        links,
        period,
        spec.setting.space,
        root["tag_height"].number() if "tag_height" in root else 0.0,
        config.odometry_source.delay if config.odometry_source else 0.0,
        faulty_nodes,
    )
    nodes = root["nodes"].entries()
    return site, Kept(
        _picked(root, _KEPT_ROOT),
        _source_settings(config.odometry_source),
        {name: _picked(_lower_case(node), _KEPT_NODE) for name, node in nodes.items()},
        {name: _source_settings(source) for name, source in config.sources.items()},
    )


def _device(config: Config, name: str) -> Device:
    model, source = config.spec.sensors[name], config.sources[name]
    kind = next(
        (kind for model_type, kind in _KINDS.items() if isinstance(model, model_type)), None
    )
    section = source.section or {}
    anchored = kind in (Kind.RANGE, Kind.BEARING)
    if kind is None or (anchored and "anchor" not in section):
        raise InputError(
            f"{config.path}: calibrate fits ranges, bearings, positions and poses, and "
            f"{quoted(name)} is another kind of sensor"
        )
    anchor = section["anchor"].array(None) if anchored else None
    offset = float(model.offset[0]), float(model.offset[1])
    return Device(kind, anchor, offset, source.delay, not anchored and "sigmas" in section)


def _check_count(anchors: Collection[str], place: object) -> None:
    if not 0 < len(anchors) <= MAX_CALIBRATED_ANCHORS:
        raise InputError(
            f"{place}: calibrate takes 1 to {MAX_CALIBRATED_ANCHORS} anchors, not {len(anchors)}"
        )


def _lower_case(value: Value) -> dict[str, Value]:
    return {key.strip().lower(): v for key, v in value.entries().items() if v.data is not None}


def _source_settings(source: Source | None) -> dict[str, Any]:
    return _picked(source.section, _KEPT_SOURCE) if source and source.section else {}


def _picked(values: Mapping[str, Value], keys: Collection[str]) -> dict[str, Any]:
    return {key: _as_written(values[key]) for key in keys if key in values}


def _as_written(value: Value) -> Any:
    """A number whose text says more, like the name 007, stays text."""
    if isinstance(value.data, dict):
        return {key: _as_written(entry) for key, entry in value.entries().items()}
    if isinstance(value.data, list):
        return [_as_written(item) for item in value.items()]
    is_number = isinstance(value.data, int | float) and not isinstance(value.data, bool)
    return value.text() if is_number and value.text() != str(value.data) else value.data
