"""Where readings come from: the same settings serve a live topic and a bag."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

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
    # The keys as the configuration gives them.
    section: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    # Words an error about one of these keys, with its place in the configuration.
    blame: Callable[[str, object], InputError] | None = field(
        default=None, compare=False, repr=False
    )

    def error(self, key: str, cause: object) -> InputError:
        """Names the key's place in the configuration, or the source's if the key is not given."""
        return self.blame(key, cause) if self.blame else InputError(str(cause))
