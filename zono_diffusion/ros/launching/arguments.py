"""The launch file's arguments, which are all texts, as the options of a plan."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from zono_diffusion.configuration.loader import DEFAULT_CONFIG
from zono_diffusion.errors import InputError
from zono_diffusion.phrases import quoted
from zono_diffusion.ros.launching.middleware import DISCOVERY_RANGES
from zono_diffusion.ros.launching.plan import Options

_Choice = TypeVar("_Choice")
_FLAGS = {"true": True, "false": False, "1": True, "0": False}

# The default and the description of each.
ARGUMENTS = {
    "config": (DEFAULT_CONFIG, "a YAML file, or the name of a bundled one"),
    "overrides": ("", "KEY=VALUE words, quoted as in a shell, laid over the configuration"),
    "log": ("", "a log folder or ROS bag to play"),
    "simulate": ("auto", "simulate the target; auto if there is no log and no sensor has a topic"),
    "rviz": ("true", "start RViz, where it is installed and there is a display"),
    "namespace": ("", "the namespace of every node and topic"),
    "use_sim_time": ("false", "follow /clock"),
    "host": ("", "start only the nodes that name this host"),
    "group": ("auto", "observers in each process; auto is 1, unless the network is large"),
    "discovery": ("auto", "localhost or subnet; auto is localhost for a simulation or a log"),
    "respawn": ("false", "start an observer, the monitor or the scene again if it dies"),
}


def options_from(values: Mapping[str, str]) -> Options:
    def choice(name: str, choices: Mapping[str, _Choice]) -> _Choice:
        if (word := values[name].lower()) not in choices:
            raise InputError(f"{name}:={quoted(values[name])}: expected {', '.join(choices)}")
        return choices[word]

    group = values["group"]
    if group != "auto" and not (group.isdecimal() and len(group) < 10 and int(group)):
        raise InputError(f"group:={quoted(group)}: expected auto, or a whole number above 0")
    try:
        overrides = shlex.split(values["overrides"])
    except ValueError as cause:
        raise InputError(f"overrides:={quoted(values['overrides'])}: {cause}") from None
    return Options(
        # A shell leaves the ~ in config:=~/robot.yaml as it is.
        config=str(Path(values["config"]).expanduser()),
        overrides=overrides,
        log=Path(values["log"]).expanduser() if values["log"] else None,
        simulate=choice("simulate", {"auto": None, **_FLAGS}),
        rviz=choice("rviz", _FLAGS),
        namespace=_not_yet_pushed(values["namespace"], values.get("ros_namespace", "")),
        use_sim_time=choice("use_sim_time", _FLAGS),
        host=values["host"] or None,
        group=0 if group == "auto" else int(group),
        discovery=choice("discovery", {"auto": None, **{name: name for name in DISCOVERY_RANGES}}),
        respawn=choice("respawn", _FLAGS),
    )


def _not_yet_pushed(namespace: str, pushed: str) -> str:
    """An included file sees its parent's arguments, so also a `namespace` that it has pushed."""
    return "" if f"/{namespace.strip('/')}/" in f"/{pushed.strip('/')}/" else namespace
