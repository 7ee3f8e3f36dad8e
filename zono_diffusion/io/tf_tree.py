"""The transforms that a bag recorded on /tf and /tf_static."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

import numpy as np

from zono_diffusion.io.transforms import Transform, transform_row
from zono_diffusion.models.stamps import NANOSECONDS

# tf2 keeps ten seconds, so a live node cannot bridge a longer gap either.
_LONGEST_GAP = 10 * NANOSECONDS
_IDENTITY = Transform(np.eye(3), np.zeros(3))


class TfTree:
    """Interpolates between samples and never beyond them, as tf2 does."""

    def __init__(self, transforms: Iterable[tuple[Any, bool]]) -> None:
        """Takes each geometry_msgs/TransformStamped with whether it is static."""
        self._static: dict[str, tuple[str, Transform]] = {}
        self._moving: defaultdict[str, list[tuple[int, str, list[float]]]] = defaultdict(list)
        for message, static in transforms:
            row, header = transform_row(message.transform), message.header
            if not (np.isfinite(row).all() and any(row[3:])):
                continue
            child, parent = message.child_frame_id.lstrip("/"), header.frame_id.lstrip("/")
            if static:
                self._static[child] = parent, Transform.from_row(np.array(row))
            else:
                stamp = header.stamp.sec * NANOSECONDS + header.stamp.nanosec
                self._moving[child].append((stamp, parent, row))
        for samples in self._moving.values():
            samples.sort()

    def lookup(self, outer: str, inner: str, stamp: int) -> Transform | None:
        above_outer = self._ancestors(outer, stamp)
        for frame, transform in self._ancestors(inner, stamp).items():
            if frame in above_outer:
                return above_outer[frame].inverse().after(transform)
        return None

    def _ancestors(self, frame: str, stamp: int) -> dict[str, Transform]:
        """Where the frame lies in itself and in each frame above it, nearest first."""
        found = {frame: _IDENTITY}
        while (link := self._link(frame, stamp)) and link[0] not in found:
            found[link[0]] = link[1].after(found[frame])
            frame = link[0]
        return found

    def _link(self, child: str, stamp: int) -> tuple[str, Transform] | None:
        if child in self._static:
            return self._static[child]
        samples = self._moving.get(child, [])
        index = bisect_left(samples, stamp, key=itemgetter(0))
        if index == len(samples):
            return None
        end, parent, row = samples[index]
        if end == stamp:
            return parent, Transform.from_row(np.array(row))
        start, earlier_parent, earlier = samples[index - 1]
        if index == 0 or earlier_parent != parent or end - start > _LONGEST_GAP:
            return None
        return parent, _between(earlier, row, (stamp - start) / (end - start))


def _between(first: list[float], second: list[float], share: float) -> Transform:
    from scipy.spatial.transform import Rotation, Slerp

    rows = np.array([first, second])
    turn = Slerp([0, 1], Rotation.from_quat(rows[:, 3:]))(share)
    return Transform(turn.as_matrix(), np.array([1 - share, share]) @ rows[:, :3])
