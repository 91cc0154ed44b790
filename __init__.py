"""Scheduling of unequal energy stores: Gymnasium environments, reference policies and a benchmark.

Importing the package registers the environments. Every other name loads on first use, which keeps
start-up short.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from .agents.export import save_policy
    from .agents.registry import make_policy
    from .baselines import theory
    from .benchmark.capacity import capacity_credit
    from .benchmark.evaluation import evaluate
    from .benchmark.result import Result
    from .envs.demand.custom import DemandProcess
    from .envs.errors import InputError
    from .envs.fleet import Fleet
    from .envs.loader import load_scenario
    from .envs.scenario import Scenario

__version__ = "0.1.0"

__all__ = [
    "DemandProcess",
    "Fleet",
    "InputError",
    "Result",
    "Scenario",
    "capacity_credit",
    "evaluate",
    "load_scenario",
    "make_policy",
    "save_policy",
    "theory",
]

_HOMES = {
    "DemandProcess": "envs.demand.custom",
    "Fleet": "envs.fleet",
    "InputError": "envs.errors",
    "Result": "benchmark.result",
    "Scenario": "envs.scenario",
    "capacity_credit": "benchmark.capacity",
    "evaluate": "benchmark.evaluation",
    "load_scenario": "envs.loader",
    "make_policy": "agents.registry",
    "save_policy": "agents.export",
    "theory": "baselines.theory",
}

_SCENARIOS = {
    "Storage-v0": None,
    "Theorem5-v0": "theorem5-v0",
    "TwoStore-v0": "two-store-v0",
    "GBNetZero-v0": "gb-net-zero-v0",
    "GBForecast-v0": "gb-forecast-v0",
    "GBSeasonal-v0": "gb-seasonal-v0",
    "IEEERTS-v0": "ieee-rts-v0",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'storegym' has no attribute {name!r}")
    home = import_module(f"storegym.{_HOMES[name]}")
    return home if home.__name__.endswith(f".{name}") else getattr(home, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _register() -> None:
    for name, scenario in _SCENARIOS.items():
        # pytest imports this file a second time, by its path.
        if f"storegym/{name}" not in gymnasium.registry:
            gymnasium.register(
                f"storegym/{name}",
                entry_point="storegym.envs.single:StorageEnv",
                vector_entry_point="storegym.envs.vector:StorageVectorEnv",
                kwargs={"scenario": scenario} if scenario else {},
                # The environment checks call order and actions itself, so these wrappers would only add time.
                order_enforce=False,
                disable_env_checker=True,
            )


_register()
