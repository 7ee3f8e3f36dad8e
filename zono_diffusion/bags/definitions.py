"""Message types for the rosbags library, from a bag's own text or from a sourced workspace."""

import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from zono_diffusion.bags.scanning import Channel
from zono_diffusion.decoding.field_paths import NUMBER, TEXT, Kind

_IDL_HEADING = re.compile(r"^=+\nIDL: .*$", re.MULTILINE)
_TYPE = re.compile(r"\w+/msg/\w+", re.ASCII)


def type_store(channel: Channel) -> Any:
    """A store that has the channel's type, unless that is described nowhere."""
    from rosbags.typesys import Stores, get_typestore

    if channel.definition:
        return _described(channel.message_type, channel.definition, channel.is_idl)
    # Bags describe their types since Iron, so one that does not is Humble's or older.
    store = get_typestore(Stores.ROS2_HUMBLE)
    store.register(_installed(channel.message_type, store))
    return store


def field_kinds(definition: Any) -> dict[str, Kind]:
    """Takes an entry of a type store's `fielddefs`."""
    return {name: _kind(*field) for name, field in definition[1]}


@lru_cache(maxsize=64)
def _described(message_type: str, definition: str, is_idl: bool) -> Any:
    """Parsing is slow, and every part of a bag has the same text."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    types: dict[str, Any] = {}
    if is_idl:
        for text in filter(str.strip, _IDL_HEADING.split(definition)):
            types |= get_types_from_idl(text)
    else:
        types = get_types_from_msg(definition, message_type)
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return store


def _installed(message_type: str, store: Any) -> dict[str, Any]:
    """The type and those inside it that the store lacks, or nothing if one is not installed."""
    from rosbags.typesys import get_types_from_msg

    types: dict[str, Any] = {}
    prefixes = [each for each in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if each]
    wanted = {message_type}
    while missing := wanted - {NUMBER.name, TEXT.name, *types, *store.fielddefs}:
        name = missing.pop()
        files = [Path(prefix, "share", f"{name}.msg") for prefix in prefixes]
        if not (_TYPE.fullmatch(name) and (file := next(filter(Path.is_file, files), None))):
            return {}
        types |= get_types_from_msg(file.read_text("utf-8"), name)
        wanted |= {kind.name for kind in field_kinds(types[name]).values()}
    return types


def _kind(node: Any, detail: Any) -> Kind:
    if node.name == "NAME":
        return Kind(detail)
    if node.name == "BASE":
        return TEXT if "string" in detail[0] else NUMBER
    return Kind(_kind(*detail[0]).name, array=True)
