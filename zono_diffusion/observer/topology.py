"""Rules that give each node its neighbours."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_NEIGHBOURS
from zono_diffusion.sets.arrays import Floats


def ring(names: Sequence[str], neighbours: int) -> dict[str, list[str]]:
    """Half the neighbours on either side, in the order given; at most all the other nodes."""
    count = len(names)
    if neighbours % 2 and neighbours < count - 1:
        raise InputError(f"a ring has as many on either side, so {neighbours} must be even")
    if not 0 <= min(neighbours, count - 1) <= MAX_NEIGHBOURS:
        raise InputError(f"a node can have between 0 and {MAX_NEIGHBOURS} neighbours")
    reach = min((neighbours + 1) // 2, count // 2)
    offsets = {side * step % count for step in range(1, reach + 1) for side in (1, -1)}
    return {
        name: [names[j] for j in sorted((i + offset) % count for offset in offsets)]
        for i, name in enumerate(names)
    }


def within_radius(positions: Mapping[str, Floats], radius: float) -> dict[str, list[str]]:
    """Nodes at most `radius` apart. A grid keeps the time linear in the number of nodes."""
    names = list(positions)
    points = np.array([np.pad(point, (0, 3 - len(point))) for point in positions.values()])
    cells = np.floor(points[:, :2] / max(radius, 1e-6)).astype(np.int64).tolist()
    members = defaultdict(list)
    for index, (x, y) in enumerate(cells):
        members[x, y].append(index)
    links = {}
    for index, (x, y) in enumerate(cells):
        around = product((x - 1, x, x + 1), (y - 1, y, y + 1))
        near = np.array(sorted(j for cell in around for j in members.get(cell, ())))
        near = near[np.linalg.norm(points[near] - points[index], axis=1) <= radius]
        if len(near) - 1 > MAX_NEIGHBOURS:
            raise InputError(f"{names[index]!r} would have more than {MAX_NEIGHBOURS} neighbours")
        links[names[index]] = [names[j] for j in near.tolist() if j != index]
    return links
