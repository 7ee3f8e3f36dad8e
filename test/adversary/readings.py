"""When readings are taken, how they are stamped, and which of them lie."""

import math
from collections import defaultdict
from typing import NamedTuple

from .case import SECOND, Reading, channel_of, ns
from .dice import HAIR, plus, scaled
from .sensors import Sensor


class Plan(NamedTuple):
    taken: int
    channel: str
    # -1 for the earliest stamp that is allowed and 1 for the latest.
    lateness: float
    # The shift and the turn of the pose that is read in place of the true one.
    decoy: tuple | None = None


class Schedule:
    def __init__(self, dice, case, end):
        self.dice, self.case, self.end = dice, case, end
        self.config, self.period, self.channels = case.config, case.period, case.channels()
        self.size = len(case.route.state(0))
        self.stepped = "speed" not in self.config["motion"]
        # The fault `skew` uses up its share of `clock_skew`.
        self.skew = ns(self.config.get("clock_skew", 0)) - ns(self.config.get("skew", 0))
        self.owners = defaultdict(set)
        for node, sensor in case.sensors():
            self.owners[channel_of(sensor)].add(node)

    def readings(self):
        """Also gives each range sensor the tightest bounds on means that its errors keep."""
        dice = self.dice
        attacks = self._attacks() if "outliers" in self.config else []
        hushed = [(plans[0].taken, plans[-1].taken) for plans in attacks]
        hushed = [span for span in hushed if dice.has("siege") or dice.chance(0.4)]
        if dice.has("reckoning"):
            hushed.append((dice.randint(3, 6) * self.period, self.end))
        elif dice.chance(0.75 if "odometry" in self.config else 0.3):
            first = dice.randrange(self.end // 5, self.end * 3 // 4)
            hushed.append((first, dice.one(self.end, first + self.end // 3)))
        plans = [
            plan
            for plan in self._honest()
            if not any(first <= plan.taken <= last + self.period for first, last in hushed)
        ]
        if attacks:
            plans += self._affordable(sorted(plan for attack in attacks for plan in attack))
        first, last = (dice.choice(list(self.channels)) for _ in range(2))
        plans += [self._opening(first), Plan(self.end, last, 0)]
        found = []
        for channel in self.channels:
            found += self._read(channel, [plan for plan in plans if plan.channel == channel])
        return sorted(found, key=lambda reading: reading.stamp)

    def _opening(self, channel):
        """A reading stamped 0, where the ticks then start; a linear model's is taken at step 0."""
        lateness = self.dice.one(-1, 1)
        if "F" in self.config["motion"]:
            return Plan(0, channel, lateness)
        return Plan(-self._lag(channel, lateness), channel, lateness)

    def _lag(self, channel, lateness):
        latency = ns(self.channels[channel].get("latency", 0))
        return round(-self.skew + (lateness + 1) / 2 * (2 * self.skew + latency))

    def _honest(self):
        dice, period = self.dice, self.period
        rhythms = {}
        for channel, sensor in self.channels.items():
            # Two quantities in one message are measured and stamped together.
            message = sensor.get("topic", channel)
            if message not in rhythms:
                habit = dice.signs()
                rhythms[message] = [(time, habit()) for time in self._rhythm()]
            for time, lateness in rhythms[message]:
                if "F" in self.config["motion"] or time + self._lag(channel, lateness) >= 0:
                    yield Plan(time // period * period if self.stepped else time, channel, lateness)

    def _rhythm(self):
        dice, period = self.dice, self.period
        spacing = round(period * dice.one(0.34, 1, 1, 1, 1, 1.21, 2, 5))
        phase = dice.one(0, 0, 0, 1, period - 1, period // 2, dice.randrange(3 * period))
        jitter, kept = dice.one(0, 0, 0, spacing - 1), dice.one(1, 1, 0.6)
        if dice.has("reckoning"):
            spacing, phase, jitter, kept = period, 0, 0, 1
        times = range(phase, self.end, spacing)
        return [time + dice.randint(0, jitter) for time in times if dice.chance(kept)]

    def _attacks(self):
        """Each spends the whole budget at once, stamped late, and every leak, stamped early."""
        dice, outliers = self.dice, self.config["outliers"]
        leak, budget = ns(outliers["leak"]), outliers["budget"]
        attacks, time = [], dice.randrange(4 * self.period)
        while time < self.end:
            time = dice.one(time, time // self.period * self.period + dice.one(0, 1))
            victims = dice.sample(list(self.channels), dice.one(1, 1, len(self.channels)))
            spread, extra, decoy = dice.one(1, 1000, leak // 4), dice.one(1, 1, 2, 5), self._decoy()
            if dice.has("siege"):
                doubts = {name: self._lag(name, 1) for name in victims}
                victims, spread = [max(doubts, key=doubts.get)], dice.one(1, 1000)
            times = [time + i * spread for i in range(budget)]
            times += [time + i * (leak + 2) for i in range(1, extra + 1)]
            if self.stepped:
                times = [-(-time // self.period) * self.period for time in times]
            attacks.append([
                Plan(taken, victims[i % len(victims)], 1 if i < budget else -1, decoy)
                for i, taken in enumerate(times)
            ])  # fmt: skip
            time = times[-1] + dice.one(self.period, budget * (leak + 2))
        return attacks

    def _decoy(self):
        dice = self.dice
        stride = self.config["motion"].get("speed", 0.5) * self.period / SECOND
        far = dice.one(stride * dice.between(0.2, 5), dice.between(0.01, 3))
        if dice.has("siege"):
            # Beyond what the doubt about their time widens the readings by.
            far = stride * dice.between(2, 30)
        return scaled(dice.direction(self.size), far), dice.one(0, 0, 0.1, -1)

    def _affordable(self, plans):
        """Those that overfill no node's bucket."""
        outliers, nodes = self.config["outliers"], self.config["nodes"]
        leak, empty_at = ns(outliers["leak"]), defaultdict(lambda: -math.inf)
        shared = self.config.get("share_readings", True)
        for plan in plans:
            owners = self.owners[plan.channel]
            hearing = [name for name, node in nodes.items() if owners & {*node["neighbours"]}]
            users = owners.union(hearing * shared)
            after = {user: max(empty_at[user], plan.taken) + leak for user in users}
            fits = max(after.values()) - plan.taken <= outliers["budget"] * leak
            if fits and plan.taken < self.end:
                empty_at.update(after)
                yield plan

    def _read(self, channel, plans):
        dice, settings, route = self.dice, self.channels[channel], self.case.route
        sensor = Sensor(dice, settings, self.config, self.size)
        broken = self._breakage() if self.owners[channel] <= set(self.case.faulty) else None
        by_stamp = {
            plan.taken + self._lag(channel, plan.lateness): plan
            for plan in sorted(plans, key=lambda plan: plan.decoy is not None)
        }
        found, errors = [], []
        for stamp, plan in sorted(by_stamp.items()):
            state, yaw = route.state(plan.taken), route.yaw(plan.taken)
            shift, turn = (broken and broken(plan.taken)) or plan.decoy or ([0] * self.size, 0)
            honest = sensor.read(state, yaw)
            error = sensor.error
            values = sensor.read(plus(state, shift), yaw + turn) if any(shift) else honest
            if settings["type"] == "range" and values[0] < 0.01:
                continue
            errors.append(error + values[0] - honest[0])
            written = stamp + ns(settings.get("delay", 0))
            found.append(
                Reading(channel, plan.taken, written, values, self._repeats(plan, written))
            )
        if dice.has("means") and settings["type"] == "range":
            self._bound_means(channel, errors)
        return found

    def _repeats(self, plan, stamp):
        dice = self.dice
        if not dice.has("repeats") or not dice.chance(0.8 if plan.decoy else 0.15):
            return ()
        # Much later, and a bag of little but bursts looks as if its clock stood still.
        last = stamp + SECOND // 25
        if "latency" in self.channels[plan.channel]:
            last = plan.taken + self._lag(plan.channel, 1)
        return tuple(sorted({last, dice.randint(stamp, last)} - {stamp}))

    def _breakage(self):
        """A sensor that is moved, drifts or is stuck, from some time on."""
        dice, route = self.dice, self.case.route
        start = dice.one(-SECOND * 100, dice.randrange(self.end))
        (shift, turn), frozen = self._decoy(), route.state(max(start, 0))
        fault = dice.one(
            lambda time: (shift, turn),
            lambda time: (scaled(shift, time / self.end), 0),
            lambda time: (plus(frozen, route.state(time), -1), 0),
            lambda time: self._decoy(),
        )
        return lambda time: fault(time) if time >= start else None

    def _bound_means(self, channel, errors):
        low, high = self.channels[channel]["error"]
        clipped = [min(max(error, low), high) for error in errors]
        means = {}
        for n in self.dice.one([2], [4], [2, 4], [4, 8], [3, 16]):
            seen = [sum(clipped[i : i + n]) / n for i in range(len(clipped) - n + 1)]
            if seen:
                means[str(n)] = [max(low, min(seen) - HAIR), min(high, max(seen) + HAIR)]
        for _, sensor in self.case.sensors():
            if means and channel_of(sensor) == channel:
                sensor["means"] = means
