"""Writes a case as a user would have it, and runs the real `replay` on it."""

import cmath
import contextlib
import gc
import io
import json
import math
import signal
import traceback
from collections import defaultdict

import numpy as np
import yaml
from bag_writer import EPOCH, write_bag

from zono_diffusion.cli.main import main

from .case import SECOND, channel_of, ns


def write(case, folder):
    """Returns the paths of the configuration and of the log or bag."""
    folder.mkdir(parents=True, exist_ok=True)
    config = json.loads(json.dumps(case.config))
    for node in config["nodes"].values():
        for sensor in node["sensors"]:
            if "means" in sensor:
                sensor["means"] = {int(n): bounds for n, bounds in sensor["means"].items()}
        if not node["sensors"]:
            del node["sensors"]
    if case.form != "log" and "odometry" in config:
        config["odometry"]["topic"] = "/odom"
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text = yaml.dump(config, Dumper=dumper, default_flow_style=None, sort_keys=False, width=100)
    (folder / "site.yaml").write_text(text)
    log = _write_log(case, folder) if case.form == "log" else _write_bag(case, folder / "bag")
    return folder / "site.yaml", log


def write_truth(case, path, first, last):
    """For a person to look at. The judge has the exact route."""
    size = min(len(case.route.state(0)), 3)
    times = sorted({*range(first, last, case.period // 4), *case.route.extremes(first, last)})
    rows = [[t, *case.route.state(t)[:size], case.route.yaw(t)] for t in times]
    _write_table(case, path, ",".join(["time", *"xyz"[:size], "yaw"]), rows)


def _write_table(case, path, header, rows):
    lines = [header]
    for time, *cells in rows:
        seconds, rest = divmod(case.origin + time, SECOND)
        blanks = [""] * (header.count(",") - len(cells))
        lines.append(",".join([f"{seconds}.{rest:09}", *map(str, cells), *blanks]))
    if rows:
        path.write_text("\n".join(lines) + "\n")


def _write_log(case, folder):
    channels, rows = case.channels(), defaultdict(list)
    for reading in case.readings:
        kind = channels[reading.channel]["type"]
        row = [reading.stamp, reading.channel.removesuffix("_bearing"), *reading.values]
        rows[kind if kind in ("range", "bearing") else "other"] += [row] * (
            1 + len(reading.repeats)
        )
    # With its unit, since a range far beyond a small workspace is otherwise taken for a mistake.
    _write_table(case, folder / "ranges.csv", "time,anchor,range_m", rows["range"])
    _write_table(case, folder / "bearings.csv", "time,anchor,bearing", rows["bearing"])
    columns = [f"value{i}" for i in range(1, max(map(len, rows["other"]), default=0) - 1)]
    header = "time,node," + (",".join(columns) if len(columns) > 1 else "value")
    _write_table(case, folder / "measurements.csv", header, rows["other"])
    if case.odometry:
        size, delay = 2 + (case.odometry[0].yaw is not None), _odometry_delay(case)
        samples = [[s.taken + delay, *[s.x, s.y, s.yaw][:size]] for s in case.odometry]
        _write_table(case, folder / "odometry.csv", "time,x,y" + ",yaw" * (size - 2), samples)
    return folder


def _odometry_delay(case):
    return ns(case.config["odometry"].get("delay", 0))


def _write_bag(case, path):
    def header(stamp, frame=""):
        sec, nanosec = divmod(0 if stamp is None else case.origin + stamp, SECOND)
        return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}

    rows = []
    for (topic, stamp), (sensor, taken, values, repeats) in _messages(case).items():
        frame, place = _frame_of(case, sensor, taken)
        # With `stamp: arrival`, a stamp in the message counts for nothing.
        blank = 0 if "stamp" in sensor else None
        head = header(blank if "latency" in sensor else stamp, frame)
        kind, body = "zono_diffusion/msg/Reading", {"values": values}
        if frame:
            kind, body = "geometry_msgs/msg/PoseStamped", {"pose": _seen(sensor, values, *place)}
        rows += [(at, topic, kind, {"header": head} | body) for at in (stamp, *repeats)]
    for sample in case.odometry:
        stamp = sample.taken + _odometry_delay(case)
        kind, body = "geometry_msgs/msg/PointStamped", {"point": {"x": sample.x, "y": sample.y}}
        if sample.yaw is not None:
            pose = _pose(sample.x, sample.y, 0.0, sample.yaw)
            kind, body = "nav_msgs/msg/Odometry", {"pose": {"pose": pose}}
        rows.append((stamp, "/odom", kind, {"header": header(stamp, "odom")} | body))
    for time, *place in case.frame.get("poses", []):
        stamp, (shift, turn) = time + case.frame["lag"], _pose(*place[:2], 0.0, place[2]).values()
        link = {"header": header(stamp, "map"), "child_frame_id": "crane"}
        link["transform"] = {"translation": shift, "rotation": turn}
        rows.append((stamp, "/tf", "tf2_msgs/msg/TFMessage", {"transforms": [link]}))
    rows = [((case.origin - EPOCH + time) / SECOND, *rest) for time, *rest in rows]
    return write_bag(path, rows, case.form)


def _messages(case):
    """A range and a bearing with one topic and stamp share a message; a lone one has a NaN."""
    sensors, messages = {channel_of(s): s for _, s in case.sensors()}, {}
    for reading in case.readings:
        sensor, values = sensors[reading.channel], reading.values
        key = sensor["topic"], reading.stamp
        if "value" in sensor:
            values = messages[key][2] if key in messages else [math.nan, math.nan]
            values[int(sensor["value"][-2])] = reading.values[0]
        repeats = reading.repeats
        if key in messages:
            repeats = tuple(set(repeats) & set(messages[key][3]))
        messages[key] = sensor, reading.taken, values, repeats
    return messages


def _frame_of(case, sensor, time):
    """The name of the frame that the sensor reports in, and its x, y and yaw."""
    if "transform" in sensor:
        transform = sensor["transform"]
        return transform["frame"], [*transform["xyz"][:2], transform["rpy"][2]]
    if sensor["topic"] in case.frame.get("topics", []):
        times, *columns = zip(*case.frame["poses"], strict=True)
        return "crane", [float(np.interp(time, times, column)) for column in columns]
    return "", None


def _seen(sensor, values, x, y, angle):
    place = (complex(*values[:2]) - complex(x, y)) * cmath.exp(-1j * angle)
    third = values[2] if len(values) > 2 else 0.0
    z, yaw = (0.0, third - angle) if sensor["type"] == "pose" else (third, 0.0)
    return _pose(place.real, place.imag, z, yaw)


def _pose(x, y, z, yaw):
    orientation = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    return {"position": {"x": x, "y": y, "z": z}, "orientation": orientation}


def replay(config, log, out):
    """In this process, to spare its start. Returns the exit code and what was printed."""
    printed, handler, thresholds = (
        io.StringIO(),
        signal.getsignal(signal.SIGTERM),
        gc.get_threshold(),
    )
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            code = main(["replay", str(config), str(log), "--out", str(out), "--overwrite"])
    except Exception:  # noqa: BLE001 - a crash is a finding, to be shrunk like any other
        return 1, traceback.format_exc()
    finally:
        signal.signal(signal.SIGTERM, handler)
        gc.set_threshold(*thresholds)
    if code == 130:
        raise KeyboardInterrupt
    return code, printed.getvalue()
