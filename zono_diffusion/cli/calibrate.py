"""`zono-diffusion calibrate`."""

import os
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from zono_diffusion.calibration.base import read_base
from zono_diffusion.calibration.config_text import config_text
from zono_diffusion.calibration.datasheet import Datasheet, from_datasheet
from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.heights import with_heights
from zono_diffusion.calibration.proposal import Tolerance
from zono_diffusion.calibration.search import Calibration, Trial, calibrate, check_enough
from zono_diffusion.calibration.site import Site
from zono_diffusion.calibration.trial import as_config
from zono_diffusion.cli.options import add_output, number, positive_number
from zono_diffusion.cli.progress import print_notes
from zono_diffusion.errors import InputError
from zono_diffusion.estimators.base import OutlierBudget
from zono_diffusion.limits import MAX_OUTLIER_BUDGET
from zono_diffusion.observer.spec import MAX_PERIOD, MIN_PERIOD
from zono_diffusion.results.writer import write_whole
from zono_diffusion.scoring.score import percent
from zono_diffusion.tables.series import Log

_EVIDENCE = (
    "Fitted bounds are evidence, not proof: they held on this log, with a margin. Another site, "
    "tag or way of driving can break them. A node reports it when it can prove so."
)
_ROW = "{:<30} {:<21} {:>9} {:>8} {:>11} {:>11}"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "log", metavar="LOG", type=Path, help="a log folder, a ROS bag, or anchors.csv alone"
    )
    add_output(parser, "the configuration to write", "CONFIG", required=True)
    add = parser.add_argument
    add("--config", metavar="FILE", help="keep its nodes, topics and zones; a bag needs this")
    add("--speed", metavar="M/S", type=positive_number, help="the robot's top speed, if known")
    add("--tag-height", metavar="M", type=number, help="the tag's z, where anchors have a z")
    add("--period", metavar="S", type=positive_number, help="the time between two sets")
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
    _check_out(arguments.out, arguments.overwrite)
    log, site, kept = read_base(arguments.log, arguments.config)
    print_notes([*log.notes, *(f"left out of {why}: {n}" for why, n in log.skipped.items())])
    if arguments.period:
        site = replace(site, period=arguments.period)
    if arguments.tag_height is not None:
        site = replace(site, tag_height=arguments.tag_height)
    doubts: list[str] = []
    if sheet:
        proposal = from_datasheet(site, sheet, list(log.tracks.values()))
        origin = "The bounds are the datasheet values given; no log has confirmed them."
    else:
        result = _fitted(log, site, arguments)
        proposal, origin, doubts = result.chosen.proposal, _EVIDENCE, result.doubts
    as_config(proposal, kept)
    preamble = f"Written by zono-diffusion calibrate from {log.path.resolve().name}. {origin}"
    preamble += "".join(f" Note: {doubt}." for doubt in doubts)
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    write_whole(arguments.out, config_text(proposal, kept, preamble))
    print(f"{origin}\nwrote {arguments.out}")
    return 0


def _check_out(out: Path, overwrite: bool) -> None:
    """Before the fit, which takes a while, and without touching anything."""
    if out.is_dir():
        raise InputError(f"{out} is a folder; --out names the file to write")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists; choose another --out, or pass --overwrite")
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


def _fitted(log: Log, site: Site, arguments: Namespace) -> Calibration:
    evidence = Evidence.of(log, list(site.anchors))
    check_enough(evidence, site)
    if jumps := sum(truth.jumps for truth in evidence.truths.values()):
        print_notes([f"the truth jumps {jumps} times; a second on either side is left out"])
    if arguments.tag_height is None or evidence.positions.shape[1] == 3:
        site = with_heights(site, evidence)
    if arguments.tag_height is not None:
        # The truth's z may be that of a marker, not of the tag.
        site = replace(site, tag_height=arguments.tag_height)
    print("Each choice is fitted to the first two thirds of the log and tried on what follows.")
    print(_ROW.format("outlier budget", "odometry", "inside", "restarts", "area, m2", "refitted"))
    result = calibrate(site, evidence, arguments.speed, _print_trial)
    _print_choice(result, site)
    return result


def _print_trial(trial: Trial) -> None:
    unseen = trial.unseen
    inside = percent(unseen.containment)
    areas = (f"{outcome.median_area:.3g}" for outcome in (unseen, trial.final))
    budget = str(trial.proposal.tolerance)
    print(_ROW.format(budget, trial.use, inside, unseen.recoveries, *areas), flush=True)


def _print_choice(result: Calibration, site: Site) -> None:
    chosen, proposal = result.chosen, result.chosen.proposal
    print(
        f"chosen, and refitted to the whole log: budget {proposal.tolerance}; odometry {chosen.use}"
    )
    print(f"scale {proposal.scale:.4f}, speed {proposal.speed:.3g} m/s, period {site.period:g} s")
    print_notes(result.doubts)
