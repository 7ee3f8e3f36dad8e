"""Names for the array types, and the check that input passes before it becomes one."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_MAGNITUDE

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

# A result is widened by this share of the numbers it came from, as in src/shapes/geometry.hpp.
ROUNDING_MARGIN = 2.0**-40


def all_usable(values: Floats) -> bool:
    """Whether every number is finite and within the magnitude limit."""
    return bool(np.abs(values).max(initial=0.0) <= MAX_MAGNITUDE)


def checked(name: str, values: ArrayLike, *shape: int | None) -> Floats:
    """`values` as finite floats of this shape, where None is any size."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=len(shape))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, in rows of equal length") from None
    if array.ndim != len(shape) or any(
        size not in (None, actual) for size, actual in zip(shape, array.shape, strict=True)
    ):
        wanted = " x ".join("any" if size is None else str(size) for size in shape) or "1"
        raise InputError(f"{name} must have size {wanted}, not {' x '.join(map(str, array.shape))}")
    if not all_usable(array):
        raise InputError(f"{name} must be finite and at most {MAX_MAGNITUDE:g} in size")
    return array


def non_negative(name: str, value: float) -> float:
    """`value` as a finite float that is at least zero."""
    number = float(checked(name, value))
    if number < 0:
        raise InputError(f"{name} must not be negative, but is {number:g}")
    return number
