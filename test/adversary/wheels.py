"""Odometry that is as wrong about a route as each kind of step allows."""

import math

from .case import SECOND, Sample, ns
from .dice import HAIR, NEARLY, plus, scaled, turned, unit

_RATES = ("turn_per_metre", "turn_per_second", "turn_per_radian")


def odometry_bounds(dice, period, speed):
    bounds = {
        "drift": dice.one(0, 0.01, 0.05, 0.3),
        "creep": dice.one(0, 0.001, 0.02, 0.2) * speed,
        "max_gap": round(period * dice.one(2.5, 5, 10), 6),
    }
    if dice.has("heading"):
        for key in dice.one(_RATES[:1], _RATES[1:2], _RATES[:2]):
            bounds[key] = dice.between(0.005, 1)
    if dice.has("reckoning"):
        bounds["drift"], bounds["creep"] = dice.one(0, 0.01), 0.001 * speed
        for key, per_tick in zip(_RATES, (speed * period, period), strict=False):
            if key in bounds:
                bounds[key] = dice.between(0.01, 0.3) / per_tick
    jolt = speed * dice.between(0.05, 1.2)
    optional = {
        "jolt": {"jolt": jolt},
        "jolt_turn": {"jolt": jolt, "jolt_turn": dice.between(0.02, 1.5)},
        "scale": {"scale": dice.one(0.6, 0.95, 1.05, 1.7)},
        "slack": {"slack": dice.between(0.001, 0.1)},
        "turn_per_radian": {"turn_per_radian": dice.between(0.02, 0.5)},
        "odometry_yaw": {"yaw_bias": dice.one(0, 0.2, -3), "yaw_error": dice.one(0, 0.01, 0.3)},
        "acceleration": {"acceleration": speed / period * dice.between(0.03, 3)},
        "delay": {"delay": dice.one(0, 0.037, -0.05, 0.25)},
    }
    with_yaw = dice.has("turn_per_radian") and dice.chance(0.8)
    for feature, keys in optional.items():
        if dice.has(feature) or (feature == "odometry_yaw" and with_yaw):
            bounds |= keys
    return bounds


def sample_times(dice, bounds, period, end):
    longest = ns(bounds["max_gap"])
    usual = min(round(period * dice.one(0.25, 0.5, 1, 1, 1, 1.37, 2, 4)), longest)
    jitter, lost = dice.one(0, 0, 0.4), dice.one(0, 0, 0.15)
    times = [dice.one(0, 0, -period, -dice.randrange(period), dice.randrange(4 * period))]
    if dice.has("reckoning"):
        usual, jitter, lost, times = period * dice.one(1, 1, 2), 0, 0, [0]
    end = dice.one(end, end, end, end * 3 // 4) + period
    while times[-1] < end:
        step = round(usual * (1 - jitter * dice.random()))
        if dice.has("gaps") and dice.chance(0.2 * usual / period):
            step = longest + dice.one(0, 1, 1, period, 3 * period)
        elif dice.chance(lost):
            step = min(usual * dice.randint(2, 9), longest)
        times.append(times[-1] + step)
    return times


class Wheels:
    def __init__(self, dice, config, route):
        self.dice, self.route, self.speed = dice, route, config["motion"]["speed"]
        self.bounds = {"scale": 1, "slack": 0, "yaw_bias": 0, "yaw_error": 0} | config["odometry"]
        self.rates = [self.bounds.get(key, 0) for key in _RATES]
        self.with_yaw = "yaw_error" in config["odometry"]
        self.drifts, self.yaw_errors, self.slips = dice.signs(), dice.signs(), dice.directions(2)
        self.fickle, self.jumpy = dice.one(0, 0, 0.2, 1), dice.has("jumps") * dice.one(0.05, 0.2)
        self._change_habits()
        if dice.has("reckoning"):
            side = dice.sign()
            self.drifts, self.fickle, self.still, self.late = lambda: side, 0, False, 1
        # Of the step before, as reported; None after a gap or a jump.
        self.velocity = None

    def _change_habits(self):
        self.still = self.dice.chance(0.15)
        self.late = self.dice.one(0, 1, 1)
        self.error_angle = self.dice.one(0, 0, 1, 2, 2, 3, self.dice.uniform(0, 4)) * math.pi / 2

    def samples(self, times):
        dice = self.dice
        start = dice.one([0.0, 0.0], scaled(dice.direction(2), dice.one(0.1, 30)))
        found = [self._sample(times[0], start, dice.uniform(-3, 3), *self._noise())]
        for time in times[1:]:
            if dice.chance(self.fickle):
                self._change_habits()
            found.append(self._next(found[-1], time))
        return found

    def _noise(self):
        slip = scaled(self.slips(), self.bounds["slack"] * NEARLY)
        return slip, self.yaw_errors() * self.bounds["yaw_error"] * NEARLY

    def _sample(self, time, place, angle, slip, yaw_error):
        yaw = self.route.yaw(time) - angle - self.bounds["yaw_bias"] - yaw_error
        yaw = math.remainder(yaw, math.tau) if self.with_yaw else None
        return Sample(time, *place, yaw, angle, slip)

    def _next(self, last, time):
        seconds = (time - last.taken) / SECOND
        gap = time - last.taken > ns(self.bounds["max_gap"])
        if gap or self.dice.chance(self.jumpy):
            self.velocity = None
            place = self._anywhere(last, seconds, gap)
            return self._sample(time, place, self.dice.uniform(-3, 3), *self._noise())
        sample = self._step(last, time, knocked="jolt" in self.bounds and self.dice.chance(0.7))
        if not self._is_jolt(last, sample):
            sample = self._step(last, time, knocked=False)
        self.velocity = self._velocity(last, sample)
        return sample

    def _anywhere(self, last, seconds, gap):
        dice, bounds, here = self.dice, self.bounds, [last.x, last.y]
        if any(here) and dice.chance(0.5):
            return [0.0, 0.0]
        least = (self.speed + bounds["creep"]) * seconds + 2 * bounds["slack"]
        least = (least / (1 - bounds["drift"]) + HAIR) / bounds["scale"] / NEARLY
        length = least * (dice.one(0, 0.1, 0.7) if gap else dice.one(1, 1, 2, 50))
        return plus(here, dice.direction(2), length)

    @staticmethod
    def _velocity(last, sample):
        return scaled([sample.x - last.x, sample.y - last.y], SECOND / (sample.taken - last.taken))

    def _is_jolt(self, last, sample):
        if "jolt" not in self.bounds or self.velocity is None:
            return "jolt" in self.bounds
        change = math.dist(self.velocity, self._velocity(last, sample))
        return change * self.bounds["scale"] * NEARLY > self.bounds["jolt"]

    def _step(self, last, time, knocked):
        dice, bounds = self.dice, self.bounds
        seconds, (slip, yaw_error) = (time - last.taken) / SECOND, self._noise()
        began = plus(self.route.state(last.taken), last.slip)
        moved = plus(plus(self.route.state(time), slip), began, -1)
        along = turned(unit(moved), self.error_angle)
        # The error grows with the report, which depends on the error.
        told = moved
        for _ in range(30):
            error = bounds["drift"] * math.hypot(*told) + bounds["creep"] * seconds
            told = plus(moved, along, -max(0, error * NEARLY - HAIR / 10))
        side = self.drifts()
        knock = side * bounds.get("jolt_turn", dice.uniform(0, 3)) * NEARLY if knocked else 0
        share = 0 if self.still else side
        fixed = self.rates[0] * math.hypot(*told) + self.rates[1] * seconds
        allowed, angle = 0, last.angle + knock
        for _ in range(40 if self.rates[2] and self.with_yaw else 1):
            yaw = self._sample(time, began, angle, slip, yaw_error).yaw
            turn = abs(math.remainder(yaw - last.yaw, math.tau)) if self.with_yaw else math.pi
            allowed = max(0, (fixed + self.rates[2] * turn) * NEARLY - HAIR)
            angle = last.angle + knock + share * allowed
        way = last.angle + self.late * side * allowed
        if not any(self.rates):
            angle, way = dice.uniform(-3, 3), dice.uniform(-3, 3)
        elif knocked:
            way = dice.one(way, angle, dice.uniform(-3, 3))
        place = plus([last.x, last.y], turned(told, -way), 1 / bounds["scale"])
        return self._sample(time, place, angle, slip, yaw_error)
