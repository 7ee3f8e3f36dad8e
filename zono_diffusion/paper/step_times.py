"""The paper's last table: the time of each step, on random zonotopes."""

import time
from collections.abc import Callable

import numpy as np

from zono_diffusion.paper.variants import NEIGHBOURS
from zono_diffusion.sets.constraints import strips
from zono_diffusion.sets.step import Step
from zono_diffusion.sets.zonotope import Zonotope

_REPEATS, _GENERATORS = 500, 20


def step_times(step: Step) -> dict[str, dict[int, float]]:
    """Mean microseconds, by step and neighbour count. Diffusion includes the reduction."""
    times: dict[str, dict[int, float]] = {}
    for count in NEIGHBOURS:
        for name, microseconds in _times_with(count, step).items():
            times.setdefault(name, {})[count] = microseconds
    return times


def _times_with(neighbours: int, step: Step) -> dict[str, float]:
    random = np.random.default_rng(0)

    def drawn() -> Zonotope:
        # All of them and all strips hold the origin, so no step stops early at a contradiction.
        generators = random.normal(size=(_GENERATORS, 2))
        return Zonotope(random.uniform(-1, 1, _GENERATORS) @ generators, generators)

    sets, others = [drawn() for _ in range(_REPEATS)], [drawn() for _ in range(neighbours)]
    bounds = np.ones((1, neighbours + 1))
    table = strips(random.normal(size=(neighbours + 1, 2)), -bounds, bounds)[0]

    def timed(update: Callable[[Zonotope], Zonotope]) -> float:
        start = time.process_time()
        for zonotope in sets:
            update(zonotope)
        return 1e6 * (time.process_time() - start) / len(sets)

    return {
        "measurement": timed(lambda z: z.corrected(table, 2)),
        "diffusion": timed(lambda z: z.diffused(others).reduced(_GENERATORS)),
        "time": timed(lambda z: z.moved(step)),
        "luenberger": timed(lambda z: z.corrected(table, 2).moved(step)),
    }
