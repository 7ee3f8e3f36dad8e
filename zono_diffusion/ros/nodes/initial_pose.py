"""What a pose on `initialpose` does to an observer."""

import math

from geometry_msgs.msg import PoseWithCovarianceStamped

from zono_diffusion.observer.messages import Estimate
from zono_diffusion.observer.observer import Observer
from zono_diffusion.ros.outputs.poses import box_around, position_of, yaw_of
from zono_diffusion.ros.outputs.publishers import Outputs
from zono_diffusion.zones.arcs import holds, widened

# A pose without covariance agrees with a set within these: 3 sigma of what RViz sends.
_METRES, _RADIANS = 1.5, math.pi / 4


def take_initial_pose(
    message: PoseWithCovarianceStamped, observer: Observer, outputs: Outputs, now: int
) -> None:
    """Raises BadMessageError.

    A pose without covariance promises nothing, so no set may rest on it: Nav2's Simple Commander
    sends the origin unless it is told a pose.
    """
    yaw = yaw_of(message.pose.pose.orientation)
    if message.pose.covariance[::7][: observer.spec.setting.space].any():
        observer.reset(now, box_around(message, observer.spec))
    else:
        position = [*position_of(message, observer.spec).tolist(), 0.0][:2]
        if outputs.latest and not _agrees(outputs.latest, position, yaw):
            observer.reset(now)
    if outputs.broadcaster and yaw is not None:
        outputs.broadcaster.hint(yaw)


def _agrees(estimate: Estimate, position: list[float], yaw: float | None) -> bool:
    arc = widened(estimate.heading, _RADIANS)
    facing = arc is None or yaw is None or holds(arc, yaw)
    return facing and estimate.region.outline.distance_to(position) <= _METRES
