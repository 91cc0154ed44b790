"""The native vector environment: one call of the kernel steps every sub-environment."""

from collections.abc import Sequence
from numbers import Integral
from operator import itemgetter
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ..common.arrays import Floats, Floats32, Ints
from ..common.errors import InputError, check_whole
from ..common.streams import seed_word
from ..inputs.loader import ScenarioLike
from ..model.family import Family
from ..model.kernel import REWARD
from .spec import METADATA, ResetOptions, Setting, StorageSetup
from .sub_environment import SubEnvironment

Mask = NDArray[np.bool_]

# The settings that may be changed after the environment is made, if all sub-environments change alike.
_CHANGEABLE = ("split", "render_mode")


class StorageVectorEnv(StorageSetup, VectorEnv):
    """`num_envs` copies of `StorageEnv`, which see the same episodes as single ones with their seeds.

    An int seed s gives sub-environment i the seed s + i, so the seeds s and s + 1 share all but one stream of
    episodes: give separate runs seeds that are `num_envs` apart. `reset` takes the options `reset_mask`,
    `episode` and `initial_fraction`, each of which may have a row for each sub-environment. `autoreset_mode`
    is any of Gymnasium's three, and `max_episode_steps` truncates episodes. The rest is as in `StorageEnv`.

    Example:
        >>> envs = StorageVectorEnv(8, "two-store")
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, infos = envs.step(envs.action_space.sample())
        >>> infos["energy"].shape
        (8, 2)
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    num_envs: Any = Setting()
    autoreset_mode: Any = Setting()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | Family | None = None,
        control: str | None = None,
        split: str = "train",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = size = check_whole("num_envs", num_envs, 1)
        spaces = self._set_up(scenario, control, split, render_mode, size)
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space, self.action_space = (batch_space(space, size) for space in spaces)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        # As in `gymnasium.make`, −1 means no limit.
        unlimited = max_episode_steps is None or max_episode_steps == -1
        self.max_episode_steps = None if unlimited else check_whole("max_episode_steps", max_episode_steps, 1)
        self._seeds = np.zeros(size, dtype=np.uint64)
        self._episodes = np.full(size, -1)
        self._unseeded = np.ones(size, dtype=bool)  # those whose next episode needs a seed from `np_random`
        self._seeded_by: np.random.Generator | None = None
        self._subs: dict[int, SubEnvironment] = {}
        self._ended: Mask | None = None  # None while every sub-environment has a step left
        self._system = self._system_entries() if self._is_family else {}
        self._split_report = itemgetter(*(np.s_[:, place] for place in self._entries.values()))
        keys = [*self._entries, *self._system]
        self._info_keys = keys + [f"_{key}" for key in keys]
        self._all_valid = np.ones((len(keys), size), bool)
        self._split_masks = itemgetter(*range(len(keys)))
        self._started = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        asked = ResetOptions.read(options, self.scenario, self.num_envs)
        mask, seeds = self._reset_mask(options), self._seed_words(seed)
        if isinstance(seed, Integral):
            super().reset(seed=int(seed))
        self._draw_seeds(mask)
        for row, word in seeds.items():
            if mask[row]:
                self._seeds[row], self._episodes[row] = word, -1
        if asked.episode is not None:
            self._episodes[mask] = asked.episode[mask] - 1
        self._start_next(mask, asked.fraction)
        self._started = True
        observations, reports = self._simulator.observe(), self._simulator.idle_reports()
        self._score(reports)
        return observations, self._infos(reports, mask)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Mask, Mask, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("step() before reset(): call reset() first")
        simulator, restarting = self._simulator, self._ended
        if restarting is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("step() past the end of an episode: call reset() with options['reset_mask']")
        if restarting is None:
            observations, reports = simulator.step(actions)
        else:
            levels = simulator.energy[restarting]  # `carry_over` may hand them on
            _, reports = simulator.step(actions)
            simulator.energy[restarting] = levels
            self._draw_seeds(restarting)
            self._start_next(restarting)
            observations, reports[restarting] = simulator.observe(), simulator.idle_reports()[restarting]
        rewards, terminated, truncated = self._score(reports)
        if self._ended is not None and self.autoreset_mode is AutoresetMode.SAME_STEP:
            observations, infos = self._restart_at_once(observations, reports, self._ended)
        else:
            infos = self._infos(reports)
        return observations, rewards, terminated, truncated, infos

    def sub_environment(self, row: int) -> SubEnvironment:
        """One of the sub-environments, for its attributes and methods."""
        return self._subs.setdefault(range(self.num_envs)[row], SubEnvironment(self, row % self.num_envs))

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each sub-environment's attribute of this name, or what it returns if it is a method."""
        found = (getattr(self.sub_environment(row), name) for row in range(self.num_envs))
        return tuple(one(*args, **kwargs) if callable(one) else one for one in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """`call`, with no arguments."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give each sub-environment its value from a list or a tuple, or else all the same one."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(
                f"set_attr needs one value for each of {self.num_envs} environments, not {len(values)}"
            )
        if name in _CHANGEABLE and all(value == values[0] for value in values):
            setattr(self, name, values[0])
        for row, value in enumerate(values):
            setattr(self.sub_environment(row), name, value)

    def render(self) -> tuple[Any, ...] | None:
        if not self._started:
            raise ResetNeeded("render() before reset(): call reset() first")
        return tuple(self.frame(row) for row in range(self.num_envs)) if self.render_mode else None

    @property
    def energy(self) -> Floats:
        """A copy of every store's level, (num_envs, n)."""
        return self._simulator.energy.copy()

    def resume(self, steps_done: int | Ints, energy: Floats) -> Floats32:
        """Put freshly reset episodes at this step and these levels, as when a training run goes on."""
        return self._simulator.resume(steps_done, energy)

    def reseed(self, row: int, seed: int) -> None:
        """Make a sub-environment's next episode the first of this seed."""
        self._draw_seeds(np.arange(self.num_envs) == row)
        self._seeds[row], self._episodes[row] = seed_word(seed), -1

    def seed_of(self, row: int) -> int:
        """The seed of a sub-environment's episodes."""
        self._draw_seeds(np.arange(self.num_envs) == row)
        return int(self._seeds[row])

    def _draw_seeds(self, mask: Mask) -> None:
        """Seed those of these sub-environments that have not yet drawn from the present `np_random`."""
        if self._seeded_by is not self.np_random:
            # `reset(seed=s)` makes a generator too, but that must not disturb the rows outside its mask.
            self._unseeded |= self.np_random_seed == -1
            self._seeded_by = self.np_random
        if (rows := mask & self._unseeded).any():
            self._seeds[rows] = self.np_random.integers(2**63, size=np.count_nonzero(rows))
            self._episodes[rows], self._unseeded[rows] = -1, False

    def _start_next(self, mask: Mask, fraction: Floats | None = None) -> None:
        if mask.any():
            rows = slice(None) if mask.all() else mask
            self._start(
                rows,
                self._seeds[rows],
                self._episodes[rows] + 1,
                None if fraction is None else fraction[rows],
            )
            self._episodes[rows] += 1
            self._system = self._system_entries() if self._is_family else {}

    def _score(self, reports: Floats) -> tuple[Floats, Mask, Mask]:
        """The rewards, and which sub-environments are terminated and truncated. Notes those that ended."""
        simulator, limit = self._simulator, self.max_episode_steps or self._steps + 1
        rewards = reports[:, REWARD].copy()  # a view would keep all the reports alive
        if simulator.furthest < min(self._steps, limit):
            self._ended = None
            return rewards, np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        terminated, truncated = simulator.steps_done == self._steps, simulator.steps_done >= limit
        self._ended = terminated | truncated
        return rewards, terminated, truncated

    def _infos(self, reports: Floats, valid: Mask | None = None) -> dict[str, Any]:
        masks = self._all_valid.copy()
        if valid is not None:
            masks[:] = valid
        system = [values.copy() for values in self._system.values()] if self._system else ()
        entries = *self._split_report(reports), *system, *self._split_masks(masks)
        return dict(zip(self._info_keys, entries, strict=True))

    def _restart_at_once(
        self, observations: Floats32, reports: Floats, ended: Mask
    ) -> tuple[Floats32, dict[str, Any]]:
        final_observations = np.full(self.num_envs, None, dtype=object)
        for row in np.flatnonzero(ended):
            final_observations[row] = observations[row]
        final_info = self._infos(reports, ended)
        observations, _ = self.reset(options={"reset_mask": ended})
        infos = self._infos(np.where(ended[:, None], self._simulator.idle_reports(), reports))
        return observations, infos | {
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
