"""Episodes step by step: recording them, and one of them as a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..common.arrays import Floats, Ints
from ..common.digits import with_unit
from ..common.errors import check_whole, option
from ..common.files import PathLike, write_csv
from ..model.demand.clock import DAYS_A_YEAR, Times, duration
from ..model.family import Family, Playable
from ..model.kernel import BACKUP, COST, DEMAND, RATES, SPILLED, UNSERVED
from ..model.scenario import Episodes, Scenario

# The model's years all have 365 days, as do the seven from this one on.
_MODEL_YEAR = np.datetime64("2097-01-01", "us")


class Episode(NamedTuple):
    """What a policy did, in the terms of the environment's `info`. Arrays have one row a step."""

    scenario: Scenario
    policy: str
    split: str
    number: int
    demand: Floats
    unserved: Floats
    spilled: Floats
    backup: Floats  # an energy
    cost: Floats
    rates: Floats  # (steps, n)
    energy: Floats  # (steps, n), after each step
    initial_energy: Floats  # (n,)
    load: Floats | None  # before any supply, if it is known
    times: Times | None  # as `calendar` gives them
    available: np.ndarray | None = None  # (steps, n) whether in service, if any store fails
    inflow: Floats | None = None  # (steps, n) powers, if any store has one
    weather_years: np.ndarray | None = None  # each step's label, if the history has them

    @classmethod
    def of(cls, alone: Episodes, policy: str, reports: Floats) -> "Episode":
        """From a batch of one episode, and the report of each of its steps."""
        assert alone.indices is not None
        optional = alone.load(), calendar(alone), alone.available(), alone.inflow(), _label_years(alone)
        load, times, available, inflow, years = (None if rows is None else rows[0] for rows in optional)
        known = load, times, available, inflow, years
        demand, unserved, spilled, backup, cost = reports.T[[DEMAND, UNSERVED, SPILLED, BACKUP, COST]]
        rates, energy = np.hsplit(reports[:, RATES:], 2)
        steps = demand, unserved, spilled, backup, cost, rates, energy, alone.initial_energy()[0]
        return cls(alone.scenario, policy, alone.split, int(alone.indices[0]), *steps, *known)

    @property
    def is_dated(self) -> bool:
        """Whether `times` are real dates, year and all."""
        return self.scenario.history is not None and self.scenario.history.times is not None

    @property
    def weather(self) -> str:
        """Words for its weather years, to follow its number. Empty if it has none."""
        if self.weather_years is None:
            return ""
        first, last = self.weather_years[[0, -1]]
        return f", weather year {first}" if first == last else f", weather years {first} to {last}"

    @property
    def backup_power(self) -> Floats:
        """(steps, tiers) the output of each tier of the backup."""
        return self.scenario.objective.by_tier(self.backup / self.scenario.step_hours)

    def columns(self) -> list[tuple[str, str, np.ndarray]]:
        """The name, the unit and the values of each column of its table."""
        scenario, steps = self.scenario, np.arange(self.scenario.steps)
        power, energy, names = scenario.power_unit, scenario.energy_unit, scenario.fleet.names
        columns = [("step", "", steps), ("hour", "", steps * scenario.step_hours)]
        columns += [("demand", power, self.demand), ("unserved", energy, self.unserved)]
        columns += [("spilled", energy, self.spilled)]
        columns += [(f"rate {name}", power, rates) for name, rates in zip(names, self.rates.T, strict=True)]
        columns += [(f"energy {name}", energy, row) for name, row in zip(names, self.energy.T, strict=True)]
        if scenario.backup:
            tiers = zip(scenario.backup, self.backup_power.T, strict=True)
            columns += [(f"backup {tier.name}", power, output) for tier, output in tiers]
            columns += [("cost", scenario.currency, self.cost)]
        # New columns go last, so that the others keep their places.
        if self.times is not None and self.is_dated:
            columns += [("time", "", self.times.astype("datetime64[s]"))]
        if self.weather_years is not None:
            columns += [("weather_year", "", self.weather_years)]
        if self.available is not None:
            flags = zip(names, self.available.T.astype(int), strict=True)
            columns += [(f"available {name}", "", row) for name, row in flags]
        if self.inflow is not None:
            columns += [
                (f"inflow {name}", power, row) for name, row in zip(names, self.inflow.T, strict=True)
            ]
        return columns


def _label_years(episodes: Episodes) -> np.ndarray | None:
    """The weather year of each step (B, steps), if the history has them."""
    history, request = episodes.scenario.history, episodes._request()
    if history is None or history.years is None or request is None:
        return None
    return history.years.take(history.first_rows(request)[:, None] + np.arange(request.steps), mode="wrap")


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


def check_number(scenario: Playable, number: object, split: str = "test") -> int:
    """Refuse the number of an episode that the split does not have."""
    count = None if split == "train" or isinstance(scenario, Family) else scenario.episode_count
    return check_whole(option("episode"), number, 0, (count or 2**62) - 1)


def record_episodes(
    scenario: Scenario, policy: Policy, split: str, seed: int, numbers: Ints
) -> tuple[Episodes, Floats]:
    """Play these episodes as `evaluate` does. Gives them with their first levels, and every step's report."""
    length = scenario.run_length
    played = (np.unique(numbers // length)[:, None] * length + np.arange(length)).ravel()
    episodes = scenario.episodes(split, seed, played)
    outcome = policy.play_all(episodes, record=True)
    starts = np.roll(outcome.levels, 1, axis=0)
    starts[::length] = scenario.fleet.initial_energy
    rows = np.searchsorted(played, numbers)
    return episodes._replace(start=starts).take(rows), outcome.reports[rows]


def play_episode(scenario: Scenario, policy: Policy, number: int, seed: int) -> Episode:
    """The test episode that `evaluate` with this seed scores under this number, counting from 0."""
    alone, reports = record_episodes(
        scenario, policy, "test", seed, np.array([check_number(scenario, number)])
    )
    return Episode.of(alone, policy.name, reports[0])


def save_episodes(path: PathLike, episodes: Sequence[Episode]) -> None:
    """Write a CSV file with one row for each policy and step."""
    header = [with_unit(name, unit) for name, unit, _ in episodes[0].columns()]
    rows = (
        [episode.policy, *row]
        for episode in episodes
        for row in zip(*(values.tolist() for *_, values in episode.columns()), strict=True)
    )
    write_csv(path, ["policy", *header], rows)
