"""Makes a case from a seed: a network, its faults, a route and what the sensors say of it."""

import math
from dataclasses import replace
from itertools import pairwise

from . import routes, wheels
from .case import SECOND, Case, channel_of, ns
from .dice import FEATURES, HAIR, Dice, plus, scaled, turned
from .readings import Schedule
from .sensors import sensor_settings

_EPOCH = 1_700_000_000 * SECOND
# A route reaches this far to either side of the run, for doubtful stamps and the look-ahead.
_MARGIN_TICKS = 30


def generate(seed, allowed=FEATURES, forced=()):
    dice = Dice(seed, allowed, forced)
    config, size = _model(dice)
    period = ns(config["period"])
    end = period * dice.randint(8, 16 if size > 2 else 26)
    span = (-_MARGIN_TICKS * period, end + _MARGIN_TICKS * period)
    samples = []
    if "odometry" in config:
        samples = wheels.sample_times(dice, config["odometry"], period, end)
    route = _route(dice, config, size, span, samples)
    form = dice.one("mcap", "sqlite") if dice.has("bag") else "log"
    faulty = _network(dice, config, route.state(end // 2), form)
    _faults(dice, config, end, faulty)
    if dice.has("rejoin"):
        _rejoin(dice, config, route, end)
    odometry = wheels.Wheels(dice, config, route).samples(samples) if samples else []
    case = Case(config, form, _origin(dice, config, form), route, [], odometry, faulty)
    case = replace(case, readings=Schedule(dice, case, end).readings())
    # At 5,000 km, turning a position into such a frame and back would round it out of its bound.
    if dice.has("moving_frame") and not dice.has("far"):
        case = replace(case, frame=_moving_frame(dice, case, end))
    config["workspace"] = _workspace(dice, case, end)
    if dice.has("zones") and size > 1:
        config["zones"] = _zones(dice, case, end)
    return case


def _model(dice):
    period = dice.one(0.05, 0.1, 0.1, 0.2, 0.25)
    config = {"period": period, "estimator": "tight", "seed": dice.randrange(1000)}
    size = 3 if dice.has("space") else 2
    linear = dice.has("linear") and not (dice.has("odometry") and dice.chance(0.5))
    if dice.has("zonotopes") and not (dice.has("outliers") and dice.chance(0.5)):
        config["estimator"] = dice.one("set_membership", "luenberger", "garcia")
        size = dice.one(size, size, 1, 4) if linear else size
        config["max_generators"] = dice.one(size, 2 * size, 9)
    elif dice.has("outliers"):
        budget = dice.one(1, 1, 1, 2, 3) if size == 2 else 1
        config["outliers"] = {"budget": budget, "leak": round(period * dice.between(0.4, 12), 4)}
    speed = dice.between(0.2, 5)
    config["motion"] = routes.linear_motion(dice, size, period) if linear else {"speed": speed}
    if size == 2 and not linear:
        if dice.has("odometry"):
            config["odometry"] = wheels.odometry_bounds(dice, period, speed)
        if dice.has("turn_rate"):
            config["motion"]["turn_rate"] = dice.between(0.05, 20)
    if size == 2 and dice.chance(0.2):
        config["tag_height"] = 0.4
    if dice.has("clock_skew") or dice.has("skew"):
        most = dice.one(0.05, 0.33, 0.33) if linear else dice.one(0.05, 0.33, 0.6, 2.5)
        config["clock_skew"] = round(period * most, 6)
        if dice.has("skew"):
            config["skew"] = round(period * most * dice.one(1, 0.5), 6)
    return config, size


def _route(dice, config, size, span, samples):
    period, motion = ns(config["period"]), config["motion"]
    start = scaled(dice.direction(size), dice.uniform(0, 5))
    if "F" not in motion:
        start[0] += 5e6 * dice.has("far")
        marks = dice.one(samples, range(*span, period), [*samples, *range(*span, period)])
        return routes.free_route(dice, config, start, span, marks or range(*span, period))
    states = routes.linear_states(dice, motion, start, (span[1] - span[0]) // period)
    if dice.chance(0.5):
        fastest = max(math.dist(*pair) for pair in pairwise(states)) / config["period"]
        motion["speed"] = fastest * dice.one(1.001, 1.5, 4)
    return routes.stepped_route(dice, motion, states, span[0], period)


def _origin(dice, config, form):
    origin = _EPOCH if form != "log" else dice.one(20 * SECOND, _EPOCH)
    on_grid = "F" in config["motion"] and "clock_skew" in config
    return origin if on_grid else origin + dice.one(0, dice.randrange(SECOND))


def _network(dice, config, around, form):
    """Adds the nodes, and returns the faulty ones."""
    tolerant = dice.has("faulty") and config["estimator"] == "tight"
    count = dice.one(3, 3, 4, 5) if tolerant else dice.one(1, 1, 2, 2, 3, 4)
    social = ("same_topic", "radio", "outages", "cuts", "escape")
    count = max(count, 2 * any(map(dice.has, social)))
    names, linked = [f"n{i}" for i in range(count)], dice.one(1, 1, 1, 0.6, 0.3)
    if dice.has("escape") and not dice.has("outages"):
        # A neighbour's set would end a node's start before its first reading does.
        linked = dice.one(0, 0, 1)
    nodes = config["nodes"] = {}
    for name in names:
        others = [other for other in names if other != name and dice.chance(linked)]
        nodes[name] = {"neighbours": others, "sensors": []}
        for _ in range(dice.one(1, 1, 1, 2, 3) if name == "n0" else dice.one(0, 1, 1, 1, 2)):
            nodes[name]["sensors"] += _sensors(dice, config, around, form)
    for key in ("share_readings", "diffusion"):
        # With neither, nothing could outvote a faulty node.
        if dice.chance(0.15 + 0.25 * tolerant) and not (tolerant and "share_readings" in config):
            config[key] = False
    if not tolerant:
        return []
    config["faulty_nodes"] = 2 if count == 5 and len(around) == 2 else 1
    return dice.sample(names, config["faulty_nodes"])


def _sensors(dice, config, around, form):
    """One sensor, or a range and a bearing in one message."""
    earlier = [sensor for node in config["nodes"].values() for sensor in node["sensors"]]
    name = f"s{len(earlier)}"
    if dice.has("same_topic") and form != "log" and earlier and dice.chance(0.7):
        return [dice.choice(earlier) | {"name": name}]
    sensor = sensor_settings(dice, config, around)
    sensor["name"] = name + "_bearing" * (sensor["type"] == "bearing")
    motion = config["motion"]
    timeless = "speed" in motion and ("F" not in motion or "clock_skew" in config)
    if form != "log" and dice.has("latency") and timeless and dice.chance(0.7):
        sensor["latency"] = round(config["period"] * dice.one(0.3, 1, 3.5), 6)
        sensor |= dice.one({}, {"stamp": "arrival"})
    elif dice.has("delay"):
        sensor["delay"] = dice.one(0.013, -0.04, 0.3)
    if form == "log":
        return [sensor]
    sensor["topic"] = f"/{name}"
    if dice.has("transform") and sensor["type"] in ("position", "pose") and "sigmas" not in sensor:
        place = [dice.uniform(-5, 5), dice.uniform(-5, 5), 0]
        sensor["transform"] = {"frame": "eye", "xyz": place, "rpy": [0, 0, dice.uniform(-3, 3)]}
    if sensor["type"] != "bearing" or dice.chance(0.5):
        return [sensor]
    twin = {key: value for key, value in sensor.items() if key not in ("bound", "bias")}
    twin |= {"name": f"{name}_range", "type": "range", "error": [-0.02, 0.02]}
    return [twin | {"value": "values[0]"}, sensor | {"value": "values[1]"}]


def _faults(dice, config, end, faulty):
    names, period = list(config["nodes"]), config["period"]

    def during():
        first, last = sorted(dice.sample(range(round(end / SECOND / period)), 2))
        return {"start": round(first * period, 6), "end": round((last + 0.999) * period, 6)}

    if dice.has("radio"):
        config["loss"], config["delay"] = dice.one(0, 0, 0.3, 0.7), dice.one(0, 0.7, 3, 8, 14)
        config["duplicates"] = dice.one(0, 0.5)
    if dice.has("outages"):
        # The first node stays up, so that the run's first tick shows in its results.
        down = dice.sample(names[1:], dice.randint(1, len(names) - 1))
        config["outages"] = [{"node": n} | during() | dice.one({}, {"start": 0}) for n in down]
    if dice.has("cuts"):
        config["cuts"] = [{"from": dice.choice(names), "one_way": dice.chance(0.5)} | during()]
    if dice.has("lies") and faulty:
        config["lies"] = [_lie(dice, name, during()) for name in faulty]
    if dice.has("confined") and not dice.has("escape"):
        config["confined"] = True


def _rejoin(dice, config, route, end):
    """A node starts just after the route's farthest point, and gets late news of it."""
    period = ns(config["period"])
    ticks = range(1, end // period - 3)
    farthest = max(ticks, key=lambda tick: math.dist(route.state(tick * period), route.state(0)))
    outage = config["outages"][0]
    outage |= {"start": 0, "end": round((farthest + dice.one(0.999, 1.999)) * config["period"], 6)}
    config["outages"], config["loss"], config["delay"] = [outage], 0, dice.one(3, 5, 8)
    config["nodes"][outage["node"]]["neighbours"] = ["n0"]


def _lie(dice, name, span):
    """Small lies are the worst, since they leave a set that is not empty."""
    lies = [{key: dice.between(0.003, 3) * dice.sign()} for key in ("sets", "readings")]
    lie = dice.one(*lies, lies[0] | lies[1], {}) or {"epochs": True}
    return {"node": name} | lie | dice.one({}, {}, {"epochs": True}) | dice.one({}, span)


def _moving_frame(dice, case, end):
    config, step = case.config, case.period * dice.one(1, 3)
    topics = {
        sensor["topic"]
        for _, sensor in case.sensors()
        if sensor["type"] in ("position", "pose") and not {"sigmas", "transform"} & set(sensor)
    }
    pose, poses, habits = [0, 0, 0], [], [dice.signs() for _ in range(3)]
    strides = [dice.one(0, 0.05, 1), dice.one(0, 0.2), dice.one(0, 0.01, 0.3)]
    for time in range(-16 * case.period, end + 20 * case.period, step):
        pose = [
            x + stride * habit() for x, stride, habit in zip(pose, strides, habits, strict=True)
        ]
        poses.append([time, *pose])
    lag = (ns(config.get("clock_skew", 0)) - ns(config.get("skew", 0))) * dice.sign()
    return {"topics": sorted(topics), "poses": poses, "lag": lag} if topics else {}


def _workspace(dice, case, end):
    """Some of its sides touch the route, which leaves as soon as Start lets it."""
    spans = [span for name in case.config["nodes"] for span in _blind_spans(case, name, end)]
    if case.config.get("confined"):
        spans = [(case.route.knots[0], case.route.knots[-1])]
    states = [case.route.state(time) for span in spans for time in case.route.extremes(*span)]
    snug = 1 if dice.has("escape") else dice.one(0, 0.5, 1, 1)
    return [
        [min(axis) - room(), max(axis) + room()]
        for axis in zip(*states, strict=True)
        for room in [lambda: HAIR if dice.chance(snug) else dice.between(0.05, 10)]
    ]


def _blind_spans(case, name, end):
    """From each start of a node until it has something better than the workspace."""
    config, period = case.config, case.period
    skew = ns(config.get("skew", 0))
    node, outages = config["nodes"][name], config.get("outages", [])
    trusty = set(node["neighbours"]) - {outage["node"] for outage in outages} - set(case.faulty)
    told = trusty and not any([config.get("loss"), "cuts" in config, "diffusion" in config])
    # The ticks of a linear model, or of a log without its first reading, may start elsewhere.
    first = min(r.stamp - ns(case.channels()[r.channel].get("delay", 0)) for r in case.readings)
    doubt = abs(first) + period if "F" in config["motion"] or first else 0
    ends = [ns(outage["end"]) for outage in outages if outage["node"] == name]
    late = any(outage["node"] == name and not outage["start"] for outage in outages)
    for start in ends if late else [0, *ends]:
        tick = -(-(start + skew) // period) * period + doubt * 2
        heard = _reading_times(case, name, tick + skew)
        wait = (1 + math.ceil(config.get("delay", 0))) * period
        for other in trusty if told else ():
            theirs = _reading_times(case, other, period * bool(skew) + doubt * 2 + skew)
            heard += [max(tick, time + period + skew) + wait for time in theirs]
        yield start - skew - doubt, min([end + 12 * period, *heard]) + 2 * skew


def _reading_times(case, name, since):
    sensors = case.config["nodes"][name]["sensors"]
    delays = {channel_of(sensor): ns(sensor.get("delay", 0)) for sensor in sensors}
    pairs = ((r.stamp - delays[r.channel], r.taken) for r in case.readings if r.channel in delays)
    return [max(pair) for pair in pairs if pair[0] >= since]


def _zones(dice, case, end):
    """Close beside the route and across it, and not all convex."""
    polygons = {}
    for index in range(2):
        angle, size = dice.uniform(-math.pi, math.pi), dice.between(0.1, 3)
        shape = dice.one(
            [[0, 0], [1, -1], [1, 1]],
            [[0, -1], [1, -1], [1, 1], [0, 1]],
            [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, 0.5], [0.3, 0], [-1, -0.5]],
        )
        corner = plus(case.route.state(dice.randrange(end))[:2], turned([1, 0], angle), size / 4)
        corner = plus(corner, turned([1, 0], angle), dice.one(-size / 2, 0, 1, 4))
        polygons[f"z{index}"] = [plus(corner, turned(point, angle), size) for point in shape]
    zones = {
        "polygons": polygons,
        "look_ahead": round(case.config["period"] * dice.one(0, 1, 2.6), 6),
    }
    if dice.has("footprint") and "turn_rate" in case.config["motion"]:
        shape = dice.one(
            [[2, 0.3], [-0.3, 0.3], [-0.3, -0.3], [2, -0.3]],
            [[1, 1], [-1, 0], [1, -1], [0.2, 0]],
            [[1, 0.5], [0.5, 0.5], [0.5, 0.1]],
        )
        size = dice.between(0.1, 1)
        return zones | {"footprint": [scaled(point, size) for point in shape]}
    return zones | {"robot_radius": dice.one(0, 0.05, 0.4)}
