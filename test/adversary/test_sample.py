"""No run that keeps to docs/guarantee.md has a miss, a restart or a wrong verdict."""

from collections import Counter

import pytest
from sweeps import count

from .dice import FEATURES
from .generator import generate
from .judge import judge
from .shrink import save, shrink

# The features that it takes to open each hole that the first release had.
HOLES = [
    *("odometry", "jolt", "jumps", "latency outliers", "repeats", "same_topic"),
    *("linear clock_skew", "escape", "rejoin"),
]


def counts_of(seed, forced, folder, allowed=FEATURES):
    case = generate(seed, allowed, forced)
    verdict = judge(case)
    assert verdict.void == {}, f"the generator broke the assumptions with seed {seed}"
    for kind in verdict.failures:
        pytest.fail(f"seed {seed}: {verdict.failures}; see {save(shrink(case, kind), folder)}")
    return verdict.counts


@pytest.mark.parametrize("features", HOLES)
def test_known_holes_stay_shut(features, tmp_path):
    for seed in range(count(8, 100)):
        assert counts_of(seed, features.split(), tmp_path, features.split())["sets"]


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_among_others(feature, tmp_path):
    for run in range(count(1, 30)):
        assert counts_of(f"{feature} {run}", [feature], tmp_path)["sets"]


def test_poses_and_zones_are_judged(tmp_path):
    forced = ["footprint", "odometry_yaw", "offset"]
    counts = sum((counts_of(seed, forced, tmp_path) for seed in range(count(8, 200))), Counter())
    assert all(counts[name] for name in ("pressed_sets", "arcs", "guesses", "clear_verdicts"))
