"""How far a point lies outside a set: positive outside, and negative or zero inside."""

import math
from itertools import combinations

import numpy as np


def outside_polygon(point, corners):
    """The polygon is convex and anticlockwise, and may be as thin as a line or a point."""
    corners = np.subtract(corners, point[:2])
    edges = np.roll(corners, -1, axis=0) - corners
    normals = np.vstack([np.column_stack([edges[:, 1], -edges[:, 0]]), np.eye(2), -np.eye(2)])
    return float(np.max(-np.max(_units(normals) @ corners.T, axis=1)))


def outside_faces(point, faces):
    faces = np.array(faces)
    return float(
        np.max((faces[:, :3] @ point - faces[:, 3]) / np.linalg.norm(faces[:, :3], axis=1))
    )


def outside_zonotope(offsets, generators):
    """For the worst of some offsets from the centre. Any n - 1 generators may span a facet."""
    offsets = np.atleast_2d(offsets)
    size = offsets.shape[1]
    generators = np.reshape(generators, (-1, size))
    ways = np.vstack([_units(generators), np.eye(size)])
    normals = np.eye(size)
    if size > 1:
        spans = ways[np.array(list(combinations(range(len(ways)), size - 1)))]
        minors = [(-1) ** i * np.linalg.det(np.delete(spans, i, axis=2)) for i in range(size)]
        normals = _units(np.column_stack(minors))
    return float(np.max(np.abs(offsets @ normals.T) - np.abs(normals @ generators.T).sum(axis=1)))


def outside_arc(angle, arc):
    """The arc runs anticlockwise from its first end. In radians."""
    low, high = arc
    return abs(math.remainder(angle - (low + high) / 2, math.tau)) - (high - low) / 2


def _units(vectors):
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors[lengths > 0] / lengths[lengths > 0, None]
