"""Which episodes a score plays, and what the user must be told of that."""

import math
from typing import Any

import numpy as np

from ..common import limits
from ..common.digits import counted, plain
from ..common.errors import check_choice, check_whole, notice, option
from ..common.streams import SPLITS, episode_streams, seed_word
from ..model.demand.base import Request
from ..model.demand.history import Historical
from ..model.family import Family, Playable
from ..model.scenario import Scenario
from .design import Design
from .families import count_family_episodes
from .pieces import name_pieces

DEFAULT_EPISODES = 1000


def design_of(scenario: Scenario, split: str = "test") -> Design:
    """How the episodes of a split are drawn."""
    if _plays_windows(scenario, split):
        return Design(held=scenario.episode_count)
    history = scenario.history
    pieces = len(history.pieces(scenario.steps)) if history and not scenario.episode_count else 1
    return Design(pieces, carry_over=scenario.carry_over)


def _plays_windows(scenario: Scenario, split: str) -> bool:
    """Whether a history's episodes start at any row. A run plays its pieces in order, in every split."""
    return split == "train" and not scenario.carry_over


def episode_count(scenario: Playable, asked: int | None, split: str = "test") -> int:
    """How many episodes to play, with notices of the parts of a history that they play and leave out."""
    check_choice("split", split, SPLITS)
    if asked is not None:
        asked = check_whole(option("episodes"), asked, 1, limits.EPISODES)
    if isinstance(scenario, Family):
        return count_family_episodes(scenario, asked, split, DEFAULT_EPISODES)
    history, held = scenario.history, scenario.episode_count
    if history is None:
        return asked or DEFAULT_EPISODES
    if split != "test" and not held:
        notice(
            f"The {split} episodes of a history have new random draws, such as outages, but the same load "
            "and weather as its test episodes. What is chosen on them is tested on weather that it has seen."
        )
    if _plays_windows(scenario, split):
        if held:
            whole = history.span(0, len(history.series))
            notice(
                f"The train episodes are windows of the whole history, {whole}. They overlap each other "
                "and the test episodes, so they are in-sample, and the error is that "
                f"of the {counted(held, 'episode')} that the history holds."
            )
        return asked or DEFAULT_EPISODES
    firsts = history.pieces(scenario.steps).tolist()
    pieces = len(firsts)
    count = (
        min(asked or held, held) if held else asked or pieces * max(math.ceil(DEFAULT_EPISODES / pieces), 2)
    )
    played = history.span(firsts[0], min(firsts[:count][-1] + scenario.steps, len(history.series)))
    if held and split != "test":
        notice(
            f"The {split} episodes of a history are its test episodes, here {played}. What is chosen on "
            "them is tested in-sample. To keep rows back, set demand.from_date and demand.to_date."
        )
    if asked and asked > count:
        notice(f"The history holds {count:,} of the {asked:,} episodes asked for. Each is scored once.")
    if count < pieces:
        notice(
            f"The episodes play only {played}: the first {count:,} of the {pieces:,} that the history holds. "
            f"The risk in other seasons or years may differ, so ask for {pieces:,} episodes to see them all."
        )
    elif count % pieces:
        name = name_pieces(scenario.horizon_hours, history.years is not None)
        notice(
            f"{count:,} episodes do not divide among the {pieces:,} {name}. Each still "
            "counts equally, so a figure is not the plain mean of the episodes."
        )
    if scenario.run_length > 1:
        notice("With carry_over the history is one run, so its episodes are not independent.")
    if count % scenario.run_length:
        notice(
            "carry_over: the last run is played whole but scored only in part, so the figures leave out its "
            "refill, and foresight is no bound on them."
        )
    _report_dropped_rows(scenario, history)
    return count


def mean_load_energy(scenario: Scenario, split: str, seed: int, episodes: int) -> float | None:
    """The energy of the load in a mean episode of these, if the scenario knows its load."""
    history = scenario.history
    if not history or not _plays_windows(scenario, split):  # the rest would repeat these
        episodes = min(episodes, len(history.pieces(scenario.steps)) if history else 1)
    total = 0.0
    for first in range(0, episodes, scenario.batch_size):
        batch = scenario.episodes(split, seed, range(first, min(first + scenario.batch_size, episodes)))
        if (energies := batch.load_energy()) is None:
            return None
        total += float(energies.sum())
    return total / episodes if total > 0 else None


def label_episodes(scenario: Scenario, split: str, seed: int, episodes: int) -> dict[str, Any]:
    """Find a result's `first_dates` and `weather_years`. Later episodes that repeat these are left out."""
    history = scenario.history
    if history is None or (history.times is None and history.years is None):
        return {}
    rows, labels = history.pieces(scenario.steps)[:episodes], {}
    if _plays_windows(scenario, split):
        numbers = np.arange(episodes)
        streams = episode_streams(split, np.full(episodes, seed_word(seed), np.uint64), numbers)
        rows = history.first_rows(Request(split, numbers, streams, scenario.steps, scenario.step_hours))
    if history.times is not None:
        stamps = np.datetime_as_string(history.times[rows], "s").tolist()
        labels["first_dates"] = [stamp.replace("T", " ") for stamp in stamps]
    if history.years is not None:
        labels["weather_years"] = history.years[rows].tolist()
    return labels


def _report_dropped_rows(scenario: Scenario, history: Historical) -> None:
    dropped = history.unplayed(scenario.steps)
    if not len(rows := np.flatnonzero(dropped)):
        return
    hours, first, last = len(rows) * scenario.step_hours, int(rows[0]), int(rows[-1]) + 1
    if len(dropped) - first == len(rows):
        text = (
            f"The last {hours:g} h of the history are dropped ({history.span(first, last)}): "
            f"they do not fill an episode of {scenario.horizon_hours:g} h."
        )
    else:
        text = f"{hours:g} h of the history are dropped: they lie in no whole episode."
    net, advice = history.series - scenario.firm_supply, " To score them, change horizon_hours."
    if scenario.episode_count is None:
        text += (
            f" Any shortfall in them is not counted: their net load peaks at {plain(net[dropped].max())} "
            f"{scenario.power_unit}, against {plain(net[~dropped].max())} in the rest.{advice}"
        )
    elif net[dropped].max() > 0:
        lost, kept = (
            plain(net[part].clip(min=0).sum() * scenario.step_hours) for part in (dropped, ~dropped)
        )
        text += (
            f" They hold a shortfall that is not counted: {lost} {scenario.energy_unit} before storage, "
            f"against {kept} in the rest.{advice}"
        )
    notice(text)
