"""Classes that a configuration names as `module:Class`."""

from importlib import import_module
from typing import Any

from zono_diffusion.configuration.typed_values import Value


def names_a_class(value: Value) -> bool:
    return ":" in value.text()


def load_class(value: Value, base: type) -> Any:
    module, _, name = value.text().partition(":")
    try:
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as cause:
        raise value.error(f"cannot load it from the Python path: {cause}") from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise value.error(f"it is not a subclass of {base.__name__}")
    if missing := getattr(found, "__abstractmethods__", None):
        raise value.error(f"it lacks the methods {', '.join(sorted(missing))}")
    return found
