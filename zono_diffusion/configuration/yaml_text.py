"""Values as YAML on one line, for the commands that write a configuration."""

import json
import re
from typing import Any

from zono_diffusion.configuration.yaml_file import parse_yaml

_PLAIN = re.compile(r"[A-Za-z_/][\w/.]*", re.ASCII)


def flow(value: Any) -> str:
    """Text is quoted unless it reads back as it is."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(k)}: {flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    if isinstance(value, float):
        return f"{value + 0.0:.15g}"
    if isinstance(value, str) and _PLAIN.fullmatch(value) and parse_yaml(value, "").data == value:
        return value
    return printable(json.dumps(value, ensure_ascii=False))


def printable(text: str) -> str:
    """What cannot end a comment's line."""
    return "".join(each if each.isprintable() else " " for each in text)
