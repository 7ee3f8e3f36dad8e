"""Pieces of the messages that users read."""

import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path

from zono_diffusion.errors import InputError

_SHOWN_CHARACTERS = 40


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many others there are."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")


def quoted(text: str) -> str:
    """A user's text as a message shows it: in quotes, on one line, and short."""
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


def error_at(source: str | Path, line: int, cause: str) -> InputError:
    """The error for one line of a file."""
    return InputError(f"{source}:{line}: {cause}")


def near_match(word: str, options: Iterable[str]) -> str:
    """Return " (did you mean 'x'?)" for the option closest to a misspelt word, or ""."""
    folded = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(word[:256].casefold(), folded, n=1, cutoff=0.5)
    return f" (did you mean {folded[close[0]]!r}?)" if close else ""
