"""The paper's system through the commands: simulate, replay and paper."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from itertools import islice, product

import numpy as np
import pytest
import shapely
from checkout import ROOT
from matplotlib.image import imread
from public_logs import DATA, needs_logs
from sweeps import LONG

from zono_diffusion import Network
from zono_diffusion.cli.main import main
from zono_diffusion.paper.experiment import Experiment
from zono_diffusion.paper.measure import measure
from zono_diffusion.paper.variants import Variant
from zono_diffusion.sets.constraints import LOWER, UPPER, VECTOR

LOG = DATA / "rotating_target"
NEIGHBOURS = (6, 4, 2)
# From a plain NumPy transcription: the mean over nodes, axes and steps 20 to 399.
HALF_WIDTHS = {
    "set_membership": {6: 10.758, 4: 11.203, 2: 12.621},
    "luenberger": {6: 12.385, 4: 13.028, 2: 14.132},
}
ABLATIONS = list(product((True, False), repeat=2))


def start_of_the_log(folder, steps):
    folder.mkdir()
    for name, rows in ("measurements.csv", 8 * steps), ("truth.csv", steps):
        lines = (LOG / name).read_text().splitlines(keepends=True)
        (folder / name).write_text("".join(lines[: 1 + rows]))
    return folder


@pytest.mark.parametrize("estimator", HALF_WIDTHS)
@pytest.mark.parametrize(
    ("command", "neighbours"),
    [
        *product(["simulate"], NEIGHBOURS),
        *(pytest.param("replay", k, marks=needs_logs) for k in (NEIGHBOURS if LONG else [4])),
    ],
)
def test_half_widths_match_the_reference(tmp_path, command, estimator, neighbours):
    source, steps, inputs = tmp_path, 400, []
    if command == "replay":
        # The reference needs only the start of the log.
        steps = 1249 if LONG else 400
        source = start_of_the_log(tmp_path / "log", steps)
        inputs = ["config/rotating_target.yaml", str(source)]
    options = ["--set", f"estimator={estimator}", "--set", f"neighbours={neighbours}"]
    assert main([command, *inputs, *options, "--out", str(tmp_path)]) == 0
    truth = np.loadtxt(source / "truth.csv", delimiter=",", skiprows=1)
    sets = [json.loads(line) for line in (tmp_path / "sets.jsonl").read_text().splitlines()]
    assert len(sets) == 8 * steps
    assert {found["status"] for found in sets} == {"guaranteed"}
    widths = [np.abs(s["generators"]).sum(axis=0) for s in sets if 1.95 < s["time"] < 39.95]
    assert np.mean(widths) == pytest.approx(HALF_WIDTHS[estimator][neighbours], rel=0.02)
    # The last set of luenberger bounds a step beyond the log.
    sets = [found for found in sets if found["time"] < truth[-1, 0] + 0.05]
    targets = truth[[round(10 * found["time"]) for found in sets], 1:3]
    outlines = [shapely.polygons(found["polygon"]) for found in sets]
    assert shapely.contains_xy(outlines, targets).all()


def paper(*arguments, **options):
    command = [sys.executable, "-m", "zono_diffusion", "paper", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **pipes, **options)


def tables_of(out, *arguments, **options):
    """The rows of tables.csv, by estimator, sharing, diffusion and neighbours."""
    with paper("--out", out, *arguments, **options) as process:
        _, errors = process.communicate()
    assert process.returncode == 0, errors
    with (out / "tables.csv").open() as file:
        rows = list(csv.DictReader(file))
    for name in "bounds.png", "diffusion.png":
        assert imread(out / name).std() > 0.05
    return {
        (
            row.pop("estimator"),
            row.pop("share_readings") == "true",
            row.pop("diffusion") == "true",
            int(row.pop("neighbours")),
        ): {column: float(text) if text else None for column, text in row.items()}
        for row in rows
    }


@needs_logs
def test_the_authors_log_gives_what_the_docs_say(tmp_path):
    rows = tables_of(tmp_path / "out", "--log", start_of_the_log(tmp_path / "log", 80))
    assert len(rows) == 45
    assert {row["containment"] for row in rows.values()} == {1}
    for name, count in product(HALF_WIDTHS, NEIGHBOURS):
        both, *ablated = (rows[(name, *on, count)] for on in ABLATIONS)
        for column, row in product(("hausdorff_mean", "radius_mean"), ablated):
            assert both[column] < row[column]
        assert both["radius_mean"] < rows["garcia", False, True, count]["radius_mean"]
        assert abs(both["center_error_mean"] - ablated[0]["center_error_mean"]) < 0.1

    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    section = page.partition("### Radius")[2].partition("###")[0]
    documented = re.findall(r"^\| `(\w+)` \| (yes|no) \| (yes|no) \|(.*)", section, re.MULTILINE)
    assert len(documented) >= 10
    for name, sharing, diffusion, cells in documented:
        for count, cell in zip(NEIGHBOURS, cells.split("|"), strict=False):
            radius = rows[name, sharing == "yes", diffusion == "yes", count]["radius_mean"]
            assert radius == pytest.approx(float(cell.split()[0]), rel=0.04), (name, count)


def test_a_simulation_gives_every_row_and_those_of_a_users_estimator(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from zono_diffusion.estimators.luenberger import Luenberger\n"
        "class Copy(Luenberger): pass\n"
    )
    options = ["--set", "steps=22", "--set", "estimator=mine:Copy"]
    rows = tables_of(tmp_path / "out", *options, cwd=tmp_path)
    names = ["set_membership", "luenberger", "tight", "mine:Copy"]
    methods = [(name, *on) for name, on in product(names, ABLATIONS)]
    methods += [("garcia", False, True), ("dkf", True, True), ("exact", True, False)]
    assert set(rows) == {(*method, count) for method, count in product(methods, NEIGHBOURS)}
    limit = rows["exact", True, False, 2]["area_mean"]
    for (name, *variant), row in rows.items():
        assert row["update_us"] > 0
        assert row["recoveries"] == 0
        assert name == "dkf" or (row["containment"] == 1 and row["area_mean"] >= limit * 0.9999)
        if name == "mine:Copy":
            assert row["area_mean"] == rows[("luenberger", *variant)]["area_mean"]
    assert len((tmp_path / "out" / "step_times.csv").read_text().splitlines()) == 1 + 4 * 3


def test_the_columns_and_the_exact_set_agree_with_shapely():
    experiment = Experiment(overrides=("steps=30",))
    spec, feed = experiment.config.spec, experiment.feed
    frames = list(islice(feed.frames(""), 30))
    truth = np.vstack([frame.truth.values for frame in frames])

    variant = Variant("set_membership", True, False, 2).applied_to(spec)
    network = Network(variant)
    ticks = [network.play(frame) for frame in frames][20:]
    shapes = np.array([[shapely.Polygon(e.polygon) for e in tick] for tick in ticks])
    edges = shapely.bounds(shapes)
    centres = np.array([[e.center for e in tick] for tick in ticks])

    def farthest(a, b):
        return shapely.distance(shapely.points(shapely.get_coordinates(a)), b).max()

    expected = {
        "radius": (edges[..., 2:] - edges[..., :2]) / 2,
        "area": shapely.area(shapes),
        "center_error": np.linalg.norm(centres - truth[20:30, None], axis=2),
        "hausdorff": [
            max(farthest(tick[i], tick[j]), farthest(tick[j], tick[i]))
            for tick in shapes
            for i, j in zip(*np.triu_indices(8, 1), strict=True)
        ],
    }
    columns = measure(variant, feed).columns
    for name, values in expected.items():
        assert columns[f"{name}_mean"] == pytest.approx(np.mean(values))
        assert columns[f"{name}_std"] == pytest.approx(np.std(values))

    exact, areas = shapely.box(-80, -80, 80, 80), []
    step, noise = spec.motion.step(0, 1), np.array(list(product((-0.5, 0.5), repeat=2)))
    for frame in frames:
        for name, series in frame.readings.items():
            row = spec.sensors[name].constraints(np.zeros(1), series.values)[0, 0]
            along = row[VECTOR] > 0
            exact &= shapely.box(
                *np.where(along, row[LOWER], -99), *np.where(along, row[UPPER], 99)
            )
        areas.append(exact.area)
        corners = shapely.get_coordinates(exact) @ step.matrix.T
        exact = shapely.MultiPoint((corners[:, None] + noise).reshape(-1, 2)).convex_hull
    central = measure(Variant("exact", True, False, 0).applied_to(spec), feed)
    assert central.columns["area_mean"] == pytest.approx(np.mean(areas[20:]))


@needs_logs
def test_a_miss_shows_in_the_containment_column_and_no_truth_leaves_it_empty(tmp_path):
    log = start_of_the_log(tmp_path / "log", 25)
    header, *rows = (log / "truth.csv").read_text().splitlines()
    (log / "truth.csv").write_text("\n".join([header, *rows[:-1], "2.4,0,0"]))

    def containment():
        experiment = Experiment(log)
        return measure(experiment.config.spec, experiment.feed).columns["containment"]

    assert containment() == pytest.approx(24 / 25)
    (log / "truth.csv").unlink()
    assert containment() is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "neighbours=2"], "take only estimator"),
        (["--set", "steps=20"], "has 20 steps"),
        (["--log", "nowhere"], "nowhere"),
        ([], "tables.csv exists"),
    ],
)
def test_bad_input_leaves_earlier_results_alone(tmp_path, capsys, options, message):
    (tmp_path / "tables.csv").write_text("earlier")
    replacing = ["--overwrite"] if options else []
    assert main(["paper", "--out", str(tmp_path), *replacing, *options]) == 2
    assert message in capsys.readouterr().err
    assert (tmp_path / "tables.csv").read_text() == "earlier"


def test_an_interrupt_ends_the_workers_without_a_traceback(tmp_path):
    def as_in_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with paper("--out", tmp_path, "--set", "steps=200", preexec_fn=as_in_a_terminal) as process:
        assert any(line.startswith("run ") for line in process.stdout)
        os.killpg(process.pid, signal.SIGINT)
        # The pipes close only when every worker has gone too.
        _, errors = process.communicate(timeout=120)
    assert (process.returncode, errors.strip()) == (130, "interrupted")
