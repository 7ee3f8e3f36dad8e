"""Writes a run as an MCAP bag of markers, with the rosbags library, which needs no ROS."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import NANOSECONDS, to_stamp
from zono_diffusion.results.reader import RunFolder, SetRecord
from zono_diffusion.results.shapes import PATH_POINTS, Painter, Shape
from zono_diffusion.results.writer import seconds_text

TOPIC, _MARKERS = "/markers", "visualization_msgs/msg/MarkerArray"
_LAST_SECOND = 2**31 - 1


def write_mcap(folder: Path, run: RunFolder, sets: Iterable[SetRecord]) -> Path:
    """Makes the folder, and returns the .mcap file in it, which is whole by itself."""
    store = get_typestore(Stores.ROS2_JAZZY)
    messages = _Messages(store.types, run.summary["scene"]["frame"])
    writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection(TOPIC, _MARKERS, typestore=store)
        for stamp, shapes in _pictures(run, sets):
            if not 0 <= stamp // NANOSECONDS <= _LAST_SECOND:
                limits = f"ROS stamps run from 0 to {_LAST_SECOND} s"
                raise InputError(f"the run has a set at {seconds_text(stamp)} s, but {limits}")
            message = store.types[_MARKERS]([messages.marker(stamp, shape) for shape in shapes])
            writer.write(connection, stamp, store.serialize_cdr(message, _MARKERS))
    return next(folder.glob("*.mcap"))


def _pictures(run: RunFolder, sets: Iterable[SetRecord]) -> Iterator[tuple[int, list[Shape]]]:
    """The scene is repeated each second, so that a player can start anywhere."""
    scene, truths, second = run.summary["scene"], run.truth().values(), None
    space = int(scene["position_size"])
    painter = Painter(scene["workspace"], space, run.summary["period"])
    indices = {name: index for index, name in enumerate(run.summary["nodes"])}
    fixed = list(painter.network(scene))
    for index, (name, corners) in enumerate(scene["zones"].items()):
        fixed += painter.zone(index, name, np.array(corners, dtype=np.float64), None)
    for stamp, records in groupby(sets, attrgetter("stamp")):
        shapes = [s for r in records for s in painter.estimate(r, r.target, indices[r.node])]
        if with_scene := second != (second := stamp // NANOSECONDS):
            shapes += fixed
        for index, truth in enumerate(truths):
            end = int(truth.stamps.searchsorted(stamp, side="right"))
            trail = truth.values[max(end - PATH_POINTS, 0) : end, :space]
            if end and truth.stamps[end - 1] == stamp:
                shapes.append(painter.target(index, trail[-1]))
            if with_scene and len(trail) > 1:
                shapes.append(painter.path(index, trail))
        yield stamp, shapes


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
        types, (position, offsets) = self._types, shape.placed()
        point = types["geometry_msgs/msg/Point"]
        upright = types["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0)
        lifetime = divmod(to_stamp(shape.seconds), NANOSECONDS)
        return types["visualization_msgs/msg/Marker"](
            header=self._header(stamp),
            ns=shape.group,
            id=shape.number,
            type=int(shape.form),
            pose=types["geometry_msgs/msg/Pose"](point(*position), upright),
            scale=types["geometry_msgs/msg/Vector3"](*shape.scale),
            color=types["std_msgs/msg/ColorRGBA"](*shape.rgba),
            lifetime=types["builtin_interfaces/msg/Duration"](*lifetime),
            points=[point(*offset) for offset in offsets],
            text=shape.text,
            **self._unused,
        )

    def _header(self, stamp: int) -> Any:
        time = self._types["builtin_interfaces/msg/Time"](*divmod(stamp, NANOSECONDS))
        return self._types["std_msgs/msg/Header"](time, self._frame)
