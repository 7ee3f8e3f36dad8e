"""Doubt about when something happened: clock skew, latency and coarse stamps alike."""

from typing import NamedTuple

from zono_diffusion.models.stamps import to_stamp


class TimeDoubt(NamedTuple):
    """It happened between `early` nanoseconds before its stamp and `late` after it."""

    early: int = 0
    late: int = 0

    @classmethod
    def of_seconds(cls, early: float, late: float) -> "TimeDoubt":
        return cls(to_stamp(early), to_stamp(late))

    @classmethod
    def of(cls, doubt: "TimeDoubt | float") -> "TimeDoubt":
        """A number means that many seconds either way."""
        return doubt if isinstance(doubt, TimeDoubt) else cls.of_seconds(doubt, doubt)

    def __add__(self, other: "TimeDoubt") -> "TimeDoubt":  # type: ignore[override]
        return TimeDoubt(self.early + other.early, self.late + other.late)

    def __bool__(self) -> bool:
        return bool(self.early or self.late)

    @property
    def width(self) -> int:
        """Also how much nearer the stamps can put two events than they were."""
        return self.early + self.late

    def around(self, stamp: int) -> tuple[int, int]:
        """The first and the last instant at which it can have happened."""
        return stamp - self.early, stamp + self.late

    def farthest(self, stamp: int, instant: int) -> int:
        """How long before or after `instant` it can have happened."""
        return max(instant - stamp + self.early, stamp + self.late - instant)

    def covering(self, other: "TimeDoubt") -> "TimeDoubt":
        return TimeDoubt(max(self.early, other.early), max(self.late, other.late))


EXACT = TimeDoubt()
