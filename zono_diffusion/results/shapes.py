"""Everything that RViz shows, live or from an exported bag, as shapes that need no ROS."""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.observer.messages import Estimate, Status
from zono_diffusion.results.colours import ALARM, GREY, WHITE, ZONE_COLOURS, colour_of
from zono_diffusion.results.reader import SetRecord
from zono_diffusion.results.scene import Scene, links_in, places_in
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.polyhedron import Polyhedron
from zono_diffusion.sets.region import Region
from zono_diffusion.zones.keep_out import ZoneState

PATH_POINTS = 200
# In widths of the pen.
_NEEDLE = 25
_ARC_STEP = math.radians(10)


class Form(IntEnum):
    """The values of visualization_msgs/Marker's `type`."""

    LINE_STRIP = 4
    LINE_LIST = 5
    CUBE_LIST = 6
    SPHERE_LIST = 7
    TEXT = 9
    TRIANGLE_LIST = 11


# RViz warns of a scale that the form does not use.
_SCALED_AXES = {Form.TEXT: (0, 0, 1), Form.LINE_STRIP: (1, 0, 0), Form.LINE_LIST: (1, 0, 0)}


class Shape(NamedTuple):
    group: str
    number: int
    form: Form
    points: Floats  # rows of up to three coordinates
    size: float
    colour: Sequence[float]  # a fourth number is the opacity
    seconds: float  # for how long it is shown
    text: str = ""

    @property
    def scale(self) -> list[float]:
        return [self.size * axis for axis in _SCALED_AXES.get(self.form, (1, 1, 1))]

    @property
    def rgba(self) -> Sequence[float]:
        return (*self.colour, 1.0)[:4]

    def placed(self) -> tuple[list[float], list[list[float]]]:
        """A position, and the points from there, since viewers hold points as float32."""
        points = np.zeros((len(self.points), 3))
        points[:, : self.points.shape[1]] = self.points
        return points[0].tolist(), [] if self.form is Form.TEXT else (points - points[0]).tolist()


class Painter:
    """Shapes expire, and so vanish with the node that draws them."""

    def __init__(self, workspace: ArrayLike, space: int, period: float) -> None:
        self._space = space
        self._width = max(float(np.ptp(np.asarray(workspace), axis=1)[:2].max()) / 500, 1e-3)
        self._brief, self._lasting = (max(3.0 * period, least) for least in (0.5, 3.0))

    def estimate(self, estimate: Estimate | SetRecord, target: str, index: int) -> Iterator[Shape]:
        """In the colour of the node with this index. While it recovers: red, thick and labelled."""
        name = "/".join(filter(None, (estimate.node, target)))
        recovering = estimate.status is Status.RECOVERING
        colour = ALARM if recovering else colour_of(index)
        width, seconds = self._width * (3 if recovering else 1), self._brief
        yield Shape(name, 0, Form.LINE_STRIP, _closed(estimate.polygon), width, colour, seconds)
        if self._space == 3 and len(faces := _surface(estimate.region)):
            yield Shape(name, 1, Form.TRIANGLE_LIST, faces, 1.0, (*colour, 0.25), seconds)
        if recovering:
            at, label = estimate.center[None, : self._space], f"{name}:recovering"
            yield Shape(name, 2, Form.TEXT, at, 12 * self._width, colour, seconds, label)
        if not (pose := estimate.pose):
            return
        guess = np.array([pose[: self._space]])
        yield Shape(name, 3, Form.SPHERE_LIST, guess, 4 * self._width, colour, seconds)
        if len(pose) > self._space:
            needle = np.vstack([guess, guess + 1.4 * self._spokes(pose[2:])])
            yield Shape(name, 4, Form.LINE_LIST, needle, width, colour, seconds)
        if estimate.heading:
            low, high = estimate.heading
            rim = self._spokes(np.linspace(low, high, int((high - low) / _ARC_STEP) + 2))
            fan = np.vstack([guess, guess + rim, guess])
            yield Shape(name, 5, Form.LINE_STRIP, fan, width / 2, colour, seconds)

    def target(self, index: int, position: Floats) -> Shape:
        size = 5 * self._width
        return Shape("target", index, Form.SPHERE_LIST, position[None], size, WHITE, self._brief)

    def path(self, index: int, points: Floats) -> Shape:
        width = self._width / 2
        return Shape("true path", index, Form.LINE_STRIP, points, width, WHITE, self._lasting)

    def network(self, scene: Scene) -> Iterator[Shape]:
        size, seconds = 10 * self._width, self._lasting
        for number, place in enumerate(places_in(scene)):
            at, colour = self._points([place.at]), colour_of(place.node)
            yield Shape("sensors", number, Form.CUBE_LIST, at, size, colour, seconds)
            above = at + np.array([0, 2 * size, size])
            yield Shape(
                "sensor names", number, Form.TEXT, above, 2 * size, colour, seconds, place.name
            )
        if ends := [end for link in links_in(scene) for end in link]:
            points = self._points(ends)
            yield Shape("all links", 0, Form.LINE_LIST, points, self._width / 2, GREY, seconds)

    def zone(self, index: int, name: str, corners: Floats, state: ZoneState | None) -> list[Shape]:
        """Without a state it is amber. A verdict is shown only briefly."""
        colour, width = ZONE_COLOURS[state or ZoneState.POSSIBLE], self._width
        label, seconds = (f"{name}:{state}", 1.0) if state else (name, self._lasting)
        ring, middle = _closed(corners), corners.mean(axis=0, keepdims=True)
        return [
            Shape("keep-out zones", index, Form.LINE_STRIP, ring, 2 * width, colour, seconds),
            Shape("zone names", index, Form.TEXT, middle, 15 * width, colour, seconds, label),
        ]

    def _spokes(self, angles: ArrayLike) -> Floats:
        return np.asarray(_NEEDLE * self._width * np.column_stack([np.cos(angles), np.sin(angles)]))

    def _points(self, rows: list[list[float]]) -> Floats:
        """In a planar network they lie on the ground, whatever their height."""
        used = max(self._space, 2)
        return np.array([[*row[:used], 0.0, 0.0][:3] for row in rows], dtype=np.float64)


def _closed(corners: Floats) -> Floats:
    return np.concatenate([corners, corners[:1]])


def _surface(region: Region) -> Floats:
    """A zonotope is drawn as its box."""
    # It brings in SciPy, which would add a third to the memory of a node in the plane.
    from zono_diffusion.results.solid_mesh import surface

    if isinstance(region, Polyhedron):
        return surface(region.vertices)
    low, high = region.bounds()
    return surface(np.array(list(product(*zip(low[:3], high[:3], strict=True)))))
