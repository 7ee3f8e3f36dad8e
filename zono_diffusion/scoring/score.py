"""How often sets hold the target, and how large they are, in constant memory."""

import math
from collections import Counter, defaultdict
from typing import Any

from zono_diffusion.observer.messages import Estimate, Status
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.zones.keep_out import KeepOut, Verdict, ZoneState


def percent(share: float) -> str:
    """Rounded down, so that 100 % means no miss."""
    return f"{math.floor(share * 1e5) / 1e3:g} %"


class Distribution:
    """Sizes binned to a part in a thousand, which gives the median to that much."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._total = 0.0
        self.count = 0

    def add(self, size: float) -> None:
        self._bins[round(1000 * math.log(max(size, 1e-300)))] += 1
        self._total += size
        self.count += 1

    @property
    def mean(self) -> float | None:
        return self._total / self.count if self.count else None

    @property
    def median(self) -> float | None:
        seen = 0
        for key in sorted(self._bins):
            seen += self._bins[key]
            if 2 * seen >= self.count:
                return float(f"{math.exp(key / 1000):.4g}")
        return None


class ZoneScore:
    """Counts each zone's verdicts, and those that the truth at their instant refutes."""

    def __init__(self) -> None:
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, verdict: Verdict, truth: Floats | None, zones: KeepOut) -> None:
        for name, (state, _) in verdict.zones.items():
            counts = self._counts[name]
            counts[state] += 1
            if truth is not None:
                touches = bool(zones.polygons[name].depths(truth[None])[0] >= -zones.robot_radius)
                counts["scored"] += 1
                counts["robot_in_zone"] += touches
                counts["wrong_clear"] += touches and state is ZoneState.CLEAR
                counts["wrong_inside"] += not touches and state is ZoneState.INSIDE

    def __len__(self) -> int:
        return len(self._counts)

    def summary(self) -> dict[str, dict[str, int]]:
        keys = (*map(str, ZoneState), "scored", "robot_in_zone", "wrong_clear", "wrong_inside")
        return {name: {key: counts[key] for key in keys} for name, counts in self._counts.items()}

    def __str__(self) -> str:
        total = sum(self._counts.values(), Counter[str]())
        states = ", ".join(f"{total[state]} {state}" for state in ZoneState)
        wrong = f" ({total['wrong_clear']} clear with the robot in the zone)"
        return f"zones: {states}{wrong if total['scored'] else ''}"


class Score:
    """Sets of every status count: one that says `recovering` and misses is a miss."""

    def __init__(self) -> None:
        self.areas = Distribution()
        self.centre_errors = Distribution()
        self.statuses: Counter[str] = Counter()
        self.sets_by_node: Counter[str] = Counter()
        self.misses_by_node: Counter[str] = Counter()
        self.guaranteed_misses = 0
        self.zones = ZoneScore()

    def add(self, estimate: Estimate, truth: Floats | None, space: int) -> None:
        self.areas.add(estimate.area)
        self.statuses[estimate.status] += 1
        self.sets_by_node[estimate.node] += 1
        if truth is None:
            return
        known = min(space, len(truth))
        self.centre_errors.add(math.dist(estimate.center[:known].tolist(), truth[:known].tolist()))
        if not estimate.region.contains(truth):
            self.misses_by_node[estimate.node] += 1
            self.guaranteed_misses += estimate.status is Status.GUARANTEED

    @property
    def misses(self) -> int:
        return self.misses_by_node.total()

    @property
    def containment(self) -> float | None:
        """The share of the sets with truth that hold it."""
        scored = self.centre_errors.count
        return 1 - self.misses / scored if scored else None

    def summary(self) -> dict[str, Any]:
        return {
            "sets": self.areas.count,
            "scored": self.centre_errors.count,
            "misses": self.misses,
            "guaranteed_misses": self.guaranteed_misses,
            "containment": self.containment,
            "median_area": self.areas.median,
            "mean_area": self.areas.mean,
            "mean_center_error": self.centre_errors.mean,
            "statuses": dict(self.statuses),
            "zones": self.zones.summary(),
        }

    def __str__(self) -> str:
        if not self.areas.count:
            return "no sets yet"
        inside = "no truth to score against"
        if self.containment is not None:
            inside = f"target inside {percent(self.containment)} ({self.misses} misses)"
        others = [
            f", {n} {status}" for status, n in self.statuses.items() if status != Status.GUARANTEED
        ]
        sets = f"{self.areas.count} sets{''.join(others)}"
        zones = f"; {self.zones}" if self.zones else ""
        return f"{sets}, {inside}, median area {self.areas.median:g} m2{zones}"
