"""What the ROS installation knows of message types and frames."""

import re
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.time import Time

from zono_diffusion.decoding.field_paths import NUMBER, TEXT, Kind
from zono_diffusion.decoding.transforms import Transform, transform_row
from zono_diffusion.errors import InputError, ZonoError
from zono_diffusion.phrases import near_match

# As in "double[36]", "string<8>" or "sequence<geometry_msgs/Point, 3>".
_ELEMENT = re.compile(r"(?:sequence<)?([\w/]*)")


def message_class(message_type: str) -> Any:
    package, name = message_type.split("/")[0], message_type.rsplit("/", 1)[-1]
    try:
        module = import_module(f"{package}.msg")
    except ImportError:
        cause = f"the package {package} is not installed, or its workspace is not sourced"
        raise InputError(f"cannot load {message_type}: {cause}") from None
    known = [key for key, value in vars(module).items() if hasattr(value, "SLOT_TYPES")]
    if name not in known:
        raise InputError(f"{package} has no message {name}{near_match(name, known)}")
    return getattr(module, name)


def installed_fields(message_type: str) -> dict[str, Kind]:
    fields = message_class(message_type).get_fields_and_field_types()
    return {name: _kind(text) for name, text in fields.items()}


def _kind(text: str) -> Kind:
    element = _ELEMENT.findall(text)[0]
    if "/" in element:
        name = element.replace("/", "/msg/")
    else:
        name = TEXT.name if "string" in element else NUMBER.name
    return Kind(name, array=text.startswith("sequence<") or text.endswith("]"))


class TransformPendingError(ZonoError):
    """tf2 does not have the transform yet. It often comes just after the message that needs it."""


class LiveFrames:
    """Asks tf2, where it is installed. It listens from the first message in another frame on."""

    def __init__(self, node: Node, frame: str) -> None:
        self._node, self._frame = node, frame
        # Whether `lookup` raises TransformPendingError rather than give up.
        self.patient = False

    def lookup(self, frame: str, stamp: int) -> Transform | None:
        if self._listener is None:
            return None
        from tf2_ros import TransformException

        try:
            found = self._listener.buffer.lookup_transform(
                self._frame, frame, Time(nanoseconds=stamp)
            )
        except TransformException:
            if self.patient:
                raise TransformPendingError from None
            return None
        return Transform.from_row(np.array(transform_row(found.transform)))

    @cached_property
    def _listener(self) -> Any:
        try:
            from tf2_ros import Buffer, TransformListener
        except ImportError:
            return None
        from rclpy.clock import JumpThreshold
        from rclpy.duration import Duration

        buffer = Buffer()
        # tf2 ignores transforms that are much older than those it holds.
        back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-1))
        self._on_jump = self._node.get_clock().create_jump_callback(
            back, post_callback=lambda _: buffer.clear()
        )
        return TransformListener(buffer, self._node)
