import math
from zono_diffusion import Network, NetworkSpec, Node, RangeSensor, SpeedBound, ring

anchors = {"a": (0, 0), "b": (10, 0), "c": (5, 8)}
links = ring(list(anchors), 2)
nodes = [Node(n, {n: RangeSensor(xy, error=(-0.1, 0.1))}, links[n]) for n, xy in anchors.items()]
network = Network(NetworkSpec(nodes, SpeedBound(1.0), workspace=[[0, 10], [0, 8]]))

for _ in range(50):
    robot = (2 + 0.8 * network.time, 3)
    for name, anchor in anchors.items():
        network.feed(name, math.dist(robot, anchor) + 0.05)
    for estimate in network.step():
        assert estimate.region.contains(robot)
print(estimate.node, estimate.status, estimate.center, estimate.area)
