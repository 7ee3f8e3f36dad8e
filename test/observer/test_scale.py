"""A node's work and traffic depend on its neighbours only. Work is counted in lines, not timed."""

import json
import sys
from collections import Counter

import numpy as np
import pytest
import shapely
from worlds import simulated

from zono_diffusion.cli.main import main
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.observer.topology import ring, within_radius
from zono_diffusion.offline.radio import Radio


def lines_run(work):
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


def test_set_up_and_ticks_take_as_much_per_node_in_a_large_ring():
    def per_node(count):
        settings = [f"node_count={count}", "steps=2", "loss=0.1", "cuts={from: n1}"]
        return lines_run(lambda: main(["simulate", *(f"--set={s}" for s in settings)])) / count

    per_node(8)  # Imports what the others need.
    assert per_node(1000) <= 1.02 * per_node(100)


def test_traffic_per_node_is_the_same_in_a_large_ring(monkeypatch):
    sent, send = Counter(), Radio.send

    def counting(radio, message, time):
        numbers = message.rows.table if hasattr(message, "rows") else message.zonotope.generators
        sent[message.origin.sender] += numbers.size
        send(radio, message, time)

    def traffic(count):
        sent.clear()
        _, sets, misses = simulated(load_config(overrides=[f"node_count={count}", "steps=3"]))
        assert (len(sets), misses) == (3 * count, [])
        return set(sent.values())

    monkeypatch.setattr(Radio, "send", counting)
    assert traffic(8) == traffic(200) != set()


@pytest.mark.parametrize("estimator", ["set_membership", "tight"])
def test_several_targets_in_one_network(tmp_path, estimator):
    settings = "targets=[red, blue, green]", "simulation.start=", "steps=30", "loss=0.2"
    options = [f"--set={s}" for s in (*settings, f"estimator={estimator}")]
    assert main(["simulate", "--out", str(tmp_path), *options]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["scored"], summary["misses"]) == (3 * 8 * 30, 0)
    assert summary["statuses"] == {"guaranteed": 3 * 8 * 30}
    sets = map(json.loads, (tmp_path / "sets.jsonl").read_text().splitlines())
    last = {each["target"]: shapely.Polygon(each["polygon"]) for each in sets}
    assert set(last) == {"red", "blue", "green"}
    assert shapely.intersection_all(list(last.values())).is_empty


def test_rings():
    assert ring("abcde", 2)["a"] == ["b", "e"]
    assert ring("abcdef", 4)["a"] == ["b", "c", "e", "f"]
    assert ring("abcd", 3)["b"] == ring("abcd", 100)["b"] == ["a", "c", "d"]
    assert ring("ab", 2) == {"a": ["b"], "b": ["a"]}
    assert ring("a", 4) == {"a": []}
    assert ring("abc", 0)["a"] == []


@pytest.mark.parametrize("radius", [0, 1, 2.5])
def test_a_radio_radius_links_exactly_the_nodes_within_it(radius):
    points = np.random.default_rng(0).integers(-6, 6, (120, 3)) * [1.0, 1.0, 0.2]
    near = np.linalg.norm(points[:, None] - points, axis=2) <= radius
    expected = {i: [j for j in np.flatnonzero(row) if j != i] for i, row in enumerate(near)}
    assert within_radius(dict(enumerate(points)), radius) == expected
