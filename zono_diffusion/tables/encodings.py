"""Decoding of text files however they were saved, and helpers for messages about them."""

import codecs
import io
import re
import stat
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zono_diffusion.errors import InputError
from zono_diffusion.phrases import error_at, quoted

_SNIFFED_BYTES = 4096
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# In short runs, because normalising takes quadratic time in a run of accents.
_ACCENTED = re.compile(r".?[^\x00-\x7f]{1,256}")
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "compressed with gzip",
    b"{\\rtf": "rich text",
    b"version https://git-lfs": "a Git LFS pointer",
}
# Editors and web pages leave odd spaces, marks of no width, and Ctrl-Z at the end.
_INVISIBLE = {
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"), ""),
}


def _from_code_page(run: re.Match[str]) -> str:
    """Read bytes that are not UTF-8.

    One or two in a row are a Western accent or sign. Longer runs are some other script, and
    nothing tells which, so they become the replacement character for `check_legible` to find.
    """
    text = run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    is_shift_jis = "\udc82" in run[0] or "\udc83" in run[0]  # how its kana begin
    return text if len(text.strip()) <= 2 and not is_shift_jis else "\ufffd"


def _encoding_of(head: bytes, path: Path) -> str:
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{path}: this is {kind}, not plain text")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise InputError(f"{path}: this is binary data, not plain text")
    return "utf-8"


@contextmanager
def open_text(path: Path, max_bytes: int) -> Iterator[io.TextIOWrapper]:
    """Open a text file in the encoding it was saved in. Pass what is read through `tidy`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: expected a file, but this is {kind}")
        if status.st_size > max_bytes:
            raise InputError(f"{path}: the file is larger than the limit of {max_bytes >> 20} MiB")
        with path.open("rb") as raw:
            encoding = _encoding_of(raw.read(_SNIFFED_BYTES), path)
            raw.seek(0)
            errors = "surrogateescape" if encoding == "utf-8" else "strict"
            with io.TextIOWrapper(raw, encoding, errors) as stream:
                yield stream
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except UnicodeError:
        raise InputError(f"{path}: the text is damaged or cut short; save it as UTF-8") from None


def tidy(text: str) -> str:
    """Give one form to text that looks the same: its spaces, accents and invisible marks."""
    if text.isascii() and "\x1a" not in text:
        return text
    text = _NOT_UTF8.sub(_from_code_page, text).translate(_INVISIBLE)
    return _ACCENTED.sub(lambda run: unicodedata.normalize("NFC", run[0]), text)


def check_legible(text: str, source: str | Path, line: int) -> None:
    """Refuse text that matters and was saved in an unknown code page."""
    if "\ufffd" in text:
        raise error_at(source, line, f"cannot decode {quoted(text)}; save the file as UTF-8")
