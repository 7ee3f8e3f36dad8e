"""`zono-diffusion run` as a user starts it, and the folder that it writes."""

import json
import sys
from pathlib import Path

import numpy as np
import shapely


class Run:
    def __init__(self, live, folder, *arguments, prefix=(), **environment):
        self._live, self.folder = live, folder
        command = sys.executable, "-m", "zono_diffusion", "run", "--no-rviz", "--out", folder
        self.process = live.spawn(*prefix, *command, *arguments, **environment)

    def sets(self):
        """So far."""
        path = self.folder / "sets.jsonl"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [json.loads(line) for line in lines]

    def children(self):
        """Their command lines, by process id."""
        pid = self.process.pid
        ids = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return {int(each): Path(f"/proc/{each}/cmdline").read_text() for each in ids}

    def finish(self, code=0, seconds=120):
        """Waits for the end, and returns the summary."""
        assert self.process.wait(seconds) == code, self.process.output
        return json.loads((self.folder / "summary.json").read_text())

    def misses(self):
        """The sets whose outline lacks the simulated target, judged from the files alone."""
        rows = [line.split(",") for line in (self.folder / "truth.csv").read_text().splitlines()]
        named = rows[0][-1] == "target"
        truth = {(float(r[0]), r[-1] if named else None): np.array(r[1:3], float) for r in rows[1:]}
        return [
            line
            for line in self.sets()
            if not outline(line).covers(shapely.Point(truth[line["time"], line.get("target")]))
        ]


def outline(line):
    return shapely.Polygon(line["polygon"])


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
