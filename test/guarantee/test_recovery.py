"""When an assumption is proven false, every node says so and starts again."""

import numpy as np
import pytest
from worlds import GUARANTEED, configured, hall, simulated

from zono_diffusion.observer.messages import Status
from zono_diffusion.offline.network import Network

BUDGET = "outliers={budget: 2, leak: 0.5}"
PAIR = """
    workspace: [[-20, 20], [-20, 20]]
    motion: {speed: 0.1}
    sensor_defaults: {H: [[1, 0], [0, 1]], bound: 0.5}
    nodes: {a: {sensor: {name: a}}, b: {sensor: {name: b}}}
"""


def jump(time, angle=1.0):
    return f"simulation.jump={{time: {time}, by: [{3 * np.cos(angle)}, {3 * np.sin(angle)}]}}"


def recovering(sets):
    return [each for each in sets if each.status is Status.RECOVERING]


@pytest.mark.parametrize("line", [False, True], ids=["ring", "line"])
@pytest.mark.parametrize(
    "setting", [BUDGET, *(f"estimator={estimator}" for estimator in GUARANTEED)]
)
def test_a_jump_of_three_metres(line, setting):
    for seed in range(3):
        config = configured(hall(8, line), setting, f"seed={seed}", jump(1, 2 * seed), "steps=35")
        network, sets, misses = simulated(config)
        assert {each.node for each in recovering(sets)} == set(config.spec.by_name)
        assert all(1 <= each.time < 3 for each in recovering(sets) + misses)
        assert all(health.recoveries and health.last_recovery for health in network.health.values())
        assert not [each for each in misses if each.epoch]
        assert len({each.epoch for each in sets[-8:]}) == 1
        assert max(each.area for each in sets[-8:]) < 144 / 10


@pytest.mark.parametrize("setting", [BUDGET, "estimator=tight", "estimator=set_membership"])
def test_a_jump_on_a_bad_network(setting):
    faults = "loss=0.3", "delay=5", "duplicates=0.3", "skew=0.02"
    _, sets, misses = simulated(configured(hall(6), setting, jump(1), *faults))
    assert len({each.node for each in recovering(sets)}) == 6
    assert all(1 <= each.time < 3 for each in misses)
    assert not [each for each in misses if each.epoch]
    assert not recovering(sets[-6:])


@pytest.mark.parametrize("sharing", [False, True])
@pytest.mark.parametrize("estimator", GUARANTEED)
def test_a_stale_set_does_not_spread_back_when_a_partition_heals(estimator, sharing):
    """The node without a sensor is cut off during the jump, so it keeps a set that is wrong."""
    text = hall(4) + "  blind: {}\n"
    settings = "neighbours=4", "motion.speed=0.1", jump(1), "cuts={from: blind, start: 0.5, end: 3}"
    config = configured(text, f"estimator={estimator}", f"share_readings={sharing}", *settings)
    network, sets, misses = simulated(config)
    assert {each.node for each in misses if each.time > 1.25} == {"blind"}
    assert 2.8 < max(each.time for each in misses) < 3.15
    assert network.health["blind"].recoveries == 1
    # Shared readings reach it before the news of the restart, and it calls for one of its own.
    assert any(each.node != "blind" and each.time > 3 for each in recovering(sets)) == sharing
    assert not recovering(sets[-5:])


def test_a_neighbour_that_cannot_hear_of_the_restart_is_ignored_and_reported():
    network = Network(configured(PAIR, "nodes.a.neighbours=[b]", "share_readings=false").spec)
    for tick in range(30):
        network.feed("a", [0, 0] if tick < 5 else [9, 9])
        network.feed("b", [0, 0])
        a, b = sorted(network.step(), key=lambda each: each.node)
    assert (a.status, a.region.contains([9, 9]), b.epoch) == (Status.GUARANTEED, True, 0)
    assert network.health["a"].recoveries == 1
    assert network.health["a"].skipped["b: has not heard of the last restart"] > 10


def test_a_node_that_comes_back_learns_of_the_restart():
    settings = jump(1), "outages={node: n2, start: 0.5, end: 2.5}"
    _, sets, misses = simulated(configured(hall(4), *settings))
    assert not misses
    assert {each.epoch for each in sets[-4:]} == {1_000_000_000}
    assert {each.node for each in recovering(sets) if each.time >= 2.5} == {"n2"}


def test_too_many_wrong_readings():
    def spoil(frame):
        if 1e9 <= frame.stamp < 2.5e9:
            for sensor in "n1", "n2", "n3":
                frame.readings[sensor].values[:] += 30

    network, sets, misses = simulated(configured(hall(6), BUDGET), spoil)
    assert not [each for each in misses if each.status is Status.GUARANTEED]
    assert all(each.status is Status.RECOVERING for each in sets if 1.3 <= each.time < 3.3)
    assert not recovering(each for each in sets if each.time > 4)
    assert {name for name, health in network.health.items() if health.wrong} <= {"n1", "n2", "n3"}
    assert "within the outlier budget" in network.health["n2"].last_recovery


@pytest.mark.parametrize("estimator", GUARANTEED)
def test_disjoint_neighbours(estimator):
    network = Network(configured(PAIR, f"estimator={estimator}", "share_readings=false").spec)
    network.feed("a", [0, 0])
    network.feed("b", [3, 3])
    assert len(recovering(network.step())) == 2
    assert network.health["a"].last_recovery == "the set misses that of b"
    statuses = []
    for _ in range(11):
        network.feed("a", [3, 3])
        network.feed("b", [3, 3])
        sets = network.step()
        statuses.append({each.status for each in sets})
        assert all(each.region.contains([3, 3]) for each in sets)
    assert statuses == [{Status.RECOVERING}] * 9 + [{Status.GUARANTEED}] * 2


@pytest.mark.parametrize("estimator", GUARANTEED)
def test_a_reading_that_contradicts_the_set_is_counted_and_named(estimator):
    network = Network(configured(PAIR, f"estimator={estimator}").spec)
    for value in [0, 0], [0, 0], [4, 0]:
        network.feed("a", [0, 0])
        network.feed("b", value)
        sets = network.step()
    assert len(recovering(sets)) == 2
    assert "a reading of b showed it" in network.health["a"].last_recovery
    assert (network.health["a"].wrong, network.health["b"].wrong) == ({}, {"b": 1})


@pytest.mark.parametrize("estimator", GUARANTEED)
def test_a_target_outside_the_workspace_is_never_called_guaranteed(estimator):
    network = Network(configured(PAIR, f"estimator={estimator}").spec)
    for _ in range(30):
        network.feed("a", [25, 0])
        assert len(recovering(network.step())) == 2


@pytest.mark.parametrize("estimator", GUARANTEED)
def test_a_set_that_overflows_does_not_fall_back_on_the_workspace_silently(estimator):
    motion = "motion={F: [[1e4, 0], [0, 1]], Q: 0}"
    network = Network(configured(PAIR, f"estimator={estimator}", motion).spec)
    network.feed("a", [1, 0])
    sets = [network.step()[0] for _ in range(12)]
    assert all(
        each.status is Status.RECOVERING or each.region.bounds()[1][0] >= 1e4 ** (10 * each.time)
        for each in sets
    )
    assert network.health["a"].last_recovery == "the set has grown without bound"


def test_a_silent_network_stays_recovering():
    network = Network(configured(PAIR, "neighbours=0").spec)
    network.feed("a", [25, 0])
    assert [network.step()[0].status for _ in range(20)] == [Status.RECOVERING] * 20
