"""Holds the results of `replay` against the exact route. It takes no score from the product."""

import json
import math
import re
import tempfile
from collections import Counter
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import shapely

from . import recording
from .assumptions import ROUNDING, breaches, wrong_readings
from .case import SECOND, channel_of, ns
from .geometry import outside_arc, outside_faces, outside_polygon, outside_zonotope

_TIME = re.compile(r'"time": ?([^,}]+)')
# A set counts as pressed if the target is within this many metres or radians of its edge.
_CLOSE = 1e-3


@dataclass
class Verdict:
    # The first example of each kind of failure.
    failures: dict = field(default_factory=dict)
    # The assumptions that the case itself broke. If there are any, it proves nothing.
    void: dict = field(default_factory=dict)
    counts: Counter = field(default_factory=Counter)

    def fail(self, kind, example):
        self.failures.setdefault(kind, example)


def judge(case, told=None):
    """`told` is a configuration to give the product in place of the true one."""
    with tempfile.TemporaryDirectory() as name:
        out = Path(name) / "out"
        files = recording.write(replace(case, config=told or case.config), Path(name) / "log")
        code, printed = recording.replay(*files, out)
        if code:
            return Verdict({"refused" if code == 2 else "crash": printed}, breaches(case))
        return judge_results(case, out)


def read_lines(path, origin):
    """The records of a result file, with `time` in exact nanoseconds from the origin."""
    return [
        json.loads(line) | {"time": int(Decimal(_TIME.search(line)[1]) * SECOND) - origin}
        for line in path.read_text().splitlines()
    ]


def judge_results(case, out):
    records = read_lines(out / "sets.jsonl", case.origin)
    if not records:
        return Verdict({"silence": "no set at all"}, breaches(case))
    ahead = case.period * (case.config["estimator"] in ("luenberger", "garcia"))
    # A node whose clock is off may leave out the run's first tick.
    first_tick = None if "skew" in case.config else min(r["time"] for r in records) - ahead
    verdict = Verdict(void=breaches(case, first_tick))
    liars = case.liars()
    for record in records:
        if record["node"] not in liars:
            judge_set(
                verdict, record, case.route.state(record["time"]), case.route.yaw(record["time"])
            )
    _judge_health(verdict, case, json.loads((out / "summary.json").read_text()))
    if "zones" in case.config:
        for record in read_lines(out / "zones.jsonl", case.origin):
            judge_zones(verdict, record, case.config["zones"], case.route)
    return verdict


def judge_set(verdict, record, state, yaw):
    where = f"{record['node']} at {record['time'] / SECOND} s"
    if record["status"] != "guaranteed":
        verdict.fail("restart", f"{where} is {record['status']}")
        return
    rounding = 1e-12 + 1e-15 * max(map(abs, state))
    beyond = _beyond(record, state)
    beyond["zonotope"] = outside_zonotope(
        np.subtract(state, record["center"]), record["generators"]
    )
    verdict.counts.update(sets=1, pressed_sets=int(max(beyond.values()) > -_CLOSE))
    for shape, distance in beyond.items():
        if not distance <= rounding:
            verdict.fail("miss", f"the {shape} of {where} misses by {distance:.3g} m")
    arc, guess = record.get("heading"), record.get("pose")
    if arc:
        angle = outside_arc(yaw, arc)
        verdict.counts.update(arcs=1, pressed_arcs=int(angle > -_CLOSE))
        if not angle <= 1e-11:
            verdict.fail("heading", f"the arc of {where} misses by {angle:.3g} rad")
    if guess:
        verdict.counts.update(guesses=1)
        beyond = _beyond(record, guess)
        if arc and len(guess) == 3:
            beyond["arc"] = outside_arc(guess[2], arc)
        for shape, distance in beyond.items():
            if not distance <= ROUNDING:
                verdict.fail("guess", f"the guess of {where} is {distance:.3g} off its {shape}")


def _beyond(record, point):
    beyond = {}
    if len(point) > 1:
        beyond["polygon"] = outside_polygon(point, record["polygon"])
    if "faces" in record:
        beyond["solid"] = outside_faces(point, record["faces"])
    return beyond


def _judge_health(verdict, case, summary):
    spoilt, liars = {reading.channel for reading in wrong_readings(case)}, case.liars()
    honest = {
        s["name"] for n, s in case.sensors() if channel_of(s) not in spoilt and n not in liars
    }
    for name, node in summary["nodes"].items():
        if name in liars:
            continue
        verdict.counts.update(readings=sum(node["readings"].values()))
        if node["recoveries"]:
            verdict.failures["restart"] = f"{name} restarted: {node['last_recovery']}"
        for sensor in honest.intersection(s for s, n in node["wrong_readings"].items() if n):
            verdict.fail("blame", f"{name} calls a right reading of {sensor} provably wrong")


def judge_zones(verdict, record, settings, route):
    now = record["time"]
    end = now + ns(settings["look_ahead"])
    times = [now, *route.extremes(now, end), *range(now, end, max(1, (end - now) // 6))]
    places = np.array([complex(*route.state(time)[:2]) for time in times])
    # Near the origin, where the arithmetic is finest.
    here, places = places[0], places - places[0]
    if "footprint" in settings:
        outline = np.array([complex(*corner) for corner in settings["footprint"]])
        corners = places[:, None] + np.exp([[1j * route.yaw(time)] for time in times]) * outline
        bodies = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    else:
        bodies = shapely.points(places.real, places.imag)
    for name, said in record["zones"].items():
        zone = shapely.Polygon(np.subtract(settings["polygons"][name], [here.real, here.imag]))
        gaps = shapely.distance(bodies, zone) - settings.get("robot_radius", 0)
        verdict.counts.update({f"{said['state']}_verdicts": 1})
        least = said["distance"] if said["state"] == "clear" else -math.inf
        if gaps.min() < least - ROUNDING or (said["state"] == "clear" and gaps.min() <= 0):
            verdict.fail("zone", f"{name} at {now / SECOND} s is {said}, but {gaps.min()} m away")
        if said["state"] == "inside" and gaps[0] > ROUNDING:
            verdict.fail("zone", f"{name} at {now / SECOND} s is inside, but {gaps[0]} m away")
