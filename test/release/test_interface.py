"""Programs written against a release keep working. Additions pass; removals and changes fail."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import public_interface as described
import pytest
from checkout import ROOT
from live import live
from public_interface import broken

import zono_diffusion as zd
from zono_diffusion.cli.main import main
from zono_diffusion.ros.launching.arguments import ARGUMENTS

__all__ = ["live"]

RELEASE = Path(__file__).parent / "v0_1"
LAUNCH_ARGUMENTS = {
    "config": "rotating_target",
    "overrides": "",
    "log": "",
    "simulate": "auto",
    "rviz": "true",
    "namespace": "",
    "use_sim_time": "false",
    "host": "",
    "group": "auto",
    "discovery": "auto",
}


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def newly_required(then, now):
    return [name for name, about in now.items() if name not in then and "default" not in about]


def test_python_names_and_signatures():
    then, now = recorded("python"), described.python_names()
    assert broken(then, now) == []
    for name, about in then.items():
        assert newly_required(about.get("parameters", {}), now[name].get("parameters", {})) == []


def test_commands_and_flags():
    then, now = recorded("commands"), described.commands()
    assert broken(then, now) == []
    for command, flags in then.items():
        assert newly_required(flags, now[command]) == []


def test_launch_arguments():
    assert broken(LAUNCH_ARGUMENTS, {name: about[0] for name, about in ARGUMENTS.items()}) == []


def test_messages_have_exactly_their_fields():
    assert broken(recorded("messages"), described.definitions(ROOT / "msg")) == []


@pytest.mark.ros
def test_nodes_topics_services_and_parameters(live):
    then = recorded("graph")
    described.start_every_program(live, RELEASE / "configurations/pair.yaml", RELEASE / "bag")
    try:
        live.wait(lambda: not broken(then, described.graph(live)))
    finally:
        print(*broken(then, described.graph(live)), sep="\n")
    now = {node: described.parameters(live, node) for node in then}
    assert broken(recorded("parameters"), now) == []


@pytest.mark.parametrize(("program", "area"), [("ranges", 0.05), ("varying_terms", 1)])
def test_the_examples_of_the_release_run(program, area):
    estimate = runpy.run_path(str(RELEASE / f"programs/{program}.py"))["estimate"]
    assert estimate.status == "guaranteed"
    assert estimate.area < area


@pytest.mark.parametrize("estimator", ["released_plugins:Boxes", "tight"])
def test_the_plugins_of_the_release_run(tmp_path, monkeypatch, capsys, estimator):
    shutil.copy(RELEASE / "programs/mine.py", tmp_path / "released_plugins.py")
    monkeypatch.syspath_prepend(tmp_path)
    changes = f"estimator={estimator}", "nodes.a.sensor.type=released_plugins:Gate", "steps=20"
    settings = [word for change in changes for word in ("--set", change)]
    assert main(["simulate", str(RELEASE / "programs/mine.yaml"), *settings]) == 0
    assert "target inside 100 %" in capsys.readouterr().out


@pytest.mark.parametrize(("size", "estimator"), [(2, "tight"), (3, "tight"), (2, "luenberger")])
def test_the_attributes_of_results(size, estimator):
    node = zd.Node("a", {"s": zd.LinearSensor(np.eye(size), 1)})
    spec = zd.NetworkSpec([node], zd.SpeedBound(0, size), [[-9, 9]] * size, estimator=estimator)
    network = zd.Network(spec)
    network.feed("s", [2] * size)
    network.feed("s", [np.nan] * size)
    (estimate,), health = network.step(), network.health["a"]
    region = estimate.region
    assert (network.time, estimate.node, estimate.status) == (0.1, "a", "guaranteed")
    assert estimate.time == (0.1 if estimator == "luenberger" else 0)
    assert estimate.center == pytest.approx([2] * size, abs=0.1)
    assert estimate.zonotope.generators.shape[1] == len(estimate.zonotope.center) == size
    assert estimate.polygon.shape[1] == 2
    assert estimate.area == pytest.approx(4, rel=0.3)
    assert (sum(health.skipped.values()), dict(health.wrong), health.recoveries) == (1, {}, 0)
    assert not health.last_recovery
    if size == 3:
        assert (region.faces.shape[1], region.vertices.shape[1]) == (4, 3)
        assert region.volume == pytest.approx(8, rel=0.3)
    elif estimator == "tight":
        assert (region.vertices.shape[1], region.area) == (2, estimate.area)
    setting = spec.new_estimator().setting
    assert (setting.dimension, setting.space, setting.max_generators) == (size, size, 20)
    assert setting.outliers.budget == 0


@pytest.mark.parametrize(
    ("now", "found"),
    [
        ({"a": [1.0, {"b": "x", "new": 1}], "new": 2}, []),
        ({}, ["/a is gone"]),
        ({"a": [1.001, {"b": "x"}]}, ["/a/0 was 1.0 and is 1.001"]),
        ({"a": [1, {"b": None}]}, ["/a/1/b was 'x' and is None"]),
        ({"a": []}, ["/a was [1.0, {'b': 'x'}] and is []"]),
    ],
)
def test_the_comparison_itself(now, found):
    assert broken({"a": [1.0, {"b": "x"}]}, now) == found
