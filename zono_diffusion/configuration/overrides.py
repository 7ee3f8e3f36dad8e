"""`--set KEY=VALUE`: lays values over a configuration, remembering where each came from."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from zono_diffusion.configuration.typed_values import Value
from zono_diffusion.configuration.yaml_file import Document, parse_yaml
from zono_diffusion.errors import InputError
from zono_diffusion.phrases import near_match, quoted

# Giving one way to choose neighbours replaces the other.
_RIVALS = {"neighbours": "radio_radius", "radio_radius": "neighbours"}


def with_overrides(document: Document, overrides: Sequence[str]) -> Value:
    """The document's root. A dotted key reaches into mappings, and into lists by index."""
    data = deepcopy(document.data) if overrides else document.data
    root = Value(document, (), data)
    if not root.entries():
        raise root.error("the configuration is empty")
    for override in overrides:
        key, equals, text = override.partition("=")
        source = f"--set {quoted(override)}"
        steps = [step.strip() for step in key.split(".")]
        if not equals or not all(steps):
            raise InputError(f"{source}: expected KEY=VALUE")
        if rival := _RIVALS.get(key.strip().lower()):
            data.pop(_spelling(data, rival), None)
        _place(data, steps, parse_yaml(text, source), source)
    return root


def _place(container: Any, steps: list[str], value: Document, source: str) -> None:
    for depth, word in enumerate(steps):
        step = _step_into(container, word, source)
        rest = steps[depth + 1 :]
        inner = container.get(step) if isinstance(container, dict) else container[step]
        inner = inner.data if isinstance(inner, Value) else inner
        if not rest:
            container[step] = Value(value, (), value.data)
        elif inner is None:
            if depth == 1 and steps[0].lower() == "nodes" and step not in container:
                raise InputError(f"{source}: no node {quoted(word)}{near_match(word, container)}")
            inner = {}
            container[step] = Value(Document(None, source), (), inner)
        container = inner


def _step_into(container: Any, word: str, source: str) -> str | int:
    if isinstance(container, dict):
        return _spelling(container, word)
    if isinstance(container, list) and word in map(str, range(len(container))):
        return int(word)
    raise InputError(f"{source}: there is nothing at {quoted(word)} to set")


def _spelling(mapping: dict[str, Any], word: str) -> str:
    return (
        word if word in mapping else next((k for k in mapping if k.lower() == word.lower()), word)
    )
