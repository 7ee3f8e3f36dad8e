"""The algorithms of Alanwar et al. as printed, in plain NumPy: a peer for tests and the benchmark.

A zonotope is (c, G) with one generator per column. Nothing is rounded outward or checked.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from zono_diffusion.sets.arrays import Floats

Pair: TypeAlias = tuple[Floats, Floats]
# H (p, n), y (p,) and r (p,).
Measurement: TypeAlias = tuple[Floats, Floats, Floats]


def stacked(measurements: Sequence[Measurement]) -> Measurement:
    """The paper's Gamma, y-bar and R."""
    H, y, r = (np.concatenate(parts) for parts in zip(*measurements, strict=True))
    return H, y, np.diag(r)


def measurement_update(zonotope: Pair, measurements: Sequence[Measurement]) -> Pair:
    (c, G), (C, y, R) = zonotope, stacked(measurements)
    P = G @ G.T
    L = P @ C.T @ np.linalg.inv(C @ P @ C.T + R @ R.T)
    return c + L @ (y - C @ c), np.hstack([(np.eye(len(c)) - L @ C) @ G, L @ R])


def luenberger_update(
    zonotope: Pair, measurements: Sequence[Measurement], F: Floats, Q: Floats
) -> Pair:
    (c, G), (C, y, R) = zonotope, stacked(measurements)
    P = G @ G.T
    L = F @ P @ C.T @ np.linalg.inv(C @ P @ C.T + R @ R.T)
    return F @ c + L @ (y - C @ c), np.hstack([(F - L @ C) @ G, -L @ R, Q])


def diffusion_update(zonotopes: Sequence[Pair], max_generators: int) -> Pair:
    weights = np.array([1 / np.trace(G @ G.T) for _, G in zonotopes])
    weights /= weights.sum()
    G = np.hstack([w * G for w, (_, G) in zip(weights, zonotopes, strict=True)])
    return weights @ np.array([c for c, _ in zonotopes]), _girard(G, max_generators)


def time_update(zonotope: Pair, F: Floats, Q: Floats) -> Pair:
    c, G = zonotope
    return F @ c, np.hstack([F @ G, Q])


def algorithm_1(
    predicted: Sequence[Pair],
    measurements: Sequence[Measurement],
    neighbourhoods: Sequence[Sequence[int]],
    F: Floats,
    Q: Floats,
    max_generators: int,
) -> tuple[list[Pair], list[Pair]]:
    """One step of every node: the sets for now, and those predicted for the next step.

    A neighbourhood lists a node's own index and those of its neighbours.
    """
    corrected = [
        measurement_update(zonotope, [measurements[j] for j in near])
        for zonotope, near in zip(predicted, neighbourhoods, strict=True)
    ]
    now = [diffusion_update([corrected[j] for j in n], max_generators) for n in neighbourhoods]
    return now, [time_update(zonotope, F, Q) for zonotope in now]


def algorithm_2(
    zonotopes: Sequence[Pair],
    measurements: Sequence[Measurement],
    neighbourhoods: Sequence[Sequence[int]],
    F: Floats,
    Q: Floats,
    max_generators: int,
) -> list[Pair]:
    """One step of every node, from its set for this step to its set for the next."""
    updated = [
        luenberger_update(zonotope, [measurements[j] for j in near], F, Q)
        for zonotope, near in zip(zonotopes, neighbourhoods, strict=True)
    ]
    return [diffusion_update([updated[j] for j in n], max_generators) for n in neighbourhoods]


def _girard(G: Floats, max_generators: int) -> Floats:
    if G.shape[1] <= max_generators:
        return G
    order = np.argsort(np.abs(G).max(axis=0) - np.abs(G).sum(axis=0))
    kept, boxed = np.split(order, [max_generators - len(G)])
    return np.hstack([G[:, kept], np.diag(np.abs(G[:, boxed]).sum(axis=1))])
