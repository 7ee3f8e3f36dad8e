"""Sets each reading's bounds beside the target's path, for the report."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.sensor import SensorModel, wrapped
from zono_diffusion.models.stamps import to_times
from zono_diffusion.observer.messages import Estimate
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.results.writer import ResultWriter
from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.constraints import BEARING, KIND, LOWER, UPPER, VECTOR, YAW, values_at
from zono_diffusion.tables.series import Series

# A bound this wide stands for an axis that the sensor did not measure.
_UNMEASURED = 1e8
_LARGEST_RESIDUAL = 1e30


@dataclass
class RecentPath:
    """The target's recent states and yaws by stamp. `kind` is what residuals.jsonl calls them."""

    kind: str
    states: dict[int, Floats] = field(default_factory=dict)
    yaws: dict[int, float] = field(default_factory=dict)

    def yaw_at(self, stamp: int) -> float:
        return self.yaws.get(stamp, math.nan)

    def add_guess(self, estimate: Estimate, space: int) -> None:
        state = self.states[estimate.stamp] = estimate.center.copy()
        if pose := estimate.pose:
            self.kind, state[:space] = "pose", pose[:space]
            if len(pose) > space:
                self.yaws[estimate.stamp] = pose[space]

    def forget(self, before: int) -> None:
        for values in self.states, self.yaws:
            for stamp in [stamp for stamp in values if stamp < before]:
                del values[stamp]


class Residuals:
    """Holds one target's readings until the path around them is known."""

    def __init__(self, spec: NetworkSpec, target: str, writer: ResultWriter) -> None:
        self._spec, self._target, self._writer = spec, target, writer
        self._readings: defaultdict[str, list[Series]] = defaultdict(list)

    def add(self, readings: dict[str, Series]) -> None:
        for name, series in readings.items():
            self._readings[name].append(series)

    def flush(self, path: RecentPath, yaws: dict[int, float]) -> None:
        """Writes the readings that have a state, and a yaw if they need one, on either side."""
        waiting, self._readings = self._readings, defaultdict(list)
        if not path.states:
            return
        states, angles = _series(path.states), _series(yaws) if yaws else None
        for name, pieces in waiting.items():
            stamps = np.concatenate([piece.stamps for piece in pieces])
            known = self._covered(stamps, states)
            if self._spec.sensors[name].needs_heading:
                known &= self._covered(stamps, angles) if angles else False
            if known.any():
                values = np.concatenate([piece.values for piece in pieces])
                self._write(name, Series(stamps[known], values[known]), states, angles, path.kind)

    def _covered(self, stamps: Integers, path: Series) -> NDArray[np.bool_]:
        period = self._spec.period_ns
        ticks = np.array([stamps // period, -(-stamps // period)]) * period
        found = path.stamps.take(path.stamps.searchsorted(ticks), mode="clip") == ticks
        return np.asarray(found.all(axis=0))

    def _write(
        self, sensor: str, readings: Series, states: Series, yaws: Series | None, against: str
    ) -> None:
        model = self._spec.sensors[sensor]
        try:
            table = model.constraints(to_times(readings.stamps), readings.values)
        except BadMessageError:
            # One unusable reading must not take the others with it.
            for half in (slice(len(readings) // 2), slice(len(readings) // 2, None)):
                if len(readings) > 1:
                    part = Series(readings.stamps[half], readings.values[half])
                    self._write(sensor, part, states, yaws, against)
            return
        stamps = readings.stamps.repeat(table.shape[1])
        table = table.reshape(len(stamps), -1)
        if yaws and model.needs_heading:
            turned = yaws.interpolate_angles(stamps)[:, 0]
            residuals = _at_poses(model, table, states.interpolate(stamps), turned)
        else:
            actual = values_at(table, states.interpolate(stamps), self._spec.setting.space)
            residuals = _middles(table) - actual
        bounds = (table[:, UPPER] - table[:, LOWER]) / 2
        usable = (np.abs(residuals) < _LARGEST_RESIDUAL) & (np.abs(bounds) < _UNMEASURED)
        if usable.any():
            columns = np.array([to_times(stamps - stamps[0]), residuals, bounds])[:, usable]
            self._writer.residuals(int(stamps[0]), self._target, sensor, against, columns.round(6))


def _series(by_stamp: dict[int, Floats] | dict[int, float]) -> Series:
    stamps = sorted(by_stamp)
    return Series(
        np.array(stamps), np.array([by_stamp[s] for s in stamps]).reshape(len(stamps), -1)
    )


def _middles(table: Floats) -> Floats:
    return (table[:, LOWER] + table[:, UPPER]) / 2


def _at_poses(model: SensorModel, table: Floats, states: Floats, yaws: Floats) -> Floats:
    """The residuals of a planar sensor that sits off the origin or reads an angle."""
    places, middles = model.mounted(states, yaws), _middles(table)
    rays = table[:, VECTOR][:, :2] - places[:, :2]
    return np.select(
        [table[:, KIND] == BEARING, table[:, KIND] == YAW],
        [wrapped(middles + yaws - np.arctan2(rays[:, 1], rays[:, 0])), wrapped(middles - yaws)],
        middles - values_at(table, places, 2),
    )
