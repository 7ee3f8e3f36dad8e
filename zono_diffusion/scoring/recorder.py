"""Scores a run, live or offline, and writes its folder."""

import time
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.offline.frames import Frame
from zono_diffusion.results.scene import scene_of
from zono_diffusion.results.writer import ResultWriter
from zono_diffusion.scoring.residuals import RecentPath, Residuals
from zono_diffusion.scoring.score import Score
from zono_diffusion.scoring.suspects import suspicions
from zono_diffusion.zones.monitor import Monitor

_TICKS_PER_FLUSH = 200
# A set that comes later than this after its tick's frame is not scored.
_TICKS_KEPT = 1200
# Sets are scored and written in batches, which is quicker than between the network's own steps.
_BATCH_SETS, _BATCH_SECONDS = 256, 0.1
# A run that is killed leaves a summary at most this old.
_SUMMARY_SECONDS = 5.0


class Recorder:
    """Give it each frame before the sets of that tick. Stamps are on the network's clock."""

    def __init__(self, config: Config, writer: ResultWriter | None, about: dict[str, Any]) -> None:
        """`about` goes into summary.json as it is."""
        self._score = Score()
        self._waiting: deque[Estimate] = deque()
        self._batch_at = 0.0
        self.ticks = 0
        self._config, self._writer, self._about = config, writer, about
        self._space = config.spec.setting.space
        self._truth = {target: RecentPath("truth") for target in config.targets}
        # Residuals are taken against the guesses, or the sets' centres, where there is no truth.
        self._guesses = {target: RecentPath("center") for target in config.targets}
        # By sensor, its greatest share of readings at their bounds while that deserved a warning.
        self._crowded: dict[str, float] = {}
        self._residuals = {t: Residuals(config.spec, t, writer) for t in config.targets if writer}
        self._monitors = {t: Monitor(config.spec, config.zones) for t in config.targets}
        # By target, the tick whose zones are judged once its sets have come.
        self._unjudged: dict[str, int] = {}
        self._summarised_at = 0.0
        self._summary({}, complete=False)

    @property
    def score(self) -> Score:
        self.catch_up()
        return self._score

    def add_frame(self, target: str, frame: Frame) -> None:
        spec = self._config.spec
        if len(self._waiting) >= _BATCH_SETS or time.monotonic() > self._batch_at:
            self.catch_up()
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
            truth, yaws = self._truth[target], frame.true_yaw
            if yaws:
                truth.yaws.update(
                    zip(yaws.stamps.tolist(), yaws.values[:, 0].tolist(), strict=True)
                )
            for stamp, state in zip(frame.truth.stamps.tolist(), states, strict=True):
                truth.states[stamp] = state
                if self._writer:
                    yaw = None if yaws is None else truth.yaw_at(stamp)
                    self._writer.truth(stamp, target, state, self._space, yaw)
        if self._writer:
            self._residuals[target].add(frame.readings)

    def add_estimate(self, estimate: Estimate) -> None:
        self._waiting.append(estimate)
        if (target := estimate.origin.target) in self._unjudged:
            with suppress(BadMessageError):
                self._monitors[target].receive(estimate, self._unjudged[target])

    def watch(self, health: Mapping[str, Sequence[Health]]) -> None:
        """Call it now and then, so that the summary also has crowding that has passed."""
        for each in chain.from_iterable(health.values()):
            for sensor in each.crowded:
                self._crowded[sensor] = max(each.crowding[sensor], self._crowded.get(sensor, 0.0))

    def finish(self, health: Mapping[str, Sequence[Health]], complete: bool) -> dict[str, Any]:
        """Writes and returns the summary. `health` has each node's, one per target."""
        for target in self._config.targets:
            self._judge(target)
            self._flush(target, keep_from=0)
        self.watch(health)
        return self._summary(health, complete)

    def catch_up(self) -> None:
        """Scores and writes the sets that wait for their batch."""
        self._batch_at = time.monotonic() + _BATCH_SECONDS
        while self._waiting:
            estimate = self._waiting.popleft()
            target, stamp = estimate.origin.target, estimate.stamp
            truth, guesses = self._truth[target], self._guesses[target]
            self._score.add(estimate, truth.states.get(stamp), self._space, truth.yaw_at(stamp))
            if self._writer:
                self._writer.estimate(estimate)
                if stamp not in guesses.states:
                    guesses.add_guess(estimate, self._space)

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
            "warnings": list(spec.warnings),
            **suspicions(spec, health, score.sets_by_node),
            "crowded": dict(sorted(self._crowded.items(), key=lambda item: -item[1])),
            "nodes": nodes,
            "scene": scene_of(self._config),
        }
        if self._writer:
            self._writer.summary(summary)
        self._summarised_at = time.monotonic()
        return summary

    def _judge(self, target: str) -> None:
        if (stamp := self._unjudged.pop(target, None)) is None:
            return
        # On the disk, no verdict is to be ahead of its sets.
        self.catch_up()
        verdict = self._monitors[target].judge(stamp)
        truth = self._truth[target]
        self._score.zones.add(
            verdict, truth.states.get(stamp), truth.yaw_at(stamp), self._config.zones
        )
        if self._writer:
            self._writer.verdict(target, verdict)

    def _truth_size(self, given: int) -> int:
        """A simulation gives the whole state. A log's z is no part of a state in the plane."""
        setting = self._config.spec.setting
        whole = given == setting.dimension and "log" not in self._about
        return given if whole else min(given, setting.space)

    def _flush(self, target: str, keep_from: int) -> None:
        self.catch_up()
        truth, guesses = self._truth[target], self._guesses[target]
        if self._writer:
            self._residuals[target].flush(
                truth if truth.states else guesses, truth.yaws or guesses.yaws
            )
        truth.forget(keep_from)
        guesses.forget(keep_from)


def _health_summary(by_target: Sequence[Health]) -> dict[str, Any]:
    def total(counters: list[Counter[str]]) -> dict[str, int]:
        return dict(sum(counters, Counter()))

    return {
        "readings": total([health.readings for health in by_target]),
        "wrong_readings": total([health.wrong for health in by_target]),
        "skipped": total([health.skipped for health in by_target]),
        "refused": {name: why for health in by_target for name, why in health.refused.items()},
        "suspected": total([health.suspected for health in by_target]),
        "recoveries": sum(health.recoveries for health in by_target),
        "last_recovery": next((h.last_recovery for h in by_target if h.last_recovery), None),
        "overruns": sum(health.overruns for health in by_target),
    }
