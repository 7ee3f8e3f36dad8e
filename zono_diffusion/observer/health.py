"""What a node has noticed about its inputs and itself."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Health:
    """Every key comes from the configuration or the code, so no sender can make this grow."""

    # By sensor: readings used, and those that missed a set which otherwise holds the target.
    readings: Counter[str] = field(default_factory=Counter)
    wrong: Counter[str] = field(default_factory=Counter)
    # By "source: cause".
    skipped: Counter[str] = field(default_factory=Counter)
    # When each was last heard, in nanoseconds.
    sensors_heard: dict[str, int] = field(default_factory=dict)
    neighbours_heard: dict[str, int] = field(default_factory=dict)
    # Neighbours whose last message had another frame or model, and the difference.
    refused: dict[str, str] = field(default_factory=dict)
    recoveries: int = 0
    last_recovery: str = ""
    # Ticks published more than a period late, or not at all.
    overruns: int = 0
    clock_jumps: int = 0

    def skip(self, source: str, cause: object, count: int = 1) -> None:
        self.skipped[f"{source}: {cause}"] += count
