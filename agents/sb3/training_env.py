"""The environment that `ppo` and `sac` train on."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv, VectorWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ...common.errors import InputError
from ...envs.vector import StorageVectorEnv
from ...envs.wrappers import PairedEpisodes, VectorStoredEnergyReward
from ...model.scenario import Scenario
from ..settings import PpoSettings, SacSettings
from ..tensors import Tensors
from .vec_env import StorageVecEnv

# Environments that share an episode under `paired_reward`.
_SET_SIZE = 4


class TrainingEnv(StorageVecEnv):
    """Applies the wrappers that the settings ask for, and scales observations and rewards by fixed numbers.

    For PPO with a paired reward, each observation ends with the stores' leads, in the unit of the scaled
    reward. Only the critic may read those.
    """

    def __init__(
        self, scenario: Scenario, settings: PpoSettings | SacSettings, seed: int, scales: Tensors
    ) -> None:
        size = settings.environments + (-settings.environments % _SET_SIZE if settings.paired_reward else 0)
        super().__init__(scenario, size, settings.control)
        self._seed, self._scales = seed, scales
        self.progress = Resumable(self.env)
        self._wrapped: VectorEnv = self.progress
        self._action_scale = 1.0
        if isinstance(settings, SacSettings):
            self._action_scale = settings.action_scale
            if settings.energy_worth:
                self._wrapped = VectorStoredEnergyReward(self._wrapped, settings.energy_worth)
        if settings.paired_reward:
            self._wrapped = PairedEpisodes(self._wrapped, _SET_SIZE)
        self.shows_leads = settings.paired_reward and isinstance(settings, PpoSettings)
        width = len(scales["input.scale"]) + self.shows_leads * len(scenario.shown_fleet)
        self.observation_space = Box(-np.inf, np.inf, (width,), np.float32)
        # Every episode ends at its horizon, where no value is left, so the learners need nothing from infos.
        self._no_infos: list[dict[str, Any]] = [{}] * size

    def reset(self) -> np.ndarray:
        return self._scaled(*self._wrapped.reset(seed=self._seed))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, infos = self._wrapped.step(self._actions * self._action_scale)
        if ended.any():
            observations, infos = self._wrapped.reset()
        rewards = (rewards * self._scales["reward"]).astype(np.float32)
        return self._scaled(observations, infos), rewards, ended, self._no_infos

    def _scaled(self, observations: np.ndarray, infos: dict[str, Any]) -> np.ndarray:
        parts = [(observations - self._scales["input.offset"]) * self._scales["input.scale"]]
        if self.shows_leads:
            parts.append(
                infos["energy_lead"] * (self._scales["reward"] / self.env.scenario.fleet.total_power)
            )
        return np.hstack(parts, dtype=np.float32)


class Resumable(VectorWrapper):
    """A seeded `reset` goes on from where the episodes stood, so that a round can start in a new process."""

    def __init__(self, env: StorageVectorEnv) -> None:
        super().__init__(env)
        self._batch, self._steps_done = env, 0
        self._energy = np.tile(env.scenario.fleet.initial_energy, (env.num_envs, 1))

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
        episode, step = divmod(self._steps_done, self._batch.scenario.steps)
        observations, infos = self.env.reset(seed=seed, options={"episode": episode})
        return self._batch.resume(step, self._energy) if step else observations, infos

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        result = self.env.step(actions)
        self._steps_done, self._energy = self._steps_done + 1, self._batch.energy
        return result
