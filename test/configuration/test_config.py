"""Wrong configurations are refused with the place and the cause, and right ones read as meant."""

import random
from itertools import islice

import numpy as np
import pytest
import yaml
from damage import damaged
from every_key import EVERYTHING
from sweeps import count
from worlds import configured, simulated

from zono_diffusion import limits
from zono_diffusion.bundled import bundled_path
from zono_diffusion.configuration.loader import config_from, load_config
from zono_diffusion.configuration.yaml_file import parse_yaml
from zono_diffusion.errors import InputError
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.simulation import simulate
from zono_diffusion.scoring.runs import recorder_for, run_offline

SMALL = """\
period: 0.1
workspace: [[0, 10], [0, 10]]
motion:
  speed: 1
nodes:
  door:
    sensor: {anchor: [0, 0], error: [-0.1, 0.2]}
    neighbours: [window]
  window:
    sensor: {H: [1, 0], bound: 0.5}
"""
COMPASS = """\
from zono_diffusion import LinearSensor

class Compass(LinearSensor):
    def __init__(self, axis, limits):
        super().__init__(axis, limits["error"])
"""
BUNDLED = sorted(file.stem for file in bundled_path("config").glob("*.yaml"))


def refusal(text, *overrides):
    with pytest.raises(InputError) as raised:
        configured(text, *overrides)
    return str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("period", "peroid", ["net.yaml:1: peroid: unknown key", "'period'"]),
        ("speed", "sped", ["net.yaml:4: motion.sped: unknown key", "'speed'"]),
        ("bound", "bounds", ["net.yaml:10: nodes.window.sensor.bounds", "'bound'"]),
        ("neighbours", "neighbors", ["net.yaml:8", "'neighbours'"]),
        ("[window]", "[windw]", ["net.yaml:8: nodes.door.neighbours[0]", "'window'"]),
        ("[window]", "[door]", ["net.yaml:8", "not its own neighbour"]),
        ("0.5", "-0.5", ["net.yaml:10: nodes.window.sensor.bound", "must not be negative"]),
        ("0.5", ".nan", ["nodes.window.sensor.bound", "nan"]),
        ("0.5", "true", ["nodes.window.sensor.bound", "expected a number"]),
        ("0.5", "wide", ["nodes.window.sensor.bound", "wide"]),
        ("0.5", "[1, 2]", ["nodes.window.sensor", "one per row of H"]),
        (", bound: 0.5", "", ["nodes.window.sensor", "'bound' is missing"]),
        ("[1, 0]", "[1, 0, 0]", ["nodes.window.sensor.H", "any x 2, not 1 x 3"]),
        ("[1, 0]", "[0, 0]", ["nodes.window.sensor", "row of zeros"]),
        ("[-0.1, 0.2]", "[0.2, -0.1]", ["net.yaml:7", "error must be [lower, upper]"]),
        ("[0, 0]", "[0]", ["nodes.door.sensor.anchor", "expected x, y"]),
        ("H:", "scale: 2, H:", ["nodes.window.sensor.scale", "takes only H, bound"]),
        ("[[0, 10], [0, 10]]", "[[0, 10], [0]]", ["net.yaml:2: workspace", "equal length"]),
        ("[[0, 10], [0, 10]]", "[[10, 0], [0, 10]]", ["net.yaml:2: workspace", "low <= high"]),
        ("workspace: [[0, 10], [0, 10]]", "", ["'workspace' is missing"]),
        ("speed: 1", "speed: -1", ["motion.speed", "must not be negative"]),
        ("speed: 1", "{F: [[1, 0]], Q: 1}", ["net.yaml:3: motion", "F must have size"]),
        ("speed: 1", "{F: [[1, 0], [0, 1]]}", ["motion", "'Q' is missing"]),
        ("period: 0.1", "period: 0", ["net.yaml:1: period", "between"]),
        ("period: 0.1", "period: 0.1\nPeriod: 1", ["net.yaml:2", "given twice"]),
        ("period: 0.1", "estimator: thight", ["net.yaml:1: estimator", "'tight'"]),
        ("period: 0.1", "estimator: no.such:Class", ["estimator", "cannot load"]),
        ("period: 0.1", "estimator: pathlib:Path", ["not a subclass of Estimator"]),
        ("period: 0.1", "estimator: zono_diffusion.estimators.base:Estimator", ["lacks", "start"]),
        ("period: 0.1", "version: 2", ["version", "later release"]),
        ("period: 0.1", "version: 2\nnew_key: 1", ["version", "later release"]),
        ("period: 0.1", "frame: /", ["net.yaml:1: frame", "1 to 128"]),
        ("period: 0.1", "outliers: {budget: 1}", ["outliers", "'leak' is missing"]),
        ("period: 0.1", "outliers: {budget: 1.5, leak: 1}", ["outliers.budget", "whole number"]),
        ("period: 0.1", "outliers: 2", ["outliers", "expected keys and values"]),
        ("period: 0.1", "diffusion: maybe", ["diffusion", "true or false"]),
        ("period: 0.1", "max_generators: 1", ["max_generators", "between 2 and 1000"]),
        ("period: 0.1", "loss: 30", ["loss", "between 0 and 1"]),
        ("period: 0.1", "targets: [a, a]", ["targets", "all different"]),
        ("period: 0.1", "targets: ['=1+1']", ["targets", "cannot start with"]),
        ("period: 0.1", "outages: {node: dor}", ["outages.node", "'door'"]),
        ("period: 0.1", "cuts: {from: door, start: 2, end: 1}", ["cuts.end", "between 2"]),
        ("period: 0.1", "radio_radius: 5", ["radio_radius", "'window' needs a position"]),
        ("period: 0.1", f"node_count: {limits.MAX_NODES + 1}", ["node_count", "20000"]),
    ],
)
def test_refusals(old, new, words):
    assert old in SMALL
    message = refusal(SMALL.replace(old, new, 1))
    assert [word for word in words if word not in message] == [], message
    assert "\n" not in message


@pytest.mark.parametrize("text", ["", "# nothing yet", "just words", "[1, 2]"])
def test_a_file_that_is_no_configuration(text):
    assert refusal(text).startswith("net.yaml: ")


@pytest.mark.parametrize(
    ("written", "value"),
    [("1", 1), ("1.0", 1), ("1.", 1), ("1e-3", 1e-3), ("1E+0", 1), (".5", 0.5), ("'2'", 2)],
)
def test_number_forms(written, value):
    assert configured(SMALL.replace("speed: 1", f"speed: {written}")).spec.motion.speed == value
    assert configured(SMALL, f"period={written}").spec.period == value


def test_whole_numbers_may_be_written_as_floats():
    config = configured(SMALL, "steps=1e3", "max_generators=12.0")
    assert (config.simulation.steps, config.spec.max_generators) == (1000, 12)


@pytest.mark.parametrize("nothing", ["", "null", "~"])
def test_a_key_without_a_value_has_its_default(nothing):
    spec = configured(f"{SMALL}frame: {nothing}\nestimator: {nothing}\n").spec
    assert (spec.frame, spec.estimator) == ("map", "tight")
    assert configured(f"{SMALL}frame: odom\n", f"frame={nothing}").spec.frame == "map"


def test_names_stay_as_written():
    spec = configured(SMALL.replace("window", "007").replace("door", "1e3")).spec
    assert spec.by_name["1e3"].neighbours == ("007",)


def test_overrides():
    config = configured(
        f"{SMALL}  attic:\n",
        *("MOTION.Speed = 2", "workspace.1.1=20", "outliers.budget=1", "outliers.leak=3"),
        *("nodes.attic.host=pi", "estimator=luenberger", "estimator=Tight"),
    )
    spec = config.spec
    assert (spec.motion.speed, spec.corners[1][1], spec.estimator) == (2, 20, "tight")
    assert (spec.outliers.budget, spec.outliers.leak, config.hosts) == (1, 3, {"attic": "pi"})


def test_overrides_leave_the_document_as_it_was():
    document = parse_yaml(SMALL, "net.yaml")
    assert config_from(document, ["motion.speed=2"]).spec.motion.speed == 2
    assert config_from(document).spec.motion.speed == 1


def test_one_rule_for_neighbours_replaces_the_other():
    assert load_config(overrides=["radio_radius=80"]).spec.by_name["n1"].neighbours == ("n2", "n8")


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("period", "expected KEY=VALUE"),
        ("motion..speed=1", "expected KEY=VALUE"),
        ("estimater=tight", "'estimator'"),
        ("motion.speed=-1", "motion.speed: must not be negative"),
        ("nodes.dor.host=pi", "no node 'dor'"),
        ("period.x=1", "nothing at 'x'"),
        ("workspace.2=[0, 1]", "nothing at '2'"),
        ("workspace=[[0, 1]", "not valid YAML"),
    ],
)
def test_a_wrong_override_is_blamed_and_not_the_file(override, words):
    message = refusal(SMALL, override)
    assert message.startswith(f"--set {override!r}")
    assert words in message


def test_node_count_repeats_the_listed_nodes():
    nodes = load_config(overrides=["node_count=18", "neighbours=2"]).spec.nodes
    assert [node.name for node in nodes[7:10]] == ["n8", "n1_2", "n2_2"]
    assert (len(nodes), nodes[0].neighbours, list(nodes[-1].sensors)) == (
        18,
        ("n2", "n2_3"),
        ["n2_3"],
    )
    assert len(load_config(overrides=["node_count=3"]).spec.nodes) == 3
    assert "'door_2'" in refusal(f"{SMALL}  door_2:\n", "node_count=4")


def test_an_own_sensor_gets_its_options(tmp_path, monkeypatch):
    (tmp_path / "compass.py").write_text(COMPASS)
    monkeypatch.syspath_prepend(tmp_path)
    sensor = "{type: 'compass:Compass', options: {axis: [0, 1], limits: {error: 1}}}"
    text = SMALL.replace("{H: [1, 0], bound: 0.5}", sensor)
    model = configured(text, "nodes.window.sensor.options.limits.error=2").spec.sensors["window"]
    assert model.constraints(np.zeros(1), np.zeros((1, 1))).tolist() == [[[0, -2, 2, 0, 1]]]
    assert "options" in refusal(text, "nodes.window.sensor.options.colour=red")


def test_a_simulation_must_start_in_the_workspace():
    config = configured(SMALL, "simulation.start=[11, 5]")
    with pytest.raises(InputError, match=r"simulation\.start must lie in the workspace"):
        next(simulate(config.spec, config.simulation))


def test_simulated_noise_fills_its_bounds():
    def errors(noise):
        config = load_config(overrides=[f"simulation.noise={noise}"])
        frames = list(islice(simulate(config.spec, config.simulation), 300))
        path = np.concatenate([frame.truth.values for frame in frames])
        return np.array([frame.readings["n1"].values.item() for frame in frames]) - path[:-1, 1]

    assert np.quantile(errors("uniform"), [0, 0.25, 1]) == pytest.approx([-10, -5, 10], abs=1)
    assert np.abs(errors("extreme")) == pytest.approx(10)


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_configurations_simulate(name):
    _, sets, misses = simulated(load_config(name, ["steps=5"]))
    assert sets
    assert not misses


def test_a_configuration_is_found_by_name_or_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bundled = load_config().path
    assert load_config("config/rotating_target.yaml").path == bundled
    (tmp_path / "rotating_target.yaml").write_text(SMALL)
    assert "door" in load_config("rotating_target.yaml").spec.by_name
    with pytest.raises(InputError, match=r"no such file.*'labyrinth'"):
        load_config("labirynth")
    with pytest.raises(InputError, match="folder"):
        load_config(tmp_path)


TRIES = count(100, 1000)
ODD_VALUES = [
    *("", "0", "-1", "1", "2", "3", "0.5", "1e-300", "1e-9", "1e12", "-1e12", "1e300", ".nan"),
    *("true", "a", "n1", "'a: b'", "é", "[]", "{}", "[[]]", "[0]", "[0, 0]", "[1, 2, 3]", "[a, 1]"),
    *("[[0, 0], [0, 0]]", "[[1e12, 1e12], [-1e12, 1e12]]", "[~]", "{a: 1}", "[{}]", "9" * 90),
]


def places(data, path=()):
    if path:
        yield ".".join(map(str, path))
    if isinstance(data, dict | list):
        for step in data if isinstance(data, dict) else range(len(data)):
            yield from places(data[step], (*path, step))


def runs_or_is_refused(load):
    """Whether it ran. Any other exception, or a warning, fails the test."""
    try:
        config = load()
        feed = simulated_feed(config)
        if feed.ticks * len(config.spec.nodes) <= 100:
            run_offline(config, feed, recorder_for(config, feed, None))
    except InputError as error:
        message = str(error)
    else:
        return True
    assert "\n" not in message
    assert len(message) < 700
    return False


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("estimator", ["tight", "luenberger"])
def test_odd_values_in_every_place(estimator):
    text = EVERYTHING
    if estimator == "luenberger":
        text = load_config().path.read_text().replace("steps: 400", "steps: 3")
    rng, document = random.Random(0), parse_yaml(text, "net.yaml")
    keys, ran = list(places(yaml.safe_load(text))), 0
    for _ in range(TRIES):
        changes = [f"{key}={rng.choice(ODD_VALUES)}" for key in rng.sample(keys, rng.randint(1, 2))]
        print(changes)
        overrides = [f"estimator={estimator}", *changes]
        ran += runs_or_is_refused(lambda overrides=overrides: config_from(document, overrides))
    assert TRIES / 20 < ran < TRIES / 2


@pytest.mark.filterwarnings("error")
def test_damaged_files(tmp_path):
    rng, file, ran = random.Random(1), tmp_path / "net.yaml", 0
    for _ in range(TRIES):
        file.write_bytes(damaged(EVERYTHING, rng))
        ran += runs_or_is_refused(lambda: load_config(file))
    assert 0 < ran < TRIES / 2
