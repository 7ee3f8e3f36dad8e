"""The estimators that a configuration can name."""

from typing import Any

from zono_diffusion.estimators.base import Estimator
from zono_diffusion.estimators.dkf import DiffusionKalman
from zono_diffusion.estimators.garcia import Garcia
from zono_diffusion.estimators.luenberger import Luenberger
from zono_diffusion.estimators.set_membership import SetMembership
from zono_diffusion.estimators.tight import Tight

ESTIMATORS: dict[str, type[Estimator[Any]]] = {
    "set_membership": SetMembership,
    "luenberger": Luenberger,
    "tight": Tight,
    "garcia": Garcia,
    "dkf": DiffusionKalman,
}


def name_of(estimator: type[Estimator[Any]]) -> str:
    names = (name for name, known in ESTIMATORS.items() if known is estimator)
    return next(names, estimator.__name__)
