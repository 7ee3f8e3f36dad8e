import json
import math
import random
import re
import shutil
import sqlite3
import sys
from contextlib import closing
from textwrap import dedent, indent

import numpy as np
import pytest
import shapely
from bag_writer import (
    EPOCH,
    FORMATS,
    NETWORK,
    ONE_POINT,
    ONE_RANGE,
    RANGE,
    SECOND,
    WITH_ODOMETRY,
    WITH_TRUTH,
    configured,
    facing,
    header,
    odometry_row,
    point_row,
    range_row,
    read,
    seconds,
    tf_row,
    write_bag,
    xyz,
)
from checkout import ROOT
from damage import damaged
from public_logs import DATA, needs_logs
from rosbags import rosbag2
from scipy.spatial.transform import Rotation
from sweeps import count

from zono_diffusion.cli.main import main
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.offline.recordings import read_recording

NAV2 = DATA / "nav2_bag"
UPRIGHT = Rotation.identity()
ANCHORS = {"a": (0, 0), "b": (6, 0), "c": (0, 6)}
ROBOT = """
sensor_defaults: {bound: 0.05}
nodes:
  a: {sensor: {anchor: [0, 0], topic: /uwb/a}}
  b:
    sensors:
      - {name: b, anchor: [6, 0], id: 2, <<: &scan {topic: /scan, value: "anchors[].distance_mm",
         unit: mm, id_field: "anchors[].id", stamp: time_us, stamp_unit: us}}
      - {name: c, anchor: [0, 6], id: 3, <<: *scan}
  relay: {}
"""


def place(t):
    return 3 + math.cos(t / 2), 3 + math.sin(t / 2)


def millimetres(t, anchor):
    return round(1000 * math.dist(place(t), ANCHORS[anchor]))


def robot_rows():
    for t in (step / 10 for step in range(30)):
        anchors = [{"id": i, "distance_mm": millimetres(t, n)} for i, n in ((3, "c"), (2, "b"))]
        scan = {"time_us": EPOCH // 1000 + round(t * 1e6), "anchors": anchors}
        yield range_row(t + 0.02, t, round(millimetres(t, "a") / 1000 * 256) / 256, "/uwb/a")
        yield t + 0.03, "/scan", "uwb/msg/Scan", scan
        yield odometry_row(t + 0.01, t, np.subtract(place(t), 40))
        yield point_row(t, t, place(t), topic="/mocap")


def replay(config, log, out):
    assert main(["replay", str(config), str(log), "--out", str(out)]) == 0
    sets = [json.loads(line) for line in (out / "sets.jsonl").read_text().splitlines()]
    return json.loads((out / "summary.json").read_text()), sets


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    """A configuration, its bag in each format, and the sets from the same readings as CSV."""
    folder = tmp_path_factory.mktemp("robot")
    config = configured(folder, ROBOT + WITH_ODOMETRY + WITH_TRUTH)
    ranges, odometry = ["time,anchor,range"], ["time,x,y"]
    for step in range(30):
        t, time = step / 10, f"{EPOCH // SECOND + step // 10}.{step % 10}"
        ranges += [f"{time},{name},{millimetres(t, name) / 1000}" for name in "bc"]
        ranges += [f"{time},a,{round(millimetres(t, 'a') / 1000 * 256) / 256}"]
        odometry += [f"{time},{place(t)[0] - 40},{place(t)[1] - 40}"]
    (folder / "ranges.csv").write_text("\n".join(ranges))
    (folder / "odometry.csv").write_text("\n".join(odometry))
    bags = {form: write_bag(folder / form, robot_rows(), form) for form in FORMATS}
    return config, bags, replay(config, folder, folder / "out")[1]


def assert_replays(robot, bag, out):
    summary, sets = replay(robot[0], bag, out)
    assert (summary["scored"], summary["misses"], summary["notes"]) == (90, 0, [])
    assert summary["median_area"] < 0.02
    assert [each["time"] for each in sets] == [each["time"] for each in robot[2]]
    for ours, theirs in zip(sets, robot[2], strict=True):
        assert ours["center"] == pytest.approx(theirs["center"], abs=1e-6)


@pytest.mark.parametrize(
    ("form", "inside"),
    [
        *((form, "") for form in FORMATS),
        ("mcap", "mcap.mcap"),
        ("sqlite", "sqlite.db3"),
        ("sqlite", "metadata.yaml"),
    ],
)
def test_a_bag_gives_the_sets_of_the_same_log(robot, tmp_path, form, inside):
    assert_replays(robot, robot[1][form] / inside, tmp_path)


def test_a_split_recording_without_its_metadata(robot, tmp_path):
    rows = list(robot_rows())
    for name, part in ("run_9", rows[:50]), ("run_10", rows[50:]):
        shutil.move(write_bag(tmp_path / name, part) / f"{name}.mcap", tmp_path)
    assert_replays(robot, tmp_path, tmp_path / "out")


def edited(bag, *statements):
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        for statement in statements:
            database.execute(statement)
    return bag


def test_an_old_bag_that_describes_no_types(tmp_path, monkeypatch):
    bag = edited(
        write_bag(tmp_path / "bag", robot_rows(), "humble"), "DELETE FROM message_definitions"
    )
    config = load_config(configured(tmp_path, ONE_RANGE.replace("/r", "/uwb/a")))
    assert len(read_recording(bag, config).tracks[""].readings["a"]) == 30
    with pytest.raises(InputError, match="does not describe uwb/msg/Scan"):
        read_recording(bag, load_config(configured(tmp_path, ROBOT)))
    installed = tmp_path / "share" / "uwb" / "msg"
    installed.mkdir(parents=True)
    (installed / "Scan.msg").write_text("uint64 time_us\nAnchor[] anchors\n")
    (installed / "Anchor.msg").write_text("uint16 id\nint32 distance_mm\nstring label\n")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    series = read_recording(bag, load_config(configured(tmp_path, ROBOT))).tracks[""].readings["b"]
    assert series.values[0, 0] == pytest.approx(millimetres(0, "b") / 1000)


def test_an_odd_type_on_another_topic_does_no_harm(robot, tmp_path):
    bag = write_bag(tmp_path / "bag", [*robot_rows(), (1, "/other", "uwb/msg/Fix", {})], "sqlite")
    edit = "UPDATE message_definitions SET encoded_message_definition = '?!'"
    assert_replays(robot, edited(bag, f"{edit} WHERE topic_type LIKE '%Fix'"), tmp_path / "out")


def test_a_compressed_bag_whose_type_is_described_in_idl(tmp_path):
    idl = "module uwb { module msg { struct Plain { double metres; uint32 ms; }; }; };"
    writer = rosbag2.Writer(tmp_path / "bag", version=9)
    writer.set_compression(rosbag2.CompressionMode.FILE, rosbag2.CompressionFormat.ZSTD)
    with writer:
        text = f"{'=' * 80}\nIDL: uwb/msg/Plain\n{idl}"
        topic = writer.add_connection(
            "/r", "uwb/msg/Plain", msgdef=text, rihs01="RIHS01_" + "0" * 64
        )
        writer.write(topic, EPOCH, b"\0\1\0\0" + np.float64(2.5).tobytes() + b"\7\0\0\0")
    text = ONE_RANGE.replace("/r", "/r, value: metres, stamp: ms, stamp_unit: ms")
    series = read_recording(tmp_path / "bag", load_config(configured(tmp_path, text)))
    series = series.tracks[""].readings["a"]
    assert (series.stamps.tolist(), series.values.tolist()) == ([7_000_000], [[2.5]])


def test_each_target_has_its_topics(tmp_path):
    rows = [range_row(1, 1, value, f"/{name}/r") for name, value in (("left", 1), ("right", 2))]
    log = read(tmp_path, ONE_RANGE.replace("/r", "'/{target}/r'") + "targets: [left, right]", rows)
    assert {t: track.readings["a"].values.item() for t, track in log.tracks.items()} == {
        "left": 1,
        "right": 2,
    }


def test_bad_messages_are_counted_and_the_rest_is_used(tmp_path):
    times = [step / 10 for step in range(60)]
    rows = [range_row(t, t) for t in times] + [
        range_row(0.55, 0.55, math.inf),
        range_row(1.05, None),
        range_row(1.55, 3600),
        range_row(2.05, -3600),
        range_row(2.55, 2.4),
        range_row(3.05, 2.75),
        (3.55, "/r", RANGE, b"\0\1\0\0\1"),
    ]
    log = read(tmp_path, ONE_RANGE, rows)
    series = log.tracks[""].readings["a"]
    assert seconds(series) == sorted([*times, 2.75])
    assert (series.doubt, set(series.values.flat)) == ((0, 0), {1.0})
    causes = ["not finite", "no stamp", "stamp in the future", "too late", "repeated stamp"]
    assert log.skipped == {f"/r (a): {cause}": 1 for cause in causes} | {"/r: damaged message": 1}


@pytest.mark.parametrize("rate", [0.2, 1, 10])
def test_a_simulated_clock_may_start_late_run_at_any_rate_and_pause(tmp_path, rate):
    stamps = [step / 10 for step in range(40)]
    rows = [range_row(4990 + i, None) for i in range(3)]
    rows += [range_row(5000 + t / rate + 100 * (t > 2), t) for t in stamps]
    rows += [range_row(5000 + 2 / rate + i, 2.0) for i in range(1, 11)]
    log = read(tmp_path, ONE_RANGE, rows)
    assert seconds(log.tracks[""].readings["a"]) == stamps
    assert log.skipped == {"/r (a): no stamp": 3, "/r (a): repeated stamp": 10}


@pytest.mark.parametrize(("first", "second"), [(20, 8), (8, 20), (20, 2), (2, 20)])
def test_of_a_clock_that_jumps_back_the_longest_stretch_is_used(tmp_path, first, second):
    """The slow sensor does not show a jump after 2 s; the odometry does."""
    rows = []
    for begin, length in (0, first), (first, second):
        rows += [range_row(begin + t + 0.5, t + length / 100, length) for t in range(length)]
        rows += [odometry_row(begin + t / 10, t / 10, (length, 0)) for t in range(10 * length)]
    log = read(tmp_path, ONE_RANGE + WITH_ODOMETRY, rows)
    track = log.tracks[""]
    assert track.readings["a"].values.ravel().tolist() == [20] * 20
    assert track.odometry.values[:, 0].tolist() == [20] * 200
    assert all("the clock jumped back" in cause for cause in log.skipped)
    assert sum(log.skipped.values()) == 11 * min(first, second)


def test_a_burst_of_old_messages_is_no_clock_jump(tmp_path):
    rows = [range_row(t, t) for t in range(30)] + [range_row(15.1 + t / 10, t) for t in range(6)]
    log = read(tmp_path, ONE_RANGE, rows)
    assert seconds(log.tracks[""].readings["a"]) == list(range(30))
    assert log.skipped == {"/r (a): repeated stamp": 6}


def test_readings_without_a_stamp_hold_the_robot_within_their_latency(tmp_path):
    rows = [point_row(t / 10 + 0.3, None, (t / 10, 0)) for t in range(30)]
    rows += [point_row(t / 10, t / 10, (t / 10, 0), topic="/mocap") for t in range(40)]
    bag, misses = write_bag(tmp_path / "bag", rows), {}
    for latency in 0.3, 0.2:
        text = ONE_POINT.replace("/p", f"/p, latency: {latency}") + WITH_TRUTH
        summary, _ = replay(configured(tmp_path, text), bag, tmp_path / str(latency))
        misses[latency] = summary["misses"]
    assert misses == {0.3: 0, 0.2: 30}


def test_record_times_of_another_clock_are_no_stamps(tmp_path):
    rows = [range_row(t, None) for t in range(9)] + [odometry_row(0, -500, (0, 0))]
    with pytest.raises(InputError, match=r"no usable reading: 9 left out .* another clock"):
        read(tmp_path, ONE_RANGE + WITH_ODOMETRY, rows)


def test_recorded_transforms_bring_a_point_into_the_frame(tmp_path):
    """The network's frame and the camera's are on different branches below the root."""
    turn = Rotation.from_euler
    to_map, to_camera = turn("z", 1.0), turn("xyz", [0.3, -0.2, 2.0])
    rows = [
        tf_row(0, "earth", "map", (5, 1, 0), to_map, "/tf_static"),
        tf_row(0.01, "/mast", "camera", (0, 1, 2), to_camera, "/tf_static"),
        *(tf_row(t, "earth", "mast", (t, 0, 0), turn("z", 1 + t)) for t in (1, 3)),
        *(point_row(t, t, (1, 2, 3), "camera") for t in (0.5, 1, 1.5, 3.5)),
        point_row(2, 2, (1, 2, 3), "nowhere"),
    ]
    log = read(tmp_path, ONE_POINT, rows)
    series = log.tracks[""].readings["a"]
    assert seconds(series) == [1, 1.5]
    for t, found in zip(seconds(series), series.values, strict=True):
        on_mast = np.add(to_camera.apply([1, 2, 3]), [0, 1, 2])
        on_earth = np.add(turn("z", 1 + t).apply(on_mast), [t, 0, 0])
        assert found == pytest.approx(to_map.inv().apply(on_earth - [5, 1, 0])[:2])
    assert log.skipped == {
        "/p (a): no transform from frame 'camera' to 'map'": 2,
        "/p (a): no transform from frame 'nowhere' to 'map'": 1,
    }


@pytest.mark.parametrize(
    "settings", ["latency: 0.5}}}", "stamp_step: 0.5}}}", "}}}\nclock_skew: 0.02"]
)
def test_a_reading_in_a_moving_frame_holds_for_any_instant_of_its_interval(tmp_path, settings):
    """A robot parked at (3, 0) is seen from a turntable, at a time that the stamp leaves open."""
    stamped, late = "latency" not in settings, 0.04 if "skew" in settings else 0.45
    rows = [
        tf_row(t / 10, "map", "table", (0, 0, 0), Rotation.from_euler("z", t / 10))
        for t in range(60)
    ]
    for t in 1.0, 1.5, 2.0, 2.5:
        seen = Rotation.from_euler("z", -t - (late if stamped else -late)).apply([3, 0, 0])
        rows += [point_row(t + stamped * late, t if stamped else None, seen, "table")]
    rows += [point_row(t / 10, t / 10, (3, 0), topic="/mocap") for t in range(60)]
    text = ONE_POINT.replace("}}}", f", {settings}") + WITH_TRUTH
    config = tmp_path / "robot.yaml"
    config.write_text(NETWORK.replace("speed: 1", "speed: 0.01") + text)
    summary, _ = replay(config, write_bag(tmp_path / "bag", rows), tmp_path / "out")
    assert (summary["nodes"]["a"]["readings"], summary["misses"]) == ({"a": 4}, 0)
    assert list(summary["statuses"]) == ["guaranteed"]
    assert summary["median_area"] < (8 * late) ** 2


def test_a_stampless_message_in_a_moving_frame_counts_once_if_it_comes_twice(tmp_path):
    rows = [tf_row(t, "map", "cart", (t, 0, 0), UPRIGHT) for t in (0, 3)]
    rows += [point_row(t, None, (0, y), "cart") for t, y in ((1, 5), (1.03, 6), (1.06, 5), (2, 5))]
    log = read(tmp_path, ONE_POINT, rows)
    assert seconds(log.tracks[""].readings["a"]) == [1, 1.03, 2]
    assert log.skipped == {"/p (a): repeated message": 1}


def test_a_camera_s_detections_and_odometry_bound_the_whole_pose(tmp_path):
    """The camera is 0.2 m ahead and looks forward, so its z is the robot's x."""
    optical = Rotation.from_euler("xyz", [-math.pi / 2, 0, -math.pi / 2])
    rows = [tf_row(0, "base_link", "eye", (0.2, 0, 1), optical, "/tf_static")]
    for t in (step / 10 for step in range(15)):
        yaw, here = t / 2 + math.pi / 2, place(t)
        rays = Rotation.from_euler("z", -yaw).apply(
            [(*np.subtract(a, here), 0) for a in ANCHORS.values()]
        )
        points = optical.inv().apply(rays - [0.2, 0, 0.5])
        marks = [{"id": i, "pose": {"pose": {"position": xyz(*p)}}} for i, p in enumerate(points)]
        truth = {"header": header(t), "pose": {"position": xyz(*here), "orientation": facing(yaw)}}
        rows += [(t, "/marks", "eye/msg/Marks", {"header": header(t, "eye"), "marks": marks})]
        rows += [(t, "/mocap", "geometry_msgs/msg/PoseStamped", truth)]
        rows += [odometry_row(t, t, (-here[1], here[0]), facing(yaw + math.pi / 2), 0.5, 0.5)]
    sensors = [
        {"name": f"{i}{suffix}", "type": kind, "anchor": anchor}
        for i, anchor in enumerate(ANCHORS.values())
        for suffix, kind in (("", "range"), ("_bearing", "bearing"))
    ]
    shared = {"topic": "/marks", "value": "marks[].pose", "id_field": "marks[].id"}
    text = f"sensor_defaults: {json.dumps(shared | {'bound': 0.03, 'offset': [0.2, 0]})}\n"
    text += f"nodes: {json.dumps({'eye': {'sensors': sensors}})}\n{WITH_TRUTH}"
    config = configured(tmp_path, text + "odometry: {topic: /odom, turn_per_second: 0.01}")
    summary, sets = replay(config, write_bag(tmp_path / "bag", rows), tmp_path / "out")
    assert (summary["scored"], summary["misses"], summary["notes"]) == (15, 0, [])
    assert set(summary["nodes"]["eye"]["readings"].values()) == {15}
    low, high = sets[-1]["heading"]
    assert low < yaw < high < low + 0.6
    assert summary["median_area"] < 0.05


def test_transforms_from_before_a_clock_jump_or_without_a_rotation_are_not_used(tmp_path):
    rows = []
    for begin, length in (0, 4), (4, 8):
        for t in range(length):
            rows += [(begin + t, *tf_row(t, "map", "camera", (length, 0, 0), UPRIGHT)[1:])]
            rows += [point_row(begin + t + 0.5, t + 0.5, (0, 0), "camera")] * (t < length - 1)
    broken = tf_row(2.5, "map", "camera", (0, 0, 0), UPRIGHT)
    broken[3]["transforms"][0]["transform"]["rotation"] = xyz(0, 0, 0, 1e-200)
    log = read(tmp_path, ONE_POINT, [*rows, (6.4, *broken[1:])])
    assert log.tracks[""].readings["a"].values.tolist() == [[8, 0]] * 7


def test_the_examples_of_the_guide_read_these_topics(tmp_path):
    guide = (ROOT / "docs" / "robot.md").read_text()
    standard, own, where, marks = map(dedent, re.findall(r"```yaml\n(.*?)```", guide, re.DOTALL))
    assert len(load_config(configured(tmp_path, marks)).spec.sensors) == 2
    filtered = own.replace("  bound: 0.3\n", "  bound: 0.3\n" + indent(where, "  "))
    assert len(load_config(configured(tmp_path, filtered)).sources["a1"].where) == 5
    scan = {"time_us": EPOCH // 1000, "anchors": [{"id": 0x1A2B, "distance_mm": 2500}]}
    rows = [range_row(0, 0, 2.5, "/uwb/a1"), (0, "/uwb/scan", "uwb/msg/Scan", scan)]
    bag = write_bag(tmp_path / "bag", rows)
    for text in standard, NETWORK + own:
        (tmp_path / "robot.yaml").write_text(text)
        readings = read_recording(bag, load_config(tmp_path / "robot.yaml")).tracks[""].readings
        assert {name: series.values.item() for name, series in readings.items()} == {"a1": 2.5}


def test_a_silent_topic_is_noted_but_a_bag_without_any_sensor_is_refused(robot, tmp_path):
    bag = robot[1]["mcap"]
    config = load_config(robot[0], ["odometry.topic=/odo"])
    assert read_recording(bag, config).notes == (
        "the bag has no topic /odo (did you mean '/odom'?)",
    )
    with pytest.raises(InputError, match=r"robot.yaml:3: .*no topic /r.*it has /mocap \(geometry"):
        read_recording(bag, load_config(configured(tmp_path, ONE_RANGE)))
    with pytest.raises(InputError, match=r"needs a configuration .*/scan \(uwb/msg/Scan\)"):
        read_recording(bag, None)


def bag_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.suffix != ".yaml")


def test_paths_that_are_no_bag(robot, tmp_path, monkeypatch):
    config = load_config(robot[0])
    with pytest.raises(InputError, match="no such file"):
        read_recording(tmp_path / "absent.mcap", config)
    with pytest.raises(InputError, match="expected a log folder, or a bag"):
        read_recording(robot[0], config)
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(InputError, match="pip install rosbags"):
        read_recording(robot[1]["mcap"], config)


@pytest.mark.parametrize("form", FORMATS)
def test_a_damaged_bag_is_refused_or_gives_ordered_finite_series(robot, tmp_path, form):
    whole, config, rng = bag_file(robot[1][form]), load_config(robot[0]), random.Random(2)
    path, read_count = tmp_path / whole.name, 0
    for attempt in range(count(8, 400)):
        content = bytearray(whole.read_bytes())
        for _ in range(8):
            content[rng.randrange(len(content))] = rng.randrange(256)
        path.write_bytes(content if attempt % 4 else damaged(whole.read_bytes(), rng))
        try:
            readings = read_recording(path, config).tracks[""].readings
        except InputError:
            continue
        read_count += 1
        for series in readings.values():
            assert (np.diff(series.stamps) > 0).all()
            assert np.isfinite(series.values).all()
    assert 0 < read_count < count(8, 400)


@needs_logs
def test_the_nav2_bag_holds_the_pose_that_tf_gives(tmp_path):
    """There is no truth. Odometry moved into the map by /tf is AMCL's pose between its messages."""
    options = ["--set", "truth.topic=/odom"]
    assert main(["replay", "nav2", str(NAV2), "--out", str(tmp_path), *options]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["nodes"]["amcl"]["readings"] == {"amcl": 135}
    assert summary["statuses"] == {"guaranteed": 993}
    assert summary["scored"] > 900
    assert summary["misses"] == 0
    lines = (tmp_path / "sets.jsonl").read_text().splitlines()
    assert np.median([shapely.Polygon(json.loads(line)["polygon"]).area for line in lines]) < 7
