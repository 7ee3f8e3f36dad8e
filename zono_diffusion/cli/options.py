"""Options that several subcommands share."""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from zono_diffusion.configuration.loader import DEFAULT_CONFIG
from zono_diffusion.limits import MAX_MAGNITUDE
from zono_diffusion.tables.numbers import parse_number


def add_config(parser: ArgumentParser, required: bool = False) -> None:
    """Gives `config` and `overrides`, as load_config takes them."""
    parser.add_argument(
        "config",
        metavar="CONFIG",
        nargs=None if required else "?",
        default=DEFAULT_CONFIG,
        help="a YAML file, or the name of a bundled one"
        + ("" if required else f" (default: {DEFAULT_CONFIG})"),
    )
    add_overrides(parser)


def add_overrides(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        dest="overrides",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="override a key of the configuration, such as estimator=tight or motion.speed=2",
    )


def add_columns(parser: ArgumentParser) -> None:
    """Gives `columns`, as read_recording takes them."""
    parser.add_argument(
        "--columns",
        metavar="'TABLE: NAME=COLUMN, ...'",
        action="append",
        default=[],
        help="say which column of a log's table is which, or which rows to read, as in "
        "'ranges: time=millis [ms], range=4, status==0'",
    )


def add_output(
    parser: ArgumentParser, what: str, metavar: str = "DIR", required: bool = False
) -> None:
    """Gives `out` and `overwrite`."""
    parser.add_argument("--out", metavar=metavar, type=Path, required=required, help=what)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier output")


def number(text: str) -> float:
    try:
        value = parse_number(text)
    except ValueError as cause:
        raise ArgumentTypeError(str(cause)) from None
    if not abs(value) <= MAX_MAGNITUDE:
        raise ArgumentTypeError(f"must be finite and at most {MAX_MAGNITUDE:g}")
    return value


def positive_number(text: str) -> float:
    if (value := number(text)) <= 0:
        raise ArgumentTypeError("must be above 0")
    return value
