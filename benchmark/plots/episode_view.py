"""An episode cut down to what a picture can show: a few hundred columns and a few bands of stores."""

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
# Up to this many steps are each drawn. More are pooled into fewer columns, which is calmer to read.
_MOST_STEPS, _MOST_COLUMNS = 400, 200
# Spans of time that a reader knows, in hours.
_ROUND_SPANS = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 168, 336, 672)
_CLOSE_UP_STEPS = 240
_MARGIN_STEPS = 8


class View(NamedTuple):
    """Powers are means over a column. Shortfall and surplus are averaged apart, so they never cancel."""

    edges: Floats  # (columns + 1,) in hours
    shortfall: Floats  # (columns,), as are the next two
    surplus: Floats
    unserved: Floats
    delivered: Floats  # (bands, columns)
    drawn: Floats  # (bands, columns), from the grid
    levels: Floats  # (rows, columns + 1) in percent: at the start, then the lowest in each column


def view_of(episode: Episode, steps: range) -> View:
    """These steps of an episode."""
    scenario, fleet = episode.scenario, episode.scenario.fleet
    starts = np.arange(0, len(steps), column_steps(scenario, steps))
    edges, part = np.append(starts, len(steps)), slice(steps.start, steps.stop)

    def means(values: Floats) -> Floats:
        return np.add.reduceat(values, starts).T / np.diff(edges)

    demand, rates, groups = episode.demand[part], episode.rates[part], bands(fleet).values()
    delivered, drawn = means(rates.clip(min=0)), means(-rates.clip(max=0)) / fleet.efficiency[:, None]
    first = episode.energy[steps.start - 1] if steps.start else fleet.initial_energy
    rows = level_rows(fleet)
    held = np.column_stack([episode.energy[part, row].sum(axis=1) for row in rows])
    lowest = np.vstack([[first[row].sum() for row in rows], np.minimum.reduceat(held, starts)])
    return View(
        edges=(steps.start + edges) * scenario.step_hours,
        shortfall=means(demand.clip(min=0)),
        surplus=means(-demand.clip(max=0)),
        unserved=means(episode.unserved[part]) / scenario.step_hours,
        delivered=np.array([delivered[group].sum(axis=0) for group in groups]),
        drawn=np.array([drawn[group].sum(axis=0) for group in groups]),
        levels=(100 * lowest / [fleet.energy_capacity[row].sum() for row in rows]).T,
    )


def column_steps(scenario: Scenario, steps: range) -> int:
    """How many steps one column stands for."""
    if len(steps) <= _MOST_STEPS:
        return 1
    least = math.ceil(len(steps) / _MOST_COLUMNS)
    spans = (hours / scenario.step_hours for hours in _ROUND_SPANS)
    return next((round(span) for span in spans if least <= span <= 3 * least and span % 1 == 0), least)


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


def level_rows(fleet: Fleet) -> list[Ints]:
    """The stores of each row of `levels`. Those of a large fleet run from the longest to the shortest."""
    if len(fleet) <= MOST_BANDS:
        return list(bands(fleet).values())
    return np.array_split(np.argsort(-durations(fleet), kind="stable"), min(len(fleet), _MOST_ROWS))


def durations(fleet: Fleet) -> Floats:
    """Ē/P, in hours."""
    return fleet.energy_capacity / fleet.discharge_power


def hardest_stretch(episodes: Sequence[Episode]) -> range | None:
    """The steps to show close up: where most goes unserved. None if the whole shows every step."""
    demand = episodes[0].demand
    if len(demand) <= _MOST_STEPS:
        return None
    unserved = np.sum([episode.unserved for episode in episodes], axis=0)
    total = np.cumsum(np.append(0, unserved if unserved.any() else demand.clip(min=0)))
    inner = _CLOSE_UP_STEPS - 2 * _MARGIN_STEPS
    held = total[inner:] - total[:-inner]
    first = int(np.argmax(held))
    # Rare shortfalls would be a few thin lines in the whole stretch.
    falls = first + np.flatnonzero(demand[first : first + inner] > 0)
    start, stop = (int(falls[0]), int(falls[-1]) + 1) if len(falls) else (first, first + inner)
    return range(max(start - _MARGIN_STEPS, 0), min(stop + _MARGIN_STEPS, len(demand)))
