import numpy as np
from zono_diffusion import LinearMotion, LinearSensor, Network, NetworkSpec, Node


def push(t):  # B times the control
    return [0.1 * np.cos(t), 0.1 * np.sin(t)]


def turning_axis(t):
    return [[np.cos(3 * t), np.sin(3 * t)]]


motion = LinearMotion(np.eye(2), Q=0.01, u=push)
sensor = LinearSensor(turning_axis, bound=lambda t: 0.1 + 0.01 * t)
nodes = [Node("a", {"axis": sensor})]
network = Network(NetworkSpec(nodes, motion, [[-5, 5], [-5, 5]], estimator="set_membership"))

state = np.array([1.0, 2.0])
for _ in range(40):
    t = network.time
    network.feed("axis", turning_axis(t) @ state)
    (estimate,) = network.step()
    assert estimate.region.contains(state)
    state = state + push(t)
