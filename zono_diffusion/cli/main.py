"""Picks the subcommand, and turns errors and interrupts into exit codes."""

import argparse
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from zono_diffusion import __version__
from zono_diffusion.errors import ZonoError

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141

# Each is a module here with add_arguments(parser) and execute(arguments) -> exit code. Only the
# chosen one is imported, which keeps the start quick.
COMMANDS = {
    "run": "run the network live on ROS 2, on a simulated target, a log or your robot",
    "simulate": "run a simulated target, without ROS",
    "replay": "run a recorded log or bag, without ROS",
    "init": "find the sensors in a bag, and write a configuration to fill in",
    "calibrate": "write a complete configuration from a log or bag",
    "report": "turn a run's folder into one HTML page",
    "export": "write a run's sets as TUM trajectories or as an MCAP bag",
    "paper": "reproduce the paper's tables and figures",
    "benchmark": "measure speed, memory and accuracy beside peers",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv) or ["run"]
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A large network replaces many objects each tick, and none is in a cycle.
    gc.set_threshold(100_000)
    try:
        return _execute(words)
    except BrokenPipeError:
        # The reader, such as `head`, has gone; Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ZonoError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return INTERRUPTED


def _execute(words: list[str]) -> int:
    try:
        arguments = _parser(words[0]).parse_args(words)
        return int(arguments.execute(arguments))
    finally:
        # Here a failed write can still be handled, which it cannot once Python exits.
        sys.stdout.flush()


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="zono-diffusion",
        description="Guaranteed localization by a network of set-based observers.",
        epilog="With no arguments, runs the live demo.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"zono_diffusion.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser
