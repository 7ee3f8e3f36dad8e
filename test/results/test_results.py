"""A run's folder: what is written, what survives, and what is read back."""

import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT

from zono_diffusion.cli.main import main
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.observer.messages import Estimate, Origin, Status
from zono_diffusion.results.reader import RunFolder
from zono_diffusion.results.writer import ResultWriter, write_whole
from zono_diffusion.scoring.residuals import RecentPath, Residuals
from zono_diffusion.sets.zonotope import Zonotope
from zono_diffusion.tables.series import Series

ZONES = "zones={polygons: {pit: [[0, 0], [9, 0], [9, 9]]}}"
ENDLESS = [sys.executable, "-m", "zono_diffusion", "simulate", "--set", "steps=1e7", "--set", ZONES]
SUMMARY = {"complete": True, "period": 0.1, "nodes": {}, "scene": {}}


def simulate(folder, *overrides, config="rotating_target", options=()):
    settings = [word for text in ("steps=5", *overrides) for word in ("--set", text)]
    return main(["simulate", config, "--out", str(folder), *settings, *options])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def check_readable(folder):
    """Returns how many sets the unfinished run left."""
    run = RunFolder(folder)
    assert not run.complete
    sets, truth = list(run.sets()), run.truth()[""]
    assert len({(each.stamp, each.node) for each in sets}) == len(sets) > 0
    for each in sets:
        assert each.region.contains(truth.between(each.stamp, each.stamp + 1).values[0])
    assert len(list(run.zones())) <= len(sets) / 8 + 1
    assert main(["report", str(folder)]) == 0
    assert "was interrupted" in (folder / "report.html").read_text()
    return len(sets)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_is_readable(tmp_path, number):
    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command, sets = [*ENDLESS, "--out", tmp_path], tmp_path / "sets.jsonl"
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed_interrupts) as process:  # noqa: PLW1509
        try:
            end = time.monotonic() + 120
            while not (sets.exists() and sets.stat().st_size > 50_000):
                assert process.poll() is None
                assert time.monotonic() < end
                time.sleep(0.02)
            process.send_signal(number)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    count = check_readable(tmp_path)
    if number != signal.SIGKILL:
        assert (process.returncode, errors.strip()) == (130, b"interrupted")
        assert RunFolder(tmp_path).summary["sets"] - count in (0, 1)
        assert sets.read_bytes().endswith(b"}\n")


def test_a_full_disk_ends_the_run_with_whole_lines_and_a_message(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    command = [*ENDLESS, "--out", tmp_path]
    ended = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, check=False)
    assert ended.returncode == 2
    assert ended.stderr == f"error: {tmp_path}/sets.jsonl: cannot write there: File too large\n"
    assert (tmp_path / "sets.jsonl").read_bytes().endswith(b"}\n")
    check_readable(tmp_path)


def test_a_read_only_folder_is_refused():
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o555)
        # Nothing is read-only for root.
        os.seteuid(user or 65534)
        try:
            for folder in Path(name), Path(name, "new"):
                with pytest.raises(InputError, match="cannot write there: Permission denied"):
                    ResultWriter(folder)
        finally:
            os.seteuid(user)


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "page").mkdir()
    with pytest.raises(InputError, match="page: cannot write there"):
        write_whole(tmp_path / "page", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["page"]


def test_earlier_results_go_only_when_asked_and_then_all_of_them(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert simulate(tmp_path, ZONES) == main(["report", str(tmp_path)]) == 0
    before = contents(tmp_path)
    assert simulate(tmp_path, "seed=1") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert simulate(tmp_path, "period=-1", options=["--overwrite"]) == 2
    assert contents(tmp_path) == before
    assert simulate(tmp_path, "seed=1", options=["--overwrite"]) == 0
    after = contents(tmp_path)
    assert before.keys() - after.keys() == {"zones.jsonl", "report.html"}
    assert after["sets.jsonl"] != before["sets.jsonl"]


def test_a_log_is_not_taken_for_an_empty_folder(tmp_path):
    (tmp_path / "truth.csv").write_text("time,x,y\n0,1,2\n")
    assert simulate(tmp_path) == 2
    assert contents(tmp_path) == {"truth.csv": b"time,x,y\n0,1,2\n"}


def test_numbers_stamps_and_names_come_back_exactly(tmp_path):
    random, start = np.random.default_rng(0), 1_700_000_000_123_456_789
    generators = random.normal(size=(200, 2)) * 10.0 ** random.integers(-20, 20, (200, 1))
    region, name = Zonotope(np.array([5e6 + 0.1, -1 / 3]), generators), 'Küche/"a", \\b 🤖'
    writer = ResultWriter(tmp_path, start)
    angles = {"pose": (5e6, 1e-7, -3.0), "heading": (3.0, 10 / 3)}
    writer.estimate(
        Estimate(Origin(name, name, "map", ""), 1, Status.RECOVERING, 0, region, **angles)
    )
    writer.truth(1, name, region.center, 2, -1 / 7)
    writer.truth(2, "other", region.center, 2, np.nan)
    writer.summary(SUMMARY)
    run = RunFolder(tmp_path)
    (found,) = run.sets()
    assert (found.stamp, found.node, found.target) == (start + 1, name, name)
    assert found.status == "recovering"
    assert {"pose": found.pose, "heading": found.heading} == angles
    assert {key: yaws.values.tolist() for key, yaws in run.true_yaw().items()} == {name: [[-1 / 7]]}
    assert (found.generators == generators).all()
    assert (found.polygon == region.outline.vertices).all()
    assert run.truth()[name].stamps.tolist() == [start + 1]
    assert (run.truth()[name].values == found.center).all()


def test_wrong_readings_are_counted_by_sensor_everywhere(tmp_path, capsys):
    assert simulate(tmp_path, "steps=30", "outliers.budget=1", config="drone") == 0
    run, printed = RunFolder(tmp_path), capsys.readouterr().out
    outside = dict.fromkeys(run.summary["nodes"], 0)
    for record in run.residuals():
        outside[record.sensor] += (np.abs(record.residuals) > record.bounds + 1e-5).sum()
    wrong = {n: node["wrong_readings"].get(n, 0) for n, node in run.summary["nodes"].items()}
    assert sum(wrong.values()) > 0
    for name, count in wrong.items():
        assert count <= outside[name]
        assert not count or f"{name} {count} of 30" in printed


def test_residuals_leave_out_only_the_readings_that_say_nothing(tmp_path):
    spec = load_config("nav2", ["nodes.amcl.sensor.sigmas=2"]).spec
    writer = ResultWriter(tmp_path)
    residuals = Residuals(spec, "", writer)
    values = [[1.5, 2, 0.25, 0, 0, 1e300], [1, 2, 1e300, 0, 0, 1e300], [0.75, 2, 1, 0, 0, 1e300]]
    residuals.add({"amcl": Series(np.arange(3) * spec.period_ns, np.array(values))})
    residuals.flush(
        RecentPath("truth", {i * spec.period_ns: np.array([1.0, 2]) for i in range(3)}), {}
    )
    writer.summary(SUMMARY)
    found = [(*r.stamps, *r.residuals, *r.bounds) for r in RunFolder(tmp_path).residuals()]
    assert found == [(0, 0.5, 1), (2 * spec.period_ns, -0.25, 2)]


def test_residuals_are_taken_where_the_sensor_sits_and_across_the_seam_of_angles(tmp_path):
    sensors = [
        {"name": "range", "anchor": [-5, 0], "bound": 0.5},
        {"name": "bearing", "type": "bearing", "anchor": [5, 0], "bound": 0.1},
        {"name": "pose", "type": "pose", "bound": 0.5, "yaw_bound": 0.2},
    ]
    network = {
        "workspace": [[-9, 9]] * 2,
        "motion": {"speed": 1},
        "sensor_defaults": {"offset": [1, 0]},
    }
    (tmp_path / "robot.yaml").write_text(
        json.dumps(network | {"nodes": {"a": {"sensors": sensors}}})
    )
    spec, writer = load_config(tmp_path / "robot.yaml").spec, ResultWriter(tmp_path)
    # Between two ticks the robot stands at the origin and faces west, so its sensors are at x = -1.
    readings = {"range": [4.25], "bearing": [-np.pi + 0.03], "pose": [-1.1, 0.2, np.pi - 0.05]}
    residuals, middle = Residuals(spec, "", writer), np.array([spec.period_ns // 2])
    residuals.add({name: Series(middle, np.array([row])) for name, row in readings.items()})
    path = RecentPath("truth", dict.fromkeys((0, spec.period_ns), np.zeros(2)))
    residuals.flush(path, {0: 3.0, spec.period_ns: -3.0})
    writer.summary(SUMMARY)
    found = {record.sensor: record.residuals.tolist() for record in RunFolder(tmp_path).residuals()}
    assert found == {"range": [0.25], "bearing": [0.03], "pose": [-0.1, 0.2, -0.05]}


FIRST_FORMAT = ROOT / "test" / "release" / "results_version_1"


def test_a_folder_of_the_first_format_still_opens(tmp_path):
    run = RunFolder(shutil.copytree(FIRST_FORMAT, tmp_path / "run"))
    assert run.summary["version"] == 1
    assert len(list(run.sets())) == run.summary["sets"] == 3
    assert [record.zones["pit"].state for record in run.zones()] == ["clear"] * 3
    assert [len(record.stamps) for record in run.residuals()] == [6]
    assert main(["report", str(run.path)]) == 0


def test_every_field_of_the_first_format_is_still_written(tmp_path):
    def fields(folder):
        summary = json.loads((folder / "summary.json").read_text())
        lines = [json.loads(p.read_text().splitlines()[0]) for p in sorted(folder.glob("*.jsonl"))]
        return [
            summary,
            summary["scene"],
            summary["nodes"]["amcl"],
            summary["zones"]["pit"],
            *lines,
        ]

    assert simulate(tmp_path, ZONES, config="nav2") == 0
    for then, now in zip(fields(FIRST_FORMAT), fields(tmp_path), strict=True):
        assert then.keys() <= now.keys()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("summary.json", '"version": 1', '"version": 2', "later release"),
        ("summary.json", '"complete"', "complete", "summary.json.*3.*damaged"),
        ("summary.json", '"neighbours"', '"friends"', "'neighbours' is missing"),
        ("summary.json", '"period": 0.1', '"period": 0', "period"),
        ("sets.jsonl", '"time": 0.1,', '"time": 0.1', "sets.jsonl.*2.*damaged"),
        ("sets.jsonl", "guaranteed", "certain", "sets.jsonl.*1.*certain"),
        ("sets.jsonl", '"amcl"', '"other"', "'other' is missing"),
        ("sets.jsonl", '"node"', '"heading": [2, 1], "node"', "sets.jsonl.*1.*not an arc"),
        ("sets.jsonl", '"node"', '"pose": [2], "node"', "sets.jsonl.*1.*wrong size"),
        ("truth.csv", "0.2,", "0.2,nan,", "truth.csv.*4.*cells"),
        ("zones.jsonl", '"distance"', '"gap"', "zones.jsonl.*1.*'distance' is missing"),
    ],
)
def test_damage_is_named(tmp_path, capsys, name, old, new, message):
    path = shutil.copytree(FIRST_FORMAT, tmp_path / "run") / name
    path.write_text(path.read_text().replace(old, new, 1))
    assert main(["report", str(path.parent)]) == 2
    assert re.search(message, capsys.readouterr().err.replace(str(tmp_path), ""))
    assert not (path.parent / "report.html").exists()


def test_a_cut_line_is_left_out_only_if_the_run_did_not_end(tmp_path):
    folder = shutil.copytree(FIRST_FORMAT, tmp_path / "run")
    os.truncate(folder / "sets.jsonl", (folder / "sets.jsonl").stat().st_size - 9)
    with pytest.raises(InputError, match="damaged line"):
        list(RunFolder(folder).sets())
    summary = folder / "summary.json"
    summary.write_text(summary.read_text().replace('"complete": true', '"complete": false'))
    assert len(list(RunFolder(folder).sets())) == 2
