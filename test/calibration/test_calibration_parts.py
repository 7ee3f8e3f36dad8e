"""The pieces of calibration that have an answer of their own."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from range_logs import SPEED, make_log, make_robot_log, path_at

from zono_diffusion.calibration.base import read_base
from zono_diffusion.calibration.bounds.bucket import keeps_budget, least_bound
from zono_diffusion.calibration.bounds.ranges import independent_count
from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.geometry import Geometry
from zono_diffusion.calibration.path.drive import Drive
from zono_diffusion.calibration.path.smoother import Smoother
from zono_diffusion.calibration.proposal import Bounds, Proposal, Tolerance
from zono_diffusion.calibration.site import nearest_links
from zono_diffusion.calibration.truth import Truth
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.tables.series import Series


def test_budget_check_equals_the_statement_on_every_window():
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(300):
        times = np.sort(random.uniform(0, 10, random.integers(0, 9)))
        outliers = OutlierBudget(int(random.integers(0, 4)), random.uniform(0.3, 3))
        expected = all(
            j - i + 1 <= outliers.budget + (times[j] - times[i]) // outliers.leak
            for i, j in combinations_with_replacement(range(len(times)), 2)
        )
        assert keeps_budget(times, outliers) == expected
        verdicts.add(expected)
    assert verdicts == {True, False}


def test_least_bound_spends_the_budget_on_the_worst_errors():
    times, errors = np.arange(6.0), np.array([0.1, 5, 4, 0.2, -9, 3])
    bounds = [least_bound(times, errors, OutlierBudget(budget, 100)) for budget in range(4)]
    assert bounds == [5, 4, 3, 0.2]


def test_a_short_drive_in_a_long_parked_log_is_no_jump():
    times = np.arange(0, 600, 0.02)
    jitter = np.random.default_rng(0).normal(0, 0.001, (len(times), 2))
    path = path_at(np.clip(times - 300, 0, 3)) + jitter
    truth = Truth.of(Series((times * 1e9).astype(np.int64), path))
    assert truth.jumps == 0
    assert truth.top_speed() == pytest.approx(SPEED, rel=0.05)


def test_far_apart_groups_of_anchors_are_still_linked():
    points = np.random.default_rng(0).uniform(0, 10, (30, 2)) + np.repeat([0, 500], 15)[:, None]
    links = nearest_links({str(i): point for i, point in enumerate(points)})
    reached = {"0"}
    for _ in links:
        reached |= {other for name in reached for other in links[name]}
    assert reached == set(links)
    assert all(name in links[other] for name in links for other in links[name])
    assert max(map(len, links.values())) < 15


def test_each_faulty_node_adds_two_neighbours():
    places = {str(i): p for i, p in enumerate(np.random.default_rng(0).uniform(0, 50, (40, 2)))}
    fewest = [min(map(len, nearest_links(places, faulty).values())) for faulty in range(3)]
    assert fewest == [6, 8, 10]


def test_errors_that_last_count_as_fewer():
    errors = np.random.default_rng(0).normal(size=(8, 100))
    counts = [independent_count(np.repeat(each, 50)) for each in errors]
    assert 70 < np.median(counts) < 160


def test_the_expected_area_is_that_of_the_points_that_fit_every_ring(tmp_path):
    log, site, _ = read_base(make_log(tmp_path / "log", seconds=30), None)
    evidence = Evidence.of(log, {"": Truth.of(log.tracks[""].truth)}, site)
    bounds = dict.fromkeys(site.devices, Bounds(0, (-0.02, 0.02)))
    workspace = np.array([[-9.0, 20], [-9, 20]])
    geometry = Geometry(Proposal(site, workspace, 1, None, Tolerance(), 1, bounds), evidence)
    steps = np.linspace(-0.1, 0.1, 401)
    near, anchors = (steps + 1j * steps[:, None]).reshape(-1, 1), site.points()[:, :2] @ [1, 1j]
    for place in 4 + 3j, 1 + 5j, 4 - 2j:
        fits = (np.abs(np.abs(place + near - anchors) - np.abs(place - anchors)) <= 0.02).all(1)
        area = geometry.areas(np.array([[place.real, place.imag]]))[0]
        assert area == pytest.approx(fits.mean() * 0.2**2, rel=0.03)


@pytest.mark.parametrize("kind", ["robot", "plain", "3-D"])
def test_the_slopes_of_the_path_fit_are_the_derivatives_of_its_errors(tmp_path, kind):
    folder, random = tmp_path / "log", np.random.default_rng(0)
    make_robot_log(folder, 10, bearings=True) if kind == "robot" else make_log(folder, 10)
    log, site, _ = read_base(folder, None)
    if kind != "robot":
        site = replace(site.lifted(2), dimension=3 if kind == "3-D" else 2)
    smoother = Smoother(Drive.of(log, site))
    state = {name: v + random.uniform(0.01, 0.03, v.shape) for name, v in smoother.state.items()}
    if kind == "robot":
        state["ahead"] += 0.3
    for name, values in state.items():
        nudge = 1e-7 * random.normal(size=values.shape)
        moved = smoother.terms.all(state | {name: values + nudge})
        for term, after in zip(smoother.terms.all(state), moved, strict=True):
            expected = sum(nudge[index] * slope for n, index, slope in term.slopes if n == name)
            off = np.abs(term.errors - after.errors - expected)
            # The odometry's yaw is finer than the knots, and only the delay's slope feels that.
            assert off.max() < (3e-8 if name == "delay" else 1e-11), (name, term.name)
