"""Random systems, graphs and faults, with a target and readings made here, not by the package.

Everything keeps to the stated assumptions, and uses all the room that they leave.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from zono_diffusion.configuration.loader import config_from
from zono_diffusion.configuration.scenario import Cut, Faults, Outage
from zono_diffusion.configuration.yaml_file import parse_yaml
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.models.linear_motion import LinearMotion
from zono_diffusion.models.linear_sensor import LinearSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.observer.messages import Status
from zono_diffusion.observer.spec import NetworkSpec, Node
from zono_diffusion.offline.network import Network
from zono_diffusion.offline.simulation import simulate

GUARANTEED = ("set_membership", "luenberger", "tight")
PERIOD, PERIOD_NS = 0.1, 100_000_000
# The path goes on past the run, for fast clocks and for sets that look ahead.
SPARE_TICKS = 5


@dataclass
class Reading:
    stamp: int
    sensor: str
    value: np.ndarray
    fed_at: int  # the tick


@dataclass
class World:
    spec: NetworkSpec
    path: np.ndarray
    readings: list[Reading]
    meters: dict  # by sensor: a function of the state and of errors in [-1, 1]

    @property
    def ticks(self):
        return len(self.path) - SPARE_TICKS

    def state_at(self, stamp):
        tick, rest = divmod(stamp, PERIOD_NS)
        return self.path[tick] + rest / PERIOD_NS * (self.path[tick + 1] - self.path[tick])

    def run(self, faults=None):
        """The network, and the sets that it published."""
        network, sets = Network(self.spec, faults), []
        for tick in range(self.ticks):
            for reading in self.readings:
                if reading.fed_at == tick:
                    network.feed(reading.sensor, reading.value, reading.stamp / 1e9)
            sets += network.step()
        return network, sets

    def broken_promises(self, sets):
        """Sets that miss the target, or doubt assumptions that hold."""
        return [
            (each.node, each.time, each.status)
            for each in sets
            if each.status is not Status.GUARANTEED
            or not each.region.contains(self.path[each.stamp // PERIOD_NS])
        ]


def random_world(rng, estimator, ticks=25, origin=0.0, **options):
    """Linear motion or a speed bound, seen by linear sensors and ranges, on any directed graph."""
    continuous = rng.random() < 0.5
    sizes = [2] * 9 + [3] if continuous or estimator == "tight" else [1, 2, 2, 3, 4]
    states = int(rng.choice(sizes))
    centre = origin * rng.uniform(0.9, 1.1, states) * rng.choice([-1, 1], states)
    motion, path = (_roaming if continuous else _linear)(rng, centre, ticks + SPARE_TICKS)
    room = rng.choice([0, 1, 30]) * rng.random((2, states))
    workspace = np.column_stack([path.min(axis=0) - room[0], path.max(axis=0) + room[1]])
    names, meters, nodes = [f"n{i}" for i in range(rng.integers(2, 6))], {}, []
    density = rng.choice([0.3, 0.6, 1])
    for name in names:
        sensors = {}
        for number in range(rng.choice([0, 1, 1, 1, 2])):
            make = _range if states > 1 and rng.random() < 0.5 else _axes
            sensors[f"{name}_{number}"], meters[f"{name}_{number}"] = make(rng, path)
        nodes.append(
            Node(name, sensors, [n for n in names if n != name and rng.random() < density])
        )
    choices = {
        "max_generators": int(rng.choice([states, states + 3, 20])),
        "share_readings": rng.random() < 0.8,
        "diffusion": rng.random() < 0.9,
        "confined": rng.random() < 0.2,
    }
    spec = NetworkSpec(nodes, motion, workspace, estimator=estimator, **choices | options)
    world = World(spec, path, [], meters)
    _take_readings(rng, world, continuous)
    return world


def random_faults(rng, world):
    """Each kind of fault in about half of the schedules. Gives the world its bound on the skew."""
    names, seconds = list(world.spec.by_name), world.ticks * PERIOD

    def maybe(value):
        return value * (rng.random() < 0.5)

    def span():
        return sorted(rng.uniform(0, seconds, 2))

    side = frozenset(name for name in names if rng.random() < 0.5)
    one_way = Cut(side, frozenset(names) - side, *span())
    back = replace(one_way, senders=one_way.receivers, receivers=side)
    killed, joiner = (str(name) for name in rng.choice(names, 2))
    skew = maybe(0.033 if world.spec.motion.discrete else rng.choice([0.005, 0.04, 0.15]))
    world.spec = replace(world.spec, clock_skew=skew)
    return Faults(
        loss=maybe(0.3),
        delay=maybe(5.0),
        duplicates=maybe(0.3),
        skew=skew,
        outages=maybe((Outage(killed, *span()),)) + maybe((Outage(joiner, 0, span()[1]),)),
        cuts=maybe((one_way, *maybe((back,)))),
        seed=int(rng.integers(2**31)),
    )


def sabotage(rng, world, budget, leak, kind):
    """Spoils as many readings as the budget allows. Returns how many."""
    world.spec = replace(world.spec, outliers=OutlierBudget(budget, leak))
    states, leak = world.path.shape[1], round(leak * 1e9)
    offset = rng.normal(size=states) * rng.choice([0.3, 1, 5])
    sides = {sensor: rng.choice([-1, 1]) for sensor in world.meters}
    # Pauses save the budget up for a burst, at any phase of the estimator's leaks.
    pausing, spoilt = rng.choice([0, 0.15]), []
    resume = 0
    for reading in sorted(world.readings, key=lambda reading: reading.stamp):
        stamp = reading.stamp
        if rng.random() < pausing:
            resume = max(resume, stamp + rng.random() * budget * leak)
        since = enumerate(reversed([*spoilt, stamp]), start=1)
        if stamp < resume or any(count > budget + (stamp - at) // leak for count, at in since):
            continue
        spoilt.append(stamp)
        meter, state = world.meters[reading.sensor], world.state_at(stamp)
        if kind == "decoy":
            reading.value = meter(state + offset, rng.choice([-1, 1], len(reading.value)))
        else:
            excess = 1 + 10 ** rng.uniform(-3, 0) if kind == "clipping" else 1000
            reading.value = meter(
                state, np.full(len(reading.value), sides[reading.sensor] * excess)
            )
    return len(spoilt)


def _linear(rng, centre, ticks):
    n = len(centre)
    left, _, right = np.linalg.svd(rng.normal(size=(n, n)))
    F = [np.eye(n), left, left @ np.diag(rng.choice([0, 0.5, 1, 1.1], n)) @ right][rng.integers(3)]
    Q = rng.normal(size=(n, rng.integers(4))) * rng.choice([0, 0.01, 0.5])
    u = centre - F @ centre + rng.normal(size=n) * rng.choice([0, 0.2])
    path, errors = [centre + rng.normal(size=n) * 5], _errors(rng, Q.shape[1])
    while len(path) < ticks:
        path.append(F @ path[-1] + u + Q @ errors())
    return LinearMotion(F, Q, u), np.array(path)


def _roaming(rng, centre, ticks):
    """Always at top speed, and often in a straight line."""
    speed = rng.choice([0, 0.5, 5], p=[0.1, 0.45, 0.45])
    ways = rng.normal(size=(ticks, len(centre))).repeat(rng.choice([1, 10]), axis=0)[:ticks]
    strides = speed * PERIOD * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    return SpeedBound(speed, len(centre)), centre + strides.cumsum(axis=0)


def _errors(rng, size):
    """Stuck at one corner of the bounds, jumping between corners, or anywhere."""
    kind, stuck = rng.integers(3), rng.choice([-1.0, 1.0], size)

    def draw():
        uniform = rng.uniform(-1, 1, size)
        return (stuck, np.sign(uniform), uniform)[kind]

    return draw


def _axes(rng, path):
    rows, states = rng.integers(1, 3), path.shape[1]
    H = np.eye(states)[rng.integers(states, size=rows)]
    if rng.random() < 0.6:
        H = rng.normal(size=(rows, states)) * 10 ** rng.uniform(-1, 1)
    bound = rng.choice([0, 1e-3, 0.3, 3], rows)
    return LinearSensor(H, bound), lambda state, errors: H @ state + bound * errors


def _range(rng, path):
    """The anchor may lie on the path itself."""
    states = path.shape[1]
    space = 3 if states == 3 else 2
    anchor = path[rng.integers(len(path)), :space] + rng.normal(size=space) * rng.choice([0, 2, 40])
    error = np.sort(rng.normal(size=2)) * rng.choice([0, 0.05, 1])
    per_metre = np.array([-0.01, 0.03]) * rng.choice([0, 1])
    scale, bias, height = rng.uniform(0.9, 1.1), rng.normal(), rng.choice([0, 2]) * (space == 2)

    def meter(state, errors):
        distance = math.hypot(*(state[:space] - anchor), height)
        low, high = error + per_metre * distance
        return scale * distance + bias + low + (high - low) * (errors + 1) / 2

    terms = {"error_per_metre": per_metre, "scale": scale, "bias": bias, "height": height}
    return RangeSensor(anchor, error, states=states, **terms), meter


def _take_readings(rng, world, continuous):
    """Under a speed bound they come at any instant. Some sensors are slow to deliver."""
    for name, sensor in world.spec.sensors.items():
        errors, lateness = _errors(rng, sensor.size), rng.choice([1, 1, 4])
        stamps = np.arange(world.ticks) * PERIOD_NS
        if continuous:
            stamps = np.unique(rng.integers(stamps[-1], size=rng.integers(2 * world.ticks)))
        for stamp in stamps.tolist():
            value = world.meters[name](world.state_at(stamp), errors())
            fed_at = -(-stamp // PERIOD_NS) + rng.integers(lateness)
            world.readings.append(Reading(stamp, name, value, fed_at))


def configured(text, *overrides):
    return config_from(parse_yaml(text, "net.yaml"), overrides)


def hall(nodes, line=False):
    """The YAML of a 12 m hall with range anchors around it, linked in a ring or a line."""
    text = (
        "workspace: [[0, 12], [0, 12]]\nmotion: {speed: 1}\nneighbours: 2\nsteps: 50\n"
        "sensor_defaults: {error: [-0.1, 0.2]}\nsimulation: {start: [5, 5]}\nnodes:\n"
    )
    for i in range(1, nodes + 1):
        x, y = 6 + 9 * np.cos(math.tau * i / nodes), 6 + 9 * np.sin(math.tau * i / nodes)
        beside = ", ".join(f"n{j}" for j in (i - 1, i + 1) if 1 <= j <= nodes)
        links = f", neighbours: [{beside}]" if line else ""
        text += f"  n{i}: {{sensor: {{anchor: [{x}, {y}]}}{links}}}\n"
    return text


def simulated(config, alter=lambda frame: None):
    """Runs the package's own simulation. Returns the network, its sets and those that miss."""
    network, sets, truth = Network(config.spec, config.faults), [], {}
    for frame in islice(simulate(config.spec, config.simulation), config.simulation.steps):
        truth.update(zip(frame.truth.stamps.tolist(), frame.truth.values, strict=True))
        alter(frame)
        sets += network.play(frame)
    return network, sets, [each for each in sets if not each.region.contains(truth[each.stamp])]
