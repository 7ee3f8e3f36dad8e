"""The small logs on which the first release missed the robot, judged against their truth."""

import json

import numpy as np
import pytest
import yaml
from checkout import SHARED

from .case import Piece, Route, ns
from .judge import Verdict, judge_set, judge_zones, read_lines
from .recording import replay

CASES = SHARED / "cases" / "guarantee"
NAMES = [
    *("odom_uneven", "odom_detour", "jolt_turn", "odom_reset", "latency_budget", "latency_repeat"),
    *("same_topic", "linear_grid", "before_start", "start_gap"),
]

pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason=f"{CASES} is not on this machine")


def replayed(name, out):
    """The truth, straight from row to row, and the sets that it covers."""
    code, printed = replay(CASES / name / "site.yaml", CASES / name, out)
    assert code == 0, printed
    rows = np.loadtxt(CASES / name / "truth.csv", delimiter=",", skiprows=1)
    steps = np.diff(rows, axis=0)
    velocities = [*(steps[:, 1:] / steps[:, :1]), [0, 0]]
    moves = zip(rows, velocities, strict=True)
    route = Route([Piece(ns(row[0]), row[1:], velocity, [0, 0], 0, 0) for row, velocity in moves])
    records = read_lines(out / "sets.jsonl", 0)
    covered = [record for record in records if route.knots[0] <= record["time"] <= route.knots[-1]]
    assert len(covered) > 0.9 * len(records)
    return route, covered


def judged(route, records):
    verdict = Verdict()
    for record in records:
        judge_set(verdict, record, route.state(record["time"]), 0)
    return verdict


@pytest.mark.parametrize("name", NAMES)
def test_no_miss_no_restart_and_no_wrong_verdict(name, tmp_path):
    route, records = replayed(name, tmp_path)
    verdict = judged(route, records)
    zones = yaml.safe_load((CASES / name / "site.yaml").read_text()).get("zones")
    if zones:
        for record in read_lines(tmp_path / "zones.jsonl", 0):
            if record["time"] + ns(zones["look_ahead"]) <= route.knots[-1]:
                judge_zones(verdict, record, zones, route)
        assert verdict.counts["clear_verdicts"]
    assert verdict.failures == {}


def test_a_reboot_outside_the_workspace_troubles_only_that_node(tmp_path):
    route, records = replayed("left_workspace", tmp_path)
    kept = [r for r in records if r["node"] != "a2" or r["status"] == "guaranteed"]
    assert judged(route, kept).failures == {}
    assert [r["status"] for r in records if r["node"] == "a2"][-1] == "guaranteed"
    nodes = json.loads((tmp_path / "summary.json").read_text())["nodes"]
    assert "workspace" in nodes["a2"]["last_recovery"]
