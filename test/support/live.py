"""Real processes on real DDS, on a domain of the test's own, on this machine only.

from live import live  # the fixture

def test_something(live):
    live.start("observer", config=path, node="n1")
    sets = live.collect(Zonotope, "n1/zonotope")
    live.wait(lambda: len(sets) > 3)
"""

import fcntl
import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

# Domains whose ports lie below Linux's ephemeral ones, away from the low numbers that people pick.
DOMAINS = range(50, 101)
PATIENCE = 60.0


@contextmanager
def free_domain():
    for domain in sorted(DOMAINS, key=lambda domain: hash((domain, time.time_ns()))):
        with Path(tempfile.gettempdir(), f"zono_diffusion_{os.getuid()}_{domain}").open(
            "w"
        ) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    pytest.fail("every test domain is taken")


def node_command(program, *ros_arguments, **parameters):
    from ament_index_python import get_package_prefix

    path = Path(get_package_prefix("zono_diffusion"), "lib", "zono_diffusion", program)
    settings = [f"{key}:={json.dumps(value, default=str)}" for key, value in parameters.items()]
    return [str(path), "--ros-args", *ros_arguments, *(w for s in settings for w in ("-p", s))]


class Process(subprocess.Popen):
    def __init__(self, command, log, environment):
        self._log = log
        with log.open("w") as file:
            options = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": subprocess.STDOUT}
            super().__init__(command, env=environment, start_new_session=True, **options)

    @property
    def output(self):
        return self._log.read_text()

    def stop(self, number=signal.SIGINT):
        """Returns the exit code."""
        self.send_signal(number)
        try:
            return self.wait(20)
        except subprocess.TimeoutExpired:
            self.kill()
            self.wait()
            raise


class Live:
    """`node` is the test's own ROS node. It spins only inside `wait`."""

    def __init__(self, domain, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.environment = os.environ | {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(folder)}
        # Humble always checks the types of a message's fields. Later releases do so on request.
        self.environment["ROS_PYTHON_CHECK_FIELDS"] = "1"
        self.processes = []
        self._folder = folder
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=domain)
        self.node = rclpy.create_node("test", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def spawn(self, *command, **environment):
        """Starts any command on this domain."""
        log = self._folder / f"process{len(self.processes)}.log"
        self.processes.append(Process(list(map(str, command)), log, self.environment | environment))
        return self.processes[-1]

    def start(self, program, *ros_arguments, **parameters):
        """Starts one of our nodes, as `ros2 run` does."""
        return self.spawn(*node_command(program, *ros_arguments, **parameters))

    def collect(self, kind, topic, qos=1000, raw=False):
        """A list that receives the topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos, raw=raw)
        return messages

    def wait(self, condition, seconds=PATIENCE):
        """Spins until the condition gives something true, and returns that."""
        end = time.monotonic() + seconds
        while not (result := condition()):
            if time.monotonic() > end:
                outputs = [f"{p.args[0]} ({p.poll()}): {p.output}" for p in self.processes]
                pytest.fail("\n".join([f"still waiting after {seconds} s", *outputs]))
            self._executor.spin_once(0.02)
        return result

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGTERM)
        try:
            for process in self.processes:
                process.stop(signal.SIGTERM)
        finally:
            self._executor.shutdown()
            self.node.destroy_node()
            self._context.shutdown()


@pytest.fixture
def live(tmp_path_factory, monkeypatch):
    pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")
    from zono_diffusion.ros.launching.middleware import Middleware

    for name, value in Middleware.in_use().environment("localhost").items():
        monkeypatch.setenv(name, value)
    with free_domain() as domain:
        network = Live(domain, tmp_path_factory.mktemp("live"))
        yield network
        network.close()
    for process in network.processes:
        assert "Traceback" not in process.output, process.output
