"""An episode cut down to what a picture can show: a few days in full, and a few bands of stores."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.digits import counted, plain
from ...model.fleet import Fleet
from ...model.scenario import Scenario
from ..episode import Episode

MOST_BANDS = 6
_POOLED_BANDS = 4
_MOST_ROWS = 200
# An episode of up to this many steps is drawn whole, step by step. A longer one gets an outline of this many
# columns, and a close-up.
_MOST_STEPS, _OUTLINE_COLUMNS = 400, 370
# A close-up holds at most these days of shortfall, with three more around them, and these many steps.
_CLOSE_UP_DAYS, _CLOSE_UP_STEPS = 6, range(12, 2500)


class View(NamedTuple):
    """Some steps of an episode in full. All but the levels are powers."""

    edges: Floats  # (steps + 1,) in hours
    shortfall: Floats  # (steps,), as are the next two
    surplus: Floats
    unserved: Floats
    delivered: Floats  # (bands, steps)
    backup: Floats  # (tiers, steps)
    drawn: Floats  # (bands, steps), from the grid
    levels: Floats  # (rows, steps + 1) in percent


class Outline(NamedTuple):
    """A whole episode in a few columns. Each keeps the extremes of its steps, so no peak is averaged away."""

    edges: Floats  # (columns + 1,) in hours
    highest: Floats  # (columns,) net demand, as is the next
    lowest: Floats
    unserved: Floats  # the largest power
    levels: Floats  # (bands, columns) the lowest, in percent
    fullest: Floats  # the highest, likewise


def cut_view(episode: Episode, steps: range) -> View:
    """These steps of an episode."""
    fleet, hours, part = episode.scenario.fleet, episode.scenario.step_hours, slice(steps.start, steps.stop)
    demand, rates, groups = episode.demand[part], episode.rates[part].T, bands(fleet).values()
    delivered, drawn = rates.clip(min=0), -rates.clip(max=0) / fleet.efficiency[:, None]
    first = episode.energy[steps.start - 1] if steps.start else episode.initial_energy
    tiers = episode.backup_power[part].T
    return View(
        edges=np.arange(steps.start, steps.stop + 1, dtype=np.float64) * hours,
        shortfall=demand.clip(min=0),
        surplus=-demand.clip(max=0),
        unserved=episode.unserved[part] / hours,
        delivered=np.array([delivered[group].sum(axis=0) for group in groups]),
        backup=np.array([tiers[group].sum(axis=0) for group in backup_bands(episode.scenario).values()]),
        drawn=np.array([drawn[group].sum(axis=0) for group in groups]),
        levels=_percent_full(fleet, np.vstack([first, episode.energy[part]]), level_rows(fleet)),
    )


def trace_outline(episode: Episode) -> Outline:
    """The whole of an episode."""
    fleet, steps, hours = episode.scenario.fleet, episode.scenario.steps, episode.scenario.step_hours
    starts = np.arange(0, steps, column_steps(episode))
    levels = _percent_full(fleet, episode.energy, list(bands(fleet).values()))
    return Outline(
        edges=np.append(starts, steps) * hours,
        highest=np.maximum.reduceat(episode.demand, starts),
        lowest=np.minimum.reduceat(episode.demand, starts),
        unserved=np.maximum.reduceat(episode.unserved, starts) / hours,
        levels=np.minimum.reduceat(levels, starts, axis=1),
        fullest=np.maximum.reduceat(levels, starts, axis=1),
    )


def find_outages(episode: Episode) -> list[Floats]:
    """For each store, the first hour and the length of each of its outages: (outages, 2)."""
    if episode.available is None:
        return []
    runs = (_find_runs(~in_service) * episode.scenario.step_hours for in_service in episode.available.T)
    return [np.diff(ends, prepend=0).astype(np.float64) for ends in runs]


def _find_runs(flags: np.ndarray) -> Ints:
    """Where each unbroken run of true values starts and stops: (runs, 2)."""
    return np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)


def column_steps(episode: Episode) -> int:
    """How many steps one column of an outline stands for."""
    return math.ceil(episode.scenario.steps / _OUTLINE_COLUMNS)


def _percent_full(fleet: Fleet, energy: Floats, rows: Sequence[Ints]) -> Floats:
    return np.array([100 * energy[:, row].sum(axis=1) / fleet.energy_capacity[row].sum() for row in rows])


def bands(fleet: Fleet) -> dict[str, Ints]:
    """The stores that share a colour, by label. A large fleet is pooled by discharge duration."""
    if len(fleet) <= MOST_BANDS:
        return {name: np.array([index]) for index, name in enumerate(fleet.names)}
    hours, pooled = durations(fleet), {}
    groups = np.array_split(np.argsort(-hours, kind="stable"), _POOLED_BANDS)
    for group in groups:
        span = " to ".join(dict.fromkeys(plain(hours.item(end), 3) for end in (group[-1], group[0])))
        pooled[span] = np.concatenate([pooled.get(span, group[:0]), group])
    return {f"{counted(len(group), 'store')} of {span} h": group for span, group in pooled.items()}


def backup_bands(scenario: Scenario) -> dict[str, slice]:
    """The tiers of backup that share a colour, by label. Past the colours, the dearest are pooled."""
    names = [tier.name for tier in scenario.backup]
    alone = len(names) if len(names) <= MOST_BANDS else MOST_BANDS - 1
    found = {name: slice(place, place + 1) for place, name in enumerate(names[:alone])}
    if pooled := names[alone:]:
        found[f"{pooled[0]} and {len(pooled) - 1} more"] = slice(alone, None)
    return found


def level_rows(fleet: Fleet) -> list[Ints]:
    """The stores of each row of `levels`. Those of a large fleet run from the longest to the shortest."""
    if len(fleet) <= MOST_BANDS:
        return list(bands(fleet).values())
    return np.array_split(np.argsort(-durations(fleet), kind="stable"), min(len(fleet), _MOST_ROWS))


def durations(fleet: Fleet) -> Floats:
    """Ē/P, in hours."""
    return fleet.energy_capacity / fleet.discharge_power


def hardest_stretch(episodes: Sequence[Episode]) -> range | None:
    """The days around the worst shortfall, to show close up. None if the whole can show every step.

    The worst is the unbroken run with the most unserved energy under the first policy that leaves any, or
    else with the most backup, or else with the most net demand.
    """
    steps, demand = episodes[0].scenario.steps, episodes[0].demand
    if steps <= _MOST_STEPS:
        return None
    noise = 1e-9 * np.abs(demand).max() * episodes[0].scenario.step_hours
    measures = [*(episode.unserved for episode in episodes), *(episode.backup for episode in episodes)]
    lacking = next((measure for measure in measures if measure.max() > noise), demand)
    first = peak = int(lacking.argmax())
    last = first + 1
    if len(runs := _find_runs(lacking > noise)):
        totals = np.r_[0, lacking.clip(min=0).cumsum()]
        first, last = runs[np.argmax(totals[runs[:, 1]] - totals[runs[:, 0]])].tolist()
        peak = first + int(lacking[first:last].argmax())
    day = 24 / episodes[0].scenario.step_hours
    length = min(last - first, _CLOSE_UP_DAYS * day) + 3 * day
    length = round(min(max(length, _CLOSE_UP_STEPS.start), _CLOSE_UP_STEPS.stop, steps))
    # More is shown before the shortfall than after it, since that is when the stores ran down.
    spare = length - (last - first)
    start = first - round(0.65 * spare) if spare >= 0 else max(peak - length // 2, first)
    start = min(max(start, 0), steps - length)
    return range(start, start + length)
