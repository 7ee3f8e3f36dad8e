"""The ways in which a column's title can be read: whole, as the path of a ROS field, or indexed."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from zono_diffusion.tables.headers import words_of
from zono_diffusion.tables.numbers import Unit
from zono_diffusion.tables.tools import alias_of

_PATH = re.compile(r"/?[\w\[\]]+(?:[./][\w\[\]]+)+", re.ASCII)
_NUMBER = re.compile(r"[-+.,0-9]*")
_INDEXED = re.compile(r"(\D+?)s?[_/\[]?(\d{1,4})\]?")
_FRACTIONS = {
    f"{prefix}{word}": Unit(power)
    for prefixes, power in (("n nano", -9), ("u micro", -6), ("m milli", -3))
    for prefix in prefixes.split()
    for word in ("s", "sec", "secs", "second", "seconds")
}
_STAMPS = re.compile(r"(header_)?stamp(_|$)")


class Title(NamedTuple):
    """One way to read a column's title. `scope` is the path that it belongs to."""

    position: int
    scope: str
    text: str
    words: str
    indexed: bool = False
    aliased: bool = False


def _readings_of(position: int, title: str) -> Iterator[Title]:
    # Every row is tried as a header while none is found, so its numbers must cost little.
    if _NUMBER.fullmatch(title):
        yield Title(position, "", title, title)
        return
    path = title[:200].replace(".", "/") if _PATH.fullmatch(title[:200]) else title[:200]
    if alias := alias_of(path):
        yield Title(position, alias[0], alias[1], words_of(alias[1]), aliased=True)
        return
    scope = "field/" * path.startswith("field/")
    whole = path[len(scope) :]
    yield Title(position, scope, whole, words_of(whole))
    parent, leaf = re.split(r"(?<=/)(?=[^/]*(?:/\d+)?$)|^(?=[^/]*(?:/\d+)?$)", path, maxsplit=1)
    # The x of an acceleration or of a rotation is not the x of the robot.
    if parent != scope and _PATH.fullmatch(path) and leaf.lower() not in ("x", "y", "z"):
        yield Title(position, parent, leaf, words_of(leaf))
    if indexed := _INDEXED.fullmatch(leaf):
        yield Title(position, f"{parent}#{indexed[2]}/", indexed[1], words_of(indexed[1]), True)


class Titles:
    """Every reading of every title in a header."""

    def __init__(self, titles: Sequence[str]) -> None:
        self._by_column = [list(_readings_of(i, title)) for i, title in enumerate(titles)]
        self.all = [reading for readings in self._by_column for reading in readings]
        self.by_words = {title.words: title.position for title in self.all}
        self._fractions = [title for title in self.all if fraction_unit(title)]

    def of(self, position: int) -> list[Title]:
        return self._by_column[position]

    def path_of(self, position: int) -> str:
        return max((title.scope for title in self.of(position)), key=len)

    def is_stamp(self, title: Title) -> bool:
        return bool(_STAMPS.match(title.words) or self.fraction_beside(title, paired=True))

    def is_fraction(self, title: Title) -> bool:
        pairs = (self.fraction_beside(other, paired=True) for other in self.all)
        return fraction_unit(title) is not None and title in pairs

    def fraction_beside(self, time: Title, paired: bool) -> Title | None:
        """The nsec that goes with a sec, under any prefix. Unpaired, a bare nsec will do."""
        prefix, _, last = time.words.rpartition("_")
        if paired and last not in ("s", "sec", "secs", "seconds"):
            return None
        fitting = (
            other
            for other in self._fractions
            if other.scope == time.scope and other.words.rpartition("_")[0] == prefix * paired
        )
        return next(fitting, None)


def fraction_unit(title: Title) -> Unit | None:
    return _FRACTIONS.get(title.words.rpartition("_")[2])
