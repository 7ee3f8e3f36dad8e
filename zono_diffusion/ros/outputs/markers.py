"""Shapes as the markers that RViz draws."""

from collections.abc import Iterable

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from zono_diffusion.configuration.loader import Config
from zono_diffusion.models.stamps import NANOSECONDS, to_stamp
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.results.shapes import Painter, Shape
from zono_diffusion.ros.wire.conversion import header_message

TOPIC = "markers"


def painter_for(spec: NetworkSpec) -> Painter:
    return Painter(spec.workspace, spec.setting.space, spec.period)


def marker_array(shapes: Iterable[Shape], frame: str) -> MarkerArray:
    return MarkerArray(markers=[_marker(shape, frame) for shape in shapes])


class SetPainter:
    """One node's sets."""

    def __init__(self, config: Config, name: str) -> None:
        self._painter, self._index = painter_for(config.spec), list(config.spec.by_name).index(name)

    def markers(self, estimate: Estimate) -> MarkerArray:
        shapes = self._painter.estimate(estimate, estimate.origin.target, self._index)
        return marker_array(shapes, estimate.origin.frame)


def _marker(shape: Shape, frame: str) -> Marker:
    (x, y, z), offsets = shape.placed()
    whole, part = divmod(to_stamp(shape.seconds), NANOSECONDS)
    return Marker(
        # A stamp of zero asks for the latest transform, which also suits a set that looks ahead.
        header=header_message(0, frame),
        ns=shape.group,
        id=shape.number,
        type=int(shape.form),
        pose=Pose(position=Point(x=x, y=y, z=z)),
        scale=Vector3(**dict(zip("xyz", shape.scale, strict=True))),
        color=ColorRGBA(**dict(zip("rgba", shape.rgba, strict=True))),
        lifetime=Duration(sec=whole, nanosec=part),
        points=[Point(x=x, y=y, z=z) for x, y, z in offsets],
        text=shape.text,
    )
