"""Draws what surrounds the sets: nodes with labels, their sensors and links, and the true path."""

from collections import deque
from functools import partial

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from zono_diffusion.configuration.loader import Config
from zono_diffusion.results.colours import colour_of
from zono_diffusion.ros.outputs import markers
from zono_diffusion.ros.outputs.markers import Pen, pen_width
from zono_diffusion.ros.runtime.process import every, read_config, spin
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.topics import truth_topic

_WHITE, _GREY = (1.0, 1.0, 1.0), (0.6, 0.6, 0.6, 0.5)
_REDRAW_SECONDS, _LIFETIME = 1.0, 3.0
_PATH_POINTS = 200


class SceneNode(Node):
    def __init__(self) -> None:
        super().__init__("scene")
        config = read_config(self)
        self._pen = Pen(config.spec.frame, max(_LIFETIME, 3 * config.spec.period))
        self._width = pen_width(config.spec)
        self._fixed = MarkerArray(markers=self._sensors(config) + self._links(config))
        self._publisher = self.create_publisher(MarkerArray, markers.TOPIC, qos.OUTPUT)
        for index, target in enumerate(config.targets):
            draw = partial(self._draw_truth, index, deque(maxlen=_PATH_POINTS))
            self.create_subscription(PointStamped, truth_topic(target), draw, qos.OUTPUT)
        every(self, _REDRAW_SECONDS, self._draw_fixed)

    def _draw_fixed(self) -> None:
        if self._publisher.get_subscription_count():
            self._publisher.publish(self._fixed)

    def _draw_truth(
        self, index: int, path: deque[tuple[float, ...]], message: PointStamped
    ) -> None:
        path.append((message.point.x, message.point.y, message.point.z))
        if len(path) > 1 and self._publisher.get_subscription_count():
            points, pen, width = np.array(path), self._pen, self._width
            drawn = [
                pen.shape(("true path", index), Marker.LINE_STRIP, points, width / 2, _WHITE),
                pen.shape(("target", index), Marker.SPHERE_LIST, points[-1:], 5 * width, _WHITE),
            ]
            self._publisher.publish(MarkerArray(markers=drawn))

    def _sensors(self, config: Config) -> list[Marker]:
        drawn: list[Marker] = []
        pen, size, anchors = self._pen, 10 * self._width, config.spec.anchors
        for index, node in enumerate(config.spec.nodes):
            places = {name: anchors[name] for name in node.sensors if name in anchors}
            if not places and node.name in config.positions:
                places = {node.name: config.positions[node.name]}
            for name, place in places.items():
                number, colour = len(drawn) // 2, colour_of(index)
                at = markers.in_space(place[None, : max(config.spec.setting.space, 2)])
                above = at[0] + [0, 2 * size, size]
                drawn += [
                    pen.shape(("sensors", number), Marker.CUBE_LIST, at, size, colour),
                    pen.text(("sensor names", number), name, above, 2 * size, colour),
                ]
        return drawn

    def _links(self, config: Config) -> list[Marker]:
        space = max(config.spec.setting.space, 2)
        at = {name: markers.in_space(p[None, :space]) for name, p in config.positions.items()}
        pairs = {
            tuple(sorted((node.name, other)))
            for node in config.spec.nodes
            for other in node.neighbours
            if node.name in at and other in at
        }
        if not pairs:
            return []
        ends = np.concatenate([at[name] for pair in sorted(pairs) for name in pair])
        return [self._pen.shape(("all links", 0), Marker.LINE_LIST, ends, self._width / 2, _GREY)]


def main() -> int:
    return spin(lambda: [SceneNode()])
