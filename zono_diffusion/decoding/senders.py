"""Notices that one stream mixes the messages of several tags, robots or anchors."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from zono_diffusion.decoding.field_paths import FieldPath
from zono_diffusion.errors import InputError
from zono_diffusion.phrases import listed, quoted

# A field names somebody if its name is made of these words alone.
_TAGS = frozenset({"tag", "hedge", "hedgehog"})
_MOVERS = _TAGS | {"robot", "drone", "vehicle", "target", "mobile", "initiator", "origin", "child"}
_LANDMARKS = frozenset(
    {"anchor", "beacon", "landmark", "marker", "fiducial", "responder", "destination", "dest"}
)
_LABELS = frozenset({"id", "address", "addr", "name", "label", "mac", "serial", "uuid", "eui"})
_FILLERS = frozenset({"device", "node", "source", "src", "sender", "from", "to", "remote", "uwb"})
# A field with more values than this is a counter.
MOST_SENDERS = 32
# A field of any name is the culprit if it differed in this many conflicts, with few values.
_ENOUGH_CONFLICTS, _FEW_VALUES = 20, 8


class MixedSendersError(InputError):
    """The message names the field that differs."""


def names_a_landmark(path: FieldPath) -> bool:
    return names_somebody(path) and bool(words_of(path) & _LANDMARKS)


def names_somebody(path: FieldPath) -> bool:
    words = words_of(path)
    if path.steps[-1].name.endswith("frame_id"):
        words -= {"frame"}
    return words <= _MOVERS | _LANDMARKS | _LABELS | _FILLERS and not words <= _FILLERS


class SenderWatch:
    """Watches the fields around a reading that the settings say nothing about."""

    def __init__(self, fields: Iterable[FieldPath]) -> None:
        self._getters = {path: path.getter() for path in fields}
        # The values of the fields that name somebody, the newest last.
        self._names = [
            (p, get, list[Any]()) for p, get in self._getters.items() if names_somebody(p)
        ]
        # The fields that have differed in every conflict, with their values.
        self._suspects: dict[FieldPath, set[Any]] = {path: set() for path in self._getters}
        self._conflicts = 0
        self._last: tuple[int, list[float], Any, int] | None = None

    def check(self, message: Any, entry: int, stamp: int, values: list[float]) -> None:
        """Raises MixedSendersError."""
        for path, get, seen in self._names:
            if len(seen) > MOST_SENDERS or (name := _discrete(get, message, entry)) is None:
                continue
            if not seen or name != seen[-1]:
                # A driver may rename a frame once, so most fields have to come back.
                if name in seen or (seen and words_of(path) & _TAGS):
                    raise _mixed(path, {*seen, name})
                seen.append(name)
        last, self._last = self._last, (stamp, values, message, entry)
        if self._suspects and last and last[0] == stamp and last[1] != values:
            self._explain((message, entry), last[2:])

    def _explain(self, *pair: tuple[Any, int]) -> None:
        self._conflicts += 1
        for path, seen in list(self._suspects.items()):
            both = {_discrete(self._getters[path], *each) for each in pair} - {None}
            seen.update(both)
            if len(both) < 2 or len(seen) > _FEW_VALUES:
                del self._suspects[path]
            elif self._conflicts >= _ENOUGH_CONFLICTS:
                raise _mixed(path, seen)


def words_of(path: FieldPath) -> set[str]:
    """Those of a field's name: tag and id for tagId, tag_id or tag_ids[], and tag for tagid."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", path.steps[-1].name)
    plural = path.steps[-1].position is not None
    folded = {
        re.sub(r"(?<=ss)es$|(?<![si])s$" if plural else "$", "", word.lower()) for word in words
    }
    return {
        stem if (stem := w.removesuffix("id")) in _MOVERS | _LANDMARKS | _FILLERS else w
        for w in folded
    }


def _discrete(get: Any, message: Any, entry: int) -> str | int | None:
    try:
        field = get(message, entry)
    except IndexError:
        return None
    return (
        field if type(field) in (str, int) else int(field) if isinstance(field, Integral) else None
    )


def _mixed(path: FieldPath, values: set[Any]) -> MixedSendersError:
    shown = [quoted(v) if isinstance(v, str) else str(v) for v in sorted(values)]
    key = repr(str(path)) if "[" in str(path) else path
    remedy = (
        f"give each sensor its own with id_field: {path} and id"
        if names_a_landmark(path)
        else f"pick yours as in where: {{{key}: {shown[0]}}}"
    )
    return MixedSendersError(f"its messages differ in {path} ({listed(shown)}); {remedy}")
