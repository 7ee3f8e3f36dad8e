"""Guaranteed localization by a network of set-based observers. docs/api.md names the public API."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

# The compiled kernels and the generated messages lie in the build's folder, not the checkout's.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"

# Each public name and its module, which is imported on first use: the messages live in this
# package too, and a node that only wants them should not pay for the rest.
_MODULES = {
    "BadMessageError": "errors",
    "ContradictionError": "errors",
    "Estimate": "observer.messages",
    "Estimator": "estimators.base",
    "InputError": "errors",
    "LinearMotion": "models.linear_motion",
    "LinearSensor": "models.linear_sensor",
    "Network": "offline.network",
    "NetworkSpec": "observer.spec",
    "Node": "observer.spec",
    "OutlierBudget": "estimators.base",
    "Polygon": "sets.polygon",
    "Polyhedron": "sets.polyhedron",
    "RangeSensor": "models.range_sensor",
    "SensorModel": "models.sensor",
    "SpeedBound": "models.speed_bound",
    "ZonoError": "errors",
    "Zonotope": "sets.zonotope",
    "load_config": "configuration.loader",
    "ring": "observer.topology",
    "shells": "sets.constraints",
    "strips": "sets.constraints",
}

if TYPE_CHECKING:
    from zono_diffusion.configuration.loader import load_config as load_config
    from zono_diffusion.errors import BadMessageError as BadMessageError
    from zono_diffusion.errors import ContradictionError as ContradictionError
    from zono_diffusion.errors import InputError as InputError
    from zono_diffusion.errors import ZonoError as ZonoError
    from zono_diffusion.estimators.base import Estimator as Estimator
    from zono_diffusion.estimators.base import OutlierBudget as OutlierBudget
    from zono_diffusion.models.linear_motion import LinearMotion as LinearMotion
    from zono_diffusion.models.linear_sensor import LinearSensor as LinearSensor
    from zono_diffusion.models.range_sensor import RangeSensor as RangeSensor
    from zono_diffusion.models.sensor import SensorModel as SensorModel
    from zono_diffusion.models.speed_bound import SpeedBound as SpeedBound
    from zono_diffusion.observer.messages import Estimate as Estimate
    from zono_diffusion.observer.spec import NetworkSpec as NetworkSpec
    from zono_diffusion.observer.spec import Node as Node
    from zono_diffusion.observer.topology import ring as ring
    from zono_diffusion.offline.network import Network as Network
    from zono_diffusion.sets.constraints import shells as shells
    from zono_diffusion.sets.constraints import strips as strips
    from zono_diffusion.sets.polygon import Polygon as Polygon
    from zono_diffusion.sets.polyhedron import Polyhedron as Polyhedron
    from zono_diffusion.sets.zonotope import Zonotope as Zonotope
else:
    __all__ = list(_MODULES)

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return value

    def __dir__():
        return sorted({*globals(), *_MODULES})
