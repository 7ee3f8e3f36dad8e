"""Logs whose true model is known, and the commands that calibrate and replay them."""

import json

import numpy as np
import yaml

from zono_diffusion.cli.main import main

ANCHORS = {"a": (0, 0), "b": (8, 0), "c": (8, 6), "d": (0, 6)}
BIASES, SCALE, NOISE, SPEED = (0.3, -0.1, 0.0, 0.15), 1.04, 0.1, 0.6
BEARING_NOISE = 0.02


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


def yaw_at(times):
    return np.angle((path_at(times + 1e-3) - path_at(times - 1e-3)) @ [1, 1j])


def mounted_at(times, offset):
    """As x + iy."""
    return path_at(times) @ [1, 1j] + complex(*offset) * np.exp(1j * yaw_at(times))


def make_robot_log(folder, seconds=45, offset=(0, 0), delays=(0,) * 4, bearings=False, seed=0):
    """With odometry and the true yaw. Each anchor's stamps are late by its delay."""
    random, points = np.random.default_rng(seed), np.array(list(ANCHORS.values())) @ [1, 1j]
    make_log(folder, seconds)
    times = np.arange(0, seconds, 0.05)
    which = np.arange(len(times)) % 4
    rays = points[which] - mounted_at(times, offset)
    stamps, names = times + np.take(delays, which), np.take(list(ANCHORS), which).tolist()
    noise = random.uniform(-1, 1, (2, len(times)))
    ranges = SCALE * np.abs(rays) + np.take(BIASES, which) + NOISE / 2 * noise[0]
    write_csv(folder / "ranges.csv", "time,anchor,range", zip(stamps, names, ranges, strict=True))
    if bearings:
        angles = np.angle(rays * np.exp(1j * (BEARING_NOISE * noise[1] - yaw_at(times))))
        rows = zip(stamps, names, angles, strict=True)
        write_csv(folder / "bearings.csv", "time,anchor,bearing", rows)
    times = np.arange(0, seconds, 0.1)
    path, yaws, frame = path_at(times), yaw_at(times), 2 + 0.001 * times
    write_csv(folder / "truth.csv", "time,x,y,yaw", np.column_stack([times, path, yaws]))
    reported = 1 + np.cumsum(1.02 * np.diff(path @ [1, 1j], prepend=0) * np.exp(1j * frame))
    columns = times, reported.real, reported.imag, np.angle(np.exp(1j * (yaws + frame)))
    write_csv(folder / "odometry.csv", "time,x,y,yaw", np.column_stack(columns))
    return folder


def without_truth(folder):
    (folder / "truth.csv").unlink()
    return folder


def resurvey(folder, **places):
    """Writes these wrong positions into anchors.csv."""
    write_csv(
        folder / "anchors.csv", "anchor,x,y", [(n, *p) for n, p in (ANCHORS | places).items()]
    )
    return folder


def calibrated(log, *options):
    out = log.parent / f"{log.stem}.yaml"
    assert main(["calibrate", str(log), "--out", str(out), *options]) == 0
    return out, yaml.safe_load(out.read_text())


def replayed(config, log):
    out = log.parent / f"{log.name}-results"
    assert main(["replay", str(config), str(log), "--out", str(out)]) == 0
    return json.loads((out / "summary.json").read_text())


def refusal(capsys, log, *options):
    out = log.parent / "refused.yaml"
    assert main(["calibrate", str(log), "--out", str(out), *options]) == 2
    assert not out.exists()
    return capsys.readouterr().err
