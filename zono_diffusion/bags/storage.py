"""Opens one file of a ROS 2 or ROS 1 bag with the rosbags library, which needs no ROS."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from zono_diffusion.bags import copies
from zono_diffusion.bags.definitions import field_kinds, type_store
from zono_diffusion.bags.scanning import MCAP_MAGIC, ROS1_MAGIC, Channel, Record, scan, zstd
from zono_diffusion.decoding.field_paths import Kind
from zono_diffusion.decoding.stamp_reader import LAST_STAMP
from zono_diffusion.errors import InputError

_MOST_LISTED = 40
_UNREADABLE = "cannot read this bag: "
_SQLITE_MAGIC, _ZSTD_MAGIC = b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"
_NO_BAGS = {
    b"version https://git-lfs": "it is a Git LFS pointer; fetch the bag with `git lfs pull`",
    b"#ROS": "it is a ROS 1 bag of a format before 2.0; convert it with `rosbag fix`",
    b"": "it is no MCAP, SQLite or ROS 1 file",
}


class _Contents(NamedTuple):
    counts: Mapping[Channel, int]
    # Gives at least the records of these channels.
    records: Callable[[Collection[Channel]], Iterator[Record]]
    is_cut_off: bool = False


def require_rosbags(path: Path) -> None:
    try:
        import rosbags.rosbag2  # noqa: F401
    except ImportError:
        raise InputError(f"{path}: bags need the rosbags library: pip install rosbags") from None


class BagFile:
    """One open file. Topics start with a slash.

    Only the types that are asked for are parsed, so an odd one on another topic does no harm.
    """

    def __init__(self, path: Path, contents: _Contents) -> None:
        self._path, self._contents = path, contents
        self.is_cut_off = contents.is_cut_off
        self.types = {absolute(each.topic): each.message_type for each in contents.counts}
        self.counts: Counter[str] = Counter()
        for channel, count in contents.counts.items():
            self.counts[absolute(channel.topic)] += count
        self._stores: dict[str, Any] = {}
        self._definitions: dict[str, Any] = {}

    def fields(self, message_type: str) -> dict[str, Kind]:
        """Of a topic's type, or of one that lies inside a type that was asked for before."""
        if message_type in self.types.values():
            self._store(message_type)
        if message_type not in self._definitions:
            raise InputError(f"{self._path} does not describe {message_type}")
        return field_kinds(self._definitions[message_type])

    def messages(
        self, topics: Collection[str], skip: Callable[[str], None]
    ) -> Iterator[tuple[str, int, Any]]:
        """Topic, record time and message. `skip` gets the topic of one that cannot be decoded."""
        from rosbags.serde import SerdeError

        wanted = {
            channel: (topic, self._deserializer(channel))
            for channel in self._contents.counts
            if (topic := absolute(channel.topic)) in topics
        }
        if not wanted:
            return
        with _as_damage(self._path):
            for channel, time, data in self._contents.records(wanted):
                if channel not in wanted:
                    continue
                topic, deserialize = wanted[channel]
                if channel.message_type != self.types[topic] or not 0 <= time < LAST_STAMP:
                    skip(topic)
                    continue
                try:
                    yield topic, time, deserialize(data)
                except (SerdeError, zstd().ZstdError):
                    skip(topic)

    def _deserializer(self, channel: Channel) -> Callable[[bytes], Any]:
        store, kind = self._store(channel.message_type), channel.message_type
        if channel.is_ros1:
            return lambda data: store.deserialize_ros1(data, kind)
        # A bag can compress each message, and CDR never begins as zstd does.
        return lambda data: store.deserialize_cdr(
            zstd().decompress(data) if data[:4] == _ZSTD_MAGIC else data, kind
        )

    def _store(self, message_type: str) -> Any:
        if message_type not in self._stores:
            channels = (each for each in self._contents.counts if each.message_type == message_type)
            with _as_damage(self._path):
                store = type_store(max(channels, key=lambda each: bool(each.definition)))
            if message_type not in store.fielddefs:
                raise InputError(
                    f"{self._path} does not describe {message_type}; "
                    "source the workspace that has this type, and run this again"
                )
            self._stores[message_type] = store
            self._definitions |= store.fielddefs
        return self._stores[message_type]


@contextmanager
def open_bag(path: Path) -> Iterator[BagFile]:
    """Takes one of `bag_parts`."""
    require_rosbags(path)
    if not path.exists():
        raise InputError(f"{path}: no such file")
    with ExitStack() as stack:
        with _as_damage(path):
            contents = _contents(path, Path(stack.enter_context(TemporaryDirectory())), stack)
        yield BagFile(path, contents)


def open_each(parts: list[Path], notes: list[str]) -> Iterator[BagFile]:
    """Adds a note for each part that is cut off or unreadable. If none can be read, it raises."""
    faults = []
    for part in parts:
        with ExitStack() as stack:
            try:
                bag = stack.enter_context(open_bag(part))
            except InputError as fault:
                faults.append(fault)
                cause = str(fault).removeprefix(f"{part}: ").removeprefix(_UNREADABLE)
                notes.append(f"{part.name} is left out: {cause}")
                continue
            if bag.is_cut_off:
                notes.append(f"{part.name} was cut off; its whole messages are used")
            yield bag
    if len(faults) == len(parts):
        raise faults[0]


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def listing(types: dict[str, str]) -> str:
    shown = [f"{topic} ({kind})" for topic, kind in sorted(types.items())[:_MOST_LISTED]]
    more = f" and {len(types) - len(shown)} more" if len(types) > len(shown) else ""
    return (", ".join(shown) or "no topics") + more


def _contents(original: Path, scratch: Path, stack: ExitStack) -> _Contents:
    """The first bytes tell the format, whatever the file's name and the metadata say."""
    from rosbags import rosbag1
    from rosbags.rosbag2.storage_mcap import McapReader
    from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

    path = original
    if _beginning(path).startswith(_ZSTD_MAGIC):
        path, original = copies.unpacked(path, scratch), original.with_suffix("")
    start = _beginning(path)
    if start.startswith(_SQLITE_MAGIC):
        path = copies.with_journal(path, original, scratch)
        if not copies.is_short(path) and _opens(reader := Sqlite3Reader(path), stack):
            return _indexed(reader)
        if _opens(reader := Sqlite3Reader(copies.whole_rows(path, scratch)), stack):
            return _cut_off(_indexed(reader))
        raise ValueError("it was cut off or damaged before its first message")
    if start.startswith(ROS1_MAGIC):
        if _opens(old := rosbag1.Reader(path), stack):
            return _indexed(old, is_ros1=True)
        return _cut_off(_scanned(path))
    if start.startswith(MCAP_MAGIC):
        # Without an index of its messages, the library gives none or minds their order.
        if _opens(mcap := McapReader(path), stack) and any(c.channel_count for c in mcap.chunks):
            return _indexed(mcap)
        return _scanned(path) if _ends_with(path, MCAP_MAGIC) else _cut_off(_scanned(path))
    causes = (cause for magic, cause in _NO_BAGS.items() if start.startswith(magic))
    raise ValueError(next(causes) if start else "it is empty")


def _opens(reader: Any, stack: ExitStack) -> bool:
    try:
        reader.open()
    except Exception:  # noqa: BLE001
        return False
    stack.callback(reader.close)
    return True


def _indexed(reader: Any, is_ros1: bool = False) -> _Contents:
    channels, counts = {}, Counter[Channel]()
    for each in reader.connections:
        text, is_idl = each.msgdef.data, each.msgdef.format.name == "IDL"
        channels[each.id] = Channel(each.topic, each.msgtype, text, is_idl, is_ros1)
        counts[channels[each.id]] += each.msgcount

    def records(wanted: Collection[Channel]) -> Iterator[Record]:
        connections = [each for each in reader.connections if channels[each.id] in wanted]
        return ((channels[c.id], time, data) for c, time, data in reader.messages(connections))

    return _Contents(counts, records)


def _scanned(path: Path) -> _Contents:
    return _Contents(Counter(channel for channel, *_ in scan(path)), lambda _: scan(path))


def _cut_off(contents: _Contents) -> _Contents:
    if not any(contents.counts.values()):
        raise ValueError("it was cut off before its first whole message")
    return contents._replace(is_cut_off=True)


def _beginning(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)


def _ends_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        file.seek(path.stat().st_size - len(magic))
        return file.tell() > 0 and file.read() == magic


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    # Damage surfaces as the errors of whichever parser or decompressor meets it.
    except Exception as error:  # noqa: BLE001
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        if type(error) is not ValueError and not isinstance(error, OSError):
            cause = f"it is damaged ({cause})"
        raise InputError(f"{path}: {_UNREADABLE}{cause}") from None
