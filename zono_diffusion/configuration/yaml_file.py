"""YAML read into plain data, with YAML 1.2 scalars and the line of every key.

The data is built from the parser's events. That keeps every scalar's text and place, and lets
depth and aliases be refused before they cost anything.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_CONFIG_BYTES
from zono_diffusion.phrases import error_at, quoted
from zono_diffusion.tables.encodings import check_legible, open_text, tidy

KeyPath = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MAX_DEPTH = 32
_MAX_VALUES = 2_000_000
_STANDARD = "tag:yaml.org,2002:"
_TEXT_TAGS = ("!", _STANDARD + "str")
_VALUE_TAGS = tuple(_STANDARD + name for name in ("int", "float", "bool", "null"))
_KNOWN_TAGS = (None, *_TEXT_TAGS, *_VALUE_TAGS, _STANDARD + "map", _STANDARD + "seq")
_WORDS = {
    spelling: value
    for word, value in {"": None, "~": None, "null": None, "true": True, "false": False}.items()
    for spelling in (word, word.title(), word.upper())
}
_INTEGER = re.compile(r"[+-]?[0-9]{1,100}")
_FLOAT = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)  # pasted along from a Markdown page
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(slots=True)
class _Node:
    line: int  # of the key, for the value of a mapping
    content: "str | list[_Node] | dict[str, _Node]"
    scalar: str | float | bool | None = None  # what a text stands for
    start: int = -1  # a plain scalar's offset in the text
    size: int = 1
    height: int = 0

    def child(self, step: str | int) -> "_Node | None":
        if isinstance(self.content, dict):
            return self.content.get(str(step))
        if isinstance(self.content, list) and isinstance(step, int):
            return self.content[step] if 0 <= step < len(self.content) else None
        return None

    def data(self) -> Any:
        """A fresh copy each time, so that changing one use of an alias leaves the others."""
        if isinstance(self.content, dict):
            return {key: node.data() for key, node in self.content.items()}
        if isinstance(self.content, list):
            return [node.data() for node in self.content]
        return self.scalar


@dataclass(frozen=True)
class Document:
    """Dictionaries, lists and scalars, and where they were written. An empty file gives None."""

    data: Any
    source: str
    _root: _Node | None = field(default=None, repr=False, compare=False)

    def line_of(self, path: KeyPath) -> int | None:
        """The line of the deepest key or item that exists along the path, if any does."""
        nodes = self._along(path)
        return nodes[-1].line if len(nodes) > bool(path) else None

    def text_of(self, path: KeyPath) -> str | None:
        """The scalar at the path as it was written, such as "007" where the data has 7."""
        nodes = self._along(path)
        content = nodes[-1].content if len(nodes) > len(path) else None
        return content if isinstance(content, str) else None

    def _along(self, path: KeyPath) -> list[_Node]:
        nodes = [self._root] if self._root else []
        for step in path:
            if not nodes or (child := nodes[-1].child(step)) is None:
                break
            nodes.append(child)
        return nodes


def read_yaml(path: str | Path) -> Document:
    """Read a YAML file. Raises InputError with file, line and cause."""
    with open_text(Path(path), MAX_CONFIG_BYTES) as stream:
        text = stream.read()
    return parse_yaml(_FENCE.sub("", text), str(path))


def parse_yaml(text: str, source: str) -> Document:
    """Parse one YAML document, which may be a bare scalar. Messages call it `source`."""
    text = tidy(text)
    if odd := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise error_at(source, line, f"the character {odd[0]!r} is not allowed")
    try:
        root = _Builder(yaml.parse(text, Loader=_LOADER), source).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # from escapes such as \UFFFFFFFF
        raise InputError(f"{source}: not valid YAML: {error}") from None
    return Document(root.data() if root else None, source, root)


def _resolve(text: str) -> str | float | bool | None:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    lines = text.rstrip().split("\n")
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if re.match(r"[ -]*\t", lines[line - 1]):
        return error_at(source, line, "YAML does not allow tabs for indentation; use spaces")
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    elif "mapping values" in cause:
        cause += "; check the indentation, and that a space follows each key's colon"
    return error_at(source, line, cause)


def _touching(left: _Node, right: _Node) -> bool:
    """Whether nothing but a comma stands between two plain scalars."""
    return left.start >= 0 and right.start == left.start + len(left.content) + 1


class _Builder:
    """Turns the parser's events into nodes."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, _Node | None] = {}  # None while the anchored value is still open
        self._values = 0

    def document(self) -> _Node | None:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if (
                    node.content == "" and node.scalar is None
                ):  # a stray --- starts an empty document
                    continue
                if root:
                    raise self._error(node.line, "a second document starts here; remove the ---")
                root = node
        return root

    def _error(self, line: int, cause: str) -> InputError:
        return error_at(self._source, line, cause)

    def _node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), line, depth)
        self._check_limits(depth, 1, line)
        if event.tag not in _KNOWN_TAGS:
            raise self._error(line, f"the tag {quoted(event.tag)} is not supported")
        if event.anchor:
            self._anchors[event.anchor] = None
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, line)
        else:
            node = self._collection(event, line, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: Any, line: int) -> _Node:
        check_legible(event.value, self._source, line)
        if event.tag in _VALUE_TAGS or not (event.style or event.tag):
            return _Node(line, event.value, _resolve(event.value), event.start_mark.index)
        return _Node(line, event.value, event.value)

    def _check_limits(self, depth: int, added_values: int, line: int) -> None:
        self._values += added_values
        if depth > _MAX_DEPTH:
            raise self._error(line, f"nested more than {_MAX_DEPTH} levels deep")
        if self._values > _MAX_VALUES:
            raise self._error(line, f"more than {_MAX_VALUES} values, with aliases expanded")

    def _alias(self, name: str, line: int, depth: int) -> _Node:
        node = self._anchors.get(name)
        if node is None:
            cause = "contains itself" if name in self._anchors else "has no anchor above it"
            raise self._error(line, f"the alias {quoted('*' + name)} {cause}")
        self._check_limits(depth + node.height, node.size, line)
        return replace(node, line=line, start=-1)

    def _collection(self, opening: Any, line: int, depth: int) -> _Node:
        items = []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            items.append(self._node(event, depth + 1))
        size = 1 + sum(item.size for item in items)
        height = 1 + max((item.height for item in items), default=0)
        if isinstance(opening, yaml.MappingStartEvent):
            if opening.flow_style:
                self._check_commas_in_mapping(items)
            return _Node(line, self._mapping(items), size=size, height=height)
        if opening.flow_style:
            self._check_commas_in_list(items)
        return _Node(line, items, size=size, height=height)

    def _mapping(self, items: list[_Node]) -> dict[str, _Node]:
        entries: dict[str, _Node] = {}
        for key, value in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key.content, str):
                raise self._error(key.line, "a key must be a name, not a list or a mapping")
            if first := entries.get(key.content):
                cause = f"the key {quoted(key.content)} is already set on line {first.line}"
                raise self._error(key.line, cause)
            value.line = key.line
            entries[key.content] = value
        if merge := entries.pop("<<", None):
            bases = merge.content if isinstance(merge.content, list) else [merge]
            for base in bases:
                if not isinstance(base.content, dict):
                    raise self._error(merge.line, "<< takes a mapping or a list of mappings")
                for name, value in base.content.items():
                    entries.setdefault(name, value)
        return entries

    def _check_commas_in_mapping(self, items: list[_Node]) -> None:
        """{bound: 0,5} parses as bound: 0 and a key 5 without a value."""
        for value, key, following in zip(items[1::2], items[2::2], items[3::2], strict=False):
            if _touching(value, key) and following.content == "":
                self._refuse_decimal_comma(value, key)

    def _check_commas_in_list(self, items: list[_Node]) -> None:
        """[0,5] is two numbers, but in [0,5, 1] or [0,05] the comma may be a decimal mark."""
        joined = [False, *(_touching(left, right) for left, right in pairwise(items)), False]
        for i, (left, right) in enumerate(pairwise(items)):
            lone_pair = joined[i : i + 3] == [False, True, False]
            if lone_pair and (len(items) > 2 or re.match("0[0-9]", str(right.content))):
                self._refuse_decimal_comma(left, right)

    def _refuse_decimal_comma(self, left: _Node, right: _Node) -> None:
        if _DECIMAL_COMMA.fullmatch(text := f"{left.content},{right.content}"):
            one, two = quoted(text.replace(",", ".")), quoted(text.replace(",", ", "))
            cause = f"{quoted(text)} could be one number or two; write {one} or {two}"
            raise self._error(right.line, cause)
