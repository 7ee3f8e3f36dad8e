import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from zono_diffusion.cli.main import main

PLANE = """
workspace: [[4999990, 5000010], [-9, 9]]
motion: {speed: 1}
steps: 25
sensor_defaults: {bound: 0.2}
nodes:
  a: {sensor: {anchor: [4999995, 0]}}
  ../b <i>: {sensor: {anchor: [5000005, 0]}}
  truth: {sensor: {anchor: [5000000, 7, 2]}}
"""
SPACE = """
workspace: [[-9, 9], [-9, 9], [0, 9]]
motion: {speed: 1}
steps: 3
nodes: {a: {sensor: {type: position, bound: 0.5}}}
"""


def command(*words):
    return main(list(map(str, words)))


def simulated(folder, text, *options):
    (folder / "network.yaml").write_text(text)
    assert command("simulate", folder / "network.yaml", "--out", folder / "run", *options) == 0
    return folder / "run"


def sets_of(run, node):
    sets = map(json.loads, (run / "sets.jsonl").read_text().splitlines())
    return [each for each in sets if each["node"] == node]


def markers_of(path):
    with AnyReader([path]) as bag:
        assert list(bag.topics) == ["/markers"]
        for connection, time, data in bag.messages():
            for marker in bag.deserialize(data, connection.msgtype).markers:
                yield time, marker


def points_of(marker):
    origin = marker.pose.position
    return np.array([(p.x + origin.x, p.y + origin.y, p.z + origin.z) for p in marker.points])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("export"), PLANE)


def test_a_folder_gets_every_node_and_the_truth(run, tmp_path):
    assert command("export", run, "--out", tmp_path / "tum") == 0
    names = " ".join(sorted(path.name for path in (tmp_path / "tum").iterdir()))
    assert re.fullmatch(r"center_a.tum center_truth.tum center_x_b_i_\w+.tum truth.tum", names)
    expected = [[each["time"], *each["pose"], 0, 0, 0, 0, 1] for each in sets_of(run, "a")]
    assert np.loadtxt(tmp_path / "tum" / "center_a.tum").tolist() == expected


@pytest.mark.skipif(not shutil.which("evo_ape"), reason="evo is not installed")
def test_evo_finds_the_error_of_the_guesses(run, tmp_path):
    assert command("export", run, "--out", tmp_path) == 0
    words = ["evo_ape", "tum", tmp_path / "truth.tum", tmp_path / "center_a.tum"]
    # evo keeps its settings in the home folder.
    environment = os.environ | {"HOME": str(tmp_path), "MPLBACKEND": "Agg"}
    output = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
    truth = np.loadtxt(run / "truth.csv", delimiter=",", skiprows=1)[:25, 1:]
    errors = np.linalg.norm([each["pose"] for each in sets_of(run, "a")] - truth, axis=1)
    mean = float(re.search(r"mean\s+(\S+)", output.stdout)[1])
    assert mean == pytest.approx(errors.mean(), abs=1e-6)


def test_a_file_gets_one_node_with_exact_stamps(tmp_path):
    (tmp_path / "ranges.csv").write_text("time,anchor,range\n1700000000.123456789,truth,5\n")
    (tmp_path / "network.yaml").write_text(PLANE)
    assert command("replay", tmp_path / "network.yaml", tmp_path, "--out", tmp_path / "run") == 0
    assert command("export", tmp_path / "run", "--out", tmp_path / "b.tum", "--node", "truth") == 0
    x, y = sets_of(tmp_path / "run", "truth")[0]["pose"]
    assert (tmp_path / "b.tum").read_text() == f"1700000000.123456789 {x} {y} 0.0 0 0 0 1\n"


def test_the_yaw_becomes_a_rotation_and_an_estimator_without_a_guess_gives_centres(tmp_path):
    assert command("simulate", "warehouse", "--set", "steps=20", "--out", tmp_path / "run") == 0
    assert command("export", tmp_path / "run", "--out", tmp_path) == 0
    truth = np.loadtxt(tmp_path / "run" / "truth.csv", delimiter=",", skiprows=1)
    for name, pose in (
        ("center_n1", sets_of(tmp_path / "run", "n1")[-1]["pose"]),
        ("truth", truth[-1, 1:]),
    ):
        row = np.loadtxt(tmp_path / f"{name}.tum")[-1]
        assert [*row[1:3], Rotation.from_quat(row[4:]).as_rotvec()[2]] == pytest.approx(list(pose))
    assert command("simulate", "--set", "steps=1", "--out", tmp_path / "other") == 0
    assert command("export", tmp_path / "other", "--out", tmp_path / "n1.tum") == 0
    assert (
        np.loadtxt(tmp_path / "n1.tum")[1:3].tolist()
        == sets_of(tmp_path / "other", "n1")[0]["center"]
    )


def test_each_target_has_its_files(tmp_path, capsys):
    run = simulated(tmp_path, SPACE + "targets: [left, right]")
    assert command("export", run, "--out", tmp_path / "one.tum") == 2
    assert "several targets" in capsys.readouterr().err
    assert command("export", run, "--out", tmp_path / "tum") == 0
    right = [each["pose"] for each in sets_of(run, "a") if each["target"] == "right"]
    assert np.loadtxt(tmp_path / "tum" / "center_a.right.tum")[:, 1:4].tolist() == right
    assert (tmp_path / "tum" / "truth.left.tum").is_file()


def test_the_markers_outline_every_set(run, tmp_path):
    assert command("export", run, "--out", tmp_path / "run.mcap") == 0
    assert [path.name for path in tmp_path.iterdir()] == ["run.mcap"]
    markers = list(markers_of(tmp_path / "run.mcap"))
    drawn = [
        (time, marker) for time, marker in markers if (marker.ns, marker.id) == ("../b <i>", 0)
    ]
    for (time, marker), each in zip(drawn, sets_of(run, "../b <i>"), strict=True):
        assert (time, marker.header.frame_id) == (round(each["time"] * 1e9), "map")
        ring = np.array([*each["polygon"], each["polygon"][0]])
        assert points_of(marker)[:, :2] == pytest.approx(ring, abs=1e-8)
    assert {marker.text for _, marker in markers} == {"", "a", "../b <i>", "truth"}
    assert {"sensors", "all links", "target", "true path"} <= {marker.ns for _, marker in markers}


def test_ros_decodes_the_markers(run, tmp_path):
    serialization = pytest.importorskip("rclpy.serialization", reason="needs ROS 2")
    from visualization_msgs.msg import Marker, MarkerArray

    assert command("export", run, "--out", tmp_path / "run.mcap", "--node", "a") == 0
    with AnyReader([tmp_path / "run.mcap"]) as bag:
        _, _, data = next(bag.messages())
    markers = serialization.deserialize_message(bytes(data), MarkerArray).markers
    assert {marker.ns: marker.type for marker in markers if marker.id == 0} == {
        "a": Marker.LINE_STRIP,
        "sensors": Marker.CUBE_LIST,
        "sensor names": Marker.TEXT_VIEW_FACING,
        "all links": Marker.LINE_LIST,
        "target": Marker.SPHERE_LIST,
    }


@pytest.mark.parametrize("estimator", ["tight", "set_membership"])
def test_a_solid_is_a_closed_surface_that_faces_outward(tmp_path, estimator):
    run = simulated(tmp_path, SPACE, "--set", f"estimator={estimator}")
    assert command("export", run, "--out", tmp_path / "run.mcap") == 0
    solid = [m for _, m in markers_of(tmp_path / "run.mcap") if (m.ns, m.id) == ("a", 1)][-1]
    last = sets_of(run, "a")[-1]
    box = np.prod(2 * np.abs(last["generators"]).sum(axis=0))
    volume = ConvexHull(last["vertices"]).volume if estimator == "tight" else box
    assert np.linalg.det(points_of(solid).reshape(-1, 3, 3)).sum() / 6 == pytest.approx(volume)


@pytest.mark.parametrize("name", ["run.mcap", "run.tum", "tum"])
def test_earlier_output_is_kept_unless_a_whole_new_one_replaces_it(run, tmp_path, capsys, name):
    broken = shutil.copytree(run, tmp_path / "broken")
    with (broken / "sets.jsonl").open("a") as file:
        file.write("{}\n")
    earlier = tmp_path / "out" / name / ("truth.tum" if name == "tum" else "")
    earlier.parent.mkdir(parents=True)
    earlier.write_text("earlier")
    out = "--out", tmp_path / "out" / name
    assert command("export", run, *out) == 2
    assert "pass --overwrite" in capsys.readouterr().err
    assert command("export", broken, *out, "--overwrite") == 2
    assert "sets.jsonl:76: damaged line" in capsys.readouterr().err
    assert (list(earlier.parent.iterdir()), earlier.read_text()) == ([earlier], "earlier")
    assert command("export", run, *out, "--overwrite") == 0
    assert earlier.read_bytes() != b"earlier"


def test_wrong_arguments_are_refused(run, tmp_path, capsys):
    for words, message in [
        ((tmp_path, "--out", tmp_path / "x"), "not the folder of a run"),
        ((run, "--out", tmp_path / "x", "--node", "trut"), "did you mean 'truth'"),
        ((run, "--out", tmp_path / "x.bag"), "expected FILE.mcap"),
    ]:
        assert command("export", *words) == 2
        assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
