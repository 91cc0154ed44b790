"""One episode, step by step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..common.arrays import Floats
from ..common.errors import check_whole
from ..common.files import PathLike, write_csv
from ..model.demand.clock import DAYS_A_YEAR, Times, duration
from ..model.kernel import DEMAND, RATES, SPILLED, UNSERVED
from ..model.scenario import Episodes, Scenario

# The model's years all have 365 days, as do the seven from this one on.
_MODEL_YEAR = np.datetime64("2097-01-01", "us")


class Episode(NamedTuple):
    """What a policy did, in the terms of the environment's `info`. Arrays have one row a step."""

    scenario: Scenario
    policy: str
    number: int
    demand: Floats
    unserved: Floats
    spilled: Floats
    rates: Floats  # (steps, n)
    energy: Floats  # (steps, n), after each step
    load: Floats | None  # before any supply, if it is known
    times: Times | None  # as `calendar` gives them

    @property
    def is_dated(self) -> bool:
        """Whether `times` are real dates, year and all."""
        return self.scenario.history is not None and self.scenario.history.times is not None


def calendar(episodes: Episodes) -> Times | None:
    """When each step (B, steps) starts. None for a demand with no clock.

    A model has months, days and hours but no real dates, so its years and weekdays here mean nothing.
    """
    scenario = episodes.scenario
    if (times := episodes.times()) is not None or not scenario.has_clock:
        return times
    starts = episodes.clock[:, None] % (24 * DAYS_A_YEAR)
    hours = starts + np.arange(scenario.steps) * scenario.step_hours
    return _MODEL_YEAR + duration(hours % (7 * 24 * DAYS_A_YEAR))


def play_episode(scenario: Scenario, policy: Policy, number: int, seed: int) -> Episode:
    """The test episode that `evaluate` with this seed scores under this number, counting from 0."""
    check_whole("episode", number, 0, (scenario.episode_count or 2**62) - 1)
    drawn = scenario.episodes("test", seed, [number])
    reports = policy.play(drawn, record=True).reports[0]
    demand, unserved, spilled = reports.T[[DEMAND, UNSERVED, SPILLED]]
    rates, energy = np.hsplit(reports[:, RATES:], 2)
    load, times = drawn.load(), calendar(drawn)
    load, times = (None if load is None else load[0]), (None if times is None else times[0])
    return Episode(scenario, policy.name, number, demand, unserved, spilled, rates, energy, load, times)


def save_episodes(path: PathLike, episodes: Sequence[Episode]) -> None:
    """Write a CSV file with one row for each policy and step."""
    first = episodes[0]
    scenario = first.scenario
    power, energy, names = scenario.power_unit, scenario.energy_unit, scenario.fleet.names
    header = ["policy", "step", "hour", f"demand ({power})", f"unserved ({energy})", f"spilled ({energy})"]
    header += [f"rate {name} ({power})" for name in names] + [f"energy {name} ({energy})" for name in names]
    stamps: list[list[str]] = [[]] * scenario.steps
    if first.times is not None and first.is_dated:  # last, so that the other columns keep their places
        header.append("time")
        stamps = [[stamp.replace("T", " ")] for stamp in np.datetime_as_string(first.times, "s").tolist()]
    rows = (
        [e.policy, step, step * scenario.step_hours, *row.tolist(), *stamps[step]]
        for e in episodes
        for step, row in enumerate(np.column_stack([e.demand, e.unserved, e.spilled, e.rates, e.energy]))
    )
    write_csv(path, header, rows)
