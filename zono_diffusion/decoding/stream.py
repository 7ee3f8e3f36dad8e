"""One topic's readings, and what they are for."""

from dataclasses import dataclass

from zono_diffusion.decoding.source import Source
from zono_diffusion.decoding.topic_names import source_topic
from zono_diffusion.models.bearing_sensor import BearingSensor
from zono_diffusion.models.pose_sensor import PoseSensor
from zono_diffusion.models.position_sensor import PositionSensor
from zono_diffusion.models.range_sensor import RangeSensor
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
    def gives_position(self) -> bool:
        return self.model is None or isinstance(self.model, PositionSensor | PoseSensor)

    @property
    def sees_landmark(self) -> bool:
        return isinstance(self.model, RangeSensor | BearingSensor)

    @property
    def id(self) -> str:
        """What `id_field` has to hold. The sensor a1_bearing sees the landmark a1."""
        suffix = "_bearing" if isinstance(self.model, BearingSensor) else ""
        return self.source.id or self.name.removesuffix(suffix)

    @property
    def message_type(self) -> str | None:
        """None where it is left to the publisher or the bag."""
        if self.source.message_type or self.source.topic:
            return self.source.message_type
        return ODOMETRY_TYPE if self.is_odometry else READING_TYPE
