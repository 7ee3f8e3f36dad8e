"""`zono-diffusion init`."""

import os
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from zono_diffusion.bags.parts import bag_parts
from zono_diffusion.bags.site_text import FILL_IN, description, sensors_of, site_text
from zono_diffusion.bags.storage import listing
from zono_diffusion.bags.survey import survey
from zono_diffusion.cli.options import add_output
from zono_diffusion.cli.progress import print_notes
from zono_diffusion.errors import InputError
from zono_diffusion.results.writer import write_whole


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", type=Path, help="a ROS 2 or ROS 1 bag")
    add_output(parser, "the configuration to write; without it, topics are only listed", "CONFIG")


def execute(arguments: Namespace) -> int:
    bag, out = arguments.bag, arguments.out
    if not (parts := bag_parts(bag)):
        kinds = "expected a bag: its folder, or its .mcap, .db3 or .bag file"
        raise InputError(f"{bag}: {kinds if bag.exists() else 'no such file'}")
    if out:
        _check_output(out, parts, arguments.overwrite)
    found = survey(bag, parts)
    print_notes(found.notes)
    for topic in found.topics:
        print(description(topic))
    if not sensors_of(found):
        cause = "no topic looks like ranges to anchors or like positions"
        raise InputError(f"{bag}: {cause}; it has {listing(found.types)}")
    if out:
        write_whole(out, site_text(found))
        then = shlex.join(["zono-diffusion", "replay", str(out), str(bag), "--out", "results"])
        print(f"wrote {out}; replace every {FILL_IN} in it, then run\n  {then}")
    return 0


def _check_output(out: Path, parts: list[Path], overwrite: bool) -> None:
    if out.is_dir():
        raise InputError(f"{out}: this is a folder; --out names the file to write")
    if out.resolve() in (
        f.resolve() for part in parts for f in (part, part.with_name("metadata.yaml"))
    ):
        raise InputError(f"{out}: this file belongs to the bag")
    if os.path.lexists(out) and not overwrite:
        raise InputError(f"{out}: it exists; give --overwrite to replace it")
