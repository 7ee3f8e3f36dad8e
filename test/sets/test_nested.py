"""Nested sets and their slices, against shapely and against grids of poses."""

import math
import pickle
from itertools import combinations

import numpy as np
import pytest
import shapely
import shapely.affinity
from sweeps import count

from zono_diffusion.limits import MAX_SENSORS_PER_NODE
from zono_diffusion.models.speed_bound import SpeedBound
from zono_diffusion.sets.constraints import MeanBounds, bearings, strips, yaws
from zono_diffusion.sets.nested import NestedSets, Timing, Window
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.step import Stride

SEEDS = range(count(12, 300))
ROOM = Polygon.box(np.full(2, -2.0), np.full(2, 2.0))
STILL = Timing(None, 0, 0.0, -1, 0, 10**18)
HERE = Stride(0.0, 0.0, 0.0, 0.0, 0.0)
STANDING = SpeedBound(1.0).step_by(HERE)
GRID = np.stack(np.meshgrid(*[np.linspace(-2, 2, 161)] * 2), axis=-1).reshape(-1, 2)


def shape_of(sets):
    return shapely.Polygon(sets.outermost.vertices)


def in_all_but(spare, shapes):
    room = shapely.Polygon(ROOM.vertices)
    kept = combinations(shapes, len(shapes) - spare)
    # Not their union, which GEOS can get wrong where edges nearly coincide.
    pieces = [shapely.intersection_all([room, *each]) for each in kept]
    return shapely.GeometryCollection(pieces).convex_hull


def assert_snug(sets, exact):
    assert shape_of(sets).buffer(1e-9).covers(exact)
    assert shape_of(sets).area <= 1.01 * exact.area


def keys_of(nodes):
    return np.array([(0, node * MAX_SENSORS_PER_NODE, 0) for node in nodes], dtype=np.int64)


@pytest.mark.parametrize("faulty", [0, 1, 2])
def test_a_merge_keeps_what_lies_in_all_sets_but_the_faulty(faulty):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        around = np.vstack([0.1 * np.eye(2), -0.1 * np.eye(2)])
        others = [Polygon.hull([*around, *random.normal(size=(6, 2))]) for _ in range(6)]
        others[:faulty] = [Polygon(each.vertices + 5 * (seed % 2)) for each in others[:faulty]]
        merged = NestedSets.of(ROOM, 1).intersected(others, faulty)
        assert_snug(merged, in_all_but(faulty, [shapely.Polygon(o.vertices) for o in others]))
        if seed % 2:
            assert set(merged.findings) <= set(range(faulty))


@pytest.mark.parametrize(("faulty", "budget"), [(1, 0), (2, 0), (0, 1), (1, 1)])
def test_readings_keep_what_fits_all_but_the_faulty_and_the_budget(faulty, budget):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        angles, (below, above) = random.uniform(0, math.pi, 6), random.uniform(0.1, 1, (2, 6))
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        table = strips(normals, -below, above)
        cut = NestedSets.of(ROOM, budget).cut(keys_of(range(6)), table, STILL, faulty)
        bands = [
            shapely.affinity.rotate(shapely.box(-low, -9, high, 9), angle, (0, 0), use_radians=True)
            for angle, low, high in zip(angles, below, above, strict=True)
        ]
        exact = in_all_but(faulty + budget, bands)
        if budget:
            # Hulls on the way make a budget's result larger than the hull at the end.
            assert shape_of(cut).buffer(1e-9).covers(exact)
            assert shape_of(cut).area < shapely.Polygon(ROOM.vertices).area
        else:
            assert_snug(cut, exact)


def seen_landmarks(seed, rounds=4):
    """Sets cut by bearings from the origin, and a test of poses against those bearings."""
    random = np.random.default_rng(seed)
    directions = np.arange(4) * math.pi / 2 + random.uniform(-0.4, 0.4, 4)
    landmarks = 3 * np.column_stack([np.cos(directions), np.sin(directions)])
    read = directions - random.uniform(-math.pi, math.pi) + random.uniform(-0.05, 0.05, 4)
    table, sets = bearings(landmarks, read - 0.1, read + 0.1), NestedSets.of(ROOM, 0, 1.0, True)
    for _ in range(rounds):
        sets = sets.cut(keys_of(range(4)), table, STILL._replace(strides=[HERE] * 4))
        sets = sets.moved(STANDING)
    rays = landmarks[:, None] - GRID
    seen = np.arctan2(rays[..., 1], rays[..., 0]) - read[:, None]
    return sets, lambda yaw: (np.cos(seen - yaw) >= math.cos(0.1)).all(axis=0)


@pytest.mark.parametrize("seed", range(count(3, 50)))
def test_bearings_keep_every_pose_that_fits_them_and_little_else(seed):
    sets, fits = seen_landmarks(seed)
    view, angles = sets.view(), np.linspace(-math.pi, math.pi, 360, endpoint=False)
    masks = np.array([fits(yaw) for yaw in angles])
    possible, exact = angles[masks.any(axis=1)], shapely.MultiPoint(GRID[masks.any(axis=0)])
    assert (np.cos(possible - view.middle) >= math.cos(view.half)).all()
    assert 2 * view.half < math.radians(len(possible) + 4)
    assert shape_of(sets).covers(exact)
    assert shape_of(sets).area < 1.5 * exact.convex_hull.area


def test_means_keep_every_position_whose_clipped_errors_fit():
    shrunk = []
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        anchor, clip = np.array([random.uniform(3, 20), 1.0]), np.array([-2.5, 3.0])
        ways = random.normal(0, 0.2, (8, 2))
        read = np.linalg.norm(ways - anchor, axis=1) + random.uniform(-0.1, 0.1, 8)
        read[3] += 50 * (seed % 2)
        bounds = np.array([[2, -1.5, 2.0], [8, -0.3, 0.5]])
        # The sets know that the angle is within a hundredth of zero.
        yaw = yaws(np.array([-0.01]), np.array([0.01]))
        sets = NestedSets.of(ROOM, 0, 1.0, True)
        for _ in range(5):
            sets = sets.cut(keys_of([0]), yaw, STILL._replace(strides=[HERE]))
            sets = sets.moved(STANDING)
        strides = [Stride(math.hypot(*way), *way, 0.0, 0.0) for way in ways]
        window = Window(MeanBounds(anchor, 0.0, clip, bounds), read.tolist(), strides)
        cut = sets.cut(keys_of([0]), yaw, STILL._replace(strides=[HERE]), windows=[window])
        errors = (read - np.linalg.norm(GRID[:, None] + ways - anchor, axis=2)).clip(*clip)
        means = [(errors[:, : int(n)].mean(axis=1), low, high) for n, low, high in bounds]
        fitting = np.all([(low <= mean) & (mean <= high) for mean, low, high in means], axis=0)
        exact = shapely.MultiPoint(GRID[fitting])
        assert shape_of(cut).covers(exact)
        shrunk.append(shape_of(cut).area / exact.convex_hull.area)
    assert np.median(shrunk) < 1.3


def test_slices_survive_pickling_and_their_outlines():
    sets, _ = seen_landmarks(0)
    view = sets.view()
    assert len(sets.outlines().sizes) > 4
    for copy in pickle.loads(pickle.dumps(sets)), NestedSets.of_outlines(sets.outlines()):
        assert copy.view()[1:] == view[1:]
        assert copy.outermost.hausdorff_distance(view.region) < 0.01
