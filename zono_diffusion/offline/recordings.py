"""Opens a recording, whether it is a log folder or a bag."""

from pathlib import Path

from zono_diffusion.bags.reader import BagReader
from zono_diffusion.bags.storage import bag_parts, listing, open_bag
from zono_diffusion.configuration.loader import Config
from zono_diffusion.errors import InputError
from zono_diffusion.logs.folder import read_log
from zono_diffusion.tables.series import Log


def read_recording(path: str | Path, config: Config | None) -> Log:
    """Reads a log folder or a bag. A bag needs a configuration, which names its topics."""
    path = Path(path)
    if not (parts := bag_parts(path)):
        if path.is_file() and path.suffix.lower() != ".csv":
            kinds = "a log folder, or a bag: its folder or its .mcap, .db3 or .bag file"
            raise InputError(f"{path}: expected {kinds}")
        return read_log(path)
    if config is None:
        with open_bag(parts[0]) as bag:
            cause = "a bag needs a configuration (--config) that names its topics"
            raise InputError(f"{path}: {cause}; it has {listing(bag.types)}")
    return BagReader(path, parts, config).read()
