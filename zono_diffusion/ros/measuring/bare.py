"""A plain rclpy node that receives what an observer receives, and does nothing with it.

It runs on the same executor. Its arguments are the observer's namespace and name, and `raw` to
leave messages as bytes. With none, it idles. On Ctrl-C it prints the number of messages.
"""

import sys
from importlib import import_module
from itertools import count

from rclpy.node import Node
from rclpy.qos import QoSProfile

from zono_diffusion.ros.runtime.process import spin

_DEPTH, _SEARCH_SECONDS = 64, 1.0
# The search would count as work, so it ends when it has found nothing new this many times.
_IDLE_SEARCHES = 3


class Bare(Node):
    def __init__(self, namespace: str = "", observer: str = "", raw: str = "") -> None:
        super().__init__(f"bare_{raw or 'typed'}")
        self.received = count()
        self._observer, self._raw = (observer, namespace), bool(raw)
        self._topics: set[str] = set()
        self._idle = 0
        if observer:
            self._timer = self.create_timer(_SEARCH_SECONDS, self._search)

    def _search(self) -> None:
        if self._observer not in self.get_node_names_and_namespaces():
            return
        self._idle += 1
        for topic, kinds in self.get_subscriber_names_and_types_by_node(*self._observer):
            if topic not in self._topics:
                self._subscribe(topic, kinds[0])
        if self._idle > _IDLE_SEARCHES:
            self._timer.cancel()

    def _subscribe(self, topic: str, kind: str) -> None:
        package, _, name = kind.split("/")
        message = getattr(import_module(f"{package}.msg"), name)
        for theirs in self.get_subscriptions_info_by_topic(topic):
            if (theirs.node_name, theirs.node_namespace) == self._observer:
                qos = QoSProfile(depth=_DEPTH, reliability=theirs.qos_profile.reliability)
                self.create_subscription(message, topic, self._take, qos, raw=self._raw)
                self._topics.add(topic)
                self._idle = 0
                return

    def _take(self, _: object) -> None:
        next(self.received)


def main() -> int:
    nodes: list[Bare] = []

    def create() -> list[Bare]:
        nodes.append(Bare(*sys.argv[1:]))
        return nodes

    code = spin(create)
    for node in nodes:
        print(next(node.received))
    return code


if __name__ == "__main__":
    sys.exit(main())
