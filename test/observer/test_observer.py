"""One node, driven by hand: whom it trusts, what it skips, and how it keeps time."""

import gc
import pickle
from dataclasses import replace

import numpy as np
import pytest
from worlds import GUARANTEED, PERIOD_NS, configured

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_ROWS_PER_TICK
from zono_diffusion.observer.messages import Estimate, Origin, ReadingBatch, Rows, Status
from zono_diffusion.observer.observer import Observer
from zono_diffusion.offline.network import Network
from zono_diffusion.sets.constraints import strips
from zono_diffusion.sets.polygon import Polygon

NETWORK = """
    workspace: [[-10, 10], [-10, 10]]
    motion: {speed: 1}
    sensor_defaults: {bound: 1}
    nodes:
      a: {sensor: {H: [1, 0]}, neighbours: [b]}
      b: {sensor: {H: [0, 1]}, neighbours: [a, c]}
      c: {}
"""
START = 17_000_000_000  # a tick of the year 2023


def at(ticks):
    return START * PERIOD_NS + round(ticks * PERIOD_NS)


class Bench:
    """Node a. Ticks count from its start."""

    def __init__(self, *overrides):
        self.spec = configured(NETWORK, *overrides).spec
        self.node = Observer(self.spec, "a", at(0))
        self.health, self.tick = self.node.health, 0

    def origin(self, **changes):
        return Origin("b", "", "map", self.spec.model)._replace(**changes)

    def sense(self, tick, *values):
        self.node.sense("a", np.array([at(tick)]), np.array([values], float), at(self.tick))

    def hear_set(self, tick, half=1.0, epoch=0, **origin):
        box = Polygon.box(np.full(2, -half), np.full(2, half))
        self.hear(Estimate(self.origin(**origin), at(tick), Status.GUARANTEED, epoch, box))

    def hear_readings(self, tick, taken, **origin):
        """Each says that y is within 1 of 0."""
        keys = np.array([[at(each), 0, 0] for each in taken])
        table = strips([0.0, 1.0], -np.ones(len(keys)), np.ones(len(keys)))
        self.hear(ReadingBatch(self.origin(**origin), at(tick), Rows(keys, table)))

    def hear(self, message):
        self.node.receive(message, at(self.tick))

    def finish(self, ticks=1):
        for _ in range(ticks):
            (estimate,) = self.node.advance(at(self.tick + 0.75)).published
            self.tick += 1
        return estimate

    def half_widths(self):
        low, high = self.finish().region.bounds()
        return pytest.approx((high - low) / 2, abs=0.01)


def test_no_wait_outlasts_its_quarter_of_the_period():
    node, seen = Bench().node, []
    for _ in range(6):
        now = node.wake_time
        assert node.advance(now - 1) == ([], [])
        outbox = node.advance(now)
        seen.append(((now - at(0)) / PERIOD_NS, len(outbox.shared), len(outbox.published)))
    assert seen == [
        (0.25, 1, 0),
        (0.5, 0, 0),
        (0.75, 0, 1),
        (1.25, 1, 0),
        (1.5, 0, 0),
        (1.75, 0, 1),
    ]


def test_nothing_waits_when_everything_is_there():
    bench = Bench()
    bench.sense(0, 0)
    bench.hear_readings(0, [0])
    bench.hear_set(0)
    shared, published = bench.node.advance(at(0))
    assert [type(message) for message in shared] == [ReadingBatch, Estimate]
    assert published[0].area == pytest.approx(4)


def test_readings_that_wait_for_their_tick_give_the_same_sets():
    random, at_once, waiting = np.random.default_rng(0), Bench(), Bench()
    for tick in range(12):
        # Late ones, and those of the next tick, come too; in one tick more than a node holds.
        for taken in tick + random.uniform(-2, 0.2, 300 if tick == 5 else 6):
            now, value = at(tick + 0.2), random.uniform(-1, 1)
            at_once.node.sense("a", np.array([at(taken)]), np.array([[value]]), now)
            waiting.node.sense_one("a", at(taken), [value], now)
        assert waiting.finish().polygon == pytest.approx(at_once.finish().polygon)
    assert waiting.health.skipped == at_once.health.skipped


def test_old_sets_and_readings_are_carried_forward():
    bench = Bench()
    bench.finish(5)
    bench.hear_set(2, half=3)
    bench.hear_readings(1, [0.5])
    assert bench.half_widths() == [3.3, 1.45]


def test_a_reading_is_widened_by_the_skew_and_by_doubt_of_its_stamp():
    bench = Bench("clock_skew=0.2")
    bench.node.sense("a", np.array([at(0)]), np.zeros((1, 1)), at(0), doubt=0.3)
    assert bench.half_widths() == [1.5, 10.2]


def test_an_early_set_waits_for_its_tick():
    bench = Bench()
    bench.hear_set(1)
    assert bench.half_widths() == [10, 10]
    assert bench.half_widths() == [1, 1]


@pytest.mark.parametrize("estimator", GUARANTEED)
def test_a_late_reading_leaves_what_a_timely_one_would(estimator):
    def last_set(lateness):
        bench = Bench(f"estimator={estimator}")
        for tick in range(8):
            bench.sense(tick, 0.1 * tick)
            if tick == 2 + lateness:
                bench.hear_readings(2, [2])
            estimate = bench.finish()
        return estimate.polygon

    assert last_set(4) == pytest.approx(last_set(0))
    assert last_set(4)[:, 1].max() < 3


@pytest.mark.parametrize(
    ("tick", "origin", "counted"),
    [
        (20, {"sender": "c"}, "a stranger: not a neighbour"),
        (20, {"sender": "anyone"}, "a stranger: not a neighbour"),
        (20, {"sender": "a"}, "a: not a neighbour"),
        (20, {"target": "other"}, "b: another target"),
        (20, {"frame": "odom"}, "b: another frame"),
        (20, {"model": ""}, "b: another model"),
        (19.5, {}, "b: stamp is not a tick"),
        (9, {}, "b: too late"),
        (31, {}, "b: stamp in the future"),
    ],
)
def test_a_message_that_cannot_be_trusted_is_counted_and_changes_nothing(tick, origin, counted):
    bench = Bench()
    bench.finish(20)
    bench.hear_set(tick, **origin)
    bench.hear_readings(tick, [tick], **origin)
    assert bench.health.skipped == {counted: 2}
    assert bench.finish(15).area == pytest.approx(400)


def test_an_epoch_after_the_stamp_cannot_silence_a_node():
    bench = Bench()
    bench.hear_set(0, epoch=at(1000))
    assert bench.finish().epoch == 0
    assert bench.health.skipped == {"b: epoch after the stamp": 1}


@pytest.mark.parametrize(
    ("setting", "why"),
    [
        ("frame=odom", "its frame has 'odom' where this node has 'map'"),
        ("motion.speed=2", "'motion=speed:2' where this node has 'motion=speed:1'"),
        ("period=0.2", "'period=0.2' where this node has 'period=0.1'"),
        ("estimator=luenberger", "'estimator=luenberger' where this node has 'estimator=tight'"),
        ("outliers={budget: 1, leak: 2}", "'outliers=1/2s' where this node has 'outliers=none'"),
    ],
)
def test_nodes_on_other_terms_refuse_each_other_and_say_why(setting, why):
    bench = Bench()
    other = Observer(configured(NETWORK, setting).spec, "b", at(0))
    other.sense("b", np.array([at(0)]), np.zeros((1, 1)), at(0))
    for message in other.advance(at(1.5)).shared:
        bench.hear(message)
    for message in bench.node.advance(at(0.25)).shared:
        other.receive(message, at(1.5))
    assert why in bench.health.refused["b"]
    assert "a" in other.health.refused
    assert bench.half_widths() == [10, 10]
    bench.hear_set(1)
    assert not bench.health.refused


@pytest.mark.parametrize(
    ("tick", "values", "cause"),
    [
        (20, [np.nan], "not finite"),
        (20, [-np.inf], "not finite"),
        (20, [1e300], "not finite"),
        (20, [], "wrong number of values"),
        (20, [1, 2], "wrong number of values"),
        (5, [0], "too late"),
        (-START, [0], "too late"),
        (22, [0], "stamp in the future"),
    ],
)
def test_a_bad_reading_is_counted_and_skipped(tick, values, cause):
    bench = Bench()
    bench.finish(20)
    bench.sense(tick, *values)
    assert bench.health.skipped == {f"a: {cause}": 1}
    assert bench.half_widths() == [10, 10]
    bench.sense(21, 0)
    assert bench.half_widths() == [1, 10]


def test_good_readings_survive_bad_ones_in_the_same_batch():
    bench = Bench()
    stamps, values = np.array([at(-1), at(0), at(0)]), np.array([[np.nan], [0], [5]])
    bench.node.sense("a", stamps, values, at(0))
    assert bench.health.skipped == {"a: not finite": 1, "a: repeated stamp": 1}
    assert bench.half_widths() == [1, 10]


def test_linear_motion_takes_readings_between_its_steps_only_with_a_speed():
    motion = "motion={F: [[1, 0], [0, 1]], Q: 0.1}"
    without, with_speed = Bench(motion), Bench(motion, "motion.speed=2")
    without.sense(0.4, 0)
    with_speed.sense(0.4, 0)
    assert without.half_widths() == [10, 10]
    assert "between two steps" in next(iter(without.health.skipped))
    assert with_speed.half_widths() == [1.08, 10]


def test_a_reading_that_comes_twice_spends_the_budget_once():
    bench = Bench("outliers={budget: 1, leak: 1000}", "workspace=[[-10, 10], [5, 10]]")
    for tick in range(3):
        bench.hear_readings(tick, [0, 0])
        assert bench.finish().status is Status.GUARANTEED
    bench.hear_readings(3, [3])
    assert bench.finish().status is Status.RECOVERING


def footprint(node):
    """The bytes of everything that the node refers to."""
    gc.collect()
    return len(pickle.dumps(node))


def test_strangers_and_repeats_take_no_room():
    bench = Bench()
    before = footprint(bench.node)
    for i in range(1000):
        bench.hear_set(0, sender=f"stranger {i}")
        bench.hear_set(0, frame="x" * i)
        bench.hear_set(i - 500)
        bench.hear_readings(0, [0])
    assert footprint(bench.node) - before < 8000
    assert len(bench.health.skipped) == 5
    assert bench.health.skipped.total() == 4000 - 21 - 1
    assert bench.half_widths() == [1, 1]


@pytest.mark.parametrize("estimator", ["tight", "set_membership"])
def test_a_flood_of_readings_is_cut_off_at_the_limit(estimator):
    bench, taken = Bench(f"estimator={estimator}"), -np.arange(MAX_ROWS_PER_TICK) / 5000
    for tick in range(4):
        bench.hear_readings(tick, taken - tick * 1e-6)
        stamps = np.array([at(each) - tick for each in taken])
        bench.node.sense("a", stamps, np.zeros((len(stamps), 1)), at(0))
    assert bench.health.skipped == {
        "a: too many readings in one tick": 3 * MAX_ROWS_PER_TICK,
        "b: reading of a tick that is full or not kept": 3 * MAX_ROWS_PER_TICK,
    }
    estimate = bench.finish()
    assert estimate.region.contains([1, -1])
    assert estimate.area < 10


@pytest.mark.parametrize(
    "settings",
    [("outliers={budget: 1, leak: 1}", "odometry={drift: 0.1}"), ("estimator=luenberger",)],
)
def test_what_a_node_keeps_is_flat_over_many_ticks(settings, monkeypatch):
    """Through loss, delay and restarts. A smaller limit lets the memory of stamps fill sooner."""
    monkeypatch.setattr("zono_diffusion.observer.intake.MAX_ROWS_PER_TICK", 20)
    config = configured(NETWORK, "loss=0.3", "delay=5", "duplicates=0.3", *settings)
    network, sizes = Network(config.spec, config.faults), []
    for tick in range(1000):
        network.feed("a", 5 * (tick // 50 % 2))
        network.feed("b", 0)
        network.feed_odometry(0, 0)
        network.step()
        if tick % 50 == 49:
            sizes.append(footprint(network._alive["a"]))
    assert network.health["a"].recoveries > 15
    assert max(sizes[-7:]) < 1.15 * max(sizes[:7])


def test_a_clock_that_jumps_back_starts_the_node_afresh():
    bench = Bench()
    for tick in range(30):
        bench.sense(tick, 5)
        bench.finish()
    bench.tick = 0
    bench.sense(0, -5)
    estimate = bench.finish()
    assert (estimate.stamp, estimate.status) == (at(0), Status.GUARANTEED)
    assert estimate.center == pytest.approx([-5, 0], abs=1e-6)
    assert (bench.health.clock_jumps, bench.health.skipped) == (1, {})


def test_a_set_from_before_a_short_jump_back_is_not_kept_for_later():
    bench = Bench()
    bench.finish(8)
    bench.tick = 0
    bench.hear_set(8)
    assert bench.finish(9).area == pytest.approx(400)
    bench.hear_set(9)
    assert bench.half_widths() == [1, 1]
    assert bench.health.skipped == {"b: sent before the clock jumped back": 1}


def test_a_node_that_fell_behind_catches_up():
    bench = Bench()
    bench.sense(0, 0)
    published = bench.node.advance(at(5.75)).published
    assert [each.stamp for each in published] == [at(tick) for tick in range(6)]
    assert published[-1].region.contains([1.5, 0])
    assert bench.health.overruns == 5


def test_a_node_that_slept_skips_ahead_and_still_refuses_stale_sets():
    bench = Bench()
    bench.sense(0, 5)
    bench.sense(-0.01, -5)
    assert bench.finish().epoch == at(0)
    bench.tick = 10**6
    bench.hear_set(bench.tick)
    assert bench.half_widths() == [10, 10]
    assert bench.health.overruns == 10**6 - 1


@pytest.mark.parametrize("pause", [13, -30], ids=["stall", "clock set back"])
def test_a_pause_does_not_end_a_recovery(pause):
    bench = Bench("recovery_time=5")
    bench.node.reset(at(0))
    bench.finish()
    bench.tick += pause
    statuses = []
    for _ in range(60):
        bench.sense(bench.tick, 0)
        statuses.append(bench.finish().status)
    assert statuses[:35] == [Status.RECOVERING] * 35
    assert statuses[-1] is Status.GUARANTEED


@pytest.mark.parametrize("estimator", GUARANTEED)
def test_a_reset_restarts_from_the_box_that_it_names(estimator):
    bench = Bench(f"estimator={estimator}")
    bench.sense(0, 0)
    bench.finish()
    bench.node.reset(at(1), (np.array([20.0, 20.0]), np.array([21.0, 21.0])))
    estimate = bench.finish(2)
    assert (estimate.status, estimate.epoch) == (Status.RECOVERING, at(1))
    assert estimate.region.contains([21.1, 20])
    assert estimate.area < 3
    assert bench.finish(10).status is Status.GUARANTEED


def test_a_probabilistic_estimator_never_says_guaranteed_after_a_reset():
    bench = Bench("estimator=dkf")
    bench.node.reset(at(0))
    assert {bench.finish().status for _ in range(15)} == {Status.PROBABILISTIC}


def test_feeding_a_network_wrongly_says_what_is_wrong():
    network = Network(replace(Bench().spec, estimator="set_membership"))
    with pytest.raises(InputError, match=r"unknown sensor 'A'.*'a'"):
        network.feed("A", 0)
    with pytest.raises(InputError, match="must be numbers"):
        network.feed("a", "far")
    with pytest.raises(InputError, match="time must be in seconds"):
        network.feed("a", 0, np.nan)
