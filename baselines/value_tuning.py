"""Tuning the value rule's λ on training episodes.

The first search is for a law with three parameters, log λ = a + b·log(Ē/P) + c·log η, which suits a fleet of
any size. In a small fleet a second search then moves each λ by itself. Each search minimises the paired
difference from its starting point plus one standard error, so it moves only as far as the data support. That
matters on a trace, whose training episodes overlap and count only as the whole episodes that it holds.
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
from ..model.fleet import Fleet
from ..model.scenario import Episodes, Scenario
from .value import LEAST_DECAY, MOST_DECAY, ValuePolicy, untuned_decay

Progress = Callable[[int, int], object]
"""Called with the number of trials done and the most that there will be."""

# Trials in each search, and the first search's starting points (a, b, c).
_TRIALS = 120
_STARTS = np.array(list(itertools.product((0, -3, -1.5, 1.5, 3, 6), (0, 0.5, 1, -0.3), (0,))), dtype=float)
# Steps × stores that one trial plays, and the most steps that are held in memory.
_TRIAL_CELLS = 3_000_000
_HELD_STEPS = 16_000_000
_SMALL_FLEET = 8
# A fleet of more stores than this grid has cells is merged by efficiency and then by duration.
_BANDS = (4, 8)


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
    if not 0 < effort <= 100:
        raise InputError(f"effort must be above 0 and at most 100, not {effort!r}")
    scenario = as_scenario(scenario)
    fleet, merged = scenario.shown_fleet, _merged(scenario.shown_fleet)
    episodes = _training_episodes(
        dataclasses.replace(scenario, fleet=merged, forecast=None, groups=None), seed, effort
    )
    if not (episodes.demand > 0).any():
        notice(f"No training episode of {scenario.name} has a shortfall, so the value rule stays untuned.")
        return untuned_decay(fleet)
    each_store = 1 < len(fleet) <= _SMALL_FLEET
    trials = _Trials(episodes, len(_STARTS) + _TRIALS + each_store * (1 + _TRIALS), progress)
    law = trials.search(lambda point: _by_law(merged, fleet, point), _STARTS, np.array([0.7, 0.3, 1.0]))
    decay = _by_law(fleet, fleet, law)
    if each_store:
        ones = np.ones(len(fleet))
        decay = _scaled(decay, trials.search(lambda point: _scaled(decay, point), 0 * ones[None], 0.5 * ones))
    if progress:
        progress(trials.most, trials.most)
    return decay


class _Trials:
    """Plays one candidate after another on the same episodes."""

    def __init__(self, episodes: Episodes, most: int, progress: Progress | None) -> None:
        self.episodes, self.most, self.progress, self.done = episodes, most, progress, 0
        self.independent = min(len(episodes.streams), episodes.scenario.episode_count or math.inf)

    def unserved(self, decay: Floats) -> Floats:
        return ValuePolicy(self.episodes.scenario, decay).play(self.episodes).unserved

    def search(self, decay_at: Callable[[Floats], Floats], starts: Floats, strides: Floats) -> Floats:
        """The best point that Nelder and Mead's method finds. The first of `starts` is the one to beat."""
        incumbent = self.unserved(decay_at(starts[0]))
        scale = incumbent.mean() or self.episodes.demand.max() * self.episodes.scenario.step_hours

        def regret(point: Floats) -> float:
            difference = (self.unserved(decay_at(point)) - incumbent) / scale
            self.done += 1
            if self.progress:
                self.progress(min(self.done, self.most), self.most)
            # The last term keeps a point from drifting where λ makes no difference.
            bound = difference.mean() + difference.std() / math.sqrt(self.independent)
            return float(bound + 1e-6 * (point @ point))

        least, best = min(((regret(start), start) for start in starts), key=lambda trial: trial[0])
        last = self.done + _TRIALS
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
    return scenario.episodes("train", seed, range(math.ceil(count)))


def _merged(fleet: Fleet) -> Fleet:
    """A small fleet that behaves much as this one does."""
    if len(fleet) <= math.prod(_BANDS):
        return fleet
    duration = fleet.energy_capacity / fleet.discharge_power
    groups = [
        group
        for band in np.array_split(np.lexsort((duration, fleet.efficiency)), _BANDS[0])
        for group in np.array_split(band[np.argsort(duration[band], kind="stable")], _BANDS[1])
    ]

    def total(values: Floats) -> Floats:
        return np.array([values[group].sum() for group in groups])

    capacity = total(fleet.energy_capacity)
    return Fleet(
        capacity,
        total(fleet.discharge_power),
        stored_charge_power=total(fleet.stored_charge_power),
        efficiency=total(fleet.efficiency * fleet.energy_capacity) / capacity,
        initial_fraction=total(fleet.initial_energy) / capacity,
        self_discharge=total(fleet.self_discharge * fleet.energy_capacity) / capacity,
    )
