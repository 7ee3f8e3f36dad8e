"""Carries messages between offline nodes, and loses, delays, repeats and falsifies them as told."""

import random
from collections import defaultdict

from zono_diffusion.configuration.scenario import Faults
from zono_diffusion.observer.messages import NeighbourMessage
from zono_diffusion.observer.observer import Wait
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.offline.lies import told


class Radio:
    """Time passes in rounds, one per wait of a tick. A message takes one round unless delayed."""

    def __init__(self, spec: NetworkSpec, faults: Faults) -> None:
        self._faults = faults
        self._random = random.Random(faults.seed)
        self._listeners: dict[str, list[str]] = {node.name: [] for node in spec.nodes}
        for node in spec.nodes:
            for neighbour in node.neighbours:
                self._listeners[neighbour].append(node.name)
        self._noisy = bool(faults.loss or faults.delay or faults.duplicates)
        self._longest_delay = round(faults.delay * len(Wait))
        self._round = 0
        self._in_flight: defaultdict[int, defaultdict[str, list[NeighbourMessage]]] = defaultdict(
            lambda: defaultdict(list)
        )

    def send(self, message: NeighbourMessage, time: float) -> None:
        faults, sender = self._faults, message.origin.sender
        listeners = self._listeners[sender]
        for cut in faults.cuts:
            if sender in cut.senders and cut.start <= time < cut.end:
                listeners = [name for name in listeners if name not in cut.receivers]
        for lie in faults.lies:
            if sender == lie.node and lie.start <= time < lie.end:
                message = told(lie, message)
        if self._noisy and time < faults.until:
            for name in listeners:
                for delay in self._delays():
                    self._in_flight[self._round + 1 + delay][name].append(message)
            return
        arriving = self._in_flight[self._round + 1]
        for name in listeners:
            arriving[name].append(message)

    def next_round(self) -> dict[str, list[NeighbourMessage]]:
        """What arrives now, by listener."""
        self._round += 1
        return self._in_flight.pop(self._round, {})

    def _delays(self) -> list[int]:
        """One delay for each copy that gets through."""
        chance = self._random.random
        copies = 1 + (chance() < self._faults.duplicates)
        arriving = sum(chance() >= self._faults.loss for _ in range(copies))
        return [self._random.randint(0, self._longest_delay) for _ in range(arriving)]
