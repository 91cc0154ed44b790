"""Tuning the value rule's λ, and with backup its prices, on training episodes.

The first search is for a law with three parameters, log λ = a + b·log(Ē/P) + c·log η, which suits a fleet of
any size. In a small fleet a second search then moves each λ by itself. Each search minimises the paired
difference from its starting point plus one standard error, so it moves only as far as the data support. That
matters on a trace, whose training episodes overlap and count only as the whole episodes that it holds.
A price is searched for as a store's value when half full, which depends little on its λ.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ..common.arrays import Floats
from ..common.errors import InputError, notice
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.features import Feature, Support
from ..model.fleet import Fleet
from ..model.scenario import Episodes, Scenario
from .value import LEAST_DECAY, MOST_DECAY, ValuePolicy, untuned_decay, untuned_price

Progress = Callable[[int, int], object]
"""Called with the number of trials done and the most that there will be."""

# Each store's λ, and its price if that is tuned.
Parameters = tuple[Floats, Floats | None]

# Trials in each search, and the first search's starting points (a, b, c).
_TRIALS = 120
_STARTS = np.array(list(itertools.product((0, -3, -1.5, 1.5, 3, 6), (0, 0.5, 1, -0.3), (0,))), dtype=float)
# Steps × stores that one trial plays, and the most steps that are held in memory.
_TRIAL_CELLS = 3_000_000
_HELD_STEPS = 16_000_000
_SMALL_FLEET = 8
# A fleet of more stores than this grid has cells is merged by efficiency and then by duration.
_BANDS = (4, 8)
_MERGING = Support("merging", Feature.LEAK, Feature.BACKUP, Feature.CARRY_OVER, Feature.GROUPS)


def tune_value(
    scenario: ScenarioLike, seed: int = 0, *, effort: float = 1.0, progress: Progress | None = None
) -> Floats:
    """The decay (n,) for `ValuePolicy`, from episodes of the "train" split alone.

    Args:
        scenario: A name, a path or a `Scenario`. A trace is used whole, so keep the part to test on out.
        seed: Selects the training episodes. The same seed gives the same result.
        effort: Multiplies the number of episodes, and so the time, which is at most about a minute at 1.
        progress: Called after each trial.

    Example:
        >>> decay = tune_value("theorem1", effort=0.01)
        >>> ValuePolicy("theorem1", decay).control
        'cross'
    """
    return _tune(as_scenario(scenario), seed, effort, progress, False)[0]


def tune_value_policy(
    scenario: Scenario, seed: int = 0, *, effort: float = 1.0, progress: Progress | None = None
) -> ValuePolicy:
    """`tune_value`, which with backup also tunes each store's price."""
    return ValuePolicy(scenario, *_tune(scenario, seed, effort, progress, bool(scenario.backup)))


def _tune(
    scenario: Scenario, seed: int, effort: float, progress: Progress | None, priced: bool
) -> Parameters:
    if not 0 < effort <= 100:
        raise InputError(f"effort must be above 0 and at most 100, not {effort!r}")
    fleet = scenario.shown_fleet
    merged = fleet if _MERGING.refusal(scenario) else _merged(fleet)
    episodes = _training_episodes(
        dataclasses.replace(scenario, fleet=merged, forecast=None, groups=None), seed, effort
    )
    if not (episodes.demand > 0).any():
        notice(f"No training episode of {scenario.name} has a shortfall, so the value rule stays untuned.")
        return untuned_decay(fleet), None

    def parameters(stores: Fleet, decay: Floats, price_shift: Floats) -> Parameters:
        if not priced:
            return decay, None
        fall = decay * stores.energy_capacity / stores.discharge_power
        return decay, untuned_price(scenario)[0] * np.exp(np.clip(price_shift + (fall - 1) / 2, -20, 20))

    def by_law(point: Floats, stores: Fleet = merged) -> Parameters:
        return parameters(stores, _by_law(stores, fleet, point[:3]), point[3:])

    n, each_store = len(fleet), 1 < len(fleet) <= _SMALL_FLEET
    starts = np.array(
        [[*start, *shift] for start in _STARTS for shift in ([[0], [-1], [1]] if priced else [[]])]
    )
    budget = _TRIALS * (3 if priced else 1)
    trials = _Trials(episodes, budget, len(starts) + budget + each_store * (1 + budget), progress)
    law = trials.search(by_law, starts, np.array([0.7, 0.3, 1.0, 0.3][: 3 + priced]))
    found = by_law(law, fleet)
    if each_store:
        decay, strides = found[0], np.array([0.5] * n + [0.2] * n * priced)

        def by_store(point: Floats) -> Parameters:
            return parameters(fleet, _scaled(decay, point[:n]), law[3:] + point[n:])

        found = by_store(trials.search(by_store, 0 * strides[None], strides))
    if progress:
        progress(trials.most, trials.most)
    return found


class _Trials:
    """Plays one candidate after another on the same episodes."""

    def __init__(self, episodes: Episodes, budget: int, most: int, progress: Progress | None) -> None:
        self.episodes, self.most, self.progress, self.done = episodes, most, progress, 0
        self.budget = budget
        self.independent = min(len(episodes.streams), episodes.scenario.episode_count or math.inf)

    def objective(self, parameters: Parameters) -> Floats:
        return ValuePolicy(self.episodes.scenario, *parameters).play_all(self.episodes).objective

    def search(self, at: Callable[[Floats], Parameters], starts: Floats, strides: Floats) -> Floats:
        """The best point that Nelder and Mead's method finds. The first of `starts` is the one to beat."""
        incumbent = self.objective(at(starts[0]))
        scale = incumbent.mean() or self.episodes.demand.max() * self.episodes.scenario.step_hours

        def regret(point: Floats) -> float:
            difference = (self.objective(at(point)) - incumbent) / scale
            self.done += 1
            if self.progress:
                self.progress(min(self.done, self.most), self.most)
            # The last term keeps a point from drifting where λ makes no difference.
            bound = difference.mean() + difference.std() / math.sqrt(self.independent)
            return float(bound + 1e-6 * (point @ point))

        least, best = min(((regret(start), start) for start in starts), key=lambda trial: trial[0])
        last = self.done + self.budget
        # A simplex shrinks early on the plateaus where λ leaves the order of the stores as it is.
        while last - self.done > 4 * len(best):
            simplex = np.vstack([best, best + np.diag(strides)])
            options = {"initial_simplex": simplex, "maxfev": last - self.done, "xatol": 0.05, "fatol": 5e-5}
            found = minimize(regret, best, method="Nelder-Mead", options=options)
            if found.fun < least:
                least, best = found.fun, found.x
            strides = -strides
        return best


def _scaled(decay: Floats, logarithm: Floats) -> Floats:
    return np.clip(decay * np.exp(np.clip(logarithm, -50, 50)), LEAST_DECAY, MOST_DECAY)


def _by_law(stores: Fleet, fleet: Fleet, point: Floats) -> Floats:
    """λ for `stores`. The point (0, 0, 0) is the untuned one, and `fleet` centres the two slopes."""

    def traits(fleet: Fleet) -> Floats:
        return np.log([fleet.energy_capacity / fleet.discharge_power, fleet.efficiency]).T

    centre = np.average(traits(fleet), axis=0, weights=fleet.discharge_power)
    return _scaled(untuned_decay(stores), point[0] + (traits(stores) - centre) @ point[1:])


def _training_episodes(scenario: Scenario, seed: int, effort: float) -> Episodes:
    # Steps far from a shortfall find the fleet full and cost next to nothing.
    pilot = scenario.episodes("train", seed, range(math.ceil(100_000 / scenario.steps)))
    busy = min(1.0, 0.02 + 10 * float((pilot.demand > 0).mean()))
    affordable = min(_TRIAL_CELLS / (busy * (len(scenario.fleet) + 1)), _HELD_STEPS) / scenario.steps
    # A trace has only so many different starts.
    useful = 30 * scenario.episode_count if scenario.episode_count else 20_000
    count = min(effort * min(affordable, useful), 8 * _HELD_STEPS / scenario.steps)
    return scenario.episodes(
        "train", seed, range(scenario.run_length * math.ceil(count / scenario.run_length))
    )


def _merged(fleet: Fleet) -> Fleet:
    """A small fleet that behaves much as this one does."""
    if len(fleet) <= math.prod(_BANDS):
        return fleet
    duration = fleet.energy_capacity / fleet.discharge_power
    labels = np.empty(len(fleet), np.int64)
    for first, band in enumerate(np.array_split(np.lexsort((duration, fleet.efficiency)), _BANDS[0])):
        for second, group in enumerate(
            np.array_split(band[np.argsort(duration[band], kind="stable")], _BANDS[1])
        ):
            labels[group] = first * _BANDS[1] + second
    return fleet.merge(labels)
