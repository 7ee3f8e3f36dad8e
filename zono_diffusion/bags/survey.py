"""Reads what the likely topics of a bag hold, so that a configuration can be started from it."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

from zono_diffusion.bags.guesses import ID, Guess, Role, guess, leaves
from zono_diffusion.bags.parts import notes_on_parts
from zono_diffusion.bags.storage import BagFile, open_each
from zono_diffusion.decoding.field_paths import NUMBER, FieldPath
from zono_diffusion.decoding.message_layout import FIX_TYPE
from zono_diffusion.decoding.senders import MOST_SENDERS, names_a_landmark, names_somebody, words_of
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_CALIBRATED_ANCHORS
from zono_diffusion.models.stale_readings import placeholder_fault
from zono_diffusion.models.stamps import NANOSECONDS

_STAMP_UNITS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0}
_TIME_WORDS = frozenset({"time", "stamp", "timestamp", "t", "ts"})
# A number that is this near to the record time, in seconds, is a stamp on the same clock.
_SAME_CLOCK = 1.0


@dataclass
class Topic:
    """One topic that may be of use, and what was seen on it."""

    name: str
    message_type: str
    guess: Guess
    count: int = 0
    # The anchors that gave a range, with how many; and the values of fields that name a sender.
    ids: Counter[Any] = field(default_factory=Counter)
    senders: dict[str, set[Any]] = field(default_factory=dict)
    frames: Counter[str] = field(default_factory=Counter)
    # The greatest range or coordinate, and whether all were integers.
    largest: float = 0.0
    is_integral: bool = True
    first_fix: list[float] | None = None
    has_stamps: bool = False
    # Numbers that have kept to the record time, with their unit.
    clocks: set[tuple[str, str]] = field(default_factory=set)

    @property
    def frame(self) -> str:
        return self.frames.most_common(1)[0][0].lstrip("/") if self.frames else ""


@dataclass
class Survey:
    path: Path
    types: dict[str, str]
    topics: list[Topic]
    notes: list[str]


def survey(path: Path, parts: list[Path]) -> Survey:
    notes, types = notes_on_parts(path, parts), dict[str, str]()
    watchers: dict[str, _Watcher | None] = {}
    for bag in open_each(parts, notes):
        types |= bag.types
        for name in sorted(bag.types.keys() - watchers.keys()):
            watchers[name] = _watcher(bag, name, notes)
        watched = {
            n: w for n, w in watchers.items() if w and w.topic.message_type == bag.types.get(n)
        }
        for name, time, message in bag.messages(watched, lambda _: None):
            watched[name].see(message, time)
    topics = [watcher.topic for watcher in watchers.values() if watcher and watcher.topic.count]
    for topic in topics:
        # Odometry drifts in a frame of its own.
        if topic.guess.role is Role.ODOMETRY and topic.frame in ("map", "world"):
            topic.guess.role = Role.POSITION
    return Survey(path, types, topics, notes)


class _Watcher:
    def __init__(self, topic: Topic, bag: BagFile) -> None:
        self.topic, found, kind = topic, topic.guess, topic.message_type
        self._slots = [FieldPath.parse(found.value[0].replace(ID, "0")).getter()]
        if ID in found.value[0]:
            paths = (found.value[0].replace(ID, str(slot)) for slot in range(found.slots))
            self._slots = [FieldPath.parse(path).getter() for path in paths]
        value = FieldPath.parse(found.value[0].replace(ID, "0"))
        self._array = value.array.getter() if value.array else None
        self._id = FieldPath.parse(found.id_field).getter() if found.id_field else None
        paths_near = [p for p in leaves(kind, bag.fields) if not p.array or p.array == value.array]
        self._senders = {
            str(path): path.getter()
            for path in paths_near
            if names_somebody(path) and str(path) != found.id_field and not names_a_landmark(path)
        }
        self._times = {
            str(path): path.getter()
            for path in paths_near
            if words_of(path) & _TIME_WORDS and path.kind_in(kind, bag.fields) == NUMBER
        }
        topic.clocks = {(path, unit) for path in self._times for unit in _STAMP_UNITS}

    def see(self, message: Any, time: int) -> None:
        topic = self.topic
        topic.count += 1
        if header := getattr(message, "header", None):
            topic.has_stamps |= bool(header.stamp.sec or header.stamp.nanosec)
            if len(topic.frames) < MAX_CALIBRATED_ANCHORS:
                topic.frames[header.frame_id] += 1
        if topic.message_type == FIX_TYPE and not topic.first_fix and message.status.status >= 0:
            place = [message.latitude, message.longitude]
            topic.first_fix = place if any(place) and math.isfinite(sum(place)) else None
        for entry in range(len(self._array(message, 0)) if self._array else 1):
            with suppress(IndexError):
                self._see_entry(message, entry, time)

    def _see_entry(self, message: Any, entry: int, time: int) -> None:
        topic = self.topic
        for path, get in self._senders.items():
            if len(seen := topic.senders.setdefault(path, set())) <= MOST_SENDERS:
                seen.add(_plain(get(message, entry)))
        topic.clocks = {
            (path, unit)
            for path, unit in topic.clocks
            if abs(float(self._times[path](message, entry)) * _STAMP_UNITS[unit] - time)
            < _SAME_CLOCK * NANOSECONDS
        }
        for slot, get in enumerate(self._slots):
            number = get(message, entry)
            is_range = math.isfinite(number) and not placeholder_fault(float(number))
            if is_range or (topic.guess.role is not Role.RANGES and math.isfinite(number)):
                topic.largest = max(topic.largest, abs(float(number)))
                topic.is_integral &= isinstance(number, Integral)
                anchor = _plain(self._id(message, entry)) if self._id else slot
                if len(topic.ids) < MAX_CALIBRATED_ANCHORS or anchor in topic.ids:
                    topic.ids[anchor] += 1


def _watcher(bag: BagFile, name: str, notes: list[str]) -> _Watcher | None:
    kind = bag.types[name]
    try:
        found = guess(name, kind, bag.fields)
        return _Watcher(Topic(name, kind, found), bag) if found else None
    except InputError as cause:
        notes.append(f"{name} is not looked at: {cause}")
        return None


def _plain(field: Any) -> Any:
    return field.item() if hasattr(field, "item") else field
