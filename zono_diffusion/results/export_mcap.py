"""Writes pictures as an MCAP bag of markers, with the rosbags library, which needs no ROS."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import NANOSECONDS, to_stamp
from zono_diffusion.results.shapes import Form, Shape
from zono_diffusion.results.writer import seconds_text

TOPIC, _MARKERS = "/markers", "visualization_msgs/msg/MarkerArray"
_LAST_SECOND = 2**31 - 1


def write_mcap(folder: Path, frame: str, pictures: Iterable[tuple[int, list[Shape]]]) -> Path:
    """Makes the folder, and returns the .mcap file in it, which is whole by itself."""
    store = get_typestore(Stores.ROS2_JAZZY)
    messages = _Messages(store.types, frame)
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection(TOPIC, _MARKERS, typestore=store)
        for stamp, shapes in pictures:
            if not 0 <= stamp // NANOSECONDS <= _LAST_SECOND:
                limits = f"ROS stamps run from 0 to {_LAST_SECOND} s"
                raise InputError(f"the run has a set at {seconds_text(stamp)} s, but {limits}")
            message = store.types[_MARKERS]([messages.marker(stamp, shape) for shape in shapes])
            writer.write(connection, stamp, store.serialize_cdr(message, _MARKERS))
    return next(folder.glob("*.mcap"))


class _Messages:
    def __init__(self, types: dict[str, Any], frame: str) -> None:
        self._types, self._frame = types, frame
        nothing, no_bytes = self._header(0), np.zeros(0, dtype=np.uint8)
        self._unused = {
            "action": 0,
            "frame_locked": False,
            "colors": [],
            "texture_resource": "",
            "texture": types["sensor_msgs/msg/CompressedImage"](nothing, "", no_bytes),
            "uv_coordinates": [],
            "mesh_resource": "",
            "mesh_file": types["visualization_msgs/msg/MeshFile"]("", no_bytes),
            "mesh_use_embedded_materials": False,
        }

    def marker(self, stamp: int, shape: Shape) -> Any:
        types, points = self._types, np.zeros((len(shape.points), 3))
        points[:, : shape.points.shape[1]] = shape.points
        point = types["geometry_msgs/msg/Point"]
        upright = types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0)
        # RViz warns of a scale that the form does not use.
        used = {Form.TEXT: (0, 0, 1), Form.LINE_STRIP: (1, 0, 0), Form.LINE_LIST: (1, 0, 0)}
        scale = [shape.size * axis for axis in used.get(shape.form, (1, 1, 1))]
        # Viewers hold points as float32, so they are given from a pose beside them.
        offsets = [] if shape.form is Form.TEXT else (points - points[0]).tolist()
        lifetime = divmod(to_stamp(shape.seconds), NANOSECONDS)
        return types["visualization_msgs/msg/Marker"](
            header=self._header(stamp),
            ns=shape.group,
            id=shape.number,
            type=int(shape.form),
            pose=types["geometry_msgs/msg/Pose"](point(*points[0].tolist()), upright),
            scale=types["geometry_msgs/msg/Vector3"](*scale),
            color=types["std_msgs/msg/ColorRGBA"](*(*shape.colour, 1.0)[:4]),
            lifetime=types["builtin_interfaces/msg/Duration"](*lifetime),
            points=[point(*offset) for offset in offsets],
            text=shape.text,
            **self._unused,
        )

    def _header(self, stamp: int) -> Any:
        time = self._types["builtin_interfaces/msg/Time"](*divmod(stamp, NANOSECONDS))
        return self._types["std_msgs/msg/Header"](time, self._frame)
