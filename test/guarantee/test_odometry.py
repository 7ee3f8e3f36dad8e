"""Sets grown by odometry hold a robot whose odometry errs as much as its bounds allow."""

import cmath

import numpy as np
import pytest

from zono_diffusion import Network, NetworkSpec, Node, RangeSensor, SpeedBound
from zono_diffusion.models.speed_bound import OdometryBounds

ANCHORS = {"a": -20 - 20j, "b": 20 - 20j, "c": 20j}
SPEED, ERROR, SAMPLE = 2.0, 0.3, 0.05
DISTANCE = OdometryBounds(drift=0.05, creep=0.01, max_gap=0.3)
HEADING = OdometryBounds(0.05, 0.01, 0.3, turn_per_metre=0.002, turn_per_second=0.001, jolt=0.5)


def drive(bounds, random, seconds=40, speed=1.0, slips=False):
    """Yields the time, the true position and the reported one. Errors sit at their bounds."""
    true, reported, angle, course = 0j, 100 + 50j, random.uniform(0, 6), random.uniform(0, 6)
    side, turn = cmath.rect(1, random.uniform(0, 6)), random.choice([-1, 1])
    for i in range(round(seconds / SAMPLE)):
        yield i * SAMPLE, true, reported
        course += 0.15 * SAMPLE
        slipping = slips and i % 40 == 20
        length = speed * SAMPLE * (1.7 if slipping else 1)
        step = cmath.rect(length, course)
        error = (
            0.99 * (bounds.drift * length + bounds.creep * SAMPLE) * side * cmath.rect(1, course)
        )
        true += (-step if slipping else step + error) * cmath.rect(1, angle)
        reported += step
        angle += turn * (HEADING.turn_per_metre * length + HEADING.turn_per_second * SAMPLE)


def track(bounds, samples, random, estimator="tight", every=10, heard=lambda time: True):
    """The sets of one node with the true positions. It gets a range at every so many samples."""
    sensors = {n: RangeSensor([p.real, p.imag], [-ERROR, ERROR]) for n, p in ANCHORS.items()}
    motion = SpeedBound(SPEED, odometry=bounds)
    spec = NetworkSpec([Node("n", sensors)], motion, [[-30, 30]] * 2, estimator=estimator)
    network, sets, truth = Network(spec), [], {}
    for i, (time, true, reported) in enumerate(samples):
        truth[i] = true.real, true.imag
        if bounds and heard(time):
            network.feed_odometry(reported.real, reported.imag, time)
        if i % every == 0:
            name = "abc"[i // every % 3]
            noise = ERROR * random.choice([-1, 1, random.uniform(-1, 1)])
            network.feed(name, abs(true - ANCHORS[name]) + noise, time)
        if i % 2 == 0:
            sets += network.step()
    return [(s, truth[i]) for s in sets if (i := round(s.time / SAMPLE)) in truth]


def held(pairs):
    return all(s.status == "guaranteed" and s.region.contains(true) for s, true in pairs)


def late_area(pairs):
    return np.median([estimate.area for estimate, _ in pairs[len(pairs) // 2 :]])


@pytest.mark.parametrize("estimator", ["tight", "set_membership", "luenberger"])
@pytest.mark.parametrize("bounds", [DISTANCE, HEADING], ids=["distance", "heading"])
@pytest.mark.parametrize("seed", range(3))
def test_holds_with_errors_at_their_bounds_slips_and_a_gap(estimator, bounds, seed):
    random = np.random.default_rng(seed)
    samples = drive(bounds, random, slips=seed > 0)
    assert held(track(bounds, samples, random, estimator, heard=lambda t: not 25 < t < 27))


def test_distance_and_then_heading_shrink_the_set():
    areas = []
    for bounds in None, DISTANCE, HEADING:
        random = np.random.default_rng(0)
        areas.append(late_area(track(bounds, drive(DISTANCE, random), random)))
    assert areas[1] < 0.6 * areas[0]
    assert areas[2] < 0.5 * areas[1]


def test_a_parked_robots_set_shrinks():
    random = np.random.default_rng(0)
    pairs, without = (track(b, drive(DISTANCE, random, speed=0), random) for b in (DISTANCE, None))
    assert held(pairs)
    assert late_area(pairs) < 0.05 * np.pi * ERROR**2 < late_area(without)


def test_a_reset_of_the_odometrys_frame_is_no_motion():
    random = np.random.default_rng(0)
    samples = [(t, x, o if t < 20 else 1j * o - 70) for t, x, o in drive(HEADING, random)]
    pairs = track(HEADING, samples, random)
    assert held(pairs)
    assert max(estimate.area for estimate, _ in pairs[150:]) < 15


def test_odometry_that_breaks_its_bounds_is_reported():
    random = np.random.default_rng(0)
    samples = [(t, x, o if t < 20 else 0j) for t, x, o in drive(DISTANCE, random)]
    statuses = [estimate.status for estimate, _ in track(DISTANCE, samples, random)]
    assert "recovering" not in statuses[:200]
    assert "recovering" in statuses[200:240]
