"""Source settings, and messages turned into readings. Live nodes and bags share this code."""

import math
import random

import numpy as np
import pytest
from bag_writer import EPOCH, SECOND, build, facing, header, type_store, xyz
from damage import damaged
from scipy.spatial.transform import Rotation
from sweeps import count

from zono_diffusion.bags.definitions import field_kinds
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.configuration.streams import input_streams
from zono_diffusion.decoding.decoder import Decoder, Decoding
from zono_diffusion.decoding.stamp_reader import OUT_OF_RANGE, Basis
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.limits import MAX_ROWS_PER_TICK
from zono_diffusion.models.position_sensor import PositionSensor
from zono_diffusion.sets.constraints import LOWER, UPPER, VECTOR

RANGE, POINT = "sensor_msgs/msg/Range", "geometry_msgs/msg/PointStamped"
POSE, ODOMETRY = "geometry_msgs/msg/PoseStamped", "nav_msgs/msg/Odometry"
COVARIANT = "geometry_msgs/msg/PoseWithCovarianceStamped"
SCAN, TABLE, FIX = "uwb/msg/Scan", "uwb/msg/Table", "uwb/msg/Fix"
ANCHOR, PLACE = "anchor: [0, 0], bound: 0.1, topic: /t", "type: position, bound: 0.5, topic: /t"
BY_ID = ANCHOR + ", value: 'anchors[].distance_mm', unit: mm, id_field: 'anchors[].id', id: 7"
NAV, TAGGED, MARKS = "sensor_msgs/msg/NavSatFix", "uwb/msg/Tagged", "eye/msg/Marks"
GPS, BEARING = PLACE + ", datum: [48, 9]", ANCHOR + ", type: bearing"
HEADED = "type: pose, bound: 0.5, yaw_bound: 0.1, topic: /t"
ARRIVAL = EPOCH + 9 * SECOND
NETWORK = "workspace: [[-9, 9], [-9, 9]]\nmotion: {speed: 1}\n"


def decoder_for(folder, sensor, kind):
    path = folder / "robot.yaml"
    path.write_bytes(NETWORK.encode() + b"nodes:\n  a:\n    sensor: {" + _bytes(sensor) + b"}\n")
    config = load_config(path)
    stream = input_streams(config, config.spec.sensors)[0]
    definitions = type_store().fielddefs
    shared = Decoding(config.spec, lambda *_: None)
    return Decoder(stream, kind, lambda t: field_kinds(definitions[t]), shared)


def _bytes(text):
    return text if isinstance(text, bytes) else text.encode()


@pytest.fixture
def decode(tmp_path):
    def run(sensor, kind, message):
        causes = []
        decoder = decoder_for(tmp_path, sensor, kind)
        return decoder.decode(build(kind, message), ARRIVAL, causes.append), causes

    return run


def covariant(x, y, *variances, frame="map"):
    covariance = np.diag([*variances, *[0] * (6 - len(variances))]).ravel()
    pose = {"pose": {"position": xyz(x, y)}, "covariance": covariance}
    return {"header": header(1, frame), "pose": pose}


def fix(latitude, longitude, status=0, **fields):
    return {"status": {"status": status}, "latitude": latitude, "longitude": longitude} | fields


def seen(frame, *point):
    return {"header": header(1, frame), "point": xyz(*point)}


def scan(*anchors, time_us=0):
    return {"time_us": time_us, "anchors": [{"id": i, "distance_mm": d} for i, d in anchors]}


@pytest.mark.parametrize(
    ("sensor", "kind", "message", "values"),
    [
        (ANCHOR, RANGE, {"header": header(1, "uwb"), "range": 2.5, "max_range": 9}, [2.5]),
        (ANCHOR, RANGE, {"header": header(1), "range": 2.5}, [2.5]),
        (
            ANCHOR + ", unit: cm",
            RANGE,
            {"header": header(1), "range": 250, "max_range": 300},
            [2.5],
        ),
        (PLACE, POINT, {"header": header(1, "/map"), "point": xyz(1, 2, math.nan)}, [1, 2]),
        (PLACE, POSE, {"header": header(1), "pose": {"position": xyz(1, 2)}}, [1, 2]),
        (PLACE, COVARIANT, covariant(1, 2, 4, 9), [1, 2, 4, 0, 0, 9]),
        (PLACE, ODOMETRY, covariant(1, 2, 4, 9), [1, 2, 4, 0, 0, 9]),
        (PLACE + ", unit: dm", ODOMETRY, covariant(1, 2, 4, 9), [0.1, 0.2, 0.04, 0, 0, 0.09]),
        (
            PLACE + ", value: [east, north]",
            FIX,
            {"header": header(1), "east": 1, "north": 2},
            [1, 2],
        ),
        (
            "H: [0, 1], bound: 1, topic: /t, value: north",
            FIX,
            {"header": header(1), "north": 2},
            [2],
        ),
        (
            BY_ID + ", stamp: time_us, stamp_unit: us",
            SCAN,
            scan((3, 900), (7, 2500), time_us=(EPOCH + SECOND) // 1000),
            [2.5],
        ),
        (
            ANCHOR + ", value: 'ranges[]', id_field: 'ids[]', id: 0x1F",
            TABLE,
            {"header": header(1), "ids": [0, 31], "ranges": [1, 2.5]},
            [2.5],
        ),
        (
            ANCHOR + ", value: 'ranges[]', id_field: 'ids[]', id: 0",
            TABLE,
            {"header": header(1), "ids": [0, 31], "ranges": [1, 2.5]},
            [1],
        ),
        (ANCHOR + ", value: 'ranges[1]'", TABLE, {"header": header(1), "ranges": [1, 2.5]}, [2.5]),
        (
            ANCHOR + ", id_field: header.frame_id",
            RANGE,
            {"header": header(1, "a"), "range": 2},
            [2],
        ),
    ],
)
def test_a_message_gives_its_reading(decode, sensor, kind, message, values):
    (sample,), causes = decode(sensor, kind, message)
    assert (sample.stamp, sample.basis, causes) == (EPOCH + SECOND, Basis.OWN, [])
    assert sample.values == pytest.approx(values)


def test_a_message_for_another_id_is_no_fault(decode):
    assert decode(BY_ID, SCAN, scan((3, 900))) == ([], [])


@pytest.mark.parametrize(
    ("sensor", "kind", "message", "cause"),
    [
        (ANCHOR, RANGE, {"range": math.inf, "max_range": 9}, "not finite"),
        (ANCHOR, RANGE, {"range": -math.inf, "max_range": 9}, "not finite"),
        (ANCHOR, RANGE, {"range": math.nan, "max_range": 9}, "not finite"),
        (ANCHOR, RANGE, {"range": 9.5, "max_range": 9}, "range outside its own min and max"),
        (ANCHOR, RANGE, {"range": 0.1, "min_range": 0.2}, "range outside its own min and max"),
        (ANCHOR, RANGE, {"range": 6.1, "max_range": 6.1}, "range at its own min or max"),
        (ANCHOR, RANGE, {"range": 0.1, "min_range": 0.1}, "range at its own min or max"),
        (BY_ID, SCAN, scan((7, 65535)), "range stands for not heard"),
        (GPS, NAV, fix(48, 9, status=-1), "no fix"),
        (GPS, NAV, fix(48, 9, status=-2), "its status is not set"),
        (GPS, NAV, fix(0, 0), "no fix"),
        (GPS, NAV, fix(480, 9), "latitude or longitude out of range"),
        (GPS + ", where: {status.status: 2}", NAV, fix(48, 9), "status.status fails where"),
        (BEARING, POINT, {}, "the point is not filled in"),
        (
            BEARING,
            POINT,
            seen("map", 1),
            "the point is in the network's frame, not seen from the robot",
        ),
        (BEARING, POINT, seen("eye", 1), "no transform from frame 'eye' to 'base_link'"),
        (BY_ID, SCAN, scan((7, 0)), "range is not positive"),
        (BY_ID, SCAN, scan((7, -1)), "range is not positive"),
        (BY_ID + ", stamp: time_us", SCAN, scan((7, 1), time_us=10**15), OUT_OF_RANGE),
        (BY_ID, SCAN, scan(*[(7, 1)] * (MAX_ROWS_PER_TICK + 1)), "an array is too long"),
        (ANCHOR + ", value: 'ranges[2]'", TABLE, {"ranges": [1, 2]}, "an array is too short"),
        (ANCHOR + ", value: ranges", TABLE, {"ranges": [1, 2]}, "wrong number of values"),
        (PLACE, POINT, {"point": xyz(math.nan, 2)}, "not finite"),
        (PLACE, POINT, {"header": header(1, "odom")}, "no transform from frame 'odom' to 'map'"),
    ],
)
def test_an_unusable_message_is_counted(decode, sensor, kind, message, cause):
    assert decode(sensor, kind, message) == ([], [cause])


@pytest.mark.parametrize(
    ("settings", "stamp", "latency"),
    [("", None, 0.1), (", latency: 0.3", None, 0.3), (", stamp: arrival", 1, 0.1)],
)
def test_the_arrival_stands_in_for_a_stamp(decode, settings, stamp, latency):
    samples, _ = decode(ANCHOR + settings, RANGE, {"header": header(stamp), "range": 2})
    assert samples == [(ARRIVAL, [2], (round(latency * SECOND), 0), Basis.ARRIVAL)]


def test_a_fixed_transform_turns_the_position_and_its_covariance(decode):
    sensor = PLACE + f", transform: {{frame: cam, xyz: [10, 0, 0], rpy: [0, 0, {math.pi / 2}]}}"
    (sample,), _ = decode(sensor, COVARIANT, covariant(1, 2, 4, 9, 1.7e308, frame="cam"))
    assert sample.values == pytest.approx([8, 1, 9, 0, 0, 4])
    (sample,), _ = decode(sensor, COVARIANT, covariant(1, 2, 4, math.inf, frame="cam"))
    assert sample.values[2] >= 1e12
    assert sample.values[5] == pytest.approx(4)
    (sample,), _ = decode(sensor, COVARIANT, covariant(1, 2, 4, 9, frame="map"))
    assert sample.values == [1, 2, 4, 0, 0, 9]


def test_unknown_frames_cannot_add_causes_without_end(tmp_path):
    decoder, causes = decoder_for(tmp_path, PLACE, POINT), set()
    for number in range(50):
        decoder.decode(build(POINT, {"header": header(1, f"f{number}")}), ARRIVAL, causes.add)
    assert len(causes) == 5


def half_widths(sensor, *covariance):
    table = sensor.constraints(np.zeros(1), np.array([[1.0, 2.0, *covariance]]))[0]
    return ((table[:, UPPER] - table[:, LOWER]) / 2).tolist()


@pytest.mark.parametrize(
    "covariance",
    [
        (),
        (0, 0, 0, 0),
        (1e-20, 0, 0, 1e-20),
        (-1, 0, 0, 0),
        (0.01, 0, 0, 0),
        (1, 2, 2, 1),
        (math.nan,) * 4,
    ],
)
def test_a_covariance_that_is_not_filled_in_is_never_a_perfect_reading(covariance):
    assert half_widths(PositionSensor(0.5, sigmas=3), *covariance) == [0.5, 0.5]
    with pytest.raises(BadMessageError, match="a bound is needed"):
        half_widths(PositionSensor(sigmas=3), *covariance)


@pytest.mark.parametrize("huge", [1e12, 1.7976931348623157e308, math.inf])
def test_a_huge_variance_marks_an_axis_as_not_measured(decode, huge):
    (sample,), _ = decode(PLACE, COVARIANT, covariant(1, 2, 0.01, 0.04, huge, huge, huge, huge))
    sensor = PositionSensor(0.5, sigmas=3)
    assert half_widths(sensor, *sample.values[2:]) == pytest.approx([0.3, 0.6])
    assert half_widths(sensor, 0.01, 0, 0, huge) == pytest.approx([0.3, 1e9])
    assert half_widths(PositionSensor(0.5), 0.01, 0, 0, huge) == pytest.approx([0.5, 1e9])
    with pytest.raises(BadMessageError, match="every axis"):
        half_widths(sensor, huge, 0, 0, huge)


def test_the_box_of_k_sigma_touches_the_ellipse_from_outside():
    rng = np.random.default_rng(0)
    angles = np.linspace(0, 2 * np.pi, 2000)
    for root in rng.normal(size=(30, 2, 2)):
        reading = np.array([[1, 2, *(root @ root.T).ravel()]])
        table = PositionSensor(sigmas=3).constraints(np.zeros(1), reading)[0]
        ellipse = 3 * root @ [np.cos(angles), np.sin(angles)] + [[1], [2]]
        along = table[:, VECTOR] @ ellipse
        assert along.min(axis=1) == pytest.approx(table[:, LOWER], abs=1e-4)
        assert along.max(axis=1) == pytest.approx(table[:, UPPER], abs=1e-4)


@pytest.mark.parametrize(
    ("sensor", "kind", "message"),
    [
        (ANCHOR, POINT, "gives a position, but 'a' takes 1"),
        (PLACE, RANGE, "gives 1 number, but 'a' takes 2"),
        (ANCHOR, SCAN, "needs value.*it has time_us, anchors"),
        (ANCHOR + ", value: rnge", RANGE, "value: .*did you mean 'range'"),
        (ANCHOR + ", value: anchors.id", SCAN, r"write anchors\[\]"),
        (ANCHOR + ", value: 'anchors[].id'", SCAN, "needs id_field"),
        (ANCHOR + ", value: header", RANGE, "expected numbers"),
        (ANCHOR + ", value: a..b", RANGE, "is no path"),
        (ANCHOR + ", id: 3", RANGE, "id: it needs id_field"),
        (BY_ID.replace(", id: 7", ""), SCAN, "id must be one, not 'a'"),
        (ANCHOR + ", stamp: header", RANGE, "neither a time nor a number"),
        (ANCHOR + ", unit: furlong", RANGE, "unit: unknown value"),
        (ANCHOR + ", latency: -1", RANGE, "latency: must not be negative"),
        (ANCHOR + ", message_type: Range", RANGE, "a package and a type"),
        (ANCHOR + ", message_type: uwb/Scan", RANGE, "/t carries sensor_msgs/msg/Range"),
        (ANCHOR.replace("/t", "/7up"), RANGE, "is no ROS topic"),
        (ANCHOR.replace("/t", "'/{target}/r'"), RANGE, "needs the key targets"),
        (PLACE, NAV, "latitude is in degrees, so it needs datum"),
        (PLACE + ", value: [longitude, latitude]", NAV, "needs datum"),
        (GPS.replace("48", "98"), NAV, "must be between -90 and 90"),
        (GPS, POINT, "datum: it is for a position that is given as degrees"),
        (GPS + ", unit: mm", NAV, "the unit is deg"),
        (HEADED, POINT, "takes a pose, or x, y and yaw"),
        (BEARING + ", unit: deg", POINT, "a point is in a unit of length"),
        (ANCHOR + ", value: range, where: {tag: 1}", TAGGED, "where: .*did you mean 'tag_id'"),
        (
            ANCHOR + ", value: range, where: {tag_id: red}",
            TAGGED,
            "is a number, so it is never 'red'",
        ),
        (ANCHOR + ", value: range, where: {flags.bit1: 2}", TAGGED, "flags.bit1 is 0 or 1"),
        (ANCHOR + ", value: range, where: {mode: '> a'}", TAGGED, "mode is text"),
        (ANCHOR + ", value: range, where: {mode: []}", TAGGED, "expected a value"),
        (ANCHOR + ", driver: noploop", RANGE, "did you mean 'nooploop'"),
        (ANCHOR + ", driver: nooploop", RANGE, "driver: .* has no field 'nodes'"),
        (ANCHOR + ", driver: bitcraze", RANGE, "it needs id"),
        (ANCHOR + ", driver: bitcraze, id: left", RANGE, "id: .*'left'"),
        ("type: position, topic: /t", POINT, "bound is needed"),
        ("type: position, sigmas: 3, topic: /t", POINT, "has no covariance.*bound"),
    ],
)
def test_wrong_settings_are_refused_with_their_line(tmp_path, sensor, kind, message):
    with pytest.raises(InputError, match=rf"robot.yaml:5: nodes.a.sensor.*{message}"):
        decoder_for(tmp_path, sensor, kind)


def test_two_anchors_cannot_read_the_same_ranges(tmp_path):
    nodes = "nodes: {a: {sensor: {anchor: [0, 0]}}, b: {sensor: {anchor: [1, 0]}}}\n"
    path = tmp_path / "robot.yaml"
    path.write_text(NETWORK + nodes + "sensor_defaults: {bound: 1, topic: /uwb}")
    with pytest.raises(InputError, match="would read the same ranges"):
        load_config(path)
    config = load_config(path, ["sensor_defaults.topic=/uwb/{sensor}"])
    assert [stream.topic for stream in input_streams(config, "ab")] == ["/uwb/a", "/uwb/b"]


def test_a_numbered_sensor_keeps_its_number_inside_a_topic(tmp_path):
    sensor = ANCHOR.replace("/t", "'/uwb/anchor_{sensor}', name: 007")
    assert decoder_for(tmp_path, sensor, RANGE).stream.topic == "/uwb/anchor_007"


def test_damaged_settings_are_refused_or_work(tmp_path):
    rng, refused = random.Random(1), 0
    cases = [
        (BY_ID + ", stamp: time_us, stamp_unit: us, latency: 1", SCAN, scan((7, 5), time_us=9)),
        (PLACE + ", sigmas: 2, transform: {frame: map, rpy: [0, 1, 2]}", ODOMETRY, covariant(1, 2)),
        (PLACE + ", value: ['ranges[0]', 'ranges[1]']", TABLE, {"ranges": [1, 2]}),
    ]
    for sensor, kind, message in cases * count(40, 1000):
        try:
            decoder = decoder_for(tmp_path, damaged(sensor, rng), kind)
        except InputError:
            refused += 1
            continue
        for sample in decoder.decode(build(kind, message), ARRIVAL, lambda _: None):
            assert np.isfinite(sample.values[:2]).all()
    assert 0.4 < refused / count(120, 3000) < 1


@pytest.mark.parametrize(("stamp", "taken"), [(1, EPOCH + SECOND), (None, ARRIVAL)])
@pytest.mark.parametrize("delay", [0.25, -0.25])
def test_a_delay_is_taken_off_the_stamp(decode, stamp, taken, delay):
    (sample,), _ = decode(f"{ANCHOR}, delay: {delay}", RANGE, {"header": header(stamp), "range": 2})
    assert sample.stamp == taken - round(delay * SECOND)


@pytest.mark.parametrize(
    ("where", "passes"),
    [
        ("valid: true, mode: twr", True),
        ("valid: false", False),
        ("flags.bit0: 0, flags.bit2: 1", True),
        ("flags.bit1: 0", False),
        ("flags: [1, 0x6]", True),
        ("mode: '!= twr'", False),
        ("quality: 0.1", True),
        ("quality: ['> 0', '<= 0.2']", True),
        ("quality: ['> 0', '>= 0.2']", False),
    ],
)
def test_where_counts_what_its_flags_rule_out(decode, where, passes):
    message = {"range": 2, "valid": True, "mode": "twr", "flags": 6, "quality": 0.1}
    samples, causes = decode(f"{ANCHOR}, value: range, where: {{{where}}}", TAGGED, message)
    assert [sample.values for sample in samples] == [[2]] * passes
    assert causes == [f"{where.split(':')[0]} fails where"] * (not passes)


def test_where_picks_an_entry_and_two_entries_of_one_id_are_both_dropped(decode):
    message = {
        "anchors": [{"id": 7, "distance_mm": d, "label": t} for d, t in ((9, "x"), (4, "y"))]
    }
    (sample,), causes = decode(BY_ID + ", where: {'anchors[].label': y}", SCAN, message)
    assert (sample.values, causes) == ([0.004], [])
    assert decode(BY_ID, SCAN, scan((7, 9), (7, 4))) == (
        [],
        ["conflicting values under one stamp"] * 2,
    )


@pytest.mark.parametrize("value", ["", ", value: [longitude, latitude]"])
def test_a_fix_is_metres_east_and_north_of_the_datum(decode, value):
    """The oracle is the WGS 84 ellipsoid's two radii of curvature, good to 1 mm over 70 m."""
    squash = 1 - 0.00669437999 * math.sin(math.radians(48)) ** 2
    across, along = 6378137 / squash**0.5, 6378137 * (1 - 0.00669437999) / squash**1.5
    east, north = (
        across * math.cos(math.radians(48)) * math.radians(-4e-4),
        along * math.radians(5e-4),
    )
    cells = {"position_covariance": [4, 1, 0, 1, 9, 0, 0, 0, 25], "altitude": math.nan}
    for kind, covariance in (0, []), (3, [4, 1, 1, 9]):
        message = fix(
            48.0005, 8.9996, header=header(1, "gps"), position_covariance_type=kind, **cells
        )
        (sample,), _ = decode(GPS + value, NAV, message)
        assert sample.values == pytest.approx([east, north, *covariance], abs=1e-3)
    (sample,), _ = decode(f"{GPS}{value}, transform: {{rpy: [0, 0, {math.pi / 2}]}}", NAV, message)
    assert sample.values == pytest.approx([-north, east, 9, -1, -1, 4], abs=1e-3)


@pytest.mark.parametrize(("z", "variance"), [(math.nan, 0), (0, 1e300)])
def test_a_slight_roll_widens_a_reading_whose_height_is_not_measured(decode, z, variance):
    message = covariant(1, 2, 0.01, 0.04, variance, frame="cam")
    message["pose"]["pose"]["position"]["z"] = z
    (sample,), _ = decode(
        PLACE + ", transform: {frame: cam, rpy: [0.0001, 0, 0]}", COVARIANT, message
    )
    assert sample.values == pytest.approx([1, 2, 0.01, 0, 0, 0.04, 0.001])
    assert half_widths(PositionSensor(sigmas=3), *sample.values[2:]) == pytest.approx(
        [0.301, 0.601]
    )
    samples, causes = decode(
        PLACE + ", transform: {frame: cam, rpy: [0.5, 0, 0]}", COVARIANT, message
    )
    assert causes == ["not finite"] if math.isnan(z) else samples[0].values[5] >= 1e12


# A camera that looks to the left, 0.2 m ahead of the origin: z is its depth and x its right.
CAMERA = f"transform: {{frame: eye, xyz: [0.2, 0, 1], rpy: [{-math.pi / 2}, 0, 0]}}"


@pytest.mark.parametrize(
    ("frame", "point", "settings", "ray"),
    [
        ("eye", (3, -7, 4), f"{CAMERA}, offset: [0.2, 0]", (3, 4)),
        ("eye", (3, -7, 4), CAMERA, (3.2, 4)),
        ("base_link", (-3, 4, 7), "offset: [0.2, 0]", (-3.2, 4)),
        ("hull", (-3, 4, 7), "robot_frame: hull", (-3, 4)),
        ("", (3, -4, 7), "offset: [0.2, 0]", (3, -4)),
    ],
)
def test_a_detection_gives_a_range_and_a_bearing_from_the_sensor(
    decode, frame, point, settings, ray
):
    marks = [
        {"id": i, "pose": {"pose": {"position": xyz(*p)}}} for i, p in ((2, (9, 9)), (5, point))
    ]
    message = {"header": header(1, frame), "marks": marks}
    common = f", value: 'marks[].pose', id_field: 'marks[].id', {settings}"
    (bearing,), _ = decode(f"{BEARING}{common}, name: 5_bearing", MARKS, message)
    (flat,), _ = decode(f"{ANCHOR}{common}, name: 5", MARKS, message)
    (slant,), _ = decode(f"{ANCHOR.replace('0]', '0, 2]')}{common}, id: 5", MARKS, message)
    wanted = [math.atan2(ray[1], ray[0]), math.hypot(*ray), math.hypot(*ray, 2)]
    assert [*bearing.values, *flat.values, *slant.values] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("rpy", "angle"), [([0, 0, 0], 0.5), ([0, 0, 1], 1.5), ([math.pi, 0, 0], -0.5)]
)
def test_a_bearing_in_a_field_turns_with_the_mount(decode, rpy, angle):
    sensor = f"{BEARING}, value: east, unit: deg, transform: {{rpy: {rpy}}}"
    (sample,), _ = decode(sensor, FIX, {"east": math.degrees(0.5)})
    assert sample.values == pytest.approx([angle])


def test_a_pose_has_its_yaw_and_covariance_in_the_network_s_frame(decode):
    message = covariant(100, 200, 4, 9, 1e300, 1e300, 1e300, 0.25, frame="cam")
    body = Rotation.from_euler("xyz", [0.1, -0.2, 2.5])
    message["pose"]["pose"]["orientation"] = xyz(*body.as_quat())
    mount = f"{{frame: cam, xyz: [10, 0, 0], rpy: [0, 0, {math.pi / 2}]}}"
    sensor = f"{HEADED}, unit: cm, transform: {mount}"
    (sample,), _ = decode(sensor, COVARIANT, message)
    yaw = (Rotation.from_euler("z", math.pi / 2) * body).as_euler("xyz")[2]
    assert sample.values == pytest.approx([8, 1, yaw, 9e-4, 0, 0, 0, 4e-4, 0, 0, 0, 0.25])


@pytest.mark.parametrize(
    ("turn", "yaw", "variance"), [(facing(0), 0, 0), (facing(-2), -2, 0), (None, 0, 1e12)]
)
def test_a_pose_without_an_orientation_gives_its_position_alone(decode, turn, yaw, variance):
    (sample,), _ = decode(HEADED, POSE, {"pose": {"position": xyz(1, 2), "orientation": turn}})
    assert sample.values == pytest.approx([1, 2, yaw, *[0] * 8, variance])


def test_a_pose_from_numbers_keeps_its_yaw_in_radians(decode):
    sensor, kind = HEADED + ", unit: cm", "geometry_msgs/msg/Pose2D"
    (sample,), _ = decode(sensor + ", value: [x, y, theta]", kind, {"x": 100, "y": 200, "theta": 3})
    assert sample.values[:3] == pytest.approx([1, 2, 3])
