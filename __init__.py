"""Scheduling of unequal energy stores: Gymnasium environments, reference policies and a benchmark.

Importing the package registers the environments. Every other name loads on first use, which keeps
start-up short.
"""

from typing import TYPE_CHECKING

import gymnasium

from .common.exports import on_first_use
from .common.version import __version__ as __version__

if TYPE_CHECKING:
    from . import agents as agents
    from . import baselines as baselines
    from . import envs as envs
    from . import theory
    from .agents.registry import make_policy
    from .agents.sb3.export import save_policy
    from .benchmark.certificate.certification import certify
    from .benchmark.evaluation import evaluate
    from .benchmark.leaderboard.scores import Scores, load_board, score_suite
    from .benchmark.result import Result
    from .benchmark.runs.run import train
    from .benchmark.trajectories import Trajectories, simulate
    from .common.errors import InputError
    from .inputs.loader import load_scenario
    from .model.demand.custom import DemandProcess
    from .model.family import Family
    from .model.fleet import Fleet
    from .model.scenario import Scenario
    from .planning.capacity import capacity_credit
    from .planning.contrast import compare
    from .planning.fitting import fit
    from .planning.sizing.cheapest import size

__all__ = [
    "DemandProcess",
    "Family",
    "Fleet",
    "InputError",
    "Result",
    "Scenario",
    "Scores",
    "Trajectories",
    "capacity_credit",
    "certify",
    "compare",
    "evaluate",
    "fit",
    "load_board",
    "load_scenario",
    "make_policy",
    "save_policy",
    "score_suite",
    "simulate",
    "size",
    "theory",
    "train",
]

__getattr__ = on_first_use(
    __name__,
    DemandProcess=".model.demand.custom",
    Family=".model.family",
    Fleet=".model.fleet",
    InputError=".common.errors",
    Result=".benchmark.result",
    Scenario=".model.scenario",
    Scores=".benchmark.leaderboard.scores",
    Trajectories=".benchmark.trajectories",
    capacity_credit=".planning.capacity",
    certify=".benchmark.certificate.certification",
    compare=".planning.contrast",
    evaluate=".benchmark.evaluation",
    fit=".planning.fitting",
    load_board=".benchmark.leaderboard.scores",
    load_scenario=".inputs.loader",
    make_policy=".agents.registry",
    save_policy=".agents.sb3.export",
    score_suite=".benchmark.leaderboard.scores",
    simulate=".benchmark.trajectories",
    size=".planning.sizing.cheapest",
    theory=".theory",
    train=".benchmark.runs.run",
    agents=".agents",
    baselines=".baselines",
    envs=".envs",
)

_SCENARIOS = {
    "Storage-v0": None,
    "Theorem1-v0": "theorem1-v0",
    "Theorem5-v0": "theorem5-v0",
    "TwoStore-v0": "two-store-v0",
    "GBNetZero-v0": "gb-net-zero-v0",
    "GBForecast-v0": "gb-forecast-v0",
    "GBSeasonal-v0": "gb-seasonal-v0",
    "IEEERTS-v0": "ieee-rts-v0",
    "GBBackup-v0": "gb-backup-v0",
    "Germany2033-v0": "germany-2033-v0",
    "Iberia2033-v0": "iberia-2033-v0",
    "Benelux2033-v0": "benelux-2033-v0",
    "AnyFleet-v0": "any-fleet-v0",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__", "agents", "baselines", "envs"]


def _register() -> None:
    for name, scenario in _SCENARIOS.items():
        # A tool may import this file a second time, by its path.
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
