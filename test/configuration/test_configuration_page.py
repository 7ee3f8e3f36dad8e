"""docs/configuration.md keeps in step with the keys, defaults and limits of the code."""

import pickle
import re
import shlex

import pytest
from checkout import ROOT
from every_key import EVERYTHING
from worlds import configured

from zono_diffusion import limits
from zono_diffusion.cli.main import main
from zono_diffusion.configuration import yaml_file
from zono_diffusion.configuration.sources import SOURCE_KEYS
from zono_diffusion.configuration.typed_values import Section

PAGE = (ROOT / "docs" / "configuration.md").read_text("utf-8")
DEFAULTS = dict(re.findall(r"^\| `([\w.]+)` \| (.*?) \|", PAGE, re.MULTILINE))
EXAMPLE = re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1]
LIMITS = {
    "Nodes": limits.MAX_NODES,
    "Neighbours of a node": limits.MAX_NEIGHBOURS,
    "Sensors of a node": limits.MAX_SENSORS_PER_NODE,
    "Targets": limits.MAX_TARGETS,
    "Anchors for": limits.MAX_CALIBRATED_ANCHORS,
    "States": limits.MAX_DIMENSION,
    "Generators": limits.MAX_GENERATORS,
    "Outlier budget": limits.MAX_OUTLIER_BUDGET,
    "Readings in a mean": limits.MAX_MEAN_WINDOW,
    "Ways to choose": limits.MAX_FAULT_CHOICES,
    "Characters in a name": limits.MAX_NAME_LENGTH,
    "Ticks in a run": limits.MAX_TICKS,
    "Size of a number": limits.MAX_MAGNITUDE,
    "Configuration file": limits.MAX_CONFIG_BYTES,
    "Values in it": yaml_file._MAX_VALUES,
    "Depth of its nesting": yaml_file._MAX_DEPTH,
    "One CSV file": limits.MAX_LOG_FILE_BYTES,
    "Values read by one node": limits.MAX_ROWS_PER_TICK,
    "Corners": limits.MAX_VERTICES,
    "Message": limits.MAX_MESSAGE_BYTES,
}


def test_the_page_lists_exactly_the_accepted_keys(monkeypatch):
    accepted, read = set(), Section.__init__

    def noting(section, value, keys, *defaults):
        place = re.sub(r"\[\d+\]", "", value.label)
        place = re.sub(r"nodes\.\w+\.sensors?|sensor_defaults", "sensor", place)
        place = re.sub(r"nodes\.\w+", "nodes.NAME", place)
        # Other pages have the settings of sources, zones and the transform.
        elsewhere = SOURCE_KEYS if place in ("sensor", "odometry") else ()
        if not place.startswith("zones") and place not in ("truth", "tf"):
            accepted.update(f"{place}.{key}".lstrip(".") for key in keys if key not in elsewhere)
        read(section, value, keys, *defaults)

    monkeypatch.setattr(Section, "__init__", noting)
    configured(EVERYTHING)
    assert set(DEFAULTS) == accepted


@pytest.mark.parametrize("key", [key for key in DEFAULTS if re.fullmatch("`[^`]*`", DEFAULTS[key])])
def test_giving_the_stated_default_changes_nothing(key):
    def meaning(*overrides):
        config = configured(EXAMPLE, "odometry={}", *overrides)
        spec = config.spec
        plain = {k: v for k, v in vars(spec).items() if isinstance(v, str | int | float)}
        return plain, spec.model, config.simulation, config.faults, pickle.dumps(spec.sensors["a1"])

    # The height of the tag shows only beside that of an anchor.
    raised = "nodes.a1.sensor.anchor=[0, 0, 2]"
    setting = re.sub(r"^sensor\.", "sensor_defaults.", key) + "=" + DEFAULTS[key].strip("`")
    assert meaning(raised, setting) == meaning(raised)


@pytest.mark.parametrize(("what", "limit"), LIMITS.items())
def test_the_stated_limits(what, limit):
    number, unit = re.search(rf"^\| {what}.*\| ([\d,e]+) ?(\w*) \|$", PAGE, re.MULTILINE).groups()
    assert float(number.replace(",", "")) * {"": 1, "MiB": 2**20, "GiB": 2**30}[unit] == limit


def test_no_limit_is_left_out():
    assert {getattr(limits, name) for name in vars(limits) if name.isupper()} <= {*LIMITS.values()}


@pytest.mark.parametrize("line", re.findall(r"^zono-diffusion (.*)", PAGE, re.MULTILINE))
def test_the_commands_run(line, capsys):
    assert main([*shlex.split(line), "--set", "steps=5"]) == 0
    assert "target inside 100 %" in capsys.readouterr().out
