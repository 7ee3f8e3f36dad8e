"""Where readings come from: the same settings serve a live topic and a bag."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from zono_diffusion.decoding.conditions import Condition
from zono_diffusion.decoding.field_paths import FieldPath
from zono_diffusion.decoding.transforms import Transform
from zono_diffusion.errors import InputError

ARRIVAL = FieldPath.parse("arrival")


@dataclass(frozen=True)
class Source:
    """What is None or empty follows from the sensor's name or the type of its messages."""

    topic: str | None = None  # may hold {sensor} and {target}
    message_type: str | None = None
    value: tuple[FieldPath, ...] = ()
    unit: float = 1.0  # in metres or radians
    id_field: FieldPath | None = None
    id: str | None = None
    stamp: FieldPath | None = None
    stamp_unit: float = 1.0  # in seconds
    latency: float = 0.1
    transform: tuple[str, Transform] | None = field(default=None, compare=False)
    delay: float = 0.0  # by how many seconds the stamps lag the measurement
    stamp_step: float | None = None  # the resolution of the stamps, in seconds
    where: tuple[Condition, ...] = ()
    keep_repeats: bool = field(default=False, compare=False)
    datum: tuple[float, ...] | None = None  # latitude, longitude and perhaps altitude
    robot_frame: str = "base_link"
    request: str | None = field(default=None, compare=False)  # a service that asks for a reading
    # The keys as the configuration gives them.
    section: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    # Words an error about one of these keys, with its place in the configuration.
    blame: Callable[[str, object], InputError] | None = field(
        default=None, compare=False, repr=False
    )

    def error(self, key: str, cause: object) -> InputError:
        """Names the key's place in the configuration, or the source's if the key is not given."""
        return self.blame(key, cause) if self.blame else InputError(str(cause))

    def check_targets(self, targets: Sequence[str]) -> None:
        """Raises InputError unless each target gets messages of its own."""
        try:
            picks = {tuple(each.values_for(t) for each in self.where) for t in targets}
        except InputError as fault:
            raise self.error("where", fault) from None
        if self.topic and "{target}" not in self.topic and len(picks) < len(targets):
            cause = "there are several targets, so the topic needs {target}, or where a value each"
            raise self.error("topic", cause)
        if self.topic and "{target}" in self.topic and tuple(targets) == ("",):
            raise self.error("topic", "{target} needs the key targets, a list of names")
