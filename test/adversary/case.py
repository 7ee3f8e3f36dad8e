"""One run as plain data: a configuration, what truly happened, and what was reported.

Times are whole nanoseconds on the shared clock, counted from the case's `origin`.
"""

import json
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

SECOND = 10**9


def ns(seconds):
    return round(seconds * SECOND)


class Piece(NamedTuple):
    """From `start` until the next piece, the acceleration and the rate of turn are constant."""

    start: int
    state: list
    velocity: list
    acceleration: list
    yaw: float
    turning: float

    def state_at(self, time):
        t = (time - self.start) / SECOND
        terms = zip(self.state, self.velocity, self.acceleration, strict=True)
        return [x + (v + a * t / 2) * t for x, v, a in terms]

    def velocity_at(self, time):
        t = (time - self.start) / SECOND
        return [v + a * t for v, a in zip(self.velocity, self.acceleration, strict=True)]

    def yaw_at(self, time):
        return self.yaw + self.turning * (time - self.start) / SECOND


class Route:
    """The target's exact state and yaw, from the first piece's start to the last one's."""

    def __init__(self, pieces):
        self.pieces = pieces
        self.knots = [piece.start for piece in pieces]

    def piece_at(self, time):
        if not self.knots[0] <= time <= self.knots[-1]:
            raise ValueError(f"the route does not reach {time / SECOND} s")
        return self.pieces[bisect_right(self.knots, time) - 1]

    def state(self, time):
        return self.piece_at(time).state_at(time)

    def yaw(self, time):
        return self.piece_at(time).yaw_at(time)

    def extremes(self, first, last):
        """Instants of the span, among them all at which a coordinate is least or greatest."""
        times = [first, last, *(knot for knot in self.knots if first < knot < last)]
        for piece in self.pieces:
            rates = zip(piece.velocity, piece.acceleration, strict=True)
            stops = [piece.start - ns(v / a) for v, a in rates if abs(a) > 1e-9]
            times += [t for t in stops if first < t < last and self.piece_at(t) is piece]
        return times


class Reading(NamedTuple):
    channel: str
    taken: int
    # As written. Without a stamp in the message, this is its arrival.
    stamp: int
    values: list
    # When the same message arrives again.
    repeats: tuple = ()


class Sample(NamedTuple):
    """Odometry. `angle` and `slip` are the witnesses of the page's Heading and Slack."""

    taken: int
    x: float
    y: float
    yaw: float | None
    angle: float
    slip: list


@dataclass(frozen=True)
class Case:
    config: dict
    form: str  # "log", "mcap" or "sqlite"
    origin: int
    route: Route
    readings: list
    odometry: list
    # The nodes whose sensors are broken, or that lie.
    faulty: list = field(default_factory=list)
    # A frame that moves: the `topics` that report in it, its `poses` as time, x, y and yaw,
    # between which it goes evenly, and the `lag` of their stamps.
    frame: dict = field(default_factory=dict)

    @property
    def period(self):
        return ns(self.config["period"])

    def sensors(self):
        """Each sensor's settings, after the name of its node."""
        nodes = self.config["nodes"].items()
        return [(name, sensor) for name, node in nodes for sensor in node.get("sensors", [])]

    def channels(self):
        return {channel_of(sensor): sensor for _, sensor in self.sensors()}

    def liars(self):
        return {lie["node"] for lie in self.config.get("lies", [])}

    def to_json(self):
        return json.dumps(vars(self) | {"route": self.route.pieces})

    @classmethod
    def from_json(cls, text):
        data = json.loads(text)
        data["route"] = Route([Piece(*row) for row in data["route"]])
        data["readings"] = [Reading(*row[:-1], tuple(row[-1])) for row in data["readings"]]
        data["odometry"] = [Sample(*row) for row in data["odometry"]]
        return cls(**data)


def sections(config):
    """The mappings that hold bounds."""
    sensors = [sensor for node in config["nodes"].values() for sensor in node["sensors"]]
    others = [config[key] for key in ("motion", "odometry", "outliers", "zones") if key in config]
    return [config, *others, *sensors]


def channel_of(sensor):
    """Sensors with the same source keys have the same channel."""
    return sensor.get("topic", sensor["name"]) + sensor.get("value", "")
