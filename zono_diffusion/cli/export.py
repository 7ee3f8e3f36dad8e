"""`zono-diffusion export`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from zono_diffusion.bags.storage import require_rosbags
from zono_diffusion.cli.options import add_output
from zono_diffusion.errors import InputError
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.results.export_tum import write_guesses, write_truth
from zono_diffusion.results.reader import DAMAGE, RunFolder, SetRecord, described
from zono_diffusion.results.writer import SUMMARY, claim

_ONE_TRAJECTORY = (".tum", ".txt")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the results of a run")
    what = "FILE.mcap for markers, FILE.tum for one node's poses, or a folder for every node's"
    add_output(parser, what, "PATH", required=True)
    parser.add_argument("--node", help="only this node (default: all, or the first for FILE.tum)")


def execute(arguments: Namespace) -> int:
    run, out, node = RunFolder(arguments.folder), arguments.out, arguments.node
    suffix = out.suffix.lower()
    is_file = suffix in (".mcap", *_ONE_TRAJECTORY)
    if suffix in (".bag", ".db3", ".csv"):
        raise InputError(f"{out}: expected FILE.mcap, FILE.tum or a folder")
    if suffix in _ONE_TRAJECTORY and node is None:
        node = next(iter(run.summary["nodes"]), None)
    sets, folder = _sets(run, node), out.parent if is_file else out
    if is_file and not arguments.overwrite:
        claim([out], overwrite=False)
    folder.mkdir(parents=True, exist_ok=True)
    # Everything is written aside first, so that a failure leaves earlier output as it was.
    with TemporaryDirectory(dir=folder, prefix=".partial") as aside:
        try:
            written = _write(run, sets, Path(aside), suffix)
        except DAMAGE as cause:
            raise InputError(f"{run.path / SUMMARY}: damaged: {described(cause)}") from None
        if is_file and len(written) > 1:
            raise InputError(f"{out}: the run has several targets, so --out must be a folder")
        paths = [out] if is_file else [out / path.name for path in written]
        claim(paths, arguments.overwrite)
        for path, place in zip(written, paths, strict=True):
            path.replace(place)
    what = "markers" if suffix == ".mcap" else "poses"
    print(f"the {what} of {'every node' if node is None else quoted(node)} are in {out}")
    return 0


def _sets(run: RunFolder, node: str | None) -> Iterator[SetRecord]:
    known = run.summary["nodes"]
    if node is not None and node not in known:
        raise InputError(f"{run.path}: the run has no node {quoted(node)}{near_match(node, known)}")
    sets = (record for record in run.sets() if node in (None, record.node))
    if (first := next(sets, None)) is None:
        raise InputError(f"{run.path}: there is no set to export")
    return chain([first], sets)


def _write(run: RunFolder, sets: Iterator[SetRecord], folder: Path, suffix: str) -> list[Path]:
    scene = run.summary["scene"]
    if suffix == ".mcap":
        require_rosbags(run.path)
        from zono_diffusion.results.export_mcap import write_mcap

        return [write_mcap(folder / "bag", run, sets)]
    write_guesses(folder, sets, scene["position_size"])
    if suffix not in _ONE_TRAJECTORY:
        write_truth(folder, run, scene["position_size"])
    return sorted(folder.iterdir())
