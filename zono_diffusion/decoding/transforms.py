"""Brings a measured position, and its covariance, into the network's frame."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.position_sensor import UNUSED_VARIANCE
from zono_diffusion.phrases import quoted
from zono_diffusion.sets.arrays import Floats

# Less than this in a rotation is the rounding of a zero.
_ROUNDING = 1e-12
# Causes are counted by their text, so a publisher must not be able to add texts without end.
_MOST_NAMED_FRAMES = 4


class Transform(NamedTuple):
    """A point p of the inner frame lies at `rotation @ p + translation` in the outer one."""

    rotation: Floats
    translation: Floats

    @classmethod
    def from_angles(cls, xyz: Floats, rpy: Floats) -> "Transform":
        """Roll, pitch and yaw about the fixed axes, as in URDF."""
        (cr, cp, cy), (sr, sp, sy) = np.cos(rpy), np.sin(rpy)
        roll = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
        pitch = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
        yaw = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]])
        return cls(yaw @ pitch @ roll, xyz)

    @classmethod
    def from_row(cls, row: Floats) -> "Transform":
        """From x, y, z and a quaternion x, y, z, w of any length."""
        x, y, z, w = row[3:] / np.linalg.norm(row[3:])
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        return cls(np.eye(3) + 2 * w * cross + 2 * cross @ cross, row[:3])

    def after(self, inner: "Transform") -> "Transform":
        shift = self.rotation @ inner.translation + self.translation
        return Transform(self.rotation @ inner.rotation, shift)

    def inverse(self) -> "Transform":
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)

    def apply(self, point: Floats, covariance: Floats | None) -> tuple[Floats, Floats | None]:
        """What was not known along an axis stays unknown along every axis that it turns into."""
        mixes = np.abs(self.rotation) > _ROUNDING
        missing = ~np.isfinite(point)
        moved = self.rotation @ np.where(missing, 0.0, point) + self.translation
        moved[mixes @ missing] = np.nan
        if covariance is None:
            return moved, None
        unused = covariance.diagonal() >= UNUSED_VARIANCE
        with np.errstate(all="ignore"):
            known = np.where(unused | unused[:, None], 0.0, covariance)
            turned = self.rotation @ known @ self.rotation.T
        turned[mixes @ unused, mixes @ unused] = UNUSED_VARIANCE
        return moved, turned


# Where a frame lies in the network's at a stamp, if that is known.
Lookup = Callable[[str, int], Transform | None]


def transform_row(transform: Any) -> list[float]:
    """A geometry_msgs/Transform, as `Transform.from_row` takes it."""
    shift, turn = transform.translation, transform.rotation
    return [shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w]


class Frames:
    """The frames that one source may use. A message that names none is in the expected one."""

    def __init__(self, network: str, fixed: tuple[str, Transform] | None, lookup: Lookup) -> None:
        self._network, self._lookup = network, lookup
        self._known: dict[str, Transform | None] = {"": None, network: None}
        if fixed:
            self._known[""] = self._known[fixed[0]] = fixed[1]
        self._refused: set[str] = set()

    def transform_of(self, frame: str, stamp: int) -> Transform | None:
        """None for the network's own frame. Raises BadMessageError for one that is not known."""
        frame = frame.lstrip("/")
        if frame in self._known:
            return self._known[frame]
        if found := self._lookup(frame, stamp):
            return found
        if len(self._refused) < _MOST_NAMED_FRAMES:
            self._refused.add(frame)
        name = f"frame {quoted(frame)}" if frame in self._refused else "a further frame"
        raise BadMessageError(f"no transform from {name} to {quoted(self._network)}")
