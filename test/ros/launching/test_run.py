"""`zono-diffusion run` from start to end."""

import os
import signal
from collections import Counter

import pytest
from checkout import ROOT

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from live import live
from public_logs import DATA, needs_logs
from ros_runs import Run, is_alive
from ros_stage import PAIR, PERIOD, Stage, written
from sweeps import count
from visualization_msgs.msg import Marker, MarkerArray

from zono_diffusion.msg import Zones

pytestmark = pytest.mark.ros
__all__ = ["live"]

LABYRINTH = DATA / "labyrinth"


def test_the_demo_holds_the_target_on_eight_processes(live, tmp_path):
    ticks = count(40, 300)
    run = Run(live, tmp_path, "--duration", ticks / 10)
    live.wait(run.sets)
    assert sum("/observer\0" in command for command in run.children().values()) == 8
    summary = run.finish()
    published = Counter(line["node"] for line in run.sets())
    assert len(published) == 8
    assert min(published.values()) >= 0.95 * ticks
    assert summary["live"]["published_by_node"] == {n: c / ticks for n, c in published.items()}
    assert 0 < summary["live"]["lateness"]["median"] <= summary["live"]["lateness"]["max"]
    assert (summary["complete"], summary["ticks"], summary["containment"]) == (True, ticks, 1)
    assert not run.misses()
    # Only nodes that hear their neighbours get this small.
    assert summary["median_area"] < 600
    assert "target inside 100 %" in run.process.output
    assert "no usable reading" not in run.process.output


def test_sensors_that_nobody_publishes_are_named(live, tmp_path):
    arguments = "--no-simulate", "--duration", 0.2, "--group", 2
    run = Run(live, tmp_path / "out", written(tmp_path, PAIR), *arguments)
    run.finish()
    assert "sensors that gave no usable reading: a; b" in run.process.output


@needs_logs
def test_a_real_log_plays_live(live, tmp_path):
    seconds = count(3, 30)
    summary = Run(live, tmp_path, "labyrinth", "--log", LABYRINTH, "--duration", seconds).finish()
    assert summary["scored"] > 25 * seconds
    assert summary["containment"] >= 0.999
    assert summary["median_area"] <= 1.1


@pytest.mark.parametrize("config", ["constant_velocity", "drone"])
def test_beyond_the_plane(live, tmp_path, config):
    markers = live.collect(MarkerArray, "markers")
    run = Run(live, tmp_path, config, "--duration", 1.5, "--group", 4)
    live.wait(lambda: run.process.poll() is not None)
    summary, last = run.finish(), run.sets()[-1]
    assert summary["containment"] == 1
    assert summary["median_area"] < 10
    assert len(last["center"]) == (3 if config == "drone" else 4)
    assert ("faces" in last) == (config == "drone")
    drawn = {(marker.ns, marker.type) for array in markers for marker in array.markers}
    assert ((last["node"], Marker.TRIANGLE_LIST) in drawn) == (config == "drone")
    assert drawn >= {
        (last["node"], Marker.LINE_STRIP),
        ("sensors", Marker.CUBE_LIST),
        ("sensor names", Marker.TEXT_VIEW_FACING),
        ("all links", Marker.LINE_LIST),
        ("true path", Marker.LINE_STRIP),
    }


def test_several_targets_with_zones_odd_names_and_a_namespace(live, tmp_path):
    nodes = {"1": {"sensor": {"H": [1, 0]}}, "dock: ü <b>": {"sensor": {"H": [0, 1]}}, "3": {}}
    zones = {"polygons": {"pit": [[60, 60], [70, 60], [60, 70]]}}
    network = PAIR | {"nodes": nodes, "neighbours": 2, "targets": ["cart", "dog"], "zones": zones}
    verdicts = live.collect(Zones, "/lab/monitor/dog/zones")
    arguments = "--namespace", "lab", "--set", "steps=20", "--group", 2
    run = Run(live, tmp_path / "out", written(tmp_path, network), *arguments)
    live.wait(lambda: run.process.poll() is not None)
    summary = run.finish()
    assert (summary["ticks"], summary["containment"], summary["live"]["died"]) == (20, 1, [])
    assert summary["median_area"] < 6
    last = {(line["node"], line["target"]): line["center"] for line in run.sets()}
    assert last.keys() == {(node, target) for node in nodes for target in ("cart", "dog")}
    assert last["3", "cart"] != last["3", "dog"]
    assert not run.misses()
    assert any(zone.state == zone.CLEAR for verdict in verdicts for zone in verdict.zones)


@pytest.mark.parametrize(
    ("number", "send", "arguments", "code"),
    [
        (signal.SIGINT, os.killpg, [], 0),
        (signal.SIGINT, os.kill, ["--duration", 600], 130),
        (signal.SIGTERM, os.kill, [], 0),
        (signal.SIGKILL, os.kill, [], -signal.SIGKILL),
    ],
    ids=["ctrl-c", "sigint before the end", "sigterm", "sigkill"],
)
def test_a_signal_ends_every_process_and_leaves_results(
    live, tmp_path, number, send, arguments, code
):
    run = Run(live, tmp_path, "--group", 8, *arguments)
    live.wait(run.sets)
    children = run.children()
    send(run.process.pid, number)
    assert run.finish(code)["complete"] == (code == 0)
    live.wait(lambda: not any(map(is_alive, children)))
    assert len(children) == 3
    assert (tmp_path / "sets.jsonl").read_text().endswith("\n")


@pytest.mark.parametrize("at_once", [True, False])
def test_the_script_alone_runs_the_warehouse_and_names_its_report(live, tmp_path, at_once):
    folder, screenless = tmp_path / "results/warehouse", {"DISPLAY": "", "WAYLAND_DISPLAY": ""}
    folder.mkdir(parents=True)
    (folder / "report.html").write_text("of an earlier run")
    demo = live.spawn("env", f"--chdir={tmp_path}", ROOT / "scripts/run", **screenless)
    live.wait(lambda: "running 8 observers on a simulated target for 40 s" in demo.output, 600)
    assert "the network runs without RViz" in demo.output
    if not at_once:
        live.wait(lambda: (folder / "sets.jsonl").exists() and (folder / "sets.jsonl").read_text())
    assert demo.stop(signal.SIGINT) == 130
    if not at_once:
        assert "the report is in results/warehouse/report.html" in demo.output
        assert "<html" in (folder / "report.html").read_text()


def test_a_robot_on_a_looping_clock_is_recorded_throughout(live, tmp_path):
    config = written(tmp_path, PAIR)
    stage = Stage(live, config)
    run = Run(live, tmp_path / "out", config, "--no-simulate", "--use-sim-time", "--group", 2)
    live.wait(lambda: "waiting for /clock" in run.process.output)
    stage.follow("a", "b")
    stage.begin(tick=5000)
    live.wait(lambda: stage.step(a=3, b=4) and any(line["time"] > 500 for line in run.sets()))
    stage.tick = 100
    stage.step()
    live.wait(lambda: stage.step(a=-9, b=4) and run.sets()[-1]["center"][0] < -8)
    assert 10 <= run.sets()[-1]["time"] <= stage.tick * PERIOD / 1e9
    run.process.send_signal(signal.SIGINT)
    assert run.finish()["nodes"]["a"]["readings"]["a"] > 1
