"""Draws what surrounds the sets: nodes with labels, their sensors and links, and the true path."""

from collections import deque
from functools import partial

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from zono_diffusion.results.scene import scene_of
from zono_diffusion.results.shapes import PATH_POINTS
from zono_diffusion.ros.outputs import markers
from zono_diffusion.ros.outputs.markers import marker_array, painter_for
from zono_diffusion.ros.runtime.process import every, read_config, spin
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.topics import truth_topic

_REDRAW_SECONDS = 1.0


class SceneNode(Node):
    def __init__(self) -> None:
        super().__init__("scene")
        config = read_config(self)
        self._painter, self._frame = painter_for(config.spec), config.spec.frame
        self._fixed = marker_array(self._painter.network(scene_of(config)), self._frame)
        self._publisher = self.create_publisher(MarkerArray, markers.TOPIC, qos.OUTPUT)
        for index, target in enumerate(config.targets):
            draw = partial(self._draw_truth, index, deque(maxlen=PATH_POINTS))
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
            points = np.array(path)
            shapes = self._painter.path(index, points), self._painter.target(index, points[-1])
            self._publisher.publish(marker_array(shapes, self._frame))


def main() -> int:
    return spin(lambda: [SceneNode()])
