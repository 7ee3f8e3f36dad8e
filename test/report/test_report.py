"""The report, in a real browser."""

import json
import os
import re
import shutil
import sys
from itertools import groupby

import numpy as np
import pytest
import shapely
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from zono_diffusion.cli.main import main
from zono_diffusion.report import plots
from zono_diffusion.results.reader import RunFolder

# One worker starts the browser, once.
pytestmark = pytest.mark.xdist_group("browser")

NODE = '</script><img src=x onerror="window.ran=1">&amp;$data%{x}'
ZONE, TARGET, SENSOR = "<b>pit</b>", "<!--<script>", '<a href="x">a</a>'
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1400,1000"
)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not (program and (driver := shutil.which("chromedriver"))):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


class Page:
    def __init__(self, browser, folder):
        self.browser, self.folder = browser, folder
        self.run = browser.execute_script

    def simulate(self, config, *overrides):
        settings = [word for text in overrides for word in ("--set", text)]
        assert main(["simulate", str(config), "--out", str(self.folder), *settings]) == 0
        return RunFolder(self.folder)

    def open(self):
        assert main(["report", str(self.folder)]) == 0
        self.browser.get((self.folder / "report.html").as_uri())
        self.wait(lambda: not self.find(".residuals:not(.js-plotly-plot)"))

    def wait(self, condition):
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: condition())

    def find(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def __getitem__(self, name):
        return self.browser.find_element(By.ID, name)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.run(script, selector)

    def table(self, section):
        script = (
            "return [...arguments[0].tBodies[0].rows].map(r => [...r.cells].map(c => c.innerText))"
        )
        return self.run(script, self.find(f"#{section} table")[0])

    def traces(self, element):
        script = "return arguments[0].data.map((t) => [t.text, [...t.x ?? []], [...t.y ?? []]])"
        return self.run(script, element)

    def outline(self, node):
        (found,) = [(x, y) for text, x, y in self.traces(self["map"]) if text == node]
        return np.array(found).T[:-1]

    @property
    def verdict(self):
        return self["verdict"].get_attribute("class"), self["verdict"].text


@pytest.fixture
def page(browser, tmp_path, monkeypatch):
    # Each figure takes the browser a while, and they are all drawn alike.
    monkeypatch.setattr("zono_diffusion.report.page._MOST_SENSORS_DRAWN", 1)
    yield Page(browser, tmp_path / "run")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


def test_names_stay_text_and_the_player_shows_each_set_far_from_the_origin(page, tmp_path):
    far = 5_000_000
    anchors = {SENSOR: [0, 0], "__proto__": [9, 0], "7": [4, 9]}
    config = {
        "workspace": [[far, far + 9]] * 2,
        "motion": {"speed": 1},
        "targets": [TARGET, "b"],
        "neighbours": 2,
        "sensor_defaults": {"error": [-0.2, 0.2]},
        "nodes": {
            node: {"sensors": [{"name": name, "anchor": [far + x, far + y]}]}
            for node, (name, (x, y)) in zip([NODE, "n2", "n3"], anchors.items(), strict=True)
        },
        "zones": {"polygons": {ZONE: [[far - 9, far], [far - 8, far], [far - 8, far + 9]]}},
    }
    (tmp_path / "<i>.yaml").write_text(json.dumps(config))
    run = page.simulate(tmp_path / "<i>.yaml", "steps=20")
    page.open()
    assert page.verdict == ("good", "The target was inside all 120 sets.")
    assert page.run("return window.ran") is None
    assert page.find("img, i, svg a") == []
    assert page.table("nodes")[0][:3] == [NODE, "40", "0"]
    assert [SENSOR, NODE, "40", "0", "0"] in [row[:5] for row in page.table("sensors")]
    assert page.texts("#target option") == [TARGET, "b"]
    assert {*anchors, ZONE} <= {text.strip() for text in page.texts("#map .textpoint")}
    assert f"{ZONE}: clear by" in page["now"].text

    sets = {(each.target, each.stamp): each for each in run.sets() if each.node == "n2"}
    page["slider"].send_keys(Keys.HOME, *[Keys.RIGHT] * 7)
    assert page["time"].text == "0.70 s"
    assert np.abs(page.outline("n2") - sets[TARGET, 700_000_000].polygon).max() < 1e-5
    Select(page["target"]).select_by_index(1)
    assert np.abs(page.outline("n2") - sets["b", 700_000_000].polygon).max() < 1e-5
    page["follow"].click()
    page["play"].click()
    page.wait(lambda: page["time"].text == "1.90 s" and page["play"].text == "Play")
    low, high = page.run("return arguments[0].layout.xaxis.range", page["map"])
    assert (low + high) / 2 == pytest.approx(run.truth()["b"].values[19, 0], abs=1e-3)
    Select(page["node"]).select_by_visible_text("n3")
    assert [text for text, _, _ in page.traces(page["map"]) if text in ("n2", "n3")] == ["n3"]


def test_every_miss_is_listed_and_shown_although_the_run_is_thinned(page, monkeypatch):
    for name in "_BINS", "_STRIP_BINS", "_RESIDUAL_BINS", "_MOST_FRAMES":
        monkeypatch.setattr(plots, name, 10)
    run = page.simulate("labyrinth", "steps=200")
    # The truth is moved at three instants, which the sets then miss.
    lines = (page.folder / "truth.csv").read_text().splitlines()
    for tick, x in (37, 8), (38, 9), (141, 7):
        lines[tick + 1] = f"{lines[tick + 1].split(',')[0]},{x},1"
    (page.folder / "truth.csv").write_text("\n".join(lines))
    page.open()
    assert page.verdict == (
        "bad",
        "12 of 800 sets missed the target, 12 of them marked guaranteed.",
    )
    worst = [each for each in run.sets() if each.stamp == 38 * 128_000_000]
    gap = max(shapely.Polygon(each.polygon).distance(shapely.Point(9, 1)) for each in worst)
    first, second = page.table("events")
    assert first == ["4.736", "miss", "0.256", "8", f"{gap:.3g}", "a105, a107, a108, a109"]
    assert second[:4] == ["18.048", "miss", "0.128", "4"]
    assert int(page["slider"].get_attribute("max")) < 60
    assert page.run("return arguments[0].data[0].z[0]", page["series"]).count(3) == 2
    page.find("#events button")[0].click()
    assert (page["time"].text, page["now"].text) == ("4.86 s", "miss: 4 sets")
    assert np.abs(page.outline("a105") - worst[0].polygon).max() < 1e-5
    areas = [shapely.Polygon(each.polygon).area for each in run.sets()]
    band = [y for y in page.traces(page["series"])[1][2] if y is not None]
    assert (min(band), max(band)) == pytest.approx((min(areas), max(areas)))


def test_the_guess_the_arc_a_missed_heading_and_the_suspect(page):
    body = "zones.robot_radius=0", "zones.footprint=[[0.4, 0], [-0.2, 0.2], [-0.2, -0.2]]"
    run = page.simulate("warehouse", "steps=30", "simulation.broken.start=0", *body)
    *lines, last, ahead = (page.folder / "truth.csv").read_text().splitlines()
    (page.folder / "truth.csv").write_text(
        "\n".join([*lines, f"{last.rpartition(',')[0]},3", ahead])
    )
    page.open()
    level, text = page.verdict
    assert level == "bad"
    assert re.match(r"8 of \d+ arcs missed the heading", text)
    assert "Node n3 seems faulty" in text
    assert page.table("events")[0][:4] == ["2.900", "miss of the heading", "0.100", "8"]
    assert f"{run.summary['mean_pose_error']:.3g} m\nmean error of the guess" in page["tiles"].text
    assert "arc − truth (°)" in page.texts("#series text")  # noqa: RUF001
    Select(page["node"]).select_by_visible_text("n8")
    page["slider"].send_keys(Keys.END)
    script = "return Object.fromEntries(arguments[0].data.map((t) => [t.name, [t.x, t.y]]))"
    drawn, shown = page.run(script, page["map"]), list(run.sets())[-1]
    points = {
        name: np.array(drawn[name], dtype=float).T - shown.pose[:2]
        for name in ("guess", "yaw", "arc", "footprint")
    }
    assert np.abs(points["guess"]).max() < 1e-5
    spokes = np.array([points["yaw"][1], points["footprint"][0], *points["arc"][[1, -3]]])
    assert np.arctan2(*spokes.T[::-1]) == pytest.approx(
        [shown.pose[2], shown.pose[2], *shown.heading], abs=1e-4
    )


def test_a_drone_with_outliers_from_above_and_from_the_side(page):
    run = page.simulate("drone", "steps=20", "outliers.budget=1")
    page.open()
    wrong = {name: n["wrong_readings"].get(name, 0) for name, n in run.summary["nodes"].items()}
    rows = page.table("sensors")
    assert {row[0]: int(row[3]) for row in rows} == wrong
    assert wrong[rows[0][0]] == max(wrong.values()) > 0
    red_dots = page.traces(page.find(".residuals")[0])[2][2]
    assert len(red_dots) == int(rows[0][4].split()[0]) > 0
    assert min(map(abs, red_dots)) > 0.15
    Select(page["view"]).select_by_visible_text("from the side")
    page["slider"].send_keys(Keys.END)
    solid = list(run.sets())[-1]
    shadow = shapely.MultiPoint(solid.vertices[:, [0, 2]]).convex_hull
    assert shadow.hausdorff_distance(shapely.Polygon(page.outline(solid.node))) < 1e-5


def test_four_states_with_a_false_clear(page):
    zones = "zones={polygons: {pit: [[-9, 5], [-9, 15], [-25, 15], [-25, 5]]}}"
    jump = "simulation.jump={time: 1, by: [0, 20, 0, 0]}"
    outages = [{"node": f"n{i}", "start": 1, "end": 1.2} for i in range(1, 7)]
    run = page.simulate("constant_velocity", "steps=30", zones, jump, f"outages={outages}")
    page.open()
    assert run.summary["zones"]["pit"]["wrong_clear"] == 2
    assert page.verdict[0] == "bad"
    assert page.table("events")[0][:4] == [
        "1.000",
        "clear with the robot in the zone",
        "0.200",
        "2",
    ]
    assert {"x (m)", "y (m)", "state 3", "state 4"} <= set(page.texts("#series text"))
    page["relative"].click()
    assert {y for y in page.traces(page["series"])[-1][2] if y is not None} == {0}


def test_an_epoch_log_without_truth_that_proves_an_assumption_false(page, tmp_path):
    anchors = {"a105": (0, 0), "a107": (0, 2.4), "a108": (2.4, 2.4), "a109": (2.4, 0)}
    rows = [
        f"{1_700_000_000 + tick * 0.128:.3f},{name},{np.hypot(x - at, y - at):.3f}"
        for tick, at in enumerate([0.1] * 10 + [2.3] * 20)
        for name, (x, y) in anchors.items()
    ]
    (tmp_path / "ranges.csv").write_text("\n".join(["time,anchor,range", *rows]))
    assert main(["replay", "labyrinth", str(tmp_path), "--out", str(page.folder)]) == 0
    page.open()
    level, text = page.verdict
    assert level == "warning"
    assert "no truth" in text
    assert "proven false" in text
    assert "times count from 1700000000.0 s" in page.find("header")[0].text
    recovering = [s.stamp for s in RunFolder(page.folder).sets() if s.status == "recovering"]
    ticks = len(list(groupby(recovering)))
    (event,) = page.table("events")
    assert event[:4] == ["1.280", "recovery", f"{ticks * 0.128:.3f}", str(len(recovering))]
    assert "against the guesses" in page.texts("figcaption")[0]
    assert not page["relative"].is_displayed()


def test_one_state_and_one_tick(page, tmp_path):
    config = "estimator: luenberger\nworkspace: [[-9, 9]]\nmotion: {F: [[1]], Q: 0.1}\n"
    (tmp_path / "line.yaml").write_text(config + "nodes: {a: {sensor: {H: [1], bound: 1}}}")
    run = page.simulate(tmp_path / "line.yaml", "steps=1")
    page.open()
    assert page.verdict[0] == "good"
    (only,) = run.sets()
    assert np.abs(page.outline("a") - only.polygon).max() < 1e-5


def test_another_page_is_replaced_only_when_asked(tmp_path, capsys):
    assert main(["simulate", "--set", "steps=2", "--out", str(tmp_path)]) == 0
    report, path = ["report", str(tmp_path)], tmp_path / "report.html"
    assert main(report) == main(report) == 0
    path.write_text("my notes")
    assert main(report) == 2
    assert path.read_text() == "my notes"
    assert main([*report, "--overwrite"]) == 0
    assert main([*report, "--out", str(tmp_path / "new" / "page.html")]) == 0
    assert (tmp_path / "new" / "page.html").read_bytes() == path.read_bytes()
    assert main([*report, "--overwrite", "--out", str(tmp_path / "sets.jsonl")]) == 2
    assert "one of the run's own files" in capsys.readouterr().err


def test_what_is_missing_is_named(tmp_path, capsys, monkeypatch):
    assert main(["report", str(tmp_path)]) == 2
    assert "no summary.json" in capsys.readouterr().err
    assert main(["simulate", "--set", "steps=1", "--out", str(tmp_path)]) == 0
    (tmp_path / "sets.jsonl").write_text("")
    assert main(["report", str(tmp_path)]) == 2
    assert "before its first set" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert main(["report", str(tmp_path)]) == 2
    assert "pip install plotly" in capsys.readouterr().err
