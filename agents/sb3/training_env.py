"""The environment that `ppo` and `sac` train on."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv, VectorWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ...common.arrays import Floats, Floats32, Ints
from ...common.errors import InputError
from ...envs.vector import StorageVectorEnv
from ...envs.wrappers import PairedEpisodes, VectorStoredEnergyReward
from ...model.family import Playable
from ...model.observation import observation_names
from ...model.tables import POWER
from ..learner import typical_system
from ..settings import PpoSettings, SacSettings
from ..tensors import Tensors
from .vec_env import StorageVecEnv

# Environments that share an episode under `paired_reward`.
_SET_SIZE = 4
# Exploration moves about this share of a step at the fleet's full power.
EXPLORED_SHARE = 0.1


class TrainingEnv(StorageVecEnv):
    """Applies the wrappers that the settings ask for, and scales observations and rewards by fixed numbers.

    For PPO with a paired reward, each observation ends with the stores' leads, in units of what exploration
    moves. Only the critic may read those.
    """

    def __init__(
        self, scenario: Playable, settings: PpoSettings | SacSettings, seed: int, scales: Tensors
    ) -> None:
        size = settings.environments + (-settings.environments % _SET_SIZE if settings.paired_reward else 0)
        super().__init__(scenario, size, settings.control)
        self._seed, self._scales = seed, scales
        # The price of energy follows the season, so a rollout must not hold one part of the episode alone.
        self.has_backup = bool(typical_system(scenario).backup)
        offsets = np.arange(size) // _SET_SIZE * _SET_SIZE * scenario.steps // size * self.has_backup
        self.progress = Resumable(self.env, offsets)
        self._wrapped: VectorEnv = self.progress
        self._action_scale = 1.0
        if isinstance(settings, SacSettings):
            self._action_scale = settings.action_scale
            if settings.energy_worth:
                self._wrapped = VectorStoredEnergyReward(self._wrapped, settings.energy_worth)
        if settings.paired_reward:
            self._wrapped = PairedEpisodes(self._wrapped, _SET_SIZE)
        self.shows_leads = settings.paired_reward and isinstance(settings, PpoSettings)
        self.stores = observation_names(scenario).index("demand")
        width = len(scales["input.scale"]) + self.shows_leads * self.stores
        self.observation_space = Box(-np.inf, np.inf, (width,), np.float32)
        # Every episode ends at its horizon, where no value is left, so the learners need nothing from infos.
        self._no_infos: list[dict[str, Any]] = [{}] * size

    def reset(self) -> np.ndarray:
        observations, infos = self._wrapped.reset(seed=self._seed)
        return self._scale(observations, infos.get("energy_lead"))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, infos = self._wrapped.step(self._actions * self._action_scale)
        if ended.any():
            observations, infos = self._wrapped.reset(options={"reset_mask": ended})
        rewards = (rewards * self._scales["reward"]).astype(np.float32)
        return self._scale(observations, infos.get("energy_lead")), rewards, ended, self._no_infos

    def cancel_leads(self) -> np.ndarray:
        """Give each set the levels of its first member, and return the observations."""
        energy = self.env.energy[::_SET_SIZE].repeat(_SET_SIZE, axis=0)
        return self._scale(self.progress.move_to(energy), np.zeros((self.num_envs, self.stores)))

    def _scale(self, observations: np.ndarray, leads: Any) -> np.ndarray:
        parts = [(observations - self._scales["input.offset"]) * self._scales["input.scale"]]
        if self.shows_leads:
            power = np.resize(self.env._simulator.tables.stores[POWER].sum(axis=0), (len(leads), 1))
            parts.append(leads / (EXPLORED_SHARE * self.env.scenario.step_hours * power))
        return np.hstack(parts, dtype=np.float32)


class Resumable(VectorWrapper):
    """A seeded `reset` goes on from where the episodes stood, so that a round can start in a new process.

    Each sub-environment starts its first episode at the step that `offsets` gives.
    """

    def __init__(self, env: StorageVectorEnv, offsets: Ints) -> None:
        super().__init__(env)
        self._batch, self._offsets, self._steps_done, self._energy = env, offsets, 0, env.energy

    def state(self) -> Tensors:
        """Where every episode stands."""
        return {"env.steps_done": np.array(self._steps_done), "env.energy": self._energy}

    def restore(self, state: Tensors) -> None:
        """Undo `state`."""
        if state["env.energy"].shape != self._energy.shape:
            raise InputError(
                "the checkpoint is from another release, and cannot be resumed. Start a new run."
            )
        self._steps_done, self._energy = int(state["env.steps_done"]), state["env.energy"]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if seed is None:
            infos = self.env.reset(options=options)[1]
            return self.move_to(self._batch.energy), infos
        episodes = (self._offsets + self._steps_done) // self._batch.scenario.steps
        infos = self.env.reset(seed=seed, options={"episode": int(episodes.min())})[1]
        if (ahead := episodes > episodes.min()).any():
            self.env.reset(options={"reset_mask": ahead})
        return self.move_to(self._energy if self._steps_done else self._batch.energy), infos

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        result = self.env.step(actions)
        self._steps_done, self._energy = self._steps_done + 1, self._batch.energy
        return result

    def move_to(self, energy: Floats) -> Floats32:
        """Set the stores' levels, and return the observations."""
        self._energy = energy
        return self._batch.resume((self._offsets + self._steps_done) % self._batch.scenario.steps, energy)
