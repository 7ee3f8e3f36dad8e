"""The source settings that ship for known drivers, one file each in config/drivers."""

from functools import cache
from pathlib import Path

from zono_diffusion.bundled import bundled_path
from zono_diffusion.configuration.typed_values import Section, Value
from zono_diffusion.configuration.yaml_file import read_yaml


@cache
def driver_files() -> dict[str, Path]:
    return {file.stem: file for file in sorted(bundled_path("config/drivers").glob("*.yaml"))}


@cache
def read_driver(name: str) -> Section:
    """Its `source` has the settings. The other keys tell `init` how to recognise and survey it."""
    document = read_yaml(driver_files()[name])
    return Section(Value(document, (), document.data), ("types", "topic_words", "slots", "source"))
