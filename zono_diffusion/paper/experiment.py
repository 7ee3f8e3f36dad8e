"""Runs every variant on the paper's system, on all cores."""

import os
import signal
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import cache, cached_property
from multiprocessing import get_context
from pathlib import Path

from zono_diffusion.bundled import bundled_path
from zono_diffusion.configuration.loader import Config, load_config
from zono_diffusion.errors import InputError
from zono_diffusion.offline.feeds import Feed, log_feed, simulated_feed
from zono_diffusion.paper.measure import SETTLING_TICKS, Result, measure
from zono_diffusion.paper.variants import Variant, variants_for
from zono_diffusion.phrases import quoted

# The tables fix the graph and the ablations, and the exact set needs linear sensors in the plane.
ADJUSTABLE_KEYS = (
    *("estimator", "max_generators", "steps", "seed"),
    *("simulation.noise", "motion.Q", "sensor_defaults.bound"),
)
_MOST_WORKERS = 8


@dataclass(frozen=True)
class Experiment:
    """A log of the paper's system, or else a simulation of it."""

    log: Path | None = None
    overrides: tuple[str, ...] = ()

    @cached_property
    def config(self) -> Config:
        for override in self.overrides:
            if override.partition("=")[0].strip().lower() not in map(str.lower, ADJUSTABLE_KEYS):
                keys = ", ".join(ADJUSTABLE_KEYS)
                raise InputError(f"--set {quoted(override)}: the paper's tables take only {keys}")
        return load_config(bundled_path("config/rotating_target.yaml"), self.overrides)

    @cached_property
    def feed(self) -> Feed:
        feed = simulated_feed(self.config) if self.log is None else log_feed(self.config, self.log)
        if feed.ticks <= SETTLING_TICKS:
            raise InputError(
                f"{self.log or 'the simulation'} has {feed.ticks} steps, and the tables leave "
                f"out the first {SETTLING_TICKS}"
            )
        return feed

    def run(self, progress: Callable[[int, int], None]) -> dict[Variant, Result]:
        """Calls `progress` with the number of runs that are done, and of all."""
        variants = variants_for(self.config.spec)
        distinct = dict.fromkeys(variant.distinct for variant in variants)
        pool = ProcessPoolExecutor(
            min(os.cpu_count() or 1, _MOST_WORKERS),
            get_context("fork" if sys.platform == "linux" else None),
            # Ctrl-C reaches the whole process group, and only the parent should report it.
            signal.signal,
            (signal.SIGINT, signal.SIG_IGN),
        )
        try:
            runs = {v: pool.submit(_run_one, self.log, self.overrides, v) for v in distinct}
            for done, run in enumerate(as_completed(runs.values()), start=1):
                run.result()
                progress(done, len(runs))
        finally:
            pool.shutdown(cancel_futures=True)
        return {variant: runs[variant.distinct].result() for variant in variants}


def _run_one(log: Path | None, overrides: tuple[str, ...], variant: Variant) -> Result:
    experiment = _experiment(log, overrides)
    return measure(variant.applied_to(experiment.config.spec), experiment.feed)


# A feed cannot be pickled, so each worker reads its own, once.
_experiment = cache(Experiment)
