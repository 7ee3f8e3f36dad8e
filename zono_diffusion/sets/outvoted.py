"""The sets of a node that hears no readings but its own, and may itself be the faulty one."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from zono_diffusion.sets.arrays import Floats, Integers
from zono_diffusion.sets.nested import NestedSets, Polytope, Timing, View, Window
from zono_diffusion.sets.step import Step, Stride

# In nanoseconds. A node dissents for so long that others who find the same add their votes to its.
_DISSENT = 10**9


class Outvoted(NamedTuple):
    """`own` rests on the node's readings, and is its vote. `agreed` rests on no single vote.

    It stands in for NestedSets, and shows `agreed`.
    """

    own: NestedSets
    agreed: NestedSets
    budget: int
    findings: Sequence[object] = ()
    # The end of the last tick, and the instant up to which its readings count as disproved.
    now: int = 0
    dissent_until: int | None = None

    @property
    def is_empty(self) -> bool:
        return self.agreed.is_empty

    @property
    def outermost(self) -> Polytope:
        return self.agreed.outermost

    @property
    def vote(self) -> NestedSets:
        """Readings that fit no agreed position vote for none, so that enough of them prove it."""
        if self.dissent_until is None or self.now > self.dissent_until:
            return self.own
        region = self.agreed.outermost
        low, high = region.bounds()
        elsewhere = high + 1000 * (1 + high - low)
        return NestedSets.of(type(region).box(elsewhere, elsewhere + 1), 0)

    def view(self, stride: Stride | None = None) -> View:
        return self.agreed.view(stride)

    def positions(self) -> tuple[Polytope, tuple[float, ...]]:
        return self.agreed.positions()

    def with_budget(self, budget: int) -> "Outvoted":
        return self._replace(own=self.own.with_budget(budget), budget=budget)

    def moved(self, step: Step) -> "Outvoted":
        return self._replace(own=self.own.moved(step), agreed=self.agreed.moved(step))

    def cut(
        self,
        keys: Integers,
        table: Floats,
        timing: Timing,
        faulty: int,
        leans: Mapping[int, float | None] | None,
        windows: Sequence[Window],
    ) -> "Outvoted":
        own = self.own.cut(keys, table, timing, 0, leans, windows)
        # As those of a faulty node, the rows cut nothing here; they are only judged.
        agreed = self.agreed.cut(keys, table, timing, faulty, leans)
        return self._replace(findings=agreed.findings, now=timing.end)._with(own, agreed)

    def intersected(
        self, others: Sequence[NestedSets | Polytope], faulty: int = 0, guesses: bool = False
    ) -> "Outvoted":
        """With `faulty`, the node's own vote is one more beside the others."""
        agreed = self.agreed.intersected(
            [*others, self.vote] if faulty else others, faulty, guesses
        )
        apart = [index for index in agreed.findings if index != len(others)]
        if agreed.is_empty:
            return self._replace(agreed=agreed)
        return self._replace(findings=apart)._with(
            self.own.intersected([agreed], 0, guesses), agreed
        )

    def _with(self, own: NestedSets, agreed: NestedSets) -> "Outvoted":
        if not own.is_empty:
            return self._replace(own=own, agreed=agreed)
        fresh = agreed.with_budget(self.budget)
        return self._replace(own=fresh, agreed=agreed, dissent_until=self.now + _DISSENT)
