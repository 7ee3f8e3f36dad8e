"""Whether and how to start RViz."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import yaml

from zono_diffusion.bundled import bundled_path
from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import InputError
from zono_diffusion.results.writer import write_whole


def obstacle() -> str:
    """Why RViz cannot start, or nothing."""
    if not shutil.which("rviz2"):
        return "rviz2 is not installed"
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        return "there is no display"
    return ""


def command(config: Config) -> list[str]:
    return [shutil.which("rviz2") or "rviz2", "-d", str(_fitted(config)), "-f", config.spec.frame]


def _fitted(config: Config) -> Path:
    """A copy of the bundled view that shows this network, be it a desk or a field."""
    bundled = bundled_path("rviz/network.rviz")
    places = [*config.spec.corners, *config.positions.values()]
    points = np.array([[*place.tolist(), 0.0][:2] for place in places])
    (x, y), extent = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max()
    view = yaml.safe_load(bundled.read_text(encoding="utf-8"))
    manager = view["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = config.spec.frame
    manager["Views"]["Current"] |= {
        "Distance": 1.6 * float(extent) + 1,
        "Focal Point": {"X": float(x), "Y": float(y), "Z": 0.0},
    }
    grid = next(display for display in manager["Displays"] if display["Name"] == "Grid")
    grid["Cell Size"] = 10.0 ** round(float(np.log10(max(extent, 0.1) / 10)))
    copy = Path(os.getenv("ROS_HOME") or Path.home() / ".ros", "zono_diffusion", bundled.name)
    try:
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_whole(copy, yaml.safe_dump(view))
    except (OSError, InputError):
        return bundled
    return copy
