"""The `motion` and `sensor` parts of a configuration."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from zono_diffusion.configuration.plugins import load_class, names_a_class
from zono_diffusion.configuration.sources import SOURCE_KEYS
from zono_diffusion.configuration.typed_values import Section, Value
from zono_diffusion.models.linear_motion import LinearMotion
from zono_diffusion.models.linear_sensor import LinearSensor
from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.position_sensor import PositionSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.sensor import SensorModel
from zono_diffusion.models.speed_bound import OdometryBounds, SpeedBound

_ODOMETRY_BOUNDS = tuple(field.name for field in fields(OdometryBounds))
ODOMETRY_KEYS = (*_ODOMETRY_BOUNDS, *SOURCE_KEYS)
_MODEL_KEYS = {
    "linear": ("H", "bound"),
    "range": ("anchor", "bound", "error", "error_per_metre", "scale", "bias"),
    "position": ("bound", "sigmas"),
}
_ALL_MODEL_KEYS = ("options", *dict.fromkeys(key for keys in _MODEL_KEYS.values() for key in keys))
SENSOR_KEYS = ("name", "type", *_ALL_MODEL_KEYS, *SOURCE_KEYS)


@dataclass(frozen=True)
class Geometry:
    states: int
    space: int
    tag_height: float


def read_motion(root: Section) -> MotionModel:
    motion = Section(root["motion"], ("speed", "F", "Q", "u"))
    odometry = root.section("odometry", ODOMETRY_KEYS)
    if not any(key in motion for key in ("F", "Q", "u")):
        speed, dimension = motion["speed"].number(0), len(root["workspace"].array(None, 2))
        bounds = (
            OdometryBounds(**odometry.numbers(*_ODOMETRY_BOUNDS)) if "odometry" in root else None
        )
        with motion.value.blamed():
            return SpeedBound(speed, dimension, bounds)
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


def read_sensor(sensor: Section, geometry: Geometry) -> SensorModel:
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
    if {"bound", "error"} <= sensor.own:
        raise sensor["bound"].error("give either bound or error, not both")
    if "error" in sensor and "bound" not in sensor.own:
        error = sensor["error"].array(2)
    elif "bound" in sensor:
        error = sensor["bound"].number(0) * np.array([-1.0, 1.0])
    else:
        raise sensor.value.error("a range needs error: [lower, upper], or a bound for both sides")
    options: dict[str, Any] = {
        "error_per_metre": sensor.at("error_per_metre", [0, 0]).array(2),
        "scale": sensor.at("scale", 1).number(0),
        "bias": sensor.at("bias", 0).number(),
        "height": anchor[2] - geometry.tag_height if len(anchor) > geometry.space else 0.0,
    }
    with sensor.value.blamed():
        return RangeSensor(anchor[: geometry.space], error, states=geometry.states, **options)


def _position(sensor: Section, geometry: Geometry) -> SensorModel:
    bounds = sensor.numbers("bound", "sigmas")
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
    "position": _position,
}
