"""Logs of ranges whose true model is known."""

import numpy as np

ANCHORS = {"a": (0, 0), "b": (8, 0), "c": (8, 6), "d": (0, 6)}
BIASES, SCALE, NOISE, SPEED = (0.3, -0.1, 0.0, 0.15), 1.04, 0.1, 0.6


def write_csv(path, header, rows):
    lines = (",".join(f'"{c}"' if isinstance(c, str) else repr(float(c)) for c in r) for r in rows)
    path.write_text("\n".join([header, *lines]) + "\n")


def path_at(times):
    """A figure of eight whose top speed is SPEED."""
    angle = np.asarray(times) * SPEED / np.hypot(3, 4)
    return np.column_stack([4 + 3 * np.sin(angle), 3 + 2 * np.sin(2 * angle)])


def make_log(folder, seconds=40, rate=20, seed=0, names=ANCHORS, height=0, spikes=0, jitter=0):
    random = np.random.default_rng(seed)
    folder.mkdir()
    times = np.arange(0, seconds, 1 / rate)
    which = np.arange(len(times)) % 4
    points = np.array(list(ANCHORS.values()))
    distances = np.hypot(np.linalg.norm(path_at(times) - points[which], axis=1), height)
    ranges = SCALE * distances + np.take(BIASES, which) + random.uniform(-NOISE, NOISE, len(times))
    if spikes:
        ranges[5::spikes] += random.choice([-2, 3], len(ranges[5::spikes]))
    rows = zip(times, np.take(list(names), which).tolist(), ranges, strict=True)
    write_csv(folder / "ranges.csv", "time,anchor,range", rows)
    write_csv(folder / "anchors.csv", "anchor,x,y", zip(names, *points.T, strict=True))
    times = np.arange(0, seconds, 0.01)
    stamps = times + random.uniform(-jitter, jitter, len(times))
    write_csv(folder / "truth.csv", "time,x,y", np.column_stack([stamps, path_at(times)]))
    return folder
