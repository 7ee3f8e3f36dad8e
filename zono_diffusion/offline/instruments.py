"""Simulated sensors, whose errors keep to their bounds and means until they are broken."""

from collections import deque
from collections.abc import Sequence
from itertools import accumulate, islice

import numpy as np

from zono_diffusion.configuration.scenario import Breakage, Simulation
from zono_diffusion.errors import InputError
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.sensor import SensorModel
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.noise import Noise
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.sets.arrays import Floats


class Instrument:
    def __init__(self, name: str, model: SensorModel, breakages: Sequence[Breakage]) -> None:
        self._model, self._breakages = model, breakages
        self._means = (
            _Means(name, model) if isinstance(model, RangeSensor) and model.means else None
        )
        self._stuck_at: dict[Breakage, Floats] = {}

    def read(self, time: float, state: Floats, yaw: float, seen: Floats, noise: Noise) -> Floats:
        """`seen` is the state that the reading is taken of, which for an outlier is false."""
        value = self._model.simulate_at(time, seen, yaw, noise.factors(self._model.size))
        if self._means:
            value = self._means.kept_to(value, state, yaw)
        for broken in self._breakages:
            if broken.start <= time < broken.end:
                value = self._stuck_at.setdefault(broken, value) if broken.stuck else value
                value = value + broken.offset + broken.drift * (time - broken.start)
        return value


def instruments_of(spec: NetworkSpec, settings: Simulation) -> dict[str, Instrument]:
    for broken in settings.broken:
        if broken.sensor not in spec.sensors:
            hint = near_match(broken.sensor, spec.sensors)
            raise InputError(f"simulation.broken: unknown sensor {quoted(broken.sensor)}{hint}")
    return {
        name: Instrument(name, model, [each for each in settings.broken if each.sensor == name])
        for name, model in spec.sensors.items()
    }


class _Means:
    """Allows an error only if every window would still hold were all later errors `level`.

    So `level` itself is always allowed, and the simulation cannot get stuck.
    """

    def __init__(self, name: str, model: RangeSensor) -> None:
        self._model = model
        lows, highs = np.array([model.error, *model.means.values()]).T
        if lows.max() > highs.min():
            raise InputError(f"sensor {quoted(name)}: no errors keep to both its means and error")
        self._level = level = float(lows.max() + highs.min()) / 2
        means = zip(model.means, lows[1:].tolist(), highs[1:].tolist(), strict=True)
        self._sums = [(n, n * (low - level), n * (high - level)) for n, low, high in means]
        # The clipped errors less the level, newest first.
        self._past: deque[float] = deque(maxlen=max(model.means) - 1)

    def kept_to(self, value: Floats, state: Floats, yaw: float) -> Floats:
        error = float(self._model.errors(value, state, yaw)[0])
        low, high = self._model.error.tolist()
        excess = allowed = min(max(error, low), high) - self._level
        spent = list(accumulate(self._past, initial=0.0))
        for count, least, most in self._sums:
            within = list(islice(spent, count))
            allowed = min(max(allowed, least - min(within)), most - max(within))
        self._past.appendleft(allowed)
        return value if allowed == excess else value + (self._level + allowed - error)
