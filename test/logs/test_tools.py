"""Tables as other tools write them, and `--columns`."""

import math
import random

import numpy as np
import pytest
from damage import damaged
from log_files import EPOCH, SITE, load, readings
from sweeps import count

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.logs.folder import anchors_alone, read_log
from zono_diffusion.models.time_doubt import TimeDoubt

# Nanoseconds after EPOCH, and the ranges to a1 and a2.
ROUNDS = [(50_000_000, 3.5, 6.25), (150_000_000, 3.75, 6.5)]
STAMPS = [EPOCH * 10**9 + ns for ns, *_ in ROUNDS]
EXPECTED = {"a1": (STAMPS, [[3.5], [3.75]]), "a2": (STAMPS, [[6.25], [6.5]])}
ZEROS = ",0.0" * 36


def rounds(header, *patterns):
    rows = [
        pattern.format(
            s=EPOCH, n=n, ns=EPOCH * 10**9 + n, t=f"{EPOCH}.{n:09d}", late=EPOCH + 0.4 + n / 1e9,
            late_ns=EPOCH * 10**9 + n + 4 * 10**8, r1=r1, r2=r2, mm1=round(r1 * 1000),
            mm2=round(r2 * 1000), us=n // 1000, ms=n // 10**6,
        )
        for n, r1, r2 in ROUNDS
        for pattern in patterns
    ]  # fmt: skip
    return "\n".join([*[header] * bool(header), *rows, ""])


def long(header, pattern):
    each = (pattern.replace("@", f"a{i}").replace("#", str(i)) for i in (1, 2))
    return rounds(header, *each)


RANGES = {
    "rostopic": long(
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.anchor,field.range",
        "{late_ns},0,{ns},uwb,@,{r#}",
    ),
    "rostopic, renamed": long("time,seq,stamp,anchor,range", "{late_ns},0,{ns},@,{r#}"),
    "rostopic of Range": long(
        "%time,field.header.stamp,field.header.frame_id,field.max_range,field.range",
        "{late_ns},{ns},@,50.0,{r#}",
    ),
    "rostopic of an array of structures": rounds(
        "%time,field.header.stamp,field.id,field.nodes0.id,field.nodes0.dis,field.nodes1.id,"
        "field.nodes1.dis",
        "{late_ns},{ns},7,a2,{r2},a1,{r1}",
    ),
    "rostopic of two arrays": rounds(
        "%time,field.header.stamp,field.ids0,field.ids1,field.ranges0,field.ranges1",
        "{late_ns},{ns},a1,a2,{r1},{r2}",
    ),
    "bagpy": long(
        "Time,header.seq,header.stamp.secs,header.stamp.nsecs,header.frame_id,anchor_id,range",
        "{late},0,{s},{n},uwb,@,{r#}",
    ),
    "PlotJuggler": rounds(
        "__time,/imu/header/stamp,/uwb/a1/header/stamp,/uwb/a1/range,/uwb/a2/header/stamp/sec,"
        "/uwb/a2/header/stamp/nanosec,/uwb/a2/range",
        "{late},,{t},{r1},,,", "{late},5.5,,,,,", "{late},,,,{s},{n},{r2}",
    ),
    "ros2 topic echo": long("", "{s},{n},@,0,0.5,0.0,50.0,{r#},0.0"),
    "ros2 topic echo on Humble": long("WARNING: no topic yet", "{s},{n},@,1,0.5,0.0,50.0,{r#}"),
    "ros2 topic echo, saved again": long("", '"{s}";{n};@;0;0.5;0.0;50.0;{r#};'),
    "groups of digits": long("sec;nsec;anchor;range", "{s:,};{n:,};@;{r#}"),
    "nanosec": long("time,nanosec,anchor,range", "{s},{n},@,{r#}"),
    "sec and usec": long("tv_sec,tv_usec,anchor,range", "{s},{us},@,{r#}"),
    "stamp_sec": long("t,stamp_sec,stamp_nanosec,anchor,range", "{late},{s},{n},@,{r#}"),
    "a counter beside the time": long("time,ms,anchor,range", "{t},{ms},@,{r#}"),
    "a column per anchor": rounds("time,a2,A1", "{t},{r2},{r1}"),
    "with units": rounds("time,range_a1_mm,dist a2 (mm)", "{t},{mm1},{mm2}"),
    "with a row of units": rounds("time,a1,a2\ns,mm,mm", "{t},{mm1},{mm2}"),
    "pairs of columns": rounds("time,id1,range1,id2,range2", "{t},a1,{r1},a2,{r2}"),
    "a unit in the title": long("# All distances are in mm\ntime,anchor,range", "{t},@,{mm#}"),
}  # fmt: skip


@pytest.mark.parametrize("form", RANGES)
def test_ranges_of_known_tools(tmp_path, form):
    log = load(tmp_path, ranges=RANGES[form], anchors="anchor,x,y\na1,0,0\na2,8,0\n")
    assert readings(log) == EXPECTED
    assert (log.skipped, log.notes) == ({}, ())
    assert not any(series.doubt for series in log.tracks[""].readings.values())


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (long("when,who,far", "{t},@,{mm#}"), "time=when, anchor=who, range=far [mm]"),
        (long("when,who,far_mm", "{t},@,{mm#}"), "time=1, anchor=2, range=3"),
        (long("time,anchor,range", "{t},@,{mm#}"), "range=[mm]"),
        (long("", "{s},{n},uwb,@,{r#}"), "time=1, nanosec=2, anchor=4, range=5"),
        (long("time,anchor,range", "{ms},@,{r#}"), f"time=[ms], start={EPOCH}"),
        (long("frame,anchor,range", "{ms},@,{r#}"), f"rate=1000, start={EPOCH}"),
        (rounds("time,d0,d1", "{t},{r1},{r2}"), "a1=d0, a2=d1"),
        (rounds("", "{t};{r1};{r2}"), "time=1, a1=2, a2=3"),
        (
            rounds("__time,/u/header/stamp,/u/ranges[0],/u/ranges[1]", "{late},{t},{r1},{r2}"),
            "a1=/u/ranges[0], a2=/u/ranges[1]",
        ),
    ],
)
def test_what_would_be_a_guess_is_read_once_it_is_named(tmp_path, content, columns):
    assert readings(load(tmp_path, [f"ranges: {columns}"], SITE, ranges=content)) == EXPECTED
    assert readings(load(tmp_path, columns_txt=f"# mine\nranges.csv: {columns}\n")) == EXPECTED


def test_ranges_far_beyond_the_workspace_are_believed_once_their_unit_is_named(tmp_path):
    log = load(tmp_path, [], SITE, ranges=long("time,anchor,range_m", "{t},@,{mm#}"))
    assert min(series.values.min() for series in log.tracks[""].readings.values()) > 100


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (rounds("time,d0,d1", "{t},{r1},{r2}"), "", "a1=COLUMN"),
        (rounds("time,ranges0,ranges1", "{t},{r1},{r2}"), "", "a1=COLUMN"),
        (long("", "{s},{n},uwb,@,{r#}"), "", '--columns "ranges: time=1, anchor=2, range=3"'),
        (long("time,anchor,range", "{t},@,{mm#}"), "", r"far beyond the workspace.*range=\[mm\]"),
        (long("frame,anchor,range", "{ms},@,{r#}"), "", "rate=100"),
        (rounds("time,a1_mm,a2_cm", "{t},{r1},{r2}"), "", "must have one unit"),
        (rounds("time,a1,a2", "{t},{r1},far"), "", ":2: column 'a2': 'far' is not a number"),
        ("Units: mm\nRanges in cm\n" + RANGES["nanosec"], "", "'cm' and another unit"),
        (RANGES["nanosec"], "rnage=4", "did you mean 'range'"),
        (RANGES["nanosec"], "nanosec=nano", "no single column is 'nano'"),
        (RANGES["nanosec"], "range=[ell]", "unknown unit 'ell'"),
        (RANGES["nanosec"], "tag==9", "no single column is 'tag'"),
        (RANGES["nanosec"], "rate=0", "must be from"),
        (RANGES["nanosec"], "range", "expected NAME=COLUMN"),
    ],
)
def test_a_refusal_shows_the_remedy(tmp_path, content, columns, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, [f"ranges: {columns}"], SITE, ranges=content)


def test_a_column_of_an_unknown_anchor_is_named(tmp_path):
    log = load(tmp_path, site=SITE, ranges=rounds("time,a1,a2,a9", "{t},{r1},{r2},1"))
    assert readings(log) == EXPECTED
    assert "'a9'" in log.notes[0]


def test_a_column_per_anchor_with_its_flag(tmp_path):
    ranges = rounds("id,time,a1,a2,a2_valid", "7,{t},{r1},{r2},1", "8,{late},,1.5,0")
    log = load(tmp_path, site=SITE, ranges=ranges)
    assert readings(log) == EXPECTED
    assert log.skipped == {"ranges.csv: flagged invalid": 2}


def test_an_entry_without_an_id_leaves_the_others_of_its_row(tmp_path):
    ranges = rounds("time,id1,range1,id2,range2,id3,range3", "{t},a1,{r1},,9,a2,{r2}")
    assert readings(load(tmp_path, ranges=ranges)) == EXPECTED


def test_an_export_is_read_with_the_settings_of_its_topic(tmp_path):
    site = SITE.replace(
        "bound: 0.1", "bound: 0.1, topic: /uwb, value: range, id_field: id, where: {tag_id: 9}"
    )
    for i in range(1, 5):
        site = site.replace(f"a{i}: {{sensor: {{", f"a{i}: {{sensor: {{id: {i}, ")
    log = load(
        tmp_path, site=site, ranges=long("time,id,range,tag_id", "{t},#,{r#},9\n{t},#,1.5,7")
    )
    assert log.skipped == {"ranges.csv: ruled out by where tag_id": 4}
    assert readings(log, "9") == EXPECTED


@pytest.mark.parametrize("stamp", ["", "0"])
def test_times_of_arrival_are_doubt(tmp_path, stamp):
    header = "%time,field.anchor,field.range" + ",field.header.stamp" * bool(stamp)
    log = load(tmp_path, ranges=long(header, "{ns},@,{r#}," + stamp))
    assert readings(log) == EXPECTED
    assert log.tracks[""].readings["a1"].doubt == TimeDoubt.of_seconds(0.1, 0)


def test_the_stamps_of_a_simulator_are_nanoseconds_in_rostopic(tmp_path):
    rows = "900000000,0,a,1\n1000000000,950000000,a,2\n"
    log = load(tmp_path, ranges="%time,field.header.stamp,field.id,field.range\n" + rows)
    assert readings(log) == {"a": ([950_000_000], [[2]])}
    assert log.skipped == {"ranges.csv: no stamp": 1}


LEC = "DIST,2,AN0,0CA8,0.00,8.00,2.25,{r1:.2f},AN1,1151,5.00,8.00,2.25,{r2:.2f},POS,2.5,2,1.7,98"
LES = "0CA8[0.00,8.00,2.25]={r1:.2f} 1151[5.00,8.00,2.25]={r2:.2f} le_us=2576 est[2.5,2,1.6,100]"


@pytest.mark.parametrize("line", [LEC, LES])
@pytest.mark.parametrize("prefix", ["{t} ", "{t},", "[2023-11-14 22:13:20.{ms:03d}] ", ""])
def test_dwm1001_captures(tmp_path, line, prefix):
    text = rounds("dwm> lec", prefix + line) + "dwm> "
    if not prefix:
        with pytest.raises(InputError, match="rate=10"):
            load(tmp_path, ranges_txt=text)
    columns = [] if prefix else [f"ranges: rate=10, start={EPOCH}.05"]
    log = load(tmp_path, columns, ranges_txt=text)
    assert readings(log) == {"0CA8": EXPECTED["a1"], "1151": EXPECTED["a2"]}
    assert {name: at.tolist() for name, at in log.anchors.items()} == {
        "0CA8": [0, 8, 2.25],
        "1151": [5, 8, 2.25],
    }
    assert log.tracks[""].readings["1151"].doubt.early == 10**8


def test_a_line_that_a_serial_port_cut_is_counted(tmp_path):
    cut = f"{EPOCH}.3 " + LEC.format(r1=1, r2=2).partition("0,POS")[0]
    log = load(tmp_path, ranges=rounds("", "{t} " + LEC) + cut)
    assert readings(log)["1151"] == EXPECTED["a2"]
    assert log.skipped == {"ranges.csv: damaged line": 1}


# A quarter turn at (3.5, 6.25), then at (3.75, 6.5).
Q = math.sqrt(0.5)
POSE = f"{{r1}},{{r2}},0.5,0.0,0.0,{Q},{Q}"
TUM = "{t} " + POSE.replace(",", " ")
PATHS = [f"position.{a}" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]
MOTIVE = (
    "Format Version,1.23,Take Name,drive,Length Units,Millimeters,Coordinate Space,Global\n\n"
    ",Type" + ",Rigid Body" * 8 + ",Rigid Body Marker" * 3 + "\n"
    ",Name" + ",Cart 1" * 8 + ",Cart 1:Marker1" * 3 + "\n"
    ",ID" + ",1" * 11 + "\n"
    "," + ",Rotation" * 4 + ",Position" * 3 + ",Mean Marker Error" + ",Position" * 3 + "\n"
    "Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,,X,Y,Z"
)
POSES = {
    "TUM": rounds("", TUM),
    "TUM with comments": rounds("# ground truth\n# file: 'a.bag'", TUM),
    "TUM with titles": rounds("# timestamp tx ty tz qx qy qz qw", TUM),
    "EuRoC": rounds(
        "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], "
        "q_RS_y [], q_RS_z [], v_RS_R_x [m s^-1]",
        f"{{ns}},{{r1}},{{r2}},0.5,{Q},0,0,{Q},9",
    ),
    "OptiTrack": rounds(MOTIVE, f"0,{{t}},0,0,{Q},{Q},{{mm1}},{{mm2}},500,0.1,1,2,3"),
    "rostopic": rounds(
        "%time,field.header.stamp," + ",".join(f"field.pose.pose.{path}" for path in PATHS)
        + ",field.twist.twist.linear.x,field.twist.twist.angular.z",
        f"{{late_ns}},{{ns}},{POSE},1,1",
    ),
    "PlotJuggler": rounds(
        "__time,/imu/orientation/x,/odom/header/stamp,"
        + ",".join(f"/odom/pose/{path.replace('.', '/')}" for path in PATHS),
        f"{{late}},,{{t}},{POSE}", "{late},0.5,,,,,,,,",
    ),
    "PoseStamped": rounds("", f"{{s}},{{n}},map,{POSE}"),
    "TransformStamped": rounds("", f"{{s}},{{n}},map,base,{POSE}"),
    "PoseWithCovarianceStamped": rounds("", f"{{s}},{{n}},map,{POSE}{ZEROS}"),
    "Odometry": rounds("", f"{{s}},{{n}},odom,base,{POSE}{ZEROS},1,0,0,0,0,0{ZEROS}"),
}  # fmt: skip


@pytest.mark.parametrize("form", POSES)
def test_poses_of_known_tools(tmp_path, form):
    log = load(tmp_path, ranges=RANGES["nanosec"], truth=POSES[form], odometry=POSES[form])
    track = log.tracks[""]
    assert track.truth.stamps.tolist() == track.true_yaw.stamps.tolist() == STAMPS
    assert track.truth.values.tolist() == [[3.5, 6.25, 0.5], [3.75, 6.5, 0.5]]
    np.testing.assert_allclose(track.true_yaw.values, np.pi / 2)
    np.testing.assert_allclose(
        track.odometry.values, [[3.5, 6.25, np.pi / 2], [3.75, 6.5, np.pi / 2]]
    )
    assert (log.skipped, log.notes) == ({}, ())


def test_vicon_counts_frames_from_one_at_the_rate_in_its_title(tmp_path):
    vicon = (
        "Objects\n20\n,,Global Angle cart:cart,,,,,\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n"
        ",,rad,rad,rad,mm,mm,mm\n2,0,0,0,1,3500,6250,500\n3,0,,,,,,\n4,0,0,0,1,3750,6500,500\n\n"
        "Trajectories\n20\n"
    )
    log = load(tmp_path, ranges=RANGES["nanosec"], truth=vicon)
    assert log.tracks[""].truth is None
    assert "start=SECONDS" in log.notes[0]
    track = load(tmp_path, [f"truth: start={EPOCH}, yaw=RZ"]).tracks[""]
    assert track.truth.stamps.tolist() == STAMPS
    assert track.truth.values.tolist() == [[3.5, 6.25, 0.5], [3.75, 6.5, 0.5]]
    assert track.true_yaw.values.tolist() == [[1], [1]]


def test_optitrack_with_y_up_needs_its_axes_named(tmp_path):
    truth = rounds(MOTIVE, "0,{t},0,0,0,1,{mm1},500,-{mm2},0.1,1,2,3")
    with pytest.raises(InputError, match="y seems to point up") as refusal:
        load(tmp_path, ranges=RANGES["nanosec"], truth=truth)
    track = load(tmp_path, [str(refusal.value).split('"')[1]]).tracks[""]
    assert track.truth.values.tolist() == [[3.5, 6.25], [3.75, 6.5]]
    assert track.true_yaw is None


def test_axes_of_different_things_are_not_joined(tmp_path):
    with pytest.raises(InputError, match="unclear which column is the y"):
        load(tmp_path, ranges=RANGES["nanosec"], truth="t,/a/point/x,/b/point/y\n1,2,3\n")


def test_bearings_poses_and_the_true_yaw(tmp_path):
    log = load(
        tmp_path,
        bearings="time,anchor,bearing_deg\n0.5,a1,90\n",
        measurements="time,node,x,y,yaw\n0.5,amcl,1,2,3\n0.5,gps,4,5,\n",
        truth="time,x,y,yaw\n0.25,0,0,3.1\n0.5,1,1,\n0.75,2,2,-3.1\n",
    )
    assert {name: values for name, (_, values) in readings(log).items()} == {
        "a1_bearing": [[np.pi / 2]],
        "amcl": [[1, 2, 3]],
        "gps": [[4, 5]],
    }
    track = log.tracks[""]
    assert (len(track.truth), len(track.true_yaw), log.skipped) == (3, 2, {})
    assert abs(track.true_yaw.interpolate_angles([500_000_000])) == pytest.approx(np.pi)


@pytest.mark.parametrize(("kind", "values"), [("position", 2), ("pose, yaw_bound: 0.1", 3)])
def test_an_exported_pose_gives_what_its_sensor_takes(tmp_path, kind, values):
    site = SITE + f"  amcl: {{sensor: {{type: {kind}}}}}\n"
    log = load(tmp_path, ["measurements: name=amcl"], site, measurements=POSES["rostopic"])
    assert readings(log)["amcl"][1][0] == pytest.approx([3.5, 6.25, np.pi / 2][:values])


@pytest.mark.parametrize(
    ("file", "header"), [("bearings", "anchor,bearing"), ("odometry", "x,y,yaw")]
)
def test_degrees_without_a_unit_are_refused(tmp_path, file, header):
    rows = "".join(
        f"{EPOCH + i / 10},{'0,0' if 'x' in header else 'a'},{3 * i}\n" for i in range(30)
    )
    with pytest.raises(InputError, match=r"=\[deg\]") as refusal:
        load(tmp_path, ranges=RANGES["nanosec"], **{file: f"time,{header}\n{rows}"})
    track = load(tmp_path, [str(refusal.value).split('"')[1]]).tracks[""]
    assert (track.odometry or track.readings["a_bearing"]).values[-1, -1] == math.radians(87)


PARAMETERS = "uwb_anchor_node:\n  ros__parameters:\n    rate: 10\n    tag_offset: [0.1, 0, 0]\n"


PARAMETER_FILES = [
    "007: [1, 2, 3]\nb: [4.5, 5, 6]",
    "n_anchors: 2\n007_pos: [1, 2, 3]\nb_pos: [4.5, 5, 6]",
    "unit: mm\nanchors:\n  007: {x: 1000, y: 2000, z: 3000}\n  b: {x: 4500, y: 5000, z: 6000}",
    "anchors:\n- {id: 007, x: 1, y: 2, z: 3}\n- {name: b, position: [4.5, 5, 6]}",
    PARAMETERS + "    anchors:\n      007: {position: [1, 2, 3]}\n      b: [4.5, 5, 6]",
    PARAMETERS + "    anchor_ids: [007, b]\n    anchor_positions: [1, 2, 3, 4.5, 5, 6]",
    "anchors_cm: {007: [100, 200, 300], b: [450, 500, 600]}",
    "anchors: {ids: [007, b], x: [1, 4.5], y: [2, 5], z: [3, 6]}",
    PARAMETERS + "    anchors.007: [1, 2, 3]\n    anchors.b.x: 4.5\n    anchors.b.y: 5\n"
    "    anchors.b.z: 6",
]


@pytest.mark.parametrize("text", PARAMETER_FILES)
def test_anchors_in_a_parameter_file(tmp_path, text):
    log = load(tmp_path, ranges="time,anchor,range\n0.5,007,1\n", anchors_yaml=text)
    assert {name: at.tolist() for name, at in log.anchors.items()} == {
        "007": [1, 2, 3],
        "b": [4.5, 5, 6],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate: 10", "found no anchors"),
        ("anchors: [[1, 2], [3, 4]]", "needs an 'id' or a 'name'"),
        ("a: [1, 2]\nb: {x: 1}", ":2: anchor 'b'"),
        ("a: [1, 2]\nb: [1, far]", ":2: anchor 'b'"),
        ("ids: [a, b]\npositions: [1, 2, 3, 4, 5]", "do not fit the 2 ids"),
        ("unit: ell\na: [1, 2]", "no unit of length"),
    ],
)
def test_unclear_parameters_are_refused(tmp_path, text, message):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        anchors_alone(tmp_path / "site.yaml")


def test_damaged_exports_and_options_load_or_raise_input_error(tmp_path):
    rng = random.Random(4)
    samples = [
        *(("ranges", content) for content in RANGES.values()),
        *((rng.choice(["truth", "odometry", "measurements"]), text) for text in POSES.values()),
        *(("anchors_yaml", text) for text in PARAMETER_FILES),
        *[("columns_txt", "ranges: time=1 [s], range=-4, anchor!=a9, rate=2, start=5, doubt=1")]
        * 9,
    ]
    (tmp_path / "site.yaml").write_text(SITE)
    config, outcomes = load_config(tmp_path / "site.yaml"), set()
    for _ in range(count(150, 6000)):
        name, content = rng.choice(samples)
        path = tmp_path / (name.replace("_", ".") if "_" in name else f"{name}.csv")
        (tmp_path / "ranges.csv").write_text(RANGES["nanosec"])
        path.write_bytes(damaged(content, rng))
        try:
            outcomes.add(type(read_log(tmp_path, ["measurements: name=n"], config)).__name__)
        except InputError:
            outcomes.add("refused")
        path.unlink()
    assert outcomes == {"Log", "refused"}
