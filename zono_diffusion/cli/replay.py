"""`zono-diffusion replay`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from zono_diffusion.cli.offline import run_and_print
from zono_diffusion.cli.options import add_columns, add_config, add_output
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.offline.feeds import log_feed


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser, required=True)
    parser.add_argument("log", metavar="LOG", type=Path, help="a log folder, or a ROS bag")
    add_columns(parser)
    add_output(parser, "the folder for the results")


def execute(arguments: Namespace) -> int:
    config = load_config(arguments.config, arguments.overrides)
    feed = log_feed(config, arguments.log, arguments.columns)
    return run_and_print(config, feed, arguments)
