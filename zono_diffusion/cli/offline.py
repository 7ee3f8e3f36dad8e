"""What `simulate` and `replay` share."""

from argparse import Namespace

from zono_diffusion.cli.progress import ProgressLine, print_findings, print_notes
from zono_diffusion.configuration.loader import Config
from zono_diffusion.offline.feeds import Feed
from zono_diffusion.scoring.runs import recorder_for, run_offline


def run_and_print(config: Config, feed: Feed, arguments: Namespace) -> int:
    recorder = recorder_for(config, feed, arguments.out, arguments.overwrite)
    print_notes([*feed.notes, *config.spec.warnings])
    progress = ProgressLine()

    def show() -> None:
        progress.show(lambda: f"tick {recorder.ticks} of {feed.ticks}: {recorder.score}")

    summary = run_offline(config, feed, recorder, show)
    progress.clear()
    print(f"{config.spec.estimator_name}, {recorder.ticks} ticks: {recorder.score}")
    print_findings(summary)
    if arguments.out:
        print(f"results are in {arguments.out}")
    return 0
