"""The benchmark runs and its peers work. No test judges a time."""

import re

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from scipy.optimize import approx_fprime

from zono_diffusion.benchmark import figures
from zono_diffusion.benchmark.accuracy import peer_accuracy
from zono_diffusion.benchmark.ekf import RangeEkf
from zono_diffusion.benchmark.filter_bank import Beacon, FilterBank, Tunings
from zono_diffusion.benchmark.live import response_times
from zono_diffusion.cli.main import main
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.logs.folder import read_log

SITE = """
workspace: [[0, 6], [0, 4]]
motion: {speed: 1}
odometry: {drift: 0.03, creep: 0, scale: 1.2, yaw_bias: 0.3, yaw_error: 0.002, turn_per_metre: 0.01}
sensor_defaults: {offset: [0.4, 0.1]}
nodes:
  a:
    sensors:
      - {name: p, anchor: [0, 0, 2], bound: 0.1, scale: 1.1, bias: 0.2}
      - {name: p_bearing, type: bearing, anchor: [0, 0], bound: 0.05, bias: 0.1}
      - {name: q, anchor: [6, 0, 0], bound: 0.1}
steps: 240
"""
START = np.array([1.0, 2.0, 0.3])


def printed(capsys, *words):
    assert main(["benchmark", *map(str, words)]) == 0
    return capsys.readouterr().out


def test_each_update_is_given_as_a_ratio_to_its_peer(capsys, monkeypatch):
    monkeypatch.setattr(figures, "ROUNDS", 1)
    output = printed(capsys, "step", "tick", "range")
    rows = re.findall(r": (\S+) \((\S+) against (\S+) us\)", output)
    ratios, ours, theirs = np.array(rows, dtype=float).T
    assert len(rows) == 6
    assert ratios == pytest.approx(ours / theirs, rel=0.05)


def test_the_ekf_gets_our_whole_model_and_is_scored_beside_us(tmp_path, capsys):
    (config := tmp_path / "log.yaml").write_text(SITE)
    assert main(["simulate", str(config), "--save-log", str(tmp_path / "log")]) == 0
    output = printed(capsys, "accuracy", "--log", tmp_path / "log", "--calibrated", tmp_path)
    pattern = r"log, (.*): inside (\S+) %.* error (\S+) m, .* arc (\S+) degrees, yaw inside (\S+) %"
    rows = re.findall(pattern, output)
    assert [row[0].split()[:2] for row in rows] == [["EKF", "at"], ["EKF", "inflated"], ["tight"]]
    inside, errors, arcs, yaw_inside = np.array([row[1:] for row in rows], dtype=float).T
    assert min(inside[0], yaw_inside[0]) > 70
    assert inside[-1] == yaw_inside[-1] == 100
    assert (errors < [0.03, 0.04, 0.1]).all()
    assert (arcs < [5, 5, 20]).all()
    log = read_log(tmp_path / "log")
    _, inflated = peer_accuracy("", load_config(config), log, log)
    assert min(inflated.containment, inflated.yaw_containment) > 0.99


def test_the_bank_follows_odometry_ranges_and_bearings_as_filterpy_does():
    def reading(pose, beacon):
        ray = beacon.anchor - complex(*pose[:2]) - beacon.offset * np.exp(1j * (pose[2] + 0.5))
        exact = np.angle(ray) - pose[2] - 0.5 if beacon.is_bearing else 1.1 * np.hypot(abs(ray), 2)
        return np.array([exact + beacon.bias])

    def rolled(pose):
        moved = (0.2 + 0.1j) * np.exp(1j * pose[2])
        return pose + np.array([moved.real, moved.imag, 0])

    ranging = Beacon(9 + 1j, 0.4 + 0.2j, bias=0.1, scale=1.1, height=2)
    beacons = [ranging, Beacon(8 + 7j, 0.3j, bias=0.05, is_bearing=True)] * 5
    bank = FilterBank(Tunings.grid([0.1, 0.3], [0.05], [0.01], [0.002], [0.03]), START, True)
    peer = ExtendedKalmanFilter(dim_x=3, dim_z=1)
    peer.x, peer.P = START.copy(), bank.covariance[..., 1].copy()
    for time, beacon in enumerate(beacons):
        bank.roll(0, 0.2 + 0.1j, -0.1)
        F, Q = approx_fprime(peer.x, rolled), abs(0.2 + 0.1j) * np.diag([0.01, 0.01, 0.002])
        peer.x, peer.P = rolled(peer.x), F @ peer.P @ F.T + Q + np.diag([0, 0, 0.003])
        value = reading(peer.x, beacon) + 0.04
        bank.update(time, beacon, value[0], 0.5)
        H = approx_fprime(peer.x, reading, 1e-8, beacon).reshape(1, 3)
        variance = 0.05**2 if beacon.is_bearing else 0.3**2
        peer.update(value, lambda _, H=H: H, reading, variance, hx_args=(beacon,))
    assert bank.state[:, 1] == pytest.approx(peer.x, abs=1e-5)
    assert bank.covariance[..., 1] == pytest.approx(peer.P, abs=1e-6)
    assert bank.state[:, 0] != pytest.approx(peer.x, abs=1e-3)


def test_the_bank_coasts_and_gates_as_the_filterpy_peer_does():
    anchors = np.array([[0.0, 0], [6, 0], [3, 5]])
    bank = FilterBank(Tunings.grid([0.1], [1], [0.5], [1], [1]), START, False)
    peer, planar = RangeEkf(START[:2], 0.1, 0.5), [0, 1, 3, 4]
    peer.filter.P = bank.covariance[planar][:, planar, 0]
    rows = []
    for step in range(90):
        # One spike, and later a leap that both must first gate and then follow.
        anchor, position = anchors[step % 3], [1 + step / 50 + 3 * (step > 40), 2]
        distance = np.linalg.norm(anchor - position) + 3 * (step == 10)
        rows.append((step / 16, distance, anchor, 0.0))
        bank.coast(1 / 16 if step else 0)
        bank.update(step / 16, Beacon(complex(*anchor)), distance, 0)
    peer.follow(rows)
    assert bank.state[planar, 0] == pytest.approx(peer.filter.x[:, 0])
    assert bank.state[:2, 0] == pytest.approx(position, abs=0.2)


def test_a_reading_is_answered_by_the_first_set_that_can_have_used_it():
    sets = np.array([[100, 110], [200, 215], [300, 305]])
    readings = np.array([[90, 92], [100, 101], [105, 106], [195, 220], [301, 302]])
    assert 1e9 * response_times(readings, sets) == pytest.approx([18, 9, 109, 85])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["stpe"], "'step'"),
        (["replay"], "needs --log"),
        (["--log", "nowhere"], "no such log"),
        (["crowd", "--nodes", "0"], "between 1 and"),
    ],
)
def test_wrong_arguments_are_refused(capsys, words, cause):
    assert main(["benchmark", *words]) == 2
    assert cause in capsys.readouterr().err
