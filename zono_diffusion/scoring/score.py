"""How often sets hold the target, and how large they are, in constant memory."""

import math
from collections import Counter, defaultdict
from typing import Any

from zono_diffusion.observer.messages import Estimate, Status
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.zones.arcs import holds
from zono_diffusion.zones.keep_out import KeepOut, Verdict, ZoneState


def percent(share: float) -> str:
    """Rounded down, so that 100 % means no miss."""
    return f"{math.floor(share * 1e5) / 1e3:g} %"


class Distribution:
    """Sizes binned to a part in a thousand, which gives the median to that much."""

    def __init__(self) -> None:
        self._bins: defaultdict[int, int] = defaultdict(int)
        self._total = 0.0
        self.count = 0

    def add(self, size: float) -> None:
        self._bins[round(1000 * math.log(size if size > 0 else 1e-300))] += 1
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


class Errors:
    def __init__(self) -> None:
        self.count, self._total, self._squares = 0, 0.0, 0.0

    def add(self, error: float) -> None:
        self.count += 1
        self._total += error
        self._squares += error * error

    @property
    def mean(self) -> float | None:
        return self._total / self.count if self.count else None

    @property
    def rms(self) -> float | None:
        return math.sqrt(self._squares / self.count) if self.count else None


class ZoneScore:
    """Counts each zone's verdicts, and those that the truth at their instant refutes."""

    def __init__(self) -> None:
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, verdict: Verdict, truth: Floats | None, yaw: float, zones: KeepOut) -> None:
        for name, (state, _) in verdict.zones.items():
            counts = self._counts[name]
            counts[state] += 1
            touches = (
                None if truth is None else zones.body.touches(zones.polygons[name], truth, yaw)
            )
            if touches is not None:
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
        self.centre_errors, self.pose_errors, self.yaw_errors = Errors(), Errors(), Errors()
        # Of the sets that have a guess. An unknown heading is a whole turn.
        self.arcs = Distribution()
        self.statuses: Counter[str] = Counter()
        self.sets_by_node: Counter[str] = Counter()
        self.misses_by_node: Counter[str] = Counter()
        self.guaranteed_misses = self.guaranteed_heading_misses = self._pose_misses = 0
        self.headings = self.headings_scored = self.heading_misses = 0
        self.zones = ZoneScore()

    def add(
        self, estimate: Estimate, truth: Floats | None, space: int, yaw: float = math.nan
    ) -> None:
        """`yaw` is the true one, where that is known."""
        pose, arc, node = estimate.pose, estimate.heading, estimate.origin.sender
        self.areas.add(estimate.area)
        self.statuses[estimate.status] += 1
        self.sets_by_node[node] += 1
        if pose:
            self.arcs.add(arc[1] - arc[0] if arc else math.tau)
        self.headings += arc is not None
        if truth is None:
            return
        position = truth.tolist()[:space]
        known = len(position)
        self.centre_errors.add(math.dist(estimate.center.tolist()[:known], position))
        if pose:
            self.pose_errors.add(math.dist(pose[:known], position))
        if missed := not estimate.region.contains(truth):
            self.misses_by_node[node] += 1
            self.guaranteed_misses += estimate.status is Status.GUARANTEED
        if not math.isnan(yaw):
            if pose and len(pose) > space:
                self.yaw_errors.add(abs(math.remainder(pose[space] - yaw, math.tau)))
            self.headings_scored += arc is not None
            if arc and not holds(arc, yaw):
                missed = True
                self.heading_misses += 1
                self.guaranteed_heading_misses += estimate.status is Status.GUARANTEED
        self._pose_misses += missed

    @property
    def misses(self) -> int:
        return self.misses_by_node.total()

    @property
    def containment(self) -> float | None:
        """The share of the sets with truth that hold its position."""
        return _share_held(self.misses, self.centre_errors.count)

    @property
    def heading_containment(self) -> float | None:
        return _share_held(self.heading_misses, self.headings_scored)

    @property
    def pose_containment(self) -> float | None:
        return _share_held(self._pose_misses, self.centre_errors.count)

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
            "mean_pose_error": self.pose_errors.mean,
            "rms_pose_error": self.pose_errors.rms,
            "mean_yaw_error": self.yaw_errors.mean,
            "headings": self.headings,
            "headings_scored": self.headings_scored,
            "heading_misses": self.heading_misses,
            "guaranteed_heading_misses": self.guaranteed_heading_misses,
            "heading_containment": self.heading_containment,
            "pose_containment": self.pose_containment,
            "median_heading_arc": self.arcs.median if self.headings else None,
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
        return f"{sets}, {inside}, median area {self.areas.median:g} m2{self._on_pose()}{zones}"

    def _on_pose(self) -> str:
        words = []
        if (error := self.pose_errors.mean) is not None:
            words.append(f"guess off by {error:.3g} m on average")
        if (held := self.heading_containment) is not None:
            words.append(f"heading inside {percent(held)} ({self.heading_misses} misses)")
        if self.headings and (arc := self.arcs.median):
            words.append(f"median arc {math.degrees(arc):.3g} degrees")
        return f"; {', '.join(words)}" if words else ""


def _share_held(misses: int, scored: int) -> float | None:
    return 1 - misses / scored if scored else None
