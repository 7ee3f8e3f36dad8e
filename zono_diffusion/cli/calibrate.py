"""`zono-diffusion calibrate`."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import replace
from pathlib import Path

from zono_diffusion.calibration.base import read_base
from zono_diffusion.calibration.config_text import config_text
from zono_diffusion.calibration.datasheet import Datasheet, from_datasheet
from zono_diffusion.calibration.procedure import Calibration, Options, calibrate
from zono_diffusion.calibration.proposal import Tolerance
from zono_diffusion.calibration.search import COLUMNS, Trial
from zono_diffusion.calibration.site import Site
from zono_diffusion.calibration.trial import as_config
from zono_diffusion.cli.options import add_columns, add_output, number, positive_number
from zono_diffusion.cli.progress import print_notes
from zono_diffusion.errors import InputError
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.limits import MAX_NEIGHBOURS, MAX_OUTLIER_BUDGET
from zono_diffusion.observer.spec import MAX_PERIOD, MIN_PERIOD
from zono_diffusion.results.writer import write_whole
from zono_diffusion.tables.series import Log

_ROW = "{:<28} {:<20} {:<25} {:>6} {:>5} {:>8} {:>8} {:>8}"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "log", metavar="LOG", type=Path, help="a log folder, a ROS bag, or anchors.csv alone"
    )
    add_output(parser, "the configuration to write", "CONFIG", required=True)
    add_columns(parser)
    add = parser.add_argument
    add("--config", metavar="FILE", help="keep its nodes, topics and zones; a bag needs this")
    add("--speed", metavar="M/S", type=positive_number, help="the robot's top speed, if known")
    add("--tag-height", metavar="M", type=number, help="the tag's z, where anchors have a z")
    add("--period", metavar="S", type=positive_number, help="the time between two sets")
    add(
        "--faulty-nodes", metavar="F", type=_count, help="withstand F nodes that are wrong for good"
    )
    add("--report", metavar="FILE", type=Path, help="also write a page that shows the fit")
    add = parser.add_argument_group("datasheet values, used in place of a fit").add_argument
    add(
        "--error",
        metavar="M",
        type=number,
        nargs="+",
        help="the greatest error of a range, or its lower and upper bound; needs --speed",
    )
    add(
        "--outliers",
        metavar=("BUDGET", "LEAK"),
        type=number,
        nargs=2,
        help="allow BUDGET wrong readings at once, and one more every LEAK seconds",
    )
    add("--drift", metavar="SHARE", type=positive_number, help="odometry's error per metre")


def execute(arguments: Namespace) -> int:
    sheet = _datasheet(arguments)
    if arguments.period and not MIN_PERIOD <= arguments.period <= MAX_PERIOD:
        raise InputError(f"--period must be between {MIN_PERIOD:g} and {MAX_PERIOD:g} s")
    _check_out(arguments.out, "--out", arguments.overwrite)
    if arguments.report:
        _check_out(arguments.report, "--report", arguments.overwrite)
        if arguments.report.resolve() == arguments.out.resolve():
            raise InputError("--report and --out name the same file")
        if sheet:
            raise InputError("--report shows a fit, and with --error nothing is fitted")
    log, site, kept = read_base(
        arguments.log, arguments.config, arguments.faulty_nodes, arguments.columns
    )
    print_notes([*log.notes, *(f"left out of {why}: {n}" for why, n in log.skipped.items())])
    if arguments.period:
        site = replace(site, period=arguments.period)
    if arguments.tag_height is not None:
        site = replace(site, tag_height=arguments.tag_height)
    result, doubts = None, []
    if sheet:
        proposal = from_datasheet(site, sheet, list(log.tracks.values()))
        origin = "The bounds are the datasheet values given; no log has confirmed them."
    else:
        result = _fitted(log, site, "tf" in kept.root, arguments)
        proposal, origin, doubts = result.chosen.proposal, result.origin, result.doubts
    if "tf" in kept.root and not proposal.odometry:
        remedy = "give --drift" if sheet else "record the odometry while the robot drives"
        raise InputError(f"{arguments.config}: its tf needs bounds on the odometry; {remedy}")
    doubts = [*doubts, *as_config(proposal, kept).spec.warnings]
    print_notes(doubts)
    preamble = f"Written by zono-diffusion calibrate from {log.path.resolve().name}. {origin}"
    preamble += "".join(f" Note: {doubt}." for doubt in doubts)
    print(origin)
    _write(arguments.out, config_text(proposal, kept, preamble))
    if result and arguments.report:
        # Matplotlib takes a second to load.
        from zono_diffusion.calibration.page.page import fit_page

        _write(arguments.report, fit_page(replace(result, doubts=doubts)))
    return 0


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text)
    print(f"wrote {path}")


def _count(text: str) -> int:
    if (value := number(text)) != int(value) or not 0 <= 2 * value <= MAX_NEIGHBOURS:
        raise ArgumentTypeError(f"must be a whole number from 0 to {MAX_NEIGHBOURS // 2}")
    return int(value)


def _check_out(out: Path, flag: str, overwrite: bool) -> None:
    """Before the fit, which takes a while, and without touching anything."""
    if out.is_dir():
        raise InputError(f"{out} is a folder; {flag} names the file to write")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists; choose another {flag}, or pass --overwrite")
    folder = next(parent for parent in out.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{out}: cannot write there: {folder} is not a writable folder")


def _datasheet(arguments: Namespace) -> Datasheet | None:
    error = arguments.error
    if error is None:
        if arguments.outliers or arguments.drift:
            raise InputError("--outliers and --drift are datasheet values, so they need --error")
        return None
    error = [-error[0], error[0]] if len(error) == 1 else error
    if len(error) != 2 or error[0] >= error[1]:
        raise InputError("--error takes one bound above 0, or a lower and a greater upper bound")
    if arguments.speed is None:
        raise InputError("--error needs --speed, the robot's top speed in m/s")
    budget, leak = arguments.outliers or (0, OutlierBudget.leak)
    if budget != int(budget) or not 0 <= budget <= MAX_OUTLIER_BUDGET:
        raise InputError(f"--outliers: the budget is a whole number up to {MAX_OUTLIER_BUDGET}")
    if leak <= 0:
        raise InputError("--outliers: the leak must be above 0")
    tolerance = Tolerance(OutlierBudget(int(budget), leak))
    return Datasheet((error[0], error[1]), arguments.speed, tolerance, arguments.drift)


def _fitted(log: Log, site: Site, has_tf: bool, arguments: Namespace) -> Calibration:
    header = [_ROW.format(*COLUMNS)]

    def print_trial(trial: Trial) -> None:
        print(*header, _ROW.format(*trial.cells), sep="\n", flush=True)
        header.clear()

    def say(step: str) -> None:
        print(f"{step} ...", flush=True)

    result = calibrate(
        log, site, Options(arguments.speed, arguments.tag_height, has_tf, say, print_trial)
    )
    proposal = result.chosen.proposal
    site = proposal.site
    budget, odometry, also, *_ = result.chosen.cells
    print(f"chosen: budget {budget}; odometry {odometry}" + f"; {also}" * bool(also))
    print(f"scale {proposal.scale:.4f}, speed {proposal.speed:.3g} m/s, period {site.period:g} s")
    for device in (site.devices[names[0]] for names in site.mounts()):
        if any(device.offset):
            print(f"the {device.kind.value}s are measured from {list(device.offset)} on the robot")
    return result
