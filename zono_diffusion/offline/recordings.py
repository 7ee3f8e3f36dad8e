"""Opens a recording, whether it is a log folder or a bag."""

from collections.abc import Sequence
from pathlib import Path

from zono_diffusion.bags.parts import bag_parts
from zono_diffusion.bags.reader import BagReader
from zono_diffusion.bags.storage import listing, open_bag
from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import InputError
from zono_diffusion.logs.folder import read_log
from zono_diffusion.tables.series import Log


def read_recording(path: str | Path, config: Config | None, columns: Sequence[str] = ()) -> Log:
    """Reads a log folder or a bag. A bag needs a configuration, which names its topics.

    `columns` are the lines of `--columns`, which say how to read the tables of a folder.
    """
    path = Path(path)
    if not (parts := bag_parts(path)):
        if path.is_file() and path.suffix.lower() != ".csv":
            kinds = "a log folder, or a bag: its folder or its .mcap, .db3 or .bag file"
            raise InputError(f"{path}: expected {kinds}")
        return read_log(path, columns, config)
    if columns:
        raise InputError(
            f"{path}: --columns is for tables; a bag's fields are in the configuration"
        )
    if config is None:
        with open_bag(parts[0]) as bag:
            cause = "a bag needs a configuration (--config) that names its topics"
            remedy = "`zono-diffusion init BAG --out site.yaml` writes one"
            raise InputError(f"{path}: {cause}; it has {listing(bag.types)}. {remedy}")
    return BagReader(path, parts, config).read()
