"""The topics that a configuration reads, and what each is for."""

from collections.abc import Iterable

from zono_diffusion.configuration.loader import Config
from zono_diffusion.decoding.source import Source
from zono_diffusion.decoding.stream import ODOMETRY, Stream
from zono_diffusion.models.sensor import SensorModel


def input_streams(config: Config, sensors: Iterable[str]) -> list[Stream]:
    """Those of these sensors and of any odometry, for every target."""
    models = config.spec.sensors
    streams = [s for n in sensors for s in per_target(config, n, config.sources[n], models[n])]
    return streams + per_target(config, ODOMETRY, config.odometry_source)


def per_target(
    config: Config, name: str, source: Source | None, model: SensorModel | None = None
) -> list[Stream]:
    if source is None:
        return []
    source.check_targets(config.targets)
    return [Stream(name, target, source, model) for target in config.targets]
