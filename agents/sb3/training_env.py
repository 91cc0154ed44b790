"""The environment that `ppo` and `sac` train on."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ...model.scenario import Scenario
from ..tensors import Tensors
from .vec_env import StorageVecEnv


class TrainingEnv(VecEnvWrapper):
    """Scales observations and rewards by fixed numbers, and can start where an earlier round stopped.

    With `paired`, the reward is less that of GGDDF with proportional recharge on the same weather. No action
    changes that term, so the best policy is the same, but most of the weather's noise cancels.
    """

    def __init__(
        self, scenario: Scenario, control: str, size: int, seed: int, paired: bool, scales: Tensors
    ) -> None:
        self._players = [StorageVecEnv(scenario, size, control)]
        self._players += [StorageVecEnv(scenario, size, "recharge")] if paired else []
        super().__init__(self._players[0])
        self._seed, self._scales, self._steps = seed, scales, scenario.steps
        self._rest = np.zeros((size, len(scenario.fleet)))
        self._steps_done = 0
        self._energy = np.tile(scenario.fleet.initial_energy, (len(self._players), size, 1))

    def state(self) -> Tensors:
        """Where every episode stands."""
        energy = (
            np.stack([player.env.energy for player in self._players]) if self._steps_done else self._energy
        )
        return {"env.steps_done": np.array(self._steps_done), "env.energy": energy}

    def restore(self, state: Tensors) -> None:
        """Make the next `reset` go on from `state`."""
        self._steps_done, self._energy = int(state["env.steps_done"]), state["env.energy"]

    def reset(self) -> np.ndarray:
        episode, step = divmod(self._steps_done, self._steps)
        shown = []
        for player, energy in zip(self._players, self._energy, strict=True):
            player.env.reset(seed=self._seed, options={"episode": episode})
            shown.append(player.env.resume(step, energy))
        return self._scaled(shown[0])

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        self._steps_done += 1
        for rule in self._players[1:]:
            rewards -= rule.step(self._rest)[1]
        for row in np.flatnonzero(ended):
            infos[row]["terminal_observation"] = self._scaled(infos[row]["terminal_observation"])
        return (
            self._scaled(np.asarray(observations)),
            rewards * np.float32(self._scales["reward"]),
            ended,
            infos,
        )

    def _scaled(self, observations: np.ndarray) -> np.ndarray:
        return ((observations - self._scales["input.offset"]) * self._scales["input.scale"]).astype(
            np.float32
        )
