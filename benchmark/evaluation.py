"""Scoring a policy on seeded episodes."""

import functools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..agents.per_system import PerSystemPolicy
from ..agents.registry import policy_for
from ..baselines.policy import Policy
from ..baselines.rule_policy import RulePolicy
from ..common.arrays import Floats, Ints
from ..common.errors import check_whole, notice, option
from ..common.workers import Answer, Pool, Progress, open_pool
from ..inputs.loader import ScenarioLike, as_playable
from ..model.family import AnyEpisodes, Family, FamilyEpisodes, Playable, group_rows
from ..model.features import Feature
from ..model.outcome import COSTS, DETAILS, TOTALS, Outcome, loss_energy
from ..model.scenario import Scenario
from .depletion import depletion_note
from .families import design_of_family, number_systems
from .metrics import without_rounding
from .result import Result
from .result_file import provenance
from .sample import design_of, episode_count, label_episodes, mean_load_energy


def evaluate(
    scenario: ScenarioLike | Family,
    policy: Any,
    episodes: int | None = None,
    seed: int = 0,
    *,
    control: str | None = None,
    split: str = "test",
    workers: int = 1,
    scheduler: str | None = None,
) -> Result:
    """Score a policy. The episodes depend on (split, seed) alone, so results with the same ones are paired.

    Args:
        scenario: A name, a path, a `Scenario` or a `Family`.
        policy: Anything that `make_policy` takes: a name, a path, or any object with `predict`.
        episodes: How many to play. Default: 1,000, or all that a trace holds. A load that is played in
            pieces gets the next multiple of their number, and a family that of its systems.
        seed: Selects the episodes.
        control: What an object of your own decides. Our policies know theirs.
        split: "test", or "validation" or "train" while you are still choosing.
        workers: Local cores to share the work among. The result does not depend on it.
        scheduler: The address of a Dask scheduler to hand the work to.

    Example:
        >>> print(evaluate("example-2.1", "ggddf-ggcdf").eens)
        100 MWh (one episode, so no standard error)
    """
    scenario = as_playable(scenario)
    count = episode_count(scenario, episodes, split)
    policy = policy_for(policy, scenario, control)
    with open_pool(workers, scheduler) as pool:
        result = score(scenario, policy, count, seed, split=split, pool=pool)
    if result.threshold_note:
        notice(f"LOLE {result.threshold_note}.")
    if result.in_sample:
        notice(f"{result.policy} was tuned on this history, so its score is in-sample.")
    if result.depletion_note:
        notice(result.depletion_note)
    return result


def score(
    scenario: Playable,
    policy: Policy,
    episodes: int,
    seed: int,
    *,
    split: str = "test",
    pool: Pool | None = None,
    progress: Progress | None = None,
) -> Result:
    """`evaluate`, for a policy that is known to fit and a count from `episode_count`."""
    pool, seed = pool or Pool(), check_whole(option("seed"), seed, 0)
    if isinstance(scenario, Family):
        return _score_family(scenario, policy, episodes, seed, split, pool, progress)
    play = functools.partial(_play, scenario, policy, split, seed)
    whole_runs = range(_round_up(episodes, scenario.run_length))
    columns = _blank_columns(len(whole_runs))
    answers = map_episodes(play, scenario, policy, whole_runs, pool, progress)
    last_levels, seconds = _fill_columns(columns, np.arange(len(whole_runs)), answers)
    columns = {name: values[:episodes] for name, values in columns.items()}
    result = replace(
        _build_result(scenario, policy, split, seed, columns, seconds),
        in_sample=policy.in_sample and scenario.model is None,
        design=design_of(scenario, split),
        load_energy=mean_load_energy(scenario, split, seed, episodes),
        loss_threshold=loss_energy(scenario) / scenario.step_hours,
        **label_episodes(scenario, split, seed, episodes),
    )
    return replace(result, depletion_note=depletion_note(scenario, result, last_levels / len(whole_runs)))


def _score_family(
    family: Family,
    policy: Policy,
    episodes: int,
    seed: int,
    split: str,
    pool: Pool,
    progress: Progress | None,
) -> Result:
    """Play each system's episodes together if it has a policy of its own, and else all systems' at once."""
    if isinstance(policy, PerSystemPolicy):
        numbered = group_rows(number_systems(family, split, seed, episodes))
        systems = ((family.system(split, k), rows) for k, rows in numbered)
        tasks = ((system, policy.policy_of(system), rows) for system, rows in systems)
    else:
        tasks = [(family, policy, np.arange(episodes))]
    columns, seconds = _blank_columns(episodes), 0.0
    for played, player, rows in tasks:
        play = functools.partial(_play, played, player, split, seed)
        answers = map_episodes(play, played, player, rows, pool, progress, policy.name)
        seconds += _fill_columns(columns, rows, answers)[1]
    result = _build_result(family, policy, split, seed, dict(columns), seconds)
    return replace(result, in_sample=policy.in_sample, design=design_of_family(family, split, episodes))


def _blank_columns(episodes: int) -> dict[str, Floats]:
    """A column that only some of a family's systems have, such as their overflow, is zero for the others."""
    return defaultdict(lambda: np.zeros(episodes))


def _fill_columns(columns: dict[str, Floats], rows: Ints, answers: Iterator[Any]) -> tuple[Any, float]:
    """Write `_play`'s answers into these rows as they come. Return the sums of their levels and times."""
    first, levels, seconds = 0, 0.0, 0.0
    for part, last_levels, taken in answers:
        last = first + len(part["unserved"])
        for name, values in part.items():
            columns[name][rows[first:last]] = values
        first, levels, seconds = last, levels + last_levels, seconds + taken
    return levels, seconds


def _build_result(
    scenario: Playable, policy: Policy, split: str, seed: int, columns: dict[str, Floats], seconds: float
) -> Result:
    return Result(
        **provenance(scenario),
        split=split,
        seed=seed,
        horizon_hours=scenario.horizon_hours,
        energy_unit=scenario.energy_unit,
        currency=scenario.currency if "costs" in columns else None,
        policy=policy.name,
        control=policy.control,
        sees_future=policy.sees_future,
        totals=np.column_stack([columns.pop(name) for name in TOTALS]),
        details=columns,
        seconds=seconds,
    )


def map_episodes(
    work: Callable[[Any], Answer],
    scenario: Playable,
    policy: Policy,
    numbers: range | np.ndarray,
    pool: Pool,
    progress: Progress | None = None,
    label: str | None = None,
) -> Iterator[Answer]:
    """`Pool.map_episodes` for `work` that plays this policy."""
    size = slice_size(scenario, policy, len(numbers), pool.workers)
    return pool_for(pool, scenario, policy).map_episodes(work, numbers, size, progress, label or policy.name)


def pool_for(pool: Pool, scenario: Playable, policy: Policy) -> Pool:
    """The part of `pool` that suits this work. A user's code may not be safe on threads."""
    compiled = (
        type(policy).play is RulePolicy.play
        and isinstance(scenario, Scenario)
        and not scenario.sampler.is_user_code
    )
    return pool.for_compiled_code() if compiled else pool


def slice_size(scenario: Playable, policy: Policy, episodes: int, workers: int) -> int:
    """How many episodes to play at once: few enough to hold and to give each worker some, but whole runs."""
    size = min(policy.chunk, scenario.batch_size, math.ceil(episodes / workers))
    return size if isinstance(scenario, Family) else _round_up(size, scenario.run_length)


def _round_up(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


def _play(
    scenario: Playable, policy: Policy, split: str, seed: int, part: range | np.ndarray
) -> tuple[dict[str, Floats], Floats, float]:
    """A result's columns for these episodes, the sum of each store's last levels, and the time taken."""
    episodes = scenario.episodes(split, seed, part)
    start = time.perf_counter()
    outcome = policy.play_all(episodes)
    return _split_columns(episodes, outcome), outcome.levels.sum(axis=0), time.perf_counter() - start


def _split_columns(episodes: AnyEpisodes, outcome: Outcome) -> dict[str, Floats]:
    if isinstance(episodes, FamilyEpisodes):
        objective, systems = episodes.objective, episodes.built.values()
    else:
        objective, systems = episodes.scenario.objective, [episodes.scenario]
    totals = dict(zip(TOTALS + DETAILS + COSTS, outcome.totals.T, strict=False))
    columns = {name: totals[name].copy() for name in TOTALS + DETAILS}
    if objective.name == "cost":
        cost, fuel = totals["cost"], totals["fuel"]
        lost_load = objective.lost_load_price * totals["unserved"]
        columns |= {"costs": cost, "fuel_costs": fuel, "lost_load_costs": lost_load}
        if np.any(objective.refill_price):
            columns["refill_costs"] = without_rounding(cost - fuel - lost_load, cost).clip(min=0)
        columns["backup"] = totals["backup_energy"]
    if any(Feature.INFLOW in system.features for system in systems):
        columns["overflowed"] = totals["overflowed"]
    return columns
