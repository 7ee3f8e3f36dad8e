"""Feeds the network the readings of a simulated target, without end."""

from zono_diffusion.evaluation.runs import endless_feed
from zono_diffusion.ros.feeder import Feeder
from zono_diffusion.ros.process import spin


def main() -> int:
    return spin(
        lambda: [Feeder("simulator", lambda _, config: endless_feed(config))], Feeder.finished
    )
