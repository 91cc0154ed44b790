"""What every policy is: something that predicts actions and can play whole episodes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Floats32
from ..common.errors import InputError
from ..model.actions import action_for
from ..model.dispatcher import find_rates
from ..model.family import AnyEpisodes, Family, Playable
from ..model.fleet import Fleet
from ..model.observation import as_observations, observation_names
from ..model.outcome import Outcome
from ..model.scenario import Episodes, Scenario
from ..model.simulator import Simulator
from ..model.tables import demand_scale

# A few times the relative rounding of an observation.
_ROUNDING = 3e-7


class Policy:
    """A policy for one scenario's fleet. Subclasses define `act`, and may play episodes in a faster way.

    Attributes:
        name: What results call it.
        control: The `control` that it plays under.
        fleet: The stores that it moves. These are the groups if there are any, unless it sees the future.
            A policy for a family is `slotted`, and has no fleet.
        sees_future: Whether it knows demand ahead of time, which no real policy can.
    """

    sees_future = False
    # Whether it was tuned on the very history that it is made for.
    in_sample = False
    # The most episodes to play in one task. A slow policy takes few, so that workers share them evenly.
    chunk = 4096
    # What to add to the name by which it was asked for, if it is not quite what that name says.
    remark = ""

    def __init__(self, scenario: Playable, name: str, control: str) -> None:
        self.name = name
        self.control = control
        self.step_hours = scenario.step_hours
        self.slotted = isinstance(scenario, Family)
        if isinstance(scenario, Scenario):
            scenario = self._as_seen(scenario)
            self.fleet, self.backup = scenario.shown_fleet, scenario.backup
            self.demand_scale = demand_scale(scenario)
            # Rates are planned for the stores that are shown, as if each group were one store.
            self._planned = (
                replace(scenario, fleet=self.fleet, groups=None) if scenario.grouping else scenario
            )
        self.observation_names = observation_names(scenario)
        self.action_width = self.observation_names.index("demand")

    def __repr__(self) -> str:
        return f"<policy {self.name!r} in {self.control!r} control>"

    def act(self, observations: Floats) -> Floats:
        """Actions (B, n) for observations (B, width)."""
        raise InputError(f"{self.name} needs a whole episode ahead of time, so only `evaluate` can play it")

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, Any]:
        """The action for one observation, or for each of a batch, as in Stable-Baselines3."""
        actions = self.act(as_observations(observation, len(self.observation_names))).astype(np.float32)
        return (actions[0] if np.ndim(observation) == 1 else actions), state

    def play(self, episodes: Any, record: bool = False) -> Outcome:
        """Play episodes to their end from observations alone. `record` keeps every step's report."""
        simulator, outcome = Simulator.playing(episodes, self.control), Outcome.blank(episodes, record)
        observations, state = simulator.observe(), None
        for step in range(episodes.scenario.steps):
            actions, state = self.decide(observations, state, step)
            observations, reports = simulator.step(actions)
            outcome.add(episodes.scenario, step, reports)
        return outcome

    def play_all(self, episodes: AnyEpisodes, record: bool = False) -> Outcome:
        """`play`, which also honours `carry_over`. The episodes must then be whole runs, or begin one."""
        if not isinstance(episodes, Episodes) or episodes.scenario.run_length == 1:
            return self.play(episodes, record)
        length, indices = episodes.scenario.run_length, episodes.indices
        if indices is None or (indices % length != np.arange(len(indices)) % length).any():
            raise InputError(
                f"carry_over: the {length} episodes of a run must be played in order, from its first"
            )
        return self.play_runs(episodes, record)

    def play_runs(self, episodes: Episodes, record: bool) -> Outcome:
        """Play runs side by side, each episode from the levels at which the one before it ended."""
        return play_in_order(episodes, record, lambda rows, part: self.play(part, record))

    def read_state(self, observations: Floats) -> tuple[Floats, Floats]:
        """Read the levels (B, n) and the demand (B,) that a batch of observations shows."""
        charges, demand = observations[:, : len(self.fleet)], observations[:, len(self.fleet)]
        return np.clip(charges, 0, 1) * self.fleet.energy_capacity, demand * self.demand_scale

    def read_by_store(self, observations: Floats, label: str) -> Floats | None:
        """Read the entries (B, n) with a label such as "available", or None if the observations have none."""
        if f"{label}_0" not in self.observation_names[len(self.fleet) :]:
            return None
        first = self.observation_names.index(f"{label}_0")
        return observations[:, first : first + len(self.fleet)]

    def action_from_ranking(
        self, ranking: Floats, observations: Floats, mode: str, reserve: float = 0.0
    ) -> Floats:
        """Find the actions that ask for the rates which a ranking comes to under this mode of the kernel."""
        energy, demand = self.read_state(observations)
        if self.backup:
            # An observed demand is rounded, and under `free` nothing would make up for too little.
            demand += _ROUNDING * np.abs(demand)
        available = self.read_by_store(observations, "available")
        rates = find_rates(self._planned, mode, reserve, ranking, energy, demand, available)
        return action_for(self.fleet, rates)

    def decide(self, observations: Floats32, state: Any, step: int) -> tuple[Any, Any]:
        """One step of `play`: the actions, and the state to carry to the next."""
        return self.act(observations.astype(np.float64)), state

    def check_fits(self, scenario: Playable) -> None:
        """Refuse a scenario with another fleet, backup, step or observation than this policy is for."""
        if self.slotted != isinstance(scenario, Family):
            made_for = "the slots of a family" if self.slotted else "one fleet"
            raise InputError(f"{self.name}: was made for {made_for}, so it cannot play {scenario.name}")
        if isinstance(scenario, Family):
            check_same_observation(self.name, self.step_hours, self.observation_names, scenario)
            return
        check_same_setting(
            self.name, self.fleet, self.step_hours, self.observation_names, self._as_seen(scenario)
        )
        if [tier[1:] for tier in self.backup] != [tier[1:] for tier in scenario.backup]:
            raise InputError(f"{self.name}: was made for other backup than that of {scenario.name}")

    def is_changed(self) -> bool:
        """Whether a subclass, or this object, has a `predict` or an `act` that `play` would pass over."""
        owners = [vars(self), *map(vars, type(self).__mro__)]
        predict, act, decide, play = (
            next(depth for depth, owner in enumerate(owners) if name in owner)
            for name in ("predict", "act", "decide", "play")
        )
        shortcut = min(decide, play)
        return predict < shortcut or act < shortcut < owners.index(vars(Policy))

    def _as_seen(self, scenario: Scenario) -> Scenario:
        """A policy that sees the future is a bound, which groups must not hold back."""
        return replace(scenario, groups=None) if self.sees_future and scenario.groups else scenario


def play_in_order(episodes: Episodes, record: bool, play: Callable[[slice, Episodes], Outcome]) -> Outcome:
    """Call `play` with the rows and episodes at each place in a run, which start where those before ended."""
    length, outcome = episodes.scenario.run_length, Outcome.blank(episodes, record)
    for place in range(min(length, len(episodes.streams))):
        rows = slice(place, None, length)
        part = episodes.take(rows)
        if place:
            part = part._replace(start=outcome.levels[place - 1 :: length][: len(part.streams)])
        outcome.put(rows, play(rows, part))
    return outcome


def check_same_setting(
    source: object, fleet: Fleet, step_hours: float, names: tuple[str, ...], scenario: Scenario
) -> None:
    """Refuse a scenario whose fleet, step or observation is not the one given."""
    if difference := fleet.difference(scenario.shown_fleet):
        raise InputError(f"{source}: was made for another fleet than that of {scenario.name}: {difference}")
    check_same_observation(source, step_hours, names, scenario)


def check_same_observation(
    source: object, step_hours: float, names: tuple[str, ...], scenario: Playable
) -> None:
    """Refuse a scenario or a family whose step or observation is not the one given."""
    if not np.isclose(step_hours, scenario.step_hours, rtol=1e-6, atol=0):
        raise InputError(f"{source}: was made for steps of {step_hours:g} h, not {scenario.step_hours:g} h")
    if names != (shown := observation_names(scenario)):
        odd = ", ".join(sorted(set(names) ^ set(shown))[:6]) or "their order"
        raise InputError(
            f"{source}: was made for another observation than that of {scenario.name}: "
            f"{len(names)} entries against {len(shown)}, which differ in {odd}"
        )
