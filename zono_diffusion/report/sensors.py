"""Each sensor's residuals, with the counts that point to a bad one."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.results.reader import ResidualRecord, RunFolder
from zono_diffusion.sets.arrays import Floats, Integers

# The file rounds to a micrometre.
_ROUNDING = 2e-6


@dataclass(frozen=True)
class Sensor:
    """The arrays have an entry per part of each reading, of all targets, in order of time."""

    name: str
    node: str
    readings: int
    wrong: int
    stamps: Integers
    residuals: Floats
    bounds: Floats
    against: str

    @property
    def outside(self) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self.residuals) > self.bounds + _ROUNDING)


def read_sensors(run: RunFolder) -> list[Sensor]:
    """The most suspect first."""
    records: defaultdict[str, list[ResidualRecord]] = defaultdict(list)
    for record in run.residuals():
        records[record.sensor].append(record)
    sensors = []
    for node, names in run.summary["scene"]["sensors"].items():
        counts = run.summary["nodes"][node]
        for name in names:
            true = [record for record in records[name] if record.against == "truth"]
            used = true or records[name]
            stamps = np.concatenate([np.empty(0, np.int64), *(record.stamps for record in used)])
            order = stamps.argsort(kind="stable")
            sensors.append(
                Sensor(
                    name,
                    node,
                    counts["readings"].get(name, 0),
                    counts["wrong_readings"].get(name, 0),
                    stamps[order],
                    np.concatenate([[], *(record.residuals for record in used)])[order],
                    np.concatenate([[], *(record.bounds for record in used)])[order],
                    used[-1].against if used else "",
                )
            )
    return sorted(sensors, key=lambda sensor: (-sensor.wrong, -int(sensor.outside.sum())))
