"""Paths in continuous time, which wait, dart and turn back where no tick or sample sees it."""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from .case import SECOND, Piece, Route, ns
from .dice import NEARLY, plus, scaled, turned, unit


def free_route(dice, config, start, span, marks):
    """Legs end on or between `marks`."""
    most = config.get("odometry", {}).get("acceleration")
    velocities = _velocities(dice, config["motion"]["speed"] * NEARLY, len(start))
    turns = _turns(dice, config["motion"])
    rest = [0.0] * len(start)
    piece = Piece(span[0], start, next(velocities), rest, dice.uniform(-math.pi, math.pi), 0)
    pieces = []
    for first, last in pairwise(sorted(set(_leg_ends(dice, span, marks)))):
        state, velocity, yaw = piece.state_at(first), piece.velocity_at(first), piece.yaw_at(first)
        wanted, turning = next(velocities), next(turns)
        if most is None:
            piece = Piece(first, state, wanted, rest, yaw, turning)
        else:
            change = plus(wanted, velocity, -1)
            reached = first + math.ceil(math.hypot(*change) / (most * NEARLY) * SECOND) + 1
            rate = scaled(change, SECOND / (reached - first))
            piece = Piece(first, state, velocity, rate, yaw, turning)
            if reached < last:
                pieces.append(piece)
                state, yaw = piece.state_at(reached), piece.yaw_at(reached)
                piece = Piece(reached, state, wanted, rest, yaw, turning)
        pieces.append(piece)
    end = span[1]
    last = Piece(end, piece.state_at(end), piece.velocity_at(end), rest, piece.yaw_at(end), 0)
    return Route([*pieces, last])


def _leg_ends(dice, span, marks):
    marks = sorted(mark for mark in {*marks, *span} if span[0] <= mark <= span[1])
    stride, split = dice.one(1, 1, 1, 2, 5), dice.one(0, 0.5, 1, 1)
    ends = [span[0]]
    while ends[-1] < span[1]:
        ahead = marks[min(bisect_right(marks, ends[-1]) + dice.randrange(stride), len(marks) - 1)]
        if dice.chance(split):
            ends.append(ends[-1] + round((ahead - ends[-1]) * dice.one(0.5, 0.5, dice.random())))
        ends.append(ahead)
    return ends


def _velocities(dice, speed, size):
    style = dice.one("flee", "flee", "cruise", "dart", "dart", "shuttle", "wander", "mixed")
    if dice.has("reckoning") and dice.chance(0.8):
        style = dice.one("flee", "cruise")
    if dice.has("escape") or dice.chance(0.1):
        style = "swing" if dice.has("rejoin") else dice.one("flee", "swing")
    ahead, pace = unit(dice.lean[:size]), dice.one(1, 1, 0.7, 0.3)
    bend, side = dice.one(0, 0.05, -0.2), 1
    while True:
        now = dice.one("flee", "dart", "shuttle", "wander", "park") if style == "mixed" else style
        side = -side
        for _ in range(dice.randint(1, 8)):
            side = side if style == "swing" else -side
            if now == "cruise":
                ahead = turned(ahead, bend) + ahead[2:]
            shares = {"flee": 1, "cruise": pace, "shuttle": side, "swing": side, "park": 0}
            if now == "wander":
                yield scaled(dice.direction(size), speed * dice.one(1, 1, dice.random()))
            else:
                yield scaled(ahead, speed * shares.get(now, dice.one(0, 0, 1, 1, 1, -1)))


def _turns(dice, motion):
    most = motion.get("turn_rate", dice.one(0, 0.3, math.tau, 40 if "F" in motion else 2)) * NEARLY
    signs, idle = dice.signs(), dice.one(0, 0, 0.5)
    while True:
        yield 0.0 if dice.chance(idle) else most * signs()


def linear_motion(dice, size, period):
    """A configuration's `motion`, without a speed."""
    F = np.eye(size) * dice.one(1, 1, 0.98, 1.01)
    if size == 4:
        F[0, 2] = F[1, 3] = period
    elif size > 1:
        angle = dice.one(0, 0.03, -0.2)
        F[:2, :2] = np.array([turned(row, angle) for row in F[:2, :2]])
        F[0, 1] += dice.one(0, 0, 0.05)
    noise = dice.between(0.001, 0.1)
    columns = [scaled(dice.direction(size), noise) for _ in range(size + dice.one(0, 1))]
    return {
        "F": F.tolist(),
        "Q": dice.one(noise, np.transpose(columns).tolist()),
        "u": scaled(dice.direction(size), dice.one(0, 0.03, 0.2)),
    }


def linear_states(dice, motion, start, count):
    """`count` steps, with the noise on a corner of its zonotope."""
    F, Q = np.array(motion["F"]), motion["Q"]
    Q = np.array(Q) if isinstance(Q, list) else Q * np.eye(len(start))
    habits = [dice.signs() for _ in Q.T]
    states = [np.array(start)]
    for _ in range(count):
        noise = Q @ [habit() * NEARLY for habit in habits]
        states.append(F @ states[-1] + motion["u"] + noise)
    return [state.tolist() for state in states]


def stepped_route(dice, motion, states, first, period):
    """Straight from step to step; with a speed, by the longest detour that it allows."""
    knots = [(first, states[0])]
    for index, (here, there) in enumerate(pairwise(states)):
        time = first + index * period
        if "speed" in motion:
            knots += _detour(dice, motion["speed"] * NEARLY, here, there, time, period)
        knots.append((time + period, there))
    rest, turns = [0.0] * len(states[0]), _turns(dice, motion)
    pieces, yaw = [], dice.uniform(-math.pi, math.pi)
    for (time, here), (then, there) in pairwise(knots):
        velocity = scaled(plus(there, here, -1), SECOND / (then - time))
        pieces.append(Piece(time, here, velocity, rest, yaw, next(turns)))
        yaw = pieces[-1].yaw_at(then)
    return Route([*pieces, Piece(*knots[-1], rest, rest, yaw, 0)])


def _detour(dice, speed, here, there, time, period):
    chord, reach = plus(there, here, -1), speed * (period - 10) / SECOND
    away = dice.one(unit(chord), scaled(unit(chord), -1), dice.direction(len(here)))
    # To the ellipse whose foci are the two steps.
    out = (reach**2 - math.hypot(*chord) ** 2) / (2 * (reach - float(np.dot(away, chord))))
    lasts = ns(out / speed) + 2
    return [(time + lasts, plus(here, away, out))] if 100 < lasts < period - 100 else []
