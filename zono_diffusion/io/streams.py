"""The topics that a configuration reads, and what each is for."""

from collections.abc import Iterable
from dataclasses import dataclass

from zono_diffusion.io.config import Config
from zono_diffusion.io.sources import Source
from zono_diffusion.io.topics import source_topic
from zono_diffusion.models.sensor import SensorModel

ODOMETRY, TRUTH = "odometry", "truth"
READING_TYPE, ODOMETRY_TYPE = "zono_diffusion/msg/Reading", "nav_msgs/msg/Odometry"


@dataclass(frozen=True, eq=False)
class Stream:
    """One sensor's readings of one target. Without a model, its odometry or its truth."""

    name: str
    target: str
    source: Source
    model: SensorModel | None = None

    @property
    def topic(self) -> str:
        return source_topic(self.name, self.source, self.target)

    @property
    def is_odometry(self) -> bool:
        return self.model is None and self.name == ODOMETRY

    @property
    def message_type(self) -> str | None:
        """None where it is left to the publisher or the bag."""
        if self.source.message_type or self.source.topic:
            return self.source.message_type
        return ODOMETRY_TYPE if self.is_odometry else READING_TYPE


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
    if source.topic and "{target}" not in source.topic and len(config.targets) > 1:
        raise source.error("topic", "there are several targets, so the topic needs {target}")
    if source.topic and "{target}" in source.topic and config.targets == ("",):
        raise source.error("topic", "{target} needs the key targets, a list of names")
    return [Stream(name, target, source, model) for target in config.targets]
