"""Scoring a policy on seeded episodes."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..agents.registry import policy_for
from ..baselines.policy import Policy
from ..baselines.rule_policy import RulePolicy
from ..common.arrays import Floats
from ..common.errors import check_whole, notice, option
from ..common.workers import Answer, Pool, Progress, open_pool
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.features import Feature
from ..model.outcome import COSTS, DETAILS, TOTALS, Outcome, loss_energy
from ..model.scenario import Scenario
from .depletion import depletion_note
from .metrics import without_rounding
from .result import Result
from .result_file import provenance
from .sample import design_of, episode_count, first_dates, mean_load_energy


def evaluate(
    scenario: ScenarioLike,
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
        scenario: A name, a path or a `Scenario`.
        policy: Anything that `make_policy` takes: a name, a path, or any object with `predict`.
        episodes: How many to play. Default: 1,000, or all that a trace holds. A load that is played in
            pieces gets the next multiple of their number.
        seed: Selects the episodes.
        control: What an object of your own decides. Our policies know theirs.
        split: "test", or "validation" or "train" while you are still choosing.
        workers: Local cores to share the work among. The result does not depend on it.
        scheduler: The address of a Dask scheduler to hand the work to.

    Example:
        >>> print(evaluate("example-2.1", "ggddf-ggcdf").eens)
        100 MWh (one episode, so no standard error)
    """
    scenario = as_scenario(scenario)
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
    scenario: Scenario,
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
    play = functools.partial(_play, scenario, policy, split, seed)
    whole_runs = range(_round_up(episodes, scenario.run_length))
    answers = map_episodes(play, scenario, policy, whole_runs, pool, progress)
    parts, last_levels, seconds = zip(*answers, strict=True)
    columns = {name: np.concatenate([part[name] for part in parts])[:episodes] for name in parts[0]}
    result = Result(
        **provenance(scenario),
        split=split,
        seed=seed,
        horizon_hours=scenario.horizon_hours,
        energy_unit=scenario.energy_unit,
        currency=scenario.currency if scenario.backup else None,
        policy=policy.name,
        control=policy.control,
        sees_future=policy.sees_future,
        in_sample=policy.in_sample and scenario.model is None,
        totals=np.column_stack([columns.pop(name) for name in TOTALS]),
        details=columns,
        seconds=sum(seconds),
        design=design_of(scenario, split),
        load_energy=mean_load_energy(scenario, split, seed, episodes),
        loss_threshold=loss_energy(scenario) / scenario.step_hours,
        first_dates=first_dates(scenario, split, seed, episodes),
    )
    mean_levels = np.sum(last_levels, axis=0) / len(whole_runs)
    return replace(result, depletion_note=depletion_note(scenario, result, mean_levels))


def map_episodes(
    work: Callable[[Any], Answer],
    scenario: Scenario,
    policy: Policy,
    numbers: range | np.ndarray,
    pool: Pool,
    progress: Progress | None = None,
    label: str | None = None,
) -> Iterator[Answer]:
    """`Pool.map_episodes` for `work` that plays this policy."""
    size = slice_size(scenario, policy, len(numbers), pool.workers)
    return pool_for(pool, scenario, policy).map_episodes(work, numbers, size, progress, label or policy.name)


def pool_for(pool: Pool, scenario: Scenario, policy: Policy) -> Pool:
    """The part of `pool` that suits this work. A user's code may not be safe on threads."""
    compiled = type(policy).play is RulePolicy.play and not scenario.sampler.is_user_code
    return pool.for_compiled_code() if compiled else pool


def slice_size(scenario: Scenario, policy: Policy, episodes: int, workers: int) -> int:
    """How many episodes to play at once: few enough to hold and to give each worker some, but whole runs."""
    size = min(policy.chunk, scenario.batch_size, math.ceil(episodes / workers))
    return _round_up(size, scenario.run_length)


def _round_up(count: int, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


def _play(
    scenario: Scenario, policy: Policy, split: str, seed: int, part: range
) -> tuple[dict[str, Floats], Floats, float]:
    """A result's columns for these episodes, the sum of each store's last levels, and the time taken."""
    episodes = scenario.episodes(split, seed, np.arange(part.start, part.stop))
    start = time.perf_counter()
    outcome = policy.play_all(episodes)
    return _columns(scenario, outcome), outcome.levels.sum(axis=0), time.perf_counter() - start


def _columns(scenario: Scenario, outcome: Outcome) -> dict[str, Floats]:
    totals = dict(zip(TOTALS + DETAILS + COSTS, outcome.totals.T, strict=False))
    columns = {name: totals[name].copy() for name in TOTALS + DETAILS}
    if scenario.backup:
        cost, fuel = totals["cost"], totals["fuel"]
        lost_load = scenario.objective.lost_load_price * totals["unserved"]
        columns |= {"costs": cost, "fuel_costs": fuel, "lost_load_costs": lost_load}
        if scenario.refill_price:
            columns["refill_costs"] = without_rounding(cost - fuel - lost_load, cost).clip(min=0)
        columns["backup"] = totals["backup_energy"]
    if Feature.INFLOW in scenario.features:
        columns["overflowed"] = totals["overflowed"]
    return columns
