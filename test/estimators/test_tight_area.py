"""`simulate --set estimator=tight` against exact polygons, kept by Shapely on the same graph."""

import json
from itertools import islice

import numpy as np
import pytest
import shapely

from zono_diffusion.cli.main import main
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.offline.simulation import simulate

F = np.array([[0.992, -0.1247], [0.1247, 0.992]])
NOISE = 0.5 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
BOUND, NODES, STEPS, SETTLED = 10, 8, 150, 20


def exact_areas(neighbours):
    """By tick and node. Nodes at even places of the ring measure y, and the others x."""
    config = load_config()
    reach = range(-neighbours // 2, neighbours // 2 + 1)
    heard = (np.arange(NODES)[:, None] + reach) % NODES
    sets, areas = np.full(NODES, shapely.box(-80, -80, 80, 80)), []
    for frame in islice(simulate(config.spec, config.simulation), STEPS):
        bands = []
        for i in range(NODES):
            value = frame.readings[f"n{i + 1}"].values.item()
            low, high = value - BOUND, value + BOUND
            bands.append(shapely.box(*(low, -1e3, high, 1e3) if i % 2 else (-1e3, low, 1e3, high)))
        measured = shapely.intersection(
            sets, shapely.intersection_all(np.array(bands)[heard], axis=1)
        )
        sets = shapely.intersection_all(measured[heard], axis=1)
        areas.append(shapely.area(sets))
        moved = [(shapely.get_coordinates(each) @ F.T)[:, None] + NOISE for each in sets]
        sets = shapely.convex_hull([shapely.linestrings(each.reshape(-1, 2)) for each in moved])
    return np.array(areas)


@pytest.mark.parametrize("neighbours", [6, 4, 2])
def test_the_area_is_near_that_of_exact_polygons(tmp_path, neighbours):
    settings = "estimator=tight", f"neighbours={neighbours}", f"steps={STEPS}"
    assert main(["simulate", "--out", str(tmp_path), *(f"--set={s}" for s in settings)]) == 0
    sets = [json.loads(line) for line in (tmp_path / "sets.jsonl").read_text().splitlines()]
    sets.sort(key=lambda each: (each["time"], each["node"]))
    polygons = np.array([shapely.Polygon(each["polygon"]) for each in sets]).reshape(STEPS, NODES)
    truth = np.loadtxt(tmp_path / "truth.csv", delimiter=",", skiprows=1, usecols=(1, 2))[:STEPS]
    assert shapely.covers(polygons, shapely.points(truth)[:, None]).all()
    ours, exact = shapely.area(polygons), exact_areas(neighbours)
    assert (ours >= exact * (1 - 1e-6)).all()
    ratio = ours[SETTLED:].mean() / exact[SETTLED:].mean()
    print(f"mean area at {neighbours} neighbours: {ratio:.4f} times the exact one")
    assert ratio <= 1.15
