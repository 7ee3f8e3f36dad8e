"""Readings of a simulated target that keep to the configured bounds and outlier budget."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from zono_diffusion.configuration.scenario import Simulation
from zono_diffusion.models.stamps import to_seconds, to_stamp
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.frames import Frame
from zono_diffusion.offline.target import Noise, Pose, poses
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import Series


def simulate(spec: NetworkSpec, settings: Simulation, target: int = 0) -> Iterator[Frame]:
    """Frames without end, with one reading per sensor. Each `target` number moves differently."""
    # Separate streams keep the path the same when sensors are added.
    motion_noise, noise = (Noise(settings, target, stream) for stream in range(2))
    saboteur = _Saboteur(spec, settings.decoy, noise)
    for tick, (pose, following) in enumerate(pairwise(poses(spec, settings, motion_noise))):
        stamp = tick * spec.period_ns
        stamps, time = np.array([stamp]), to_seconds(stamp)
        decoys = saboteur.decoys(pose.state)
        readings = {}
        for name, sensor in spec.sensors.items():
            value = sensor.simulate(time, decoys.get(name, pose.state), noise.factors(sensor.size))
            readings[name] = Series(stamps, np.reshape(value, (1, -1)))
        odometry = None if pose.odometry is None else Series(stamps, pose.odometry[None])
        yield Frame(stamp, readings, odometry, _truth(spec, tick, pose, following))


def _truth(spec: NetworkSpec, tick: int, pose: Pose, following: Pose) -> Series:
    new = slice(1 if tick else 0, None)
    stamps = np.array([tick, tick + 1]) * spec.period_ns
    return Series(stamps[new], np.array([pose.state, following.state])[new])


class _Saboteur:
    """Fills the bucket whenever it can, with readings that agree on one false position."""

    def __init__(self, spec: NetworkSpec, distance: float, noise: Noise) -> None:
        self._spec, self._noise = spec, noise
        self._budget = spec.outliers.budget if distance else 0
        self._offset = np.zeros(spec.setting.dimension)
        self._offset[: spec.setting.space] = distance * noise.direction(spec.setting.space)
        # The level leaks evenly, so that the budget holds over every stretch of time. It is kept
        # in nanoseconds of leaking, which is exact.
        self._leak = to_stamp(spec.outliers.leak)
        self._level = 0

    def decoys(self, state: Floats) -> dict[str, Floats]:
        """The false state that each of this tick's wrong readings is taken of."""
        self._level = max(self._level - self._spec.period_ns, 0)
        room = min(self._budget + (-self._level // self._leak), len(self._spec.sensors))
        if room <= 0:
            return {}
        self._level += room * self._leak
        names = list(self._spec.sensors)
        chosen = self._noise.random.choice(len(names), room, replace=False)
        return {names[index]: state + self._offset for index in chosen.tolist()}
