"""Decides when a node restarts with its neighbours, and which of their sets it may use."""

from collections.abc import Container, Mapping

from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import Estimate, Status
from zono_diffusion.observer.tracker import Tracker


class Epochs:
    def __init__(self, faulty_nodes: int, health: Health) -> None:
        self._faulty, self._health = faulty_nodes, health
        self._latest: dict[str, int] = {}
        # Neighbours' epochs that have not made this node restart yet. Each counts once, so that
        # a faulty node cannot add its voice to the same honest one again and again.
        self._voices: dict[str, int] = {}
        # Those of the sets of the last tick, and the epoch that they all shared with this node.
        self._last_epochs: dict[str, int] = {}
        self._agreed: int | None = None

    def heed(self, tracker: Tracker, sets: Mapping[str, Estimate]) -> Mapping[str, Estimate]:
        """Restarts the tracker if it must, and returns the sets that it may then merge."""
        epochs = {name: estimate.epoch for name, estimate in sets.items()}
        before, self._last_epochs = self._last_epochs, epochs
        if epochs == before and self._agreed == tracker.epoch and not self._faulty:
            return sets
        if self._follow(tracker, sets):
            tracker.measure()
        self._agreed = tracker.epoch if set(epochs.values()) <= {tracker.epoch} else None
        return self._usable(tracker, sets, before)

    def _follow(self, tracker: Tracker, sets: Mapping[str, Estimate]) -> bool:
        """Restarts the tracker if more neighbours did than can be faulty."""
        changed = [n for n, each in sets.items() if each.epoch != self._latest.get(n, 0)]
        if self._faulty:
            tracker.watch.note_epochs(sets, changed)
        if not changed:
            return False
        for name in changed:
            self._latest[name] = self._voices[name] = sets[name].epoch
        newer = sorted((e, n) for n, e in self._voices.items() if e > tracker.epoch)
        if len(newer) <= self._faulty:
            return False
        epoch, name = newer[-1 - self._faulty]
        self._voices.clear()
        tracker.restart(f"{name} restarted", epoch)
        return True

    def _usable(
        self, tracker: Tracker, sets: Mapping[str, Estimate], known: Container[str]
    ) -> dict[str, Estimate]:
        usable = {}
        for name, estimate in sets.items():
            if estimate.epoch < tracker.epoch:
                # It rests on what was proven false. With faulty nodes it may never follow.
                if tracker.status is Status.RECOVERING:
                    continue
                if not self._faulty:
                    self._health.skip(name, "has not heard of the last restart")
                    continue
            # One that has just started takes the target to be in the workspace.
            if name in known or not tracker.has_left:
                usable[name] = estimate
        return usable
