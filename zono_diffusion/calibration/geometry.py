"""How the anchors' geometry makes a set larger or smaller from place to place."""

import numpy as np

from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.proposal import Proposal
from zono_diffusion.calibration.site import Kind
from zono_diffusion.sets.arrays import Floats

_DIRECTIONS, _NEAREST, _PLACES = 32, 16, 200
# An anchor is taken to be heard this much farther than any was.
_REACH = 1.2
# Geometry is worth a warning where it makes sets this many times larger than they need be.
_POOR = 4


class Geometry:
    """Each reading leaves a strip across its line of sight, or along it for a bearing. What the
    strips share, on the ground, is the set of a robot that stands."""

    def __init__(self, proposal: Proposal, evidence: Evidence) -> None:
        site = proposal.site
        self._anchored = anchored = site.are(Kind.RANGE, Kind.BEARING)
        self._points, self._is_range = site.points()[anchored], site.are(Kind.RANGE)[anchored]
        bounds = [proposal.bounds[name] for name in site.anchors]
        self._near = np.array([np.ptp(each.error) for each in bounds])
        self._per_metre = np.array([np.ptp(each.error_per_metre) for each in bounds])
        self._miss = np.array([each.miss for each in bounds])
        self._longest = float((proposal.workspace[:2, 1] - proposal.workspace[:2, 0]).max())
        seen = evidence.select(evidence.rows_of(Kind.RANGE, Kind.BEARING))
        self._reach = _REACH * float(np.linalg.norm(seen.sights, axis=1).max())
        self._height = float(np.median(seen.places[:, 2]))
        self.visited = seen.places[:: len(seen) // _PLACES + 1, :2]

    def areas(self, places: Floats) -> Floats:
        strips = self._strips(places)
        # The strips are made round first, so that a few directions do for a long, thin set.
        values, vectors = np.linalg.eigh(np.einsum("pai,paj->pij", strips, strips))
        rounded = strips @ (vectors / np.sqrt(values)[:, None])
        angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        radii = 1 / np.abs(rounded @ [np.cos(angles), np.sin(angles)]).max(axis=1)
        return np.asarray(np.pi * (radii**2).mean(axis=1) / np.sqrt(values.prod(axis=1)))

    def warning(self) -> str | None:
        """Compares with the disc that the narrowest strip would leave, coming from all sides."""
        narrowest = 1 / np.linalg.norm(self._strips(self.visited), axis=2).max(axis=1)
        factor = float(np.median(self.areas(self.visited) / (np.pi * narrowest**2)))
        if factor < _POOR or not self._anchored.all():
            return None
        return (
            f"geometry, not noise, makes the sets large: they are about {factor:.0f} times as "
            "large as with anchors on all sides of the robot; spread the anchors around where it "
            "drives (--report draws the size over the site)"
        )

    def _strips(self, places: Floats) -> Floats:
        """For each place, the normals of its narrowest strips over their half widths."""
        rays = (self._points[:, 0] - places[:, :1]) + 1j * (self._points[:, 1] - places[:, 1:])
        ground = np.abs(rays) + 1e-9
        distances = np.hypot(ground, self._points[:, 2] - self._height)
        halves = (self._near + self._per_metre * distances) / 2 + self._miss / ground
        normals = np.where(self._is_range, rays / distances, 1j * rays / ground**2) / halves
        normals *= distances <= self._reach
        nearest = np.take_along_axis(normals, distances.argsort(axis=1)[:, : 2 * _NEAREST], axis=1)
        walls = np.broadcast_to(np.array([2, 2j]) / self._longest, (len(places), 2))
        strips = np.hstack([nearest, walls])
        return np.stack([strips.real, strips.imag], axis=2)
