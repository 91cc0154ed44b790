"""What a comparison of the default policies comes to: the least possible risk, and the ties."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..agents.registry import RULES, resolve
from ..common import limits
from ..common.errors import InputError, notice
from ..common.workers import Pool, Progress
from ..model.family import Family, Playable
from ..model.features import Feature
from ..model.scenario import Scenario
from .comparison import BASELINE, NO_STORAGE, Comparison
from .episode import play_episode
from .evaluation import score
from .metrics import Estimate, too_few
from .reference import reference_for
from .result import Result

# The stores × steps of linear program that a bound may take unasked, which is a few seconds. A step in which
# the fleet is full needs no program, and costs only this share of one that does.
_BOUND_CELLS, _FULL_STEP_COST = 250_000, 0.01
_BOUND_STORES, _BOUND_EPISODES = 40, 10
# Figures are tied, however certain their difference, if it is under this share of them or of their error.
_SHARE_OF_FIGURE, _SHARE_OF_ERROR = 0.002, 0.1


class LeastPossible(NamedTuple):
    """The lowest objective that any policy could have.

    Attributes:
        objective: None unless all the episodes were played. A few say too little of it.
        saving: How far it is below the leading rule's, in percent. None if that is proved optimal.
        episodes: How many episodes were played to find it.
        sees_future: Whether it takes knowing the future.
        is_merged: Whether it is that of a merged fleet, which the real one may not reach.
    """

    objective: Estimate | None
    saving: Estimate | None
    episodes: int
    sees_future: bool
    is_merged: bool = False


def find_least_possible(
    scenario: Playable, comparison: Comparison, pool: Pool, progress: Progress | None = None
) -> LeastPossible | None:
    """From a proof, from the comparison's reference, or else from `foresight` on the first episodes.

    It plays as many as are quick, and gives None if even a few would be slow.
    """
    whole = rule = comparison.results[comparison.leading_rule]
    if not whole.objective_values.any() or reference_for(scenario).kind == "theorem":
        return LeastPossible(whole.objective, None, whole.episodes, False)
    if comparison.reference:
        best = comparison.results[comparison.reference.policy]
    elif isinstance(scenario, Scenario) and (count := _count_affordable(scenario, whole)):
        try:
            foresight = resolve("foresight", scenario, None)
            best = score(scenario, foresight, count, whole.seed, pool=pool, progress=progress)
        except (RuntimeError, InputError) as error:  # a bound that nobody asked for must not cost the scores
            notice(f"foresight failed: {error}")
            return None
        details = {name: values[:count] for name, values in whole.details.items()}
        rule = replace(whole, totals=whole.totals[:count], details=details)
    else:
        return None
    saving = best.regret(rule).mapped(-1)
    if best.episodes < whole.episodes:
        return LeastPossible(None, saving, best.episodes, True) if saving.interval else None
    from ..baselines.optima.foresight import is_merged  # loads the solver

    merged = best.sees_future and not isinstance(scenario, Family) and is_merged(scenario)
    return LeastPossible(best.objective, saving, best.episodes, best.sees_future, merged)


def ties(comparison: Comparison) -> dict[str, list[str]]:
    """The policies that need a row, each with the rules that are tied with it. The paper's leads its own."""
    results = comparison.results
    alone = {name for name in results if name == NO_STORAGE or name not in RULES}
    leaders: dict[str, list[str]] = {}
    for name in sorted(results, key=lambda name: name != BASELINE):
        others = () if name in alone else (other for other in leaders if other not in alone)
        if leader := next((other for other in others if _are_tied(results[name], results[other])), None):
            leaders[leader].append(name)
        else:
            leaders[name] = []
    return {name: leaders[name] for name in results if name in leaders}


def _are_tied(ours: Result, theirs: Result) -> bool:
    """Whether the objective differs negligibly or not surely, and neither it nor LOLE by over its error.

    A small sample can tell nothing surely, which is no evidence of a tie. So there the error does not count.
    """
    is_small = bool(too_few(theirs.objective_values, theirs.design))

    def close(one: Estimate, other: Estimate, errors: float) -> bool:
        margin = max(_SHARE_OF_FIGURE * float(other), 0 if is_small else errors * (other.se or 0))
        return abs(float(one) - float(other)) <= margin

    low, high = ours.difference(theirs).interval or (1, 1)
    errors = 1 if low <= 0 <= high else _SHARE_OF_ERROR
    return close(ours.objective, theirs.objective, errors) and close(ours.lole, theirs.lole, 1)


def _count_affordable(scenario: Scenario, rule: Result) -> int:
    """How many episodes `foresight` can solve in a few seconds. May be 0."""
    fleet, failed = scenario.fleet, np.flatnonzero(rule.objective_values)
    if len(fleet) > _BOUND_STORES or len(fleet) * scenario.steps * scenario.run_length > limits.PROGRAM:
        return 0
    steps = scenario.steps
    if scenario.features <= {Feature.LEAK, Feature.GROUPS}:  # judge by an episode that falls short
        episode = play_episode(scenario, resolve(BASELINE, scenario, None), int(failed[0]), rule.seed)
        full = (episode.energy >= 0.999 * fleet.energy_capacity * fleet.kept(scenario.step_hours)).all(axis=1)
        steps = (~full).sum() + _FULL_STEP_COST * steps
    solved = int(_BOUND_CELLS / ((len(fleet) + len(scenario.backup)) * steps))
    # If only a few would be left, they are worth the wait.
    if 1.25 * solved >= (rule.episodes if scenario.carry_over else len(failed)):
        return rule.episodes
    return int(failed[solved]) if solved >= _BOUND_EPISODES and not scenario.carry_over else 0
