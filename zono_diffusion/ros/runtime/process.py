"""What the programs of all our nodes share: parameters, the clock, start and shutdown."""

import faulthandler
import gc
import os
import random
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from zono_diffusion.configuration.loader import DEFAULT_CONFIG, Config, load_config
from zono_diffusion.errors import InputError, ZonoError

_BAD_INPUT = 2
# How soon a program notices that it should end.
_POLL_SECONDS = 0.2
_PAUSE_SECONDS, _SECONDS_TO_LEAVE = (0.3, 0.6), 3.0


def parameter(node: Node, name: str, default: Any, description: str) -> Any:
    """Declares a parameter that is read once. It takes any type, since `-p node:=7` is a number."""
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    value = node.declare_parameter(name, default, descriptor).value
    return default if value is None else value


def texts_parameter(node: Node, name: str, description: str) -> list[str]:
    return as_texts(parameter(node, name, "", description))


def as_texts(value: Any) -> list[str]:
    """The value of a parameter that takes one text, or a list of them."""
    items = [value] if isinstance(value, str | int | float) else value or []
    return [str(item) for item in items if item != ""]


def declare_config(node: Node) -> tuple[str, list[str]]:
    path = parameter(node, "config", DEFAULT_CONFIG, "a YAML file, or the name of a bundled one")
    return str(path), texts_parameter(node, "overrides", "KEY=VALUE, laid over the configuration")


def read_config(node: Node) -> Config:
    """Declares the parameters `config` and `overrides`, and loads what they name."""
    return load_config(*declare_config(node))


def clock_now(node: Node) -> int | None:
    """Nanoseconds, or None while a simulated clock has not started."""
    # Clock.now() costs twice as much, which shows at a call for each message.
    return int(node.get_clock().handle.get_now().nanoseconds) or None


def every(node: Node, seconds: float, callback: Callable[[], None]) -> Any:
    """In real time, so also while a simulated clock stands still. Returns the timer."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Collects the signals that ask a program to end, so that none interrupts a callback."""
    received: list[int] = []
    wanted = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    before = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in wanted
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN
    }
    # The launch file holds Ctrl-C back until now.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, wanted)
    try:
        yield received
    finally:
        for number, handler in before.items():
            # A second Ctrl-C must not turn a clean end into a traceback.
            signal.signal(number, signal.SIG_IGN if received else handler)


@contextmanager
def running(
    create: Callable[[], Sequence[Node]], arguments: list[str] | None = None
) -> Iterator[Executor]:
    """Starts ROS and the nodes, and ends them in order."""
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {error}") from None
    executor, nodes = _new_executor(), []
    try:
        nodes = list(create())
        for node in nodes:
            executor.add_node(node)
        # A full collection over all that was imported would take most of a period.
        gc.freeze()
        yield executor
    finally:
        executor.shutdown()
        if nodes:
            _leave(nodes)
        rclpy.shutdown()


def _leave(nodes: list[Node]) -> None:
    """Fast DDS can hang for good if its last node ends just as news of other processes arrives.

    So the topics go first, and the node a little later, when those of the others have gone too.
    If it hangs all the same, the process exits with 1: only a native thread can still act then.
    """
    with Path(os.devnull).open("w") as nowhere:
        with nodes[0].handle:
            for node in nodes:
                node.destroy_node()
            time.sleep(random.uniform(*_PAUSE_SECONDS))
            faulthandler.dump_traceback_later(_SECONDS_TO_LEAVE, exit=True, file=nowhere)
        faulthandler.cancel_dump_traceback_later()


def spin(
    create: Callable[[], Sequence[Node]], done: Callable[[Any], bool] = lambda _: False
) -> int:
    """The body of a `main`. Runs until a signal comes or the first node is `done`."""
    try:
        with stop_requests() as stop:
            if stop:  # Ctrl-C came while Python loaded
                return 0
            with running(create) as executor:
                first = executor.get_nodes()[0]
                while not stop and not done(first):
                    spin_for(executor, _POLL_SECONDS)
    except ZonoError as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT
    return 0


def spin_for(executor: Executor, seconds: float) -> None:
    """Quicker than `spin_once` for each message."""
    executor.spin_until_future_complete(Future(), seconds)


def _new_executor() -> Executor:
    """The events executor takes a third of the time for a message, but Jazzy began without it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()
