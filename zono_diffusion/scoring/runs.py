"""Runs a configuration offline, on a simulated target or a log."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from zono_diffusion.configuration.loader import Config
from zono_diffusion.offline.feeds import Feed
from zono_diffusion.offline.network import Network
from zono_diffusion.results.writer import ResultWriter
from zono_diffusion.scoring.recorder import Recorder

_TICKS_PER_LOOK = 10


def recorder_for(config: Config, feed: Feed, out: Path | None, overwrite: bool = False) -> Recorder:
    writer = None if out is None else ResultWriter(out, feed.start, overwrite)
    return Recorder(config, writer, {"config": str(config.path), **feed.about})


def run_offline(
    config: Config, feed: Feed, recorder: Recorder, after_tick: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    """Returns the summary. It is written also if the run is interrupted, marked incomplete."""
    spec = config.spec
    networks = {target: Network(spec, config.faults, target) for target in config.targets}
    health = {name: [net.health[name] for net in networks.values()] for name in spec.by_name}
    complete = False
    try:
        for frames in feed.by_tick(config.targets):
            for (target, network), frame in zip(networks.items(), frames, strict=True):
                recorder.add_frame(target, frame)
                for estimate in network.play(frame):
                    recorder.add_estimate(estimate)
            if recorder.ticks % _TICKS_PER_LOOK == 0:
                recorder.watch(health)
            after_tick()
        complete = True
    finally:
        summary = recorder.finish(health, complete)
    return summary
