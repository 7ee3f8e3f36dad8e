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


def edit_ranges(folder, change):
    """`change(time, anchor, range)` gives the new range, or None to drop the row."""
    cells = [line.split(",") for line in (folder / "ranges.csv").read_text().splitlines()[1:]]
    rows = [(float(time), name.strip('"'), float(value)) for time, name, value in cells]
    changed = [(*row[:2], value) for row in rows if (value := change(*row)) is not None]
    write_csv(folder / "ranges.csv", "time,anchor,range", changed)
    return folder


def make_log(
    folder, seconds=40, rate=20, seed=0, names=ANCHORS, height=0, spikes=0, jitter=0, path=path_at
):
    random = np.random.default_rng(seed)
    folder.mkdir()
    times = np.arange(0, seconds, 1 / rate)
    which = np.arange(len(times)) % 4
    points = np.array(list(ANCHORS.values()))
    distances = np.hypot(np.linalg.norm(path(times) - points[which], axis=1), height)
    ranges = SCALE * distances + np.take(BIASES, which) + random.uniform(-NOISE, NOISE, len(times))
    if spikes:
        ranges[5::spikes] += random.choice([-2, 3], len(ranges[5::spikes]))
    rows = zip(times, np.take(list(names), which).tolist(), ranges, strict=True)
    write_csv(folder / "ranges.csv", "time,anchor,range", rows)
    write_csv(folder / "anchors.csv", "anchor,x,y", zip(names, *points.T, strict=True))
    times = np.arange(0, seconds, 0.01)
    stamps = times + random.uniform(-jitter, jitter, len(times))
    write_csv(folder / "truth.csv", "time,x,y", np.column_stack([stamps, path(times)]))
    return folder
