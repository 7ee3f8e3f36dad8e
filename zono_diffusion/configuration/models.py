"""The `motion` and `sensor` parts of a configuration."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from zono_diffusion.configuration.plugins import load_class, names_a_class
from zono_diffusion.configuration.sources import SOURCE_KEYS
from zono_diffusion.configuration.typed_values import Section, Value
from zono_diffusion.limits import MAX_MEAN_WINDOW
from zono_diffusion.models.bearing_sensor import BearingSensor
from zono_diffusion.models.linear_motion import LinearMotion
from zono_diffusion.models.linear_sensor import LinearSensor
from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.pose_sensor import PoseSensor
from zono_diffusion.models.position_sensor import PositionSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.sensor import SensorModel, checked_offset
from zono_diffusion.models.speed_bound import OdometryBounds, SpeedBound
from zono_diffusion.sets.arrays import Floats

_ODOMETRY_BOUNDS = tuple(field.name for field in fields(OdometryBounds))
ODOMETRY_KEYS = (*_ODOMETRY_BOUNDS, *SOURCE_KEYS)
_MODEL_KEYS = {
    "linear": ("H", "bound"),
    "range": ("anchor", "bound", "error", "error_per_metre", "scale", "bias", "means"),
    "bearing": ("anchor", "bound", "error", "bias", "miss"),
    "position": ("bound", "sigmas"),
    "pose": ("bound", "sigmas", "yaw_bound"),
}
_ALL_MODEL_KEYS = ("options", *dict.fromkeys(key for keys in _MODEL_KEYS.values() for key in keys))
SENSOR_KEYS = ("name", "type", "offset", *_ALL_MODEL_KEYS, *SOURCE_KEYS)


@dataclass(frozen=True)
class Geometry:
    states: int
    space: int
    tag_height: float


def read_motion(root: Section) -> MotionModel:
    motion = Section(root["motion"], ("speed", "turn_rate", "F", "Q", "u"))
    odometry = root.section("odometry", ODOMETRY_KEYS)
    if not any(key in motion for key in ("F", "Q", "u")):
        speed, dimension = motion["speed"].number(0), len(root["workspace"].array(None, 2))
        bounds = _odometry_bounds(odometry) if "odometry" in root else None
        turn_rate = motion.numbers("turn_rate")
        with motion.value.blamed():
            return SpeedBound(speed, dimension, bounds, **turn_rate)
    if "turn_rate" in motion:
        raise motion["turn_rate"].error("it needs a speed bound alone, without F and Q")
    if "odometry" in root:
        raise root["odometry"].error("it needs a motion with a speed bound alone, without F and Q")
    F = motion["F"].array(None, None)
    Q = (
        motion["Q"].array(None, None)
        if isinstance(motion["Q"].data, list)
        else motion["Q"].number(0)
    )
    u = motion["u"].array(None) if "u" in motion else None
    speed_bound = motion.numbers("speed")
    with motion.value.blamed():
        return LinearMotion(F, Q, u, **speed_bound)


def _odometry_bounds(odometry: Section) -> OdometryBounds:
    given: dict[str, Any] = odometry.numbers(*(k for k in _ODOMETRY_BOUNDS if k != "yaw_bias"))
    yaw_bias = odometry.at("yaw_bias", 0).number()
    with odometry.value.blamed():
        return OdometryBounds(**given, yaw_bias=yaw_bias)


def read_sensor(sensor: Section, geometry: Geometry) -> SensorModel:
    model = _model(sensor, geometry)
    if "offset" in sensor:
        model.offset = checked_offset(sensor["offset"].array(2))
    return model


def _model(sensor: Section, geometry: Geometry) -> SensorModel:
    implied = "range" if "anchor" in sensor else "linear" if "H" in sensor else None
    kind = sensor.at("type", implied) if implied else sensor["type"]
    if names_a_class(kind):
        return _own_sensor(load_class(kind, SensorModel), sensor.at("options", {}))
    name = kind.choice(_MODEL_KEYS)
    for key in sensor.own.intersection(_ALL_MODEL_KEYS).difference(_MODEL_KEYS[name]):
        raise sensor[key].error(f"a {name} sensor takes only {', '.join(_MODEL_KEYS[name])}")
    return _READERS[name](sensor, geometry)


def _linear(sensor: Section, geometry: Geometry) -> SensorModel:
    H = sensor["H"].array(None, geometry.states)
    bound = [item.number(0) for item in sensor["bound"].items()]
    with sensor.value.blamed():
        return LinearSensor(H, bound)


def _range(sensor: Section, geometry: Geometry) -> SensorModel:
    anchor = sensor["anchor"].array(None)
    if len(anchor) not in (geometry.space, 3):
        needed = "x, y, z" if geometry.space == 3 else "x, y and perhaps z"
        raise sensor["anchor"].error(f"expected {needed}, not {len(anchor)} numbers")
    error = _error_interval(sensor, "range")
    options: dict[str, Any] = {
        "error_per_metre": sensor.at("error_per_metre", [0, 0]).array(2),
        "scale": sensor.at("scale", 1).number(0),
        "bias": sensor.at("bias", 0).number(),
        "height": anchor[2] - geometry.tag_height if len(anchor) > geometry.space else 0.0,
        "means": _means(sensor.at("means", {})),
    }
    with sensor.value.blamed():
        return RangeSensor(anchor[: geometry.space], error, states=geometry.states, **options)


def _means(means: Value) -> dict[int, Floats]:
    bounds = {}
    for key, value in means.entries().items():
        if not (
            key.isascii() and key.isdigit() and len(key) < 9 and 2 <= int(key) <= MAX_MEAN_WINDOW
        ):
            raise value.error(
                f"expected a number of readings from 2 to {MAX_MEAN_WINDOW} as the key"
            )
        bounds[int(key)] = value.array(2)
    return bounds


def _error_interval(sensor: Section, kind: str) -> Floats:
    if {"bound", "error"} <= sensor.own:
        raise sensor["bound"].error("give either bound or error, not both")
    if "error" in sensor and "bound" not in sensor.own:
        return sensor["error"].array(2)
    if "bound" in sensor:
        bound = sensor["bound"].number(0)
        return np.array([-bound, bound])
    raise sensor.value.error(f"a {kind} needs error: [lower, upper], or a bound for both sides")


def _bearing(sensor: Section, _: Geometry) -> SensorModel:
    anchor = sensor["anchor"].array(None)
    if len(anchor) not in (2, 3):
        raise sensor["anchor"].error(f"expected x, y and perhaps z, not {len(anchor)} numbers")
    error, bias = _error_interval(sensor, "bearing"), sensor.at("bias", 0).number()
    miss = sensor.at("miss", 0).number(0)
    with sensor.value.blamed():
        return BearingSensor(anchor[:2], error, bias=bias, miss=miss)


def _pose(sensor: Section, _: Geometry) -> SensorModel:
    bounds: dict[str, Any] = sensor.numbers("bound", "sigmas", "yaw_bound")
    with sensor.value.blamed():
        return PoseSensor(**bounds)


def _position(sensor: Section, geometry: Geometry) -> SensorModel:
    bounds: dict[str, Any] = sensor.numbers("bound", "sigmas")
    with sensor.value.blamed():
        return PositionSensor(size=geometry.space, states=geometry.states, **bounds)


def _own_sensor(model: type[SensorModel], options: Value) -> SensorModel:
    arguments = {key: value.plain() for key, value in options.entries().items()}
    try:
        with options.blamed():
            return model(**arguments)
    except TypeError as cause:
        raise options.error(cause) from None


_READERS: dict[str, Callable[[Section, Geometry], SensorModel]] = {
    "linear": _linear,
    "range": _range,
    "bearing": _bearing,
    "position": _position,
    "pose": _pose,
}
