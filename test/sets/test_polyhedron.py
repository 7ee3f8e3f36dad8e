"""Polyhedra against Qhull, linear programming and points that are known to be inside."""

from itertools import islice, product

import numpy as np
import pytest
from cuts import cut_at_once
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.transform import Rotation

from zono_diffusion.configuration.scenario import Simulation
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.models.linear_motion import LinearMotion
from zono_diffusion.models.linear_sensor import LinearSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.observer.spec import NetworkSpec, Node
from zono_diffusion.offline.network import Network
from zono_diffusion.offline.simulation import simulate
from zono_diffusion.sets.constraints import shells, strips
from zono_diffusion.sets.enclosures import enclosing_zonotope
from zono_diffusion.sets.nested import NestedSets
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.step import Step

SEEDS = range(25)
NEAR, FAR = np.zeros(3), np.array([5e6, -4e6, 300.0])
SIGNS = np.array(list(product((-1.0, 1.0), repeat=3)))
# The extent of a set along three axes: solid, thin, flat, a segment and a point.
SHAPES = [(1, 1, 1), (30, 1, 0.01), (1, 1, 0), (1, 0, 0), (0, 0, 0)]
everywhere = pytest.mark.parametrize("origin", [NEAR, FAR], ids=["near", "far"])
every_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def units(random, count):
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def turn(random):
    return Rotation.from_rotvec(random.normal(size=3)).as_matrix()


def cut(sets, table, one_reading=False):
    """Cuts a polyhedron or nested sets, with no leak."""
    sets = NestedSets.of(sets, 0) if isinstance(sets, Polyhedron) else sets
    return cut_at_once(sets, table.reshape(-1, 6), one_reading)


def touching(points, normals):
    """The narrowest strips that hold the points."""
    along = points @ normals.T
    return strips(normals, along.min(axis=0)[None], along.max(axis=0)[None])


def drawn(random, origin=NEAR, shape=(1, 1, 1), count=10):
    """Points, and a polyhedron each of whose faces touches one of them."""
    frame = turn(random) if random.random() < 0.7 else np.eye(3)
    points = origin + (random.normal(size=(30, 3)) * shape) @ frame
    box = Polyhedron.box(points.min(axis=0), points.max(axis=0))
    return points, cut(box, touching(points, np.vstack([frame, units(random, count)]))).outermost


def corners_of(faces):
    """By Qhull, about the centre of the largest ball inside."""
    rows = np.column_stack([faces[:, :3], np.ones(len(faces))])
    inside = linprog([0, 0, 0, -1], rows, faces[:, 3], bounds=(None, None)).x[:3]
    return HalfspaceIntersection(faces * [1, 1, 1, -1], inside, qhull_options="QJ").intersections


def faces_of(points):
    return np.unique(ConvexHull(points).equations.round(12), axis=0) * [1, 1, 1, -1]


def strip_faces(table):
    rows = table.reshape(-1, 6)
    return np.vstack([rows[:, [3, 4, 5, 2]], -rows[:, [3, 4, 5, 1]]])


def volume_of(points):
    return ConvexHull(points, qhull_options="QJ").volume


def assert_holds(solid, points):
    """Every description of the set holds the points: faces, corners, bounds and outline."""
    assert len(solid.faces), "the set is empty"
    assert (points @ solid.faces[:, :3].T <= solid.faces[:, 3]).all()
    directions = units(np.random.default_rng(0), 100).T
    corners, spokes = solid.vertices - points[0], points - points[0]
    assert ((corners @ directions).max(axis=0) >= (spokes @ directions).max(axis=0)).all()
    assert all(solid.contains(point[:2]) for point in points[:30])


@pytest.mark.parametrize("seed", SEEDS)
def test_measures_agree_with_qhull(seed):
    _, solid = drawn(np.random.default_rng(seed), shape=SHAPES[seed % 2], count=2 * seed)
    corners = corners_of(solid.faces)
    assert solid.volume == pytest.approx(volume_of(corners), rel=1e-4)
    assert solid.volume == pytest.approx(volume_of(solid.vertices), rel=1e-4)
    assert solid.outline.area == pytest.approx(ConvexHull(corners[:, :2]).volume, rel=1e-4)
    assert np.allclose(solid.bounds(), [corners.min(axis=0), corners.max(axis=0)], atol=1e-4)


@everywhere
@every_shape
def test_strips_keep_what_they_touch_and_so_does_the_zonotope(origin, shape):
    for seed in SEEDS:
        points, solid = drawn(np.random.default_rng(seed), origin, shape, count=3 * seed)
        assert_holds(solid, points)
        assert len(solid.faces) <= 6 + 64
        assert np.ptp(solid.vertices, axis=0).max() <= np.ptp(points, axis=0).max() + 1e-3
        zonotope = enclosing_zonotope(solid, 20)
        factors = np.linalg.solve(zonotope.generators.T, (points - zonotope.center).T)
        assert np.abs(factors).max() <= 1


@pytest.mark.parametrize("seed", SEEDS)
def test_strips_and_intersections_are_exact(seed):
    random = np.random.default_rng(seed)
    (points, first), (_, second) = drawn(random), drawn(random)
    table = touching(points[:8], units(random, 4))
    for result, faces in [
        (cut(first, table), strip_faces(table)),
        (NestedSets.of(first, 0).intersected([second]), second.faces),
    ]:
        exact = volume_of(corners_of(np.vstack([first.faces, faces])))
        assert result.outermost.volume == pytest.approx(exact, rel=1e-5)


@everywhere
@every_shape
def test_sets_that_only_touch_still_meet(origin, shape):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        points, solid = drawn(random, origin, shape)
        normal = units(random, 1)
        contact = points[np.argmax((points - origin) @ normal[0])][None]
        away = np.vstack([contact, contact + normal, contact + normal + units(random, 5) / 2])
        other = cut(Polyhedron.box(contact[0] - 9, contact[0] + 9), touching(away, normal))
        assert_holds(NestedSets.of(solid, 0).intersected([other.outermost]).outermost, contact)
        # A loop in the network returns a set to its sender.
        assert_holds(NestedSets.of(solid, 0).intersected([solid, solid]).outermost, points)


@everywhere
def test_what_misses_the_set_is_reported(origin):
    solid = Polyhedron.box(origin - 1, origin + 1)
    normal = np.ones(3) / np.sqrt(3)
    tip = normal @ origin + np.sqrt(3)
    table = np.vstack(
        [
            strips(normal, np.array([[tip - 1e-3, tip + 1e-3]]), np.full((1, 2), tip + 1))[0],
            shells(origin, [[1.73, 1.74]], [[2, 2]])[0],
            shells(origin + np.array([3, 0, 0]), [[0, 0]], [[2.001, 1.98]])[0],
        ]
    )
    assert solid.missed_by(table, 3) == [1, 3, 5]
    assert NestedSets.of(solid, 0).intersected([Polyhedron.box(origin + 2, origin + 3)]).is_empty


@everywhere
@every_shape
def test_shells_keep_every_point_in_them(origin, shape):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        points, solid = drawn(random, origin, shape)
        # From an anchor inside the set to one far away, and from one exact range to a wide shell.
        anchor = points[0] + units(random, 1)[0] * random.choice([0, 0.5, 3, 100])
        kept = points[-random.choice([1, 2, 10]) :]
        ranges = np.linalg.norm(kept - anchor, axis=1)
        assert_holds(cut(solid, shells(anchor, [[ranges.min()]], [[ranges.max()]])).outermost, kept)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_shell_leaves_little_more_than_the_hull_of_its_points(seed):
    random = np.random.default_rng(seed)
    anchor = units(random, 1)[0] * random.choice([0.3, 1.5, 3, 10])
    middle = max(np.linalg.norm(anchor), 1.3)
    # Points on the cube's edges and faces too, since the hull's corners lie there.
    points = np.clip(random.uniform(-1.3, 1.3, (60_000, 3)), -1, 1)
    points = points[np.abs(np.linalg.norm(points - anchor, axis=1) - middle) <= 0.15]
    table = shells(anchor, [[middle - 0.15]], [[middle + 0.15]])
    solid = cut(Polyhedron.box(-np.ones(3), np.ones(3)), table).outermost
    assert_holds(solid, points)
    assert solid.volume <= 1.15 * volume_of(points)


@everywhere
@every_shape
@pytest.mark.parametrize("rank", [3, 2, 1, 0])
def test_a_move_keeps_every_reachable_point(origin, shape, rank):
    for seed in range(10):
        random = np.random.default_rng(seed)
        points, solid = drawn(random, origin, shape)
        matrix = random.normal(size=(3, rank)) @ random.normal(size=(rank, 3))
        generators = random.normal(size=(random.choice([0, 1, 3, 8]), 3)) / 5
        step = Step(matrix, random.normal(size=3), generators, random.choice([0, 0.3]))
        moved = solid.moved(step)
        # The farthest reachable point toward each face.
        normals = moved.faces[:, :3]
        starts = points[np.argmax((points - origin) @ (normals @ matrix).T, axis=0)]
        noise = np.sign(normals @ generators.T) @ generators + step.radius * normals
        assert_holds(moved, starts @ matrix.T + step.offset + noise)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_move_is_nearly_exact(seed):
    random = np.random.default_rng(seed)
    _, solid = drawn(random, shape=SHAPES[seed % 2])
    matrix = random.normal(size=(3, 3)) * [1, 1, seed % 5 > 0]
    step = Step(matrix, np.zeros(3), random.normal(size=(3, 3)) * random.choice([0.02, 0.5]))
    sums = (corners_of(solid.faces) @ matrix.T)[:, None] + SIGNS @ step.generators
    assert 1 - 1e-4 <= solid.moved(step).volume / volume_of(sums.reshape(-1, 3)) <= 1.05


@everywhere
@every_shape
def test_one_wrong_reading_of_two_leaves_the_hull_of_both(origin, shape):
    for seed in range(10):
        random = np.random.default_rng(seed)
        frame = turn(random)
        boxes = [((SIGNS + random.normal(size=3) * 2) * shape) @ frame for _ in range(2)]
        boxes[1] = boxes[1] @ Rotation.from_rotvec(frame[0] * (shape[1] == shape[2])).as_matrix()
        sets = NestedSets.of(Polyhedron.box(origin - 300, origin + 300), 1)
        for box in boxes:
            sets = cut(sets, touching(origin + box, frame), one_reading=True)
        assert_holds(sets.outermost, origin + np.vstack(boxes))
        if shape[2]:
            both = [corners_of(strip_faces(touching(box, frame))) for box in boxes]
            assert sets.outermost.volume <= 1.1 * volume_of(np.vstack(both))


@everywhere
@pytest.mark.parametrize("seed", range(30))
def test_a_chain_of_degenerate_operations_loses_no_point(origin, seed):
    """Faces that are twins to within rounding, on sets of any size in a far larger workspace."""
    random = np.random.default_rng(seed)
    scale, frame = 10.0 ** random.integers(-5, 4), turn(random) if seed % 3 else np.eye(3)
    shape = scale * np.array([1, *random.choice([1, 1, 1e-3, 1e-8, 0], 2)])
    points = origin + (random.normal(size=(random.choice([1, 2, 4, 30]), 3)) * shape) @ frame
    reach = 10.0 ** random.integers(0, 7) + 100 * scale
    workspace = Polyhedron.box(origin - reach, origin + reach)
    sets = NestedSets.of(workspace, seed % 2)
    for _ in range(2):
        normals = np.repeat(np.vstack([frame, units(random, 3)]), 4, axis=0)
        normals += units(random, 24) * 10 ** random.uniform(-16, -5, (24, 1))
        normals = random.permutation(normals / np.linalg.norm(normals, axis=1, keepdims=True))
        sets = cut(sets, touching(points, normals[:12]))
        sets = sets.intersected([cut(workspace, touching(points, normals[12:])).outermost])
        assert_holds(sets.outermost, points)
        for distance in 0, 0.3, 2, 1e4:
            anchor = points[0] + units(random, 1)[0] * scale * distance
            ranges = np.linalg.norm(points - anchor, axis=1)
            sets = cut(sets, shells(anchor, [[ranges.min()]], [[ranges.max()]]))
        assert_holds(sets.outermost, points)
        matrix = Rotation.from_rotvec(random.normal(size=3) * random.choice([1e-9, 1])).as_matrix()
        generators = random.normal(size=(2, 3)) * scale * random.choice([1e-9, 0.01])
        step = Step(matrix, origin - matrix @ origin, generators)
        noise = random.choice([-1.0, 1.0], (len(points), 2)) @ generators
        sets, points = sets.moved(step), points @ matrix.T + step.offset + noise
        assert_holds(sets.outermost, points)


def run(spec, simulation, steps):
    """Each tick's frame and sets, having checked that they hold the target."""
    network, truths = Network(spec), {}
    for frame in islice(simulate(spec, simulation), steps):
        truths.update(zip(frame.truth.stamps.tolist(), frame.truth.values, strict=True))
        estimates = network.play(frame)
        assert len(estimates) == len(spec.nodes)
        for estimate in estimates:
            assert estimate.status == "guaranteed"
            assert estimate.region.contains(truths[estimate.stamp])
        yield frame, estimates


@everywhere
@pytest.mark.parametrize(("budget", "decoy", "error"), [(0, 0, 0), (1, 0.3, 0.1), (2, 3, 0.1)])
def test_hostile_readings_within_the_budget_never_cut_the_target_out(origin, budget, decoy, error):
    anchors = [RangeSensor(origin + sign * [5, 4, 2], [-error, error]) for sign in SIGNS]
    nodes = [
        Node(name, {f"a{i}": anchors[i] for i in own}, [other])
        for name, other, own in [("a", "b", (0, 3, 5, 6)), ("b", "a", (1, 2, 4, 7))]
    ]
    workspace = np.column_stack([origin - [5, 4, 2], origin + np.array([5, 4, 2])])
    spec = NetworkSpec(nodes, SpeedBound(1.5, 3), workspace, outliers=OutlierBudget(budget, 0.2))
    ticks = run(spec, Simulation(seed=budget, extreme=budget == 1, decoy=decoy), 40)
    assert np.median([sets[0].region.volume for _, sets in ticks]) < 0.2 * budget + 1e-9


@pytest.mark.parametrize(
    ("rotation", "noise", "bounds"),
    [
        ((0, 0, 0), 0.1, (1, 1, 1, 1)),
        ((0.05, -0.08, 0.1), 0.1, (1, 1, 1, 1)),
        ((0.05, -0.08, 0.1), 0.005, (2, 2, 2)),
        ((0.1, 0.1, 0.1), 0.02, (1,)),
        ((0, 0, 0.1), 0.01, (10, 10, 0.02)),
    ],
)
@pytest.mark.parametrize("share", [1, 0.1], ids=["noise fills the bounds", "small noise"])
def test_tight_stays_near_the_exact_volume(rotation, noise, bounds, share):
    random = np.random.default_rng(1)
    F = Rotation.from_rotvec(rotation).as_matrix()
    H = np.vstack([np.eye(3), units(random, 1)])[: len(bounds)]
    sensor, cube = LinearSensor(H, bounds), [[-20, 20]] * 3
    network = Network(NetworkSpec([Node("a", {"s": sensor})], LinearMotion(F, noise), cube))
    state, exact = np.array([5.0, -3.0, 2.0]), 20 * SIGNS
    for _ in range(25):
        reading = H @ state + share * random.uniform(-1, 1, len(H)) * bounds
        network.feed("s", reading)
        (estimate,) = network.step()
        table = sensor.constraints(np.zeros(1), reading[None])
        exact = corners_of(np.vstack([faces_of(exact), strip_faces(table)]))
        exact = exact[ConvexHull(exact, qhull_options="QJ").vertices]
        faces = estimate.region.faces
        assert (exact @ faces[:, :3].T <= faces[:, 3] + 1e-4).all()
        assert estimate.region.volume <= 1.5 * volume_of(exact)
        state = F @ state + share * noise * random.uniform(-1, 1, 3)
        exact = ((exact @ F.T)[:, None] + noise * SIGNS).reshape(-1, 3)


def test_a_network_stays_near_the_exact_volume_for_long():
    """The oracle keeps only some corners, so its volume is a little less than the exact one."""
    F, noise = Rotation.from_rotvec([0.05, -0.08, 0.1]).as_matrix(), 0.02
    sensors = {name: LinearSensor(axis, 1) for name, axis in zip("xyz", np.eye(3), strict=True)}
    nodes = [Node(n, {n: sensors[n]}, [other for other in "xyz" if other != n]) for n in "xyz"]
    spec = NetworkSpec(nodes, LinearMotion(F, noise), [[-20, 20]] * 3)
    directions, exact = units(np.random.default_rng(0), 300), 20 * SIGNS
    for frame, estimates in run(spec, Simulation(), 100):
        tables = [sensors[n].constraints(np.zeros(1), frame.readings[n].values) for n in "xyz"]
        exact = corners_of(np.vstack([faces_of(exact), strip_faces(np.array(tables))]))
        assert max(e.region.volume for e in estimates) <= 1.5 * volume_of(exact)
        exact = exact @ F.T
        exact = exact[np.argmax(directions @ exact.T, axis=1)] + noise * np.sign(directions)
