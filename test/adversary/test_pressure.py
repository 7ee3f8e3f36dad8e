"""The adversary uses up every bound, its checker sees one that is broken, and its judge a miss."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog
from sweeps import LONG, count

from .assumptions import breaches, step_kinds
from .case import Case, Piece, Route, sections
from .generator import generate
from .geometry import outside_arc, outside_faces, outside_polygon, outside_zonotope
from .judge import Verdict, judge, judge_set, judge_zones
from .shrink import save, shrink

# A key, the features of runs that use it, and the assumption that it belongs to.
BOUNDS = [
    ("workspace", "escape", "Start"),
    ("speed", "radio", "Motion"),
    ("turn_rate", "turn_rate pose", "Motion"),
    ("Q", "linear", "Steps"),
    ("error", "space", "Outliers"),
    ("bound", "bearing offset", "Outliers"),
    ("yaw_bound", "pose", "Outliers"),
    ("sigmas", "sigmas", "Outliers"),
    ("budget", "outliers", "Outliers"),
    ("leak", "outliers", "Outliers"),
    ("means", "means", "Means"),
    ("clock_skew", "clock_skew", "Time"),
    ("latency", "latency", "Time"),
    ("drift", "odometry", "Odometry"),
    ("creep", "odometry", "Odometry"),
    ("max_gap", "gaps", "Odometry"),
    ("slack", "slack", "Odometry"),
    ("turn_per_metre", "heading", "Odometry"),
    ("turn_per_second", "heading", "Odometry"),
    ("turn_per_radian", "turn_per_radian", "Odometry"),
    ("yaw_error", "odometry_yaw pose", "Odometry"),
    ("jolt", "jolt", "Odometry"),
    ("jolt_turn", "jolt_turn", "Odometry"),
    ("acceleration", "acceleration", "Acceleration"),
    ("faulty_nodes", "faulty", "Nodes"),
]


def understated(config, key, share):
    """The configuration with only `share` of what `key` allows."""

    def narrowed(low, high):
        cut = (high - low) * (1 - share) / 2
        return [low + cut, high - cut]

    def less(value):
        if key in ("budget", "faulty_nodes"):
            return value - 1
        if key in ("leak", "jolt", "max_gap"):
            return value / share
        if key == "means":
            return {n: narrowed(*bounds) for n, bounds in value.items()}
        if key == "workspace":
            return [narrowed(*side) for side in value]
        return narrowed(*value) if key == "error" else np.multiply(value, share).tolist()

    config = copy.deepcopy(config)
    for section in sections(config):
        if key in section:
            section[key] = less(section[key])
    return config


def cases(features, seeds):
    return (generate(seed, features.split(), features.split()) for seed in range(seeds))


@pytest.mark.parametrize(("key", "features", "assumption"), BOUNDS)
def test_a_bound_has_under_one_percent_to_spare(key, features, assumption):
    def breaks(case):
        assert breaches(case) == {}
        return assumption in breaches(replace(case, config=understated(case.config, key, 0.99)))

    assert any(map(breaks, cases(features, 300)))


@pytest.mark.parametrize(("key", "features"), [row[:2] for row in (BOUNDS if LONG else BOUNDS[:2])])
def test_a_product_that_allowed_for_half_of_a_bound_would_be_caught(key, features):
    def caught(case):
        told = understated(case.config, key, 0.5)
        return told != case.config and {"miss", "heading", "restart"} & {
            *judge(case, told).failures
        }

    assert any(map(caught, cases(features, 500)))


def test_every_kind_of_step_occurs():
    kinds = {kind for case in cases("jolt gaps jumps", 10) for kind in step_kinds(case)}
    assert kinds == {"ordinary", "gap", "jump", "jolt"}


def test_a_seed_gives_one_case_and_it_survives_saving():
    text = generate(7, forced=["repeats", "odometry_yaw", "means"]).to_json()
    assert generate(7, forced=["repeats", "odometry_yaw", "means"]).to_json() == text
    assert Case.from_json(text).to_json() == text


def test_a_failure_shrinks_to_a_few_readings(tmp_path):
    def verdict_of(case):
        return judge(case, understated(case.config, "speed", 0.5))

    large = (case for case in cases("radio", 100) if len(case.readings) > 20)
    small = shrink(next(c for c in large if "miss" in verdict_of(c).failures), "miss", verdict_of)
    assert len(small.readings) <= 4
    saved = Case.from_json((save(small, tmp_path) / "case.json").read_text())
    assert "miss" in verdict_of(saved).failures
    assert not judge(saved).failures


def test_zonotopes_agree_with_a_linear_program():
    random, sides = np.random.default_rng(0), set()
    for size in random.integers(1, 5, count(40, 2000)):
        generators, point = random.normal(size=(size + 2, size)), random.normal(size=size) * 2
        system = {"A_eq": generators.T, "b_eq": point, "bounds": (-1, 1)}
        solved = linprog(np.zeros(size + 2), **system, method="highs")
        assert (outside_zonotope(point, generators) <= 0) == solved.success
        sides.add(solved.success)
    assert sides == {True, False}


def test_polygons_agree_with_shapely():
    random = np.random.default_rng(0)
    for _ in range(count(100, 5000)):
        hull = shapely.MultiPoint(random.normal(size=(6, 2))).convex_hull
        point, corners = random.normal(size=2), hull.reverse().exterior.coords[:-1]
        assert (outside_polygon(point, corners) <= 0) == hull.covers(shapely.Point(point))


def test_thin_sets_and_arcs_across_the_cut():
    assert outside_polygon([3, 3], [[0, 0], [2, 2]]) == 1
    assert outside_zonotope([1, 0, 0], [[2, 2, 0]]) == pytest.approx(math.sqrt(0.5))
    assert outside_faces([0, 0, 2], [[0, 0, 2, 2], [1, 0, 0, 5]]) == 1
    assert outside_arc(-3, [3, 3.5]) < 0 < outside_arc(-2.7, [3, 3.5])


@pytest.mark.parametrize(
    ("change", "kinds"),
    [
        ({}, []),
        ({"status": "recovering"}, ["restart"]),
        ({"center": [-1e-9, 0]}, ["miss"]),
        ({"polygon": [[-1, -1], [1 - 1e-9, 0], [-1, 1]]}, ["miss"]),
        ({"heading": [1e-9, 1]}, ["heading"]),
        ({"pose": [0.5, 0.5, 0.5]}, ["guess"]),
        ({"pose": [0, 0, 1.1]}, ["guess"]),
    ],
)
def test_the_judge_sees_a_nanometre(change, kinds):
    record = {
        "time": 0, "node": "n", "status": "guaranteed", "center": [0, 0], "heading": [0, 1],
        "generators": [[1, 0], [0, 1]], "polygon": [[-1, -1], [1, 0], [-1, 1]], "pose": [0, 0, 0.5],
    }  # fmt: skip
    verdict = Verdict()
    judge_set(verdict, record | change, [1, 0], 0)
    assert list(verdict.failures) == kinds


@pytest.mark.parametrize(
    ("body", "state", "distance", "wrong"),
    [
        ({"robot_radius": 0.5}, "clear", 1.49, False),
        ({"robot_radius": 0.5}, "clear", 1.51, True),
        ({"robot_radius": 2.5}, "inside", 0, True),
        ({"robot_radius": 3.5}, "inside", 0, False),
        ({"footprint": [[0, 0], [0, -1.5], [-1, 0]]}, "clear", 0.49, False),
        ({"footprint": [[0, 0], [0, -1.5], [-1, 0]]}, "clear", 0.51, True),
    ],
)
def test_a_verdict_must_hold_over_the_look_ahead(body, state, distance, wrong):
    driving = Piece(0, [0, 0], [1, 0], [0, 0], 0, math.pi / 2)
    route = Route([driving, driving._replace(start=10**9, state=[1, 0], yaw=math.pi / 2)])
    settings = {"look_ahead": 1, "polygons": {"pit": [[3, -5], [4, 0], [3, 5]]}} | body
    verdict, said = Verdict(), {"pit": {"state": state, "distance": distance}}
    judge_zones(verdict, {"time": 0, "zones": said}, settings, route)
    assert bool(verdict.failures) == wrong
