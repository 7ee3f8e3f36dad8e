"""Opens a ROS 2 or ROS 1 bag with the rosbags library, which needs no ROS."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from zono_diffusion.errors import InputError
from zono_diffusion.io.fields import NUMBER, TEXT, Kind

_SUFFIXES = (".mcap", ".db3", ".bag")
_MOST_LISTED = 40


def require_rosbags(path: Path) -> None:
    try:
        import rosbags.highlevel  # noqa: F401
    except ImportError:
        raise InputError(f"{path}: bags need the rosbags library: pip install rosbags") from None


def bag_parts(path: Path) -> list[Path]:
    """What to open, in order, if this is a bag. A folder with CSV files is a log."""
    if not path.is_dir():
        return [path] if path.suffix in _SUFFIXES else []
    entries = sorted(path.iterdir())
    if any(entry.name.lower() in ("ranges.csv", "measurements.csv") for entry in entries):
        return []
    if (path / "metadata.yaml").exists():
        return [path]
    return [entry for entry in entries if entry.suffix in _SUFFIXES and entry.is_file()]


class BagFile:
    """One open file, or a folder with its metadata.yaml. Topics start with a slash."""

    def __init__(self, path: Path, reader: Any) -> None:
        self._path, self._reader = path, reader
        self.types = {absolute(each.topic): each.msgtype for each in reader.connections}

    def fields(self, message_type: str) -> dict[str, Kind]:
        definitions = self._reader.typestore.fielddefs
        if message_type not in definitions:
            raise InputError(
                f"{self._path} does not describe {message_type}; convert it to MCAP with "
                "`ros2 bag convert` where that type is installed"
            )
        return {name: _kind(*field) for name, field in definitions[message_type][1]}

    def messages(
        self, topics: Collection[str], skip: Callable[[str], None]
    ) -> Iterator[tuple[str, int, Any]]:
        """Topic, record time and message. `skip` gets the topic of one that cannot be decoded."""
        from rosbags.highlevel import AnyReaderError

        wanted = [each for each in self._reader.connections if absolute(each.topic) in topics]
        if not wanted:
            return
        with _as_damage(self._path):
            for connection, time, data in self._reader.messages(wanted):
                topic = absolute(connection.topic)
                try:
                    if connection.msgtype != self.types[topic]:
                        raise AnyReaderError
                    message = self._reader.deserialize(data, connection.msgtype)
                except AnyReaderError:
                    skip(topic)
                else:
                    yield topic, time, message


@contextmanager
def open_bag(path: Path) -> Iterator[BagFile]:
    require_rosbags(path)
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    if not path.exists():
        raise InputError(f"{path}: no such file")
    # SQLite bags describe their types only since Iron, so one that does not is Humble's or older.
    fallback = get_typestore(Stores.ROS2_HUMBLE)
    with _as_damage(path):
        reader = AnyReader([path], default_typestore=fallback)
        reader.open()
    try:
        yield BagFile(path, reader)
    finally:
        reader.close()


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def listing(types: dict[str, str]) -> str:
    shown = [f"{topic} ({kind})" for topic, kind in sorted(types.items())[:_MOST_LISTED]]
    more = f" and {len(types) - len(shown)} more" if len(types) > len(shown) else ""
    return (", ".join(shown) or "no topics") + more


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
