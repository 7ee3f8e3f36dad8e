"""The command as a user meets it: its help, its errors, its exit codes and its signals."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from zono_diffusion import __version__
from zono_diffusion.cli.main import COMMANDS, main

PROGRAM = [sys.executable, "-m", "zono_diffusion"]


@pytest.fixture
def command(capsys):
    """Gives the exit code, the output and the error output."""

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as exit_request:
            code = exit_request.code
        return code, *capsys.readouterr()

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)


def test_help_and_version(command):
    code, out, _ = command("--help")
    assert code == 0
    assert all(name in out for name in COMMANDS)
    assert command("--version") == (0, f"{__version__}\n", "")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(command, name):
    code, out, err = command(name, "--help")
    assert (code, err) == (0, "")
    assert out.startswith(f"usage: zono-diffusion {name}")


def test_simulate_with_overrides(command, tmp_path):
    settings = "--set", "estimator=tight", "--set=loss=0.3", "--set", "delay=5", "--set", "steps=20"
    code, out, err = command("simulate", *settings, "rotating_target", "--out", tmp_path)
    assert (code, err) == (0, "")
    assert "tight, 20 ticks: 160 sets, target inside 100 % (0 misses)" in out
    assert {"summary.json", "truth.csv", "sets.jsonl"} <= {file.name for file in tmp_path.iterdir()}


def test_a_proven_false_assumption_is_printed(command):
    jump = "simulation.jump={time: 0.5, by: [-60, 0]}"
    code, out, _ = command("simulate", "--set", "steps=10", "--set", jump)
    assert code == 0
    assert "recovering" in out
    assert "an assumption was proven false: 8 nodes restarted" in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["simulate", "nowhere.yaml"], "nowhere.yaml: no such file"),
        (["simulate", "--set", "neighbors=2"], "'neighbours'"),
        (["simulate", "--set", "neighbours=3"], "must be even"),
        (["simulate", "--set", "skew=0.05"], "a third of the period"),
        (["simulate", "--set", "simulation.start=[99, 0]"], "must lie in the workspace"),
        (["replay", "labyrinth", "nowhere"], "nowhere"),
    ],
)
def test_bad_input_gives_one_line_and_no_output(command, tmp_path, words, cause):
    code, out, err = command(*words, "--out", tmp_path / "run")
    assert (code, out) == (2, "")
    assert (err.startswith("error: "), err.count("\n"), cause in err) == (True, 1, True), err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["simulat"], "'simulate'"),
        (["simulate", "--steps", "5"], "--steps"),
        (["simulate", "--set"], "--set"),
        (["replay", "labyrinth"], "LOG"),
    ],
)
def test_a_wrong_command_line_gives_one_line(command, words, cause):
    code, out, err = command(*words)
    assert (code, out) == (2, "")
    assert (err.startswith("error: "), err.count("\n"), cause in err) == (True, 1, True), err
    assert "--help" in err


def test_an_output_folder_that_cannot_be_made(command, tmp_path):
    (tmp_path / "file").touch()
    code, _, err = command("simulate", "--out", tmp_path / "file" / "run")
    assert (code, err.count("\n")) == (2, 1)
    assert str(tmp_path / "file") in err


@pytest.mark.parametrize("words", [["--help"], ["simulate", "--set", "steps=2"]])
def test_a_broken_pipe_ends_quietly(words):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    done = subprocess.run(
        [*PROGRAM, *words], stdout=writer, stderr=subprocess.PIPE, env=buffered, check=False
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_readable_results(tmp_path, stop):
    words = [*PROGRAM, "simulate", "--set", "steps=1e7", "--out", tmp_path]
    sets, limit = tmp_path / "sets.jsonl", time.monotonic() + 120
    # A shell's background job inherits an ignored SIGINT. One that has a handler is reset instead.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        signal.signal(signal.SIGINT, handler)
        try:
            while not (sets.exists() and sets.stat().st_size) and process.poll() is None:
                assert time.monotonic() < limit
                time.sleep(0.05)
            process.send_signal(stop)
            _, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, err.strip()) == (130, b"interrupted")
    assert json.loads((tmp_path / "summary.json").read_text())["complete"] is False
    assert all(json.loads(line)["polygon"] for line in sets.read_text().splitlines())
