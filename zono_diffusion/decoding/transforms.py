"""Brings what was measured in one frame, and its covariance, into another."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.position_sensor import UNUSED_VARIANCE
from zono_diffusion.phrases import quoted
from zono_diffusion.sets.arrays import Floats

# A coordinate that was not measured is taken to be within this many metres of zero. It spoils
# only the axes that it turns into by more than _SLIGHT radians, and widens the others.
_UNMEASURED_REACH, _SLIGHT = 10.0, 0.02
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

    def turned(self, covariance: Floats) -> Floats:
        """What was not known along an axis stays unknown along every axis that it turns into."""
        unused = covariance.diagonal() >= UNUSED_VARIANCE
        with np.errstate(all="ignore"):
            known = np.where(unused | unused[:, None], 0.0, covariance)
            turned = self.rotation @ known @ self.rotation.T
        spoilt = (np.abs(self.rotation) > _SLIGHT) @ unused
        turned[spoilt, spoilt] = UNUSED_VARIANCE
        return np.asarray(turned)


IDENTITY = Transform(np.eye(3), np.zeros(3))


class Placement(NamedTuple):
    """Where a frame lies at some time in an interval.

    It is turned by at most `turn` radians from `transform`, and its origin is within `shift`.
    """

    transform: Transform
    shift: float = 0.0
    turn: float = 0.0

    def place(self, point: Floats, unmeasured: Any = False) -> tuple[Floats, float]:
        """The point in the outer frame, and how far from there it can lie on the known axes."""
        rotation, translation = self.transform
        missing = ~np.isfinite(point)
        known = np.where(missing, 0.0, point)
        moved, mixing = rotation @ known + translation, np.abs(rotation)
        moved[(mixing > _SLIGHT) @ missing] = np.nan
        open_axes = _UNMEASURED_REACH * (missing | unmeasured)
        leaks = np.where((mixing > _ROUNDING) & (mixing <= _SLIGHT), mixing, 0.0) @ open_axes
        lever = math.hypot(*(np.abs(known) + open_axes))
        return moved, math.hypot(*leaks) + self.shift + self.turn * lever


class Span(NamedTuple):
    """A reading's stamp, and the first and the last instant at which it can have been taken."""

    first: int
    stamp: int
    last: int


# Where an inner frame lies in an outer one, if that is known for the whole span.
Lookup = Callable[[str, str, Span], Placement | None]


def transform_row(transform: Any) -> list[float]:
    """A geometry_msgs/Transform, as `Transform.from_row` takes it."""
    shift, turn = transform.translation, transform.rotation
    return [shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w]


class Frames:
    """The frames that one source may use. A message that names none is in the expected one."""

    def __init__(self, outer: str, fixed: tuple[str, Transform] | None, lookup: Lookup) -> None:
        self._outer, self._lookup = outer, lookup
        self._known: dict[str, Placement | None] = {"": None, outer: None}
        if fixed:
            self._known[""] = self._known[fixed[0]] = Placement(fixed[1])
        self._refused: set[str] = set()

    def placement_of(self, frame: str, span: Span) -> Placement | None:
        """None for the outer frame itself. Raises BadMessageError for one that is not known."""
        frame = frame.lstrip("/")
        if frame in self._known:
            return self._known[frame]
        if found := self._lookup(self._outer, frame, span):
            return found
        if len(self._refused) < _MOST_NAMED_FRAMES:
            self._refused.add(frame)
        name = f"frame {quoted(frame)}" if frame in self._refused else "a further frame"
        raise BadMessageError(f"no transform from {name} to {quoted(self._outer)}")
