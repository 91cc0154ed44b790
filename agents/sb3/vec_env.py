"""The vector environment as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ...envs.vector import StorageVectorEnv
from ...inputs.loader import ScenarioLike

_INFO_KEYS = ("demand", "rates", "energy", "unserved", "spilled")


class StorageVecEnv(VecEnv):
    """`num_envs` environments for Stable-Baselines3, stepped by one call of the kernel.

    `PPO("MlpPolicy", StorageVecEnv("theorem5", 128, control="recharge"))`. The arguments are those of the
    Gymnasium environments. A step's infos are empty unless `full_info` is set, since a dict for each
    environment takes longer to fill than the step to play.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        num_envs: int,
        control: str = "greedy",
        split: str = "train",
        render_mode: str | None = None,
        full_info: bool = False,
    ) -> None:
        self.env = StorageVectorEnv(num_envs, scenario, control, split, render_mode, AutoresetMode.DISABLED)
        self._full_info = full_info
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> np.ndarray:
        observations, _ = self.env.reset(seed=self._seeds)
        for row, options in enumerate(self._options):
            if options:
                only = np.arange(self.num_envs) == row
                observations, _ = self.env.reset(options={**options, "reset_mask": only})
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, batch = self.env.step(self._actions)
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        if self._full_info:
            for row, info in enumerate(infos):
                info.update({key: batch[key][row] for key in _INFO_KEYS})
        if ended.any():
            for row in np.flatnonzero(ended):
                infos[row]["terminal_observation"] = observations[row]
            observations, _ = self.env.reset(options={"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Any:
        return self.env.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self._shared(indices), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [getattr(self._shared(indices), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _shared(self, indices: VecEnvIndices) -> StorageVectorEnv:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("these environments are one object, so a change cannot be made to some alone")
        return self.env
