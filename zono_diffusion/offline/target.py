"""The path of a simulated target, which obeys its motion model and keeps to the workspace."""

import cmath
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from zono_diffusion.configuration.scenario import Simulation
from zono_diffusion.errors import InputError
from zono_diffusion.models.speed_bound import OdometryBounds, SpeedBound
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.arrays import Floats, all_usable
from zono_diffusion.sets.step import Step

# The share of the workspace that the target keeps to.
_ROOM = 0.9
# A linear target is steered, within its noise, when it would leave in one of these many steps.
_LOOK_AHEAD = range(0, 60, 4)
_STEERING_CHOICES = 16


class Pose(NamedTuple):
    state: Floats
    odometry: Floats | None


class Noise:
    def __init__(self, settings: Simulation, target: int, stream: int) -> None:
        self.random = np.random.default_rng([settings.seed, target, stream])
        self._extreme = settings.extreme

    def factors(self, size: int) -> Floats:
        """Each in [-1, 1]."""
        uniform = self.random.uniform(-1, 1, size)
        return np.sign(uniform) if self._extreme else uniform

    def direction(self, size: int) -> Floats:
        vector = self.random.normal(size=size)
        return np.asarray(vector / np.linalg.norm(vector))


def poses(spec: NetworkSpec, settings: Simulation, noise: Noise) -> Iterator[Pose]:
    """One per tick, without end."""
    driver = _Driver(spec, noise)
    bounds = spec.motion.odometry if isinstance(spec.motion, SpeedBound) else None
    wheels = _Wheels(bounds, spec.period, noise) if bounds else None
    state = driver.anywhere(0.5) if settings.start is None else settings.start
    if ((state < spec.corners[0]) | (state > spec.corners[1])).any():
        raise InputError("simulation.start must lie in the workspace")
    jump_tick = (
        None if settings.jump is None else -(-to_stamp(settings.jump_time) // spec.period_ns)
    )
    for tick in count():
        if tick == jump_tick and settings.jump is not None:
            state = state + settings.jump
        if not all_usable(state):
            raise InputError(f"motion: the simulated target diverges after {tick} steps")
        yield Pose(state, wheels.position if wheels else None)
        step = spec.motion.step(tick * spec.period_ns, (tick + 1) * spec.period_ns)
        following = (
            driver.steered(state, step) if spec.motion.discrete else driver.driven(state, step)
        )
        if wheels:
            wheels.roll(complex(*(following - state)))
        state = following


class _Driver:
    def __init__(self, spec: NetworkSpec, noise: Noise) -> None:
        low, high = spec.corners
        self._noise = noise
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        self._goal = self.anywhere(_ROOM)
        matrix = spec.motion.step(0, spec.period_ns).matrix
        with np.errstate(all="ignore"):
            self._futures = np.array([np.linalg.matrix_power(matrix, k) for k in _LOOK_AHEAD])

    def anywhere(self, share: float) -> Floats:
        return self._middle + share * self._half * self._noise.random.uniform(
            -1, 1, len(self._half)
        )

    def driven(self, state: Floats, step: Step) -> Floats:
        """Toward a goal, mostly at top speed, and on to a new goal on arrival."""
        way = self._goal - state
        distance = float(np.linalg.norm(way))
        stride = step.radius * (0.6 + 0.4 * abs(self._noise.factors(1)[0]))
        if distance <= stride:
            arrived, self._goal = self._goal, self.anywhere(_ROOM)
            return np.asarray(arrived)
        return np.asarray(state + way * (stride / distance))

    def steered(self, state: Floats, step: Step) -> Floats:
        """Random noise, or near the border the extreme noise that leads away from it."""
        undisturbed, size = step.matrix @ state + step.offset, len(step.generators)
        following = undisturbed + self._noise.factors(size) @ step.generators
        if self._straying(following[None])[0] <= _ROOM:
            return following
        extremes = self._noise.random.choice([-1.0, 1.0], (_STEERING_CHOICES, size))
        choices = undisturbed + extremes @ step.generators
        return np.asarray(choices[np.argmin(self._straying(choices))])

    def _straying(self, states: Floats) -> Floats:
        """How far out each state would drift on its own, where 1 is the workspace's border."""
        with np.errstate(all="ignore"):
            futures = np.einsum("kij,sj->ski", self._futures, states)
            return np.asarray((np.abs(futures - self._middle) / self._half).max(axis=(1, 2)))


class _Wheels:
    """Odometry in a frame of its own, wrong by as much as its bounds allow."""

    def __init__(self, bounds: OdometryBounds, period: float, noise: Noise) -> None:
        self._bounds, self._period, self._noise = bounds, period, noise
        self._angle = noise.random.uniform(-np.pi, np.pi)
        self._sense = noise.random.choice([-1.0, 1.0])
        self._position = 0j

    @property
    def position(self) -> Floats:
        return np.array([self._position.real, self._position.imag])

    def roll(self, moved: complex) -> None:
        bounds = self._bounds
        slip, turn = self._noise.factors(2)
        reported = moved / (1 + min(bounds.drift, 0.9) * slip)
        self._position += reported * cmath.rect(1, -self._angle)
        most = (bounds.turn_per_metre or 0) * abs(reported) + (
            bounds.turn_per_second or 0
        ) * self._period
        self._angle += self._sense * abs(turn) * most
