"""`zono-diffusion paper`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from zono_diffusion.cli.options import add_output, add_overrides
from zono_diffusion.cli.progress import ProgressLine, print_notes
from zono_diffusion.paper import figures, tables
from zono_diffusion.paper.experiment import Experiment
from zono_diffusion.paper.step_times import step_times
from zono_diffusion.results.writer import claim, write_whole

_FILES = ("tables.csv", "step_times.csv", "bounds.png", "diffusion.png")


def add_arguments(parser: ArgumentParser) -> None:
    add_output(parser, "the folder for the tables and figures", required=True)
    parser.add_argument(
        "--log", type=Path, help="a log of the paper's system (default: simulate one)"
    )
    add_overrides(parser)


def execute(arguments: Namespace) -> int:
    experiment = Experiment(arguments.log, tuple(arguments.overrides))
    feed, config = experiment.feed, experiment.config
    paths = [arguments.out / name for name in _FILES]
    claim(paths, arguments.overwrite)
    print_notes(feed.notes)
    print(f"{feed.ticks} steps of {arguments.log or 'a simulated target'}", flush=True)
    progress = ProgressLine(piped_seconds=2)
    results = experiment.run(lambda done, runs: progress.show(lambda: f"run {done} of {runs}"))
    progress.clear()
    times = step_times(config.spec.motion.step(0, config.spec.period_ns))
    contents: tuple[str | bytes, ...] = (
        tables.tables_csv(results),
        tables.step_times_csv(times),
        figures.bounds_over_time(results),
        figures.sets_with_and_without_diffusion(results, config.positions),
    )
    for path, content in zip(paths, contents, strict=True):
        write_whole(path, content)
    print(f"\n{tables.as_text(results, times)}\n\nCells are mean (standard deviation).")
    if restarted := sum(bool(result.columns["recoveries"]) for result in results.values()):
        print(f"the readings break the bounds: nodes restarted in {restarted} rows")
    print(f"results are in {arguments.out}")
    return 0
