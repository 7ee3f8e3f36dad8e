"""A zonotope around any set, for those who cannot take a polygon or a polyhedron."""

import numpy as np

import zono_diffusion._kernels as _kernels
from zono_diffusion.sets.arrays import ROUNDING_MARGIN
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.region import Region
from zono_diffusion.sets.zonotope import Zonotope


def enclosing_zonotope(region: Region, max_generators: int) -> Zonotope:
    """Centred on the centroid, so that its centre also serves as a point estimate."""
    if isinstance(region, Polygon):
        return Zonotope.of_kernel(_kernels.polygon_zonotope(region.vertices, max_generators))
    if isinstance(region, Polyhedron):
        return _box_around(region)
    if isinstance(region, Zonotope):
        return region
    return Zonotope.box(*region.bounds())


def _box_around(solid: Polyhedron) -> Zonotope:
    """Along the coordinate or the principal axes, whichever is smaller."""
    _, centroid, corners = solid.measures
    spokes = corners - centroid
    frames = np.eye(3), np.linalg.eigh(spokes.T @ spokes)[1]
    margin = ROUNDING_MARGIN * np.abs(corners).max()
    boxes = [(np.abs(spokes @ frame).max(axis=0) + margin, frame) for frame in frames]
    radii, frame = min(boxes, key=lambda box: float(box[0].prod()))
    return Zonotope(centroid, (frame * radii).T)
