"""Runs every variant on the paper's system, on all cores."""

import os
import signal
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import cached_property
from multiprocessing import get_context
from pathlib import Path

from zono_diffusion.bundled import bundled_path
from zono_diffusion.errors import InputError
from zono_diffusion.evaluation.paper.measure import SETTLING_TICKS, Result, measure
from zono_diffusion.evaluation.paper.variants import VARIANTS, Variant
from zono_diffusion.evaluation.runs import Feed, log_feed, simulated_feed
from zono_diffusion.io.config import Config, load_config

_MOST_WORKERS = 8


@dataclass(frozen=True)
class Experiment:
    """A log of the paper's system, or else a simulation of it."""

    log: Path | None = None

    @cached_property
    def config(self) -> Config:
        return load_config(bundled_path("config/rotating_target.yaml"))

    @cached_property
    def feed(self) -> Feed:
        feed = simulated_feed(self.config) if self.log is None else log_feed(self.config, self.log)
        if feed.ticks <= SETTLING_TICKS:
            raise InputError(
                f"{self.log}: it has {feed.ticks} steps, and the tables start at step "
                f"{SETTLING_TICKS + 1}"
            )
        return feed

    def run(self, progress: Callable[[int, int], None]) -> dict[Variant, Result]:
        """Calls `progress` with the number of runs that are done, and of all."""
        distinct = list(dict.fromkeys(variant.distinct for variant in VARIANTS))
        pool = ProcessPoolExecutor(
            min(os.cpu_count() or 1, _MOST_WORKERS),
            get_context("fork" if sys.platform == "linux" else None),
            # Ctrl-C reaches the whole process group, and only the parent should report it.
            signal.signal,
            (signal.SIGINT, signal.SIG_IGN),
        )
        try:
            runs = {v: pool.submit(_run_one, self.log, v) for v in distinct}
            for done, run in enumerate(as_completed(runs.values()), start=1):
                run.result()
                progress(done, len(runs))
        finally:
            pool.shutdown(cancel_futures=True)
        return {variant: runs[variant.distinct].result() for variant in VARIANTS}

    def result_of(self, variant: Variant) -> Result:
        return measure(variant.applied_to(self.config.spec), self.feed)


def _run_one(log: Path | None, variant: Variant) -> Result:
    return Experiment(log).result_of(variant)
