"""Opens a ROS 2 or ROS 1 bag with the rosbags library, which needs no ROS."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from zono_diffusion.decoding.decoder import LAST_STAMP
from zono_diffusion.decoding.field_paths import NUMBER, TEXT, Kind
from zono_diffusion.errors import InputError

_SUFFIXES = (".mcap", ".db3", ".bag")
_MOST_LISTED = 40
_IDL_HEADING = re.compile(r"^=+\nIDL: .*$", re.MULTILINE)


def require_rosbags(path: Path) -> None:
    try:
        import rosbags.rosbag2  # noqa: F401
    except ImportError:
        raise InputError(f"{path}: bags need the rosbags library: pip install rosbags") from None


def bag_parts(path: Path) -> list[Path]:
    """What to open, in order, if this is a bag. A folder with CSV files is a log."""
    if path.name == "metadata.yaml" and path.is_file():
        return [path.parent]
    if not path.is_dir():
        return [path] if path.suffix in _SUFFIXES else []
    entries = sorted(path.iterdir())
    if any(entry.name.lower() in ("ranges.csv", "measurements.csv") for entry in entries):
        return []
    if (path / "metadata.yaml").exists():
        return [path]
    return [entry for entry in entries if entry.suffix in _SUFFIXES and entry.is_file()]


class BagFile:
    """One open file, or a folder with its metadata.yaml. Topics start with a slash.

    Only the types that are asked for are parsed, so an odd one on another topic does no harm.
    """

    def __init__(self, path: Path, reader: Any) -> None:
        self._path, self._reader = path, reader
        self.types = {absolute(each.topic): each.msgtype for each in reader.connections}
        self._stores: dict[str, Any] = {}
        self._definitions: dict[str, Any] = {}

    def fields(self, message_type: str) -> dict[str, Kind]:
        """Of a topic's type, or of one that lies inside a type that was asked for before."""
        if message_type in self.types.values():
            self._store(message_type)
        return field_kinds(self._definitions[message_type])

    def messages(
        self, topics: Collection[str], skip: Callable[[str], None]
    ) -> Iterator[tuple[str, int, Any]]:
        """Topic, record time and message. `skip` gets the topic of one that cannot be decoded."""
        from rosbags.serde import SerdeError

        wanted = [each for each in self._reader.connections if absolute(each.topic) in topics]
        if not wanted:
            return
        method = "deserialize_ros1" if _is_ros1(self._path) else "deserialize_cdr"
        decode = {each.msgtype: getattr(self._store(each.msgtype), method) for each in wanted}
        with _as_damage(self._path):
            for connection, time, data in self._reader.messages(wanted):
                topic, kind = absolute(connection.topic), connection.msgtype
                if kind != self.types[topic] or not 0 <= time < LAST_STAMP:
                    skip(topic)
                    continue
                try:
                    yield topic, time, decode[kind](data, kind)
                except SerdeError:
                    skip(topic)

    def _store(self, message_type: str) -> Any:
        if message_type not in self._stores:
            with _as_damage(self._path):
                store = _type_store(message_type, self._reader.connections)
            if message_type not in store.fielddefs:
                raise InputError(
                    f"{self._path} does not describe {message_type}; convert it to MCAP with "
                    "`ros2 bag convert` where that type is installed"
                )
            self._stores[message_type] = store
            self._definitions |= store.fielddefs
        return self._stores[message_type]


@contextmanager
def open_bag(path: Path) -> Iterator[BagFile]:
    require_rosbags(path)
    from rosbags import rosbag1, rosbag2

    if not path.exists():
        raise InputError(f"{path}: no such file")
    with _as_damage(path):
        reader = rosbag1.Reader(path) if _is_ros1(path) else rosbag2.Reader(path)
        reader.open()
    try:
        yield BagFile(path, reader)
    finally:
        reader.close()


def field_kinds(definition: Any) -> dict[str, Kind]:
    """Takes an entry of a type store's `fielddefs`."""
    return {name: _kind(*field) for name, field in definition[1]}


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def listing(types: dict[str, str]) -> str:
    shown = [f"{topic} ({kind})" for topic, kind in sorted(types.items())[:_MOST_LISTED]]
    more = f" and {len(types) - len(shown)} more" if len(types) > len(shown) else ""
    return (", ".join(shown) or "no topics") + more


def _is_ros1(path: Path) -> bool:
    return path.suffix == ".bag" and not path.is_dir()


def _type_store(message_type: str, connections: list[Any]) -> Any:
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    given = (each.msgdef for each in connections if each.msgtype == message_type)
    definition = next((each for each in given if each.data), None)
    if definition is None:
        # Bags describe their types since Iron, so one that does not is Humble's or older.
        return get_typestore(Stores.ROS2_HUMBLE)
    types: dict[str, Any] = {}
    if definition.format.name == "IDL":
        for text in filter(str.strip, _IDL_HEADING.split(definition.data)):
            types |= get_types_from_idl(text)
    else:
        types = get_types_from_msg(definition.data, message_type)
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return store


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    # Damage surfaces as the errors of whichever parser or decompressor meets it.
    except Exception as error:  # noqa: BLE001
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path}: cannot read this bag: {cause} (if its recording was cut off, try "
            "`mcap recover`, `ros2 bag reindex` or `rosbag reindex`)"
        ) from None


def _kind(node: Any, detail: Any) -> Kind:
    if node.name == "NAME":
        return Kind(detail)
    if node.name == "BASE":
        return TEXT if "string" in detail[0] else NUMBER
    return Kind(_kind(*detail[0]).name, array=True)
