"""Feeds the network the readings of a simulated target, without end."""

from zono_diffusion.offline.feeds import endless_feed
from zono_diffusion.ros.nodes.playback import Feeder
from zono_diffusion.ros.runtime.process import spin


def main() -> int:
    return spin(
        lambda: [Feeder("simulator", lambda _, config: endless_feed(config))], Feeder.finished
    )
