"""`PoseSet` as bytes: the guess and the heading, and then a whole `Zonotope`."""

import math
from collections.abc import Callable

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
_PREAMBLE = 4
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
    writer.fields("dd", *(estimate.heading or _UNKNOWN))
    return bytes(writer) + encode_estimate(estimate)[_PREAMBLE:]


def decode_pose_set(decoder: Decoder, data: bytes) -> Estimate:
    """Takes any bytes, and raises BadMessageError as the decoder does."""
    reader = Reader(data)
    reader.stamp()
    reader.text()
    pose, (low, high) = reader.array("d"), reader.fields("dd")
    estimate = decoder.estimate(data[:_PREAMBLE] + data[_PREAMBLE + len(reader.consumed()) :])
    if len(pose) and not estimate.region.dimension <= len(pose) <= 3:
        raise BadMessageError("wrong size")
    guess = tuple(pose.tolist())
    if not (sum(map(abs, guess)) <= _LARGEST and abs(low) <= math.pi and low <= high):
        raise BadMessageError("not finite")
    estimate.pose = guess or None
    estimate.heading = (low, high) if high - low < math.tau else None
    return estimate
