"""Zonotope operations against linear programs, support functions and the paper's formulas."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from shapely import MultiPoint

from zono_diffusion.errors import ContradictionError, InputError
from zono_diffusion.sets.constraints import shells, strips
from zono_diffusion.sets.step import Step
from zono_diffusion.sets.zonotope import Zonotope

CASES = 100
everywhere = pytest.mark.parametrize("origin", [0.0, 5e6])


def random_zonotope(rng, dimension=None, origin=0.0):
    """With absent, zero, parallel, coplanar or general generators."""
    n = dimension or rng.integers(1, 6)
    count, kind = rng.integers(1, 8), rng.integers(7)
    generators = rng.normal(size=(count, n))
    if kind == 0:
        generators = generators[:0]
    elif kind == 1:
        generators = np.round(generators)
    elif kind == 2:
        generators = generators[:, :1] * np.round(rng.normal(size=n))
    elif kind == 3:
        generators[:, -1] = 0
    return Zonotope(origin + rng.normal(size=n), generators)


def corner(rng, zonotope):
    return zonotope.center + rng.choice([-1, 1], len(zonotope.generators)) @ zonotope.generators


def distance(zonotope, point):
    """In the maximum norm, by a linear program."""
    G, gap = zonotope.generators.T, point - zonotope.center
    n, count = G.shape
    slack = -np.ones((n, 1))
    A, b = np.block([[G, slack], [-G, slack]]), np.concatenate([gap, -gap])
    return linprog(np.eye(count + 1)[-1], A, b, bounds=[(-1, 1)] * count + [(0, None)]).fun


def support(zonotope, directions, origin=0.0):
    spread = np.abs(directions @ zonotope.generators.T).sum(axis=1)
    return directions @ (zonotope.center - origin) + spread


def assert_holds(rng, zonotope, point):
    """The program has a tolerance, so the support in many directions is checked with none."""
    assert distance(zonotope, point) <= 1e-7
    axes = np.eye(len(point))
    directions = np.vstack([rng.normal(size=(50, len(point))), axes, -axes])
    assert support(zonotope, directions, point).min() >= 0


def test_outline_and_bounds():
    rng = np.random.default_rng(0)
    for _ in range(CASES):
        zonotope = random_zonotope(rng)
        signs = np.array(list(product([-1, 1], repeat=len(zonotope.generators))))
        corners = zonotope.center + signs @ zonotope.generators
        exact = MultiPoint(np.pad(corners, [(0, 0), (0, 1)])[:, :2]).convex_hull
        assert zonotope.outline.area == pytest.approx(exact.area, abs=1e-9)
        assert exact.hausdorff_distance(MultiPoint(zonotope.outline.vertices).convex_hull) < 1e-9
        assert np.allclose(zonotope.bounds(), (corners.min(axis=0), corners.max(axis=0)))


def test_contains():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(2 * CASES):
        zonotope = random_zonotope(rng)
        factors = rng.uniform(-1, 1, len(zonotope.generators)) * rng.choice([1, 2])
        point = zonotope.center + factors @ zonotope.generators
        point += rng.choice([0, 0.3]) * rng.normal(size=len(point))
        # Like every operation this rounds outward, without which no float lies on a flat set.
        verdicts.append(zonotope.diffused([]).contains(point))
        assert verdicts[-1] == (distance(zonotope, point) < 1e-8)
    assert 50 < sum(verdicts) < 150


@everywhere
def test_motion(origin):
    rng = np.random.default_rng(2)
    for _ in range(CASES):
        zonotope = random_zonotope(rng, origin=origin)
        n = zonotope.dimension
        F, noise = rng.integers(-2, 3, (n, n)) / 2, random_zonotope(rng, n)
        radius, offset = rng.choice([0, 0.5]), origin - F @ np.full(n, origin) + noise.center
        moved = zonotope.moved(Step(F, offset, noise.generators, radius))
        directions = rng.normal(size=(50, n))
        exact = support(zonotope, directions @ F, origin) + support(noise, directions)
        exact += radius * np.abs(directions).sum(axis=1)
        excess = support(moved, directions, origin) - exact
        assert 0 <= excess.min() <= excess.max() <= 1e-9 + 1e-10 * origin


@everywhere
def test_a_correction_keeps_every_state_that_fits_the_readings(origin):
    """The state is a corner of the set, and lies on a bound of every reading."""
    rng = np.random.default_rng(3)
    for _ in range(CASES):
        zonotope = random_zonotope(rng, origin=origin)
        state, n, rows = corner(rng, zonotope), zonotope.dimension, []
        space = min(n, rng.integers(2, 4))
        for _ in range(rng.integers(1, 5)):
            width = rng.choice([0, 0.1, 5]) * rng.permutation([0, 1])
            if rng.random() < 0.5:
                normal = rng.choice([-1.0, 1.0], n) * rng.integers(1, 3, n)
                value, make, vector = normal @ state, strips, normal
            else:
                near = [state, zonotope.center][rng.integers(2)]
                anchor = (near + rng.normal(size=n) * rng.choice([0, 1, 20]))[:space]
                value, make = np.linalg.norm(state[:space] - anchor), shells
                vector = np.pad(anchor, (0, n - space))
            rows.append(make(vector, np.array([value - width[0]]), np.array([value + width[1]])))
        table = np.concatenate(rows)
        assert zonotope.missed_by(table, space) == []
        assert_holds(rng, zonotope.corrected(table, space), state)
        C, y, r = zonotope.strips_for(table, space)
        assert (np.abs(C @ state - y) <= r + 1e-14 * (1 + origin)).all()


def test_a_correction_is_that_of_the_stacked_gain():
    rng = np.random.default_rng(4)
    for _ in range(CASES):
        zonotope = random_zonotope(rng)
        C, r = rng.normal(size=(3, zonotope.dimension)), rng.uniform(0.1, 2, 3)
        y, G = C @ corner(rng, zonotope), zonotope.generators.T
        L = G @ G.T @ C.T @ np.linalg.inv(C @ G @ G.T @ C.T + np.diag(r**2))
        centre = zonotope.center + L @ (y - C @ zonotope.center)
        exact = Zonotope(centre, np.hstack([G - L @ C @ G, L * r]).T)
        directions = rng.normal(size=(20, zonotope.dimension))
        ours = zonotope.corrected(strips(C, y - r, y + r), 1)
        assert support(ours, directions) == pytest.approx(support(exact, directions), abs=1e-8)


def test_a_reading_that_misses_is_a_contradiction():
    box = Zonotope.box(np.array([-1.0, -1.0]), np.array([1.0, 1.0]))
    fitting = strips([1.0, 0.0], np.array([-5.0]), np.array([5.0]))
    for missing in (
        strips([1.0, 1.0], np.array([2.1]), np.array([3.0])),
        shells([10, 0], [7.0], [8.9]),
        shells([10, 0], [11.2], [12.0]),
        shells([0, 0], [3.0], [4.0]),
        shells([0, 0], [-2.0], [-1.0]),
    ):
        table = np.concatenate([fitting, missing])
        assert box.missed_by(table, 2) == [1]
        with pytest.raises(ContradictionError) as raised:
            box.corrected(table, 2)
        assert raised.value.row == 1


def test_a_flood_of_readings_keeps_the_state_and_a_bounded_size():
    rng, state = np.random.default_rng(5), np.array([0.5, -1.0])
    C = rng.normal(size=(6000, 2))
    y = C @ state + rng.choice([-1, 1], len(C))
    box = Zonotope.box(np.array([-1.0, -1.0]), np.array([1.0, 1.0]))
    corrected = box.corrected(strips(C, y - 1, y + 1), 2)
    assert len(corrected.generators) < 2300
    assert_holds(rng, corrected, state)


@everywhere
def test_diffusion_keeps_a_point_that_all_sets_share(origin):
    rng = np.random.default_rng(6)
    for _ in range(CASES):
        first = random_zonotope(rng, origin=origin)
        point, others = corner(rng, first), []
        for _ in range(rng.integers(4)):
            other = random_zonotope(rng, first.dimension)
            others.append(Zonotope(point - (corner(rng, other) - other.center), other.generators))
        assert_holds(rng, first.diffused(others), point)


def test_diffusion_of_a_huge_set_does_not_round_a_tiny_one_away():
    rng = np.random.default_rng(9)
    for point in rng.normal(size=(20, 2)):
        huge = Zonotope(rng.uniform(-1e9, 1e9, 2), 1e10 * np.eye(2))
        assert_holds(rng, huge.diffused([Zonotope(point, 1e-12 * np.eye(2))]), point)


@pytest.mark.parametrize("dimension", [1, 2, 4])
def test_sets_are_called_disjoint_only_if_they_are(dimension):
    """Up to the plane the converse holds too. The gaps lie near the border of meeting."""
    rng, found = np.random.default_rng(7), 0
    for _ in range(2 * CASES):
        a, b = random_zonotope(rng, dimension), random_zonotope(rng, dimension)
        both = Zonotope(a.center, np.vstack([a.generators, b.generators]))
        ends = [
            np.sign(both.generators @ d) @ both.generators for d in rng.normal(size=(2, dimension))
        ]
        gap = (0.9 * ends[0] + 0.1 * ends[1]) * rng.uniform(0.9, 1.4)
        b, apart = Zonotope(a.center + gap, b.generators), distance(both, a.center + gap) > 1e-8
        try:
            a.diffused([a, b])
            assert not apart or dimension > 2
        except ContradictionError as contradiction:
            found += apart and contradiction.neighbour == 1
            assert apart
    assert found > 30


def test_reduction_encloses_and_keeps_the_bounds():
    rng = np.random.default_rng(8)
    for _ in range(CASES):
        zonotope = random_zonotope(rng)
        limit = zonotope.dimension + rng.integers(3)
        reduced, directions = zonotope.reduced(limit), rng.normal(size=(50, zonotope.dimension))
        assert len(reduced.generators) <= limit
        assert (support(reduced, directions) >= support(zonotope, directions) - 1e-13).all()
        assert np.allclose(reduced.bounds(), zonotope.bounds())


def test_reduction_keeps_the_generators_least_like_an_axis():
    generators = np.array([[9.0, 0.0], [1.0, 1.0], [0.5, -5.0], [0.0, 2.0]])
    reduced = Zonotope(np.zeros(2), generators).reduced(3)
    assert reduced.generators == pytest.approx(np.array([[1, 1], [9.5, 0], [0, 7]]))


def test_plain_lists_and_no_generators_make_a_zonotope():
    solid = Zonotope([0, 0, 0], [[1, 0, 0], [0, 1, 0], [1, 1, 1]])
    assert solid.contains([1.5, 1.5, 1])
    assert not solid.contains([0, 0, 1.1])
    point = Zonotope([1, 2, 3], [])
    assert (point.contains([1, 2, 3]), point.contains([1, 2, 4])) == (True, False)
    with pytest.raises(InputError, match="generators"):
        Zonotope([0, 0, 0], [[1, 0]])
