"""Writes bags for the tests, from messages given as nested dictionaries."""

import dataclasses

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

SECOND = 10**9
EPOCH = 1_700_000_000 * SECOND
FORMATS = ("mcap", "sqlite", "ros1")
_OWN_TYPES = {
    "uwb/msg/Anchor": "uint16 id\nint32 distance_mm\nstring label",
    "uwb/msg/Scan": "uint64 time_us\nuwb/Anchor[] anchors",
    "uwb/msg/Table": "std_msgs/Header header\nuint8[] ids\nfloat32[] ranges",
    "uwb/msg/Fix": "std_msgs/Header header\nfloat64 east\nfloat64 north",
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "zono_diffusion/msg/Reading": "std_msgs/Header header\nfloat64[] values",
}
_stores = {}


def type_store(form="mcap"):
    kind = {"ros1": Stores.ROS1_NOETIC, "humble": Stores.ROS2_HUMBLE}.get(form, Stores.ROS2_JAZZY)
    if kind not in _stores:
        store = _stores[kind] = get_typestore(kind)
        for name, text in _OWN_TYPES.items():
            if name not in store.fielddefs:
                store.register(get_types_from_msg(text, name))
    return _stores[kind]


def header(seconds, frame=""):
    """Seconds after EPOCH, or None for a stamp of zero."""
    sec, nanosec = divmod(0 if seconds is None else EPOCH + round(seconds * SECOND), SECOND)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def xyz(*numbers):
    return dict(zip("xyzw", numbers, strict=False))


def build(kind, given=None, form="mcap"):
    """A message of the rosbags library. What is not given is zero."""
    store, given = type_store(form), given or {}

    def field(node, detail, value):
        if node.name == "NAME":
            return build(detail, value, form)
        if node.name == "BASE":
            return value if value is not None else "" if detail[0] == "string" else 0
        element, size = detail
        items = [None] * size * (node.name == "ARRAY") if value is None else value
        items = [field(*element, item) for item in items]
        is_number = element[0].name == "BASE" and element[1][0] != "string"
        return np.array(items, dtype=element[1][0]) if is_number else items

    fields = store.fielddefs[kind][1]
    assert set(given) <= {each.name for each in dataclasses.fields(store.types[kind])}
    return store.types[kind](**{name: field(*about, given.get(name)) for name, about in fields})


def write_bag(path, rows, form="mcap"):
    """Rows are seconds after EPOCH, topic, type and message. Returns the bag's path."""
    store = type_store(form)
    if form == "ros1":
        path = path.with_suffix(".bag")
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin.MCAP if form == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        serialize = store.serialize_cdr
    connections = {}
    with writer:
        for seconds, topic, kind, message in sorted(rows, key=lambda row: row[0]):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            raw = isinstance(message, bytes)
            data = message if raw else serialize(build(kind, message, form), kind)
            writer.write(connections[topic], EPOCH + round(seconds * SECOND), data)
    return path
