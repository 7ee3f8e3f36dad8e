"""Tells what a live network needs and this installation lacks."""

from importlib import import_module
from pathlib import Path

from zono_diffusion.errors import ZonoError

_PACKAGES = (
    *("builtin_interfaces.msg", "diagnostic_msgs.msg", "geometry_msgs.msg", "nav_msgs.msg"),
    *("std_msgs.msg", "std_srvs.srv", "visualization_msgs.msg", "ament_index_python"),
)
_WAYS = "use scripts/run in a checkout, which needs no ROS. `simulate` and `replay` work as it is"
_BUILD = f"Build the package with `colcon build` and source install/setup.bash, or {_WAYS}"


def programs_folder() -> Path:
    """Where the nodes' programs are. Raises ZonoError, naming the part, unless they can run."""
    if why := _failure("rclpy.node"):
        raise ZonoError(
            f"`run` needs ROS 2, and rclpy is missing ({why}). Source ROS 2 Humble or later and "
            f"build the package with `colcon build`, or {_WAYS}"
        )
    if missing := [module.partition(".")[0] for module in _PACKAGES if _failure(module)]:
        names = " ".join(f"ros-$ROS_DISTRO-{name.replace('_', '-')}" for name in missing)
        raise ZonoError(f"ROS 2 lacks {', '.join(missing)}. Try: sudo apt install {names}")
    if why := _failure("zono_diffusion.msg"):
        raise ZonoError(f"the messages zono_diffusion.msg are missing ({why}). {_BUILD}")
    from ament_index_python import get_package_prefix

    try:
        return Path(get_package_prefix("zono_diffusion"), "lib", "zono_diffusion")
    except (KeyError, OSError):
        raise ZonoError(f"zono_diffusion is not on AMENT_PREFIX_PATH. {_BUILD}") from None


def _failure(module: str) -> str:
    try:
        import_module(module)
    except ImportError as error:
        return str(error).partition("\n")[0]
    return ""
