"""Decides which neighbours' messages a node accepts, and holds their sets until their tick."""

from collections import defaultdict
from collections.abc import Iterable

from zono_diffusion.errors import BadMessageError
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import Estimate, NeighbourMessage, Origin, ReadingBatch
from zono_diffusion.observer.spec import NetworkSpec

_LONGEST_QUOTE = 60


class Inbox:
    """Holds at most one message of each kind per neighbour and tick, over a bounded span."""

    def __init__(self, spec: NetworkSpec, origin: Origin, health: Health, lead: int) -> None:
        self._spec, self._origin, self._health, self._lead = spec, origin, health, lead
        self._neighbours = frozenset(spec.by_name[origin.sender].neighbours)
        self._origins = {origin._replace(sender=name): name for name in self._neighbours}
        self._period = spec.period_ns
        self._batches: defaultdict[int, set[str]] = defaultdict(set)
        self._sets: defaultdict[int, dict[str, Estimate]] = defaultdict(dict)
        self._merged_up_to: dict[str, int] = {}

    def admit_punctual(
        self, messages: Iterable[NeighbourMessage], tick: int, now: int
    ) -> tuple[list[ReadingBatch], list[NeighbourMessage]]:
        """A quick way through `admit` for what nearly every message is: the first of this tick.

        Returns the batches that it admitted, and the messages that it left.
        """
        if self._health.refused:
            return [], list(messages)
        stamp = tick * self._period
        set_stamp, origins, heard = (
            stamp + self._lead * self._period,
            self._origins,
            self._health.neighbours_heard,
        )
        senders, sets = self._batches[tick], self._sets[tick]
        batches, rest = [], []
        for message in messages:
            sender = origins.get(message.origin)
            if isinstance(message, Estimate):
                if (
                    sender
                    and message.stamp == set_stamp
                    and sender not in sets
                    and 0 <= message.epoch <= stamp
                ):
                    sets[sender], heard[sender] = message, now
                    continue
            elif sender and message.stamp == stamp and sender not in senders:
                senders.add(sender)
                heard[sender] = now
                batches.append(message)
                continue
            rest.append(message)
        return batches, rest

    def admit(self, message: NeighbourMessage, tick: int, now: int) -> None:
        """Notes a message that a node at this tick can use, or raises BadMessageError."""
        sender = message.origin.sender
        if sender not in self._neighbours:
            raise BadMessageError("not a neighbour")
        self._check_terms(message.origin)
        self._health.neighbours_heard[sender] = now
        its_tick, off_grid = divmod(message.stamp, self._spec.period_ns)
        if isinstance(message, Estimate):
            its_tick -= self._lead
        if off_grid:
            raise BadMessageError("stamp is not a tick")
        if its_tick < tick - self._spec.history:
            raise BadMessageError("too late")
        if its_tick > tick + self._spec.history:
            raise BadMessageError("stamp in the future")
        if isinstance(message, ReadingBatch):
            senders = self._batches[its_tick]
            if sender in senders:
                raise BadMessageError("repeated")
            senders.add(sender)
        else:
            self._hold(message, its_tick)

    def has_all_batches(self, tick: int) -> bool:
        return len(self._batches.get(tick, ())) == len(self._neighbours)

    def has_all_sets(self, tick: int) -> bool:
        return len(self._sets.get(tick, ())) == len(self._neighbours)

    def take_sets(self, tick: int) -> dict[str, Estimate]:
        """Each neighbour's newest set up to this tick, unless it was taken before."""
        newest = self._sets.pop(tick, {})
        self._merged_up_to.update(dict.fromkeys(newest, tick))
        for due in sorted(self._sets, reverse=True) if self._sets else ():
            if due < tick:
                late = {
                    name: each for name, each in self._sets.pop(due).items() if name not in newest
                }
                newest.update(late)
                self._merged_up_to.update(dict.fromkeys(late, due))
        self._batches.pop(tick - self._spec.history - 1, None)
        return newest

    def _hold(self, estimate: Estimate, tick: int) -> None:
        sender = estimate.origin.sender
        if not 0 <= estimate.epoch <= max(tick * self._spec.period_ns, 1):
            raise BadMessageError("epoch after the stamp")
        merged = self._merged_up_to.get(sender, tick - 1)
        if tick < merged:
            raise BadMessageError("overtaken by a newer set")
        if tick == merged or sender in self._sets.get(tick, ()):
            raise BadMessageError("repeated")
        self._sets[tick][sender] = estimate

    def _check_terms(self, theirs: Origin) -> None:
        ours = self._origin
        if theirs.target != ours.target:
            raise BadMessageError("another target")
        if theirs.frame == ours.frame and theirs.model == ours.model:
            self._health.refused.pop(theirs.sender, None)
            return
        if theirs.frame != ours.frame:
            kind, there, here = "frame", theirs.frame, ours.frame
        else:
            words = zip(theirs.model.split(" ", 16), ours.model.split(" "), strict=False)
            differing = (pair for pair in words if pair[0] != pair[1])
            kind, (there, here) = "model", next(differing, (theirs.model, ours.model))
        why = f"its {kind} has {there[:_LONGEST_QUOTE]!r} where this node has {here!r}"
        self._health.refused[theirs.sender] = why
        raise BadMessageError(f"another {kind}")
