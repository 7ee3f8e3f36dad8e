"""What RViz draws."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from zono_diffusion.configuration.loader import Config
from zono_diffusion.models.stamps import NANOSECONDS, to_stamp
from zono_diffusion.observer.messages import Estimate, Status
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.results.colours import ALARM, Colour, colour_of
from zono_diffusion.ros.wire.conversion import header_message
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.polyhedron import Polyhedron

TOPIC = "markers"


def pen_width(spec: NetworkSpec) -> float:
    low, high = spec.corners
    return max(float((high - low)[:2].max()) / 500, 1e-3)


def in_space(points: Floats) -> Floats:
    """Rows x, y, z. Points in the plane lie on the ground."""
    padded = np.zeros((len(points), 3))
    padded[:, : points.shape[1]] = points[:, :3]
    return padded


class Pen:
    """Makes markers that expire after `seconds`, and so vanish with their node."""

    def __init__(self, frame: str, seconds: float) -> None:
        self._frame = frame
        whole, part = divmod(to_stamp(seconds), NANOSECONDS)
        self._lifetime = Duration(sec=whole, nanosec=part)

    def shape(
        self, key: tuple[str, int], kind: int, points: Floats, size: float, colour: Sequence[float]
    ) -> Marker:
        """`colour` may have a fourth number, the opacity."""
        points = in_space(points)
        # RViz holds points as float32, so they are given from a pose beside them.
        x, y, z = points[0].tolist()
        red, green, blue, opacity = (*colour, 1.0)[:4]
        # A stamp of zero asks for the latest transform, which also suits a set that looks ahead.
        marker = Marker(
            header=header_message(0, self._frame),
            ns=key[0],
            id=key[1],
            type=kind,
            scale=Vector3(x=size, y=size, z=size),
            color=ColorRGBA(r=red, g=green, b=blue, a=opacity),
            lifetime=self._lifetime,
        )
        marker.pose.position = Point(x=x, y=y, z=z)
        if kind == Marker.TEXT_VIEW_FACING:
            marker.scale = Vector3(z=size)
            return marker
        if kind in (Marker.LINE_STRIP, Marker.LINE_LIST):
            marker.scale = Vector3(x=size)
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in (points - points[0]).tolist()]
        return marker

    def text(
        self, key: tuple[str, int], text: str, at: Floats, size: float, colour: Colour
    ) -> Marker:
        marker = self.shape(key, Marker.TEXT_VIEW_FACING, at[None], size, colour)
        marker.text = text
        return marker


class SetPainter:
    """One node's sets, in its colour. While it recovers they are red, thick and labelled."""

    def __init__(self, config: Config, name: str) -> None:
        spec = self._spec = config.spec
        self._colour = colour_of(list(spec.by_name).index(name))
        self._width = pen_width(spec)
        self._pen = Pen(spec.frame, max(3 * spec.period, 0.5))
        self._surface: Callable[[Floats], Floats] | None = None
        if spec.setting.space == 3:
            # It brings in SciPy, which would add a third to the memory of a node in the plane.
            from zono_diffusion.results.solid_mesh import surface

            self._surface = surface

    def markers(self, estimate: Estimate) -> MarkerArray:
        name = "/".join(filter(None, estimate.origin[:2]))
        recovering = estimate.status is Status.RECOVERING
        colour, width = (ALARM, 3 * self._width) if recovering else (self._colour, self._width)
        ring = np.concatenate([estimate.polygon, estimate.polygon[:1]])
        markers = [self._pen.shape((name, 0), Marker.LINE_STRIP, ring, width, colour)]
        if self._surface and len(triangles := self._surface(_corners(estimate))):
            glass = (*colour, 0.25)
            markers.append(self._pen.shape((name, 1), Marker.TRIANGLE_LIST, triangles, 1.0, glass))
        if recovering:
            at = estimate.center[: self._spec.setting.space]
            label = f"{name}:recovering"
            markers.append(self._pen.text((name, 2), label, at, 12 * self._width, colour))
        return MarkerArray(markers=markers)


def _corners(estimate: Estimate) -> Floats:
    """A zonotope is drawn as its box."""
    if isinstance(estimate.region, Polyhedron):
        return estimate.region.vertices
    low, high = estimate.region.bounds()
    return np.array(list(product(*zip(low[:3], high[:3], strict=True))))
