"""How long after their ticks the sets of a live run were published, in bounded memory."""

from collections import Counter
from typing import Any

from zono_diffusion.models.stamps import NANOSECONDS

_QUANTILES = {"median": 0.5, "p99": 0.99, "max": 1.0}
_BINS_PER_PERIOD, _MOST_PERIODS = 200, 1000


class Lateness:
    def __init__(self, period_ns: int) -> None:
        self._period = period_ns
        self._bins: Counter[int] = Counter()

    def add(self, nanoseconds: int) -> None:
        """Rounds up."""
        delay = min(max(nanoseconds, 0), _MOST_PERIODS * self._period)
        self._bins[-(-delay * _BINS_PER_PERIOD // self._period)] += 1

    def figures(self) -> dict[str, Any]:
        if not (total := self._bins.total()):
            return {"within_one_period": None, "lateness": None}
        punctual = sum(count for key, count in self._bins.items() if key <= _BINS_PER_PERIOD)
        seconds = {name: self._seconds(share * total) for name, share in _QUANTILES.items()}
        return {"within_one_period": punctual / total, "lateness": seconds}

    def _seconds(self, rank: float) -> float:
        seen = 0
        for key in sorted(self._bins):
            seen += self._bins[key]
            if seen >= rank:
                break
        return key * self._period / (_BINS_PER_PERIOD * NANOSECONDS)
