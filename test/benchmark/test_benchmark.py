"""The benchmark runs and its peer works. No test judges a time."""

import re

import numpy as np
import pytest
from range_logs import make_log

from zono_diffusion.cli.main import main


def printed(capsys, *words):
    assert main(["benchmark", *words]) == 0
    return capsys.readouterr().out


def test_each_update_is_given_as_a_ratio_to_its_peer(capsys):
    rows = re.findall(r": (\S+) \((\S+) against (\S+) us\)", printed(capsys, "step", "range"))
    ratios, ours, theirs = np.array(rows, dtype=float).T
    assert len(rows) == 3
    assert ratios == pytest.approx(ours / theirs, rel=0.05)


def test_the_ekf_tracks_and_is_scored_beside_us(tmp_path, capsys):
    output = printed(capsys, "accuracy", "--log", str(make_log(tmp_path / "log", seconds=52)))
    rows = re.findall(r"log, (.*): inside (\S+) %, median area (\S+) m2.* (\S+) m", output)
    assert [row[0].split()[:2] for row in rows] == [["EKF", "at"], ["EKF", "inflated"], ["tight"]]
    inside, _, errors = np.array([row[1:] for row in rows], dtype=float).T
    assert (inside > 90).all()
    assert inside[-1] == 100
    assert (errors < 0.1).all()


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["stpe"], "'step'"), (["replay"], "needs --log"), (["--log", "nowhere"], "no such log")],
)
def test_wrong_arguments_are_refused(capsys, words, cause):
    assert main(["benchmark", *words]) == 2
    assert cause in capsys.readouterr().err
