"""Runs a configuration offline, on a simulated target or a log."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

from zono_diffusion.evaluation.recorder import Recorder
from zono_diffusion.io.bags import read_recording
from zono_diffusion.io.config import Config
from zono_diffusion.io.results import ResultWriter
from zono_diffusion.limits import MAX_TICKS
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.frames import Frame
from zono_diffusion.offline.network import Network
from zono_diffusion.offline.replay import match_log
from zono_diffusion.offline.simulation import simulate


@dataclass(frozen=True)
class Feed:
    """The input of a run. `frames` gives one target's, the same each time it is called."""

    frames: Callable[[str], Iterator[Frame]]
    ticks: int
    # What the log's clock shows at tick 0.
    start: int = 0
    about: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # The network that these frames need offline, if not the configuration's.
    spec: NetworkSpec | None = None

    def by_tick(self, targets: Iterable[str]) -> Iterator[tuple[Frame, ...]]:
        """Each tick's frames, in the order of the targets."""
        return islice(zip(*map(self.frames, targets), strict=False), self.ticks)


def simulated_feed(config: Config) -> Feed:
    def frames(target: str) -> Iterator[Frame]:
        return simulate(config.spec, config.simulation, config.targets.index(target))

    # Drawn once here, so that a sensor that cannot be simulated is refused before anything starts.
    next(frames(config.targets[0]))
    return Feed(frames, config.simulation.steps, about={"seed": config.simulation.seed})


def endless_feed(config: Config) -> Feed:
    """A live simulation, which `steps` does not end."""
    return replace(simulated_feed(config), ticks=MAX_TICKS)


def log_feed(config: Config, path: Path) -> Feed:
    replay = match_log(config, read_recording(path, config))
    about = {"log": str(path), "notes": replay.notes}
    return Feed(replay.frames, replay.ticks, replay.start, about, replay.notes, replay.spec)


def recorder_for(config: Config, feed: Feed, out: Path | None, overwrite: bool = False) -> Recorder:
    writer = None if out is None else ResultWriter(out, feed.start, overwrite)
    return Recorder(config, writer, {"config": str(config.path), **feed.about})


def run_offline(
    config: Config, feed: Feed, recorder: Recorder, after_tick: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    """Returns the summary. It is written also if the run is interrupted, marked incomplete."""
    spec = feed.spec or config.spec
    networks = {target: Network(spec, config.faults, target) for target in config.targets}
    health = {name: [net.health[name] for net in networks.values()] for name in config.spec.by_name}
    complete = False
    try:
        for frames in feed.by_tick(config.targets):
            for (target, network), frame in zip(networks.items(), frames, strict=True):
                recorder.add_frame(target, frame)
                for estimate in network.play(frame):
                    recorder.add_estimate(estimate)
            after_tick()
        complete = True
    finally:
        summary = recorder.finish(health, complete)
    return summary
