"""`zono-diffusion run`."""

import math
import sys
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from zono_diffusion.cli.options import add_config, add_output, positive_number
from zono_diffusion.cli.progress import ProgressLine, print_findings, print_notes, print_unheard
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_TICKS
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.results.writer import ResultWriter
from zono_diffusion.ros.launching.installation import programs_folder
from zono_diffusion.ros.launching.middleware import DISCOVERY_RANGES
from zono_diffusion.ros.launching.plan import Options, Plan, make_plan


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser)
    parser.set_defaults(recorded=True, respawn=False)
    add = parser.add_argument
    add("--log", type=Path, help="play this log folder or ROS bag, and end with it")
    add("--duration", metavar="S", type=positive_number, help="end S seconds after start-up")
    add_output(parser, "the folder for the results")
    add("--report", action="store_true", help="end by writing the report into that folder")
    add(
        "--simulate",
        action=BooleanOptionalAction,
        help="simulate the target (default: if there is no log and no sensor names a topic)",
    )
    add("--no-rviz", dest="rviz", action="store_false", help="do not start RViz")
    add("--namespace", default="", help="the ROS namespace of every node and topic")
    add("--use-sim-time", action="store_true", help="follow /clock")
    add("--host", help="start only the nodes that name this host")
    add("--group", metavar="N", type=_count, default=0, help="run N observers in each process")
    add(
        "--discovery",
        choices=DISCOVERY_RANGES,
        help="where to look for nodes (default: localhost for a simulation or a log)",
    )


def execute(arguments: Namespace) -> int:
    if arguments.report and not arguments.out:
        raise InputError("--report needs --out, the folder for the results")
    programs = programs_folder()
    plan = make_plan(Options(**{f.name: getattr(arguments, f.name) for f in fields(Options)}))
    # Only now is it known that ROS can be imported.
    from zono_diffusion.ros.launching.session import Session

    out, start = arguments.out, plan.feed.start if plan.feed else 0
    writer = ResultWriter(out, start, arguments.overwrite) if out else None
    ticks, progress = _ticks(plan, arguments), ProgressLine(piped_seconds=2.0)
    print_notes(plan.notes)
    print(_opening(plan, arguments, ticks), flush=True)

    def warn(text: str) -> None:
        progress.clear()
        print(f"warning: {text}", file=sys.stderr)

    session = Session(plan, ticks, writer, warn)
    try:
        summary = session.run(
            programs,
            arguments.use_sim_time,
            lambda: progress.show(session.__str__),
            endless=ticks == MAX_TICKS,
        )
    finally:
        progress.clear()
    print(f"{summary['estimator']}, {summary['ticks']} ticks: {session.recorder.score}")
    _print_timeliness(summary["live"])
    print_findings(summary)
    print_unheard(summary)
    if out:
        print(f"results are in {out}")
    if arguments.report and summary["sets"]:
        # Imported late, since a run without a report should not wait for it.
        from zono_diffusion.cli import report

        report.execute(Namespace(folder=out, out=None, overwrite=arguments.overwrite))
    if session.interrupted:
        raise KeyboardInterrupt
    return 0


def _count(text: str) -> int:
    if not (number := positive_number(text)).is_integer():
        raise ArgumentTypeError("must be a whole number")
    return int(number)


def _ticks(plan: Plan, arguments: Namespace) -> int:
    limits = [plan.feed.ticks if plan.feed else MAX_TICKS]
    if arguments.duration:
        limits.append(max(-(-to_stamp(arguments.duration) // plan.config.spec.period_ns), 1))
    # The file's `steps` is for `simulate`, but one given here can only be meant for this run.
    if any(text.partition("=")[0].strip().lower() == "steps" for text in arguments.overrides):
        limits.append(plan.config.simulation.steps)
    return min(limits)


def _opening(plan: Plan, arguments: Namespace, ticks: int) -> str:
    source = arguments.log or ("a simulated target" if plan.feed else "their sensors' topics")
    length = "until Ctrl-C" if ticks == MAX_TICKS else f"for {ticks * plan.config.spec.period:g} s"
    return f"running {len(plan.nodes)} observers on {source} {length}"


def _print_timeliness(live: dict[str, Any]) -> None:
    if live["within_one_period"] is not None:
        least = min(live["published_by_node"].values())
        shares = live["published"], least, live["within_one_period"]
        total, least, punctual = (math.floor(share * 1000 + 1e-9) / 10 for share in shares)
        print(
            f"published {total:g} % of ticks (every node at least {least:g} %), "
            f"{punctual:g} % of them within one period"
        )
