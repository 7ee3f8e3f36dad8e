"""Another sensor's readings, taken while the target may have been some distance away."""

from zono_diffusion.models.sensor import SensorModel
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.sets.constraints import widen


class WidenedSensor(SensorModel):
    def __init__(self, sensor: SensorModel, distance: float) -> None:
        self.size = sensor.size
        self._sensor, self._distance = sensor, distance

    def accepts(self, size: int) -> bool:
        return self._sensor.accepts(size)

    def constraints(self, times: Floats, values: Floats) -> Floats:
        table = self._sensor.constraints(times, values).copy()
        widen(table, self._distance)
        return table
