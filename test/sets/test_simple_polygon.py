import numpy as np
import pytest
import shapely

from zono_diffusion.errors import InputError
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.simple_polygon import SimplePolygon

U_SHAPE = [[0, 0], [6, 0], [6, 6], [4, 6], [4, 2], [2, 2], [2, 6], [0, 6]]


def box(x0, y0, x1, y1):
    return Polygon.box(np.array([x0, y0], float), np.array([x1, y1], float))


def star(random):
    count = random.integers(4, 14)
    angles = (np.arange(count) + random.uniform(0, 0.9, count)) * 2 * np.pi / count
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(1, 6, (count, 1))
    return corners[:: random.choice([-1, 1])]


def cloud(random):
    """Its hull is a point, a segment or a polygon, from tiny to larger than a star."""
    spread = random.choice([0.1, 1, 8]) * random.normal(size=(random.choice([1, 2, 3, 12]), 2))
    return random.uniform(-6, 6, 2) + spread


@pytest.mark.parametrize("offset", [0, 5e6])
def test_the_distance_is_just_below_shapelys(offset):
    random, apart = np.random.default_rng(1), 0
    for _ in range(400):
        corners, points = star(random) + offset, cloud(random) + offset
        exact = shapely.Polygon(corners - offset).distance(
            shapely.MultiPoint(points - offset).convex_hull
        )
        ours = SimplePolygon(corners).distance_to(Polygon.hull(points))
        assert exact - 1e-9 - 1e-11 * offset <= ours <= exact
        apart += exact > 0
    assert 100 < apart < 300


def test_depths_are_shapelys():
    random = np.random.default_rng(2)
    for _ in range(20):
        corners, points = star(random), random.uniform(-7, 7, (5000, 2))
        area, spots = shapely.Polygon(corners), shapely.points(points)
        exact = area.exterior.distance(spots) * np.where(area.contains(spots), 1, -1)
        assert np.allclose(SimplePolygon(corners).depths(points), exact, atol=1e-12)


@pytest.mark.parametrize("within", [0, 0.7])
def test_covering_is_never_claimed_falsely_and_is_found_when_plain(within):
    random, claims = np.random.default_rng(3), 0
    for _ in range(400):
        corners, points = star(random), cloud(random) * 0.7
        area, hull = shapely.Polygon(corners), shapely.MultiPoint(points).convex_hull
        if SimplePolygon(corners).covers(Polygon.hull(points), within):
            assert area.buffer(within + 1e-4, quad_segs=64).covers(hull)
            claims += 1
        else:
            assert not area.buffer(within - 0.2).covers(hull)
    assert claims > 30


def test_a_set_in_the_notch_is_apart_and_one_across_it_is_not_covered():
    zone = SimplePolygon(U_SHAPE)
    assert zone.distance_to(box(2.5, 3, 3.25, 9)) == pytest.approx(0.5)
    across = box(1, 3, 5, 4)
    assert (zone.depths(across.vertices) > 0).all()
    assert not zone.covers(across, 0.9)
    assert zone.covers(across, 1.3)


@pytest.mark.parametrize(
    "shape",
    [box(6, 6, 7, 7), box(6, 1, 7, 2), box(-9, -9, 9, 9), box(0.5, 0.5, 1, 1), box(-1, 3, 7, 3)],
    ids=["corner", "edge", "around", "within", "through"],
)
def test_any_contact_is_distance_zero(shape):
    assert SimplePolygon(U_SHAPE).distance_to(shape) == 0


def test_rings_on_a_grid_are_accepted_exactly_when_shapely_finds_them_valid():
    random, accepted = np.random.default_rng(4), 0
    for _ in range(600):
        corners = random.integers(0, 4, (random.integers(3, 7), 2))
        if shapely.Polygon(corners).is_valid:
            SimplePolygon(corners)
            accepted += 1
        else:
            with pytest.raises(InputError, match=r"crosses or touches|at least 3"):
                SimplePolygon(corners)
    assert accepted > 100
