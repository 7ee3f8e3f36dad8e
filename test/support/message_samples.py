"""What the first node of several configurations sends."""

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.observer.observer import Observer
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.network import Network
from zono_diffusion.ros.wire.conversion import Decoder

SETTINGS = {
    "zonotope": ("rotating_target", []),
    "polygon": ("labyrinth", []),
    "four states": ("constant_velocity", []),
    "solid": ("drone", []),
    "3-D zonotope": ("drone", ["estimator=set_membership"]),
    "probabilistic": ("rotating_target", ["estimator=dkf"]),
}
_TURNING = "warehouse", ["sensor_defaults.offset=[0.3, 0.4]", "clock_skew=0.002"]


class Sample:
    """What the first node of a configuration sends at its tenth tick."""

    def __init__(self, name):
        self.config = config = load_config(*(_TURNING if name == "turning" else SETTINGS[name]))
        self.spec, self.decoder = config.spec, Decoder(config.spec)
        network, frames = Network(self.spec), simulated_feed(config).frames("")
        node = self.spec.nodes[0]
        for _ in range(10):
            frame = next(frames)
            self.estimate = next(each for each in network.play(frame) if each.node == node.name)
        self.shared = [each for each in network.last_sent if each.origin.sender == node.name][-1]
        observer = Observer(self.spec, node.name, frame.stamp)
        for sensor in node.sensors:
            series = frame.readings[sensor]
            observer.sense(sensor, series.stamps, series.values, frame.stamp)
        self.batch = observer.advance(frame.stamp + self.spec.period_ns // 4).shared[0]
        self.listener = next(n.name for n in self.spec.nodes if node.name in n.neighbours)
