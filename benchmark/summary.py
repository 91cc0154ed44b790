"""What a comparison of the default policies comes to: the least possible risk, and the ties."""

from typing import NamedTuple

import numpy as np

from ..agents.registry import RULES, resolve
from ..common import limits
from ..common.errors import notice
from ..common.workers import Pool
from ..model.scenario import Scenario
from .comparison import BASELINE, NO_STORAGE, Comparison
from .episode import play_episode
from .evaluation import Progress, score
from .metrics import Estimate
from .reference import reference_for
from .result import Result

# The stores × steps of linear program that a bound may take unasked, which is a few seconds. A step in which
# the fleet is full needs no program, and costs only this share of one that does.
_BOUND_CELLS, _FULL_STEP_COST = 250_000, 0.01
_BOUND_STORES, _BOUND_EPISODES = 40, 10
# Figures are tied, however certain their difference, if it is under this share of them or of their error.
_SHARE_OF_FIGURE, _SHARE_OF_ERROR = 0.002, 0.1


class Least(NamedTuple):
    """The least EENS that any policy could have.

    Attributes:
        eens: It is scaled from the first episodes, and has no error, unless all were played.
        cut: How far it is below the EENS of the paper's policy, in percent. None if that is proved optimal.
        episodes: How many episodes were played to find it.
        sees_future: Whether it takes knowing the future.
        is_merged: Whether it is that of a merged fleet, which the real one may not reach.
    """

    eens: Estimate
    cut: Estimate | None
    episodes: int
    sees_future: bool
    is_merged: bool = False


def least_risk(
    scenario: Scenario, comparison: Comparison, pool: Pool, progress: Progress | None = None
) -> Least | None:
    """From a proof, from the comparison's reference, or else from `foresight` on the first episodes.

    It plays as many as are quick, and gives None if even a few would be slow.
    """
    whole = baseline = comparison.results[BASELINE]
    if not whole.unserved.any() or reference_for(scenario).kind == "theorem":
        return Least(whole.eens, None, whole.episodes, False)
    if comparison.reference:
        best = comparison.results[comparison.reference.policy]
    elif count := _affordable(scenario, whole):
        try:
            baseline, best = (
                score(
                    scenario, resolve(name, scenario, None), count, whole.seed, pool=pool, progress=progress
                )
                for name in (BASELINE, "foresight")
            )
        except RuntimeError as error:  # a bound that nobody asked for must not cost the scores
            notice(f"foresight failed: {error}")
            return None
    else:
        return None
    cut = best.regret(baseline).mapped(-1)
    if best.episodes == whole.episodes:
        from ..baselines.optima.foresight import is_merged  # loads the solver

        return Least(
            best.eens, cut, best.episodes, best.sees_future, best.sees_future and is_merged(scenario)
        )
    if cut.mean is None or whole.eens.mean is None:
        return None
    eens = Estimate(whole.eens.mean * (1 - cut.mean / 100), None, whole.energy_unit)
    return Least(eens, cut, best.episodes, True)


def ties(comparison: Comparison) -> dict[str, list[str]]:
    """The policies that need a row, each with the rules that are tied with it. The paper's leads its own."""
    results = comparison.results
    alone = {name for name in results if name == NO_STORAGE or name not in RULES}
    leaders: dict[str, list[str]] = {}
    for name in sorted(results, key=lambda name: name != BASELINE):
        others = () if name in alone else (other for other in leaders if other not in alone)
        if leader := next((other for other in others if _tied(results[name], results[other])), None):
            leaders[leader].append(name)
        else:
            leaders[name] = []
    return {name: leaders[name] for name in results if name in leaders}


def _tied(ours: Result, theirs: Result) -> bool:
    """Whether EENS differs negligibly or not surely, and neither it nor LOLE by more than its error."""

    def close(one: Estimate, other: Estimate, errors: float) -> bool:
        margin = max(_SHARE_OF_FIGURE * (other.mean or 0), errors * (other.se or 0))
        return abs((one.mean or 0) - (other.mean or 0)) <= margin

    low, high = ours.difference(theirs).interval or (1, 1)
    return close(ours.eens, theirs.eens, 1 if low <= 0 <= high else _SHARE_OF_ERROR) and close(
        ours.lole, theirs.lole, 1
    )


def _affordable(scenario: Scenario, baseline: Result) -> int:
    """How many episodes `foresight` can solve in a few seconds, judged by one that falls short. May be 0."""
    fleet, failed = scenario.fleet, np.flatnonzero(baseline.unserved)
    if len(fleet) > _BOUND_STORES or len(fleet) * scenario.steps > limits.PROGRAM:
        return 0
    episode = play_episode(scenario, resolve(BASELINE, scenario, None), int(failed[0]), baseline.seed)
    full = (episode.energy >= 0.999 * fleet.energy_capacity * fleet.kept(scenario.step_hours)).all(axis=1)
    solved = int(_BOUND_CELLS / (len(fleet) * ((~full).sum() + _FULL_STEP_COST * scenario.steps)))
    if 1.25 * solved >= len(failed):  # the few that are left are worth the wait
        return baseline.episodes
    return int(failed[solved]) if solved >= _BOUND_EPISODES else 0
