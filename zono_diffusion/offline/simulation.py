"""Readings of a simulated target that keep to the configured bounds and outlier budget."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from zono_diffusion.configuration.scenario import Simulation
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.frames import Frame
from zono_diffusion.offline.instruments import instruments_of
from zono_diffusion.offline.noise import Noise
from zono_diffusion.offline.target import poses
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Series


def simulate(spec: NetworkSpec, settings: Simulation, target: int = 0) -> Iterator[Frame]:
    """Frames without end, with one reading per sensor. Each `target` number moves differently."""
    # Separate streams keep the path the same when sensors are added.
    motion_noise, noise = (Noise(settings, target, stream) for stream in range(2))
    saboteur = _Saboteur(spec, settings, noise)
    instruments = instruments_of(spec, settings)
    for tick, (pose, following) in enumerate(pairwise(poses(spec, settings, motion_noise))):
        stamp = tick * spec.period_ns
        stamps, time = np.array([stamp]), to_seconds(stamp)
        decoys, yaw = saboteur.decoys(pose.state), pose.yaw or 0.0
        readings = {}
        for name, instrument in instruments.items():
            value = instrument.read(time, pose.state, yaw, decoys.get(name, pose.state), noise)
            readings[name] = Series(stamps, np.reshape(value, (1, -1)))
        odometry = None if pose.odometry is None else Series(stamps, pose.odometry[None])
        truth, yaws = _truth(spec, tick, [pose.state, following.state]), None
        if pose.yaw is not None:
            yaws = _truth(spec, tick, [[pose.yaw], [following.yaw]])
        yield Frame(stamp, readings, odometry, truth, yaws)


def _truth(spec: NetworkSpec, tick: int, now_and_next: list[Any]) -> Series:
    new = slice(1 if tick else 0, None)
    stamps = np.array([tick, tick + 1]) * spec.period_ns
    return Series(stamps[new], np.array(now_and_next)[new])


class _Saboteur:
    """Spends the outlier budget: on spikes, or all of it on readings of one false position."""

    def __init__(self, spec: NetworkSpec, settings: Simulation, noise: Noise) -> None:
        self._spec, self._settings, self._noise = spec, settings, noise
        self._budget = spec.outliers.budget if settings.decoy or settings.spike_chance else 0
        self._offset = self._away(settings.decoy)
        # The level leaks evenly, so that the budget holds over every stretch of time. It is kept
        # in nanoseconds of leaking, which is exact.
        self._leak = to_stamp(spec.outliers.leak)
        self._level = 0

    def decoys(self, state: Floats) -> dict[str, Floats]:
        """The false state that each of this tick's wrong readings is taken of."""
        settings, random = self._settings, self._noise.random
        self._level = max(self._level - self._spec.period_ns, 0)
        room = min(self._budget + (-self._level // self._leak), len(self._spec.sensors))
        if room <= 0:
            return {}
        names = list(self._spec.sensors)
        if not settings.decoy:
            room = min(room, int(random.binomial(len(names), settings.spike_chance)))
        self._level += room * self._leak
        chosen = random.choice(len(names), room, replace=False)
        return {names[index]: state + self._error() for index in chosen.tolist()}

    def _error(self) -> Floats:
        if self._settings.decoy:
            return self._offset
        return self._away(self._settings.spike_size * self._noise.random.uniform(0.5, 1))

    def _away(self, distance: float) -> Floats:
        setting = self._spec.setting
        offset = np.zeros(setting.dimension)
        offset[: setting.space] = distance * self._noise.direction(setting.space)
        return offset
