"""`PoseSet` as bytes: the guess and the heading, and then a whole `Zonotope`."""

import math
import struct
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.msg import PoseSet, Zonotope
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.ros.wire.cdr import Reader, Writer
from zono_diffusion.ros.wire.conversion import Decoder, encode_estimate

POSE_SET = "pose_set"
_UNKNOWN = -math.pi, math.pi
# The bytes that open a message. The arc ends on a multiple of 8 after them, so the Zonotope that
# follows is laid out as it would be alone.
_PREAMBLE, _ARC = 4, struct.Struct("<2d")
_LARGEST = 1e30


def published_sets(with_poses: bool) -> tuple[type, str, Callable[[Decoder, bytes], Estimate]]:
    """For a listener: the type, the last word of the topic, and how to decode a message."""
    if with_poses:
        return PoseSet, POSE_SET, decode_pose_set
    return Zonotope, "zonotope", Decoder.estimate


def encode_pose_set(estimate: Estimate) -> bytes:
    writer = Writer()
    writer.stamp(estimate.stamp)
    writer.text(estimate.origin.frame)
    writer.array("d", np.array(estimate.pose or ()))
    head, arc = bytes(writer), _ARC.pack(*estimate.heading or _UNKNOWN)
    return head + bytes((_PREAMBLE - len(head)) % 8) + arc + encode_estimate(estimate)[_PREAMBLE:]


def decode_pose_set(decoder: Decoder, data: bytes) -> Estimate:
    """Takes any bytes, and raises BadMessageError as the decoder does."""
    reader = Reader(data)
    reader.stamp()
    reader.text()
    pose = reader.array("d")
    start = _PREAMBLE + -(-len(reader.consumed()) // 8) * 8
    estimate = decoder.estimate(data[:_PREAMBLE] + data[start + _ARC.size :])
    low, high = struct.unpack_from("<2d" if data[1] else ">2d", data, start)
    if len(pose) and not estimate.region.dimension <= len(pose) <= 3:
        raise BadMessageError("wrong size")
    guess = tuple(pose.tolist())
    if not (sum(map(abs, guess)) <= _LARGEST and abs(low) <= math.pi and low <= high):
        raise BadMessageError("not finite")
    heading = (low, high) if high - low < math.tau else None
    return replace(estimate, pose=guess or None, heading=heading)
