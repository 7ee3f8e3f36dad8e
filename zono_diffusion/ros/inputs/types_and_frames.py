"""What the ROS installation knows of message types and frames."""

import re
from functools import cached_property, partial
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from zono_diffusion.decoding.field_paths import NUMBER, TEXT, Kind
from zono_diffusion.decoding.tf_tree import STATIC_TF_TOPIC, TF_TOPIC, TfTree
from zono_diffusion.decoding.transforms import Placement, Span
from zono_diffusion.errors import InputError, ZonoError
from zono_diffusion.phrases import near_match

# As in "double[36]", "string<8>" or "sequence<geometry_msgs/Point, 3>".
_ELEMENT = re.compile(r"(?:sequence<)?([\w/]*)")
# As tf2's own listener has them.
_TF = QoSProfile(depth=100)
_STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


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
    """The transform is not there yet. It often comes just after the message that needs it."""


class LiveFrames:
    """Listens to /tf and /tf_static, from the first message in another frame on."""

    def __init__(self, node: Node) -> None:
        self._node = node
        # Whether `lookup` raises TransformPendingError rather than give up.
        self.patient = False

    def lookup(self, outer: str, inner: str, span: Span) -> Placement | None:
        found = self._tree.lookup(outer, inner, span, 0)
        if found is None and self.patient:
            raise TransformPendingError
        return found

    @cached_property
    def _tree(self) -> TfTree:
        tree = TfTree(forgets=True)

        def take(is_static: bool, message: Any) -> None:
            for transform in message.transforms:
                tree.add(transform, 0, is_static)

        kind = message_class("tf2_msgs/msg/TFMessage")
        self._node.create_subscription(kind, TF_TOPIC, partial(take, False), _TF)
        self._node.create_subscription(kind, STATIC_TF_TOPIC, partial(take, True), _STATIC_TF)
        return tree
