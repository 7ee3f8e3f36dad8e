"""The public logs, which lie beside the checkout and are no part of it."""

import pytest
from checkout import SHARED

DATA = SHARED / "data"
needs_logs = pytest.mark.skipif(
    not DATA.is_dir(), reason="the public logs are not in ../shared/data"
)


def write_part(name, folder, start, end):
    """Copies the rows between two shares of a log's duration."""
    source = DATA / name
    ranges = (source / "ranges.csv").read_text().splitlines()[1:]
    times = [float(line.partition(",")[0]) for line in ranges]
    first, last = (min(times) + share * (max(times) - min(times)) for share in (start, end))
    folder.mkdir()
    for file in source.glob("*.csv"):
        header, *rows = file.read_text().splitlines()
        if file.name != "anchors.csv":
            rows = [row for row in rows if first <= float(row.partition(",")[0]) <= last]
        (folder / file.name).write_text("\n".join([header, *rows]))
    return folder
