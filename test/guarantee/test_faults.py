"""Loss, delay, duplicates, skew, outages and partitions on the offline network.

ZONO_SCHEDULES=1000 sets the number of schedules per estimator.
"""

import math
import os
from collections import Counter
from functools import cache

import numpy as np
import pytest
from worlds import (
    GUARANTEED,
    PERIOD,
    PERIOD_NS,
    configured,
    hall,
    random_faults,
    random_world,
    simulated,
)

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.configuration.scenario import Cut, Faults
from zono_diffusion.observer.messages import Origin, ReadingBatch, Rows, Status
from zono_diffusion.offline.radio import Radio

SCHEDULES = int(os.environ.get("ZONO_SCHEDULES", "60"))

# Each ends 2 s into the run.
FAULTS = {
    "loss": ["loss=0.3"],
    "delay": ["delay=5"],
    "duplicates": ["duplicates=0.5", "delay=2"],
    "killed": ["outages={node: n3, start: 1, end: 2}"],
    "late joiner": ["outages={node: n3, end: 2}"],
    "one way": ["cuts={from: [n1, n2, n3, n4], one_way: true, start: 0.5, end: 2}"],
    "partition": ["cuts={from: [n1, n2, n3, n4], start: 0.5, end: 2}"],
}


def stalls(world, faults, sets):
    """Nodes that repeat a tick, or leave one out while they are alive."""
    lead = world.spec.estimator == "luenberger"
    # A node with a wrong clock starts and ends on other ticks, and one that is slow and waits for
    # a lost message ends its tick in the next period.
    slack = math.ceil(faults.skew / PERIOD)
    stalled = []
    for name in world.spec.by_name:
        ticks = [each.stamp // PERIOD_NS - lead for each in sets if each.node == name]
        due = set(range(slack, world.ticks - slack))
        for outage in (outage for outage in faults.outages if outage.node == name):
            first, last = math.ceil(outage.start / PERIOD), math.ceil(outage.end / PERIOD)
            due -= set(range(first - slack, last + slack))
        if due - set(ticks) or max(Counter(ticks).values(), default=0) > 1 + bool(slack):
            stalled.append(name)
    return stalled


@pytest.mark.parametrize("estimator", GUARANTEED)
def test_random_schedules(estimator):
    for seed in range(SCHEDULES):
        rng = np.random.default_rng([seed, GUARANTEED.index(estimator)])
        world = random_world(rng, estimator, origin=5e6 * (seed % 2))
        faults = random_faults(rng, world)
        _, sets = world.run(faults)
        assert not world.broken_promises(sets), f"seed {seed}: {faults}"
        assert not stalls(world, faults, sets), f"seed {seed}: {faults}"


@pytest.mark.parametrize("estimator", GUARANTEED)
def test_every_fault_at_once_on_the_default_configuration(estimator):
    settings = [
        *("loss=0.3", "delay=5", "duplicates=0.3", "skew=0.03", "simulation.noise=extreme"),
        "outages=[{node: n3, start: 1, end: 2}, {node: n7, end: 3}]",
        "cuts=[{from: [n1, n2], start: 2, end: 4}, {from: n5, to: n6, one_way: true}]",
    ]
    config = load_config(overrides=[f"estimator={estimator}", "steps=60", *settings])
    _, sets, misses = simulated(config)
    assert not misses
    assert {each.status for each in sets} == {Status.GUARANTEED}
    assert len(sets) >= 8 * 59 - 10 - 30 - 1


@cache
def areas(system, *settings):
    settings = ("estimator=tight", "neighbours=2", "steps=44", "faults_until=2", *settings)
    if system == "rotating target":
        config = load_config(overrides=settings)
    else:
        config = configured(hall(8), "outliers={budget: 1, leak: 0.5}", *settings)
    _, sets, misses = simulated(config)
    assert not misses
    return {(each.stamp // PERIOD_NS, each.node): each.area for each in sets}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("system", ["rotating target", "ranges with a budget"])
def test_tight_areas_return_within_the_diameter_and_ten_ticks(system, fault):
    clean, faulty = areas(system), areas(system, *FAULTS[fault])
    ratios = {key: area / clean[key] for key, area in faulty.items()}
    diameter = 4
    after = [ratio for (tick, _), ratio in ratios.items() if tick >= 20 + diameter + 10]
    assert len(after) == 8 * 10
    assert max(after) <= 1.2 < max(ratios.values())


def test_a_schedule_repeats_with_its_seed():
    def run(seed):
        config = load_config(overrides=["loss=0.3", "delay=5", "steps=8", f"seed={seed}"])
        return [each.area for each in simulated(config)[1]]

    # These areas ignore the readings' values, so only the faults can change them.
    assert run(1) == run(1) != pytest.approx(run(2))


def arrivals(faults, count=2000, sender="n1"):
    """For each copy that reaches n2 of messages sent a round apart, its number and its delay."""
    radio, copies = Radio(load_config().spec, faults), []
    for now in range(count + 20):
        if now < count:
            radio.send(ReadingBatch(Origin(sender, "", "", ""), now, Rows.none(2)), now)
        copies += [(each.stamp, now - each.stamp) for each in radio.next_round().get("n2", [])]
    return copies


def test_the_radio_does_what_it_is_told():
    assert arrivals(Faults(), 3) == [(0, 0), (1, 0), (2, 0)]
    assert arrivals(Faults(), sender="n6") == []
    assert len(arrivals(Faults(loss=0.3))) == pytest.approx(1400, abs=80)
    assert len(arrivals(Faults(duplicates=0.3))) == pytest.approx(2600, abs=80)
    assert arrivals(Faults(loss=1, until=2), 3) == [(2, 0)]
    cut = Cut(frozenset(["n1"]), frozenset(["n2"]), 1, 2)
    assert arrivals(Faults(cuts=(cut,)), 3) == [(0, 0), (2, 0)]
    delayed = arrivals(Faults(delay=5))
    assert {delay for _, delay in delayed} == set(range(5 * 3 + 1))
    assert delayed != sorted(delayed)
