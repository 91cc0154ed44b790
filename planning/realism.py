"""How like history a demand model is, in the statistics that decide what storage can do."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..baselines.rule_policy import RulePolicy
from ..common.arrays import Floats
from ..common.errors import InputError, check_whole
from ..model.demand.trace import Trace
from ..model.scenario import Episodes, Scenario

LAG_HOURS = (1, 6, 12, 24, 48, 72, 168)
PERCENTILES = (95, 99)
_STEPS_AT_ONCE = 1_000_000
_EPISODES, _STEPS_IN_ALL = 20_000, 20_000_000


class Statistic(NamedTuple):
    """One statistic of the model and of history."""

    statistic: str
    unit: str
    model: float
    history: float


def compare_with_history(
    model: Scenario, history: Scenario, episodes: int | None = None, seed: int = 0
) -> list[Statistic]:
    """Statistics of `episodes` of `model`, beside those of one episode of `history` from each of its days.

    `history` is the same scenario, loaded with `data`. The default is 20,000 episodes, or fewer long ones.
    """
    if not isinstance(history.demand, Trace):
        raise InputError(f"{history.name}: has no history to compare with. Load it with `data`.")
    if (model.steps, model.step_hours) != (history.steps, history.step_hours):
        raise InputError("a model and its history need the same step_hours and horizon_hours")
    if episodes is None:
        episodes = min(max(_STEPS_IN_ALL // model.steps, 100), _EPISODES)
    indices = _batches(np.arange(check_whole("episodes", episodes, 1)), model)
    ours = _statistics(model, (model.episodes("validation", seed, batch) for batch in indices))
    theirs = _statistics(history, _daily_episodes(history, history.demand))
    return [Statistic(name, unit, value, theirs[name, unit]) for (name, unit), value in ours.items()]


def shortfall_lengths(demand: Floats) -> Floats:
    """The steps in each unbroken shortfall of `demand` (B, steps). An episode's ends cut one short."""
    edges = np.diff(np.pad(demand > 0, ((0, 0), (1, 1))).astype(np.int8).ravel())
    return (np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)).astype(np.float64)


def _batches(rows: np.ndarray, scenario: Scenario) -> list[np.ndarray]:
    size = max(_STEPS_AT_ONCE // scenario.steps, 1)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _daily_episodes(scenario: Scenario, trace: Trace) -> Iterator[Episodes]:
    windows = sliding_window_view(trace.values, scenario.steps)
    for starts in _batches(np.arange(0, len(windows), max(round(24 / scenario.step_hours), 1)), scenario):
        clock = np.zeros(len(starts)) if trace.readings is None else trace.readings[starts]
        yield Episodes(scenario, starts.astype(np.uint64), windows[starts] - scenario.firm_supply, clock)


def _statistics(scenario: Scenario, batches: Iterable[Episodes]) -> dict[tuple[str, str], float]:
    """Each statistic, by name and unit."""
    hours, policy = scenario.step_hours, RulePolicy(scenario)
    lags = _lags(scenario)
    parts = [
        (
            _moments(batch.demand, [0, *lags.values()]),
            shortfall_lengths(batch.demand) * hours,
            batch.demand.clip(min=0).sum(axis=1) * hours,
            policy.play(batch).unserved,
        )
        for batch in batches
    ]
    moments, lengths, bare, stored = (np.concatenate(part) for part in zip(*parts, strict=True))
    products, earlier, later = moments.mean(axis=0)
    variance, *covariances = products - earlier * later
    rows = {
        ("net demand, mean", scenario.power_unit): earlier[0],
        ("net demand, standard deviation", scenario.power_unit): np.sqrt(max(variance, 0.0)),
    }
    for lag, covariance in zip(lags, covariances, strict=True):
        rows[f"autocorrelation at {lag} h", ""] = covariance / variance if variance > 0 else 0.0
    rows["shortfalls an episode", ""] = len(lengths) / len(bare)
    rows |= _distribution("shortfall length", "h", lengths if len(lengths) else np.zeros(1))
    rows |= _distribution("unserved with no storage", scenario.energy_unit, bare)
    rows |= _distribution(f"unserved under {policy.name}", scenario.energy_unit, stored)
    return {label: float(value) for label, value in rows.items()}


def _lags(scenario: Scenario) -> dict[int, int]:
    """Those of `LAG_HOURS` that are whole steps within an episode, with their steps."""
    steps = {lag: lag / scenario.step_hours for lag in LAG_HOURS}
    return {
        lag: round(n)
        for lag, n in steps.items()
        if abs(n - round(n)) < 1e-6 * n and round(n) < scenario.steps
    }


def _moments(demand: Floats, lags: list[int]) -> Floats:
    """(B, 3, lags): for steps that lag apart, the mean of their product, of the earlier and of the later."""
    pairs = [(demand[:, : demand.shape[1] - lag], demand[:, lag:]) for lag in lags]
    means = [[(a * b).mean(axis=1), a.mean(axis=1), b.mean(axis=1)] for a, b in pairs]
    return np.array(means).T


def _distribution(name: str, unit: str, values: Floats) -> dict[tuple[str, str], float]:
    tails = {
        (f"{name}, {level}th percentile", unit): float(np.percentile(values, level)) for level in PERCENTILES
    }
    return {(f"{name}, mean", unit): float(values.mean()), **tails}
