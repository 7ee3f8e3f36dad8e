"""What a benchmark reports, and how it times."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

ROUNDS = 15


class Figure(NamedTuple):
    """`value` is a ratio or a share. `detail` has what it was computed from."""

    what: str
    value: float
    detail: str

    def __str__(self) -> str:
        return f"{self.what}: {self.value:.4g} ({self.detail})"


def microseconds(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """The processor time of each call in its best round. Taking turns shares any disturbance."""
    best = [math.inf] * len(calls)
    for _ in range(ROUNDS):
        for index, call in enumerate(calls):
            start = time.process_time()
            for _ in range(repeats):
                call()
            best[index] = min(best[index], (time.process_time() - start) / repeats)
    return [1e6 * seconds for seconds in best]


def time_ratio(what: str, ours: float, theirs: float) -> Figure:
    return Figure(what, ours / theirs, f"{ours:.1f} against {theirs:.1f} us")
