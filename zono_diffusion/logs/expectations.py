"""What a configuration knows that helps to read a log."""

from dataclasses import dataclass, field, replace

import numpy as np

from zono_diffusion.configuration.loader import Config
from zono_diffusion.decoding.source import Source
from zono_diffusion.logs.columns_option import row_test
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.tables.hints import Hints


@dataclass(frozen=True)
class Expectations:
    """The defaults are for a log without a configuration."""

    sources: dict[str, Source] = field(default_factory=dict)  # by sensor
    axes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of positions and poses
    longest_ranges: dict[str, float] = field(default_factory=dict)  # within the workspace
    targets: tuple[str, ...] = ("",)
    period: int = 0
    stepwise: bool = False  # the motion has states at the ticks only
    max_gap: float = OdometryBounds.max_gap

    @classmethod
    def of(cls, config: Config | None) -> "Expectations":
        if config is None:
            return cls()
        spec = config.spec
        axes: dict[str, tuple[str, ...]] = {
            name: ("x", "y", "yaw" if model.reads_angles else "z")[: model.size]
            for name, model in spec.sensors.items()
            if model.size in (2, 3)
        }
        low, high = spec.corners
        across = float(np.linalg.norm((high - low)[:3]))
        longest = {
            name: float(model.simulate(0.0, low, np.ones(1))[0]) + across
            for name, model in spec.sensors.items()
            if isinstance(model, RangeSensor)
        }
        odometry = getattr(spec.motion, "odometry", None) or OdometryBounds()
        return cls(
            config.sources,
            axes,
            longest,
            config.targets,
            spec.period_ns,
            spec.motion.discrete,
            odometry.max_gap,
        )

    def source_of(self, sensor: str) -> Source:
        return self.sources.get(sensor) or _DEFAULT_SOURCE

    def added_to(self, hints: Hints) -> Hints:
        """An export of a topic is read with the `where` and `stamp_step` that all sensors share."""
        sources = list(self.sources.values()) or [_DEFAULT_SOURCE]
        first, target = sources[0], self.targets[0]
        tests = [
            row_test(f"where {each}", str(each.path), each, target)._replace(required=False)
            for each in first.where
            if all(each in source.where for source in sources)
            and len(set(map(each.values_for, self.targets))) == 1
        ]
        doubt, step = hints.doubt, first.stamp_step
        if doubt is None and step is not None and all(s.stamp_step == step for s in sources):
            doubt = TimeDoubt.of_seconds(step / 2, step)
        return replace(hints, conditions=(*hints.conditions, *tests), doubt=doubt)

    def spellings(self) -> dict[str, str]:
        """The sensors by their names and topics."""
        topics = {
            source.topic.replace("{sensor}", name): name
            for name, source in self.sources.items()
            if source.topic and source.id is None
        }
        return topics | {name: name for name in self.sources}

    def by_id(self) -> dict[str, str]:
        """The sensors by the ids that their messages carry, where those are unique."""
        ids = [source.id for source in self.sources.values()]
        unique = len({*ids} - {None}) == len(ids) - ids.count(None)
        named = {s.id: name for name, s in self.sources.items() if s.id and unique}
        return {} if named.keys() & self.sources.keys() else named


_DEFAULT_SOURCE = Source()
