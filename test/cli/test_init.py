"""`init` on a bag of each driver gives a file that, once filled in, reads the right values."""

import re

import pytest
from bag_writer import (
    EPOCH,
    POINT,
    RANGE,
    header,
    odometry_row,
    point_row,
    range_row,
    write_bag,
    xyz,
)
from checkout import ROOT

from zono_diffusion.cli.main import main
from zono_diffusion.configuration.drivers import driver_files
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.offline.recordings import read_recording

NODES, TAGS = "nlink_parser/msg/LinktrackNodeframe2", "nlink_parser/msg/LinktrackAnchorframe0"
HEDGE, BEACON = (
    f"marvelmind_ros2_msgs/msg/{n}" for n in ("HedgePositionAddressed", "BeaconDistance")
)
BOTH = {"a1": [2.5], "a2": [4.0]}
# By driver: the type, the messages, and what each sensor is to read. The robot's tag is 9.
DRIVERS = {
    "bitcraze": (
        "crazyflie_interfaces/msg/LogDataGeneric",
        [
            {"header": header(0), "values": [0, 2.5, 4, 0, 0, 0, 0b110]},
            {"values": [0, 7, 7, 0, 0, 0, 1]},
        ],
        BOTH,
    ),
    "bitcraze_lps": (
        "bitcraze_lps_estimator/msg/RangeArray",
        [{"ranges": [0, 2.5, 4], "valid": [0, 1, 1]}, {"ranges": [0, 7, 7], "valid": [0, 0, 0]}],
        BOTH,
    ),
    "nooploop": (
        NODES,
        [
            {
                "nodes": [
                    {"role": r, "id": i, "dis": d}
                    for r, i, d in ((2, 1, 7), (1, 2, 4), (1, 1, 2.5))
                ]
            }
        ],
        BOTH,
    ),
    "nooploop_tag": (
        "nlink_parser/msg/LinktrackTagframe0",
        [{"dis_arr": [0, 2.5, 4, *[0] * 5]}],
        BOTH,
    ),
    "nooploop_anchor": (
        TAGS,
        [
            {
                "nodes": [
                    {"role": 2, "id": i, "dis_arr": [0, d, 4, *[0] * 5]}
                    for i, d in ((3, 7), (9, 2.5))
                ]
            }
        ],
        BOTH,
    ),
    "pozyx": (
        "gtec_msgs/msg/Ranging",
        [
            {"anchorId": a, "tagId": t, "range": r}
            for a, t, r in ((1, 9, 2500), (2, 9, 4000), (1, 3, 70))
        ],
        BOTH,
    ),
    "pozyx_device": (
        "pozyx_ros_examples/msg/DeviceRange",
        [{"timestamp": 77, "distance": 2500}],
        {"ranging": [2.5]},
    ),
    "marvelmind": (
        BEACON,
        [{"address_beacon": a, "distance_m": d} for a, d in ((1, 2.5), (2, 4))],
        BOTH,
    ),
    "marvelmind_position": (
        HEDGE,
        [{"x_m": 1, "y_m": 2, "flags": 2}, {"flags": 3}],
        {"ranging": [1, 2]},
    ),
    "dwm1001": (
        "dwm1001_ros_interfaces/msg/UWBMeas",
        [{"measurements": [{"id": "0151", "dist": 2.5}, {"id": "1E05", "dist": 4}]}],
        {"a0151": [2.5], "a1E05": [4.0]},
    ),
}


def started(folder, rows, **filling):
    """The text that init writes, and the log that it reads once it is filled in."""
    bag, site = write_bag(folder / "bag", rows), folder / "site.yaml"
    assert main(["init", str(bag), "--out", str(site)]) == 0
    text = site.read_text()
    with pytest.raises(InputError, match=r"site.yaml:\d+: .*FILL_IN"):
        load_config(site)
    filled = re.sub(r"(\w+): FILL_IN", lambda m: f"{m[1]}: {filling.get(m[1], 9)}", text)
    site.write_text(filled.replace("FILL_IN", "9"))
    return text, read_recording(bag, load_config(site))


def readings(log):
    return {
        name: series.values.ravel().tolist() for name, series in log.tracks[""].readings.items()
    }


@pytest.mark.parametrize("driver", driver_files())
def test_each_shipped_driver_is_recognised_read_and_documented(tmp_path, driver):
    kind, messages, wanted = DRIVERS[driver]
    text, log = started(
        tmp_path, [(n / 8, "/uwb/ranging", kind, m) for n, m in enumerate(messages)]
    )
    assert re.search(rf"driver: {driver}\s", text)
    assert "latency" in text
    assert readings(log) == wanted
    assert f"| `{driver}` |" in (ROOT / "docs" / "drivers.md").read_text()


def test_standard_topics_find_their_roles(tmp_path, capsys):
    rows = [
        range_row(0.5, 0.5, 1 + n, f"/uwb/{name}/range") for n, name in enumerate(["a7", "north"])
    ]
    rows += [range_row(0.5, 0.5, topic="/sonar"), odometry_row(0.5, 0.5, (3, 4))]
    rows += [
        point_row(0.5, 0.5, (5, 6), "world", topic) for topic in ("/vicon/robot", "/fix", "/goal")
    ]
    rows += [(0.5, "/scan", "sensor_msgs/msg/LaserScan", {"ranges": [1, 2]})]
    text, log = started(tmp_path, rows)
    assert readings(log) == {"a7": [1], "north": [2]}
    track = log.tracks[""]
    assert (track.odometry.values[0, 0], track.truth.values[0, 0]) == (3, 5)
    assert f"#   /fix: positions, 1 x {POINT}" in text
    listed = [line.split(":")[0] for line in capsys.readouterr().out.splitlines() if line[0] == "/"]
    assert listed == [
        "/fix",
        "/odom",
        "/sonar",
        "/uwb/a7/range",
        "/uwb/north/range",
        "/vicon/robot",
    ]


def scan(*pairs):
    anchors = [{"id": i, "distance_mm": d} for i, d in pairs]
    return {"time_us": EPOCH // 1000 + 1, "anchors": anchors}


def tagged(anchor, tag, value, valid=True):
    return {
        "header": header(None),
        "anchor_id": anchor,
        "tag_id": tag,
        "range": value,
        "valid": valid,
    }


@pytest.mark.parametrize(
    ("kind", "messages", "written"),
    [
        ("uwb/msg/Scan", [scan((1, 2500), (2, 4000), (3, 65535))], "stamp_unit: us"),
        ("uwb/msg/Table", [{"ids": [2, 1], "ranges": [4, 2.5]}], 'id_field: "ids[]"'),
        (
            "uwb/msg/Tagged",
            [tagged(1, 9, 2500), tagged(1, 3, 700), tagged(2, 9, 4000), tagged(2, 9, 700, False)],
            "where: {valid: true, tag_id: FILL_IN}  # pick your robot's: tag_id is 3, 9",
        ),
        (
            RANGE,
            [{"header": header(0.5, f), "range": r} for f, r in (("a1", 2.5), ("a2", 4))],
            "frame_id",
        ),
    ],
)
def test_an_unknown_driver_is_read_by_the_names_of_its_fields(tmp_path, kind, messages, written):
    text, log = started(
        tmp_path, [(n / 8, "/uwb", kind, m) for n, m in enumerate(messages)], unit="mm"
    )
    assert written in text
    assert readings(log) == BOTH


def test_a_receiver_gets_its_first_fix_as_the_datum(tmp_path):
    fixes = [{"status": {"status": -1}, "latitude": 1}, {"latitude": 48.5, "longitude": -9.25}]
    text, log = started(
        tmp_path, [(t, "/gps", "sensor_msgs/msg/NavSatFix", m) for t, m in enumerate(fixes)]
    )
    assert "datum: [48.5, -9.25]" in text
    assert readings(log) == {"gps": [0, 0]}


def test_text_from_a_bag_stays_text(tmp_path):
    frame = 'x"\nestimator: dkf #'
    text, _ = started(
        tmp_path,
        [
            (0, "/p", POINT, {"header": header(None), "point": xyz(1, 2)}),
            point_row(1, None, (1, 2), frame, "/mocap"),
        ],
    )
    assert not re.search("^estimator", text, re.MULTILINE)


def test_nothing_is_overwritten_or_written_in_vain(tmp_path, capsys):
    bag, site = write_bag(tmp_path / "bag", [range_row(0, 0)]), tmp_path / "site.yaml"
    idle = write_bag(tmp_path / "idle", [odometry_row(0, 0, (0, 0))])
    site.write_text("mine")
    for words, cause in [
        ((bag, "--out", site), "--overwrite"),
        ((bag, "--out", bag / "metadata.yaml", "--overwrite"), "belongs to the bag"),
        ((idle, "--out", site, "--overwrite"), "no topic looks like ranges"),
        ((site,), "expected a bag"),
    ]:
        assert main(["init", *map(str, words)]) == 2
        assert cause in capsys.readouterr().err
    assert (main(["init", str(bag)]), site.read_text()) == (0, "mine")
