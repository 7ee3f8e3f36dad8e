"""Doubt about time and a sensor's offset, as extra rows of `Measurements`.

The other rows are widened to allow for both, so they hold for a subscriber that skips these.
"""

import math

import numpy as np

from zono_diffusion.errors import BadMessageError
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.messages import EARLY, LATE, MOUNT, PART, TRAITS, Rows
from zono_diffusion.sets.arrays import ROUNDING_MARGIN
from zono_diffusion.sets.constraints import BEARING, KIND, LOWER, UPPER, VECTOR, widen

DOUBT, OFFSET = 4, 5
_PARTS = {DOUBT: 2**16 - 2, OFFSET: 2**16 - 1}
_LONGEST_DOUBT = 1e5


def spelled_out(rows: Rows, speed: float) -> Rows:
    if rows.traits is None:
        return rows
    table, keys, extra = rows.table.copy(), [], []
    # Whole microseconds outward, which seconds in a double carry exactly enough.
    seconds = np.ceil(rows.traits[:, [EARLY, LATE]] / 1e3) / 1e6
    roam = speed * seconds.max(axis=1)
    widen(table, (roam + np.hypot(*rows.traits[:, MOUNT].T[:2])) * (table[:, KIND] < BEARING))
    padding = [0.0] * (table.shape[1] - VECTOR.start - 1)
    for row in (rows.keys[:, PART] == 0).nonzero()[0].tolist():
        (early, late), mount = seconds[row].tolist(), rows.traits[row, MOUNT].tolist()
        if early or late:
            keys.append([*rows.keys[row, :PART], _PARTS[DOUBT]])
            extra.append([DOUBT, -early, late, roam[row], *padding])
        if any(mount):
            keys.append([*rows.keys[row, :PART], _PARTS[OFFSET]])
            extra.append([OFFSET, 0.0, mount[2], *mount[:2]])
    return Rows(np.vstack([rows.keys, *keys]), np.vstack([table, *extra]))


def gathered(rows: Rows) -> Rows:
    """The reverse of `spelled_out`."""
    extra = rows.table[:, KIND] >= DOUBT
    found: dict[tuple[int, int], list[float]] = {}
    for key, row in zip(rows.keys[extra].tolist(), rows.table[extra].tolist(), strict=True):
        traits = found.setdefault((key[0], key[1]), [0.0] * (TRAITS + 1))
        if row[KIND] == OFFSET and len(row[VECTOR]) == 2 and row[UPPER] >= 0:
            traits[MOUNT] = *row[VECTOR], row[UPPER]
        elif (
            row[KIND] == DOUBT
            and -_LONGEST_DOUBT <= row[LOWER] <= 0 <= row[UPPER] <= _LONGEST_DOUBT
        ):
            traits[EARLY], traits[LATE] = to_stamp(-row[LOWER]), to_stamp(row[UPPER])
            traits[TRAITS] = row[VECTOR.start]
        else:
            raise BadMessageError("unknown kind or crossed bounds")
    keys, table, _ = rows.taken(~extra)
    listed = [found.get((key[0], key[1]), [0.0] * (TRAITS + 1)) for key in keys.tolist()]
    if not listed:
        return Rows(keys, table)
    widened = np.array([each[TRAITS] + math.hypot(*each[MOUNT][:2]) for each in listed])
    rounding = ROUNDING_MARGIN * (np.abs(table[:, [LOWER, UPPER]]).sum(axis=1) + np.abs(widened))
    widen(table, (rounding - widened) * (table[:, KIND] < BEARING))
    return Rows(keys, table, np.array(listed)[:, :TRAITS])
