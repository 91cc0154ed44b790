"""How like history a demand model is, in the statistics that decide what storage can do."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..baselines.reserve import ReservePolicy
from ..baselines.rule_policy import RulePolicy
from ..common.arrays import Floats
from ..common.errors import InputError, check_whole, notice
from ..model.demand.base import Demand, Request
from ..model.demand.clock import YEAR_HOURS, readings
from ..model.demand.history import Historical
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
    if history.history is None or history.history.fixed_series is None:
        raise InputError(f"{history.name}: has no history to compare with. Load it with `data`.")
    if (model.steps, model.step_hours) != (history.steps, history.step_hours):
        raise InputError("a model and its history need the same step_hours and horizon_hours")
    if episodes is None:
        episodes = min(max(_STEPS_IN_ALL // model.steps, 100), _EPISODES)
    trace = replace(history.history, anchors=None)
    windows = _cut_daily_episodes(replace(history, demand=trace), trace, model.sampler)
    if (first := next(windows, None)) is None:
        notice("The history holds no whole episode from demand.start_date, so it is not compared.")
        return []
    indices = _split_batches(np.arange(check_whole("episodes", episodes, 1)), model)
    ours = _measure(model, (model.episodes("validation", seed, batch) for batch in indices))
    theirs = _measure(history, chain([first], windows))
    return [Statistic(name, unit, value, theirs[name, unit]) for (name, unit), value in ours.items()]


def shortfall_lengths(demand: Floats) -> Floats:
    """The steps in each unbroken shortfall of `demand` (B, steps). An episode's ends cut one short."""
    edges = np.diff(np.pad(demand > 0, ((0, 0), (1, 1))).astype(np.int8).ravel())
    return (np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)).astype(np.float64)


def _split_batches(rows: np.ndarray, scenario: Scenario) -> list[np.ndarray]:
    size = max(_STEPS_AT_ONCE // scenario.steps, 1)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _cut_daily_episodes(history: Scenario, trace: Historical, model: Demand) -> Iterator[Episodes]:
    """One episode from each day on which the model's can start, with its generating units, if any."""
    starts = np.arange(len(trace.series) - history.steps + 1)
    if model.first_day is None or trace.times is None or not trace.has_clock:
        starts = starts[:: max(round(24 / history.step_hours), 1)]
    else:
        since = (readings(trace.times[starts]) - 24 * model.first_day) % YEAR_HOURS
        starts = starts[(since < 24) & ~np.r_[False, since[:-1] < 24]]
    for rows in _split_batches(starts, history):
        # In the split "train", an episode's stream is the row at which it starts.
        episodes = Episodes(history, rows.astype(np.uint64), np.empty(0), np.empty(0), "train", rows).redraw()
        request = Request("train", rows, episodes.streams, history.steps, history.step_hours)
        episodes.demand[:] -= model.draw_unit_output(request)
        yield episodes


def _measure(scenario: Scenario, batches: Iterable[Episodes]) -> dict[tuple[str, str], float]:
    """Each statistic, by name and unit."""
    hours, backup = scenario.step_hours, sum(tier.power for tier in scenario.backup)
    policy = ReservePolicy(scenario) if scenario.backup else RulePolicy(scenario)
    lags = _choose_lags(scenario)
    parts = [
        (
            _measure_moments(batch.demand, [0, *lags.values()]),
            shortfall_lengths(batch.demand) * hours,
            (batch.demand - backup).clip(min=0).sum(axis=1) * hours,
            policy.play(batch).objective,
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
    rows |= _summarise("shortfall length", "h", lengths if len(lengths) else np.zeros(1))
    rows |= _summarise("unserved with no storage", scenario.energy_unit, bare)
    objective = "cost" if scenario.backup else "unserved"
    rows |= _summarise(f"{objective} under {policy.name}", scenario.objective.unit, stored)
    return {label: float(value) for label, value in rows.items()}


def _choose_lags(scenario: Scenario) -> dict[int, int]:
    """Those of `LAG_HOURS` that are whole steps within an episode, with their steps."""
    steps = {lag: lag / scenario.step_hours for lag in LAG_HOURS}
    whole = {lag: round(n) for lag, n in steps.items() if abs(n - round(n)) < 1e-6 * n}
    return {lag: n for lag, n in whole.items() if n < scenario.steps}


def _measure_moments(demand: Floats, lags: list[int]) -> Floats:
    """(B, 3, lags): for steps that lag apart, the mean of their product, of the earlier and of the later."""
    pairs = [(demand[:, : demand.shape[1] - lag], demand[:, lag:]) for lag in lags]
    means = [[(a * b).mean(axis=1), a.mean(axis=1), b.mean(axis=1)] for a, b in pairs]
    return np.array(means).T


def _summarise(name: str, unit: str, values: Floats) -> dict[tuple[str, str], float]:
    tails = {
        (f"{name}, {level}th percentile", unit): float(np.percentile(values, level)) for level in PERCENTILES
    }
    return {(f"{name}, mean", unit): float(values.mean()), **tails}
