"""Pins a release: run it in that release's environment, with test/support on the Python path.

    python test/release/record.py FOLDER RELEASE_CHECKOUT

FOLDER holds configurations/ and programs/ already. What was once recorded is never recorded again.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import public_interface as described
from live import Live, free_domain
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from zono_diffusion import msg

RUNS = {
    "targets": "simulate configurations/every_key.yaml",
    "solid": "simulate configurations/drone.yaml --set steps=1 --set node_count=1",
    "states": "simulate configurations/constant_velocity.yaml --set steps=2 --set node_count=2",
    "replayed": "replay configurations/pair.yaml bag",
}
TOPICS = {
    **{f"/{sensor}/reading": "Reading" for sensor in ("a", "gate", "b")},
    "/a/measurements": "Measurements",
    "/a/shared": "Zonotope",
    "/a/zonotope": "Zonotope",
    "/monitor/zones": "Zones",
}
PAIR = "configurations/pair.yaml"


def command(words):
    return [sys.executable, "-m", "zono_diffusion", *words.split()]


def record_live(live, checkout):
    """One run gives results/live, and the bag of its messages from the first reading on."""
    from nav_msgs.msg import Odometry

    heard = []
    kinds = {topic: getattr(msg, name) for topic, name in TOPICS.items()}
    for topic, kind in (kinds | {"/odometry/reading": Odometry}).items():

        def keep(data, topic=topic):
            heard.append((time.time_ns(), topic, data))

        live.node.create_subscription(kind, topic, keep, best_effort(), raw=True)
    run = live.spawn(*command(f"run {PAIR} --no-rviz --duration 0.5 --out results/live"))
    live.wait(lambda: run.poll() is not None)
    first = min(at for at, topic, _ in heard if topic.endswith("/reading"))

    store = get_typestore(Stores.ROS2_JAZZY)
    for name, lines in described.definitions(checkout / "msg").items():
        store.register(get_types_from_msg("\n".join(lines), f"zono_diffusion/msg/{name}"))
    types = {topic: f"zono_diffusion/msg/{name}" for topic, name in TOPICS.items()}
    types["/odometry/reading"] = "nav_msgs/msg/Odometry"
    with rosbag2.Writer("bag", version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        links = {t: writer.add_connection(t, kind, typestore=store) for t, kind in types.items()}
        for at, topic, data in heard:
            if first <= at < first + 450_000_000:
                writer.write(links[topic], at, data)


def best_effort():
    from rclpy.qos import QoSProfile, ReliabilityPolicy

    return QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def record_graph(live):
    described.start_every_program(live, PAIR, "bag")
    end = time.monotonic() + 12
    live.wait(lambda: time.monotonic() > end)
    graph = described.graph(live)
    return graph, {node: described.parameters(live, node) for node in graph}


def on_a_free_domain(action, *arguments):
    with free_domain() as domain, tempfile.TemporaryDirectory() as logs:
        live = Live(domain, Path(logs))
        try:
            return action(live, *arguments)
        finally:
            live.close()


def write(name, data):
    """A line for each entry, so that the file is short and can still be searched."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(checkout):
    on_a_free_domain(record_live, checkout)
    for name, words in RUNS.items():
        subprocess.run(command(f"{words} --out results/{name}"), check=True)
    for folder in Path("results").iterdir():
        subprocess.run(command(f"export {folder} --out exports/{folder.name}"), check=True)
    graph, parameters = on_a_free_domain(record_graph)
    write("runs.json", RUNS)
    write("graph.json", graph)
    write("parameters.json", parameters)
    write("python.json", described.python_names())
    write("commands.json", described.commands())
    write("messages.json", described.definitions(checkout / "msg"))
    paths = sorted(Path("configurations").iterdir())
    write("meanings.json", {path.name: described.meaning(path) for path in paths})


if __name__ == "__main__":
    folder, release = (Path(word).resolve() for word in sys.argv[1:])
    os.chdir(folder)
    record(release)
