"""What known tools write, as data: their titles, the columns of those with none, and title rows."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from zono_diffusion.phrases import quoted
from zono_diffusion.tables.headers import ANGLE_UNITS, LENGTH_UNITS, TIME_UNITS
from zono_diffusion.tables.numbers import Unit

# The end of a title, with / for dots, and the plain title that it stands for. They cover the paths
# of ROS fields from rostopic, bagpy and PlotJuggler, then EuRoC.
_ALIASES = [
    (re.compile(f"(?:^|(?<=/))(?:{pattern})$", re.IGNORECASE), plain)
    for pattern, plain in {
        r"(?<=^field/)(?:header/)?stamp": "header_stamp_ns",
        r"header/stamp(?:/(n?secs?|nanosec))?": r"header_stamp_\1",
        r"header/frame_id": "frame_id",
        r"__time|rosbagTimestamp": "arrival",
        r"(?:pose/|transform/)*(?:position|translation|point|pose)[/_]([xyz])": r"\1",
        r"(?:pose/|transform/)*(?:orientation|rotation|quaternion)[/_]([xyzw])": r"q\1",
        r"(?:pose/|transform/)*(?:orientation|rotation)/yaw": "yaw",
        r"(?:twist/)*linear[/_]([xy])": r"v\1",
        r"p_RS_R_([xyz])( *\[\w*\])?": r"\1\2",
        r"q_RS_([xyzw])( *\[\])?": r"q\1",
    }.items()
]
_HEADER = "header/stamp/sec header/stamp/nanosec header/frame_id"
_POSE, _COVARIANCE = "x y z qx qy qz qw", " -" * 36
_RANGE = f"{_HEADER} radiation_type field_of_view min_range max_range range"
_NUMBER, _FRAME = r"(?:[-+\d.,e]+|-?inf|nan)", r"(?![-+\d.,e]+;)[^;]*"
_STAMPED = rf"\d+(?:[.,]0)?;\d{{1,9}}(?:[.,]0)?;{_FRAME}"
# Tables without a header: what a row begins with, with ; between its cells, and the titles. These
# are what `ros2 topic echo --csv` prints for the standard messages.
_HEADERLESS = [
    (rf"{_STAMPED};[01](?:[.,]0)?;", _RANGE),
    (rf"{_STAMPED};[01](?:[.,]0)?;", f"{_RANGE} variance"),
    (rf"{_STAMPED}(?:;{_NUMBER})+$", f"{_HEADER} x y z"),
    (rf"{_STAMPED}(?:;{_NUMBER})+$", f"{_HEADER} {_POSE}"),
    (_STAMPED, f"{_HEADER} {_POSE}{_COVARIANCE}"),
    (rf"{_STAMPED};{_FRAME};", f"{_HEADER} child_frame_id {_POSE}"),
    (_STAMPED, f"{_HEADER} child_frame_id {_POSE}{_COVARIANCE} vx vy - - - -{_COVARIANCE}"),
]
# With commas, such a row could as well be EuRoC's, whose quaternion is in another order.
_TUM = (r"[-+\d.,e;]+$", f"time {_POSE}")
_UNITS = {"length": LENGTH_UNITS, "angle": ANGLE_UNITS, "time": TIME_UNITS}
_STATED_UNIT = re.compile(
    r"\b(?:units?|(?:length|distance|range|position|coordinate|value|angle|bearing|yaw|time"
    r"|timestamp)s?(?:[ _]units?)?)\W{1,8}(?:(?:are|is)\W{1,8})?(?:in\W{1,8})?(?!in )(?=(\w+))",
    re.IGNORECASE,
)
_MOTIVE, _BODY = "format version", "rigid body"
VICON_SECTIONS = frozenset({"objects", "segments", "trajectories", "joints", "devices"})


def alias_of(path: str) -> tuple[str, str] | None:
    """What precedes the part of a title that a known tool wrote, and what that part means."""
    for pattern, plain in _ALIASES:
        if found := pattern.search(path):
            return path[: found.start()], found.expand(plain)
    return None


def headerless(cells: Sequence[str], delimiter: str) -> list[str] | None:
    """The titles, if this is a row of a known table that has no header."""
    row = ";".join(cells).rstrip(";")
    for pattern, titles in [*_HEADERLESS, *[_TUM] * delimiter.isspace()]:
        if row.count(";") == titles.count(" ") and re.match(pattern, row, re.IGNORECASE):
            return titles.split()
    return None


@dataclass(frozen=True)
class Preamble:
    """What the rows above a header state."""

    units: dict[str, Unit] = field(default_factory=dict)  # by length, angle or time
    rate: float = 0.0  # Vicon's frames a second
    from_motive: bool = False

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]]) -> "Preamble":
        """Raises ValueError if they state two units for one quantity."""
        units: dict[str, Unit] = {}
        lines = [unicodedata.normalize("NFKC", " ".join(row)[:4096]) for row in rows]
        for word in (word for line in lines for word in _STATED_UNIT.findall(line)):
            for quantity, known in _UNITS.items():
                unit = known.get(word.casefold())
                if unit and word != "min" and units.setdefault(quantity, unit) != unit:
                    raise ValueError(f"the rows above state {quoted(word)} and another unit")
        firsts = [row[0].casefold() for row in rows if row]
        rates = [
            float(second.replace(",", "."))
            for first, second in pairwise(firsts)
            if first in VICON_SECTIONS and re.fullmatch(r"[1-9]\d{0,5}([.,]\d+)?", second)
        ]
        if rates:
            units.setdefault("length", LENGTH_UNITS["mm"])
        if "length" not in units and (
            stated := re.search(r"(?i)length units? (\S+)", " ".join(lines))
        ):
            raise ValueError(f"the rows above state the unknown unit {quoted(stated[1])}")
        return cls(units, rates[-1] if rates else 0.0, _MOTIVE in firsts)

    def unit_among(self, known: object) -> Unit | None:
        return next((unit for kind, unit in self.units.items() if known is _UNITS[kind]), None)


def full_titles(titles: list[str], above: Sequence[Sequence[str]]) -> list[str]:
    """The titles, with what only their neighbours or the rows above say."""
    if titles[0] == "%time" and any(title.startswith("field") for title in titles):
        return ["arrival_ns", *titles[1:]]
    return _stacked(titles, above)


def _stacked(titles: list[str], above: Sequence[Sequence[str]]) -> list[str]:
    """OptiTrack's Motive titles a column in several rows. These give 'robot/Position/X'."""
    labelled = {row[1].casefold(): row for row in above if len(row) > 2 and not row[0]}
    if not {"type", "name", ""} <= labelled.keys():
        return titles
    rows = (list(labelled[label]) + [""] * len(titles) for label in ("type", "name", ""))
    has_body = _BODY in map(str.casefold, labelled["type"])
    stacked = titles[:2]
    for title, kind, name, quantity in list(zip(titles, *rows, strict=False))[2:]:
        # A body's markers must not be taken for the body.
        marker = has_body and kind.casefold() != _BODY
        stacked.append(f"{name} {title} (marker)" if marker else f"{name}/{quantity}/{title}")
    return stacked
