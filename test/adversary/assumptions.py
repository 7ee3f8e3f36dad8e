"""Checks a case against docs/guarantee.md, row by row. It shares nothing with the generator."""

import cmath
import math
from itertools import combinations, pairwise

import numpy as np

from .case import SECOND, channel_of, ns
from .geometry import outside_zonotope

# For the rounding of this page's own arithmetic, 5,000 km from the origin.
ROUNDING = 5e-9


def breaches(case, first_tick=None):
    """Each assumption that the case breaks, by name. `first_tick` is where `replay` began."""
    if first_tick is None:
        first_tick = min(stamp for stamp, _ in _stamps(case))
    checks = {
        "Start": _start(case, first_tick),
        "Motion": _motion(case),
        "Steps": _steps(case),
        "Outliers": _outliers(case),
        "Means": _means(case),
        "Time": _time(case),
        "Odometry": _odometry(case),
        "Acceleration": _acceleration(case),
        "Nodes": _nodes(case),
    }
    return {name: problem for name, check in checks.items() if (problem := next(check, None))}


def _stamps(case):
    """Each reading after its stamp less its source's delay."""
    delays = {name: ns(sensor.get("delay", 0)) for name, sensor in case.channels().items()}
    return [(reading.stamp - delays[reading.channel], reading) for reading in case.readings]


def _start(case, first_tick):
    config, route = case.config, case.route
    spans = [(route.knots[0], route.knots[-1])] if config.get("confined") else []
    clock = ns(config.get("skew", 0))
    for name in config["nodes"]:
        outages = [outage for outage in config.get("outages", []) if outage["node"] == name]
        starts = [ns(outage["end"]) for outage in outages]
        for start in starts + [0] * all(outage["start"] for outage in outages):
            tick = first_tick + math.ceil((start + clock) / case.period) * case.period
            informed = _informed(case, name, first_tick, tick, clock)
            spans.append((first_tick + start - clock, informed + clock))
    for first, last in spans:
        for time in route.extremes(min(first, last), last):
            sides = zip(route.state(time), config["workspace"], strict=True)
            if not all(low <= x <= high for x, (low, high) in sides):
                yield f"outside the workspace at {time / SECOND}"


def _informed(case, name, first_tick, tick, clock):
    """By when a node that starts on `tick` surely has a reading or a set, or the run is over."""
    config, node = case.config, case.config["nodes"][name]
    times = _reading_times(case, name, tick, clock)
    times.append(max(max([at, *r.repeats]) for at, r in _stamps(case)) + 2 * case.period)
    unsure = {outage["node"] for outage in config.get("outages", [])} | set(case.faulty)
    sure = config.get("diffusion", True) and not config.get("loss") and not config.get("cuts")
    wait = (math.ceil(config.get("delay", 0)) + 1) * case.period
    for other in set(node["neighbours"]) - unsure if sure else ():
        theirs = _reading_times(case, other, first_tick + case.period * bool(clock), clock)
        times += [max(tick, time + case.period) + wait for time in theirs]
    return min(times)


def _reading_times(case, name, tick, clock):
    own = {channel_of(sensor) for sensor in case.config["nodes"][name].get("sensors", [])}
    stamps = ((at, r) for at, r in _stamps(case) if r.channel in own)
    return [max(at, r.taken) + clock for at, r in stamps if at >= tick + clock]


def _motion(case):
    motion = case.config["motion"]
    for piece, following in pairwise(case.route.pieces):
        end = following.start
        if math.dist(piece.state_at(end), following.state) > ROUNDING:
            yield f"the state jumps at {end / SECOND}"
        if abs(piece.yaw_at(end) - following.yaw) > ROUNDING:
            yield f"the yaw jumps at {end / SECOND}"
        fastest = max(math.hypot(*piece.velocity), math.hypot(*piece.velocity_at(end)))
        if fastest > motion.get("speed", math.inf):
            yield f"{fastest} m/s before {end / SECOND}"
        if abs(piece.turning) > motion.get("turn_rate", math.inf if "F" in motion else math.tau):
            yield f"{piece.turning} rad/s before {end / SECOND}"


def _steps(case):
    motion, period, route = case.config["motion"], case.period, case.route
    if "F" not in motion:
        return
    anchor = -case.origin if case.config.get("clock_skew") else min(_stamps(case))[0]
    if anchor % period:
        yield "the steps are not where the page puts them"
    if "speed" not in motion and any(reading.taken % period for reading in case.readings):
        yield "a reading is taken between steps"
    F = np.array(motion["F"])
    Q = np.array(motion["Q"]) if np.ndim(motion["Q"]) else motion["Q"] * np.eye(len(F))
    states = np.array([route.state(t) for t in range(route.knots[0], route.knots[-1], period)])
    noises = states[1:] - states[:-1] @ F.T - motion["u"]
    if outside_zonotope(noises, Q.T) > 0:
        yield "the noise leaves its zonotope"


def _where(case, sensor, time):
    state, yaw = case.route.state(time), case.route.yaw(time)
    if "offset" in sensor:
        place = complex(*state) + complex(*sensor["offset"]) * cmath.exp(1j * yaw)
        state = [place.real, place.imag]
    return state, yaw


def _range_error(case, sensor, reading):
    place, _ = _where(case, sensor, reading.taken)
    if len(sensor["anchor"]) > len(place):
        place = [*place, case.config.get("tag_height", 0)]
    distance = math.dist(place, sensor["anchor"])
    return reading.values[0] - sensor.get("scale", 1) * distance - sensor.get("bias", 0), distance


def _apart(angle, other):
    return abs(cmath.phase(cmath.exp(1j * (angle - other))))


def is_right(case, sensor, reading):
    (place, yaw), values, kind = _where(case, sensor, reading.taken), reading.values, sensor["type"]
    if kind == "range":
        error, distance = _range_error(case, sensor, reading)
        (low, high), (less, more) = sensor["error"], sensor.get("error_per_metre", (0, 0))
        return low + less * distance <= error <= high + more * distance
    if kind == "bearing":
        seen = cmath.phase(complex(*sensor["anchor"]) - complex(*place)) - yaw
        return _apart(values[0] - sensor.get("bias", 0), seen) <= sensor["bound"]
    if kind == "linear":
        return bool(np.all(np.abs(values - np.dot(sensor["H"], place)) <= sensor["bound"]))
    if kind == "pose" and _apart(values[2], yaw) > sensor["yaw_bound"]:
        return False
    size, count = len(place), len(place) + (kind == "pose")
    if "sigmas" not in sensor:
        return math.dist(values[:size], place) <= sensor["bound"]
    variances, axes = np.linalg.eigh(np.reshape(values[count:], (count, count))[:size, :size])
    errors = np.subtract(values[:size], place) @ axes
    return bool(np.all(np.abs(errors) <= sensor["sigmas"] * np.sqrt(variances)))


def wrong_readings(case):
    channels = case.channels()
    return [r for r in case.readings if not is_right(case, channels[r.channel], r)]


def _outliers(case):
    config, wrong = case.config, wrong_readings(case)
    outliers = config.get("outliers", {"budget": 0, "leak": 1e6})
    for name, node in config["nodes"].items():
        heard = {name, *(node["neighbours"] if config.get("share_readings", True) else [])}
        used = {channel_of(s) for n, s in case.sensors() if n in heard and n not in case.faulty}
        times = sorted(reading.taken for reading in wrong if reading.channel in used)
        for i, first in enumerate(times):
            for count, last in enumerate(times[i:], 1):
                if count > outliers["budget"] + (last - first) // ns(outliers["leak"]):
                    yield f"{name} uses {count} wrong readings from {first / SECOND}"


def _means(case):
    for channel, sensor in case.channels().items():
        for n, (low, high) in sensor.get("means", {}).items():
            own = sorted((r for r in case.readings if r.channel == channel), key=lambda r: r.stamp)
            errors = np.clip([_range_error(case, sensor, r)[0] for r in own], *sensor["error"])
            for first in range(len(own) - int(n) + 1):
                mean = errors[first : first + int(n)].mean()
                if not low - 1e-15 <= mean <= high + 1e-15:
                    yield f"{n} errors of {channel} have the mean {mean}"


def _time(case):
    config, channels = case.config, case.channels()
    allowed = ns(config.get("clock_skew", config.get("skew", 0))) - ns(config.get("skew", 0))
    if abs(case.frame.get("lag", 0)) > allowed:
        yield "the moving frame is misdated"
    for stamp, reading in _stamps(case):
        latency = channels[reading.channel].get("latency")
        times = [stamp] if latency is None else [stamp, *reading.repeats]
        if not all(-allowed <= t - reading.taken <= allowed + ns(latency or 0) for t in times):
            yield f"{reading.channel} misdates the reading of {reading.taken / SECOND}"


def step_kinds(case):
    """The kind of each step of the odometry, by the page's table."""
    bounds, kinds, before = case.config["odometry"], [], None
    for first, last in pairwise(case.odometry):
        seconds, told, length, error = _step(bounds, first, last)
        least = length - error - 2 * bounds.get("slack", 0)
        reset = (last.x, last.y) == (0, 0) != (first.x, first.y)
        change = math.inf if before is None else abs(told / seconds - before)
        before = told / seconds
        if last.taken - first.taken > ns(bounds["max_gap"]):
            kind, before = "gap", None
        elif reset or least > case.config["motion"]["speed"] * seconds:
            kind, before = "jump", None
        elif change * bounds.get("scale", 1) > bounds.get("jolt", math.inf):
            kind = "jolt"
        else:
            kind = "ordinary"
        kinds.append(kind)
    return kinds


def _step(bounds, first, last):
    seconds = (last.taken - first.taken) / SECOND
    told = complex(last.x - first.x, last.y - first.y)
    length = abs(told) * bounds.get("scale", 1)
    return seconds, told, length, bounds["drift"] * length + bounds["creep"] * seconds


def _odometry(case):
    if not case.odometry:
        return
    bounds = case.config["odometry"]
    heading = any(key.startswith("turn_per_") for key in bounds)
    for sample in case.odometry:
        if math.hypot(*sample.slip) > bounds.get("slack", 0):
            yield f"Slack at {sample.taken / SECOND}"
        if heading and sample.yaw is not None:
            yaw = sample.angle + sample.yaw + bounds.get("yaw_bias", 0)
            if _apart(yaw, case.route.yaw(sample.taken)) > bounds.get("yaw_error", 0) + 1e-12:
                yield f"Yaw at {sample.taken / SECOND}"
    for kind, (first, last) in zip(step_kinds(case), pairwise(case.odometry), strict=True):
        if kind in ("jolt", "ordinary") and (row := _broken_row(case, kind, first, last, heading)):
            yield f"{row} in the step to {last.taken / SECOND}"


def _broken_row(case, kind, first, last, heading):
    bounds = case.config["odometry"]
    seconds, told, length, error = _step(bounds, first, last)
    began, ended = (complex(*case.route.state(s.taken)) + complex(*s.slip) for s in (first, last))
    moved = ended - began
    if abs(moved) > length + error + ROUNDING:
        return "Distance"
    if not heading:
        return None
    allowed = bounds.get("turn_per_metre", 0) * length + bounds.get("turn_per_second", 0) * seconds
    turn = math.pi if last.yaw is None else _apart(last.yaw, first.yaw)
    allowed += bounds.get("turn_per_radian", 0) * turn
    extra = bounds.get("jolt_turn", math.inf) if kind == "jolt" else 0
    if _apart(last.angle, first.angle) > allowed + extra + 1e-12:
        return "Heading's angle"
    if kind == "jolt":
        return None
    # The best angle is the one that lines the two up, or else an end of those that are allowed.
    ways = [end + side * allowed for end in (first.angle, last.angle) for side in (-1, 1)]
    ways.append(cmath.phase(moved) - cmath.phase(told))
    fits = any(
        abs(moved - told * bounds.get("scale", 1) * cmath.exp(1j * way)) <= error + ROUNDING
        for way in ways
        if max(_apart(way, first.angle), _apart(way, last.angle)) <= allowed + 1e-12
    )
    return None if fits else "Heading's displacement"


def _acceleration(case):
    bounds = case.config.get("odometry", {})
    if "acceleration" not in bounds:
        return
    for piece, following in pairwise(case.route.pieces):
        end = following.start
        if math.hypot(*piece.acceleration) > bounds["acceleration"]:
            yield f"too much before {end / SECOND}"
        if math.dist(piece.velocity_at(end), following.velocity) > 1e-12:
            yield f"the velocity jumps at {end / SECOND}"


def _nodes(case):
    most = case.config.get("faulty_nodes", 0)
    if not case.liars() <= set(case.faulty):
        yield "a node that lies is faulty"
    for name, node in case.config["nodes"].items():
        for group in combinations(case.faulty, most + 1):
            if set(group) <= {name, *node["neighbours"]}:
                yield f"{name} has the faulty nodes {group}"
