"""Sets each reading's bounds beside the target's path, for the report."""

from collections import defaultdict

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.stamps import to_times
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.results.writer import RESIDUALS, ResultWriter
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.constraints import LOWER, UPPER, values_at
from zono_diffusion.tables.series import Series

# A bound this wide stands for an axis that the sensor did not measure.
_UNMEASURED = 1e8


def _joined(pieces: list[Series]) -> Series:
    return Series(np.concatenate([p.stamps for p in pieces]), np.vstack([p.values for p in pieces]))


class Residuals:
    """Holds one target's readings until the path around them is known."""

    def __init__(self, spec: NetworkSpec, target: str, writer: ResultWriter) -> None:
        self._spec, self._target, self._writer = spec, target, writer
        self._readings: defaultdict[str, list[Series]] = defaultdict(list)

    def add(self, readings: dict[str, Series]) -> None:
        for name, series in readings.items():
            self._readings[name].append(series)

    def flush(self, path: dict[int, Floats], against: str) -> None:
        """Writes the readings that have a state of `path` at the ticks on either side."""
        waiting, self._readings = self._readings, defaultdict(list)
        if not path:
            return
        stamps = np.array(sorted(path))
        known = Series(stamps, np.array([path[stamp] for stamp in stamps.tolist()]))
        period = self._spec.period_ns
        for name, pieces in waiting.items():
            series = _joined(pieces)
            before, after = series.stamps // period * period, -(-series.stamps // period) * period
            covered = np.isin(before, stamps) & np.isin(after, stamps)
            if covered.any():
                self._write(
                    name, Series(series.stamps[covered], series.values[covered]), known, against
                )

    def _write(self, sensor: str, readings: Series, path: Series, against: str) -> None:
        model = self._spec.sensors[sensor]
        try:
            table = model.constraints(to_times(readings.stamps), readings.values)
        except BadMessageError:
            # One unusable reading must not take the others with it.
            for half in (slice(len(readings) // 2), slice(len(readings) // 2, None)):
                if len(readings) > 1:
                    part = Series(readings.stamps[half], readings.values[half])
                    self._write(sensor, part, path, against)
            return
        stamps = readings.stamps.repeat(table.shape[1])
        table = table.reshape(len(stamps), -1)
        actual = values_at(table, path.interpolate(stamps), self._spec.setting.space)
        lower, upper = table[:, LOWER], table[:, UPPER]
        columns = np.array(
            [to_times(stamps - stamps[0]), (lower + upper) / 2 - actual, (upper - lower) / 2]
        )
        usable = np.isfinite(columns).all(axis=0) & (columns[2] < _UNMEASURED)
        if not usable.any():
            return
        delays, residuals, bounds = columns[:, usable].round(6).tolist()
        fields = {
            "sensor": sensor,
            "against": against,
            "delays": delays,
            "residuals": residuals,
            "bounds": bounds,
        }
        self._writer.record(RESIDUALS, int(stamps[0]), self._target, fields)
