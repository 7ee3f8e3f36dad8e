"""What a DWM1001 tag prints after `lec` or `les`, as rows of time, anchor and range."""

import re
from collections.abc import Iterator

from zono_diffusion.tables.hints import Hints

TITLES = ["arrival", "anchor", "range"]
_ID, _METRES = r"([0-9A-F]{4})", r"(-?\d{1,6}\.\d\d)"
_LEC = re.compile(rf"AN\d+,{_ID},{_METRES},{_METRES},{_METRES},{_METRES}(?![\d.])")
_LES = re.compile(rf"{_ID}\[{_METRES},{_METRES},{_METRES}\]={_METRES}(?![\d.])")
_START = re.compile(rf"DIST,(\d{{1,2}}),(?=AN\d)|{_LES.pattern}")
# The prompt, and what a logger puts round its time or round the line.
_WRAPPING = re.compile(r"dwm>|b['\"]|->|^[\s\[(\"]+|[\s\])\"',;:|]+$")


def is_capture_line(line: str) -> bool:
    return ("DIST," in line or "]=" in line) and _START.search(line) is not None


class Capture:
    """Also collects where the tag says that the anchors are."""

    def __init__(self, hints: Hints) -> None:
        self._counts_lines = bool(hints.rate)
        self.places: dict[str, set[tuple[float, ...]]] = {}
        self.damaged = 0

    @staticmethod
    def has_time(line: str) -> bool:
        start = _START.search(line)
        return start is not None and any(map(str.isdigit, line[: start.start()]))

    def rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
        count = 0
        for number, line in lines:
            if not (start := _START.search(line)):
                continue
            found = (_LEC if start[1] else _LES).findall(line)
            time = _WRAPPING.sub("", _WRAPPING.sub("", line[: start.start()][-100:])).strip()
            time, count = str(count) if self._counts_lines else time, count + 1
            # A serial line that lost bytes can join one anchor's name to another's range.
            whole = int(start[1]) if start[1] else line.count("]=")
            if len(found) != whole or not re.fullmatch(r"[\d\s.,:/+_TZ-]*", time):
                self.damaged += 1
                continue
            for name, *place, metres in found:
                seen = self.places.setdefault(name, set())
                if len(seen) < 2:
                    seen.add(tuple(map(float, place)))
                yield number, [time, name, metres]
