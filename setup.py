"""Build everything that needs no ROS, for pip. colcon uses CMakeLists.txt."""

import shutil
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np
from setuptools import Extension, setup
from setuptools.command.build_py import build_py


class BuildWithData(build_py):
    """Also copy the data folders to where zono_diffusion.bundled looks for them."""

    def run(self) -> None:
        super().run()
        share = Path(self.build_lib, "zono_diffusion", "share")
        shutil.rmtree(share, ignore_errors=True)
        for folder in ("config", "rviz"):
            if Path(folder).is_dir():
                shutil.copytree(folder, share / folder)


kernels = Extension(
    "zono_diffusion._kernels",
    sources=sorted(map(str, Path("src").glob("*/*.cpp"))),
    depends=sorted(map(str, Path("src").glob("*/*.hpp"))),
    include_dirs=[np.get_include()],
    # Outward rounding needs every operation rounded as written. CMake passes the same flags.
    extra_compile_args=[
        "-std=c++17",
        "-O3",
        "-fno-fast-math",
        "-ffp-contract=off",
        "-fvisibility=hidden",
    ],
    language="c++",
)
manifest = ET.parse("package.xml")

setup(
    version=manifest.findtext("version"),
    maintainer=manifest.findtext("maintainer"),
    maintainer_email=manifest.find("maintainer").get("email"),
    ext_modules=[kernels],
    cmdclass={"build_py": BuildWithData},
)
