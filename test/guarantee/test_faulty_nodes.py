"""One node of eight that is wrong for good neither misleads nor stops the others, and is named."""

import pytest

from zono_diffusion import InputError, load_config
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.scoring.runs import recorder_for, run_offline

# The warehouse without its odometry, which makes it quick.
SITE = ("odometry=", "zones=", "simulation.broken=", "steps=100")


def summary_of(*overrides, base="warehouse", site=SITE):
    config = load_config(base, [*site, *overrides])
    feed = simulated_feed(config)
    return run_offline(config, feed, recorder_for(config, feed, None))


@pytest.fixture(params=["shared readings", "own readings"])
def mode(request):
    """A node's own few readings could not outweigh a budget."""
    alone = ["share_readings=false", "outliers=", "simulation.spikes=", "neighbours=7"]
    return alone * (request.param == "own readings")


@pytest.mark.parametrize("fault", ["offset: 1.5", "offset: -0.8", "drift: 0.3", "stuck: true"])
def test_a_broken_anchor_is_outvoted_also_at_its_own_node(fault, mode):
    broken = f"simulation.broken={{sensor: n6, start: 1, {fault}}}"
    summary = summary_of(broken, *mode)
    assert (summary["misses"], summary["statuses"]) == (0, {"guaranteed": 800})
    assert summary["suspect"] == "n6"
    assert summary["median_area"] < 2
    assert "recovering" in summary_of(broken, *mode, "faulty_nodes=0")["statuses"]


@pytest.mark.parametrize(
    "lie", ["sets: 0.4", "sets: 5", "readings: 2", "epochs: true", "sets: 1, readings: 1"]
)
def test_a_liar_neither_misleads_nor_restarts_the_others(lie, mode):
    summary = summary_of(f"lies={{node: n5, start: 1, {lie}}}", *mode)
    assert (summary["misses"], summary["statuses"]) == (0, {"guaranteed": 800})
    # The others cannot tell a small lie, nor hear one that is not sent.
    unseen = lie == "sets: 0.4" or (mode and lie == "readings: 2")
    assert summary["suspect"] == (None if unseen else "n5")


def test_more_broken_anchors_than_allowed_prove_an_assumption_false(mode):
    broken = "simulation.broken=[{sensor: n6, start: 1, offset: 3}, {sensor: n7, offset: -3}]"
    assert summary_of(broken, *mode)["statuses"]["recovering"] > 200


def test_a_robot_that_is_carried_off_is_found_again(mode):
    summary = summary_of("simulation.jump={time: 3, by: [4, 4]}", *mode)
    assert 0 < summary["statuses"]["recovering"] < 200
    assert summary["misses"] < 40


@pytest.mark.parametrize("noise", ["uniform", "extreme"])
def test_no_honest_node_is_named(noise):
    summary = summary_of(f"simulation.noise={noise}", "sensor_defaults.means=")
    assert (summary["misses"], summary["suspect"]) == (0, None)


def test_a_broken_anchor_is_outvoted_in_three_dimensions():
    sensor = next(iter(load_config("drone").spec.sensors))
    site = "steps=6", "faulty_nodes=1", f"simulation.broken={{sensor: {sensor}, offset: 2}}"
    summary = summary_of(base="drone", site=site)
    assert (summary["misses"], list(summary["statuses"])) == (0, ["guaranteed"])
    assert summary["nodes"][sensor]["wrong_readings"][sensor] > 0


def test_too_few_neighbours_get_a_warning_and_stay_sound():
    summary = summary_of("faulty_nodes=2", "neighbours=2", "steps=20")
    assert summary["misses"] == 0
    assert "needs 4 neighbours" in summary["warnings"][0]


@pytest.mark.parametrize("keys", ["share_readings=false diffusion=false", "estimator=luenberger"])
def test_what_cannot_outvote_a_node_is_refused(keys):
    with pytest.raises(InputError, match="faulty_nodes needs"):
        load_config("warehouse", [*keys.split(), "outliers.budget=0"])
