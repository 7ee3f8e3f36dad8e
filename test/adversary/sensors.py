"""Sensors of every type, which read a pose with an error on the edge of their bounds."""

import math

import numpy as np

from .dice import HAIR, NEARLY, plus, scaled, turned


def sensor_settings(dice, config, around):
    """The model of one sensor, for a target near the state `around`."""
    size = len(around)
    kinds = ["linear"] if size in (1, 4) else ["range", "range", "position", "linear"]
    has_yaw = size == 2 and "F" not in config["motion"]
    if has_yaw and config["estimator"] == "tight":
        kinds += [kind for kind in ("bearing", "pose") * 3 if dice.has(kind)]
    if size in (2, 3):
        kinds += ["range"] * 6 * dice.has("means")
        kinds += ["position"] * 3 * dice.has("moving_frame")
    keen = dice.has("reckoning") or dice.has("siege")
    if keen and size in (2, 3):
        kinds += ["position"] * 3
    kind = dice.choice(kinds)
    bound = dice.between(0.0005, 0.01 if keen else 0.3)
    settings = {"type": kind, "bound": bound}
    if kind in ("range", "bearing"):
        far = dice.between(0.3, 30) if config["estimator"] == "tight" else dice.between(2, 200)
        way = dice.one(dice.direction(size), dice.direction(size), dice.lean[:size])
        settings["anchor"] = plus(around, way, far * dice.sign())
    if kind == "range":
        settings = _range(dice, settings, planar=size == 2)
    elif kind == "bearing":
        settings |= dice.one({}, {"bias": dice.uniform(-0.5, 0.5)})
    elif kind == "linear":
        settings["H"] = [dice.direction(size) for _ in range(dice.one(1, 1, 2))]
    elif kind == "pose":
        settings["yaw_bound"] = dice.between(0.001, 0.5)
    if has_yaw and dice.has("offset") and kind != "linear" and dice.chance(0.8):
        settings["offset"] = scaled(dice.direction(2), dice.between(0.05, 1.5))
    if kind in ("position", "pose") and dice.has("sigmas"):
        settings["sigmas"] = dice.one(1, 3)
    return settings


def _range(dice, settings, planar):
    bound, middle = settings.pop("bound"), dice.one(0, 0, 0.5, -1)
    if dice.has("means"):
        bound = max(bound, dice.between(0.02, 0.5))
    settings["error"] = [bound * (middle - 1), bound * (middle + 1)]
    extras = {
        "scale": dice.uniform(0.9, 1.2),
        "bias": dice.uniform(-0.1, 0.4),
        "error_per_metre": [dice.one(0, -0.01), dice.one(0, 0.03)],
        "anchor": settings["anchor"] + [dice.uniform(-1, 3)] * planar,
    }
    return settings | {key: value for key, value in extras.items() if dice.chance(0.2)}


class Sensor:
    def __init__(self, dice, settings, config, size):
        self.dice, self.settings = dice, settings
        self.height = config.get("tag_height", 0)
        self.habits = [dice.signs() for _ in range(3)]
        self.directions = dice.directions(size)
        # Of a range's latest reading, for the bounds on means.
        self.error = 0.0

    def read(self, state, yaw):
        if "offset" in self.settings:
            state = plus(state, turned(self.settings["offset"], yaw))
        return getattr(self, f"_{self.settings['type']}")(state, yaw)

    def _within(self, low, high, habit=0):
        """Never twice the same, since a range that repeats is taken for stale."""
        reach = (high - low) / 2 * NEARLY - HAIR * (1 + self.dice.random())
        return (low + high) / 2 + reach * self.habits[habit]()

    def _range(self, place, yaw):
        settings = self.settings
        anchor = settings["anchor"]
        distance = math.dist(anchor, [*place, self.height][: len(anchor)])
        growth = settings.get("error_per_metre", [0, 0])
        self.error = self._within(*plus(settings["error"], growth, distance))
        return [settings.get("scale", 1) * distance + settings.get("bias", 0) + self.error]

    def _bearing(self, place, yaw):
        east, north = plus(self.settings["anchor"], place, -1)
        error = self._within(-self.settings["bound"], self.settings["bound"])
        angle = math.atan2(north, east) - yaw + self.settings.get("bias", 0) + error
        return [math.remainder(angle, math.tau)]

    def _linear(self, state, yaw):
        bound, rows = self.settings["bound"], enumerate(self.settings["H"])
        return [float(np.dot(row, state)) + self._within(-bound, bound, i) for i, row in rows]

    def _position(self, place, yaw):
        bound = self.settings["bound"]
        if "sigmas" not in self.settings:
            return plus(place, self.directions(), bound * NEARLY - HAIR)
        axes = np.linalg.qr([self.dice.direction(len(place)) for _ in place])[0]
        halves = [bound * share for share in (1, 0.4, 2.5)[: len(place)]]
        error = axes @ [self._within(-half, half, i) for i, half in enumerate(halves)]
        covariance = axes @ np.diag(np.square(halves)) @ axes.T / self.settings["sigmas"] ** 2
        return [*(place + error).tolist(), *((covariance + covariance.T) / 2).ravel().tolist()]

    def _pose(self, place, yaw):
        bound = self.settings["yaw_bound"]
        x, y, *spread = self._position(place, yaw)
        if spread:
            variance = (bound / self.settings["sigmas"]) ** 2
            spread = [*spread[:2], 0.0, *spread[2:], 0.0, 0.0, 0.0, variance]
        return [x, y, math.remainder(yaw + self._within(-bound, bound, 2), math.tau), *spread]
