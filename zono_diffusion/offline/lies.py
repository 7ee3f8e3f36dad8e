"""What a lying node sends in place of a true message."""

from dataclasses import replace

import numpy as np

from zono_diffusion.configuration.scenario import Lie
from zono_diffusion.observer.messages import Estimate, NeighbourMessage
from zono_diffusion.sets.step import Step


def told(lie: Lie, message: NeighbourMessage) -> NeighbourMessage:
    if not isinstance(message, Estimate):
        return message.shifted(lie.readings) if lie.readings else message
    if lie.sets:
        message = _shifted(message, lie.sets)
    return replace(message, epoch=message.stamp) if lie.epochs else message


def _shifted(estimate: Estimate, metres: float) -> Estimate:
    """Along x, with its guess."""
    axes = np.eye(estimate.region.dimension)
    region = estimate.region.moved(Step(axes, metres * axes[0], axes[:0]))
    pose = estimate.pose and (estimate.pose[0] + metres, *estimate.pose[1:])
    return replace(estimate, region=region, pose=pose, slices=None)
