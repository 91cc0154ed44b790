"""What a demand model has revealed by each step, and what is new in the step after: the innovation.

The bound is true because of this file alone. Each innovation has mean zero given all that is
known at its step, by the model's own law and by no fit. What is known includes the model's hidden state, and
so covers all that any policy can have seen.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats, Floats32
from ...model.demand.base import Request
from ...model.demand.clock import DAYS_A_YEAR
from ...model.demand.markov import Markov
from ...model.demand.outages import Outages, outage_chain
from ...model.demand.seasons import HOURS_A_DAY
from ...model.demand.weather import Weather
from ...model.scenario import Episodes, Scenario

# A chain with more states than this has them described by this many overlapping bands of level.
_MOST_BANDS = 12
# The coming demand, where it is known, is summed up in this many spans of steps.
_SPANS = 8
# The periods, in hours, of the waves that tell the time.
_PERIODS = (HOURS_A_DAY / 2, HOURS_A_DAY, 7 * HOURS_A_DAY, DAYS_A_YEAR * HOURS_A_DAY)


class Information(NamedTuple):
    """For each step of B episodes: what is known in it, and what the next step adds."""

    known: Floats32  # (B, steps, facts)
    innovations: Floats32  # (B, steps, kinds), and zero where the episode has nothing left to reveal


# The state in each step, as columns (B, steps, any), and the next step's innovation (B, steps − 1, any).
Revealed = tuple[list[Any], Floats]


def has_model(scenario: Scenario) -> bool:
    """Whether the law of the scenario's next step is known."""
    return type(scenario.sampler) in _MODELS


def extract_information(episodes: Episodes, request: Request) -> Information:
    """Find what is known and what is new at each step of the episodes that `request` drew.

    A forecast is the coming demand plus independent noise. So here the demand itself counts as known as far
    ahead as the forecast reaches, and the innovation is that of the first step beyond.
    """
    scenario, steps = episodes.scenario, request.steps
    state, innovations = _MODELS[type(scenario.sampler)](scenario, episodes.demand, request)
    for more_state, more in _reveal_stores(episodes, request):
        state, innovations = [*state, *more_state], np.dstack([innovations, more])
    demand = episodes.demand / scenario.fleet.total_power
    state += [np.tanh(demand / 2)[..., None], np.clip(demand, 0, 1)[..., None]]
    if scenario.backup:
        state.append(_describe_merit_order(scenario, episodes.demand))
    if scenario.has_clock:
        hours = episodes.clock[:, None, None] + np.arange(steps)[:, None] * scenario.step_hours
        angles = (2 * np.pi * (hours / _PERIODS % 1)).astype(np.float32)
        state += [np.sin(angles), np.cos(angles)]
    known, leads = np.concatenate(state, axis=2, dtype=np.float32), scenario.forecast_steps
    if leads:
        seen = np.minimum(np.arange(steps) + leads, steps - 1)
        coming = [_average_ahead(np.clip(sign * demand, 0, 1), leads) for sign in (1, -1)]
        known = np.concatenate([known[:, seen], *coming], axis=2, dtype=np.float32)
    padded = np.zeros((len(demand), steps, innovations.shape[2]), dtype=np.float32)
    padded[:, : max(steps - 1 - leads, 0)] = innovations[:, leads:]
    return Information(known, padded)


def _describe_merit_order(scenario: Scenario, demand: Floats) -> Floats:
    """Say how far the demand is beyond each tier of the backup, in steps that the fleet could bridge."""
    edges = np.unique(scenario.objective.powers.cumsum())
    return np.tanh((demand[..., None] - edges) / scenario.fleet.total_power)


def _reveal_stores(episodes: Episodes, request: Request) -> Iterator[Revealed]:
    """Reveal which stores are up, and how wet it is. Both are independent of the demand."""
    fleet, noise, hours = episodes.scenario.fleet, episodes.scenario.inflow_noise, request.step_hours
    if (available := episodes.available()) is not None:
        fails = fleet.mttr_hours > 0
        steady, lasting = outage_chain(fleet.mttf_hours[fails], fleet.mttr_hours[fails], hours)
        up = available[..., fails].astype(float)
        yield [up], up[:, 1:] - (lasting * up[:, :-1] + steady * (1 - lasting))
    if noise and noise.spread:
        variance, correlation = math.log1p(noise.spread**2), math.exp(-hours / noise.memory_hours)
        score = (np.log(noise.draw(request))[..., None] + variance / 2) / math.sqrt(variance)
        yield [score], (score[:, 1:] - correlation * score[:, :-1]) / math.sqrt(1 - correlation**2 + 1e-9)


def _average_ahead(values: Floats, leads: int) -> Floats:
    """The means (B, steps, spans) of `values` over equal spans of the next `leads` steps."""
    steps = values.shape[1]
    edges = np.unique(np.linspace(0, leads, _SPANS + 1).round().astype(int))
    sums = values.cumsum(axis=1)[:, np.minimum(np.arange(steps)[:, None] + edges, steps - 1)]
    return np.diff(sums, axis=2) / np.diff(edges)


def _reveal_markov(scenario: Scenario, demand: Floats, request: Request) -> Revealed:
    """The state is the chain's own, which two equal levels would hide."""
    chain: Any = scenario.sampler
    count = len(chain.levels)
    states = replace(chain, levels=np.arange(count, dtype=float)).draw(request)[0].astype(int)
    bands = min(count, _MOST_BANDS)
    place = np.linspace(0, bands - 1, count)[chain.levels.argsort(kind="stable").argsort()]
    member = np.maximum(1 - np.abs(place[:, None] - np.arange(bands)), 0)
    # As in the sampler, the last state takes up whatever rounding leaves of a row.
    below = np.minimum(chain.transition.cumsum(axis=1)[:, :-1], 1)
    expected = np.diff(below, axis=1, prepend=0, append=1) @ member
    return [member[states]], member[states[:, 1:]] - expected[states[:, :-1]]


def _reveal_weather(scenario: Scenario, demand: Floats, request: Request) -> Revealed:
    """A step reveals every hour that it overlaps."""
    model: Any = scenario.sampler
    last = np.ceil(np.arange(1, request.steps + 1) * request.step_hours).astype(int) - 1
    drivers = model.drivers(request.streams, int(last[-1]) // HOURS_A_DAY + 1)
    hours = max(request.step_hours, 1)
    shocks = np.diff(drivers.shocks.cumsum(axis=1)[:, last], axis=1) / math.sqrt(hours)
    variance = np.diff(drivers.wind_variance.cumsum(axis=1)[:, last], axis=1) / hours
    state, innovations = [drivers.state[:, last]], [shocks, (shocks[..., 0] ** 2 - variance) / 2]
    if model.outages:
        of_units, new = _reveal_units(model.outages, request)
        return [*state, *of_units], np.dstack([*innovations, new])
    return state, np.dstack(innovations)


def _reveal_outages(scenario: Scenario, demand: Floats, request: Request) -> Revealed:
    """The state is which units are up. The load is known from the start."""
    model: Any = scenario.sampler
    (state, innovations), largest = _reveal_units(model, request), model.units[:, 0].max()
    available, leads = state[0] * largest, math.ceil(HOURS_A_DAY / request.step_hours)
    lacking = _average_ahead(demand + available[..., 0], leads) - available
    return [*state, np.tanh(lacking / (scenario.fleet.total_power + largest))], innovations


def _reveal_units(model: Outages, request: Request) -> Revealed:
    """Reveal which generating units are up, in three weighted sums. The first is by their capacity."""
    capacity, to_fail, to_repair = model.units.T
    steady, lasting = outage_chain(to_fail, to_repair, request.step_hours)

    def up(weights: Floats) -> Floats:
        """The sum of these weights over the units that are up."""
        units = np.column_stack([weights, to_fail, to_repair])
        return -replace(model, load=np.zeros_like(model.load), units=units).draw(request)[0]

    state, innovations = [], []
    size = capacity / (capacity.max() or 1)
    # A large unit matters more than in proportion, and so does one that is slow to repair.
    for weights in (size, size**2, size * to_repair / to_repair.max()):
        now, expected = up(weights), up(weights * lasting) + weights @ (steady * (1 - lasting))
        state.append(now[..., None])
        innovations.append(now[:, 1:] - expected[:, :-1])
    return state, np.dstack(innovations)


_MODELS: dict[type, Callable[[Scenario, Floats, Request], Revealed]] = {
    Markov: _reveal_markov,
    Weather: _reveal_weather,
    Outages: _reveal_outages,
}
