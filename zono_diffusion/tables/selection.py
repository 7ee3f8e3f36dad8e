"""A table's rows in one shape: a row for each sensor's reading, less those that are ruled out."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import chain, islice
from operator import itemgetter

from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.phrases import error_at, listed, near_match, quoted
from zono_diffusion.tables.common_fields import (
    ARRIVAL,
    FRACTION,
    FRAME,
    INVALID,
    STATUS,
    TARGET,
    TIME,
    VALID,
)
from zono_diffusion.tables.headers import Column, words_of
from zono_diffusion.tables.layouts import Layout
from zono_diffusion.tables.numbers import Unit, is_missing, whole_number
from zono_diffusion.tables.rows import Row, Table

_SAMPLE_ROWS = 512
_ZERO = re.compile(r"0+([.,]0*)?")
_HAS_DECIMALS = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*|.*:.*|\d{13,}")
_NO = re.compile(r"(?i)0+([.,]0*)?|f|false|falsch|faux|n|no|invalid|bad|fail(ed|ure)?")
_FAULT = re.compile(
    r"(?i).*(invalid|fail|err(or)?\b|time[ _]?out|timed[ _]out|stale|lost|not?[ _]).*"
)
# Titles of columns that may tell one tag from another.
_IDENTITY = re.compile(
    r"(.*_)?(tag|robot|device|dev|mobile|initiator|source|src|body|subject|mac|serial|eui|uid"
    r"|address|addr|child_frame|frame(?=_id))(_(id|name|no|number|address|addr))?"
)
# Streams are mixed if such a column has few values, and changes this often for each.
_MOST_STREAMS, _CHANGES = 64, 5


class Selection:
    """`columns` gives each field's place in the cells of `rows`."""

    def __init__(self, table: Table) -> None:
        self.table, self.path, self._hints = table, table.path, table.hints
        sample = list(islice(table.rows, _SAMPLE_ROWS))
        self._width = len(table.header.titles)
        self._skipped: Counter[str] = Counter()
        self._statuses: set[str] = set()
        self.is_arrival = self.counts_frames = False
        self.start = self._hints.start
        self._sensor = next((f.name for f in table.fields if f.required and not f.units), "")
        self._used = {c.position for layout in table.layouts for c in layout.columns.values()}
        layouts = [self._completed(layout, sample) for layout in table.layouts]
        self.columns = self._common_columns(layouts)
        self._main = next(iter(table.layouts[0].columns), "")
        self._conditions = self._bound_conditions()
        self.rows = self._rows(chain(sample, table.rows), layouts)

    def _completed(self, layout: Layout, sample: list[Row]) -> dict[str, Column]:
        """Adds the time that is meant. The cells after a row's own are "", "0", count and name."""
        columns, preamble = dict(layout.columns), self.table.preamble
        if layout.name:
            columns[self._sensor] = Column(self._width + 3, self._sensor, None)
        if TIME in self.table.fields:
            self._settle_time(columns, sample)
        for field in self.table.fields:
            if (column := columns.get(field.name)) and not column.unit:
                columns[field.name] = column._replace(unit=preamble.unit_among(field.units))
        return columns

    def _settle_time(self, columns: dict[str, Column], sample: list[Row]) -> None:
        def filled(name: str) -> list[str]:
            cells = (row[columns[name].position] for _, row in sample) if name in columns else ()
            return [cell for cell in cells if not is_missing(cell)]

        if FRACTION.name in columns and FRACTION.name not in self._hints.columns:
            per_second = 10 ** -(columns[FRACTION.name].unit or Unit()).power
            parts = [whole_number(cell) for cell in filled(FRACTION.name)]
            fits = all(part is not None and 0 <= part < per_second for part in parts)
            whole = not any(_HAS_DECIMALS.fullmatch(cell[:64]) for cell in filled(TIME.name))
            if not (parts and fits and whole and columns[TIME.name].unit in (None, Unit())):
                del columns[FRACTION.name]
        if part := columns.get(FRACTION.name):
            columns[FRACTION.name] = part._replace(unit=part.unit or Unit(-9))
            if TIME.name in columns:
                columns[TIME.name] = columns[TIME.name]._replace(unit=Unit())
        stamps = filled(TIME.name) + filled(FRACTION.name)
        unstamped = TIME.name not in columns or (stamps and all(map(_ZERO.fullmatch, stamps)))
        if unstamped and ARRIVAL.name in columns:
            columns[TIME.name], self.is_arrival = columns.pop(ARRIVAL.name), True
            columns.pop(FRACTION.name, None)
        if self._hints.rate or TIME.name not in columns:
            self._count_frames(columns)

    def _count_frames(self, columns: dict[str, Column]) -> None:
        if not (rate := self._hints.rate or self.table.preamble.rate):
            remedy = self._hints.remedy("rate=100")
            cause = f"there are frames but no times; for 100 frames a second, {remedy}"
            raise error_at(self.path, self.table.header_line, cause)
        count = columns.get(TIME.name) or columns.get(FRAME.name)
        count = count or Column(self._width + 2, "row", None)
        columns[TIME.name], self.counts_frames = count._replace(unit=Unit(0, 1 / rate)), True
        if self.table.preamble.rate:  # Vicon's first frame is 1
            self.start = self._hints.start - to_stamp(1 / rate)

    def _common_columns(self, layouts: list[dict[str, Column]]) -> dict[str, Column]:
        common: dict[str, Column] = {}
        for name, column in (item for layout in layouts for item in layout.items()):
            first = common.setdefault(name, column._replace(position=len(common)))
            if (first.unit or Unit(), first.negated) != (column.unit or Unit(), column.negated):
                cause = f"{quoted(first.title)} and {quoted(column.title)} must have one unit"
                raise error_at(self.path, self.table.header_line, cause)
        return common

    def title_of(self, column: Column, cells: list[str]) -> str:
        """The title that a cell of one of the `rows` stood under."""
        name = next(name for name, each in self.columns.items() if each is column)
        return self.table.layouts[int(cells[-1])].columns.get(name, column).title

    def _bound_conditions(self) -> list[tuple[int, Callable[[str], bool], str]]:
        header = self.table.header
        bound: list[tuple[int, Callable[[str], bool], str]] = []
        for condition in self._hints.conditions:
            if (position := header.position_of(condition.column)) is not None:
                bound.append(
                    (position, lru_cache(256)(condition.passes), f"ruled out by {condition.text}")
                )
            elif condition.required:
                hint = near_match(condition.column, header.titles)
                cause = f"--columns: no single column is {quoted(condition.column)}{hint}"
                raise error_at(self.path, self.table.header_line, cause)
        return bound

    def _rows(self, rows: Iterator[Row], layouts: list[dict[str, Column]]) -> Iterator[Row]:
        absent = {n: Column(self._width + (n == FRACTION.name), "", None) for n in self.columns}
        picks = [[column.position for column in (absent | each).values()] for each in layouts]
        shapes = [(str(i), self.table.layouts[i].name, pick) for i, pick in enumerate(picks)]
        # Where a row holds several sensors or topics, an empty cell is no reading left out.
        main = self.columns.get(self._main)
        sparse = main and (len(shapes) > 1 or shapes[0][1] or main.title.startswith("/"))
        filled = main.position if main and sparse else None
        checks, watch = self._checks(), self._watch()
        is_plain = len(picks) == 1 and max(picks[0]) < self._width
        if is_plain and not (checks or watch or sparse or self._conditions):
            # The usual table: each row is one record, and needs no look.
            pick_all = itemgetter(*picks[0], self._width)
            yield from ((line, list(pick_all([*cells, "0"]))) for line, cells in rows)
            return
        for count, (line, cells) in enumerate(rows):
            causes = (why for at, passes, why in self._conditions if not passes(cells[at]))
            ruled_out = next(causes, "") if self._conditions else ""
            cells.extend(("", "0", str(count), ""))
            for index, cells[-1], pick in shapes:
                picked = [cells[position] for position in pick]
                if filled is not None and not picked[filled]:
                    continue
                cause = ruled_out or (
                    checks and next(filter(None, (c(picked) for c in checks)), "")
                )
                if cause:
                    self._skipped[cause] += 1
                    continue
                if watch:
                    watch(line, cells, picked)
                picked.append(index)
                yield line, picked

    def _checks(self) -> list[Callable[[list[str]], str]]:
        """Each gives the cause for which a row is no measurement, or ""."""
        at = {name: column.position for name, column in self.columns.items()}
        decided = {position for position, *_ in self._conditions}
        own = (item for layout in self.table.layouts for item in layout.columns.items())
        free = {name for name, column in own if column.position not in decided}

        def valid(cells: list[str]) -> str:
            return "flagged invalid" if _NO.fullmatch(cells[at[VALID.name]]) else ""

        def invalid(cells: list[str]) -> str:
            said = re.fullmatch(r"(?i)1([.,]0*)?|t|true|y|yes", cells[at[INVALID.name]])
            return "flagged invalid" if said else ""

        def status(cells: list[str]) -> str:
            cell = cells[at[STATUS.name]][:80]
            if _FAULT.fullmatch(cell) and not re.match(r"(?i)no[ _]err", cell):
                return "flagged invalid"
            if cell and len(self._statuses) < 4:
                self._statuses.add(cell)
            return ""

        def stamped(cells: list[str]) -> str:
            parts = (cells[at[name]] for name in (TIME.name, FRACTION.name) if name in at)
            return "no stamp" if all(map(_ZERO.fullmatch, parts)) else ""

        flags = {VALID.name: valid, INVALID.name: invalid, STATUS.name: status}
        checks: list[Callable[[list[str]], str]] = [
            check for name, check in flags.items() if name in free
        ]
        if ARRIVAL.name in at:
            checks.append(stamped)
        return [] if self._hints.verbatim else checks

    def _watch(self) -> Callable[[int, list[str], list[str]], None] | None:
        """Refuses a table in which a column that nobody reads alternates within one sensor."""
        spoken_for = self._used | {position for position, *_ in self._conditions}
        titles = self.table.header.titles
        watched = [
            position
            for position, title in enumerate(titles)
            if position not in spoken_for and _IDENTITY.fullmatch(words_of(title))
        ]
        if not watched or self._hints.verbatim or TIME.name not in self.columns:
            return None
        names = [self.columns[n].position for n in (TARGET.name, self._sensor) if n in self.columns]
        last: dict[tuple[object, ...], str] = {}
        seen: dict[tuple[object, ...], set[str]] = defaultdict(set)
        returns: Counter[tuple[object, ...]] = Counter()

        def watch(line: int, cells: list[str], picked: list[str]) -> None:
            for position in watched:
                key, cell = (position, *(picked[at] for at in names)), cells[position]
                if cell and last.get(key) != cell and len(seen[key]) <= _MOST_STREAMS:
                    returns[key] += cell in seen[key]
                    seen[key].add(cell)
                    last[key] = cell
                    if returns[key] >= _CHANGES:
                        title, values = titles[position], listed(sorted(map(quoted, seen[key])))
                        remedy = self._hints.remedy(f"{title}=={cell}")
                        cause = f"{quoted(title)} alternates between {values}, as with several tags"
                        raise error_at(self.path, line, f"{cause}; to read one, {remedy}")

        return watch

    def skipped(self) -> dict[str, int]:
        damaged = Counter({"damaged line": self.table.capture.damaged if self.table.capture else 0})
        return dict(self._skipped + self.table.skipped + damaged)

    def notes(self) -> list[str]:
        notes, titles = [], self.table.header.titles
        if len(self._statuses) > 1:
            title, values = self.columns[STATUS.name].title, sorted(self._statuses)
            remedy = self._hints.remedy(f"{title}=={values[0]}")
            notes.append(
                f"rows are read whether {quoted(title)} is {listed([*map(quoted, values)])}; "
                f"if only one means valid, {remedy}"
            )
        unread = [quoted(t) for i, t in enumerate(titles) if t and i not in self._used]
        plain = not any("/" in title or "." in title for title in titles)
        if unread and plain and self.table.layouts[0].name and not self._hints.columns:
            notes.append(f"these columns name no known sensor and are not read: {listed(unread)}")
        return notes
