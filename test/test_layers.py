"""Imports point down the list of layers only, and only ros/ imports ROS."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "zono_diffusion"
LAYERS = ["sets", "models", "estimators", "observer", "io", "offline", "evaluation", "ros", "cli"]
ENTRY_MODULES = {"__init__", "__main__"}
ROS = re.compile(
    r"(rclpy|launch|launch_ros|tf2_\w+|ament_\w+|rosidl_\w+|\w+_(msgs|srvs|interfaces)"
    r"|zono_diffusion\.msg)(\.|$)"
)


def height(module):
    """Single modules such as errors lie below every layer, and the entry modules above."""
    part = module.split(".")[1]
    if part in ENTRY_MODULES:
        return len(LAYERS)
    return LAYERS.index(part) if part in LAYERS else -1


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
        or (name.startswith("zono_diffusion.") and height(name) > height(module))
    ]


def test_imports_point_down():
    found = {}
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        found[module] = forbidden_imports(module, path.read_text(encoding="utf-8"))
    assert "zono_diffusion.errors" in found
    assert {module: names for module, names in found.items() if names} == {}


def test_every_subpackage_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} <= set(LAYERS)


@pytest.mark.parametrize(
    ("module", "source", "allowed"),
    [
        ("sets.a", "import zono_diffusion.models.b", False),
        ("sets.a", "from zono_diffusion import io", False),
        ("sets.__init__", "from ..cli import main", False),
        ("errors", "from .sets import a", False),
        ("cli.a", "def f():\n    import rclpy", False),
        ("io.a", "from nav_msgs.msg import Odometry", False),
        ("io.a", "from zono_diffusion import msg", False),
        ("ros.a", "from zono_diffusion.msg import Zone", True),
        ("cli.a", "from zono_diffusion.ros import b", True),
        ("sets.a", "from zono_diffusion import _kernels, errors", True),
        ("io.a", "import rosbags", True),
    ],
)
def test_the_check_itself(module, source, allowed):
    assert (not forbidden_imports(f"zono_diffusion.{module}", source)) == allowed
