"""`zono-diffusion simulate`."""

from argparse import ArgumentParser, Namespace

from zono_diffusion.cli.offline import run_and_print
from zono_diffusion.cli.options import add_config, add_output
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.offline.feeds import simulated_feed


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser)
    add_output(parser, "the folder for the results")


def execute(arguments: Namespace) -> int:
    config = load_config(arguments.config, arguments.overrides)
    return run_and_print(config, simulated_feed(config), arguments)
