"""The simulator keeps to docs/guarantee.md, by checks that share no code with it."""

from itertools import islice

import numpy as np
import pytest

from zono_diffusion.cli.main import main
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.logs.folder import read_log
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.network import Network
from zono_diffusion.offline.radio import Radio

SITE = """
workspace: [[0, 6], [0, 4]]
motion: {speed: 1.5, turn_rate: 1}
odometry:
  {drift: 0.1, creep: 0.01, scale: 1.2, acceleration: 0.8, yaw_bias: 0.3, yaw_error: 0.05,
   turn_per_metre: 0.02, turn_per_second: 0.01, turn_per_radian: 0.2, delay: 0.03}
outliers: {budget: 2, leak: 1}
nodes:
  a:
    sensors:
      - {name: a, anchor: [0, 0, 2], error: [-0.1, 0.3], offset: [0.4, 0.1], delay: 0.02,
         means: {3: [-0.02, 0.2], 8: [0.03, 0.1]}}
      - {name: a_bearing, type: bearing, anchor: [0, 0], bound: 0.05, offset: [0.4, 0.1]}
  b: {sensor: {type: pose, bound: 0.2, yaw_bound: 0.1}}
neighbours: 1
"""
TICKS, PERIOD, ROUNDING = 400, 0.1, 1e-9
CORNERS = "simulation.waypoints=[[0, 0], [6, 0], [6, 4]]"


@pytest.fixture
def site(tmp_path):
    (file := tmp_path / "site.yaml").write_text(SITE)
    return file


def frames_of(config, ticks=TICKS):
    return list(islice(simulated_feed(config).frames(""), ticks))


def recorded(file, *overrides):
    """The positions as x + iy, the yaws, the odometry, and each sensor's readings."""
    frames = frames_of(load_config(file, overrides))
    path = np.vstack([frame.truth.values for frame in frames])[:TICKS] @ [1, 1j]
    yaws = np.vstack([frame.true_yaw.values for frame in frames])[:TICKS, 0]
    values = {n: np.vstack([f.readings[n].values for f in frames]) for n in frames[0].readings}
    return path, yaws, np.vstack([frame.odometry.values for frame in frames]), values


def wrapped(angles):
    return np.angle(np.exp(1j * angles))


def errors_of(path, yaws, values):
    """Each sensor's, with -1 and 1 at its bounds."""
    tag = path + (0.4 + 0.1j) * np.exp(1j * yaws)
    pose = values["b"] - np.column_stack([path.real, path.imag, yaws])
    return {
        "a": (values["a"][:, 0] - np.hypot(abs(tag), 2) - 0.1) / 0.2,
        "a_bearing": wrapped(values["a_bearing"][:, 0] - np.angle(-tag) + yaws) / 0.05,
        "b": np.abs([pose[:, 0] / 0.2, pose[:, 1] / 0.2, wrapped(pose[:, 2]) / 0.1]).max(axis=0),
    }


@pytest.mark.parametrize("route", [[CORNERS], ["seed=3"]])
def test_the_robot_keeps_to_its_motion_and_the_workspace(site, route):
    path, yaws, *_ = recorded(site, *route)
    velocities = np.diff(path) / PERIOD
    assert 1 < abs(velocities).max() <= 1.5
    assert abs(np.diff(velocities)).max() <= 0.8 * PERIOD
    assert 0.5 < abs(wrapped(np.diff(yaws))).max() / PERIOD <= 1
    assert (abs(path.real - 3) <= 3).all()
    assert (abs(path.imag - 2) <= 2).all()


def test_the_robot_visits_its_waypoints_in_turn_facing_ahead(site):
    path, yaws, *_ = recorded(site, CORNERS)
    distances = abs(path[:, None] - [0, 6, 6 + 4j])
    visits = distances.argmin(axis=1)[distances.min(axis=1) < 0.5]
    assert visits[np.diff(visits, prepend=-1) != 0][:5].tolist() == [0, 1, 2, 0, 1]
    assert np.median(abs(wrapped(np.angle(np.diff(path)) - yaws[1:]))) < 0.05


@pytest.mark.parametrize("noise", ["uniform", "extreme"])
@pytest.mark.parametrize("seed", range(3))
def test_the_odometry_keeps_to_its_bounds(site, noise, seed):
    path, yaws, odometry, _ = recorded(site, f"simulation.noise={noise}", f"seed={seed}")
    steps, turns = 1.2 * np.diff(odometry[:, :2] @ [1, 1j]), wrapped(np.diff(odometry[:, 2]))
    angles = np.unwrap(yaws - odometry[:, 2] - 0.3)
    most = 0.02 * abs(steps) + 0.01 * PERIOD + 0.2 * abs(turns)
    assert 0.2 < (abs(np.diff(angles)) / most).max() <= 1 + ROUNDING
    # Some one yaw error within its bound must explain every step.
    turned = np.exp(1j * (angles[:-1] + np.linspace(-0.05, 0.05, 1001)[:, None])) * steps
    shares = abs(np.diff(path) - turned) / (0.1 * abs(steps) + 0.01 * PERIOD)
    assert 0.2 < shares.max(axis=1).min() <= 1.001


@pytest.mark.parametrize(
    "how",
    ["noise: extreme", "decoy: 2", "spikes: {chance: 0.03, size: 3}"],
    ids=lambda how: how[:5],
)
def test_readings_keep_to_their_bounds_means_and_budget(site, how):
    path, yaws, _, values = recorded(site, f"simulation={{{how}}}")
    errors = errors_of(path, yaws, values)
    wrong = np.sum([abs(each) > 1 + ROUNDING for each in errors.values()], axis=0)
    assert wrong.sum() == 0 if "noise" in how else wrong.sum() > 10
    total, ticks = np.append(0, wrong.cumsum()), np.arange(TICKS)
    spans = ticks - ticks[:, None]
    assert (total[1:] - total[:-1, None] <= 2 + spans // 10)[spans >= 0].all()
    clipped = 0.1 + 0.2 * np.clip(errors["a"], -1, 1)
    assert clipped.std() > 0.05
    for count, (low, high) in {3: (-0.02, 0.2), 8: (0.03, 0.1)}.items():
        means = np.convolve(clipped, np.ones(count) / count, "valid")
        assert low - ROUNDING <= means.min() <= means.max() <= high + ROUNDING


def test_bell_noise_has_its_bounds_at_three_deviations(site):
    path, yaws, _, values = recorded(site, "simulation.noise=bell")
    errors = errors_of(path, yaws, values)["a_bearing"]
    assert abs(errors).max() <= 1
    assert errors.std() == pytest.approx(1 / 3, rel=0.1)


def test_an_anchor_breaks_as_told_and_nothing_else_changes(site):
    whole = recorded(site)[3]
    ways = "start: 2, end: 4, offset: 1", "start: 5, end: 7, drift: 0.5", "start: 9, stuck: true"
    listed = ", ".join(f"{{sensor: a, {way}}}" for way in ways)
    broken = recorded(site, f"simulation.broken=[{listed}]")[3]
    expected = whole["a"].copy()
    expected[20:40] += 1
    expected[50:70, 0] += 0.05 * np.arange(20)
    expected[90:] = expected[90]
    assert broken["a"] == pytest.approx(expected)
    assert (broken["b"] == whole["b"]).all()


def test_a_saved_log_holds_the_simulation_with_each_sources_delay(site, tmp_path):
    assert main(["simulate", str(site), "--set", "steps=9", "--save-log", f"{tmp_path}/log"]) == 0
    log, (path, yaws, odometry, values) = read_log(tmp_path / "log"), recorded(site)
    track = log.tracks[""]
    assert {name: place.tolist() for name, place in log.anchors.items()} == {"a": [0, 0, 2]}
    assert track.truth.values[:9] @ [1, 1j] == pytest.approx(path[:9])
    assert track.true_yaw.values[:9, 0] == pytest.approx(yaws[:9])
    assert track.odometry.values == pytest.approx(odometry[:9])
    for name, expected in values.items():
        assert track.readings[name].values == pytest.approx(expected[:9])
    series = track.odometry, track.readings["a"], track.readings["b"]
    assert [each.stamps[1] for each in series] == [130_000_000, 120_000_000, 100_000_000]


@pytest.mark.parametrize("name", ["rotating_target", "constant_velocity", "drone"])
def test_the_log_of_a_bundled_simulation_scores_alike(name, tmp_path, capsys):
    assert main(["simulate", name, "--set", "steps=5", "--save-log", f"{tmp_path}/log"]) == 0
    simulated = capsys.readouterr().out.splitlines()[1:]
    assert main(["replay", name, f"{tmp_path}/log"]) == 0
    assert capsys.readouterr().out.splitlines() == simulated


@pytest.mark.parametrize("name", ["rotating_target", "drone"])
def test_a_liar_sends_false_messages_in_its_time_only(name):
    liar, other, *_ = load_config(name).spec.by_name
    lie = f"lies={{node: {liar}, start: 1, end: 2, sets: 3, readings: -2, epochs: true}}"
    config = load_config(name, [lie])
    network, radio = Network(config.spec), Radio(config.spec, config.faults)
    for frame in frames_of(config, 3):
        network.play(frame)
    batch, estimate = (each for each in network.last_sent if each.origin.sender == liar)

    def heard(message, time):
        radio.send(message, time)
        return radio.next_round()[other][0]

    assert heard(estimate, 0.9) is heard(estimate, 2) is estimate
    false = heard(estimate, 1)
    assert (false.center - estimate.center)[:2] == pytest.approx([3, 0], abs=1e-6)
    assert false.epoch == estimate.stamp != estimate.epoch
    assert (heard(batch, 1).rows.table - batch.rows.table).min() == pytest.approx(-2)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("simulation.waypoints=[[1, 1], [7, 1]]", "waypoints must lie in the workspace"),
        ("simulation.broken={sensor: a_baring, stuck: true}", "'a_bearing'"),
        ("simulation.broken={sensor: a}", "offset, drift or stuck"),
        ("simulation.spikes={chance: 2, size: 1}", "between 0 and 1"),
        ("lies={node: c, sets: 1}", "unknown node"),
        ("lies={node: a}", "sets, readings or epochs"),
        ("nodes.a.sensors.0.means={2: [0.2, 0.3], 4: [0, 0.1]}", "means"),
    ],
)
def test_what_cannot_be_simulated_is_refused(site, override, cause):
    with pytest.raises(InputError, match=cause):
        simulated_feed(load_config(site, [override]))


@pytest.mark.parametrize(
    ("name", "overrides", "total"),
    [
        ("rotating_target", [], 450.4024039985211),
        ("drone", ["outliers.budget=2"], 17464.52107961111),
        ("labyrinth", ["simulation.noise=extreme"], 1069.8663975451318),
        ("labyrinth", ["odometry.turn_per_metre=0.1"], 1202.4041367456155),
    ],
)
def test_released_configurations_simulate_as_in_the_release(name, overrides, total):
    frames = frames_of(load_config(name, overrides), 100)
    series = (s for f in frames for s in (*f.readings.values(), f.truth, f.odometry) if s)
    assert sum(each.values.sum() for each in series) == pytest.approx(total, rel=1e-9)
