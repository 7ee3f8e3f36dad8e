"""Real processes on hosts of their own: network namespaces that only this test can reach."""

import os
import re
import shutil
import signal
import subprocess
import time
from collections import defaultdict
from itertools import combinations

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from live import live, node_command
from ros_runs import Run, outline
from ros_stage import PAIR, written

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.network import Network

pytestmark = pytest.mark.ros
__all__ = ["live"]

# The hosts share this machine's memory, through which Fast DDS would bypass their network.
ON_THE_WIRE = {
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_LOCALHOST_ONLY": "",
}
# The west measures x and the east y, so each needs the other. The simulator runs on the hub.
NETWORK = PAIR | {
    "motion": {"speed": 3},
    "steps": 10_000,
    "nodes": {
        "idle": {"host": "hub"},
        "w1": {"host": "west", "sensor": {"H": [1, 0]}, "neighbours": ["w2", "e1"]},
        "w2": {"host": "west", "sensor": {"H": [1, 0]}, "neighbours": ["w1", "e2"]},
        "e1": {"host": "east", "sensor": {"H": [0, 1]}, "neighbours": ["e2", "w1"]},
        "e2": {"host": "east", "sensor": {"H": [0, 1]}, "neighbours": ["e1", "w2"]},
    },
}
NODES = {"w1", "w2", "e1", "e2"}


class Host:
    """The namespace lasts as long as the process that holds it."""

    def __init__(self, live, name):
        self.name = name
        holder = live.spawn("unshare", "--net", "sh", "-c", "echo ready; exec sleep 900")
        live.wait(lambda: holder.output)
        if holder.output != "ready\n":
            pytest.skip(f"network namespaces are not allowed here: {holder.output.strip()}")
        self.pid, self.prefix = holder.pid, ["nsenter", f"--target={holder.pid}", "--net"]
        self.do("ip link set lo up")
        self.do("nft add table inet faults")
        self.do("nft add chain inet faults in { type filter hook input priority 0 ; }")

    def do(self, command):
        words = [*self.prefix, *command.split()]
        return subprocess.run(words, check=True, capture_output=True, text=True).stdout

    def drop(self, sender, percent):
        chance = f"numgen random mod 100 lt {percent}" if percent < 100 else ""
        rule = f"iifname to-{sender.name} meta l4proto udp {chance} counter drop"
        self.do(f"nft add rule inet faults in {rule}")

    def heal(self):
        """Returns how many packets were dropped."""
        counts = re.findall(r"packets (\d+)", self.do("nft list chain inet faults in"))
        self.do("nft flush chain inet faults in")
        return sum(map(int, counts))


@pytest.fixture
def hosts(live):
    """A hub, a west and an east, with a cable between any two."""
    if missing := [tool for tool in ("unshare", "nsenter", "ip", "nft") if not shutil.which(tool)]:
        pytest.skip(f"needs {' and '.join(missing)}")
    try:
        hosts = [Host(live, name) for name in ("hub", "west", "east")]
        for net, (a, b) in enumerate(combinations(hosts, 2)):
            a.do(f"ip link add name to-{b.name} type veth peer name to-{a.name} netns {b.pid}")
            for number, (here, there) in enumerate([(a, b), (b, a)], start=1):
                here.do(f"ip address add 10.0.{net}.{number}/24 dev to-{there.name}")
                here.do(f"ip link set to-{there.name} up")
    except subprocess.CalledProcessError as error:
        pytest.skip(f"this kernel cannot wire hosts together: {error.stderr.strip()}")
    # Linux can take a second to call a new link running. Fast DDS looks only once, as a process
    # starts, and would never use that link.
    live.wait(lambda: all(host.do("ip -brief link").count(" UP ") == 2 for host in hosts))
    return hosts


class Watch:
    """Each node's area by tick, as a share of what it is without faults."""

    def __init__(self, live, runs, path):
        config = load_config(path)
        self._live, self._runs = live, runs
        self._network, self._frames = Network(config.spec), simulated_feed(config).frames("")
        self._ideal = []
        self._shares = defaultdict(dict)

    def shares(self):
        for line in (line for run in self._runs for line in run.sets()):
            tick, node = round(line["time"] * 10), line["node"]
            while len(self._ideal) <= tick:
                self._ideal.append({e.node: e.area for e in self._network.play(next(self._frames))})
            if tick not in self._shares[node]:
                self._shares[node][tick] = outline(line).area / self._ideal[tick][node]
        return self._shares

    def until(self, condition, nodes=NODES, ticks=5):
        """Waits until each node has published that many further sets that meet the condition."""
        start = max((tick for shares in self.shares().values() for tick in shares), default=-1)

        def met():
            time.sleep(0.2)
            shares = self.shares()
            later = ([s for t, s in shares[node].items() if t > start] for node in nodes)
            return all(sum(map(condition, each)) >= ticks for each in later)

        self._live.wait(met, 90)


def test_sets_hold_through_loss_a_partition_and_a_killed_node(live, hosts, tmp_path):
    config, (_, west, east) = written(tmp_path, NETWORK), hosts
    hub, *runs = (
        Run(live, tmp_path / h.name, config, "--host", h.name, prefix=h.prefix, **ON_THE_WIRE)
        for h in hosts
    )
    watch = Watch(live, runs, config)

    def back_to_normal(share):
        return share <= 1.2

    watch.until(back_to_normal)
    for percent, condition, ticks in (30, bool, 30), (100, lambda share: share > 4, 5):
        west.drop(east, percent)
        east.drop(west, percent)
        watch.until(condition, ticks=ticks)
        assert min(west.heal(), east.heal()) > 10
        watch.until(back_to_normal)

    (victim,) = [pid for pid, command in runs[1].children().items() if '["e1"]' in command]
    os.kill(victim, signal.SIGKILL)
    live.wait(lambda: "observer e1 was killed" in runs[1].process.output)
    watch.until(bool, NODES - {"e1"}, ticks=10)
    again = node_command("observer", config=config, node="e1")
    live.spawn(*east.prefix, *again, **ON_THE_WIRE)
    watch.until(back_to_normal)

    for run in *runs, hub:
        run.process.send_signal(signal.SIGINT)
    for run in runs:
        summary = run.finish()
        assert not run.misses()
        assert summary["statuses"].keys() == {"guaranteed"}
        shares = summary["live"]["published_by_node"]
        assert min(share for node, share in shares.items() if node != "e1") >= 0.95


def test_the_demo_sends_nothing_off_its_machine_unless_asked(live, hosts, tmp_path):
    host = hosts[0]
    host.do("nft add chain inet faults out { type filter hook output priority 0 ; }")
    host.do("nft add rule inet faults out oifname != lo meta l4proto udp counter")

    def has_sent():
        return "packets 0" not in host.do("nft list chain inet faults out")

    arguments = "--group", 8, "--duration", 0.2
    assert Run(live, tmp_path, *arguments, prefix=host.prefix, **ON_THE_WIRE).finish()["sets"]
    assert not has_sent()
    Run(live, tmp_path / "asked", *arguments, "--discovery=subnet", prefix=host.prefix)
    live.wait(has_sent)
