"""The vector environment as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ...envs.vector import StorageVectorEnv
from ...inputs.loader import ScenarioLike
from ...model.family import Family


class StorageVecEnv(VecEnv):
    """`num_envs` environments for Stable-Baselines3, stepped by one call of the kernel.

    The arguments are those of the Gymnasium environments. An episode's last info has the `episode` entry
    that a `Monitor` would add. The environment's own entries are left out of a step's infos unless
    `full_info` is set, since a dict for each environment takes longer to fill than the step to play.

    Example:
        >>> envs = StorageVecEnv("theorem5", 128, control="recharge")
        >>> envs.reset().shape
        (128, 7)
        >>> envs.get_attr("control", indices=[0, 1])
        ['recharge', 'recharge']
    """

    def __init__(
        self,
        scenario: ScenarioLike | Family,
        num_envs: int,
        control: str | None = None,
        split: str = "train",
        render_mode: str | None = None,
        full_info: bool = False,
    ) -> None:
        self.env = StorageVectorEnv(num_envs, scenario, control, split, render_mode, AutoresetMode.DISABLED)
        self._full_info = full_info
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, dtype=int)
        self._made_at = time.time()
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> np.ndarray:
        if any(self._options):
            asked = enumerate(zip(self._seeds, self._options, strict=True))
            observations = np.stack([self._reset_one(row, seed=s, options=o)[0] for row, (s, o) in asked])
        else:
            observations, infos = self.env.reset(seed=self._seeds)
            self._note_starts(range(self.num_envs), infos)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, batch = self.env.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        if self._full_info:
            for row, info in enumerate(infos):
                info.update(_row_of(batch, row))
        if ended.any():
            rows, seconds = np.flatnonzero(ended).tolist(), time.time() - self._made_at
            for row in rows:
                episode = {"r": self._returns.item(row), "l": self._lengths.item(row), "t": seconds}
                infos[row].update(episode=episode, terminal_observation=observations[row])
            observations, started = self.env.reset(options={"reset_mask": ended})
            self._note_starts(rows, started)
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Any:
        return self.env.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env.sub_environment(row), attr_name) for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        rows = set(self._get_indices(indices))
        if rows == set(range(self.num_envs)):  # only then can a setting that they share be changed
            self.env.set_attr(attr_name, [value] * self.num_envs)
        else:
            for row in rows:
                setattr(self.env.sub_environment(row), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "reset":
            return [self._reset_one(row, *args, **kwargs) for row in self._get_indices(indices)]
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _reset_one(self, row: int, **arguments: Any) -> tuple[np.ndarray, dict[str, Any]]:
        if not self.reset_infos[row]:  # the batch can only begin with a reset of all its rows
            self._note_starts(range(self.num_envs), self.env.reset()[1])
        observation, info = self.env.sub_environment(row).reset(**arguments)
        self.reset_infos[row], self._returns[row], self._lengths[row] = info, 0, 0
        return observation, info

    def _note_starts(self, rows: Iterable[int], infos: dict[str, Any]) -> None:
        for row in rows:
            self.reset_infos[row], self._returns[row], self._lengths[row] = _row_of(infos, row), 0, 0


def _row_of(infos: dict[str, Any], row: int) -> dict[str, Any]:
    return {key: values[row] for key, values in infos.items() if key[0] != "_"}
