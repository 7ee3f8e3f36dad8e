"""The rows of the tables: an estimator, an ablation and a neighbour count."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

from zono_diffusion.estimators.registry import ESTIMATORS
from zono_diffusion.observer.spec import NetworkSpec, Node
from zono_diffusion.observer.topology import ring
from zono_diffusion.paper.exact import Exact

NEIGHBOURS = (6, 4, 2)
EXACT = "exact"


class Variant(NamedTuple):
    estimator: str
    share_readings: bool
    diffusion: bool
    neighbours: int

    @property
    def distinct(self) -> "Variant":
        """The same for all variants that must give the same figures, so that they run once."""
        talks = self.estimator != EXACT and (self.share_readings or self.diffusion)
        return self if talks else self._replace(neighbours=0)

    def applied_to(self, spec: NetworkSpec) -> NetworkSpec:
        if self.estimator == EXACT:
            return replace(spec, nodes=[Node("centre", spec.sensors)], estimator=Exact)
        links = ring(list(spec.by_name), self.neighbours)
        return replace(
            spec,
            nodes=[replace(node, neighbours=links[node.name]) for node in spec.nodes],
            estimator=ESTIMATORS.get(self.estimator, spec.estimator),
            share_readings=self.share_readings,
            diffusion=self.diffusion,
        )


_ABLATIONS = [(True, True), (False, True), (True, False), (False, False)]
_METHODS = [
    *((name, *on) for name, on in product(("set_membership", "luenberger"), _ABLATIONS)),
    ("garcia", False, True),
    ("dkf", True, True),
    *(("tight", *on) for on in _ABLATIONS),
    (EXACT, True, False),
]


def variants_for(spec: NetworkSpec) -> list[Variant]:
    """The built-in rows, then those of the spec's estimator if it is the user's own."""
    methods, own = list(_METHODS), spec.estimator_type
    if own not in ESTIMATORS.values():
        methods += [(f"{own.__module__}:{own.__name__}", *on) for on in _ABLATIONS]
    return [Variant(*method, count) for method, count in product(methods, NEIGHBOURS)]
