"""Feeds the network a log or a bag, and ends with it."""

from pathlib import Path

from rclpy.node import Node

from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import InputError
from zono_diffusion.offline.feeds import Feed, log_feed
from zono_diffusion.ros.nodes.playback import Feeder
from zono_diffusion.ros.runtime.process import parameter, spin


def _feed(node: Node, config: Config) -> Feed:
    log = str(parameter(node, "log", "", "a log folder, or a ROS bag"))
    if not log:
        raise InputError("say which log to play, as in -p log:=FOLDER")
    return log_feed(config, Path(log))


def main() -> int:
    return spin(lambda: [Feeder("player", _feed)], Feeder.finished)
