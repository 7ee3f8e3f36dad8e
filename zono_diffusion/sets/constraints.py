"""What a reading says about the state, as rows of a table: kind, lower, upper, vector.

A strip holds the states with `lower <= vector . state <= upper`. A shell holds those whose
position is between `lower` and `upper` from the point `vector`. Strips have unit vectors, so
moving both bounds of any row out by d makes it hold every state within d of one it held.

Two more kinds bound an angle, in the plane only: the bearing of the point `vector` from the robot,
and the robot's yaw.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import zono_diffusion._kernels as _kernels
from zono_diffusion.errors import BadMessageError
from zono_diffusion.limits import MAX_MAGNITUDE
from zono_diffusion.sets.arrays import Floats, Integers

STRIP, SHELL, BEARING, YAW = range(4)
KIND, LOWER, UPPER = 0, 1, 2
VECTOR = slice(3, None)


class MeanBounds(NamedTuple):
    """What is known of the errors of successive distances to one anchor, all in metres."""

    anchor: Floats
    height: float
    clip: Floats  # each error is first brought within these two
    bounds: Floats  # rows of a count, and the least and the greatest mean of that many


def strips(normals: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Floats:
    """Rows for `lower <= normal . state <= upper`.

    The bounds have shape (readings, parts); `normals` broadcasts to (readings, parts, states).
    """
    vectors = np.asarray(normals, dtype=np.float64)
    lengths = np.sqrt((vectors * vectors).sum(axis=-1))
    return _rows(STRIP, vectors / lengths[..., None], lower / lengths, upper / lengths)


def shells(centres: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Floats:
    """Rows for `lower <= |position - centre| <= upper`, shaped as for `strips`.

    A centre has one number per state, with zeros after the position.
    """
    return _rows(SHELL, np.asarray(centres, dtype=np.float64), lower, upper)


def bearings(landmark: Floats, lower: Floats, upper: Floats) -> Floats:
    """Rows for a landmark seen between two angles, anticlockwise from the robot's x axis."""
    return _rows(BEARING, landmark, lower, upper)


def yaws(lower: Floats, upper: Floats) -> Floats:
    return _rows(YAW, np.zeros(2), lower, upper)


def affine_rows(values: Floats, terms: Floats) -> Floats:
    """Rows of `(value - shift) * gain + constant`. `terms` stacks those three, each a table."""
    return _kernels.rows_affine(values, terms)


def widen(table: Floats, distance: Floats | list[float] | float) -> None:
    """Move both bounds of each row outward, in place."""
    table[..., LOWER] -= distance
    table[..., UPPER] += distance


def keyed_rows(stamps: Integers, sensor: int, table: Floats) -> tuple[Integers, Floats]:
    """A key (stamp, sensor, part) and a row for each part of each reading."""
    try:
        return _kernels.rows_keyed(stamps, sensor, table, MAX_MAGNITUDE)
    except ValueError:
        raise BadMessageError("bounds out of range") from None


def merged_rows(blocks: list[tuple[int, Integers, Floats]]) -> tuple[Integers, Floats, Integers]:
    """Keys and rows in the order of the keys, once each, and where each stood among all given.

    A block is a number to add to its sensors, its keys and its table.
    """
    return _kernels.rows_merged(blocks)


def values_at(table: Floats, states: Floats, space: int) -> Floats:
    """What each row bounds, at one state per row. NaN where it needs coordinates `states` lacks."""
    known = states.shape[-1]
    vectors = table[:, VECTOR]
    along: Floats = (vectors[:, :known] * states).sum(axis=1)
    along[vectors[:, known:].any(axis=1)] = np.nan
    along[table[:, KIND] > SHELL] = np.nan
    if known < space:
        return np.where(table[:, KIND] == SHELL, np.nan, along)
    distance = np.linalg.norm(states[:, :space] - vectors[:, :space], axis=1)
    return np.where(table[:, KIND] == SHELL, distance, along)


def _rows(kind: int, vectors: Floats, lower: ArrayLike, upper: ArrayLike) -> Floats:
    table = np.empty((*np.shape(lower), VECTOR.start + vectors.shape[-1]))
    table[..., KIND] = kind
    table[..., LOWER] = lower
    table[..., UPPER] = upper
    table[..., VECTOR] = vectors
    return table
