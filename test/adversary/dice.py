"""The adversary's choices. A run has a few features, so that one's margin hides no other's hole."""

import math
import random

# How far inside a bound "on it" is: far more than rounding, far less than any fault.
HAIR = 2e-7
NEARLY = 1 - 1e-6

# With how often each is drawn, relative to the others.
RELEASED = {
    "zonotopes": 0.8, "space": 0.5, "linear": 0.7, "far": 0.3, "confined": 0.5, "zones": 0.7,
    "outliers": 1.5, "clock_skew": 1.2, "skew": 0.5, "radio": 1, "outages": 1, "cuts": 0.4,
    "bag": 0.3, "latency": 0.8, "repeats": 0.7, "same_topic": 0.5, "transform": 0.2, "sigmas": 0.3,
    "moving_frame": 0.4,
    "escape": 0.7, "rejoin": 0.5, "odometry": 2, "heading": 2, "gaps": 1, "jumps": 1, "jolt": 1,
}  # fmt: skip
FEATURES = RELEASED | {
    "delay": 0.5, "offset": 1, "bearing": 0.9, "pose": 0.9, "turn_rate": 1.2, "footprint": 0.4,
    "means": 1, "faulty": 0.8, "lies": 0.5, "odometry_yaw": 1.5, "scale": 0.6, "slack": 0.6,
    "turn_per_radian": 0.6, "jolt_turn": 0.5, "acceleration": 0.8, "strangers": 0.6,
}  # fmt: skip
# What a feature brings with it when a run is about it.
NEEDS = {
    "latency": ["bag"], "same_topic": ["bag", "outliers"], "transform": ["bag"],
    "repeats": ["latency", "outliers"], "footprint": ["zones", "turn_rate", "pose"],
    "rejoin": ["escape", "outages", "radio"], "lies": ["faulty"],
    "moving_frame": ["bag"], "strangers": ["odometry_yaw", "pose", "outages", "gaps"],
    "heading": ["odometry"], "gaps": ["odometry"], "jumps": ["heading"],
    "jolt": ["heading"], "jolt_turn": ["jolt"], "odometry_yaw": ["heading"], "scale": ["odometry"],
    "slack": ["odometry"], "turn_per_radian": ["heading"], "acceleration": ["odometry"],
}  # fmt: skip


class Dice(random.Random):
    def __new__(cls, *_):
        # Before Python 3.11, Random takes no more arguments here than a seed.
        return super().__new__(cls)

    def __init__(self, seed, allowed=FEATURES, forced=()):
        super().__init__(seed)
        count = self.choice([1, 2, 2, 3, 3, 4, 6, 9, 20])
        wanted = [*self.choices(list(allowed), [FEATURES[name] for name in allowed], k=count)]
        wanted += forced
        for name in wanted:
            wanted += NEEDS.get(name, [])
        self.features = set(wanted)
        # Some holes open only when many choices agree, which chance alone would seldom see to.
        for feature, plot in (("heading", "reckoning"), ("outliers", "siege")):
            if self.has(feature) and self.chance(0.5):
                self.features.add(plot)
        # The way that most errors lean, so that they add up.
        self.lean = self.direction(4)

    def has(self, feature):
        return feature in self.features

    def chance(self, share):
        return self.random() < share

    def one(self, *options):
        return self.choice(options)

    def sign(self):
        return self.one(-1, 1)

    def between(self, low, high):
        """Evenly over the orders of magnitude, to three digits."""
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.3g}")

    def direction(self, size):
        return unit([self.gauss(0, 1) for _ in range(size)])

    def signs(self):
        """A habit of erring: a function that gives the next share of a bound, in [-1, 1]."""
        side = self.sign()
        kind = self.one("steady", "steady", "random", "random", "cycle", "loose")
        if kind == "cycle":
            cycle = [side, -side, *(self.sign() for _ in range(self.one(0, 2)))]
            turns = iter(range(10**9))
            return lambda: cycle[next(turns) % len(cycle)]
        return {
            "steady": lambda: side,
            "random": self.sign,
            "loose": lambda: self.one(-1, 1, self.uniform(-1, 1)),
        }[kind]

    def directions(self, size):
        """The same for an error that is a vector."""
        signs, kind = self.signs(), self.one("lean", "lean", "own", "random")
        steady = unit(self.lean[:size]) if kind == "lean" else self.direction(size)
        return lambda: scaled(self.direction(size) if kind == "random" else steady, signs())


def unit(vector):
    length = math.hypot(*vector)
    return [x / length for x in vector] if length else [1.0] + [0.0] * (len(vector) - 1)


def scaled(vector, factor):
    return [x * factor for x in vector]


def plus(vector, other, factor=1):
    return [x + factor * y for x, y in zip(vector, other, strict=True)]


def turned(vector, angle):
    cos, sin = math.cos(angle), math.sin(angle)
    return [cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]]
