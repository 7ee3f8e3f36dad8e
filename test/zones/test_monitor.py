"""The keep-out logic that runs both live and offline."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from public_logs import DATA, needs_logs
from sweeps import count

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.logs.folder import read_anchors, read_log
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.messages import Estimate, Origin, Status
from zono_diffusion.offline.feeds import log_feed, simulated_feed
from zono_diffusion.results.reader import RunFolder
from zono_diffusion.scoring.runs import recorder_for, run_offline
from zono_diffusion.sets.zonotope import Zonotope
from zono_diffusion.zones.keep_out import Doubt
from zono_diffusion.zones.monitor import Monitor

WALL = [[10, -50], [12, -50], [12, 50], [10, 50]]
GUARANTEED, RECOVERING, PROBABILISTIC = Status


def with_zones(name, *overrides, **zones):
    return load_config(name, [*overrides, f"zones={json.dumps(zones)}"])


class Scene:
    """A monitor of a wall at x = 10, for a robot of 1 m/s unless the overrides say otherwise."""

    def __init__(self, *overrides, name="labyrinth", **zones):
        if name == "labyrinth":
            overrides = ("period=0.1", "motion.speed=1", *overrides)
        zones = {"polygons": {"wall": WALL}, "look_ahead": 0, "max_age": 0.5} | zones
        config = with_zones(name, *overrides, **zones)
        self.monitor, self.nodes = Monitor(config.spec, config.zones), config.zones.nodes
        self._kind = config.spec.new_estimator().region_type

    def hear(self, time, low, high, node=0, status=GUARANTEED, epoch=0, now=None, heading=None):
        region = self._kind.box(np.array([low, -1.0]), np.array([high, 1.0]))
        origin = Origin(self.nodes[node], "", "map", "")
        estimate = Estimate(origin, to_stamp(time), status, epoch, region, heading=heading)
        return self.monitor.receive(estimate, to_stamp(time if now is None else now))

    def wall(self, now):
        verdict = self.monitor.judge(to_stamp(now))
        assert verdict.doubt is None
        return verdict.zones["wall"]

    def doubt(self, now):
        verdict = self.monitor.judge(to_stamp(now))
        if verdict.doubt:
            assert verdict.zones == {"wall": ("possible", 0)}
        return verdict.doubt


def test_the_distance_allows_for_radius_age_skew_and_look_ahead():
    scene = Scene("clock_skew=0.02", robot_radius=0.5, look_ahead=2)
    scene.hear(1, 0, 3)
    state, distance = scene.wall(1.25)
    assert state == "clear"
    assert 7 - 0.5 - 0.25 - 0.04 - 2 - 0.01 < distance <= 7 - 0.5 - 0.25 - 0.04 - 2
    assert scene.monitor.judge(to_stamp(1.25)).valid_until == to_stamp(3.25)


@pytest.mark.parametrize(
    ("low", "high", "state"),
    [
        (7, 8.4, "clear"),
        (7, 8.5, "possible"),
        (9.4, 11, "possible"),
        (9.8, 11, "inside"),
        (10.5, 11, "inside"),
        (5, 20, "possible"),
        (13.6, 20, "clear"),
    ],
)
def test_states(low, high, state):
    scene = Scene(robot_radius=0.5, look_ahead=1)
    scene.hear(1, low, high)
    verdict = scene.wall(1)
    assert verdict.state == state
    assert (verdict.distance > 0) == (state == "clear")


def test_the_nodes_sets_are_intersected_and_must_agree():
    scene = Scene()
    scene.hear(1, 0, 11)
    scene.hear(1, -5, 4, node=1)
    assert scene.wall(1).distance == pytest.approx(6)
    scene.hear(1, 5, 6, node=2)
    assert scene.doubt(1) is Doubt.DISJOINT


def test_nothing_is_clear_before_the_first_set_or_on_a_stale_one():
    scene = Scene()
    assert scene.doubt(1) is Doubt.NO_SET
    scene.hear(1, 0, 1)
    assert scene.wall(1.5).state == "clear"
    assert scene.doubt(1.501) is Doubt.STALE
    scene.hear(1, 0, 1, now=1.6)
    assert scene.doubt(1.6) is Doubt.STALE


def test_a_dead_node_does_not_hold_the_others_up():
    scene = Scene()
    scene.hear(1, 20, 21, status=RECOVERING)
    scene.hear(2, 0, 1, node=1)
    assert scene.wall(2).distance == pytest.approx(9)


@pytest.mark.parametrize(
    ("status", "doubt"), [(RECOVERING, Doubt.RECOVERING), (PROBABILISTIC, Doubt.PROBABILISTIC)]
)
@pytest.mark.parametrize("node", [0, 1])
def test_one_set_without_a_guarantee_withdraws_the_verdict_at_once(status, doubt, node):
    scene = Scene()
    assert scene.hear(1, 0, 1)
    assert not scene.hear(1, 0, 1, node=2)
    assert scene.hear(1, 0, 1, node=node, status=status)
    assert scene.doubt(1) is doubt
    for late in 0.9, 1:
        scene.hear(late, 0, 1, node=node, now=1)
        assert scene.doubt(1) is doubt


def test_a_set_from_before_a_restart_is_not_used():
    scene = Scene()
    scene.hear(1, 0, 1)
    scene.hear(1, 0, 11, node=1, epoch=5)
    assert scene.wall(1).state == "possible"


def test_a_set_from_the_future_is_refused_and_blocks_nothing():
    scene = Scene()
    with pytest.raises(BadMessageError, match="future"):
        scene.hear(50, 0, 1, now=1)
    scene.hear(1, 0, 2)
    assert scene.wall(1).distance == pytest.approx(8)
    assert scene.doubt(50) is Doubt.STALE


def test_after_the_clock_jumps_back_only_new_sets_count():
    scene = Scene()
    scene.hear(5, 0, 1)
    assert scene.doubt(4.95) is Doubt.CLOCK_JUMPED
    scene.hear(5, 0, 1)
    assert scene.doubt(5) is Doubt.CLOCK_JUMPED
    assert scene.doubt(1) is Doubt.CLOCK_JUMPED
    assert scene.doubt(5) is Doubt.NO_SET
    scene.hear(5.1, 0, 1)
    assert scene.wall(5.1).state == "clear"


# Three metres long and one wide, about its rear axle.
TRUCK = [[-0.5, -0.5], [2.5, -0.5], [2.5, 0.5], [-0.5, 0.5]]
TIP, NORTH = np.hypot(2.5, 0.5), (np.pi / 2, np.pi / 2)


@pytest.mark.parametrize(
    ("heading", "turn_rate", "reach"),
    [
        (NORTH, 0, 0.5),
        # Over the set's age and the look-ahead.
        (NORTH, 1, 2.5 * np.sin(0.5) + 0.5 * np.cos(0.5)),
        ((np.pi / 2 - 0.5, 3), 0, 2.5 * np.sin(0.5) + 0.5 * np.cos(0.5)),
        (NORTH, 7, TIP),
        (None, 0, TIP),
    ],
)
def test_a_footprint_is_swept_over_every_heading_that_it_can_take(heading, turn_rate, reach):
    scene = Scene(f"motion.turn_rate={turn_rate}", footprint=TRUCK, look_ahead=0.3)
    scene.hear(1, 0, 3, heading=heading)
    assert 7 - 0.5 - reach - 0.01 < scene.wall(1.2).distance <= 7 - 0.5 - reach


@pytest.mark.parametrize(
    ("heading", "state"), [((-0.2, 0.2), "inside"), ((-1.5, 0.2), "possible"), ((2, 3), "clear")]
)
def test_the_nose_of_a_footprint_is_in_the_zone_only_if_it_faces_it(heading, state):
    scene = Scene(footprint=json.dumps(TRUCK))
    scene.hear(1, 8, 8.5, heading=heading)
    assert scene.wall(1).state == state


def test_without_a_turn_rate_a_heading_holds_only_at_its_instant():
    scene = linear(0, footprint=TRUCK, look_ahead=0.1)
    scene.hear(1, 0, 1, heading=NORTH)
    assert scene.wall(1).distance == pytest.approx(9 - 0.1 - TIP)


@pytest.mark.parametrize(
    "lie",
    [
        {"low": 0, "high": 0.1, "heading": (3, 3.1)},
        {"low": -40, "high": -39},
        {"low": -9e29, "high": 9e29},
        {"low": 0, "high": 1, "status": RECOVERING, "epoch": 10**12},
        {"low": 0, "high": 0.1, "epoch": 10**12},
    ],
)
@pytest.mark.parametrize("liar", [0, 3])
def test_a_lying_node_neither_clears_a_zone_nor_silences_the_monitor(lie, liar):
    scene = Scene("faulty_nodes=1", "neighbours=3", footprint=TRUCK)
    for node in {0, 1, 2, 3} - {liar}:
        scene.hear(1, 0, 3, node=node, heading=(0, 0))
    scene.hear(1, node=liar, **lie)
    assert scene.wall(1).distance == pytest.approx(7 - 2.5)


def test_one_node_is_not_believed_where_one_may_lie_but_two_can_withdraw_the_verdict():
    scene = Scene("faulty_nodes=1", "neighbours=3")
    scene.hear(1, 0, 1)
    assert scene.doubt(1) is Doubt.TOO_FEW
    scene.hear(1, 0, 2, node=1)
    assert scene.wall(1).distance == pytest.approx(8)
    for node in 2, 3:
        scene.hear(1, 0, 1, node=node, status=RECOVERING, epoch=5)
    assert scene.doubt(1) is Doubt.RECOVERING


def test_nodes_of_two_neighbourhoods_can_both_lie():
    ring = "estimator=tight", "faulty_nodes=1", "neighbours=2"
    assert with_zones("rotating_target", *ring, polygons={"a": WALL}).zones.faulty == 1
    with pytest.raises(InputError, match="allows all of these to lie"):
        with_zones("rotating_target", *ring, polygons={"a": WALL}, nodes=["n1", "n5"])


def linear(step, *overrides, **zones):
    motion = f"motion={{F: [[1, 0], [0, 1]], Q: 0.1, u: [{step}, 0]}}"
    return Scene(motion, *overrides, name="rotating_target", **zones)


def test_linear_motion_is_followed_over_the_look_ahead():
    toward, away = linear(1, look_ahead=0.3), linear(-1, look_ahead=0.3)
    for scene in toward, away:
        scene.hear(1, 0, 1)
    assert toward.wall(1).distance == pytest.approx(9 - 3 * 1.1)
    assert toward.wall(1.01).distance == pytest.approx(9 - 4 * 1.1)
    assert away.wall(1).distance == pytest.approx(9)


def test_a_step_across_a_thin_zone_is_not_clear():
    scene = linear(30, look_ahead=0.1)
    scene.hear(1, 0, 1)
    assert scene.wall(1).state == "possible"


def test_a_set_of_the_next_tick_does_not_speak_for_this_one():
    scene = linear(30, "estimator=luenberger")
    scene.hear(1, 10.5, 11, now=0.9)
    assert scene.doubt(0.9) is Doubt.NO_SET
    scene.hear(1.1, 40.5, 41, now=1)
    assert scene.wall(1).state == "inside"


def test_motion_that_explodes_is_a_doubt():
    scene = Scene("motion.F=[[9, 0], [0, 9]]", name="rotating_target", look_ahead=50)
    scene.hear(1, 0, 1)
    assert scene.doubt(1) is Doubt.UNBOUNDED


def test_a_long_look_ahead_holds_every_extreme_path():
    config = with_zones(
        "rotating_target", look_ahead=8, polygons={"wall": np.add(WALL, 90).tolist()}
    )
    monitor, random = Monitor(config.spec, config.zones), np.random.default_rng(0)
    region = Zonotope(np.array([20.0, 0]), np.eye(2))
    monitor.receive(Estimate(Origin("n1", "", "map", ""), 0, GUARANTEED, 0, region), 0)
    step, states, least = config.spec.motion.step(0, 1), np.tile([21.0, 1], (200, 1)), np.inf
    for _ in range(80):
        outward = np.sign(states + random.normal(0, 5, states.shape))
        states = states @ step.matrix.T + outward @ step.generators
        least = min(least, shapely.Polygon(np.add(WALL, 90)).distance(shapely.MultiPoint(states)))
    assert least - 25 < monitor.judge(0).zones["wall"].distance <= least


def check_against_truth(folder):
    """Holds every verdict of a run against Shapely, and returns the summary's totals."""
    run = RunFolder(folder)
    scene, truth, records = run.summary["scene"], run.truth(), list(run.zones())
    for name, corners in scene["zones"].items():
        zone, touched = shapely.Polygon(corners), 0
        gaps = {
            target: zone.distance(shapely.points(path.values[:, :2])) - scene["robot_radius"]
            for target, path in truth.items()
        }
        for record in records:
            stamps, (state, distance) = truth[record.target].stamps, record.zones[name]
            until = record.stamp + to_stamp(scene["look_ahead"])
            ahead = gaps[record.target][(stamps >= record.stamp) & (stamps <= until)]
            now = gaps[record.target][stamps == record.stamp]
            touched += (now <= 0).sum()
            assert state != "clear" or (distance > 0 and (ahead >= distance).all())
            assert state != "inside" or (now <= 0).all()
        assert run.summary["zones"][name]["robot_in_zone"] == touched
    zones = run.summary["zones"].values()
    return {key: sum(zone[key] for zone in zones) for key in next(iter(zones))}


def simulated(config, folder):
    feed = simulated_feed(config)
    return run_offline(config, feed, recorder_for(config, feed, folder))


def notched(x, y, size):
    return (np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 2], [0, 3]]) * size / 3 + [x, y]).tolist()


@pytest.mark.parametrize(
    ("name", "zone", "overrides"),
    [
        ("rotating_target", notched(-90, -40, 80), []),
        ("rotating_target", notched(-90, -40, 80), ["estimator=luenberger"]),
        ("rotating_target", notched(-90, -40, 80), ["estimator=tight", "loss=0.3", "delay=2"]),
        ("constant_velocity", notched(-16, -12, 9), []),
        ("drone", notched(0, -3, 5), ["steps=40"]),
        ("labyrinth", notched(1.3, -1, 4), ["targets=[a, b]", "skew=0.02"]),
    ],
)
def test_no_verdict_of_a_simulation_is_wrong(tmp_path, name, zone, overrides):
    overrides = ["steps=80", "simulation.noise=extreme", *overrides]
    config = with_zones(name, *overrides, polygons={"z": zone}, robot_radius=0.1, look_ahead=0.3)
    summary = simulated(config, tmp_path)
    total = check_against_truth(tmp_path)
    assert total["clear"] + total["possible"] + total["inside"] == summary["ticks"] * len(
        config.targets
    )
    assert min(total["clear"], total["inside"]) > 0
    assert total["wrong_clear"] == total["wrong_inside"] == 0


def zones_across(path):
    """Nine notched zones over a path's extent, with gaps between them."""
    low, size = path.min(axis=0), np.ptp(path, axis=0).max()
    spots = [low + np.array([i, j]) * size / 3 for i in range(3) for j in range(3)]
    polygons = {f"z{i}": notched(*spot, size / 4) for i, spot in enumerate(spots)}
    return {"polygons": polygons, "robot_radius": size / 50}


@needs_logs
@pytest.mark.parametrize(
    ("log", "ticks", "period", "speed", "sensor", "budget"),
    [
        ("labyrinth", count(150, 400), 0.128, 0.55, {"scale": 1.055, "error": [-0.4, 0.75]}, 0),
        ("cuhk", 200, 0.05, 0.7, {"scale": 1.01, "error": [-0.15, 0.65]}, 4),
        ("plaza", count(300, 900), 0.5, 3.8, {"scale": 1.069, "error": [-2.3, 2.3]}, 0),
    ],
)
def test_no_zone_is_clear_with_a_real_robot_in_it(
    tmp_path, log, ticks, period, speed, sensor, budget
):
    anchors, truth = read_anchors(DATA / log / "anchors.csv"), read_log(DATA / log).tracks[""].truth
    path = truth.between(truth.stamps[0], truth.stamps[0] + to_stamp(ticks * period)).values
    settings = {
        "period": period,
        "workspace": [[-100, 100]] * 2,
        "motion": {"speed": speed},
        "outliers": {"budget": budget, "leak": 0.05},
        "share_readings": not budget,
        "neighbours": len(anchors) - 1,
        "nodes": {n: {"sensor": sensor | {"anchor": at.tolist()}} for n, at in anchors.items()},
        "zones": zones_across(path),
    }
    (tmp_path / "site.yaml").write_text(json.dumps(settings))
    config = load_config(tmp_path / "site.yaml")
    feed = replace(log_feed(config, DATA / log), ticks=ticks)
    run_offline(config, feed, recorder_for(config, feed, tmp_path))
    total = check_against_truth(tmp_path)
    assert total["wrong_clear"] == 0
    assert total["robot_in_zone"] > ticks / 10
    assert total["clear"] > total["scored"] / 3


@pytest.mark.parametrize(
    ("override", "doubt", "first", "last"),
    [
        ("estimator=dkf", Doubt.PROBABILISTIC, 0, 29),
        ("simulation.jump={time: 1, by: [-60, 0]}", Doubt.RECOVERING, 10, 19),
        ("outages=[{node: n1, start: 1, end: 2}]", Doubt.STALE, 13, 19),
    ],
)
def test_a_run_records_why_it_doubts(tmp_path, override, doubt, first, last):
    far = {"far": notched(500, 500, 9)}
    simulated(
        with_zones("rotating_target", "steps=30", override, polygons=far, nodes=["n1"]), tmp_path
    )
    found = [(record.reason, record.zones["far"].state) for record in RunFolder(tmp_path).zones()]
    assert found == [
        (doubt, "possible") if first <= i <= last else ("", "clear") for i in range(30)
    ]


def test_a_false_clear_is_counted(tmp_path):
    # Every node dies as the robot is carried into the zone, so nothing can tell.
    outages = [{"node": f"n{i}", "start": 1} for i in range(1, 9)]
    overrides = "steps=20", "simulation.jump={time: 1, by: [900, 0]}", f"outages={outages}"
    config = with_zones("rotating_target", *overrides, polygons={"far": notched(500, -500, 2000)})
    assert simulated(config, tmp_path)["zones"]["far"]["wrong_clear"] == 3


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"polygons": {"a": [[0, 0], [1, 1], [1, 0], [0, 1]]}}, r"polygons\.a.*crosses"),
        ({"polygons": {"a": [[0, 0], [1, 1], [0, 0]]}}, r"polygons\.a.*at least 3"),
        ({"polygons": {"a": [[0, 0, 0]] * 3}}, r"polygons\.a"),
        ({"polygons": {"a": [[0, 0]] * 1025}}, "1024 corners"),
        ({"robot_radius": -1}, "robot_radius.*negative"),
        ({"footprint": TRUCK, "robot_radius": 1}, "footprint.*not both"),
        ({"footprint": "[[0, 1], [1"}, "footprint.*expected corners"),
        ({"footprint": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "footprint.*crosses"),
        ({"robot_radus": 1}, "robot_radius"),
        ({"max_age": 0.01}, "max_age.*period"),
        ({"look_ahead": 500}, "look_ahead.*1000 periods"),
        ({"nodes": ["n11"]}, "nodes.*unknown node 'n11'"),
    ],
)
def test_a_wrong_configuration_is_refused_by_key(zones, message):
    with pytest.raises(InputError, match=message):
        with_zones("rotating_target", **{"polygons": {"a": WALL}} | zones)
