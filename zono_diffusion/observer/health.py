"""What a node has noticed about its inputs and itself."""

from collections import Counter
from dataclasses import dataclass, field

_CROWDED = 0.2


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
    # The nodes now suspected of being faulty, with the reason; and for how many ticks each was.
    suspects: dict[str, str] = field(default_factory=dict)
    suspected: Counter[str] = field(default_factory=Counter)
    # By sensor: the recent share of readings at the edge of their bounds, as seen from the guess.
    crowding: dict[str, float] = field(default_factory=dict)

    @property
    def crowded(self) -> list[str]:
        return [sensor for sensor, share in self.crowding.items() if share > _CROWDED]

    def skip(self, source: str, cause: object, count: int = 1) -> None:
        self.skipped[f"{source}: {cause}"] += count
