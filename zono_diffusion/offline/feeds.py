"""The input of a run, from a simulated target or a recording."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

from zono_diffusion.configuration.loader import Config
from zono_diffusion.limits import MAX_TICKS
from zono_diffusion.offline.frames import Frame
from zono_diffusion.offline.recordings import read_recording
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


def log_feed(config: Config, path: Path, columns: Sequence[str] = ()) -> Feed:
    replay = match_log(config, read_recording(path, config, columns))
    about = {"log": str(path), "notes": replay.notes}
    return Feed(replay.frames, replay.ticks, replay.start, about, replay.notes)
