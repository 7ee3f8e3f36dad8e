"""While the assumptions hold, every set holds the target and says `guaranteed`."""

import numpy as np
import pytest
from worlds import GUARANTEED, configured, hall, random_world, simulated

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.observer.messages import Status

each_estimator = pytest.mark.parametrize("estimator", GUARANTEED)


@each_estimator
@pytest.mark.parametrize("origin", [0, 5_000_000])
def test_random_systems_graphs_and_extreme_noise(estimator, origin):
    informed = 0
    for seed in range(40):
        world = random_world(np.random.default_rng([seed, origin]), estimator, origin=origin)
        _, sets = world.run()
        assert len(sets) == world.ticks * len(world.spec.nodes)
        assert not world.broken_promises(sets), f"seed {seed}"
        low, high = sets[-1].region.bounds()
        informed += (high - low).sum() < np.ptp(world.spec.workspace, axis=1).sum() / 2
    # Holding the target would be easy for sets that stayed as large as the workspace.
    assert informed >= 10


@each_estimator
def test_an_error_past_its_bound_is_noticed_by_these_tests(estimator):
    caught = 0
    for seed in range(10):
        world = random_world(np.random.default_rng(seed), estimator)
        for reading in world.readings:
            state = world.state_at(reading.stamp)
            reading.value = world.meters[reading.sensor](state, np.full(len(reading.value), 3))
        caught += bool(world.broken_promises(world.run()[1]))
    assert caught >= 2


@each_estimator
def test_a_target_that_leaves_the_workspace_after_the_first_reading(estimator):
    """The second node of the line hears only sets, and luenberger's are for the next state."""
    text = """
        workspace: [[0, 1], [0, 1]]
        motion: {F: [[1, 0], [0, 1]], Q: 0.1, u: [2, 0]}
        share_readings: false
        steps: 20
        simulation: {start: [1, 1], noise: extreme}
        nodes: {a: {sensor: {H: [[1, 0], [0, 1]], bound: 0.5}}, b: {neighbours: [a]}}
    """
    _, sets, misses = simulated(configured(text, f"estimator={estimator}"))
    assert not misses
    assert {each.status for each in sets} == {Status.GUARANTEED}


@each_estimator
def test_far_from_the_origin_sets_are_as_small_as_near_it(estimator):
    def last_area(x):
        text = f"""
            workspace: [[{x - 5}, {x + 5}], [{x - 5}, {x + 5}]]
            motion: {{speed: 0.2}}
            sensor_defaults: {{bound: 0.02}}
            steps: 30
            nodes:
              a: {{sensor: {{anchor: [{x + 50}, {x}]}}}}
              b: {{sensor: {{anchor: [{x}, {x + 50}]}}}}
        """
        _, sets, misses = simulated(configured(text, f"estimator={estimator}"))
        assert not misses
        return sets[-1].area

    assert last_area(5_000_000) == pytest.approx(last_area(0), rel=0.01)


@pytest.mark.parametrize("bounds", ["{drift: 0.1}", "{drift: 0.05, turn_per_metre: 0.02}"])
@pytest.mark.parametrize("estimator", ["tight", "luenberger"])
def test_odometry_on_a_bad_network(estimator, bounds):
    settings = f"odometry={bounds}", "simulation.noise=extreme", "loss=0.3", "delay=5", "skew=0.01"
    _, sets, misses = simulated(configured(hall(4), f"estimator={estimator}", *settings))
    assert not misses
    assert {each.status for each in sets} == {Status.GUARANTEED}


def test_the_baseline_without_a_promise_says_so():
    _, sets, _ = simulated(load_config(overrides=["estimator=dkf", "steps=3"]))
    assert {each.status for each in sets} == {Status.PROBABILISTIC}
