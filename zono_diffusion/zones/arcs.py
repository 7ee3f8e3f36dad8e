"""Arcs of headings, each anticlockwise from its first angle. None stands for every heading."""

import math
from collections.abc import Sequence

import numpy as np

from zono_diffusion.errors import ContradictionError

Arc = tuple[float, float]

# Above the rounding of angles, so that arcs which only touch still overlap.
_MARGIN = 1e-9


def holds(arc: Arc, angle: float) -> bool:
    return (angle - arc[0]) % math.tau <= arc[1] - arc[0]


def widened(arc: Arc | None, angle: float) -> Arc | None:
    if arc is None or arc[1] - arc[0] + 2 * angle >= math.tau:
        return None
    return arc[0] - angle, arc[1] + angle


def common_arc(arcs: Sequence[Arc | None], faulty: int) -> Arc | None:
    """The shortest arc around the headings that lie on all of these but `faulty`.

    Raises ContradictionError if there is none.
    """
    known = [arc for each in arcs if (arc := widened(each, _MARGIN))]
    if len(known) <= faulty:
        return None
    lows, highs = np.array(known).T
    starts = np.sort(np.concatenate([lows, highs]) % math.tau)
    ends = np.append(starts[1:], starts[0] + math.tau)
    # Between two successive ends of arcs, every heading lies on the same arcs.
    missing = (((starts + ends)[:, None] / 2 - lows) % math.tau > highs - lows).sum(axis=1)
    starts, ends = starts[missing <= faulty], ends[missing <= faulty]
    if not len(starts):
        raise ContradictionError("the arcs have no heading in common")
    following = np.append(starts[1:], starts[0] + math.tau)
    widest = int((following - ends).argmax())
    if following[widest] <= ends[widest]:
        return None
    return float(following[widest] - math.tau), float(ends[widest])
