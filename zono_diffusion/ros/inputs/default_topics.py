"""What a simulator or a log player publishes, whatever topics the configuration names.

Each sensor has SENSOR/reading as Reading, and the odometry odometry/reading as nav_msgs/Odometry.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from zono_diffusion.configuration.loader import Config
from zono_diffusion.configuration.streams import input_streams
from zono_diffusion.decoding.decoder import Sample
from zono_diffusion.decoding.source import Source
from zono_diffusion.decoding.stream import ODOMETRY, ODOMETRY_TYPE
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.offline.frames import Frame
from zono_diffusion.ros.inputs.types_and_frames import message_class
from zono_diffusion.ros.wire.conversion import time_message
from zono_diffusion.ros.wire.readings import encode_reading

LOSSLESS = QoSProfile(depth=200)
# A Reading has no field for the doubt about its time, so a player puts it in place of the frame.
_DOUBT = re.compile(r"doubt (\d{1,18}) (\d{1,18})", re.ASCII)


def with_default_topics(config: Config) -> Config:
    """What is played has been corrected and sifted already."""
    played = Source(stamp_step=0.0, keep_repeats=True)
    return replace(
        config,
        sources={name: replace(played, latency=s.latency) for name, s in config.sources.items()},
        odometry_source=config.odometry_source and played,
    )


def with_played_doubt(sample: Sample, message: Any) -> Sample:
    if match := _DOUBT.fullmatch(message.header.frame_id):
        return sample._replace(doubt=TimeDoubt(int(match[1]), int(match[2])))
    return sample


def reading_publishers(node: Node, config: Config, target: str) -> Callable[[Frame, int], None]:
    """The function publishes a frame on the default topics, adding an offset to each stamp."""
    outlets = {
        stream.name: node.create_publisher(message_class(kind), stream.topic, LOSSLESS)
        for stream in input_streams(with_default_topics(config), config.spec.sensors)
        if stream.target == target and (kind := stream.message_type)
    }
    odometry = message_class(ODOMETRY_TYPE)()

    def publish(frame: Frame, offset: int) -> None:
        if series := frame.odometry:
            for stamp, row in zip(series.stamps.tolist(), series.values.tolist(), strict=True):
                odometry.header.stamp = time_message(stamp + offset)
                _set_pose(odometry.pose.pose, *row)
                outlets[ODOMETRY].publish(odometry)
        for name, series in frame.readings.items():
            doubt = "doubt {} {}".format(*series.doubt) if series.doubt else ""
            for row, stamp in enumerate(series.stamps.tolist()):
                outlets[name].publish(encode_reading(stamp + offset, series.values[row], doubt))

    return publish


def _set_pose(pose: Any, x: float, y: float, yaw: float = math.nan) -> None:
    """No yaw is a quaternion of zeros. A yaw of 0 has w = -1, to differ from one not filled in."""
    pose.position.x, pose.position.y = x, y
    turn = pose.orientation
    turn.z, turn.w = (0.0, 0.0) if math.isnan(yaw) else (math.sin(yaw / 2), math.cos(yaw / 2))
    if yaw == 0:
        turn.w = -1.0
