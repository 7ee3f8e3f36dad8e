"""Log folders written from text, and one drive to fill them with."""

import math
import random

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.logs.folder import read_log

EPOCH = 1_700_000_000
ANCHORS = {"a1": (0, 0), "a2": (8, 0), "a3": (8, 6), "a4": (0, 6)}
SITE = (
    "workspace: [[-1, 9], [-1, 7]]\nmotion: {speed: 1}\nsensor_defaults: {bound: 0.1}\nnodes:\n"
    + "".join(f"  {name}: {{sensor: {{anchor: [{x}, {y}]}}}}\n" for name, (x, y) in ANCHORS.items())
)


def load(folder, columns=(), site=None, **files):
    """A file's suffix follows an underscore, as in truth_txt; without one it is .csv."""
    for name, content in files.items():
        raw = content if isinstance(content, bytes) else content.encode()
        (folder / (name.replace("_", ".") if "_" in name else f"{name}.csv")).write_bytes(raw)
    if site:
        (folder / "site.yaml").write_text(site)
    return read_log(folder, columns, load_config(folder / "site.yaml") if site else None)


def readings(log, target=""):
    items = log.tracks[target].readings.items()
    return {name: (series.stamps.tolist(), series.values.tolist()) for name, series in items}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def place(time):
    """Round a circle at 0.9 m/s."""
    return 4 + 2 * math.cos(0.45 * time), 3 + 2 * math.sin(0.45 * time)


def drive(seconds=6, rate=10, noise=0.099, digits=3, path=place, seed=1):
    """Rows of time, anchor and range."""
    rng = random.Random(seed)
    return [
        (time, name, round(math.dist(path(time), at) + rng.uniform(-noise, noise), digits))
        for time in (round(step / rate, 6) for step in range(seconds * rate))
        for name, at in ANCHORS.items()
    ]
