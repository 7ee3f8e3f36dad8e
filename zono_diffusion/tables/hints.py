"""What a user says about a table where a guess would be unsafe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from zono_diffusion.models.time_doubt import TimeDoubt

HINTS_FILE = "columns.txt"


class RowTest(NamedTuple):
    """A row is read only if its cell in this column passes."""

    text: str
    column: str
    passes: Callable[[str], bool]
    required: bool = True  # or it holds only for tables that have the column


@dataclass(frozen=True)
class Hints:
    """All that is said about one table."""

    table: str = ""
    # For a field or a sensor: a title or a number, with a minus before or a [unit] after it.
    columns: Mapping[str, str] = field(default_factory=dict)
    conditions: tuple[RowTest, ...] = ()
    name: str = ""  # of the one sensor that the table is about
    rate: float = 0.0  # frames or lines a second
    start: int = 0  # added to every stamp
    doubt: TimeDoubt | None = None
    verbatim: bool = False  # ranges and poses are not judged, and times are as exact as they look
    # Other spellings of sensors' names, such as ids and topics, and those names themselves.
    sensors: Mapping[str, str] = field(default_factory=dict)

    def remedy(self, items: str) -> str:
        return f'pass --columns "{self.table}: {items}", or put that line in {HINTS_FILE}'
