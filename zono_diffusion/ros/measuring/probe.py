"""Notes when an observer's readings, sets and transforms arrive.

Its arguments are the observer's namespace and name, the child frame of its transform, and its
sensors. On Ctrl-C it prints, as JSON and by kind, each message's stamp and arrival in nanoseconds.
"""

import json
import sys
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from zono_diffusion.decoding.topic_names import topic_of
from zono_diffusion.msg import Reading, Zonotope
from zono_diffusion.ros.runtime.process import spin
from zono_diffusion.ros.wire.cdr import Reader
from zono_diffusion.ros.wire.conversion import stamp_of

# A reliable subscription would make work for the publishers.
_QOS = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)


class Probe(Node):
    def __init__(self, namespace: str, observer: str, odom_frame: str, *sensors: str) -> None:
        super().__init__("probe", namespace=namespace)
        self.seen: dict[str, list[tuple[int, int]]] = {"readings": [], "sets": [], "transforms": []}
        self._odom_frame = odom_frame
        topics = [("readings", Reading, topic_of(sensor, "", "reading")) for sensor in sensors]
        for what, kind, topic in [*topics, ("sets", Zonotope, topic_of(observer, "", "zonotope"))]:
            take = partial(self._take, what)
            self.create_subscription(kind, topic, take, _QOS, raw=True)
        self.create_subscription(TFMessage, "/tf", self._take_transforms, _QOS)

    def _take(self, what: str, data: bytes) -> None:
        """Both kinds of message begin with their stamp."""
        seconds, nanoseconds = Reader(data).fields("iI")
        self._note(what, seconds * 10**9 + nanoseconds)

    def _take_transforms(self, message: TFMessage) -> None:
        for transform in message.transforms:
            if transform.child_frame_id == self._odom_frame:
                self._note("transforms", stamp_of(transform.header.stamp))

    def _note(self, what: str, stamp: int) -> None:
        self.seen[what].append((stamp, self.get_clock().now().nanoseconds))


def main() -> int:
    nodes: list[Probe] = []

    def create() -> list[Probe]:
        nodes.append(Probe(*sys.argv[1:]))
        return nodes

    code = spin(create)
    for node in nodes:
        print(json.dumps(node.seen))
    return code


if __name__ == "__main__":
    sys.exit(main())
