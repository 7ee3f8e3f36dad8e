"""`zono-diffusion simulate`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from zono_diffusion.cli.offline import run_and_print
from zono_diffusion.cli.options import add_config, add_output
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.logs.writer import write_log
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.simulated_log import simulated_log


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser)
    add_output(parser, "the folder for the results")
    parser.add_argument(
        "--save-log",
        metavar="DIR",
        type=Path,
        help="also write the readings, the odometry and the truth as a log",
    )


def execute(arguments: Namespace) -> int:
    config = load_config(arguments.config, arguments.overrides)
    if arguments.save_log:
        if arguments.out and arguments.out.resolve().is_relative_to(arguments.save_log.resolve()):
            raise InputError("the results cannot go into the log's folder; choose another --out")
        write_log(simulated_log(config), arguments.save_log, arguments.overwrite)
        print(f"the log is in {arguments.save_log}")
    return run_and_print(config, simulated_feed(config), arguments)
