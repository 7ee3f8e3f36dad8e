"""Starts a plan's processes, and sees to it that none outlives this one."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from zono_diffusion.ros.launching.plan import Plan, Process

_PR_SET_PDEATHSIG = 1
_SECONDS_TO_END = 10.0


class Children:
    def __init__(self) -> None:
        self._running: list[tuple[Process, subprocess.Popen[bytes]]] = []

    @property
    def running(self) -> list[Process]:
        return [process for process, _ in self._running]

    def start(self, plan: Plan, programs: Path) -> None:
        """Call it from the main thread, before ROS starts others."""
        namespace = ["-r", f"__ns:={plan.namespace}"] if plan.namespace else []
        for process in plan.processes:
            words = [*process.arguments, "--ros-args", *namespace, *process.ros_arguments]
            child = subprocess.Popen(
                [programs / process.program, *words],
                stdin=subprocess.DEVNULL,
                # Ctrl-C then reaches only this process, which ends the others in order.
                start_new_session=True,
                preexec_fn=_tie_to_parent(),  # noqa: PLW1509
            )
            self._running.append((process, child))
            if len(plan.processes) > (os.cpu_count() or 1) and process.program == "observer":
                _take_turns(child.pid)

    def ended(self) -> list[tuple[Process, int]]:
        """Those that ended since the last call, with their exit codes."""
        ended = [entry for entry in self._running if entry[1].poll() is not None]
        self._running = [entry for entry in self._running if entry not in ended]
        return [(process, child.returncode) for process, child in ended]

    def stop(self, pause: Callable[[float], None] = time.sleep) -> None:
        for _, child in self._running:
            child.terminate()
        end = time.monotonic() + _SECONDS_TO_END
        while self._running and time.monotonic() < end:
            pause(0.02)
            self.ended()
        for _, child in self._running:
            child.kill()
            child.wait()
        self._running = []


def interrupt_shield() -> list[str]:
    """Words before a node's command that hold Ctrl-C back while Python loads, where `env` can."""
    shield = ["env", "--block-signal=INT"]
    works = subprocess.run([*shield, "true"], capture_output=True, check=False).returncode == 0
    return shield if works else []


def describe_exit(code: int) -> str:
    return f"was killed ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"


def _take_turns(pid: int) -> None:
    """Keeps observers that share a core from interrupting each other at every message."""
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))


def _tie_to_parent() -> Callable[[], None] | None:
    """Has Linux end the child when this process is gone, however it went."""
    if sys.platform != "linux":
        return None
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def tie() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        prctl(_PR_SET_PDEATHSIG, signal.SIGTERM.value)
        if os.getppid() != parent:
            os._exit(1)

    return tie
