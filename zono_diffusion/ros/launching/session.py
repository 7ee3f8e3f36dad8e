"""One live run from start to end: the plan's processes, and a recorder beside them."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.executors import Executor

from zono_diffusion.errors import ZonoError
from zono_diffusion.results.writer import ResultWriter
from zono_diffusion.ros.launching.child_processes import Children, describe_exit
from zono_diffusion.ros.launching.plan import Plan, parameter_arguments
from zono_diffusion.ros.recording.listener import RecorderNode
from zono_diffusion.ros.runtime.process import clock_now, running, spin_for, stop_requests
from zono_diffusion.scoring.recorder import Recorder

_LOOK_SECONDS = 0.1
# How long to wait for the sets of the last tick, once that tick is over.
_DRAIN_SECONDS = 1.0


class Session:
    """`ticks` is how many to run after start-up. `warn` is told of each process that dies."""

    def __init__(
        self, plan: Plan, ticks: int, writer: ResultWriter | None, warn: Callable[[str], None]
    ) -> None:
        self._plan, self._ticks, self._writer, self._warn = plan, ticks, writer, warn
        self._about = {"config": str(plan.config.path), **(plan.feed.about if plan.feed else {})}
        self.recorder = Recorder(plan.config, writer, self._about)
        self.interrupted = False
        self._children = Children()
        self._died: list[str] = []
        self._node: RecorderNode

    def run(
        self, programs: Path, use_sim_time: bool, show: Callable[[], None], endless: bool
    ) -> dict[str, Any]:
        """Returns the summary. A run that is `endless` is complete when it is asked to stop."""
        os.environ.update(self._plan.environment)
        arguments = ["--ros-args", "-r", f"__ns:={self._plan.namespace or '/'}"]
        arguments += parameter_arguments({"use_sim_time": use_sim_time})
        with stop_requests() as stop:
            try:
                self._children.start(self._plan, programs)
                with running(self._create_node, arguments) as executor:
                    return self._record(executor, stop, show, endless)
            finally:
                self._children.stop()

    def __str__(self) -> str:
        if clock_now(self._node) is None:
            return "waiting for /clock"
        if self._node.tick() is None:
            total = len(self._plan.nodes)
            ready = total - len(self._node.roll.absent)
            unfed = ready == total and self._plan.feed and not self._plan.feeder
            awaited = "; waiting for the first host's simulator or player" if unfed else ""
            return f"starting: {ready} of {total} observers are ready{awaited}"
        return f"tick {self.recorder.ticks}: {self.recorder.score}"

    def _create_node(self) -> list[RecorderNode]:
        self._node = RecorderNode(self._plan, self.recorder, self._ticks, self._on_offset)
        return [self._node]

    def _on_offset(self, offset: int) -> None:
        if self._writer:
            self._writer.start = offset

    def _record(
        self, executor: Executor, stop: list[int], show: Callable[[], None], endless: bool
    ) -> dict[str, Any]:
        node, complete = self._node, False
        try:
            while not stop and (node.tick() or 0) < self._ticks:
                spin_for(executor, _LOOK_SECONDS)
                node.record()
                self._look_after_children()
                show()
            self.interrupted = bool(stop) and not endless
            complete = not self.interrupted
        finally:
            node.record()
            node.end_at(node.tick() or 0)
            end = time.monotonic() + _DRAIN_SECONDS
            while not node.has_every_set and time.monotonic() < end:
                spin_for(executor, _LOOK_SECONDS / 10)
                node.record()
            # Each observer reports its health once more as it ends.
            self._children.stop(lambda seconds: spin_for(executor, seconds))
            self._about["live"] = node.figures() | {"died": self._died}
            summary = self.recorder.finish(node.roll.health(), complete)
        return summary

    def _look_after_children(self) -> None:
        for process, code in self._children.ended():
            if code == 0 and process.program != "observer":
                continue
            self._died.append(news := f"{process.label} {describe_exit(code)}")
            if process is self._plan.feeder and self._node.tick() is None:
                raise ZonoError(f"the {news} before it began")
            if not any(other.program == "observer" for other in self._children.running):
                raise ZonoError(f"{news}, and no observer is left")
            self._warn(f"{news}; the rest go on")
