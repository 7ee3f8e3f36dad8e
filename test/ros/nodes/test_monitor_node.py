"""The monitor as a process, on real DDS."""

import json
import time

import numpy as np
import pytest
from live import live  # noqa: F401

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.messages import Estimate, Origin, Status
from zono_diffusion.sets.polygon import Polygon
from zono_diffusion.zones.keep_out import Doubt

pytestmark = pytest.mark.ros

POLYGONS = {
    "far": [[10, 0], [12, 0], [12, 9], [11, 1], [10, 9]],
    "all around": [[-9, -9], [9, -9], [9, 9], [-9, 9]],
    "edge": [[0.5, 0.5], [3, 0.5], [3, 3]],
}
ZONES = {"polygons": POLYGONS, "robot_radius": 0.25, "look_ahead": 1, "max_age": 1}
OVERRIDES = ["motion.speed=0.5", "period=0.1", f"zones={json.dumps(ZONES)}"]


def test_it_follows_real_observers_and_doubts_when_they_die(live):  # noqa: F811
    from visualization_msgs.msg import MarkerArray

    from zono_diffusion.msg import Zone, Zones

    settings = {"config": "labyrinth", "overrides": [*OVERRIDES, "targets=[cart]"]}
    verdicts = live.collect(Zones, "/site/monitor/cart/zones")
    drawn = live.collect(MarkerArray, "/site/markers")
    monitor = live.start("monitor", "-r", "__ns:=/site", **settings)
    assert live.wait(lambda: verdicts)[0].reason == Doubt.NO_SET

    observers = live.start("observer", "-r", "__ns:=/site", node=["a105", "a107"], **settings)
    verdict = live.wait(lambda: next((each for each in verdicts if not each.reason), None))
    assert (verdict.target, verdict.header.frame_id) == ("cart", "map")
    assert [(zone.name, zone.state) for zone in verdict.zones] == [
        ("far", Zone.CLEAR),
        ("all around", Zone.INSIDE),
        ("edge", Zone.POSSIBLE),
    ]
    live.wait(lambda: any(m.text == "far:clear" for each in drawn for m in each.markers))
    rings = [m for each in drawn for m in each.markers if (m.ns, m.id) == ("keep-out zones", 0)]
    ring = rings[-1]
    corners = [[ring.pose.position.x + p.x, ring.pose.position.y + p.y] for p in ring.points]
    assert corners == [*POLYGONS["far"], POLYGONS["far"][0]]
    assert ring.lifetime.sec > 0

    observers.kill()
    live.wait(lambda: verdicts[-1].reason == Doubt.STALE)
    for each in verdicts:
        assert not each.reason or {(z.state, z.distance) for z in each.zones} == {
            (Zone.POSSIBLE, 0)
        }
    assert monitor.stop() == 0


def test_it_says_clear_only_on_a_running_clock_and_a_guaranteed_set(live):  # noqa: F811
    from rosgraph_msgs.msg import Clock

    from zono_diffusion.msg import Zone, Zones, Zonotope
    from zono_diffusion.ros.wire.conversion import encode_estimate, stamp_of, time_message

    spec = load_config("labyrinth", OVERRIDES).spec
    clock = live.node.create_publisher(Clock, "/clock", 10)
    sets = live.node.create_publisher(Zonotope, "a105/zonotope", 10)
    verdicts = live.collect(Zones, "monitor/zones")
    monitor = live.start("monitor", config="labyrinth", overrides=OVERRIDES, use_sim_time=True)
    now, square = to_stamp(100), Polygon.box(np.zeros(2), np.ones(2))

    def play_until(reason, status=Status.GUARANTEED, step=10**7, frame="map"):
        """Publishes the clock and a set again and again, until a verdict gives this reason."""
        verdicts.clear()

        def play():
            nonlocal now
            now += step
            clock.publish(Clock(clock=time_message(now)))
            origin = Origin("a105", "", frame, spec.model)
            sets.publish(encode_estimate(Estimate(origin, now, status, 0, square)))
            time.sleep(0.005)
            return verdicts and verdicts[-1].reason == reason and verdicts[-1]

        verdict = live.wait(play)
        assert verdict.zones[0].state == (Zone.POSSIBLE if reason else Zone.CLEAR)
        return verdict

    assert live.wait(lambda: verdicts)[0].reason == Doubt.NO_CLOCK
    verdict = play_until("")
    assert 9 - 0.25 - 0.5 - 0.51 < verdict.zones[0].distance <= 9 - 0.25 - 0.5
    assert stamp_of(verdict.valid_until) - stamp_of(verdict.header.stamp) == to_stamp(1)
    play_until(Doubt.RECOVERING, Status.RECOVERING)
    play_until(Doubt.PROBABILISTIC, Status.PROBABILISTIC)
    play_until("")
    play_until(Doubt.CLOCK_STANDS, step=0)
    play_until("")
    now = to_stamp(20)
    play_until(Doubt.CLOCK_JUMPED, step=1)
    play_until("", step=5 * 10**7)
    play_until(Doubt.STALE, step=5 * 10**7, frame="odom")
    assert "skipped a set of a105" in monitor.output


def test_without_zones_it_says_so(live):  # noqa: F811
    monitor = live.start("monitor", config="labyrinth")
    assert monitor.wait(60) == 2
    assert "zones.polygons" in monitor.output
