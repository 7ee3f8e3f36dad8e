"""Imports point down the list of layers only and form no circle, and only ros/ imports ROS."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from checkout import ROOT

PACKAGE = ROOT / "zono_diffusion"
# From the bottom up. Folders on one line do not import each other.
LAYERS = [
    *("sets", "models", "estimators", "observer", "zones", "decoding tables", "configuration"),
    *("logs bags results", "offline", "scoring", "calibration report"),
    *("ros", "benchmark paper", "cli"),
]
HEIGHTS = {folder: height for height, line in enumerate(LAYERS) for folder in line.split()}
MOST_FILES = 17
ROS = re.compile(
    r"(rclpy|launch|launch_ros|tf2_\w+|ament_\w+|rosidl_\w+|\w+_(msgs|srvs|interfaces)"
    r"|zono_diffusion\.msg)(\.|$)"
)


def may_import(module, name):
    """Single modules such as errors lie below every layer, and the entry modules above."""
    here, there = module.split(".")[1], name.split(".")[1]
    if here in (there, "__init__", "__main__"):
        return True
    return there not in HEIGHTS or HEIGHTS[there] < HEIGHTS.get(here, -1)


def imports(module, source):
    """Every imported name in full, also those inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)


def forbidden_imports(module, source):
    return [
        name
        for name in imports(module, source)
        if (ROS.match(name) and not module.startswith("zono_diffusion.ros."))
        or (name.startswith("zono_diffusion.") and not may_import(module, name))
    ]


def sources():
    paths = {path.relative_to(ROOT).with_suffix(""): path for path in PACKAGE.rglob("*.py")}
    return {".".join(name.parts): path.read_text("utf-8") for name, path in paths.items()}


def circle_in(modules):
    """A name that is no module, as in `from zono_diffusion import Node`, needs its package."""

    def owner(name):
        parent = name.rpartition(".")[0]
        return next((m for m in (name, parent, f"{parent}.__init__") if m in modules), None)

    graph = {
        module: {owner(name) for name in imports(module, source) if not name.endswith("._kernels")}
        for module, source in modules.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_imports_point_down():
    found = {module: forbidden_imports(module, source) for module, source in sources().items()}
    assert "zono_diffusion.errors" in found
    assert {module: names for module, names in found.items() if names} == {}


def test_imports_form_no_circle():
    assert circle_in(sources()) is None


def test_a_circle_is_found_also_inside_a_function():
    assert circle_in({"p.a": "from p.b import B", "p.b": "def f():\n    from p import a"})


def test_every_subpackage_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(HEIGHTS)


def test_no_folder_is_a_hall():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    sizes = {folder.name: len(list(folder.glob("[!_]*.*"))) for folder in folders}
    assert {name: size for name, size in sizes.items() if size > MOST_FILES} == {}


@pytest.mark.parametrize(
    ("module", "source", "allowed"),
    [
        ("sets.a", "import zono_diffusion.models.b", False),
        ("sets.a", "from zono_diffusion import logs", False),
        ("sets.__init__", "from ..cli import main", False),
        ("errors", "from .sets import a", False),
        ("logs.a", "from zono_diffusion.bags import b", False),
        ("cli.a", "def f():\n    import rclpy", False),
        ("logs.a", "from nav_msgs.msg import Odometry", False),
        ("logs.a", "from zono_diffusion import msg", False),
        ("ros.a", "from zono_diffusion.msg import Zone", True),
        ("cli.a", "from zono_diffusion.ros import b", True),
        ("sets.a", "from zono_diffusion import _kernels, errors", True),
        ("logs.a", "import rosbags", True),
    ],
)
def test_the_check_itself(module, source, allowed):
    assert (not forbidden_imports(f"zono_diffusion.{module}", source)) == allowed
