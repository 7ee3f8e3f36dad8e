"""The baselines, ranges in the zonotope estimators, and the configurations beyond the plane."""

import json
from itertools import islice, pairwise

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize

from zono_diffusion import (
    InputError,
    LinearMotion,
    LinearSensor,
    Network,
    NetworkSpec,
    Node,
    RangeSensor,
    SpeedBound,
    Zonotope,
    load_config,
    ring,
    shells,
)
from zono_diffusion.cli.main import main
from zono_diffusion.estimators.base import Setting
from zono_diffusion.estimators.garcia import Garcia
from zono_diffusion.offline.simulation import simulate

ON_ZONOTOPES = ["set_membership", "luenberger", "garcia"]
FAR = np.array([5e6, -4e6, 300.0])


@pytest.mark.parametrize(("states", "space"), [(2, 2), (3, 3), (4, 2)])
@pytest.mark.parametrize("anchor_at", [0, 0.3, 1, 2, 50], ids="anchor {} radii out".format)
def test_a_range_becomes_a_strip_that_keeps_every_point_in_range(states, space, anchor_at):
    random = np.random.default_rng(states)
    for _ in range(40):
        count = random.choice([1, 2, 3, 10])
        zonotope = Zonotope(random.normal(size=states), random.normal(size=(count, states)))
        factors = np.clip(random.uniform(-1.5, 1.5, (400, count)), -1, 1)
        points = zonotope.center + factors @ zonotope.generators
        anchor = zonotope.center + anchor_at * (points[-1] - zonotope.center)
        anchor[space:] = 0
        ranges = np.linalg.norm((points - anchor)[:, :space], axis=1)
        low, high = np.sort(random.choice(ranges, 2))
        C, y, r = zonotope.strips_for(shells(anchor, [low], [high]), space)
        assert (np.abs(points[(low <= ranges) & (ranges <= high)] @ C[0] - y[0]) <= r[0]).all()
        if anchor_at == 50 and np.linalg.norm((anchor - zonotope.center)[:space]) > 60:
            assert r[0] < (high - low) / 2 + 1.5


@pytest.mark.parametrize("estimator", ON_ZONOTOPES)
@pytest.mark.parametrize("space", [2, 3])
@pytest.mark.parametrize("origin", [0 * FAR, FAR], ids=["near", "far"])
def test_a_target_that_drives_through_the_anchors_stays_inside(estimator, space, origin):
    random, origin = np.random.default_rng(space), origin[:space]
    anchors = origin + np.vstack([np.zeros(space), random.uniform(-1, 1, (3, space))])
    names = list("abcd")
    nodes = [
        Node(name, {name: RangeSensor(anchor, (-0.02, 0.05))}, ring(names, 2)[name])
        for name, anchor in zip(names, anchors, strict=True)
    ]
    legs = pairwise(anchors)
    path = np.vstack([*(np.linspace(*leg, 12, endpoint=False) for leg in legs), anchors[-1]])
    speed = np.linalg.norm(np.diff(path, axis=0), axis=1).max() * 10
    box = np.column_stack([origin - 1, origin + 1])
    network = Network(NetworkSpec(nodes, SpeedBound(speed, space), box, estimator=estimator))
    for position in path[:-1]:
        for name, anchor in zip(names, anchors, strict=True):
            network.feed(name, np.linalg.norm(position - anchor) + random.choice([-0.02, 0.05]))
        for estimate in network.step():
            assert estimate.status == "guaranteed"
            assert estimate.region.contains(path[round(estimate.time * 10)])
    assert np.ptp(estimate.region.bounds(), axis=0).max() < 20


@pytest.mark.parametrize("seed", range(12))
def test_garcia_encloses_the_intersection_with_the_least_frobenius_norm(seed):
    random = np.random.default_rng(seed)
    first, second = (
        Zonotope(random.uniform(-1, 1, len(G)) @ G, G)
        for G in (random.normal(size=(count, 2)) for count in (1 + seed % 4, 1 + seed % 3))
    )
    merged = Garcia(Setting(2, 2, 100)).diffuse(first, [second])
    a, b = (shapely.MultiPoint(z.outline.vertices).convex_hull for z in (first, second))
    common = np.vstack([shapely.get_coordinates(a & b), [0, 0]])
    assert all(merged.contains(point) for point in common)

    def norm(entries):
        M = entries.reshape(2, 2)
        return np.sum((first.generators @ (np.eye(2) - M)) ** 2) + np.sum(
            (second.generators @ M) ** 2
        )

    best = minimize(norm, np.zeros(4), tol=1e-12).fun
    assert np.sum(merged.generators**2) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("estimator", ON_ZONOTOPES)
@pytest.mark.parametrize("bound", [0, 1])
def test_flat_sets_and_exact_readings_work(estimator, bound):
    nodes = [Node(n, {n: LinearSensor([[1, 1], [2, 2]], bound)}, [o]) for n, o in ("ab", "ba")]
    motion = LinearMotion(np.eye(2), np.zeros((2, 0)))
    network = Network(NetworkSpec(nodes, motion, [[-3, 3], [2, 2]], estimator=estimator))
    for _ in range(20):
        network.feed("a", [3 + bound, 6 - bound])
        network.feed("b", [3, 6])
        for estimate in network.step():
            assert estimate.status == "guaranteed"
            assert estimate.region.contains([1, 2])
            assert estimate.area < 1e-6


def test_garcia_uses_no_reading_of_a_neighbour():
    def last_area(estimator):
        nodes = [Node("a", {}, ["b"]), Node("b", {"s": LinearSensor(np.eye(2), 1)})]
        motion, box = LinearMotion(np.eye(2), 0), [[-9, 9]] * 2
        network = Network(NetworkSpec(nodes, motion, box, estimator=estimator, diffusion=False))
        network.feed("s", [0, 0])
        return next(estimate.area for estimate in network.step() if estimate.node == "a")

    assert last_area("garcia") == pytest.approx(18**2)
    assert last_area("luenberger") < 5


@pytest.mark.parametrize(
    ("name", "estimator", "half_width"),
    [
        ("constant_velocity", "set_membership", 0.3),
        ("constant_velocity", "luenberger", 0.7),
        ("constant_velocity", "garcia", 1),
        ("drone", "set_membership", 0.7),
        ("drone", "luenberger", 0.8),
        ("drone", "garcia", 1.8),
    ],
)
def test_the_bundled_examples_hold_the_whole_state(name, estimator, half_width):
    config = load_config(name, [f"estimator={estimator}", "simulation.noise=extreme"])
    network, truths = Network(config.spec), {}
    for frame in islice(simulate(config.spec, config.simulation), 50):
        truths.update(zip(frame.truth.stamps.tolist(), frame.truth.values, strict=True))
        for estimate in network.play(frame):
            assert estimate.status == "guaranteed"
            assert estimate.region.contains(truths[estimate.stamp])
    low, high = estimate.region.bounds()
    assert (high - low)[: config.spec.setting.space].max() / 2 < half_width
    assert (high - low).max() / 2 < 10 * half_width


@pytest.mark.parametrize("budget", [0, 1])
def test_the_drone_is_written_as_a_solid_and_its_outline(tmp_path, budget):
    options = ["--set", "steps=15", "--set", f"outliers.budget={budget}", "--out", str(tmp_path)]
    assert main(["simulate", "drone", *options]) == 0
    truth = np.loadtxt(tmp_path / "truth.csv", delimiter=",", skiprows=1)
    sets = [json.loads(line) for line in (tmp_path / "sets.jsonl").read_text().splitlines()]
    assert len(sets) == 8 * 15
    for found in sets:
        target, faces = truth[round(found["time"] * 10), 1:], np.array(found["faces"])
        assert found["status"] == "guaranteed"
        assert (faces[:, :3] @ target <= faces[:, 3]).all()
        assert shapely.Polygon(found["polygon"]).covers(shapely.Point(target[:2]))
    assert np.median([np.ptp(found["vertices"], axis=0).max() for found in sets]) < 0.6


@pytest.mark.parametrize("name", ["rotating_target", "constant_velocity", "drone"])
def test_dkf_follows_the_target_and_promises_nothing(name):
    config = load_config(name, ["estimator=dkf"])
    network, truths, inside = Network(config.spec), {}, []
    for frame in islice(simulate(config.spec, config.simulation), 50):
        truths.update(zip(frame.truth.stamps.tolist(), frame.truth.values, strict=True))
        for estimate in network.play(frame):
            assert estimate.status == "probabilistic"
            inside.append(estimate.region.contains(truths[estimate.stamp][:2]))
    assert np.mean(inside) > 0.8


@pytest.mark.parametrize(
    ("name", "overrides", "reason"),
    [
        ("constant_velocity", ["estimator=tight"], "it has 4 numbers.*use set_membership"),
        ("drone", ["position_size=2"], "2 of them position"),
        *(
            ("drone", [f"estimator={estimator}", "outliers.budget=1"], "trusts every reading")
            for estimator in [*ON_ZONOTOPES, "dkf"]
        ),
    ],
)
def test_a_pairing_that_cannot_work_is_refused_with_the_reason(name, overrides, reason):
    with pytest.raises(InputError, match=reason):
        load_config(name, overrides)
