"""Writes bags for the tests, from messages given as nested dictionaries, and reads them back."""

import dataclasses
import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.offline.recordings import read_recording

SECOND = 10**9
EPOCH = 1_700_000_000 * SECOND
FORMATS = ("mcap", "sqlite", "ros1")
RANGE, POINT = "sensor_msgs/msg/Range", "geometry_msgs/msg/PointStamped"
ODOMETRY, TF = "nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage"
NETWORK = "workspace: [[-9, 9], [-9, 9]]\nmotion: {speed: 1}\n"
ONE_RANGE = "nodes: {a: {sensor: {anchor: [0, 0], bound: 0.1, topic: /r}}}\n"
ONE_POINT = "nodes: {a: {sensor: {type: position, bound: 0.01, topic: /p}}}\n"
WITH_ODOMETRY, WITH_TRUTH = "odometry: {topic: /odom}\n", "truth: {topic: /mocap}\n"
_OWN_TYPES = {
    "uwb/msg/Tagged": "std_msgs/Header header\nuint16 anchor_id\nuint16 tag_id\nuint8 slot\n"
    "uint8 flags\nbool valid\nstring mode\nfloat32 quality\nfloat32 range",
    "eye/msg/Mark": "int32 id\ngeometry_msgs/PoseWithCovariance pose",
    "eye/msg/Marks": "std_msgs/Header header\neye/Mark[] marks",
    # The fields that the shipped settings read, and those beside them, as the drivers define them.
    "crazyflie_interfaces/msg/LogDataGeneric": "std_msgs/Header header\nuint32 timestamp\n"
    "float32[] values",
    "bitcraze_lps_estimator/msg/RangeArray": "float32[] ranges\nbool[] valid\nbool[] los",
    "nlink_parser/msg/LinktrackNode2": "uint8 role\nuint8 id\nfloat32 dis\nfloat32 rx_rssi",
    "nlink_parser/msg/LinktrackNodeframe2": "uint8 role\nuint8 id\nuint32 local_time\n"
    "LinktrackNode2[] nodes",
    "nlink_parser/msg/LinktrackTagframe0": "uint8 role\nuint8 id\nfloat32[8] dis_arr",
    "nlink_parser/msg/LinktrackTag": "uint8 role\nuint8 id\nfloat32[8] dis_arr",
    "nlink_parser/msg/LinktrackAnchorframe0": "uint8 role\nuint8 id\nLinktrackTag[] nodes",
    "gtec_msgs/msg/Ranging": "int16 anchorId\nint16 tagId\nint32 range\nint32 seq",
    "pozyx_ros_examples/msg/DeviceRange": "uint32 timestamp\nuint32 distance\nint16 RSS",
    "marvelmind_ros2_msgs/msg/BeaconDistance": "uint8 address_hedge\nuint8 address_beacon\n"
    "float64 distance_m",
    "marvelmind_ros2_msgs/msg/HedgePositionAddressed": "uint8 address\nint64 timestamp_ms\n"
    "float64 x_m\nfloat64 y_m\nfloat64 z_m\nuint8 flags",
    "dwm1001_ros_interfaces/msg/Anchor": "string id\ngeometry_msgs/Point location\nfloat64 dist",
    "dwm1001_ros_interfaces/msg/UWBMeas": "Anchor[] measurements",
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
        own = (get_types_from_msg(t, n) for n, t in _OWN_TYPES.items() if n not in store.fielddefs)
        store.register({name: fields for types in own for name, fields in types.items()})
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


def range_row(recorded, stamp, value=1.0, topic="/r"):
    return recorded, topic, RANGE, {"header": header(stamp), "range": value}


def point_row(recorded, stamp, point, frame="map", topic="/p"):
    return recorded, topic, POINT, {"header": header(stamp, frame), "point": xyz(*point)}


def facing(yaw):
    return xyz(0, 0, math.sin(yaw / 2), math.cos(yaw / 2))


def odometry_row(recorded, stamp, point, turn=None, speed=0, turn_rate=0):
    pose = {"pose": {"position": xyz(*point), "orientation": turn}}
    twist = {"twist": {"linear": xyz(speed), "angular": xyz(0, 0, turn_rate)}}
    message = {"header": header(stamp, "odom"), "pose": pose, "twist": twist}
    return recorded, "/odom", ODOMETRY, message


def tf_row(t, parent, child, shift, turn, topic="/tf"):
    transform = {"translation": xyz(*shift), "rotation": xyz(*turn.as_quat(canonical=True))}
    link = {"header": header(t, parent), "child_frame_id": child, "transform": transform}
    return t, topic, TF, {"transforms": [link]}


def configured(folder, text):
    (folder / "robot.yaml").write_text(NETWORK + text)
    return folder / "robot.yaml"


def read(folder, text, rows):
    bag = write_bag(folder / f"bag{len(list(folder.iterdir()))}", rows)
    return read_recording(bag, load_config(configured(folder, text)))


def seconds(series):
    return ((series.stamps - EPOCH) / SECOND).tolist()
