"""Polygons that need not be convex, and how a convex set lies to one."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zono_diffusion.errors import InputError
from zono_diffusion.sets.arrays import Floats, checked
from zono_diffusion.sets.polygon import Polygon

# Times the largest coordinate: far above the rounding below, and far below any sensor's resolution.
_MARGIN = 2.0**-40
# How long `covers` looks for a proof: rounds of halving, and pairs of triangle and edge in one.
_MOST_ROUNDS, _MOST_PAIRS = 12, 2**15

# Points are complex numbers here, which keeps the formulas short.
Points = NDArray[np.complex128]
Item = TypeVar("Item", bound=np.generic)


class SimplePolygon:
    """The closed area inside a ring of corners that neither crosses nor touches itself."""

    def __init__(self, corners: ArrayLike) -> None:
        """Either orientation; repeating the first corner at the end is optional."""
        given = _points(checked("the corners", corners, None, 2))
        self._starts = given[given != _following(given)]
        if len(self._starts) < 3:
            raise InputError("a polygon needs at least 3 different corners")
        self._ends = _following(self._starts)
        self._size = float(np.abs(self._starts).max())
        self._check_simple()

    @property
    def vertices(self) -> Floats:
        return np.column_stack([self._starts.real, self._starts.imag])

    def distance_to(self, shape: Polygon) -> float:
        """The least distance to a convex polygon, rounded down. Zero where they meet."""
        corners = _points(shape.vertices)
        gap = self._gap_to_ring(corners) - self._margin(corners)
        if gap <= 0 or self._holds(corners[:1])[0] or shape.contains(self.vertices[0]):
            return 0.0
        return gap

    def depths(self, points: Floats) -> Floats:
        """How far inside the ring each row's x and y lie; negative outside."""
        given, batch = _points(points), max(_MOST_PAIRS // len(self._starts), 1)
        parts = (self._signed_distances(given[i : i + batch]) for i in range(0, len(given), batch))
        return -np.concatenate([np.empty(0), *parts])

    def covers(self, shape: Polygon, within: float) -> bool:
        """Whether every point of a convex polygon is provably at most `within` outside.

        A negative `within` asks for that depth inside. The signed distance changes no faster than
        the point moves, so its value at a triangle's centroid bounds it on the whole triangle.
        Triangles are halved until that settles each; a near tie gives False.
        """
        corners = _points(shape.vertices)
        within -= (margin := self._margin(corners))
        distances = self._signed_distances(corners)
        if distances.max() > within:
            return False
        if distances.max() < 0 and self._gap_to_ring(corners) > max(-within, margin):
            return True
        middle = np.full_like(corners, corners.mean())
        triangles = np.column_stack([middle, corners, _following(corners)])
        for _ in range(_MOST_ROUNDS):
            centroids = triangles.mean(axis=1)
            spare = within - self._signed_distances(centroids)
            triangles = triangles[np.abs(triangles - centroids[:, None]).max(axis=1) > spare]
            if not len(triangles):
                return True
            if spare.min() < 0 or len(triangles) * len(self._starts) > _MOST_PAIRS:
                break
            triangles = _halved(triangles)
        return False

    def _margin(self, corners: Points) -> float:
        return _MARGIN * max(self._size, float(np.abs(corners).max()))

    def _gap_to_ring(self, corners: Points) -> float:
        return float(_segment_gaps(corners, _following(corners), self._starts, self._ends).min())

    def _holds(self, points: Points) -> NDArray[np.bool_]:
        """By the winding number, which rounding can only spoil for a point on the ring."""
        turns = (self._ends - points[:, None]) * (self._starts - points[:, None]).conj()
        return np.asarray(np.abs(np.angle(turns).sum(axis=1)) > np.pi)

    def _signed_distances(self, points: Points) -> Floats:
        distances = _point_gaps(points, self._starts, self._ends).min(axis=1)
        return np.asarray(np.where(self._holds(points), -distances, distances))

    def _check_simple(self) -> None:
        starts, ends = self._starts, self._ends
        edges = np.arange(len(starts))
        after = _following(edges)
        gaps = _segment_gaps(starts, ends, starts, ends)
        gaps[edges, edges] = gaps[after, edges] = np.inf
        # Two edges in a row always meet, so what counts is whether the second runs back.
        far_ends = _point_gaps(starts, starts, ends)
        gaps[edges, after] = np.minimum(far_ends[edges, after], far_ends[after[after], edges])
        for pair in np.argwhere(gaps <= _MARGIN * self._size)[:1]:
            first, second = (f"{_shown(starts[i])} to {_shown(ends[i])}" for i in pair)
            raise InputError(
                f"the edge from {first} crosses or touches that from {second}; "
                "list the corners in their order around an area"
            )


def _points(vertices: Floats) -> Points:
    return np.asarray(vertices[:, 0] + 1j * vertices[:, 1], dtype=np.complex128)


def _following(ring: NDArray[Item]) -> NDArray[Item]:
    return np.concatenate([ring[1:], ring[:1]])


def _shown(point: complex) -> str:
    return f"[{point.real:.10g}, {point.imag:.10g}]"


def _point_gaps(points: Points, starts: Points, ends: Points) -> Floats:
    """The distance from each point (row) to each segment (column)."""
    along, offsets = ends - starts, points[:, None] - starts
    shares = (offsets * along.conj()).real / np.maximum(np.abs(along) ** 2, 1e-300)
    return np.asarray(np.abs(offsets - np.minimum(np.maximum(shares, 0), 1) * along))


def _segment_gaps(starts: Points, ends: Points, other_starts: Points, other_ends: Points) -> Floats:
    """The distance from each edge of one ring (row) to each edge of another (column)."""
    ours, our_sides = _corners_to_edges(starts, other_starts, other_ends)
    theirs, their_sides = _corners_to_edges(other_starts, starts, ends)
    return np.where(our_sides & their_sides.T, 0.0, np.minimum(ours, theirs.T))


def _corners_to_edges(
    ring: Points, starts: Points, ends: Points
) -> tuple[Floats, NDArray[np.bool_]]:
    """For each edge of a ring and each segment: the nearer end's gap, and whether it straddles.

    An end within rounding of the segment's line is on neither side: otherwise edges far apart on
    one line could seem to cross. Edges that do cross like that have an end at the other edge.
    """
    gaps, along, offsets = _point_gaps(ring, starts, ends), ends - starts, ring[:, None] - starts
    sides = offsets * along.conj()
    signs = np.sign(sides.imag) * (np.abs(sides.imag) > 2.0**-48 * np.abs(sides.real))
    return np.minimum(gaps, _following(gaps)), signs * _following(signs) < 0


def _halved(triangles: Points) -> Points:
    """Splits each at the middle of its longest side."""
    longest = np.abs(triangles - triangles[:, [1, 2, 0]]).argmax(axis=1)
    a, b, c = np.take_along_axis(triangles, (longest[:, None] + np.arange(3)) % 3, axis=1).T
    middle = (a + b) / 2
    return np.concatenate([np.column_stack([a, middle, c]), np.column_stack([middle, b, c])])
