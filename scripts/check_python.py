"""Print why this interpreter cannot build the package and exit with 1, or exit with 0.

The one argument is the name of the sourced ROS distribution, or empty. Runs on old Pythons too.
"""

import sys
import sysconfig
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

OLDEST, NEWEST = (3, 10), (3, 14)


def problem(distro: str) -> str:
    """Return what is wrong and how to mend it, or an empty string."""
    version = sys.version_info[:2]
    name = f"python{version[0]}.{version[1]}"
    if version < OLDEST:
        return f"{name} is too old"
    if distro:
        try:
            import_module("rclpy.node")
        except ImportError:
            return f"cannot import rclpy of the sourced ROS {distro}; try a shell without it"
    elif version > NEWEST:
        return f"the ROS wheels do not exist for {name}"
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        return f"Python.h is missing. Try: sudo apt install {name}-dev"
    if find_spec("ensurepip") is None:
        return f"cannot create a virtual environment. Try: sudo apt install {name}-venv"
    return ""


if __name__ == "__main__":
    found = problem(sys.argv[1])
    print(found)
    sys.exit(bool(found))
