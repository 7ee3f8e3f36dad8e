"""Each claim of Alanwar et al., and the estimators against the algorithms as printed."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.optimize import linprog, minimize

from zono_diffusion import LinearMotion, LinearSensor, Network, NetworkSpec, Node, Zonotope, strips
from zono_diffusion.benchmark import transcription
from zono_diffusion.sets.step import Step

seeded = pytest.mark.parametrize("seed", range(8))


def drawn(random, states):
    """A zonotope around the origin."""
    generators = random.normal(size=(random.integers(states, 9), states)) * random.uniform(0.3, 3)
    return Zonotope(random.uniform(-1, 1, len(generators)) @ generators, generators)


def measured(random, states):
    """C, y and r of readings of the origin, and the same as a table."""
    count = random.integers(1, 6)
    C, r = random.normal(size=(count, states)), random.uniform(0.2, 2, count)
    y = r * random.uniform(-1, 1, count)
    return C, y, r, strips(C, (y - r)[None], (y + r)[None])[0]


def farthest_common_point(zonotopes, direction, C=None, y=None, r=None):
    """By linear programming over x and each zonotope's factors."""
    n, counts = len(direction), [len(z.generators) for z in zonotopes]
    equal = np.zeros((n * len(zonotopes), n + sum(counts)))
    for i, zonotope in enumerate(zonotopes):
        first, rows = n + sum(counts[:i]), slice(i * n, i * n + n)
        equal[rows, :n], equal[rows, first : first + counts[i]] = np.eye(n), -zonotope.generators.T
    below = {}
    if C is not None:
        rows = np.pad(np.vstack([C, -C]), ((0, 0), (0, sum(counts))))
        below = {"A_ub": rows, "b_ub": np.concatenate([y + r, r - y])}
    return linprog(
        np.pad(-direction, (0, sum(counts))),
        A_eq=equal,
        b_eq=np.concatenate([z.center for z in zonotopes]),
        bounds=[(None, None)] * n + [(-1, 1)] * sum(counts),
        **below,
    ).x[:n]


def assert_inside(point, zonotope):
    G = zonotope.generators.T * (1 + 1e-7)
    assert linprog(
        np.zeros(G.shape[1]), A_eq=G, b_eq=point - zonotope.center, bounds=(-1, 1)
    ).success


def spread(zonotope):
    return zonotope.generators.T @ zonotope.generators


@seeded
def test_the_corrected_set_holds_what_the_strips_leave(seed):
    random, states = np.random.default_rng(seed), 1 + seed % 4
    prior, (C, y, r, table) = drawn(random, states), measured(random, states)
    corrected = prior.corrected(table, min(states, 2))
    for direction in random.normal(size=(8, states)):
        assert_inside(farthest_common_point([prior], direction, C, y, r), corrected)


@seeded
def test_the_diffused_and_reduced_set_holds_the_intersection(seed):
    random, states = np.random.default_rng(seed), 1 + seed % 4
    first, *others = sets = [drawn(random, states) for _ in range(2 + seed // 2)]
    diffused = first.diffused(others)
    for direction in random.normal(size=(6, states)):
        point = farthest_common_point(sets, direction)
        assert_inside(point, diffused)
        assert_inside(point, diffused.reduced(states + seed))


@seeded
@pytest.mark.parametrize("algorithm", [1, 2])
def test_the_gain_minimises_the_frobenius_norm(seed, algorithm):
    random, states = np.random.default_rng(seed), 1 + seed % 4
    prior, (C, y, r, table) = drawn(random, states), measured(random, states)
    F, Q, ours = np.eye(states), np.zeros((states, 0)), prior.corrected(table, min(states, 2))
    if algorithm == 2:
        F, Q = random.normal(size=(2, states, states))
        ours = ours.moved(Step(F, np.zeros(states), Q.T))

    def norm(entries):
        L = entries.reshape(states, -1)
        return np.sum(np.hstack([(F - L @ C) @ prior.generators.T, L * r, Q]) ** 2)

    best = minimize(norm, np.zeros(C.size), tol=1e-10)
    L = best.x.reshape(states, -1)
    assert spread(ours).trace() == pytest.approx(best.fun, rel=1e-7)
    assert ours.center == pytest.approx(F @ prior.center + L @ (y - C @ prior.center), abs=1e-4)


@seeded
def test_the_weights_minimise_the_frobenius_norm(seed):
    random = np.random.default_rng(seed)
    first, *others = sets = [drawn(random, 1 + seed % 4) for _ in range(2 + seed)]

    def norm(weights):
        scaled = [w * z.generators for w, z in zip(weights / weights.sum(), sets, strict=True)]
        return np.sum(np.vstack(scaled) ** 2)

    best, ours = minimize(norm, np.ones(len(sets)), tol=1e-10), first.diffused(others)
    assert spread(ours).trace() == pytest.approx(best.fun, rel=1e-7)
    centres = np.array([z.center for z in sets])
    assert ours.center == pytest.approx(best.x @ centres / best.x.sum(), abs=1e-3)


class System:
    """Random, with vector readings, one-way links, and every term a function of time."""

    def __init__(self, seed, nodes=4):
        self.random = random = np.random.default_rng(seed)
        self.states = n = 1 + seed % 5
        self.steps = 12
        self.F = np.linalg.qr(random.normal(size=(self.steps + 1, n, n)))[0] * 1.01
        self.Q = random.normal(size=(self.steps + 1, n, 2)) / 4
        self.H = [random.normal(size=(self.steps, 1 + i % 2, n)) for i in range(nodes)]
        self.r = [random.uniform(0.5, 2, H.shape[:2]) for H in self.H]
        self.near = [
            [j for j in range(nodes) if j == i or random.random() < 0.6] for i in range(nodes)
        ]
        self.prior = np.zeros(n), 10 * np.eye(n)

    def network(self, estimator, **options):
        def varying(values):
            return lambda time: values[round(time * 10)]

        nodes = [
            Node(
                f"n{i}",
                {f"s{i}": LinearSensor(varying(self.H[i]), varying(self.r[i]))},
                [f"n{j}" for j in near if j != i],
            )
            for i, near in enumerate(self.near)
        ]
        motion, box = LinearMotion(varying(self.F), varying(self.Q)), [[-10, 10]] * self.states
        return Network(NetworkSpec(nodes, motion, box, estimator=estimator, **options))

    def run(self, network):
        """Each step's F, Q and measurements, and the sets that the network made of them."""
        state = self.random.uniform(-9, 9, self.states)
        for k in range(self.steps):
            measurements = [
                (H[k], H[k] @ state + r[k] * self.random.uniform(-1, 1, len(r[k])), r[k])
                for H, r in zip(self.H, self.r, strict=True)
            ]
            for i, (_, y, _) in enumerate(measurements):
                network.feed(f"s{i}", y)
            yield self.F[k], self.Q[k], measurements, sorted(network.step(), key=lambda e: e.node)
            state = self.F[k] @ state + self.Q[k] @ self.random.uniform(-1, 1, 2)


def assert_same_sets(estimates, pairs):
    """By their support in many directions, since the order and signs of generators are free."""
    for estimate, (c, G) in zip(estimates, pairs, strict=True):
        directions = np.random.default_rng(0).normal(size=(30, len(c)))
        ours = np.abs(directions @ estimate.zonotope.generators.T).sum(axis=1)
        assert ours == pytest.approx(np.abs(directions @ G).sum(axis=1), rel=1e-6)
        assert estimate.center == pytest.approx(c, abs=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 7])
@pytest.mark.parametrize("estimator", ["set_membership", "luenberger"])
def test_the_network_computes_the_printed_algorithm(seed, estimator):
    system = System(seed)
    sets, network = [system.prior] * 4, system.network(estimator, max_generators=8)
    for F, Q, measurements, estimates in system.run(network):
        if estimator == "luenberger":
            shown = sets = transcription.algorithm_2(sets, measurements, system.near, F, Q, 8)
        else:
            shown, sets = transcription.algorithm_1(sets, measurements, system.near, F, Q, 8)
        assert_same_sets(estimates, shown)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("sharing", "diffusion"), [(True, False), (False, True), (False, False)])
def test_an_ablation_leaves_out_its_own_step_only(seed, sharing, diffusion):
    system, alone = System(seed), [[i] for i in range(4)]
    heard, merged = (system.near if on else alone for on in (sharing, diffusion))
    # Passed from the first step on, so that the generators of outward rounding never tip it.
    limit = system.states + 2
    options = {"share_readings": sharing, "diffusion": diffusion, "max_generators": limit}
    sets = [system.prior] * 4
    for F, Q, measurements, estimates in system.run(system.network("luenberger", **options)):
        updated = [
            transcription.luenberger_update(zonotope, [measurements[j] for j in near], F, Q)
            for zonotope, near in zip(sets, heard, strict=True)
        ]
        sets = [transcription.diffusion_update([updated[j] for j in n], limit) for n in merged]
        assert_same_sets(estimates, sets)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("estimator", ["set_membership", "dkf"])
def test_without_reduction_a_node_is_a_kalman_filter(seed, estimator):
    """With P = G G' and R R' as the covariances; dkf scales all three by a third."""
    system = System(seed, nodes=2)
    system.near = [[0, 1], [1]]
    kalman = KalmanFilter(system.states, 3)
    kalman.x, kalman.P = np.zeros(system.states), 100 * np.eye(system.states)
    network = system.network(estimator, diffusion=False, max_generators=1000)
    for F, Q, measurements, (estimate, _) in system.run(network):
        C, y, R = transcription.stacked(measurements)
        kalman.update(y, R @ R.T, C)
        assert estimate.center == pytest.approx(kalman.x, abs=1e-7)
        if estimator == "dkf":
            low, high = estimate.region.bounds()
            assert (high - low) / 2 == pytest.approx(3 * np.sqrt(kalman.P.diagonal() / 3))
        else:
            assert spread(estimate.zonotope) == pytest.approx(kalman.P, abs=1e-7)
        kalman.predict(F=F, Q=Q @ Q.T)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_dkf_is_the_diffusion_kalman_filter_with_the_papers_weights(seed):
    system = System(seed)
    means, covariances = np.zeros((4, system.states)), [100 * np.eye(system.states)] * 4
    for F, Q, measurements, estimates in system.run(system.network("dkf")):
        for i, near in enumerate(system.near):
            C, y, R = transcription.stacked([measurements[j] for j in near])
            weighted = C.T @ np.linalg.inv(R @ R)
            covariances[i] = np.linalg.inv(np.linalg.inv(covariances[i]) + weighted @ C)
            means[i] += covariances[i] @ weighted @ (y - C @ means[i])
        weights = np.array([1 / P.trace() for P in covariances])
        means = np.array([np.average(means[n], axis=0, weights=weights[n]) for n in system.near])
        assert np.array([e.center for e in estimates]) == pytest.approx(means, abs=1e-7)
        means, covariances = means @ F.T, [F @ P @ F.T + Q @ Q.T for P in covariances]
