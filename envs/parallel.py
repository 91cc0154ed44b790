"""The PettingZoo environment: an agent for each store, or for each group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from ..common.arrays import Floats, Floats32
from ..common.errors import InputError, missing_extra
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.actions import as_action
from .single import StorageEnv
from .spec import Setting

try:
    from pettingzoo import ParallelEnv
except ImportError:
    raise missing_extra("StorageParallelEnv", "multiagent") from None

Observations = dict[str, Floats32]
Infos = dict[str, dict[str, Any]]


class StorageParallelEnv(ParallelEnv):
    """`StorageEnv` under PettingZoo's parallel API, with the same arguments, seeds and reset options.

    ## Agents
    `store_0`, `store_1` and so on, in the fleet's order, or `group_0` and so on if the scenario has groups.
    All of them live for the whole episode.

    ## Action
    One number in [−1, 1], alone or in an array of shape (1,): the agent's entry of `StorageEnv`'s action.

    ## Observation
    The agent's own state of charge, the entries that are common to all, and its own inflow and availability
    where the scenario has these. `observation_names` labels
    them. `state()` is the whole observation of `StorageEnv`, for a central critic.

    ## Reward and info
    Every agent gets those of `StorageEnv`.

    Example:
        >>> env = StorageParallelEnv("two-store")
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents, env.observation_names
        (['store_0', 'store_1'], ('charge', 'demand', 'last_demand', 'time_left'))
        >>> observations, rewards, terminated, truncated, infos = env.step({"store_0": 1, "store_1": -1})
    """

    metadata = StorageEnv.metadata | {"name": "storegym_v0", "is_parallelizable": True}
    scenario: Any = Setting()
    control: Any = Setting()
    split: Any = Setting()
    render_mode: Any = Setting()

    def __init__(
        self,
        scenario: ScenarioLike,
        control: str | None = None,
        split: str = "train",
        render_mode: str | None = None,
    ) -> None:
        self._env = env = StorageEnv(as_scenario(scenario), control, split, render_mode)
        self.scenario, self.control, self.split, self.render_mode = (
            env.scenario,
            env.control,
            split,
            render_mode,
        )
        count, width = len(env.scenario.shown_fleet), len(env.observation_names)
        kind = "store" if env.scenario.grouping is None else "group"
        self.possible_agents = [f"{kind}_{index}" for index in range(count)]
        self.agents = []
        names = env.observation_names
        own = [label for label in ("inflow", "available") if f"{label}_0" in names]
        common = [place for place in range(count, width) if names[place].partition("_")[0] not in own]
        self.observation_names = ("charge", *(names[place] for place in common), *own)
        # For each agent, the places in the whole observation of the entries that it sees.
        firsts = [names.index(f"{label}_0") for label in own]
        self._entries = np.array([[i, *common, *(first + i for first in firsts)] for i in range(count)])
        self.state_space = whole = env.observation_space
        assert isinstance(whole, Box)
        self.observation_spaces = {
            agent: Box(whole.low[entries], whole.high[entries])
            for agent, entries in zip(self.possible_agents, self._entries, strict=True)
        }
        self.action_spaces = {agent: Box(-1.0, 1.0, (1,), np.float32) for agent in self.possible_agents}
        self._state: Floats32 | None = None

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        state, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._share(state, info)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise ResetNeeded("step() outside an episode: call reset() first")
        state, reward, terminated, truncated, info = self._env.step(self._joint(actions))
        observations, infos = self._share(state, info)
        agents = self.agents
        if terminated or truncated:
            self.agents = []
        return (
            observations,
            dict.fromkeys(agents, float(reward)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def state(self) -> Floats32:
        if self._state is None:
            raise ResetNeeded("state() before reset(): call reset() first")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def _share(self, state: Floats32, info: dict[str, Any]) -> tuple[Observations, Infos]:
        self._state = state
        observations = dict(zip(self.agents, state[self._entries], strict=True))
        return observations, {agent: dict(info) for agent in self.agents}

    def _joint(self, actions: Mapping[str, Any]) -> Floats:
        """The action of `StorageEnv` that the agents' actions make up."""
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict from each agent to its number, not {actions!r:.60}")
        if odd := actions.keys() ^ set(self.agents):
            agent = min(odd, key=str)
            fault = "is no agent" if agent in actions else "has no action"
            raise InputError(f"{agent!r} {fault}. The agents are {self.agents[0]} to {self.agents[-1]}.")
        joint = np.empty(len(self.agents))
        for index, agent in enumerate(self.agents):
            try:
                joint[index] = as_action(np.ravel(actions[agent]), (1,))[0]
            except ValueError:
                raise InputError(f"{agent} must give one number, not {actions[agent]!r:.60}") from None
        return joint
