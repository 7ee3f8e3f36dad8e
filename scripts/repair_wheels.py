"""Point the ROS wheels' CMake files at this machine's Python and NumPy headers.

As published, they name the headers of the machine that built them.
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

BAKED_IN = re.compile(r'/opt/python/cp[^;"]*')


def local_headers(baked_in: re.Match[str]) -> str:
    """Return the folder here that stands for the matched one."""
    return np.get_include() if "numpy" in baked_in[0] else sysconfig.get_path("include")


if __name__ == "__main__":
    for path in Path(sys.prefix, "share").rglob("*.cmake"):
        text, count = BAKED_IN.subn(local_headers, path.read_text(encoding="utf-8"))
        if count:
            path.write_text(text, encoding="utf-8")
