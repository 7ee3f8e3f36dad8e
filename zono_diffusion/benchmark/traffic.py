"""The bytes that a node sends to each neighbour, for the benchmark."""

from collections.abc import Iterator
from itertools import islice

from zono_diffusion.benchmark.figures import Figure
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.observer.messages import ReadingBatch
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.network import Network
from zono_diffusion.ros.wire.conversion import encode_batch, encode_estimate

_TICKS = 60


def traffic() -> Iterator[Figure]:
    """On the default configuration with six neighbours. DDS adds headers of its own."""
    for estimator in "set_membership", "tight":
        small, large = (_bytes_sent(estimator, count) for count in (8, 200))
        what = f"{estimator}, bytes to a neighbour in a tick, among 200 nodes / among 8"
        yield Figure(what, large / small, f"{large:.0f} against {small:.0f}")


def _bytes_sent(estimator: str, count: int) -> float:
    config = load_config(
        overrides=[f"estimator={estimator}", f"node_count={count}", "neighbours=6"]
    )
    network, total = Network(config.spec), 0
    for frame in islice(simulated_feed(config).frames(""), _TICKS):
        network.play(frame)
        for message in network.last_sent:
            if isinstance(message, ReadingBatch):
                total += len(encode_batch(message))
            else:
                total += len(encode_estimate(message))
    return total / (_TICKS * count)
