"""The surface of a convex solid, for drawing."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from zono_diffusion.sets.arrays import Floats


def surface(corners: Floats) -> Floats:
    """Three rows a triangle, anticlockwise from outside. A flat solid has none."""
    try:
        hull = ConvexHull(corners - corners[0])
    except QhullError:
        return corners[:0]
    a, b, c = (corners[column] for column in hull.simplices.T)
    outward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1, keepdims=True) >= 0
    return np.hstack([a, np.where(outward, b, c), np.where(outward, c, b)]).reshape(-1, 3)
