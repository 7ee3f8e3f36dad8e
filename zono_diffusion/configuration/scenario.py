"""The parts of a configuration that describe an experiment: the simulated target and the faults."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from zono_diffusion.configuration.nodes import known_node
from zono_diffusion.configuration.typed_values import Section, Value
from zono_diffusion.limits import MAX_TICKS
from zono_diffusion.sets.arrays import Floats

SIMULATION_KEYS = ("steps", "seed", "simulation")
FAULT_KEYS = ("loss", "delay", "duplicates", "skew", "faults_until", "outages", "cuts", "lies")
_LONGEST_DELAY = 1000
_LARGEST_SKEW = 3600


@dataclass(frozen=True)
class Breakage:
    """From `start` to `end` a sensor is off by `offset` plus `drift` a second, or is stuck."""

    sensor: str
    start: float = 0.0
    end: float = math.inf
    offset: float = 0.0
    drift: float = 0.0
    stuck: bool = False


@dataclass(frozen=True)
class Simulation:
    steps: int = 400
    seed: int = 0
    start: Floats | None = None
    # Every error at one of its bounds, instead of uniform between them.
    extreme: bool = False
    # Spend the whole outlier budget on readings of a point this far from the target.
    decoy: float = 0.0
    jump_time: float = math.inf
    jump: Floats | None = None
    # Visited in turn, again and again.
    waypoints: Floats | None = None
    # While the budget allows, a reading is by this chance of a point up to so far from the target.
    spike_chance: float = 0.0
    spike_size: float = 0.0
    broken: tuple[Breakage, ...] = ()
    # Errors are mostly small, and their bounds lie three deviations from their middle.
    bell: bool = False


@dataclass(frozen=True)
class Outage:
    """A node is dead from `start` to `end`, in seconds of the run, and then knows nothing."""

    node: str
    start: float
    end: float


@dataclass(frozen=True)
class Cut:
    """Nothing gets from `senders` to `receivers` from `start` to `end`."""

    senders: frozenset[str]
    receivers: frozenset[str]
    start: float
    end: float


@dataclass(frozen=True)
class Lie:
    """From `start` to `end` a node sends sets and readings that are off by these metres."""

    node: str
    start: float = 0.0
    end: float = math.inf
    sets: float = 0.0
    readings: float = 0.0
    # It claims a new restart at every tick.
    epochs: bool = False


@dataclass(frozen=True)
class Faults:
    """What the offline network does wrong. The first three end `until` seconds into the run."""

    loss: float = 0.0
    delay: float = 0.0  # at most this many periods, drawn for each message
    duplicates: float = 0.0
    until: float = math.inf
    skew: float = 0.0
    outages: tuple[Outage, ...] = ()
    cuts: tuple[Cut, ...] = ()
    seed: int = 0
    lies: tuple[Lie, ...] = ()


def read_simulation(root: Section, states: int) -> Simulation:
    keys = "start", "noise", "decoy", "jump", "waypoints", "spikes", "broken"
    section = root.section("simulation", keys)
    spikes = section.section("spikes", ("chance", "size"))
    jump = section.section("jump", ("time", "by"))
    noise = section.at("noise", "uniform").choice(("uniform", "bell", "extreme"))
    return Simulation(
        steps=root.at("steps", Simulation.steps).integer(1, MAX_TICKS),
        seed=root.at("seed", 0).integer(),
        start=section["start"].array(states) if "start" in section else None,
        extreme=noise == "extreme",
        bell=noise == "bell",
        decoy=section.at("decoy", 0).number(0),
        jump_time=jump["time"].number(0) if jump else math.inf,
        jump=jump["by"].array(states) if jump else None,
        waypoints=section["waypoints"].array(None, states) if "waypoints" in section else None,
        spike_chance=spikes["chance"].number(0, 1) if spikes else 0.0,
        spike_size=spikes["size"].number(0) if spikes else 0.0,
        broken=tuple(map(_breakage, section.at("broken", []).items())),
    )


def read_faults(root: Section, nodes: Collection[str]) -> Faults:
    return Faults(
        loss=root.at("loss", 0).number(0, 1),
        delay=root.at("delay", 0).number(0, _LONGEST_DELAY),
        duplicates=root.at("duplicates", 0).number(0, 1),
        until=root["faults_until"].number(0) if "faults_until" in root else math.inf,
        skew=root.at("skew", 0).number(0, _LARGEST_SKEW),
        outages=tuple(_outage(item, nodes) for item in root.at("outages", []).items()),
        cuts=tuple(cut for item in root.at("cuts", []).items() for cut in _cuts(item, nodes)),
        seed=root.at("seed", 0).integer(),
        lies=tuple(_lie(item, nodes) for item in root.at("lies", []).items()),
    )


def _breakage(value: Value) -> Breakage:
    section = Section(value, ("sensor", "start", "end", "offset", "drift", "stuck"))
    offset, drift = (section.at(key, 0).number() for key in ("offset", "drift"))
    if not any(key in section for key in ("offset", "drift", "stuck")):
        raise value.error("say how it breaks: give offset, drift or stuck")
    stuck = section.at("stuck", False).flag()
    return Breakage(section["sensor"].text(), *_span(section), offset, drift, stuck)


def _lie(value: Value, nodes: Collection[str]) -> Lie:
    section = Section(value, ("node", "start", "end", "sets", "readings", "epochs"))
    sets, readings = (section.at(key, 0).number() for key in ("sets", "readings"))
    if not any(key in section for key in ("sets", "readings", "epochs")):
        raise value.error("say what it lies about: give sets, readings or epochs")
    epochs = section.at("epochs", False).flag()
    return Lie(known_node(section["node"], nodes), *_span(section), sets, readings, epochs)


def _outage(value: Value, nodes: Collection[str]) -> Outage:
    section = Section(value, ("node", "start", "end"))
    return Outage(known_node(section["node"], nodes), *_span(section))


def _cuts(value: Value, nodes: Collection[str]) -> list[Cut]:
    section = Section(value, ("from", "to", "one_way", "start", "end"))
    senders = frozenset(known_node(item, nodes) for item in section["from"].items())
    receivers = frozenset(nodes) - senders
    if "to" in section:
        receivers = frozenset(known_node(item, nodes) for item in section["to"].items())
    both = [Cut(senders, receivers, *_span(section)), Cut(receivers, senders, *_span(section))]
    return both[:1] if section.at("one_way", False).flag() else both


def _span(section: Section) -> tuple[float, float]:
    start = section.at("start", 0).number(0)
    return start, section["end"].number(start) if "end" in section else math.inf
