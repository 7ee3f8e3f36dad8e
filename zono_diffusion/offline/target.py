"""The path of a simulated target, which obeys its motion model and keeps to the workspace."""

import cmath
from collections.abc import Iterator
from itertools import count, cycle, repeat
from typing import NamedTuple

import numpy as np

from zono_diffusion.configuration.scenario import Simulation
from zono_diffusion.errors import InputError
from zono_diffusion.models.speed_bound import DEFAULT_TURN_RATE, OdometryBounds, SpeedBound
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.noise import Noise
from zono_diffusion.offline.robot import Robot
from zono_diffusion.sets.arrays import Floats, all_usable
from zono_diffusion.sets.step import Step

# The share of the workspace that the target keeps to.
_ROOM = 0.9
# A linear target is steered, within its noise, when it would leave in one of these many steps.
_LOOK_AHEAD = range(0, 60, 4)
_STEERING_CHOICES = 16
_BOUNDS_OF_A_POINT = "drift", "creep", "max_gap", "turn_per_metre", "turn_per_second", "jolt"


class Pose(NamedTuple):
    state: Floats
    odometry: Floats | None
    yaw: float | None = None


def poses(spec: NetworkSpec, settings: Simulation, noise: Noise) -> Iterator[Pose]:
    """One per tick, without end."""
    _check_places(spec, settings)
    driver, motion = _Driver(spec, settings.waypoints, noise), spec.motion
    bounds = motion.odometry if isinstance(motion, SpeedBound) else None
    wheels = _Wheels(bounds, spec.period, noise) if bounds else None
    state = driver.anywhere(0.5) if settings.start is None else settings.start
    if settings.start is None and settings.waypoints is not None:
        state = settings.waypoints[0]
    robot = None
    if isinstance(motion, SpeedBound) and _needs_yaw(spec, motion, settings):
        robot = Robot(motion, spec.period, spec.corners, driver.goals, state, noise)
    jump_tick = (
        None if settings.jump is None else -(-to_stamp(settings.jump_time) // spec.period_ns)
    )
    for tick in count():
        if tick == jump_tick and settings.jump is not None:
            state = state + settings.jump
        if not all_usable(state):
            raise InputError(f"motion: the simulated target diverges after {tick} steps")
        if robot:
            yield Pose(state, robot.odometry, robot.yaw)
            state = robot.driven(state)
            continue
        yield Pose(state, wheels.position if wheels else None)
        step = motion.step(tick * spec.period_ns, (tick + 1) * spec.period_ns)
        following = driver.steered(state, step) if motion.discrete else driver.driven(state, step)
        if wheels:
            wheels.roll(complex(*(following - state)))
        state = following


def _check_places(spec: NetworkSpec, settings: Simulation) -> None:
    low, high = spec.corners
    for key, places in ("start", settings.start), ("waypoints", settings.waypoints):
        if places is not None and ((places < low) | (places > high)).any():
            raise InputError(f"simulation.{key} must lie in the workspace")
    if settings.waypoints is not None and spec.motion.discrete:
        raise InputError("simulation.waypoints need a motion with a speed bound alone")


def _needs_yaw(spec: NetworkSpec, motion: SpeedBound, settings: Simulation) -> bool:
    """Otherwise the target is a point, which turns and speeds up at once."""
    bounds = motion.odometry or OdometryBounds()
    of_a_point = OdometryBounds(**{key: getattr(bounds, key) for key in _BOUNDS_OF_A_POINT})
    return motion.dimension == 2 and (
        settings.waypoints is not None
        or bounds != of_a_point
        or motion.turn_rate != DEFAULT_TURN_RATE
        or any(sensor.needs_heading for sensor in spec.sensors.values())
    )


class _Driver:
    def __init__(self, spec: NetworkSpec, waypoints: Floats | None, noise: Noise) -> None:
        low, high = spec.corners
        self._noise = noise
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        self.goals = map(self.anywhere, repeat(_ROOM)) if waypoints is None else cycle(waypoints)
        self._goal = next(self.goals)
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
            arrived, self._goal = self._goal, next(self.goals)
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
