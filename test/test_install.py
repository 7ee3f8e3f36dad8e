"""The package works outside the checkout: from a wheel, a colcon workspace and scripts/run."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from checkout import ROOT
from packaging.requirements import Requirement
from sweeps import LONG

NOT_SOURCES = shutil.ignore_patterns(".*", "build", "install", "log", "*.egg-info", "__pycache__")
SEARCH_PATHS = ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH")
PROGRAMS = ["monitor", "observer", "player", "scene", "simulator", "zono-diffusion"]


def execute(command, cwd, env, expect=0):
    done = subprocess.run(
        command, cwd=cwd, env=env, capture_output=True, text=True, timeout=600, check=False
    )
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def clean_environment():
    return {name: value for name, value in os.environ.items() if name not in SEARCH_PATHS}


def read_sets(folder):
    return [json.loads(line) for line in (folder / "sets.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def compiler(tmp_path_factory):
    """Variables for a build. Packaging is what is tested, so only a long run optimises."""
    path = tmp_path_factory.mktemp("compiler") / "c++"
    path.write_text(f'#!/bin/sh\nexec {os.getenv("CXX", "c++")} "$@" -O0 -g0\n')
    path.chmod(0o755)
    return {} if LONG else {"CXX": str(path)}


def lend(requirements, site):
    """Links these packages of the tests' environment, and theirs, so that pip finds them there."""
    for requirement in map(Requirement, requirements or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            package = metadata.distribution(requirement.name)
            for top in {file.parts[0] for file in package.files or ()} - {"..", "__pycache__"}:
                if not (site / top).exists():
                    (site / top).symlink_to(package.locate_file(top))
            lend(package.requires, site)


@pytest.fixture(scope="module")
def venv(tmp_path_factory, compiler):
    """A new environment that holds the wheel and its dependencies, and nothing else."""
    folder = tmp_path_factory.mktemp("wheel")
    source = shutil.copytree(ROOT, folder / "source", ignore=NOT_SOURCES)
    env, pip = clean_environment(), [sys.executable, "-m", "pip"]
    isolation = [] if LONG else ["--no-build-isolation"]
    execute([*pip, "wheel", "--no-deps", *isolation, source], folder, env | compiler)
    shutil.rmtree(source)
    (wheel,) = folder.glob("*.whl")
    execute([sys.executable, "-m", "venv", "--without-pip", "venv"], folder, env)
    if not LONG:
        (about,) = metadata.distributions(path=[str(wheel)])
        lend(about.requires, *folder.glob("venv/lib/python*/site-packages"))
    execute([*pip, "--python", "venv", "install", "--no-compile", wheel], folder, env)
    return folder / "venv"


@pytest.fixture
def zono_diffusion(venv, tmp_path):
    def call(*arguments, expect=0):
        command = [venv / "bin/zono-diffusion", *arguments]
        return execute(command, tmp_path, clean_environment(), expect)

    return call


def test_wheel_holds_every_source_and_data_file(venv):
    def files(folder):
        paths = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder) for path in paths if path.suffix not in {".pyc", ".so"}}

    (package,) = venv.glob("lib/python*/site-packages/zono_diffusion")
    data = {Path("share", name, path) for name in ("config", "rviz") for path in files(ROOT / name)}
    assert files(package) == files(ROOT / "zono_diffusion") | data


def test_wheel_simulates_the_bundled_default(zono_diffusion, tmp_path):
    zono_diffusion("simulate", "--set", "steps=30", "--out", "out")
    sets = read_sets(tmp_path / "out")
    assert len(sets) == 30 * 8
    assert {line["status"] for line in sets} == {"guaranteed"}


def test_wheel_replays_with_a_bundled_configuration(zono_diffusion, tmp_path):
    anchors = ["a105", "a107", "a108", "a109"]
    # A robot that stands in the middle of the maze, equally far from every corner.
    rows = [f"{0.128 * k:.3f},{anchors[k % 4]},1.78" for k in range(40)]
    (tmp_path / "log").mkdir()
    (tmp_path / "log/ranges.csv").write_text("\n".join(["time,anchor,range", *rows]))
    zono_diffusion("replay", "labyrinth", "log", "--out", "out")
    last = read_sets(tmp_path / "out")[-1]
    assert last["status"] == "guaranteed"
    assert last["center"] == pytest.approx([1.2, 1.2], abs=0.3)


def test_wheel_names_the_missing_ros_part(zono_diffusion):
    errors = zono_diffusion("run", expect=2).stderr
    assert "rclpy" in errors
    assert "Traceback" not in errors


def test_colcon_builds_a_working_package(tmp_path, compiler):
    shutil.copytree(ROOT, tmp_path / "src/zono_diffusion", ignore=NOT_SOURCES)
    # Keep ROS, but neither the checkout nor its build.
    env = os.environ | compiler
    for name in SEARCH_PATHS:
        paths = (path for path in env.get(name, "").split(":") if not is_own_build(Path(path)))
        env[name] = ":".join(paths)
    execute([sys.executable, "-m", "colcon", "build"], tmp_path, env)

    prefix = tmp_path / "install/zono_diffusion"
    programs = prefix / "lib/zono_diffusion"
    assert sorted(path.name for path in programs.iterdir() if os.access(path, os.X_OK)) == PROGRAMS
    script = """
        set -e
        source install/local_setup.bash
        "$0" -c 'from zono_diffusion import msg; print(msg.__file__)'
        "$1" simulate --set steps=5 --out out
    """
    done = execute(["bash", "-c", script, sys.executable, programs / PROGRAMS[-1]], tmp_path, env)
    assert done.stdout.startswith(str(prefix))
    assert len(read_sets(tmp_path / "out")) == 5 * 8


def is_own_build(path):
    return path == ROOT or (path.is_relative_to(ROOT) and "install" in path.relative_to(ROOT).parts)


def test_run_script_keeps_the_callers_directory_and_the_exit_code(tmp_path):
    simulate = [ROOT / "scripts/run", "simulate", "--set", "steps=5", "--out"]
    execute([*simulate, "my results"], tmp_path, os.environ)
    assert len(read_sets(tmp_path / "my results")) == 5 * 8
    execute([*simulate, "other", "--set", "no_such_key=1"], tmp_path, os.environ, expect=2)
