"""Configurations, results and bags that a release wrote open whole, and mean what they meant."""

import json
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import public_interface as described
import pytest
import shapely
from public_interface import broken
from rosbags.highlevel import AnyReader

from zono_diffusion import load_config
from zono_diffusion.cli.main import main
from zono_diffusion.results.reader import RunFolder

RELEASE = Path(__file__).parent / "v0_1"
MEANINGS = json.loads((RELEASE / "meanings.json").read_text())
RUNS = json.loads((RELEASE / "runs.json").read_text())
FOLDERS = [*RUNS, "live"]


def lines(path, **options):
    texts = path.read_text().splitlines() if path.exists() else []
    return [json.loads(text, **options) for text in texts]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("name", MEANINGS)
def test_a_configuration_means_the_same(name):
    assert broken(MEANINGS[name], described.meaning(RELEASE / "configurations" / name)) == []


@pytest.mark.parametrize(
    "name", ["rotating_target", "constant_velocity", "drone", "labyrinth", "nav2"]
)
def test_a_bundled_name_still_gives_those_nodes(name):
    nodes = [node for node, *_ in MEANINGS[f"{name}.yaml"]["nodes"]]
    assert list(load_config(name).spec.by_name) == nodes


@pytest.mark.parametrize("name", FOLDERS)
def test_results_are_read_whole(name):
    folder = RELEASE / "results" / name
    run, written = RunFolder(folder), lines(folder / "sets.jsonl")
    read = [described.plain(record) for record in run.sets()]
    times = [line["time"] for line in lines(folder / "sets.jsonl", parse_float=Decimal)]
    assert [record["stamp"] for record in read] == [time * 10**9 for time in times]
    assert broken([{k: v for k, v in line.items() if k != "time"} for line in written], read) == []
    assert len(read) == run.summary["sets"] > 0
    assert [list(record.residuals) for record in run.residuals()] == [
        line["residuals"] for line in lines(folder / "residuals.jsonl")
    ]
    verdicts = [
        {
            name: {"state": zone.state, "distance": zone.distance}
            for name, zone in tick.zones.items()
        }
        for tick in run.zones()
    ]
    assert broken([line["zones"] for line in lines(folder / "zones.jsonl")], verdicts) == []


@pytest.mark.parametrize("name", FOLDERS)
def test_results_are_reported_and_exported(name, tmp_path):
    folder = str(RELEASE / "results" / name)
    assert main(["report", folder, "--out", str(tmp_path / "report.html")]) == 0
    assert main(["export", folder, "--out", str(tmp_path / "markers.mcap")]) == 0
    assert main(["export", folder, "--out", str(tmp_path / "tum")]) == 0
    for then in (RELEASE / "exports" / name).iterdir():
        assert np.loadtxt(tmp_path / "tum" / then.name).tolist() == np.loadtxt(then).tolist()


@pytest.fixture(scope="module")
def again(tmp_path_factory):
    """The folders that the same commands write now."""
    folder = tmp_path_factory.mktemp("again")
    for name in "configurations", "bag":
        shutil.copytree(RELEASE / name, folder / name)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, words in RUNS.items():
            assert main([*words.split(), "--out", name]) == 0
    return folder


@pytest.mark.parametrize("name", RUNS)
def test_every_file_and_field_is_still_written(again, name):
    def fields(folder):
        whole = summary(folder)
        parts = {"summary": whole, "scene": whole["scene"], **whole["nodes"], **whole["zones"]}
        parts |= {path.name: lines(path)[0] for path in folder.glob("*.jsonl")}
        for path in folder.glob("*.csv"):
            parts[path.name] = path.read_text().splitlines()[0].split(",")
        return {part: dict.fromkeys(keys) for part, keys in parts.items()}

    assert broken(fields(RELEASE / "results" / name), fields(again / name)) == []


def test_a_seeded_run_of_the_papers_estimator_gives_the_same_sets(again):
    def sets(folder):
        return [[line["center"], line["polygon"]] for line in lines(folder / "sets.jsonl")]

    assert broken(sets(RELEASE / "results/states"), sets(again / "states")) == []


def test_a_bag_of_readings_gives_sets_that_hold_the_robot_and_are_as_small(again):
    then, now = RELEASE / "results/replayed", again / "replayed"
    path = np.loadtxt(RELEASE / "results/live/truth.csv", delimiter=",", skiprows=1)[:, 1:3]
    counts = {name: {"readings": node["readings"]} for name, node in summary(then)["nodes"].items()}
    assert broken(counts, summary(now)["nodes"]) == []
    old = {
        (s["time"], s["node"]): shapely.Polygon(s["polygon"]) for s in lines(then / "sets.jsonl")
    }
    new = {(s["time"], s["node"]): shapely.Polygon(s["polygon"]) for s in lines(now / "sets.jsonl")}
    assert new.keys() == old.keys()
    times = sorted({time for time, _ in old})
    for (time, node), outline in new.items():
        assert outline.covers(shapely.Point(path[times.index(time)]))
        assert outline.area < 1.25 * old[time, node].area


def bagged():
    """Each message of ours: its bytes, and its fields by the definitions that the bag holds."""
    with AnyReader([RELEASE / "bag"]) as reader:
        for connection, _, data in reader.messages():
            package, _, kind = connection.msgtype.split("/")
            if package == "zono_diffusion":
                yield kind, bytes(data), reader.deserialize(data, connection.msgtype)


def test_bagged_messages_are_read_by_todays_types():
    serialization = pytest.importorskip("rclpy.serialization", reason="needs ROS 2")
    from zono_diffusion import msg

    def fields(message):
        if hasattr(message, "get_fields_and_field_types"):
            return {n: fields(getattr(message, n)) for n in message.get_fields_and_field_types()}
        is_list = hasattr(message, "__iter__") and not isinstance(message, str)
        return list(map(fields, message)) if is_list else message

    kinds = set()
    for kind, data, then in bagged():
        now = serialization.deserialize_message(data, getattr(msg, kind))
        assert broken(fields(now), described.plain(then)) == []
        kinds.add(kind)
    assert kinds == {"Reading", "Measurements", "Zonotope", "Zones"}


def test_a_node_of_today_understands_bagged_neighbours():
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from zono_diffusion.ros.wire.conversion import Decoder

    decoder = Decoder(load_config(RELEASE / "configurations/pair.yaml").spec)
    for kind, data, then in bagged():
        if kind == "Zonotope":
            now, outline = decoder.estimate(data), shapely.Polygon(then.outline.reshape(-1, 2))
            assert (now.node, now.status) == ("a", "guaranteed")
            assert shapely.Polygon(now.polygon).hausdorff_distance(outline) < 1e-9
        elif kind == "Measurements":
            bounds = decoder.batch(data).rows.table[:, 1:3]
            assert bounds.tolist() == np.column_stack([then.lower, then.upper]).tolist()
