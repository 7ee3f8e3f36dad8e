"""The paper's motion model: `x+ = F x + u + n`, with n in the zonotope `<0, Q>`."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_DIMENSION, MAX_GENERATORS
from zono_diffusion.models.motion import MotionModel
from zono_diffusion.models.stamps import to_seconds
from zono_diffusion.sets.arrays import checked, non_negative
from zono_diffusion.sets.step import Step

Varying = ArrayLike | Callable[[float], ArrayLike]


def value_at(varying: Varying, time: float) -> ArrayLike:
    return varying(time) if callable(varying) else varying


@contextmanager
def naming(time: float) -> Iterator[None]:
    """Adds the time to the complaint about a term that varies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"at {time:g} s: {error}") from None


class LinearMotion(MotionModel):
    """One step per tick. Each of F, Q and u may be a function of the step's starting time.

    The columns of `Q` are the noise's generators; a single number q means q times the identity.
    `u` is a known input, already in the state's coordinates. `speed` bounds the change of the
    whole state per second, and lets readings taken between the ticks be used.
    """

    discrete = True

    def __init__(
        self, F: Varying, Q: Varying, u: Varying | None = None, speed: float | None = None
    ) -> None:
        self.dimension = len(checked("F", value_at(F, 0.0), None, None))
        if not 1 <= self.dimension <= MAX_DIMENSION:
            raise InputError(f"F must have between 1 and {MAX_DIMENSION} rows")
        self.speed = None if speed is None else non_negative("speed", speed)
        self._terms = F, Q, np.zeros(self.dimension) if u is None else u
        self._varies = any(map(callable, self._terms))
        self._first = self._step_at(0.0)

    def step(self, start: int, end: int) -> Step:
        if not self._varies:
            return self._first
        with naming(time := to_seconds(start)):
            return self._step_at(time)

    def describe(self) -> str:
        first = self._first
        terms = first.matrix.tolist(), first.generators.tolist(), first.offset.tolist(), self.speed
        return f"linear#{zlib.crc32(repr(terms).encode()):08x}"

    def _step_at(self, time: float) -> Step:
        F, Q, u = (value_at(term, time) for term in self._terms)
        n = self.dimension
        if isinstance(Q, int | float | np.number):
            Q = non_negative("Q", float(Q)) * np.eye(n)
        generators = checked("Q", Q, n, None).T.copy()
        if len(generators) > MAX_GENERATORS:
            raise InputError(f"Q must have at most {MAX_GENERATORS} columns")
        return Step(checked("F", F, n, n), checked("u", u, n), generators)
