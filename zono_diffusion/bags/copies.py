"""Makes a readable copy of a bag's file in a scratch folder. The original is only ever read."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from zono_diffusion.bags.scanning import written_length, zstd

_BLOCK = 2**16


def unpacked(path: Path, scratch: Path) -> Path:
    """Of a .zstd file, as much as is there; or the plain file beside it, if that has more."""
    copy = scratch / "unpacked"
    with zstd().open(path, "rb") as packed, copy.open("wb") as plain, suppress(EOFError):
        while block := packed.read1(_BLOCK):
            plain.write(block)
    twin = path.with_suffix("")
    return twin if twin.is_file() and twin.stat().st_size >= copy.stat().st_size else copy


def with_journal(path: Path, original: Path, scratch: Path) -> Path:
    """An SQLite file with what a crash left in the -wal or -journal file beside `original`."""
    copy = scratch / "whole.db3"
    journals = {end: Path(f"{original.resolve()}{end}") for end in ("-wal", "-journal")}
    journals = {end: file for end, file in journals.items() if file.is_file()}
    if not any(file.stat().st_size for file in journals.values()):
        # rosbags puts the name into a URI, where a # or ? in it would mean something else.
        try:
            copy.symlink_to(path.resolve())
        except OSError:
            shutil.copyfile(path, copy)
        return copy
    shutil.copyfile(path, copy)
    for end, file in journals.items():
        shutil.copyfile(file, f"{copy}{end}")
    # Leaving the mode moves the journal into the file. Damage shows when the copy is opened.
    with closing(sqlite3.connect(copy)) as database, suppress(sqlite3.DatabaseError):
        database.execute("PRAGMA journal_mode = DELETE")
    return copy


def is_short(path: Path) -> bool:
    """Whether an SQLite file ends before its header says, or in zeros that do not belong."""
    (page, count), size = _pages(path), path.stat().st_size
    with path.open("rb") as file:
        if size < page * count or written_length(file) == size:
            return size < page * count
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        with suppress(sqlite3.DatabaseError):
            return bool(database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",))
        return True


def whole_rows(path: Path, scratch: Path) -> Path:
    """An SQLite file with the rows of a cut-off one that lie before the cut."""
    cut, mended = scratch / "cut.db3", scratch / "mended.db3"
    shutil.copyfile(path, cut)
    with cut.open("r+b") as file:
        page, length = _pages(path)[0], written_length(file)
        # SQLite would fill a part of a page up with zeros.
        file.truncate(length - length % page)
    with closing(sqlite3.connect(cut)) as old, closing(sqlite3.connect(mended)) as new, new:
        # With this, SQLite opens a file that is shorter than its header says.
        old.execute("PRAGMA writable_schema = ON")
        tables = dict(old.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'"))
        for name in tables.keys() & {"schema", "topics", "message_definitions", "messages"}:
            new.execute(tables[name])
            with suppress(sqlite3.DatabaseError):
                for row in old.execute(f"SELECT * FROM {name}"):
                    new.execute(f"INSERT INTO {name} VALUES ({', '.join('?' * len(row))})", row)
    return mended


def _pages(path: Path) -> tuple[int, int]:
    """Their size, where the header writes 65536 as 1, and their number."""
    with path.open("rb") as file:
        header = file.read(32)
    size, count = (int.from_bytes(part, "big") for part in (header[16:18], header[28:]))
    return size if size > 1 else 2**16, count
