"""The public API, through the examples in docs/api.md."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT

import zono_diffusion
from zono_diffusion import InputError, LinearMotion, LinearSensor, Network, NetworkSpec, Node

PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
FIRST, VARYING, PLUGINS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
(CONFIG,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
GUARANTEED = ["set_membership", "luenberger", "garcia", "tight"]


def test_the_first_example_is_short_and_finds_the_robot():
    names = {}
    exec(FIRST, names)
    assert len(FIRST.splitlines()) <= 15
    assert names["estimate"].status == "guaranteed"
    assert names["estimate"].area < 0.05


def test_the_example_with_terms_that_vary():
    names = {}
    exec(VARYING, names)
    assert names["estimate"].area < 1


def test_every_public_name_loads_and_is_documented():
    for name in zono_diffusion.__all__:
        assert getattr(zono_diffusion, name).__name__ == name
        assert re.search(rf"`{name}\b", PAGE), name
    source = Path(zono_diffusion.__file__).read_text(encoding="utf-8")
    assert sorted(re.findall(r" as (\w+)\n", source)) == sorted(zono_diffusion.__all__)
    assert not hasattr(zono_diffusion, "Netwrok")


def test_importing_the_package_loads_nothing_else():
    code = "import sys, zono_diffusion; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [name for name in loaded if name.startswith(("zono", "numpy"))] == ["zono_diffusion"]


@pytest.mark.parametrize("estimator", ["mine:Boxes", "tight"])
def test_a_users_sensor_and_estimator_plug_into_the_command(tmp_path, estimator):
    (tmp_path / "mine.py").write_text(PLUGINS)
    (tmp_path / "mine.yaml").write_text(CONFIG)
    command = f"simulate mine.yaml --out out --set steps=60 --set estimator={estimator}".split()
    path = os.pathsep.join([str(tmp_path), *sys.path])
    subprocess.run(
        [sys.executable, "-m", "zono_diffusion", *command],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
        check=True,
    )
    truth = np.loadtxt(tmp_path / "out" / "truth.csv", delimiter=",", skiprows=1)
    sets = [json.loads(line) for line in (tmp_path / "out" / "sets.jsonl").read_text().splitlines()]
    assert len(sets) == 120
    for found in sets:
        low, high = np.min(found["polygon"], axis=0), np.max(found["polygon"], axis=0)
        target = truth[round(found["time"] * 10), 1:3]
        assert found["status"] == "guaranteed"
        assert (low <= target).all()
        assert (target <= high).all()
        assert (high - low < [0.501, 0.401]).all()


def test_a_users_estimator_that_finds_a_contradiction_restarts_its_node():
    names = {}
    exec(PLUGINS, names)
    nodes = [Node("a", {"gate": names["Gate"](0.5)})]
    motion = LinearMotion(np.eye(2), 0.01)
    network = Network(NetworkSpec(nodes, motion, [[0, 9], [0, 9]], estimator=names["Boxes"]))
    statuses = []
    for reading in 1, 1, 5:
        network.feed("gate", reading)
        statuses += [estimate.status for estimate in network.step()]
    assert statuses == ["guaranteed", "guaranteed", "recovering"]
    assert "the boxes share no point" in network.health["a"].last_recovery


@pytest.mark.parametrize("states", [2, 3])
@pytest.mark.parametrize("estimator", GUARANTEED)
def test_every_term_may_vary_with_noise_at_its_bounds(estimator, states):
    random = np.random.default_rng(states)
    F = np.array([np.linalg.qr(each)[0] for each in random.normal(size=(31, states, states))])
    Q, u = random.normal(size=(31, states, 2)) / 20, random.normal(size=(31, states)) * 5
    H, bound = random.normal(size=(2, 31, 2, states)), random.uniform(0.1, 0.3, (2, 31, 2))

    def varying(values):
        return lambda time: values[round(time * 10)]

    nodes = [
        Node(name, {name: LinearSensor(varying(H[i]), varying(bound[i]))}, ["ba"[i]])
        for i, name in enumerate("ab")
    ]
    motion = LinearMotion(varying(F), varying(Q), varying(u))
    network = Network(NetworkSpec(nodes, motion, [[-9, 9]] * states, estimator=estimator))
    path = [random.uniform(-9, 9, states)]
    for k in range(30):
        path.append(F[k] @ path[k] + u[k] + Q[k] @ random.choice([-1, 1], 2))
        for i, name in enumerate("ab"):
            network.feed(name, H[i, k] @ path[k] + bound[i, k] * random.choice([-1, 1], 2))
        for estimate in network.step():
            assert estimate.status == "guaranteed"
            assert estimate.region.contains(path[round(estimate.time * 10)])
    assert np.ptp(estimate.region.bounds(), axis=0).max() < 3


def lone_network(sensor, motion=None):
    motion = motion or LinearMotion(np.eye(2), np.float32(0.5))
    return Network(NetworkSpec([Node("a", {"s": sensor})], motion, [[-9, 9], [-9, 9]]))


def test_a_reading_is_skipped_while_its_sensor_sees_nothing():
    network = lone_network(LinearSensor(lambda time: [10 * time, 0], 1))
    widths = []
    for _ in range(2):
        network.feed("s", 0)
        widths.append(np.ptp(network.step()[0].polygon[:, 0]))
    assert widths == pytest.approx([18, 2])
    assert network.health["a"].skipped == {"s: H has a row of zeros": 1}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"F": lambda t: np.eye(3 if t else 2)}, "F must have size 2 x 2"),
        ({"Q": lambda t: -t}, "Q must not be negative"),
        ({"u": lambda t: [0, np.nan if t else 0]}, "u must be finite"),
        ({"H": lambda t: [1, 0, 0] if t else [1, 0]}, "H must have size 1 x 2"),
        ({"bound": lambda t: -t}, "bound must not be negative"),
    ],
)
def test_a_term_that_goes_wrong_later_is_named_with_the_time(terms, message):
    F, Q, u, H, bound = (
        {"F": np.eye(2), "Q": 1, "u": None, "H": [1, 0], "bound": 1} | terms
    ).values()
    network = lone_network(LinearSensor(H, bound), LinearMotion(F, Q, u))

    def run():
        for _ in range(3):
            network.feed("s", 0)
            network.step()

    with pytest.raises(InputError, match=rf"at 0\.1 s: {message}"):
        run()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LinearMotion([[1, 0]], 1), "F must have size 1 x 1"),
        (lambda: LinearMotion(np.eye(2), [1, 1]), "Q must have size 2 x any"),
        (lambda: LinearMotion(np.eye(2), 1, [1]), "u must have size 2"),
        (lambda: LinearSensor([0, 0], 1), "row of zeros"),
        (lambda: LinearSensor(np.eye(2), [1, 1, 1]), "one per row"),
        (lambda: lone_network(LinearSensor([1, 0, 0], 1)), "does not fit a state of 2"),
    ],
)
def test_a_wrong_model_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
