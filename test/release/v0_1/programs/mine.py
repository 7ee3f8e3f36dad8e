# mine.py
import numpy as np
from zono_diffusion import ContradictionError, Estimator, SensorModel, Zonotope, strips


class Gate(SensorModel):
    """Reads x rounded down to a multiple of `pitch`."""

    def __init__(self, pitch):
        self.pitch = pitch

    def constraints(self, times, values):
        return strips([1, 0], values, values + self.pitch)

    def simulate(self, time, state, noise):
        return state[:1] // self.pitch * self.pitch


class Boxes(Estimator):
    """Keeps an interval per state, and uses only readings along an axis."""

    def start(self, region):
        return region.bounds()

    def predict(self, state, step):
        return self.region(state).moved(step).bounds()

    def measure(self, state, readings):
        low, high = np.array(state)
        C, y, r = self.region(state).strips_for(readings.table, self.setting.space)
        for row, axis in zip(*np.nonzero(C == 1)):
            low[axis] = max(low[axis], y[row] - r[row] - 1e-9)
            high[axis] = min(high[axis], y[row] + r[row] + 1e-9)
        return self.common([(low, high)])

    def diffuse(self, state, regions):
        return self.common([state, *(region.bounds() for region in regions)])

    def region(self, state):
        return Zonotope.box(*state)

    def common(self, boxes):
        low, high = np.max(boxes, axis=0)[0], np.min(boxes, axis=0)[1]
        if (low > high).any():
            raise ContradictionError("the boxes share no point")
        return low, high
