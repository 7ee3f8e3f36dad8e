"""Polygon operations against Shapely. Results must enclose the exact set, and by little."""

import numpy as np
import pytest
import shapely
from cuts import cut_at_once
from shapely import MultiPoint, Point

from zono_diffusion.sets.constraints import shells, strips
from zono_diffusion.sets.enclosures import enclosing_zonotope
from zono_diffusion.sets.nested import NestedSets
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.step import Step

CASES = 150
everywhere = pytest.mark.parametrize("origin", [0.0, 5e6])


def cloud(rng, origin):
    """A point, a segment, points on a grid with repeats, a sliver, a circle or any points."""
    count, kind = rng.integers(3, 12), rng.integers(8)
    points = rng.normal(size=(count, 2)) * 3
    if kind == 0:
        points = points[[0, 0]]
    elif kind == 1:
        points = points[:, :1] * rng.choice([0, 1, 2], 2)
    elif kind == 2:
        points = np.round(points / 2)
    elif kind == 3:
        points = (points * [1, 1e-7]) @ rng.normal(size=(2, 2))
    elif kind == 4:
        angles = rng.uniform(0, 7, 200)
        points = 3 * np.column_stack([np.cos(angles), np.sin(angles)])
    return points + origin


def shape(points, origin):
    """Shapely works near the origin, where it is precise."""
    return MultiPoint(np.asarray(points) - origin).convex_hull


def assert_encloses(corners, exact, origin, share=0.02, clipped=False):
    """Simplification may add a share of the set's size, and rounding 0.1 mm at 5,000 km."""
    if exact.is_empty:
        return
    assert len(corners)
    ours = shape(corners, origin)
    inner = shapely.points(shapely.get_coordinates(exact))
    # A new corner on an old edge is rounded to nearest. Motion leaves far more room than that.
    assert shapely.distance(ours, inner).max() <= 1e-13 + 16 * np.spacing(origin) * clipped
    if share is None:
        return
    size = 2 * shapely.minimum_bounding_radius(exact)
    outer = shapely.points(corners - origin)
    assert shapely.distance(exact.convex_hull, outer).max() <= share * size + 1e-6 + 1e-9 * origin


def cut(polygon, table):
    rows = table.reshape(-1, 5)
    return cut_at_once(NestedSets.of(polygon, 0), rows, one_reading=True).outermost.vertices


def ring(centre, lower, upper):
    """A polygon that lies just inside an annulus."""
    disc, hole = Point(centre).buffer, max(lower, 0) / np.cos(np.pi / 512)
    return disc(upper, quad_segs=128).difference(disc(hole, quad_segs=128))


@everywhere
def test_hull_area_bounds_and_distance(origin):
    rng = np.random.default_rng(0)
    for _ in range(CASES):
        points = cloud(rng, origin)
        polygon, exact = Polygon.hull(points), shape(points, origin)
        assert_encloses(polygon.vertices, exact, origin, share=0)
        assert polygon.area == pytest.approx(exact.area, abs=1e-9)
        assert (np.concatenate(polygon.bounds()) - origin).tolist() == list(exact.bounds)
        if exact.area > 1e-3:
            assert shapely.LinearRing(polygon.vertices - origin).is_ccw
        for point in rng.normal(size=(5, 2)) * 3 + origin:
            distance = exact.distance(Point(point - origin))
            assert polygon.distance_to(point) == pytest.approx(distance, abs=1e-9)
            assert polygon.contains(point) == (distance == 0)


def test_hausdorff_distance():
    rng = np.random.default_rng(1)
    for _ in range(CASES):
        a, b = cloud(rng, 0), cloud(rng, 0)
        pairs = (a, b), (b, a)
        exact = max(shapely.distance(shape(p, 0), shapely.points(q)).max() for p, q in pairs)
        assert Polygon.hull(a).hausdorff_distance(Polygon.hull(b)) == pytest.approx(exact)


@everywhere
def test_motion(origin):
    rng = np.random.default_rng(2)
    circle = shapely.get_coordinates(Point(0, 0).buffer(1, quad_segs=16))
    for _ in range(CASES):
        polygon = Polygon.hull(cloud(rng, origin))
        F = [np.eye(2), rng.integers(-2, 3, (2, 2)) / 2, np.zeros((2, 2))][rng.integers(3)]
        # Absent, zero, parallel and general generators.
        generators = rng.integers(-1, 2, (rng.integers(4), 2)) * rng.choice([0.01, 1])
        radius = rng.choice([0, 0.5])
        points = (polygon.vertices - origin) @ F.T
        for added in [*([g, -g] for g in generators), radius * circle]:
            sums = (points[:, None] + np.array(added)).reshape(-1, 2)
            points = shapely.get_coordinates(shape(sums, 0))
        step = Step(F, origin - F @ [origin, origin], generators, radius)
        assert_encloses(polygon.moved(step).vertices, shape(points, 0), origin)


@everywhere
def test_strips(origin):
    rng, emptied = np.random.default_rng(3), 0
    for _ in range(2 * CASES):
        points = cloud(rng, origin)
        normal = [np.array([0.0, 1.0]), rng.normal(size=2)][rng.integers(2)]
        normal /= np.linalg.norm(normal)
        low = rng.normal() * 3
        high = low + rng.choice([1e-3, 1, 100])
        along = 1000 * np.array([normal[1], -normal[0]])
        band = shape([end * normal + way for end in (low, high) for way in (along, -along)], 0)
        exact, shift = shape(points, origin).intersection(band), origin * normal.sum()
        table = strips(normal, np.array([[low + shift]]), np.array([[high + shift]]))
        corners = cut(Polygon.hull(points), table)
        assert_encloses(corners, exact, origin, clipped=True)
        assert Polygon.hull(points).missed_by(table[0], 2) == [0] * exact.is_empty
        assert (len(corners) == 0) == exact.is_empty
        emptied += exact.is_empty
    assert 20 < emptied < 200


@everywhere
def test_ranges(origin):
    rng = np.random.default_rng(4)
    for _ in range(2 * CASES):
        points = cloud(rng, origin)
        centre = [points[0], origin + rng.normal(size=2) * rng.choice([1, 10])][rng.integers(2)]
        lower = np.linalg.norm(centre - origin) + rng.normal() * 2
        upper = max(lower, 0) + rng.choice([0.1, 2])
        corners = cut(Polygon.hull(points), shells(centre, [[lower]], [[upper]]))
        whole = shape(points, origin)
        inside = ring(centre - origin, lower, upper)
        assert_encloses(corners, whole.intersection(inside), origin, share=None, clipped=True)
        # Tangents stand for the outer circle, so the limit is an annulus that is a little wider.
        outside = ring(centre - origin, lower - 0.01, upper + 0.03)
        limit = whole.buffer(0.01).intersection(outside).convex_hull
        assert not len(corners) or limit.buffer(0.1).contains(shape(corners, origin))


@everywhere
def test_intersection(origin):
    rng = np.random.default_rng(5)
    for _ in range(2 * CASES):
        a, b = cloud(rng, origin), cloud(rng, origin)
        exact = shape(a, origin).intersection(shape(b, origin))
        merged = NestedSets.of(Polygon.hull(a), 1).intersected([Polygon.hull(b)])
        for corners in merged.levels()[0] if merged.levels() else [np.empty((0, 2))]:
            assert_encloses(corners, exact, origin, clipped=True)
        if shape(a, origin).distance(shape(b, origin)) > 1e-3:
            assert merged.is_empty


def test_sets_that_only_touch_still_meet():
    left, right = (Polygon.box(np.array([x, 0.1]), np.array([x + 0.5, 0.7])) for x in (0.25, 0.75))
    assert NestedSets.of(left, 0).intersected([right]).outermost.contains([0.75, 0.3])
    on_the_edge = strips([1.0, 0.0], np.array([[0.75]]), np.array([[0.75]]))
    assert Polygon(cut(left, on_the_edge)).contains([0.75, 0.3])


@everywhere
@pytest.mark.parametrize("limit", [2, 5, 20])
def test_enclosing_zonotope(origin, limit):
    rng = np.random.default_rng(6)
    for _ in range(CASES // 3):
        points = cloud(rng, origin)
        zonotope, exact = enclosing_zonotope(Polygon.hull(points), limit), shape(points, origin)
        assert len(zonotope.generators) <= limit
        corners = np.array([zonotope.center - origin])
        for g in zonotope.generators:
            corners = shapely.get_coordinates(shape([*corners + g, *corners - g], 0))
        assert shapely.distance(shape(corners, 0), shapely.points(points - origin)).max() <= 1e-13
        assert shape(corners, 0).length <= 2.5 * exact.buffer(1e-3).length
        if exact.area > 1e-3:
            assert zonotope.center - origin == pytest.approx(exact.centroid.coords[0], abs=1e-6)


def test_a_budget_keeps_what_one_wrong_reading_would_cut():
    box = Polygon.box(np.array([0.0, 0.0]), np.array([10.0, 1.0]))
    table = strips([1.0, 0.0], np.array([[1.0], [2.0], [7.0]]), np.array([[3.0], [4.0], [8.0]]))

    def spans(count, leaks=0):
        sets = cut_at_once(NestedSets.of(box, 1), table[:count, 0], leaks=leaks)
        (levels,) = sets.levels()
        return [np.round([c[:, 0].min(), c[:, 0].max()], 6).tolist() for c in levels if len(c)]

    assert spans(1) == [[1, 3], [0, 10]]
    assert spans(2) == [[2, 3], [1, 4]]
    assert spans(2, leaks=1) == [[1, 4], [1, 4]]
    assert spans(3) == [[2, 3]]
