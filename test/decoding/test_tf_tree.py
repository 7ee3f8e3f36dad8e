"""A placement holds a point at every instant of its span. SciPy's rotations are the oracle."""

import numpy as np
import pytest
from bag_writer import EPOCH, SECOND, build, tf_row
from scipy.spatial.transform import Rotation, Slerp
from sweeps import count

from zono_diffusion.decoding.tf_tree import TfTree
from zono_diffusion.decoding.transforms import Span

LINKS = [("root", "site"), ("site", "map"), ("root", "base"), ("base", "camera")]


def add(tree, *link):
    (transform,) = tf_row(*link)[3]["transforms"]
    tree.add(build("geometry_msgs/msg/TransformStamped", transform), 0, False)


def span(*seconds):
    return Span(*(EPOCH + round(each * SECOND) for each in seconds))


@pytest.mark.parametrize("seed", range(count(12, 2000)))
def test_a_point_stays_within_the_slack_throughout_the_span(seed):
    rng, tree, paths = np.random.default_rng(seed), TfTree(), {}
    first, stamp, last = np.sort(rng.integers(1, 100, 3)) / 100
    instants = np.append(np.linspace(first, last, 300), stamp)
    for parent, child in LINKS:
        times = np.unique([0, 1, *rng.integers(0, 100, 6) / 100])
        # Often only one thing moves, where the bound has nothing to spare.
        moves, turns = rng.choice([0, 0, 0.3], 2)
        shifts = rng.normal(0, 5, 3) + rng.normal(0, moves, (len(times), 3))
        angles = Rotation.from_rotvec(rng.normal(0, 2, 3) + rng.normal(0, turns, (len(times), 3)))
        for t, shift, angle in zip(times, shifts, angles, strict=True):
            add(tree, t, parent, child, shift, angle)
        along = np.column_stack([np.interp(instants, times, axis) for axis in shifts.T])
        paths[child] = Slerp(times, angles)(instants), along
    point = places = rng.normal(0, 3, 3)
    for child in "camera", "base":
        places = paths[child][0].apply(places) + paths[child][1]
    for child in "site", "map":
        places = paths[child][0].inv().apply(places - paths[child][1])
    middle, slack = tree.lookup("map", "camera", span(first, stamp, last), 0).place(point)
    assert middle == pytest.approx(places[-1])
    assert np.linalg.norm(places - middle, axis=1).max() <= slack + 1e-6
    assert tree.lookup("map", "camera", span(*[stamp] * 3), 0).place(point)[1] == 0


def test_a_frame_that_goes_out_and_back_is_seen_to_move_and_a_span_must_be_covered():
    tree = TfTree()
    for t, x in (0, 0), (1, 0), (1.5, 2), (2, 0), (3, 0):
        add(tree, t, "map", "camera", (x, 0, 0), Rotation.identity())
    assert tree.lookup("map", "camera", span(0.5, 2.5, 2.5), 0)[1:] == (2, 0)
    assert tree.lookup("map", "camera", span(2, 2.5, 3), 0)[1:] == (0, 0)
    assert tree.lookup("map", "camera", span(2, 2.5, 3.1), 0) is None
    assert tree.lookup("map", "camera", span(-0.1, 0.5, 0.5), 0) is None
