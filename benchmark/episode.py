"""One episode, step by step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..common.arrays import Floats
from ..common.errors import check_whole
from ..common.files import PathLike, write_csv
from ..model.kernel import DEMAND, RATES, SPILLED, UNSERVED
from ..model.scenario import Scenario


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


def play_episode(scenario: Scenario, policy: Policy, number: int, seed: int) -> Episode:
    """The test episode that `evaluate` with this seed scores under this number, counting from 0."""
    check_whole("episode", number, 0, (scenario.episode_count or 2**62) - 1)
    reports = policy.play(scenario.episodes("test", seed, [number]), record=True).reports[0]
    rates, energy = np.hsplit(reports[:, RATES:], 2)
    demand, unserved, spilled = reports.T[[DEMAND, UNSERVED, SPILLED]]
    return Episode(scenario, policy.name, number, demand, unserved, spilled, rates, energy)


def save_episodes(path: PathLike, episodes: Sequence[Episode]) -> None:
    """Write a CSV file with one row for each policy and step."""
    scenario = episodes[0].scenario
    power, energy, names = scenario.power_unit, scenario.energy_unit, scenario.fleet.names
    header = ["policy", "step", "hour", f"demand ({power})", f"unserved ({energy})", f"spilled ({energy})"]
    header += [f"rate {name} ({power})" for name in names] + [f"energy {name} ({energy})" for name in names]
    rows = (
        [e.policy, step, step * scenario.step_hours, *row.tolist()]
        for e in episodes
        for step, row in enumerate(np.column_stack([e.demand, e.unserved, e.spilled, e.rates, e.energy]))
    )
    write_csv(path, header, rows)
