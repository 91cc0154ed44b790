"""A policy's episodes as an environment shows them, for imitation, offline learning and plots."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..agents.registry import policy_for
from ..baselines.policy import Policy
from ..common import limits
from ..common.arrays import Floats, Floats32, Ints
from ..common.digits import counted, plain, with_unit
from ..common.errors import InputError, check_choice, check_whole, notice
from ..common.files import PathLike
from ..common.notebook import html_table
from ..common.streams import SPLITS
from ..inputs.loader import ScenarioLike, as_playable
from ..model.actions import action_for
from ..model.family import AnyEpisodes, Family, FamilyEpisodes, Playable
from ..model.kernel import RATES, REWARD, UNSERVED, report_width
from ..model.observation import observation_names
from ..model.scenario import Scenario
from ..model.simulator import Simulator
from .episode import Episode, check_number, record_episodes

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_ROWS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectories:
    """What `simulate` returns. Each array is indexed by episode, then by step.

    Attributes:
        scenario: What was played. It has no groups if the policy is a bound, which ignores them.
        policy, control, sees_future: Who played, and how.
        split, seed, episodes: Which episodes, by their numbers.
        observations: What the policy saw before each step.
        final_observations: (episodes, width), what the last step returned.
        actions: Under `control`, they give these episodes again. For a policy that plans or ranks, and so
            gives no actions itself, they ask for the rates that it chose.
        rewards: As the environment gives them.
        rates: Each store's power, positive for discharge, as in the environment's `info`.
        energy: Each store's level after the step.
        unserved: The energy that went unserved.
        records: Each episode's other entries of `info`, such as `demand`, `backup` and `cost`, and its
            `scenario`.

    Example:
        >>> import storegym
        >>> played = storegym.simulate("example-2.1", "ggddf-ggcdf")
        >>> played.energy[0, 1].tolist(), played.to_frame()["unserved"].tolist()
        ([100.0, 100.0, 100.0, 100.0, 100.0], [0.0, 0.0, 0.0, 100.0])
    """

    scenario: Playable
    policy: str
    control: str
    sees_future: bool
    split: str
    seed: int
    episodes: Ints
    observations: Floats32
    final_observations: Floats32
    actions: Floats
    rewards: Floats
    rates: Floats
    energy: Floats
    unserved: Floats
    records: list[Episode]

    def __repr__(self) -> str:
        return f"<Trajectories of {self._title}: mean return {plain(self.rewards.sum(axis=1).mean(), 4)}>"

    def _repr_html_(self) -> str:
        scenario = self.scenario
        totals = {"return": self.rewards, f"unserved ({scenario.energy_unit})": self.unserved}
        if self.records[0].scenario.backup:
            totals[with_unit("cost", scenario.currency)] = np.array([one.cost for one in self.records])
        rows = [
            [number, *(plain(values[row].sum()) for values in totals.values())]
            for row, number in enumerate(self.episodes[:_ROWS_SHOWN])
        ]
        if more := len(self.episodes) - len(rows):
            rows.append([f"and {more:,} more"])
        return html_table(self._title, ["episode", *totals], rows)

    @property
    def _title(self) -> str:
        policy = self.policy + " (sees the future)" * self.sees_future
        episodes = counted(len(self.episodes), f"{self.split} episode")
        return f"{policy} on {self.scenario.name}, {episodes} of {counted(self.rewards.shape[1], 'step')}"

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each episode and step, with the flows, each store's rate and level, and the reward.

        Where the scenario has them, it also gives the `weather_year`, whether each store is `available`
        (1, or 0 in an outage), and each store's `inflow` as a power.
        """
        import pandas

        frames = (
            pandas.DataFrame(
                {"episode": record.number}
                | {name: values for name, _, values in record.columns()}
                | {"reward": rewards}
            )
            for record, rewards in zip(self.records, self.rewards, strict=True)
        )
        return pandas.concat(frames, ignore_index=True)

    def plot(self, path: PathLike | None = None, episode: int | None = None) -> "Figure":
        """Draw the picture of `storegym simulate`, and save it if given a .png, .svg or .pdf path.

        `episode` is one of `episodes`, by default the first.
        """
        from .plots.episode import episode_figure  # loads matplotlib
        from .plots.figures import save_figure

        numbers = self.episodes.tolist()
        if episode is not None and episode not in numbers:
            raise InputError(f"episode {episode!r} is not among those that were played: {numbers!r:.80}")
        figure = episode_figure([self.records[0 if episode is None else numbers.index(episode)]])
        if path is not None:
            save_figure(figure, path)
        return figure


def simulate(
    scenario: ScenarioLike | Family,
    policy: Any,
    episodes: int | Iterable[int] = 1,
    seed: int = 0,
    control: str | None = None,
    split: str = "test",
) -> Trajectories:
    """Play a policy and keep every step. Episode k is the one that `evaluate` scores under that number.

    Args:
        scenario: A name, a path, a `Scenario` or a `Family`, whose arrays have an entry for each slot.
        policy: Anything that `make_policy` takes, `foresight` included.
        episodes: How many to play from the first, or a list of their numbers.
        seed: Selects the episodes.
        control: What an object of your own decides. Our policies know theirs.
        split: "test", "validation" or "train". Take "train" for data to learn from.

    Example:
        >>> played = simulate("two-store", "foresight", episodes=[4, 7], split="train")
        >>> played.observations.shape, played.actions.shape, played.control
        ((2, 72, 5), (2, 72, 2), 'free')
    """
    scenario, seed = as_playable(scenario), check_whole("seed", seed, 0)
    numbers = _choose_episodes(scenario, episodes, split)
    policy = policy_for(policy, scenario, control)
    seen = scenario if isinstance(scenario, Family) else policy._as_seen(scenario)
    return _record(seen, policy, split, seed, numbers)


def _record(scenario: Playable, policy: Policy, split: str, seed: int, numbers: Ints) -> Trajectories:
    stores = scenario.max_stores if isinstance(scenario, Family) else len(scenario.fleet)
    width = len(observation_names(scenario)) + 2 * report_width(stores)
    cells = len(numbers) * scenario.steps * width
    limits.check_limit(
        "numbers in the trajectories", cells, limits.CELLS, "Ask for fewer episodes at a time."
    )
    played, observations, actions, reports = _play(scenario, policy, split, seed, numbers)
    rates, energy = np.split(reports[..., RATES:], 2, axis=-1)
    records = _list_records(played, policy.name, reports)
    return Trajectories(
        scenario=scenario,
        policy=policy.name,
        control=policy.control,
        sees_future=policy.sees_future,
        split=split,
        seed=seed,
        episodes=numbers,
        observations=observations[:, :-1],
        final_observations=observations[:, -1],
        actions=actions,
        rewards=reports[..., REWARD],
        rates=rates,
        energy=energy,
        unserved=reports[..., UNSERVED],
        records=records,
    )


def _list_records(played: AnyEpisodes, policy: str, reports: Floats) -> list[Episode]:
    """Give each episode's record, which for a family is that of its own system, with no empty slot."""
    records, slots = [], (reports.shape[2] - RATES) // 2
    for row, steps in enumerate(reports):
        alone = played.take([row])
        if isinstance(alone, FamilyEpisodes):
            ((_, alone),) = alone.parts()
            stores = RATES + np.arange(len(alone.scenario.fleet))
            steps = steps[:, np.r_[:RATES, stores, stores + slots]]
        records.append(Episode.of(alone, policy, steps))
    return records


def _choose_episodes(scenario: Playable, asked: int | Iterable[int], split: str) -> Ints:
    check_choice("split", split, SPLITS)
    if isinstance(asked, Iterable) and not isinstance(asked, str):
        if numbers := [check_number(scenario, number, split) for number in asked]:
            return np.array(numbers, np.int64)
        raise InputError("episodes: the list is empty")
    count = check_whole("episodes", asked, 1, limits.EPISODES)
    held = None if isinstance(scenario, Family) else scenario.episode_count
    if held and count > held and split != "train":
        notice(f"The history holds {held:,} of the {count:,} episodes asked for. Each is played once.")
        count = held
    return np.arange(count)


def _play(
    scenario: Playable, policy: Policy, split: str, seed: int, numbers: Ints
) -> tuple[AnyEpisodes, Floats32, Floats, Floats]:
    """The episodes, their observations up to the last, their actions and their reports."""
    acts = type(policy).play is Policy.play
    if isinstance(scenario, Scenario) and scenario.carry_over:
        episodes, recorded = record_episodes(scenario, policy, split, seed, numbers)
    else:
        episodes = scenario.episodes(split, seed, numbers)
        recorded = None if acts else policy.play(episodes, record=True).reports
    planned = None if acts or recorded is None else _recover_actions(episodes, recorded)
    simulator, state = Simulator.playing(episodes, policy.control), None
    observations, actions, reports = [simulator.observe()], [], []
    for step in range(scenario.steps):
        if planned is None:
            action, state = policy.decide(observations[-1].copy(), state, step)
        else:
            action = planned[:, step]
        actions.append(np.clip(action, -1, 1, dtype=np.float64))
        observation, report = simulator.step(action)
        observations.append(observation)
        reports.append(report)
    # The replay of a plan equals it but for rounding, which `evaluate` does not have.
    reports = np.stack(reports, axis=1) if planned is None or recorded is None else recorded
    return episodes, np.stack(observations, axis=1), np.stack(actions, axis=1), reports


def _recover_actions(episodes: AnyEpisodes, reports: Floats) -> Floats:
    """The actions that ask for the rates in these reports. A group's is for its power at the grid."""
    if isinstance(episodes, FamilyEpisodes):
        actions = np.zeros((*reports.shape[:2], episodes.family.max_stores))
        for rows, part in episodes.parts():
            actions[rows, :, : len(part.scenario.fleet)] = _recover_actions(part, reports[rows])
        return actions
    scenario = episodes.scenario
    fleet, shown = scenario.fleet, scenario.shown_fleet
    rates = reports[..., RATES : RATES + len(fleet)]
    if scenario.grouping is None:
        return action_for(fleet, rates)
    by_store = np.where(rates > 0, rates, rates / fleet.efficiency)
    at_grid = np.apply_along_axis(functools.partial(np.bincount, scenario.grouping.labels), -1, by_store)
    return action_for(shown, np.where(at_grid > 0, at_grid, at_grid * shown.efficiency))
