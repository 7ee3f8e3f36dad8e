"""A finished run as a sequence of pictures, each a list of shapes."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from itertools import groupby, product
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.models.stamps import NANOSECONDS
from zono_diffusion.observer.messages import Status
from zono_diffusion.results.colours import ALARM, colour_of
from zono_diffusion.results.reader import SetRecord
from zono_diffusion.results.solid_mesh import surface
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Series

_WHITE, _GREY, _AMBER = (1.0, 1.0, 1.0), (0.6, 0.6, 0.6, 0.5), (1.0, 0.6, 0.0)
_TRAIL_POINTS = 200


class Form(IntEnum):
    """The values of visualization_msgs/Marker's `type`."""

    LINE_STRIP = 4
    LINE_LIST = 5
    CUBE_LIST = 6
    SPHERE_LIST = 7
    TEXT = 9
    TRIANGLE_LIST = 11


class Shape(NamedTuple):
    group: str
    number: int
    form: Form
    points: Floats  # rows of up to three coordinates
    size: float
    colour: tuple[float, ...]  # a fourth number is the opacity
    seconds: float  # for how long it is shown
    text: str = ""


class Painter:
    def __init__(self, summary: dict[str, Any], truth: dict[str, Series]) -> None:
        scene = summary["scene"]
        self._truth, self._space = truth, int(scene["position_size"])
        self._colours = {name: colour_of(index) for index, name in enumerate(summary["nodes"])}
        self._width = max(float(np.ptp(scene["workspace"], axis=1)[:2].max()) / 500, 1e-3)
        self._brief, self._lasting = (max(3.0 * summary["period"], least) for least in (0.5, 3.0))
        self._scene = [*self._places(scene), *self._links(scene), *self._zones(scene)]

    def pictures(self, sets: Iterable[SetRecord]) -> Iterator[tuple[int, list[Shape]]]:
        """The scene is repeated each second, so that a player can start anywhere."""
        second = None
        for stamp, records in groupby(sets, attrgetter("stamp")):
            shapes = [shape for record in records for shape in self._set(record)]
            if with_scene := second != (second := stamp // NANOSECONDS):
                shapes += self._scene
            yield stamp, [*shapes, *self._targets(stamp, with_scene)]

    def _set(self, record: SetRecord) -> Iterator[Shape]:
        name = "/".join(filter(None, (record.node, record.target)))
        recovering = record.status is Status.RECOVERING
        colour = ALARM if recovering else self._colours.get(record.node, _WHITE)
        width = self._width * (3 if recovering else 1)
        yield Shape(name, 0, Form.LINE_STRIP, _closed(record.polygon), width, colour, self._brief)
        if self._space == 3 and len(faces := surface(_corners(record))):
            yield Shape(name, 1, Form.TRIANGLE_LIST, faces, 1.0, (*colour, 0.25), self._brief)

    def _targets(self, stamp: int, with_trail: bool) -> Iterator[Shape]:
        for number, truth in enumerate(self._truth.values()):
            end = int(truth.stamps.searchsorted(stamp, side="right"))
            trail = truth.values[max(end - _TRAIL_POINTS, 0) : end, : self._space]
            if end and truth.stamps[end - 1] == stamp:
                size = 5 * self._width
                yield Shape(
                    "target", number, Form.SPHERE_LIST, trail[-1:], size, _WHITE, self._brief
                )
            if with_trail and len(trail) > 1:
                yield self._line("true path", number, Form.LINE_STRIP, trail, _WHITE)

    def _places(self, scene: dict[str, Any]) -> Iterator[Shape]:
        size = 10 * self._width
        for number, (name, at) in enumerate((scene["positions"] | scene["anchors"]).items()):
            point, colour = self._points([at]), self._colours.get(name, _WHITE)
            yield Shape("sensors", number, Form.CUBE_LIST, point, size, colour, self._lasting)
            beside = point + 2 * size * np.eye(point.shape[1])[1]
            yield Shape(
                "sensor names", number, Form.TEXT, beside, 2 * size, colour, self._lasting, name
            )

    def _links(self, scene: dict[str, Any]) -> Iterator[Shape]:
        at = scene["positions"]
        pairs = {tuple(sorted((a, b))) for a in at for b in scene["neighbours"][a] if b in at}
        if pairs:
            ends = self._points([at[name] for pair in sorted(pairs) for name in pair])
            yield self._line("all links", 0, Form.LINE_LIST, ends, _GREY)

    def _zones(self, scene: dict[str, Any]) -> Iterator[Shape]:
        for number, corners in enumerate(scene["zones"].values()):
            outline = _closed(self._points(corners))
            yield self._line("keep-out zones", number, Form.LINE_STRIP, outline, _AMBER)

    def _line(
        self, group: str, number: int, form: Form, points: Floats, colour: tuple[float, ...]
    ) -> Shape:
        return Shape(group, number, form, points, self._width / 2, colour, self._lasting)

    def _points(self, rows: list[list[float]]) -> Floats:
        return np.array([[*row, 0.0][: max(self._space, 2)] for row in rows], dtype=np.float64)


def _closed(corners: Floats) -> Floats:
    return np.concatenate([corners, corners[:1]])


def _corners(record: SetRecord) -> Floats:
    """A zonotope is drawn as its box."""
    if record.vertices is not None:
        return record.vertices
    reach = np.abs(record.generators[:, :3]).sum(axis=0)
    return np.asarray(record.center[:3] + reach * np.array(list(product((-1, 1), repeat=3))))
