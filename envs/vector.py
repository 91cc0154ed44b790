"""The native vector environment: one call of the kernel steps every sub-environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ..common.arrays import Floats, Floats32
from ..common.errors import InputError, check_whole
from ..common.streams import seed_word
from ..inputs.loader import ScenarioLike
from ..model.actions import as_action, not_finite
from ..model.kernel import DEMAND, RATES, SPILLED, UNSERVED
from ..model.simulator import WAITING
from .spec import METADATA, StorageSetup, episode_option

Mask = NDArray[np.bool_]


class StorageVectorEnv(StorageSetup, VectorEnv):
    """`num_envs` copies of `StorageEnv`, which see the same episodes as single ones with their seeds.

    An int seed s gives sub-environment i the seed s + i. `reset` takes the options `episode` and
    `reset_mask`. `autoreset_mode` is any of Gymnasium's three; the other arguments are `StorageEnv`'s.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        control: str = "greedy",
        split: str = "train",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        self.num_envs = size = check_whole("num_envs", num_envs, 1)
        spaces = self._set_up(scenario, control, split, render_mode, size)
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space, self.action_space = (batch_space(space, size) for space in spaces)
        self._autoreset = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self._autoreset}
        self._seeds = np.zeros(size, dtype=np.uint64)
        self._episodes = np.full(size, -1)
        self._ended: Mask | None = None  # None while every sub-environment has a step left
        self._started = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        asked, mask, seeds = episode_option(options), self._reset_mask(options), self._seed_words(seed)
        if isinstance(seed, int):
            super().reset(seed=seed)
        if not self._started:
            self._seeds[:] = self.np_random.integers(2**63, size=self.num_envs)
        for row, word in seeds.items():
            if mask[row]:
                self._seeds[row], self._episodes[row] = word, -1
        if asked is not None:
            self._episodes[mask] = asked - 1
        self._start_next(mask)
        self._started = True
        self._note_ended()
        return self._simulator.observe(), {"energy": self._simulator.energy.copy(), "_energy": mask.copy()}

    def step(self, actions: Any) -> tuple[Floats32, Floats, Mask, Mask, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("step() before reset(): call reset() first")
        simulator, restarting = self._simulator, self._ended
        actions = as_action(actions, simulator.energy.shape)
        if restarting is not None:
            if self._autoreset is AutoresetMode.DISABLED:
                raise ResetNeeded(
                    "step() past the end of an episode: call reset() with options['reset_mask']"
                )
            if not np.isfinite(actions).all():
                raise not_finite(actions)
            self._start_next(restarting)
            simulator.steps_done[restarting] = WAITING
        observations, reports = simulator.play(actions)
        terminated = self._note_ended()
        rewards = 0.0 - reports[:, UNSERVED] * self._reward_scale
        infos = self._infos(reports, restarting)
        if self._ended is not None and self._autoreset is AutoresetMode.SAME_STEP:
            observations, infos = self._restart_at_once(observations, infos, terminated)
        return observations, rewards, terminated, np.zeros(self.num_envs, dtype=bool), infos

    def render(self) -> tuple[Any, ...] | None:
        if not self._started:
            raise ResetNeeded("render() before reset(): call reset() first")
        return tuple(self._frame(row) for row in range(self.num_envs)) if self.render_mode else None

    @property
    def energy(self) -> Floats:
        """A copy of every store's level, (num_envs, n)."""
        return self._simulator.energy.copy()

    def resume(self, steps_done: int, energy: Floats) -> Floats32:
        """Put freshly reset episodes at this step and these levels, as when a training run goes on."""
        self._simulator.steps_done[:], self._simulator.energy[:] = steps_done, energy
        return self._simulator.observe()

    def _start_next(self, mask: Mask) -> None:
        rows = slice(None) if mask.all() else mask
        self._episodes[rows] += 1
        self._simulator.load(self.scenario.draw(self.split, self._seeds[rows], self._episodes[rows]), rows)

    def _note_ended(self) -> Mask:
        ended = self._simulator.steps_done == self._steps
        self._ended = ended.copy() if np.count_nonzero(ended) else None
        return ended

    def _infos(self, reports: Floats, restarting: Mask | None) -> dict[str, Any]:
        masks = np.ones((5, self.num_envs), dtype=bool)
        if restarting is not None:
            masks[1:, restarting] = False
        return {
            "energy": reports[:, RATES + self._stores :],
            "_energy": masks[0],
            "demand": reports[:, DEMAND],
            "_demand": masks[1],
            "rates": reports[:, RATES : RATES + self._stores],
            "_rates": masks[2],
            "unserved": reports[:, UNSERVED],
            "_unserved": masks[3],
            "spilled": reports[:, SPILLED],
            "_spilled": masks[4],
        }

    def _restart_at_once(
        self, observations: Floats32, infos: dict[str, Any], ended: Mask
    ) -> tuple[Floats32, dict[str, Any]]:
        final_observations = np.full(self.num_envs, None, dtype=object)
        for row in np.flatnonzero(ended):
            final_observations[row] = observations[row]
        final_info = {key: value & ended if key[0] == "_" else value.copy() for key, value in infos.items()}
        infos = {key: value & ~ended if key[0] == "_" else value for key, value in infos.items()}
        observations, started = self.reset(options={"reset_mask": ended})
        return observations, infos | {
            "energy": started["energy"],
            "_energy": np.ones_like(ended),
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": final_info,
            "_final_info": ended.copy(),
        }

    def _reset_mask(self, options: dict[str, Any] | None) -> Mask:
        if not options or "reset_mask" not in options:
            return np.ones(self.num_envs, dtype=bool)
        mask = np.asarray(options["reset_mask"])
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"options['reset_mask'] must be a bool array of shape ({self.num_envs},)")
        if not self._started and not mask.all():
            raise ResetNeeded("the first reset() must reset every sub-environment: leave out reset_mask")
        return mask

    def _seed_words(self, seed: Any) -> dict[int, int]:
        if seed is None:
            return {}
        if np.ndim(seed) == 0:
            first = check_whole("seed", seed, 0)
            seed = range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one int, or a list of {self.num_envs}, not of {len(seed)}")
        return {row: seed_word(one) for row, one in enumerate(seed) if one is not None}
