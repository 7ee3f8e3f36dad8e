"""The heading and the guess, of a robot that the test drives round a circle between ticks."""

import cmath
import math

import numpy as np
import pytest
import yaml

from zono_diffusion import Network, load_config

ANCHORS = {"a": -20 - 20j, "b": 20 - 20j, "c": 20 + 20j, "d": -20 + 20j}
ODOMETRY = {"drift": 0.03, "creep": 0.005, "turn_per_second": 0.005, "yaw_error": 0.02}
# From the odometry's frame to the network's. No node is told.
FRAME = cmath.rect(1, 2.4)


def pose_at(time):
    angle = 0.3 * time
    return cmath.rect(3, angle), angle + math.pi / 2


def ranges(offset=0j, **more):
    sensor = {"error": [-0.2, 0.2], "offset": [offset.real, offset.imag], **more}
    return {name: sensor | {"anchor": [at.real, at.imag]} for name, at in ANCHORS.items()}


def driven(folder, sensors, ticks=150, **keys):
    """The last third of the first node's estimates, each with the true pose."""
    nodes = {name: {"sensor": sensor} for name, sensor in sensors.items()}
    site = {"estimator": "tight", "workspace": [[-5, 5], [-5, 5]], "nodes": nodes}
    site |= {"motion": {"speed": 1.5, "turn_rate": 0.5}, "neighbours": len(nodes) - 1, **keys}
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    network = Network(load_config(folder / "site.yaml").spec)
    random, found = np.random.default_rng(0), []
    for tick in range(ticks):
        if "odometry" in keys:
            at, yaw = pose_at(network.time)
            reported = 1.02 * at / FRAME + 7
            network.feed_odometry(reported.real, reported.imag, yaw=yaw - cmath.phase(FRAME))
        for name, sensor in sensors.items() if tick else ():
            time = network.time - random.uniform(0, 0.03)
            at, yaw = pose_at(time)
            ray = complex(*sensor["anchor"]) - at - complex(*sensor["offset"]) * cmath.rect(1, yaw)
            exact = cmath.phase(ray) - yaw if sensor.get("type") == "bearing" else abs(ray)
            network.feed(name, exact + random.uniform(*sensor["error"], 3).mean(), time)
        for estimate in network.step():
            at, yaw = pose_at(estimate.time)
            assert estimate.status == "guaranteed"
            assert estimate.region.contains([at.real, at.imag])
            assert estimate.pose is None or estimate.region.contains(estimate.pose[:2])
            if estimate.heading:
                low, high = estimate.heading
                assert (yaw - low) % math.tau <= high - low
        found.append((estimate, at, yaw))
    return found[-ticks // 3 :]


def area(found):
    return np.median([estimate.area for estimate, *_ in found])


def arc(found):
    return math.degrees(np.median([np.ptp(estimate.heading) for estimate, *_ in found]))


def test_ranges_and_odometry_find_the_heading_from_no_knowledge(tmp_path):
    found = driven(tmp_path, ranges(), odometry=ODOMETRY)
    assert arc(found) < 20
    assert area(found) < 0.6 * area(driven(tmp_path, ranges()))
    assert np.mean([abs(complex(*e.pose[:2]) - at) for e, at, _ in found]) < 0.03
    assert max(abs(math.remainder(e.pose[2] - yaw, math.tau)) for e, _, yaw in found) < 0.03


def test_without_odometry_there_is_a_guess_and_no_heading(tmp_path):
    found = driven(tmp_path, ranges())
    assert {(len(estimate.pose), estimate.heading) for estimate, *_ in found} == {(2, None)}
    assert np.mean([abs(complex(*estimate.pose) - at) for estimate, at, _ in found]) < 0.08


def test_a_tag_off_the_origin_costs_little_once_the_heading_is_known(tmp_path):
    mounted = ranges(0.5 + 0.3j)
    assert area(driven(tmp_path, mounted, odometry=ODOMETRY)) < 0.2
    assert area(driven(tmp_path, mounted)) > 1


def test_two_tags_bound_the_heading_without_odometry(tmp_path):
    sensors = ranges(1 + 0j) | {f"{name}2": each for name, each in ranges(-1 + 0j).items()}
    assert arc(driven(tmp_path, sensors, ticks=30)) < 45


def test_bearings_bound_the_heading_without_odometry(tmp_path):
    sensors = ranges(0.2 + 0j, type="bearing", error=[-0.02, 0.02])
    assert arc(driven(tmp_path, sensors, ticks=30)) < 15


@pytest.mark.parametrize("faulty_nodes", [0, 1])
def test_nodes_that_share_only_sets_find_the_heading_too(tmp_path, faulty_nodes):
    keys = {"share_readings": False, "faulty_nodes": faulty_nodes, "odometry": ODOMETRY}
    assert arc(driven(tmp_path, ranges(), **keys)) < 45


def test_means_make_the_set_smaller(tmp_path):
    smooth = ODOMETRY | {"acceleration": 0.5}
    averaged = driven(tmp_path, ranges(means={16: [-0.06, 0.06]}), odometry=smooth)
    assert area(averaged) < 0.9 * area(driven(tmp_path, ranges(), odometry=smooth))


@pytest.mark.parametrize("estimator", ["set_membership", "luenberger"])
def test_a_zonotope_gains_from_a_bound_on_the_odometrys_turning(tmp_path, estimator):
    unturned = {key: ODOMETRY[key] for key in ("drift", "creep")}
    with_heading, without = (
        area(driven(tmp_path, ranges(), estimator=estimator, odometry=bounds))
        for bounds in (ODOMETRY, unturned)
    )
    assert with_heading < without
