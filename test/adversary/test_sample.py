"""No run that keeps to docs/guarantee.md has a miss, a restart or a wrong verdict."""

from collections import Counter

import pytest
from sweeps import count

from .dice import FEATURES
from .generator import generate
from .judge import judge
from .shrink import save, shrink


def counts_of(seed, forced, folder):
    case = generate(seed, forced=forced)
    verdict = judge(case)
    assert verdict.void == {}, f"the generator broke the assumptions with seed {seed}"
    for kind in verdict.failures:
        pytest.fail(f"seed {seed}: {verdict.failures}; see {save(shrink(case, kind), folder)}")
    return verdict.counts


@pytest.mark.parametrize(("index", "feature"), enumerate(FEATURES), ids=list(FEATURES))
def test_each_feature_among_others(index, feature, tmp_path):
    for seed in range(count(2, 40)):
        assert counts_of(1_000_000 + 1000 * index + seed, [feature], tmp_path)["sets"]


def test_poses_and_zones_are_judged(tmp_path):
    forced = ["footprint", "odometry_yaw", "offset"]
    counts = sum((counts_of(seed, forced, tmp_path) for seed in range(count(8, 200))), Counter())
    assert all(counts[name] for name in ("pressed_sets", "arcs", "guesses", "clear_verdicts"))
