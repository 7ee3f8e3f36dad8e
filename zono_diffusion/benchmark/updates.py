"""The time of one node's update, beside NumPy, ZonoOpt and FilterPy."""

from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np
from scipy.sparse import csc_matrix

from zono_diffusion.benchmark import transcription
from zono_diffusion.benchmark.figures import Figure, microseconds, time_ratio
from zono_diffusion.estimators.base import OutlierBudget, Readings, Setting
from zono_diffusion.estimators.set_membership import SetMembership
from zono_diffusion.estimators.tight import Tight
from zono_diffusion.models.linear_motion import LinearMotion
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.constraints import strips
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.zonotope import Zonotope

_NEIGHBOURS, _GENERATORS, _BOUND = 6, 20, 10.0
_F, _Q = np.array([[0.992, -0.1247], [0.1247, 0.992]]), 0.5 * np.eye(2)
_RANGES, _RANGE_PERIOD, _RANGE_ERROR = 400, 0.05, 0.15


def set_membership_step() -> Iterator[Figure]:
    """Measure, diffuse, reduce and predict, for one node and from the same inputs."""
    (own, *others), H, y = _step_inputs()
    estimator, motion = SetMembership(Setting(2, 2, _GENERATORS)), LinearMotion(_F, _Q)
    zeros = np.zeros(len(y), dtype=np.int64)
    readings = Readings(strips(H, y - _BOUND, y + _BOUND), zeros, zeros, -1, 0)

    def ours() -> Zonotope:
        diffused = estimator.diffuse(estimator.measure(own, readings), others)
        return estimator.predict(diffused, motion.step(0, 1))

    plain = plain_step()
    np.testing.assert_allclose(ours().center, plain()[0], rtol=1e-6)
    prior, *pairs = map(_as_pair, (own, *others))
    times = microseconds(200, ours, plain, _zonoopt_step(prior, pairs, H))
    yield time_ratio("set_membership step / NumPy transcription", times[0], times[1])
    yield time_ratio("set_membership step / ZonoOpt's set operations", times[0], times[2])


def plain_step() -> Callable[[], transcription.Pair]:
    """The paper's step for one node with six neighbours, in NumPy and with no protocol."""
    zonotopes, H, y = _step_inputs()
    prior, *pairs = map(_as_pair, zonotopes)
    measurements = [(H[i : i + 1], y[i : i + 1], np.array([_BOUND])) for i in range(len(y))]

    def step() -> transcription.Pair:
        corrected = transcription.measurement_update(prior, measurements)
        diffused = transcription.diffusion_update([corrected, *pairs], _GENERATORS)
        return transcription.time_update(diffused, _F, _Q)

    return step


def range_update() -> Iterator[Figure]:
    from zono_diffusion.benchmark.ekf import RangeEkf

    path, anchors, ranges = _lap(2)
    ekf = RangeEkf(path[0], _RANGE_ERROR, 0.1)
    ekf.set_step(_RANGE_PERIOD)
    inputs = cycle(zip(ranges.tolist(), anchors, strict=True))

    def theirs() -> None:
        ekf.filter.predict()
        ekf.update(*next(inputs), 0.0)

    plane, peer, solid = microseconds(_RANGES, _tight_update(2), theirs, _tight_update(3))
    yield time_ratio("tight range update, budget 2 / FilterPy EKF predict and update", plane, peer)
    yield time_ratio("tight range update, budget 2, in 3-D / in the plane", solid, plane)


def _tight_update(dimension: int) -> Callable[[], None]:
    """Predicts, and applies the lap's next range."""
    _, anchors, ranges = _lap(dimension)
    sensors = [RangeSensor(anchor, [-_RANGE_ERROR, _RANGE_ERROR]) for anchor in anchors]
    estimator = Tight(Setting(dimension, dimension, outliers=OutlierBudget(2, 8 * _RANGE_PERIOD)))
    box = Polygon.box if dimension == 2 else Polyhedron.box
    state = estimator.start(box(anchors.min(axis=0), anchors.max(axis=0)))
    motion, period = SpeedBound(0.6, dimension), to_stamp(_RANGE_PERIOD)
    part, now = np.zeros(1, dtype=np.int64), 0
    inputs = cycle(zip(sensors, ranges[:, None, None], strict=True))

    def update() -> None:
        nonlocal state, now
        (sensor, value), now = next(inputs), now + period
        table = sensor.constraints(value[0], value)[0]
        state = estimator.predict(state, motion.step(now - period, now))
        state = estimator.measure(state, Readings(table, part + now, part, now - period, now))

    return update


def _lap(dimension: int) -> tuple[Floats, Floats, Floats]:
    """A circle among four anchors that answer in turn: the path, each anchor and each range."""
    angles = np.linspace(0, 2 * np.pi, _RANGES, endpoint=False)
    path = np.column_stack([1.5 * np.cos(angles), 1.5 * np.sin(angles), np.sin(angles) / 2])
    anchors = np.resize([[-3.0, -3, -3], [3, -3, 3], [3, 3, -3], [-3, 3, 3]], path.shape)
    path, anchors = path[:, :dimension], anchors[:, :dimension].copy()
    noise = np.random.default_rng(0).uniform(-_RANGE_ERROR, _RANGE_ERROR, _RANGES)
    return path, anchors, np.linalg.norm(path - anchors, axis=1) + noise


def _step_inputs() -> tuple[list[Zonotope], Floats, Floats]:
    """The node's set and its neighbours', and H and y of the reading of each."""
    random, count = np.random.default_rng(0), _NEIGHBOURS + 1
    zonotopes = [Zonotope(*_random_pair(random)) for _ in range(count)]
    return zonotopes, np.eye(2)[np.arange(count) % 2], random.uniform(-5, 5, count)


def _as_pair(zonotope: Zonotope) -> transcription.Pair:
    return zonotope.center, zonotope.generators.T.copy()


def _random_pair(random: np.random.Generator) -> tuple[Floats, Floats]:
    return random.normal(size=2), random.normal(size=(_GENERATORS, 2))


def _zonoopt_step(
    prior: transcription.Pair, others: list[transcription.Pair], H: Floats
) -> Callable[[], object]:
    """Only the maps, the sums and the reduction: the gain and the weights are made beforehand."""
    import zonoopt

    def zonotope(centre: Floats, G: Floats) -> object:
        return zonoopt.Zono(csc_matrix(G), centre)

    P = prior[1] @ prior[1].T
    L = P @ H.T @ np.linalg.inv(H @ P @ H.T + _BOUND**2 * np.eye(len(H)))
    own, *sets = (zonotope(*pair) for pair in (prior, *others))
    readings, noise = zonotope(np.zeros(2), _BOUND * L), zonotope(np.zeros(2), _Q)
    rest, weight, F = map(csc_matrix, (np.eye(2) - L @ H, np.eye(2) / (len(sets) + 1), _F))

    def step() -> object:
        total = zonoopt.minkowski_sum(zonoopt.affine_map(own, rest), readings)
        for other in sets:
            total = zonoopt.minkowski_sum(total, other)
        reduced = zonoopt.affine_map(total, weight).reduce_order(_GENERATORS)
        return zonoopt.minkowski_sum(zonoopt.affine_map(reduced, F), noise)

    return step
