"""The summary's figures on the guess, the heading and the suspects."""

import math
from collections import Counter

import numpy as np
import pytest

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import Estimate, Origin, Status
from zono_diffusion.scoring.recorder import Recorder
from zono_diffusion.scoring.score import Score
from zono_diffusion.scoring.suspects import warnings_of
from zono_diffusion.sets.polygon import Polygon

SQUARE = Polygon.box(np.full(2, -5.0), np.full(2, 5.0))


def estimate(node="n1", **fields):
    return Estimate(Origin(node, "", "map", ""), 0, Status.GUARANTEED, 0, SQUARE, **fields)


def test_the_guess_and_the_arc_are_scored_across_the_seam_of_the_circle():
    score, truth = Score(), np.zeros(2)
    score.add(estimate(pose=(3.0, 4.0, 3.1), heading=(3.0, 3.5)), truth, 2, -3.0)
    score.add(estimate(pose=(1.0, 0.0, 3.1), heading=(3.0, 3.2)), truth, 2, -3.0)
    score.add(estimate(pose=(0.0, 0.0)), truth, 2, 1.0)
    score.add(estimate(pose=(0.0, 2.0, 0.0), heading=(0.0, 0.6)), truth, 2)
    summary = score.summary()
    expected = {
        "mean_pose_error": 2,
        "rms_pose_error": math.sqrt(30 / 4),
        "mean_yaw_error": math.tau - 6.1,
        "headings": 3,
        "headings_scored": 2,
        "guaranteed_heading_misses": 1,
        "heading_containment": 0.5,
        "containment": 1,
        "pose_containment": 0.75,
        "median_heading_arc": 0.5,
    }
    assert {key: summary[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert "guess off by 2 m on average, heading inside 50 % (1 misses)" in str(score)


def summary_of(accusations, *overrides, current=()):
    """Of 100 ticks in a ring of eight, where n3 is heard by n1, n2, n4 and n5."""
    config = load_config(
        overrides=["estimator=tight", "neighbours=4", "faulty_nodes=1", *overrides]
    )
    recorder = Recorder(config, None, {})
    health = {name: [Health()] for name in config.spec.by_name}
    for name, (each,) in health.items():
        each.suspected = Counter(accusations.get(name, {}))
        each.suspects = dict.fromkeys(each.suspected, "its sets miss") if name in current else {}
        recorder.score.sets_by_node[name] = 100
    return recorder.finish(health, complete=True)


@pytest.mark.parametrize(
    ("accusations", "current", "suspect"),
    [
        ({n: {"n3": 40} for n in ("n1", "n2", "n4")}, (), "n3"),
        ({n: {"n3": 40} for n in ("n1", "n2")}, ("n1", "n2"), None),
        ({"n3": {"n3": 40}}, (), "n3"),
        # A liar accuses all whom it hears, and for longer than they accuse it.
        (
            {n: {"n3": 40} for n in ("n1", "n2", "n4")} | {"n3": {"n1": 100, "n2": 100}},
            ("n3",),
            "n3",
        ),
        ({"n3": {"n1": 100, "a stranger": 100}}, ("n3",), None),
        ({n: {"n3": 1} for n in ("n1", "n2", "n4")}, (), None),
        ({n: {"n3": 1} for n in ("n1", "n2", "n4")}, ("n1", "n2", "n4"), "n3"),
    ],
)
def test_the_suspect_is_the_one_that_the_nodes_agree_on(accusations, current, suspect):
    summary = summary_of(accusations, current=current)
    assert summary["suspect"] == suspect
    assert [text.split()[1] for text in warnings_of(summary)] == [suspect] * bool(suspect)


def test_too_few_neighbours_are_in_the_summary():
    assert "needs 2 neighbours" in summary_of({}, "neighbours=0")["warnings"][0]


def test_crowding_that_has_passed_is_still_reported():
    recorder, health = Recorder(load_config(), None, {}), Health(crowding={"n1": 0.6, "n2": 0.01})
    recorder.watch({"n1": [health]})
    health.crowding["n1"] = 0.0
    summary = recorder.finish({"n1": [health]}, complete=True)
    assert summary["crowded"] == {"n1": 0.6}
    assert "n1 (60 %) crowd their bounds" in warnings_of(summary)[0]
