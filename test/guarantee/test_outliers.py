"""Wrong readings within the budget never put the target outside a set of `tight`."""

import os
from dataclasses import replace

import numpy as np
import pytest
from worlds import configured, hall, random_faults, random_world, sabotage, simulated

from zono_diffusion.errors import InputError
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.models.linear_sensor import LinearSensor
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.observer.messages import Status
from zono_diffusion.observer.spec import NetworkSpec, Node
from zono_diffusion.offline.network import Network

SCHEDULES = int(os.environ.get("ZONO_SCHEDULES", "60")) // 2
KINDS = ["clipping", "decoy", "wild"]


@pytest.mark.parametrize("kind", KINDS)
def test_hostile_readings_on_bad_networks(kind):
    spoilt = 0
    for seed in range(SCHEDULES):
        rng = np.random.default_rng([seed, KINDS.index(kind), 1])
        world = random_world(rng, "tight", ticks=20, origin=5e6 * (seed % 2))
        faults = random_faults(rng, world) if seed % 3 else None
        budget, leak = int(rng.integers(1, 4)), float(rng.choice([0.07, 0.25, 1]))
        spoilt += sabotage(rng, world, budget, leak, kind)
        assert not world.broken_promises(world.run(faults)[1]), f"seed {seed}"
    assert spoilt > 4 * SCHEDULES


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_readings_defeat_a_budget_that_is_one_too_small(kind):
    def defeated(seed):
        rng = np.random.default_rng(seed)
        world = random_world(rng, "tight", ticks=15)
        sabotage(rng, world, 2, 0.25, kind)
        world.spec = replace(world.spec, outliers=OutlierBudget(1, 0.25))
        return world.broken_promises(world.run()[1])

    assert any(map(defeated, range(20)))


def parked(outliers, **options):
    """One node that measures x to 0.1 m, of a target parked at the origin."""
    nodes = [Node("a", {"x": LinearSensor([1, 0], 0.1)})]
    box = [[-9, 9], [-1, 1]]
    return Network(NetworkSpec(nodes, SpeedBound(0), box, outliers=outliers, **options))


def holds_the_origin(estimate):
    return estimate.status is Status.GUARANTEED and estimate.region.contains([0, 0])


def placements(slots, budget, leak, chosen=()):
    """Every choice of wrong slots that fits the budget."""
    yield chosen
    for slot in range(chosen[-1] + 1 if chosen else 0, slots):
        since = enumerate(reversed([*chosen, slot]), start=1)
        if all(count <= budget + (slot - earlier) // leak for count, earlier in since):
            yield from placements(slots, budget, leak, (*chosen, slot))


@pytest.mark.parametrize(("budget", "leak"), [(1, 3), (2, 5)])
@pytest.mark.parametrize("lie", [0.15, 5], ids=["clipping", "decoy"])
def test_every_placement(budget, leak, lie):
    """Readings come every 40 ms, so that leaks fall on ticks, on readings and between them."""
    cases = list(placements(11, budget, leak))
    assert len(cases) > 80
    for wrong in cases:
        network = parked(OutlierBudget(budget, 0.04 * leak))
        for tick in range(5):
            for slot in (slot for slot in range(11) if tick - 1 < slot * 2 / 5 <= tick):
                network.feed("x", lie if slot in wrong else 0, 0.04 * slot)
            assert holds_the_origin(network.step()[0]), wrong


def test_a_late_wrong_reading_counts_at_its_own_time():
    """Both arrive in one tick. Counted there, they would be one too many."""
    network = parked(OutlierBudget(1, 0.5))
    for tick in range(10):
        if tick == 7:
            network.feed("x", 5, 0.2)
            network.feed("x", 5, 0.7)
        elif tick != 2:
            network.feed("x", 0)
        estimate = network.step()[0]
        assert holds_the_origin(estimate)
    assert network.health["a"].wrong == {"x": 2}
    assert estimate.area == pytest.approx(0.2 * 2)


@pytest.mark.parametrize(("skew", "leak"), [(0.02, 0.5), (0.1, 0.15), (0.1, 0.06)])
def test_skew_that_brings_wrong_readings_nearer_than_the_budget_allows(skew, leak):
    for start in np.arange(0.3, 0.3 + leak, leak / 25):
        network = parked(OutlierBudget(1, leak), clock_skew=skew)
        # A leak apart in truth. The earlier ones are stamped late, and the later ones early.
        stamps = [start + i * leak + (skew if i < 3 else -skew) for i in range(6)]
        for tick in range(int(10 * max(stamps)) + 2):
            for stamp in (stamp for stamp in stamps if tick - 1 < 10 * stamp <= tick):
                network.feed("x", 5, stamp)
            assert holds_the_origin(network.step()[0]), start


def test_a_skew_that_would_need_too_many_levels_is_refused():
    with pytest.raises(InputError, match=r"clock_skew is so long beside outliers\.leak"):
        parked(OutlierBudget(1, 0.001), clock_skew=0.1)


def test_the_bad_anchor_is_found():
    def spike(frame):
        if frame.stamp % 1_000_000_000 == 500_000_000:
            frame.readings["n3"].values[:] += 4

    network, sets, misses = simulated(configured(hall(5), "outliers={budget: 1, leak: 1}"), spike)
    assert not misses
    assert {each.status for each in sets} == {Status.GUARANTEED}
    assert {name: h.wrong for name, h in network.health.items() if h.wrong} == {"n3": {"n3": 5}}
    assert network.health["n3"].readings == {"n3": 50}


@pytest.mark.parametrize("distance", [0.3, 3])
def test_the_simulated_decoy_spends_the_budget_and_no_more(distance):
    settings = "outliers={budget: 2, leak: 0.25}", f"simulation.decoy={distance}", "skew=0.02"
    network, sets, misses = simulated(configured(hall(5), *settings, "loss=0.2", "delay=3"))
    assert not misses
    assert {each.status for each in sets} == {Status.GUARANTEED}
    found = sum(health.wrong.total() for health in network.health.values())
    assert (10 if distance == 3 else 0) <= found <= 2 + 5 / 0.25


@pytest.mark.parametrize("estimator", ["set_membership", "luenberger", "garcia", "dkf"])
def test_estimators_that_trust_every_reading_refuse_a_budget(estimator):
    with pytest.raises(InputError, match="cannot honour an outlier budget"):
        configured(hall(3), f"estimator={estimator}", "outliers={budget: 1, leak: 1}")
