"""Scores a run, live or offline, and writes its folder."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.offline.frames import Frame
from zono_diffusion.results.writer import ResultWriter
from zono_diffusion.scoring.residuals import Residuals
from zono_diffusion.scoring.score import Score
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.zones.monitor import Monitor

_TICKS_PER_FLUSH = 200
# A set that comes later than this after its tick's frame is not scored.
_TICKS_KEPT = 1200
# A run that is killed leaves a summary at most this old.
_SUMMARY_SECONDS = 5.0


class Recorder:
    """Give it each frame before the sets of that tick. Stamps are on the network's clock."""

    def __init__(self, config: Config, writer: ResultWriter | None, about: dict[str, Any]) -> None:
        """`about` goes into summary.json as it is."""
        self.score = Score()
        self.ticks = 0
        self._config, self._writer, self._about = config, writer, about
        self._truth: dict[str, dict[int, Floats]] = {target: {} for target in config.targets}
        # Residuals are taken against the sets' centres where there is no truth.
        self._centres: dict[str, dict[int, Floats]] = {target: {} for target in config.targets}
        self._residuals = {t: Residuals(config.spec, t, writer) for t in config.targets if writer}
        self._monitors = {t: Monitor(config.spec, config.zones) for t in config.targets}
        # By target, the tick whose zones are judged once its sets have come.
        self._unjudged: dict[str, int] = {}
        self._summarised_at = 0.0
        self._summary({}, complete=False)

    def add_frame(self, target: str, frame: Frame) -> None:
        spec = self._config.spec
        if self._config.zones:
            self._judge(target)
            self._unjudged[target] = frame.stamp
        if self._writer and time.monotonic() > self._summarised_at + _SUMMARY_SECONDS:
            self._summary({}, complete=False)
        tick = frame.stamp // spec.period_ns
        self.ticks = max(self.ticks, tick + 1)
        if tick % _TICKS_PER_FLUSH == 0:
            self._flush(target, keep_from=frame.stamp - _TICKS_KEPT * spec.period_ns)
        if frame.truth:
            states = frame.truth.values[:, : self._truth_size(frame.truth.values.shape[1])]
            for stamp, state in zip(frame.truth.stamps.tolist(), states, strict=True):
                self._truth[target][stamp] = state
                if self._writer:
                    self._writer.truth(stamp, target, state, spec.setting.space)
        if self._writer:
            self._residuals[target].add(frame.readings)

    def add_estimate(self, estimate: Estimate) -> None:
        target = estimate.origin.target
        truth = self._truth[target].get(estimate.stamp)
        self.score.add(estimate, truth, self._config.spec.setting.space)
        if target in self._unjudged:
            with suppress(BadMessageError):
                self._monitors[target].receive(estimate, self._unjudged[target])
        if self._writer:
            self._writer.estimate(estimate)
            self._centres[target].setdefault(estimate.stamp, estimate.center)

    def finish(self, health: Mapping[str, Sequence[Health]], complete: bool) -> dict[str, Any]:
        """Writes and returns the summary. `health` has each node's, one per target."""
        for target in self._config.targets:
            self._judge(target)
            self._flush(target, keep_from=0)
        return self._summary(health, complete)

    def _summary(self, health: Mapping[str, Sequence[Health]], complete: bool) -> dict[str, Any]:
        spec, score = self._config.spec, self.score
        nodes = {
            name: {"sets": score.sets_by_node[name], "misses": score.misses_by_node[name]}
            | _health_summary(health.get(name, ()))
            for name in spec.by_name
        }
        summary = {
            "complete": complete,
            **self._about,
            "estimator": spec.estimator_name,
            "period": spec.period,
            "ticks": self.ticks,
            **score.summary(),
            "nodes": nodes,
            "scene": _scene(self._config),
        }
        if self._writer:
            self._writer.summary(summary)
        self._summarised_at = time.monotonic()
        return summary

    def _judge(self, target: str) -> None:
        if (stamp := self._unjudged.pop(target, None)) is None:
            return
        verdict = self._monitors[target].judge(stamp)
        self.score.zones.add(verdict, self._truth[target].get(stamp), self._config.zones)
        if self._writer:
            self._writer.verdict(target, verdict)

    def _truth_size(self, given: int) -> int:
        """A simulation gives the whole state. A log's z is no part of a state in the plane."""
        setting = self._config.spec.setting
        whole = given == setting.dimension and "log" not in self._about
        return given if whole else min(given, setting.space)

    def _flush(self, target: str, keep_from: int) -> None:
        truth, centres = self._truth[target], self._centres[target]
        if self._writer:
            self._residuals[target].flush(truth or centres, "truth" if truth else "center")
        for path in truth, centres:
            for stamp in [stamp for stamp in path if stamp < keep_from]:
                del path[stamp]


def _health_summary(by_target: Sequence[Health]) -> dict[str, Any]:
    def total(counters: list[Counter[str]]) -> dict[str, int]:
        return dict(sum(counters, Counter()))

    return {
        "readings": total([health.readings for health in by_target]),
        "wrong_readings": total([health.wrong for health in by_target]),
        "skipped": total([health.skipped for health in by_target]),
        "refused": {name: why for health in by_target for name, why in health.refused.items()},
        "recoveries": sum(health.recoveries for health in by_target),
        "last_recovery": next((h.last_recovery for h in by_target if h.last_recovery), None),
        "overruns": sum(health.overruns for health in by_target),
    }


def _scene(config: Config) -> dict[str, Any]:
    spec = config.spec
    return {
        "frame": spec.frame,
        "position_size": spec.setting.space,
        "workspace": [list(row) for row in zip(*(c.tolist() for c in spec.corners), strict=True)],
        "positions": {name: position.tolist() for name, position in config.positions.items()},
        "anchors": {name: anchor.tolist() for name, anchor in spec.anchors.items()},
        "neighbours": {node.name: list(node.neighbours) for node in spec.nodes},
        "sensors": {node.name: list(node.sensors) for node in spec.nodes},
        "zones": {name: zone.vertices.tolist() for name, zone in config.zones.polygons.items()},
        "robot_radius": config.zones.robot_radius,
        "look_ahead": config.zones.look_ahead,
    }
