"""A footprint against zones, and arcs of headings, with Shapely and sampling as the oracles."""

import math

import numpy as np
import pytest
import shapely
from shapely import affinity
from sweeps import count

from zono_diffusion.errors import ContradictionError
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.simple_polygon import SimplePolygon
from zono_diffusion.zones.arcs import common_arc, holds
from zono_diffusion.zones.body import Body


def star(random, middle, size):
    """Corners in order around a point, seldom convex."""
    angles = (np.arange(7) + random.uniform(0, 0.9, 7)) * math.tau / 7
    spokes = size * random.uniform(0.2, 1, (7, 1))
    return middle + spokes * np.column_stack([np.cos(angles), np.sin(angles)])


def placed(corners, position, yaw):
    turned = affinity.rotate(shapely.Polygon(corners), yaw, origin=(0, 0), use_radians=True)
    return affinity.translate(turned, *position)


def test_verdicts_on_a_footprint_hold_at_every_pose():
    random, seen = np.random.default_rng(0), set()
    for _ in range(count(150, 5000)):
        # The origin need not be on the body.
        footprint = star(random, random.uniform(-0.5, 0.5, 2), 1)
        corners = star(random, random.uniform(-3, 3, 2), random.uniform(0.1, 5))
        body, zone, exact = (
            Body.of(SimplePolygon(footprint)),
            SimplePolygon(corners),
            shapely.Polygon(corners),
        )
        positions = Polygon.hull(random.uniform(-0.1, 0.1, (4, 2)))
        low, width = random.uniform(-math.pi, math.pi), random.choice([0, 0.3, 2, 6, math.tau])
        arc = None if width == math.tau else (low, low + width)
        poses = [(at, yaw) for at in positions.vertices for yaw in np.linspace(low, low + width, 9)]
        gaps = np.array([exact.distance(placed(footprint, *pose)) for pose in poses])
        cover, radius = body.cover(positions, arc)
        gap, overlaps = zone.distance_to(cover) - radius, body.overlaps(zone, positions, arc)
        assert gap <= gaps.min()
        assert not overlaps or gaps.max() == 0
        assert body.touches(zone, *poses[0]) == (gaps[0] == 0)
        assert body.touches(zone, poses[0][0], math.nan) in (None, gaps[0] == 0)
        seen.add((gap > 0, overlaps))
    assert seen == {(True, False), (False, False), (False, True)}


def test_the_cover_reaches_just_past_the_tip_between_two_tangents():
    body = Body.of(SimplePolygon([[2, 0], [0, 0.1], [0, -0.1]]))
    cover, _ = body.cover(Polygon.hull([[0, 0]]), (-0.3, 0.9))
    tips = 2 * np.exp(1j * np.linspace(-0.3, 0.9, 500))
    assert max(cover.distance_to([tip.real, tip.imag]) for tip in tips) < 1e-14
    assert np.linalg.norm(cover.vertices, axis=1).max() < 2.002


def test_the_common_arc_is_the_shortest_around_all_but_the_faulty():
    random, angles = np.random.default_rng(1), np.linspace(-math.pi, math.pi, 720, endpoint=False)
    for _ in range(count(200, 5000)):
        faulty = int(random.integers(3))
        lows, widths = random.uniform(-math.pi, math.pi, 4), random.uniform(0, math.tau, 4)
        arcs = [*zip(lows, lows + widths, strict=True), None]
        missing = ((angles[:, None] - lows) % math.tau > widths).sum(axis=1)
        allowed = angles[missing <= faulty]
        try:
            arc = common_arc(arcs, faulty)
        except ContradictionError:
            assert not len(allowed)
            continue
        assert arc is None or all(holds(arc, angle) for angle in allowed)
        if len(allowed):
            shortest = math.tau - np.diff(allowed, append=allowed[0] + math.tau).max()
            ends = np.concatenate([lows, lows + widths])
            is_resolved = np.diff(np.sort(ends % math.tau)).min() > 0.01
            width = arc[1] - arc[0] if arc else math.tau
            assert not is_resolved or width == pytest.approx(shortest, abs=0.02)
