"""Runs the product's own command, and watches its processes through /proc."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from zono_diffusion.errors import ZonoError

_COMMAND = sys.executable, "-m", "zono_diffusion"
_POLL_SECONDS = 0.01
_STEAL_COLUMN = 8
_THIS_MACHINE_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
}


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float
    peak_megabytes: float


@contextmanager
def running(
    *words: object, program: tuple[str, ...] = _COMMAND, output: IO[bytes] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Raises ZonoError if the process ends by itself and fails."""
    environment = os.environ | _THIS_MACHINE_ONLY
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [*program, *map(str, words)],
            stdout=output or subprocess.DEVNULL,
            stderr=errors,
            env=environment,
        )
        try:
            yield process
        finally:
            if (code := process.poll()) is None:
                process.send_signal(signal.SIGINT)
                process.wait()
        if code:
            errors.seek(0)
            raise ZonoError(errors.read().decode(errors="replace").strip().removeprefix("error: "))


def usage_of(*words: object) -> Usage:
    """Of one whole command, from the start of Python to its end."""
    start, used, peak = time.perf_counter(), _children_seconds(), 0.0
    with running(*words) as process:
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid, "VmHWM"))
            time.sleep(_POLL_SECONDS)
    return Usage(time.perf_counter() - start, _children_seconds() - used, peak)


def megabytes(pid: int, kind: str = "VmRSS") -> float:
    """0 for a process that has ended."""
    lines = _read(pid, "status").splitlines()
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(kind)), 0.0)


def cpu_seconds(pid: int) -> float:
    fields = _read(pid, "stat").rpartition(")")[2].split()
    return sum(map(int, fields[11:13])) / os.sysconf("SC_CLK_TCK")


def stolen_seconds() -> float:
    """The seconds per core for which a hypervisor has kept this machine waiting."""
    ticks = int(Path("/proc/stat").read_text().split()[_STEAL_COLUMN])
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def children_of(parent: int) -> dict[int, list[str]]:
    """The command line of each."""
    pids = [int(entry.name) for entry in Path("/proc").iterdir() if entry.name.isdecimal()]
    children = [pid for pid in pids if f"\nPPid:\t{parent}\n" in _read(pid, "status")]
    return {pid: _read(pid, "cmdline").split("\0") for pid in children}


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _read(pid: int, name: str) -> str:
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError:
        return ""
