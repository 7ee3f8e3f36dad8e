"""A whole network in one process. It drives the same Observer as the ROS node does."""

import math
import random

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.configuration.scenario import Faults
from zono_diffusion.errors import InputError
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import Estimate, NeighbourMessage
from zono_diffusion.observer.observer import Observer, Wait, deadline
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.frames import Frame
from zono_diffusion.offline.radio import Radio
from zono_diffusion.phrases import near_match
from zono_diffusion.sets.arrays import Floats, Integers

# Its nanoseconds still fit 64 bits.
_LATEST_TIME = 9e9


class Network:
    """Its clock starts at 0. Feed it the readings up to `time`, then call `step`."""

    def __init__(self, spec: NetworkSpec, faults: Faults | None = None, target: str = "") -> None:
        self.spec = spec
        self._faults, self._target = faults or Faults(), target
        self._radio = Radio(spec, self._faults)
        self._owners = {sensor: node.name for node in spec.nodes for sensor in node.sensors}
        skew, chance = to_stamp(self._faults.skew), random.Random(self._faults.seed)
        self._offsets = {name: chance.randint(-skew, skew) for name in spec.by_name}
        self._tick = 0
        self.last_sent: list[NeighbourMessage] = []
        self.health = {name: Health() for name in spec.by_name}
        self._alive = {name: self._started(name) for name in spec.by_name}
        self._apply_outages()

    @property
    def time(self) -> float:
        """The time, in seconds, of the tick that `step` runs next."""
        return to_seconds(self._tick * self.spec.period_ns)

    def feed(self, sensor: str, value: ArrayLike, time: float | None = None) -> None:
        """Gives a sensor one reading, taken at `time` or else at the next tick."""
        if sensor not in self._owners:
            raise InputError(f"unknown sensor {sensor!r}{near_match(sensor, self._owners)}")
        stamps = np.array([self._stamp_of(time)], dtype=np.int64)
        try:
            values = np.array(value, dtype=np.float64).reshape(1, -1)
        except (TypeError, ValueError):
            raise InputError(f"a reading of {sensor!r} must be numbers") from None
        self._sense(sensor, stamps, values)

    def feed_odometry(
        self, x: float, y: float, time: float | None = None, yaw: float = math.nan
    ) -> None:
        """Gives every node a pose in the odometry's own frame."""
        self._sense_odometry(self._stamp_of(time), x, y, yaw)

    def step(self) -> list[Estimate]:
        """Runs one tick, and returns the sets that the nodes published."""
        published, self.last_sent, time = [], [], self.time
        for wait in Wait:
            arriving, now = self._radio.next_round(), deadline(self.spec, self._tick, wait)
            sent: list[NeighbourMessage] = []
            for name, observer in self._alive.items():
                own_now = now + self._offsets[name]
                if name in arriving:
                    observer.receive_all(arriving[name], own_now)
                shared, sets = observer.advance(own_now)
                sent += shared
                published += sets
            for message in sent:
                self._radio.send(message, time)
            self.last_sent += sent
        self._tick += 1
        self._apply_outages()
        return published

    def play(self, frame: Frame) -> list[Estimate]:
        """Feeds a frame and runs its tick."""
        for sensor, series in frame.readings.items():
            self._sense(sensor, series.stamps, series.values, series.doubt)
        if frame.odometry:
            samples = zip(
                frame.odometry.stamps.tolist(), frame.odometry.values.tolist(), strict=True
            )
            for stamp, pose in samples:
                self._sense_odometry(stamp, *pose[:3])
        return self.step()

    def _sense(
        self, sensor: str, stamps: Integers, values: Floats, doubt: TimeDoubt = EXACT
    ) -> None:
        name = self._owners[sensor]
        if observer := self._alive.get(name):
            offset = self._offsets[name]
            observer.sense(
                sensor, stamps + offset if offset else stamps, values, self._now_of(name), doubt
            )

    def _sense_odometry(self, stamp: int, x: float, y: float, yaw: float = math.nan) -> None:
        for name, observer in self._alive.items():
            observer.sense_odometry(stamp, x, y, self._now_of(name), yaw)

    def _stamp_of(self, time: float | None) -> int:
        if time is None:
            return self._tick * self.spec.period_ns
        if not abs(time) < _LATEST_TIME:
            raise InputError(f"time must be in seconds since the network's start, not {time:g}")
        return to_stamp(time)

    def _now_of(self, name: str) -> int:
        return deadline(self.spec, self._tick, Wait.SENSORS) + self._offsets[name]

    def _started(self, name: str) -> Observer:
        # A slow clock must not start the run with a tick before its beginning.
        now = max(self._now_of(name), 0)
        start, due = now - now % self.spec.period_ns, self._tick * self.spec.period_ns
        if start < due:
            # Start vouches for nothing before the node came alive.
            start = max(due + self._offsets[name], start)
        return Observer(self.spec, name, start, self._target, self.health[name])

    def _apply_outages(self) -> None:
        outages = self._faults.outages
        dead = {outage.node for outage in outages if outage.start <= self.time < outage.end}
        for outage in outages:
            if outage.node in dead:
                self._alive.pop(outage.node, None)
            elif outage.node not in self._alive:
                self._alive[outage.node] = self._started(outage.node)
