"""What a path has to explain: ranges, bearings, the odometry and smooth motion.

A state maps names to arrays: `x`, `y`, `z` and `angle` have a value per knot, and the others hold
for the whole log. `angle` turns the odometry's frame into the network's.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from zono_diffusion.calibration.evidence import wrapped
from zono_diffusion.calibration.path.drive import Drive
from zono_diffusion.calibration.site import Kind
from zono_diffusion.sets.arrays import Floats, Integers

State = dict[str, Floats]
# A name, the index that each error depends on, and the derivative of its prediction.
Slope = tuple[str, Any, Any]

# An odometry errs when it stands, too: by this share of its variance at the usual speed.
_STANDING_SHARE = 0.1
# Across a break, the frame can turn this many times as much as in a usual step.
_BREAK_TURN = 1e3


class Term(NamedTuple):
    """Errors that share one noise level. Each one's deviation is that level times `sizes`."""

    name: str
    errors: Floats
    sizes: Floats | float
    slopes: list[Slope]


class Terms:
    def __init__(self, drive: Drive) -> None:
        site = drive.site
        self._drive, self._points = drive, site.points()
        self.axes = "xyz"[: site.dimension]
        self.mounts, self.landmarks = np.zeros((2, len(site.devices)), dtype=np.int64)
        for numbers, groups in (self.mounts, site.mounts()), (self.landmarks, site.landmarks()):
            for number, names in enumerate(groups):
                numbers[site.among(set(names))] = number
        # `lift` lowers the tag. Where no anchor has a height, it is the square of their common one,
        # since ranges do not change with a height of 0 itself.
        self._high = site.among({name for name, point in site.anchors.items() if len(point) == 3})
        self.is_level = not self._high[site.are(Kind.RANGE)].any()

    def all(self, state: State) -> Iterator[Term]:
        yield self.ranges(state)
        if len(self._drive.bearings):
            yield self._bearings(state)
        if self._drive.reported.any():
            yield self._steps(state)
        if self._drive.has_angle:
            yield self._turns(state)
        if not self._drive.reported.all():
            yield self._accelerations(state)

    def ranges(self, state: State) -> Term:
        rows, scale = self._drive.ranges, state["scale"][0]
        sensors, sight = self._drive.sensors[rows], _Sight(self, state, rows)
        lift, tag = state["lift"][0], self._drive.site.tag_height
        lowered = self._high[sensors] * ("z" not in state)
        heights = self._points[sensors, 2] - (sight.at(state["z"]) if "z" in state else tag)
        heights = heights + (np.sqrt(max(lift, 0)) if self.is_level else lowered * lift)
        distances = np.hypot(np.abs(sight.rays), heights) + 1e-9
        upward = scale * heights / distances
        slopes = sight.slopes(scale * sight.rays / distances, 0.0)
        slopes += [("scale", 0, distances), ("bias", 0, 1.0), ("biases", sensors, 1.0)]
        slopes += sight.spread("z", -upward) if "z" in state else []
        slopes.append(("lift", 0, scale / (2 * distances) if self.is_level else upward * lowered))
        expected = scale * distances + state["bias"][0] + state["biases"][sensors]
        return Term("range", self._drive.values[rows] - expected, 1.0, slopes)

    def _bearings(self, state: State) -> Term:
        sight = _Sight(self, state, self._drive.bearings)
        errors = wrapped(
            self._drive.values[self._drive.bearings] - np.angle(sight.rays) + sight.yaws
        )
        gradient = 1j * sight.rays / (np.abs(sight.rays) ** 2 + 1e-6)
        return Term("bearing", errors, 1.0, sight.slopes(gradient, -1.0))

    def _steps(self, state: State) -> Term:
        """In units of the ranges, like the accelerations. Otherwise a smaller path with a greater
        scale would seem smoother, and win."""
        k, scale = self._drive.reported.nonzero()[0], state["scale"][0]
        turned = self._drive.steps[k] * np.exp(0.5j * (state["angle"][k] + state["angle"][k + 1]))
        reported = state["odometry_scale"][0] * turned
        gaps = reported - np.diff(state["x"] + 1j * state["y"])[k]
        lengths, both = np.abs(turned), np.tile(k, 2)
        sizes = np.sqrt(_STANDING_SHARE + lengths / max(lengths.mean(), 1e-9))
        along_x, along_y = np.repeat(scale * np.eye(2), len(k), axis=1)
        slopes: list[Slope] = [
            *(("x", both + 1, along_x), ("x", both, -along_x)),
            *(("y", both + 1, along_y), ("y", both, -along_y)),
            *(("angle", both + end, _parts(-0.5j * scale * reported)) for end in (0, 1)),
            ("odometry_scale", 0, _parts(-scale * turned)),
            ("scale", 0, _parts(-gaps)),
        ]
        return Term("step", _parts(scale * gaps), np.tile(sizes, 2), slopes)

    def _turns(self, state: State) -> Term:
        drive = self._drive
        seconds, k = np.diff(drive.knots), np.arange(len(drive.steps))
        shares = seconds / drive.spacing
        if drive.reported.any():
            moves = np.abs(drive.steps), np.abs(np.diff(drive.reported_yaws(drive.knots)))
            busy = sum(move / max(move[drive.reported].mean(), 1e-9) for move in moves)
            shares = np.where(drive.reported, _STANDING_SHARE + busy / 2, _BREAK_TURN**2)
        errors = state["turn_rate"][0] * seconds - np.diff(state["angle"])
        slopes: list[Slope] = [
            ("angle", k + 1, 1.0),
            ("angle", k, -1.0),
            ("turn_rate", 0, -seconds),
        ]
        return Term("turn", errors, np.sqrt(shares), slopes)

    def _accelerations(self, state: State) -> Term:
        drive, scale = self._drive, state["scale"][0]
        seconds = np.diff(drive.knots)
        k = (~(drive.reported[:-1] & drive.reported[1:])).nonzero()[0]
        changes = np.concatenate([np.diff(np.diff(state[a]) / seconds)[k] for a in self.axes])
        before, after, count = 1 / seconds[k], 1 / seconds[k + 1], len(self.axes)
        slopes: list[Slope] = [("scale", 0, changes)]
        for axis, own in zip(self.axes, np.eye(count), strict=True):
            for step, slope in enumerate((before, -before - after, after)):
                slopes.append((axis, np.tile(k + step, count), scale * np.kron(own, slope)))
        sizes = np.sqrt(seconds[k] + seconds[k + 1])
        return Term("acceleration", -scale * changes, np.tile(sizes, count), slopes)


class _Sight:
    """From the sensor of each of these readings to its anchor, on the ground."""

    def __init__(self, terms: Terms, state: State, rows: Integers) -> None:
        drive, sensors = terms._drive, terms._drive.sensors[rows]
        self._mounts, self._landmarks = terms.mounts[sensors], terms.landmarks[sensors]
        times, knots = drive.times[rows] - state["delay"][self._mounts], drive.knots
        self._before = k = (knots.searchsorted(times) - 1).clip(0, len(knots) - 2)
        self._share = ((times - knots[k]) / (knots[k + 1] - knots[k])).clip(0, 1)
        path = state["x"] + 1j * state["y"]
        self._velocity = (np.diff(path) / np.diff(knots))[k]
        yaws = drive.reported_yaws(knots) + state["angle"]
        self._yaw_rate = (np.diff(yaws) / np.diff(knots))[k]
        self.yaws = drive.reported_yaws(times) + self.at(state["angle"]) + state["yaw_bias"][0]
        self._turn = np.exp(1j * self.yaws)
        self._arm = self._turn * (state["ahead"] + 1j * state["left"])[self._mounts]
        shifts = (state["shift_x"] + 1j * state["shift_y"])[self._landmarks]
        self.rays = terms._points[sensors, :2] @ [1, 1j] + shifts - self.at(path) - self._arm

    def at(self, values: Any) -> Any:
        return values[self._before] + self._share * np.diff(values)[self._before]

    def spread(self, name: str, slope: Floats) -> list[Slope]:
        return [
            (name, self._before, slope * (1 - self._share)),
            (name, self._before + 1, slope * self._share),
        ]

    def slopes(self, gradient: Any, per_yaw: float) -> list[Slope]:
        """Of a prediction with this gradient in the ray, and this direct slope in the yaw."""

        def along(move: Any) -> Floats:
            return np.asarray((gradient.conj() * move).real)

        turning = per_yaw - along(1j * self._arm)
        return [
            *self.spread("x", -gradient.real),
            *self.spread("y", -gradient.imag),
            *self.spread("angle", turning),
            ("yaw_bias", 0, turning),
            ("ahead", self._mounts, -along(self._turn)),
            ("left", self._mounts, -along(1j * self._turn)),
            ("delay", self._mounts, along(self._velocity) - turning * self._yaw_rate),
            ("shift_x", self._landmarks, gradient.real),
            ("shift_y", self._landmarks, gradient.imag),
        ]


def _parts(numbers: Any) -> Floats:
    return np.concatenate([numbers.real, numbers.imag])
