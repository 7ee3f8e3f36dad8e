"""`zono-diffusion report`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from zono_diffusion.cli.options import add_output
from zono_diffusion.cli.progress import ProgressLine
from zono_diffusion.errors import InputError
from zono_diffusion.report.page import report_page
from zono_diffusion.results.reader import RunFolder
from zono_diffusion.results.writer import REPORT, RESULT_FILES, claim, write_whole


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the results of a run")
    add_output(parser, f"the page to write (default: DIR/{REPORT})", metavar="FILE")


def execute(arguments: Namespace) -> int:
    run = RunFolder(arguments.folder)
    out: Path = arguments.out or run.path
    if out.is_dir():
        out /= REPORT
    if out.resolve() in [(run.path / name).resolve() for name in RESULT_FILES]:
        raise InputError(f"{out}: this is one of the run's own files; choose another --out")
    progress = ProgressLine()
    page = report_page(run, lambda count: progress.show(lambda: f"read {count} sets")).encode()
    progress.clear()
    # Writing the same page again loses nothing.
    if not (out.is_file() and out.read_bytes() == page):
        claim([out], arguments.overwrite)
        write_whole(out, page)
    print(f"the report is in {out}")
    return 0
