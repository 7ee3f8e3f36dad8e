"""Where calibration starts: a log's anchors, or an earlier configuration."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from zono_diffusion.calibration.config_text import Kept
from zono_diffusion.calibration.site import Site, nearest_links, period_for
from zono_diffusion.configuration.loader import Config, load_config
from zono_diffusion.configuration.sources import SOURCE_KEYS
from zono_diffusion.configuration.typed_values import Value
from zono_diffusion.configuration.yaml_file import read_yaml
from zono_diffusion.decoding.source import Source
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_CALIBRATED_ANCHORS
from zono_diffusion.logs.folder import read_anchors
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.recordings import read_recording
from zono_diffusion.phrases import quoted
from zono_diffusion.tables.series import Log

_KEPT_ROOT = ("frame", "targets", "truth", "zones", "clock_skew", "max_delay", "recovery_time")
_KEPT_NODE = ("host", "position")


def read_base(path: Path, config_path: str | None) -> tuple[Log, Site, Kept]:
    """A folder with anchors.csv alone, or that file itself, gives a log without tracks."""
    config = load_config(config_path) if config_path else None
    files = [f for f in path.iterdir() if f.suffix.lower() == ".csv"] if path.is_dir() else [path]
    if [file.name.lower() for file in files] == ["anchors.csv"]:
        log = Log(path, {}, read_anchors(files[0]), {})
    else:
        log = read_recording(path, config)
    period = period_for(list(log.tracks.values())) if log.tracks else NetworkSpec.period
    return log, *(_site_of_config(config, period) if config else _site_of_log(log, period))


def _site_of_log(log: Log, period: float) -> tuple[Site, Kept]:
    """A node for each anchor."""
    if not log.anchors:
        raise InputError(
            f"{log.path}: calibrate fits ranges to anchors, and this log has no anchors.csv"
        )
    _check_count(log.anchors, log.path)
    site = Site(log.anchors, {n: [n] for n in log.anchors}, nearest_links(log.anchors), period)
    return site, Kept({"targets": list(log.tracks)} if any(log.tracks) else {})


def _site_of_config(config: Config, period: float) -> tuple[Site, Kept]:
    """Keeps the nodes, their links, their topics and all else that no log can tell."""
    spec, anchors = config.spec, {}
    _check_count(spec.sensors, config.path)
    for name, sensor in spec.sensors.items():
        section = config.sources[name].section
        if not isinstance(sensor, RangeSensor) or section is None:
            cause = f"calibrate fits ranges only, and {quoted(name)} is another kind of sensor"
            raise InputError(f"{config.path}: {cause}")
        anchors[name] = section["anchor"].array(None)
    document = read_yaml(config.path)
    root = _lower_case(Value(document, (), document.data))
    site = Site(
        anchors,
        {node.name: list(node.sensors) for node in spec.nodes},
        {node.name: list(node.neighbours) for node in spec.nodes},
        period,
        spec.setting.space,
        root["tag_height"].number() if "tag_height" in root else 0.0,
    )
    nodes = root["nodes"].entries()
    return site, Kept(
        _picked(root, _KEPT_ROOT),
        _source_settings(config.odometry_source),
        {name: _picked(_lower_case(node), _KEPT_NODE) for name, node in nodes.items()},
        {name: _source_settings(source) for name, source in config.sources.items()},
    )


def _check_count(anchors: Collection[str], place: object) -> None:
    if not 0 < len(anchors) <= MAX_CALIBRATED_ANCHORS:
        raise InputError(
            f"{place}: calibrate takes 1 to {MAX_CALIBRATED_ANCHORS} anchors, not {len(anchors)}"
        )


def _lower_case(value: Value) -> dict[str, Value]:
    return {key.strip().lower(): v for key, v in value.entries().items() if v.data is not None}


def _source_settings(source: Source | None) -> dict[str, Any]:
    return _picked(source.section, SOURCE_KEYS) if source and source.section else {}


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
