"""Times in a log, read exactly into integer nanoseconds."""

import re
from datetime import datetime, timedelta, timezone
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from zono_diffusion.phrases import quoted
from zono_diffusion.tables.numbers import Doubt, Notation, Unit, is_missing

_SECOND = 10**9
_DAY = 86_400 * _SECOND
# From 1938 to 2223: any two such stamps can be subtracted within 64 bits.
EARLIEST, LATEST = -(10**18), 8 * 10**18
# Without a unit, a time is in seconds unless another unit puts it between 2000 and 2100.
_YEAR_2000, _YEAR_2100 = 946_684_800, 4_102_444_800
_EPOCH_UNITS = {-3: "epoch milliseconds", -6: "epoch microseconds", -9: "epoch nanoseconds"}
_SECONDS, _ZONED_DATE, _LOCAL_DATE = "seconds", "a date with a zone", "a date without a zone"
_NAME_THE_UNIT = "name the unit in the header: time_s, time_ms, time_us or time_ns"
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_EXACT = Context(prec=60)
_DATE = re.compile(
    r"(?P<day>\d{4}[-/.]\d\d[-/.]\d\d|\d{8})[T _]+(?P<clock>\d\d?:\d\d(?::\d\d)?|\d{6})"
    r"(?P<fraction>(?<=:\d\d:\d\d)[.,]\d{1,30}|(?<=\d{6})[.,]\d{1,30})?"
    r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII | re.IGNORECASE,
)
# How spreadsheets and C++ streams print an epoch time by default, as in 1.70001E+09.
_ROUNDED = re.compile(r"\d(?:[.,]\d{0,7})?[eE]\+?(?:0?9|1\d)")
_OTHER_DATE = re.compile(r"\d[-/:]\d|\d\.\d\d?\.\d")


def _scaled(plain: str, power: int) -> int:
    """A decimal number times 10**power, rounded to the nearest integer."""
    whole, _, fraction = plain.partition(".")
    if len(fraction) <= power and "e" not in plain and "E" not in plain:
        return int(whole + fraction.ljust(power, "0"))
    number = Decimal(plain).scaleb(power, _EXACT)
    return round(max(min(number, Decimal("1e40")), Decimal("-1e40")))


def _date_stamp(date: re.Match[str]) -> int:
    day, clock, fraction, zone = date.groups("")
    clock = clock.zfill(8 if clock.count(":") == 2 else 5)
    digits = re.sub(r"\D", "", day + clock).ljust(14, "0")
    east = re.sub(r"\D", "", zone).ljust(4, "0")
    offset = timedelta(hours=int(east[:2]), minutes=int(east[2:])) * (-1 if "-" in zone else 1)
    year, month, day_of_month = int(digits[:4]), int(digits[4:6]), int(digits[6:8])
    hour, minute, second = (int(digits[at : at + 2]) for at in (8, 10, 12))
    try:
        moment = datetime(year, month, day_of_month, hour, minute, second, 0, timezone(offset))
    except ValueError as error:
        raise ValueError(f"{quoted(date.string)} is not a date: {error}") from None
    seconds = (moment - _EPOCH) // timedelta(seconds=1)
    return seconds * _SECOND + _scaled("0." + fraction[1:], 9)


class TimeColumn:
    """Reads the cells of a time column, and sees to it that all are of one kind."""

    def __init__(self, unit: Unit | None) -> None:
        self.notation = Notation()
        self._unit = unit
        self._kind = ""
        self._first_line = 0
        self._all_rounded = True
        # In nanoseconds: a minute or a second while no cell is written more finely, and else 0.
        self.whole_unit = 60 * _SECOND
        self._last: tuple[str, int | None] = ("", None)

    def read(self, text: str, line: int) -> int | None:
        """The stamp in nanoseconds, or None for a cell without a value."""
        if text == self._last[0]:
            return self._last[1]
        try:
            plain = self.notation.plain(text, line)
        except ValueError:
            if is_missing(text):
                return None
            stamp, kind = self._from_date(text)
        else:
            stamp, kind = self._from_number(plain)
        if not EARLIEST <= stamp <= LATEST:
            advice = f"; {_NAME_THE_UNIT}" if kind == _SECONDS and not self._unit else ""
            raise ValueError(f"{quoted(text)} is out of range{advice}")
        if kind != self._kind:
            if self._kind:
                other = f"line {self._first_line} has {self._kind}"
                raise ValueError(f"{quoted(text)} reads as {kind}, but {other}")
            self._kind, self._first_line = kind, line
        self._all_rounded = self._all_rounded and _ROUNDED.fullmatch(text) is not None
        if self.whole_unit:
            self.whole_unit = min(self.whole_unit, self._whole_unit_of(text))
        self._last = (text, stamp)
        return stamp

    @property
    def unit_is_assumed(self) -> bool:
        """Whether the cells are numbers that were taken as seconds for want of a unit."""
        return self._kind == _SECONDS and not self._unit

    def _whole_unit_of(self, text: str) -> int:
        if self._kind in (_ZONED_DATE, _LOCAL_DATE) and (date := _DATE.fullmatch(text)):
            return 0 if date["fraction"] else _SECOND * (60 if len(date["clock"]) < 6 else 1)
        power, factor = self._unit or Unit(0 if self._kind == _SECONDS else -3)
        is_whole = text.lstrip("+-").isdecimal() and power == 0 and factor in (1, 60)
        return int(factor) * _SECOND if is_whole else 0

    def doubt(self, stamps: NDArray[np.int64], lines: NDArray[np.int32]) -> Doubt | None:
        """Object to a column whose cells each made sense, but which is no log as a whole."""
        if len(stamps) > 1 and self._all_rounded and stamps.min() > _YEAR_2000 * _SECOND:
            return Doubt(self._first_line, "the times have lost digits; save them in full")
        distinct = np.unique(stamps)
        steps = np.diff(distinct)
        if len(steps) == 0:
            return None
        # A count of nanoseconds since boot, read in a larger unit, gives a very slow log.
        inferred = not self._unit and self._kind not in (_ZONED_DATE, _LOCAL_DATE)
        step = int(np.sort(steps)[(len(steps) - 1) // 2])
        if inferred and step > (_DAY if self._kind == _SECONDS else 600 * _SECOND):
            cause = f"read as {self._kind}, the rows are {step // _SECOND} s apart"
            return Doubt(self._first_line, f"{cause}; {_NAME_THE_UNIT}")
        if steps.max() > 365 * _DAY:
            early = stamps <= distinct[steps.argmax()]
            strays = lines[early if early.mean() <= 0.5 else ~early]
            return Doubt(int(strays[0]), "the time is more than a year away from the other rows")
        return None

    @staticmethod
    def _from_date(text: str) -> tuple[int, str]:
        if date := _DATE.fullmatch(text):
            return _date_stamp(date), _ZONED_DATE if date["zone"] else _LOCAL_DATE
        if _OTHER_DATE.search(text):
            raise ValueError(
                f"{quoted(text)} is an ambiguous or incomplete date; "
                "write seconds, or the year first as in 2024-01-31T12:00:00.250"
            )
        raise ValueError(f"{quoted(text)} is neither a number nor a date")

    def _from_number(self, plain: str) -> tuple[int, str]:
        power, kind = 0, _SECONDS
        if self._unit:
            power = self._unit.power
        elif (size := float(plain)) > _YEAR_2100:
            for candidate, name in _EPOCH_UNITS.items():
                if _YEAR_2000 <= size * 10.0**candidate <= _YEAR_2100:
                    power, kind = candidate, name
        stamp = _scaled(plain, 9 + power)
        if self._unit and self._unit.factor != 1:
            stamp = round(stamp * Fraction(self._unit.factor))
        return stamp, kind
