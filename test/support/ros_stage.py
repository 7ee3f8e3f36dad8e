"""Observers on a clock that the test sets, so that no deadline passes on a slow machine."""

import json
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.msg import Reading, Zonotope
from zono_diffusion.ros.wire.conversion import header_message, stamp_of, time_message

PERIOD = 100_000_000
# One node measures x and the other y, each to within 1.
PAIR = {
    "workspace": [[-50, 50], [-50, 50]],
    "motion": {"speed": 1},
    "sensor_defaults": {"bound": 1},
    "nodes": {
        "a": {"sensor": {"H": [1, 0]}, "neighbours": ["b"]},
        "b": {"sensor": {"H": [0, 1]}, "neighbours": ["a"]},
    },
}


def written(folder, config):
    (folder / "network.yaml").write_text(json.dumps(config))
    return folder / "network.yaml"


def box(message):
    """x low, x high, y low, y high."""
    outline = np.reshape(message.outline, (-1, 2))
    return np.column_stack([outline.min(axis=0), outline.max(axis=0)]).ravel().tolist()


class Reports:
    """The newest status of each observer on /diagnostics, by its node's name."""

    def __init__(self, live):
        self._messages = live.collect(DiagnosticArray, "/diagnostics")

    def all(self, name):
        return [s for m in self._messages for s in m.status if s.hardware_id == name]

    def values(self, name):
        return {pair.key: pair.value for status in self.all(name)[-1:] for pair in status.values}

    def said(self, name, words):
        return next((status for status in self.all(name) if words in status.message), None)


class Stage:
    def __init__(self, live, config, overrides=()):
        self.live, self.path, self.overrides = live, config, list(overrides)
        self.spec = load_config(config, overrides).spec
        self.reports, self.sets, self.tick = Reports(live), {}, None
        self._clock = live.node.create_publisher(Clock, "/clock", 10)
        self._sensors = {
            name: live.node.create_publisher(Reading, f"{name}/reading", 100)
            for name in self.spec.sensors
        }
        self._time = None
        # The nodes' subscriptions to the clock are best effort.
        live.node.create_timer(0.05, self._repeat_time)

    def follow(self, *names):
        for name in names:
            self.sets[name] = self.live.collect(Zonotope, f"{name}/zonotope")

    def start(self, *names):
        self.follow(*names)
        more = {"overrides": self.overrides} if self.overrides else {}
        more |= {"use_sim_time": True, "diagnostics_period": 0.2}
        return self.live.start("observer", config=self.path, node=names, **more)

    def begin(self, tick=1000):
        """Runs ticks without readings until every topic works."""
        self.live.wait(lambda: all(map(self.reports.all, self.sets)))
        self.tick = tick

        def ready():
            self.set_time((self.tick + 1) * PERIOD - 1)
            self.tick += 1
            self.live.wait(after(0.1))
            silent = [self.reports.values(name)["silent neighbours"] for name in self.sets]
            others = self.spec.by_name.keys() - self.sets.keys()
            reported = all(
                len(self.reports.all(name)) > 1 and self.sets[name] for name in self.sets
            )
            return reported and set(", ".join(silent).split(", ")) <= {"", *others}

        self.live.wait(ready)
        for name in self.sets:
            for sensor in self.spec.by_name[name].sensors:
                self.live.wait(self._sensors[sensor].get_subscription_count)
        self.step()

    def set_time(self, stamp):
        self._time = stamp
        self._repeat_time()

    def sense(self, sensor, *values):
        header = header_message(self.tick * PERIOD, "")
        self._sensors[sensor].publish(Reading(header=header, values=list(map(float, values))))

    def step(self, **readings):
        """Runs a tick, and returns its sets. With a reading missing, its deadlines pass."""
        stamp, seen = self.tick * PERIOD, {name: len(sets) for name, sets in self.sets.items()}
        whole = len(readings) == len(self._sensors) and len(self.sets) == len(self.spec.nodes)
        self.set_time(stamp)
        for sensor, value in readings.items():
            self.sense(sensor, value)
        if not whole:
            self.live.wait(after(0.03))
            self.set_time(stamp + PERIOD - 1)
        stamp += PERIOD * self.spec.estimator_type.looks_ahead

        def published():
            found = {
                name: message
                for name, sets in self.sets.items()
                for message in sets[seen[name] :]
                if stamp_of(message.header.stamp) == stamp
            }
            return len(found) == len(self.sets) and found

        self.tick += 1
        return self.live.wait(published)

    def step_until(self, condition, **readings):
        def holds():
            sets = self.step(**readings)
            return all(map(condition, sets.values())) and sets

        return self.live.wait(holds)

    def _repeat_time(self):
        if self._time is not None:
            self._clock.publish(Clock(clock=time_message(self._time)))


def after(seconds):
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end
