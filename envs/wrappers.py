"""Wrappers that make the reward easier to learn from, and leave the best policy as it is.

They change neither observations nor actions, so a policy that was trained under them is scored without them.
"""

from numbers import Real
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from ..common import limits
from ..common.arrays import Floats
from ..common.errors import InputError, check_whole
from ..model.simulator import Simulator
from ..model.tables import BACKUP_POWER, CAPACITY, INVERSE_CAPACITY, LOST_LOAD_PRICE, POWER, TIERS
from .single import StorageEnv
from .vector import StorageVectorEnv

# Over these last hours of an episode the potential falls to zero. Lost in one step, it would dwarf all else.
_FADE_HOURS = 24.0


class StoredEnergyReward(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Adds each step's change in the worth of the stored energy to its reward.

    That worth is the potential `worth`·Σ Ē(1 − exp(−E/Ē)), in the reward's unit. It fades to zero over the
    last 24 hours, so an episode's return changes only by the potential at its start, whatever is played.

    Args:
        env: One of our environments, wrapped or not.
        worth: The demand that a unit of energy in an empty store is taken to save, from 0 to 1. With backup,
            that demand is valued at the backup's mean price.

    Example:
        >>> env = StoredEnergyReward(gymnasium.make("storegym/Theorem1-v0"))
        >>> _ = env.reset(seed=0)
        >>> bool(env.step([0, 0, 0, 0])[1] < 0)
        True
    """

    def __init__(self, env: gymnasium.Env, worth: float = 0.5) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, worth=worth)
        self._potential = _Potential(_simulator_of(env, StorageEnv, self), worth)
        gymnasium.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        before = self._potential.now()
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, float(reward) + (self._potential.now() - before)[0], terminated, truncated, info


class VectorStoredEnergyReward(VectorWrapper):
    """`StoredEnergyReward` for the native vector environment, in any of its autoreset modes.

    Example:
        >>> envs = VectorStoredEnergyReward(StorageVectorEnv(2, "theorem5", "free"))
        >>> _ = envs.reset(seed=0)
        >>> envs.step(np.zeros((2, 4)))[1].shape
        (2,)
    """

    def __init__(self, env: VectorEnv, worth: float = 0.5) -> None:
        self._simulator = _simulator_of(env, StorageVectorEnv, self)
        super().__init__(env)
        self._potential = _Potential(self._simulator, worth)
        self._same_step = env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        figures, steps_before = self._potential.figures(), self._simulator.steps_done.copy()
        before = self._potential.of(figures, self._simulator.energy, steps_before)
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        after, restarted = self._potential.now(), self._simulator.steps_done == 0
        if restarted.any():
            # The simulator holds the next episode: this step either ended the last one, or played nothing.
            last = (
                self._potential.of(figures, infos["final_info"]["energy"], steps_before + 1)
                if self._same_step
                else before
            )
            after = np.where(restarted, last, after)
        return observations, rewards + (after - before), terminated, truncated, infos


class PairedEpisodes(VectorWrapper):
    """Sets of neighbouring sub-environments play the same episodes, as common random numbers.

    A reward is the sub-environment's own less the mean of its set. The others' play is no matter of its
    choice, so its best policy is the same, but the weather's noise cancels. `info["energy_lead"]` is its
    levels less the mean of its set, with one entry for each of the action's. Show that to the critic, as
    the return now depends on it, but not to the actor. An int seed s gives set i the seed s + i.

    Args:
        env: The native vector environment, wrapped or not.
        size: The sub-environments in a set. `num_envs` must be a multiple of it.

    Example:
        >>> envs = PairedEpisodes(StorageVectorEnv(4, "theorem5"), size=2)
        >>> observations, infos = envs.reset(seed=0)
        >>> observations, rewards, _, _, infos = envs.step(envs.action_space.sample())
        >>> infos["energy_lead"].shape
        (4, 4)
    """

    def __init__(self, env: VectorEnv, size: int = 4) -> None:
        self._simulator = _simulator_of(env, StorageVectorEnv, self)
        super().__init__(env)
        self._size = check_whole("size", size, 2)
        if env.num_envs % self._size:
            raise InputError(f"{env.num_envs} environments cannot be sorted into sets of {size}")
        self._seeded = False

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if seed is None and not self._seeded:
            seed = int(self.np_random.integers(2**62))
        if seed is not None:
            first = check_whole("seed", seed, 0)
            seed = [first + row // self._size for row in range(self.num_envs)]
        observations, infos = self.env.reset(seed=seed, options=options)
        self._seeded = True
        return observations, self._with_lead(infos)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        played = np.stack([infos["demand"], self._simulator.steps_done]).reshape(2, -1, self._size)
        if (played != played[..., :1]).any():
            raise InputError(
                f"a set of {self._size} environments no longer plays one episode. Reset whole sets only, "
                "and seed them through this wrapper's reset()."
            )
        return observations, self._lead(rewards), terminated, truncated, self._with_lead(infos)

    def _with_lead(self, infos: dict[str, Any]) -> dict[str, Any]:
        lead = self._lead(self._simulator.shown_energy())
        return infos | {"energy_lead": lead, "_energy_lead": np.ones(self.num_envs, dtype=bool)}

    def _lead(self, values: Floats) -> Floats:
        sets = values.reshape(-1, self._size, *values.shape[1:])
        return (sets - sets.mean(axis=1, keepdims=True)).reshape(values.shape)


class _Potential:
    """The worth of the energy in each row of a simulator. Its slopes are the untuned `value` rule's."""

    def __init__(self, simulator: Simulator, worth: float) -> None:
        if isinstance(worth, bool) or not isinstance(worth, Real) or not 0 <= float(worth) <= 1:
            raise InputError(f"worth must be a number from 0 to 1, not {worth!r}")
        self._simulator, self._worth = simulator, float(worth)

    def figures(self) -> tuple[Floats, Floats]:
        """Each store's inverse capacity and weight (rows or 1, n), which a family changes at each reset."""
        simulator = self._simulator
        stores, terms = simulator.by_row(simulator.tables.stores), simulator.by_row(simulator.tables.terms)
        weights = self._worth * stores[CAPACITY] / stores[POWER].sum(axis=0)
        if terms[BACKUP_POWER].any():  # energy then mostly saves fuel, so it is priced at the backup's mean
            powers, prices = terms[TIERS::2], terms[TIERS + 1 :: 2] / terms[LOST_LOAD_PRICE]
            weights = (
                weights * (powers * prices).sum(axis=0) / np.maximum(terms[BACKUP_POWER], limits.SMALLEST)
            )
        return stores[INVERSE_CAPACITY].T, weights.T

    def now(self) -> Floats:
        return self.of(self.figures(), self._simulator.energy, self._simulator.steps_done)

    def of(self, figures: tuple[Floats, Floats], energy: Floats, steps_done: Any) -> Floats:
        scenario = self._simulator.scenario
        fade = np.clip((scenario.steps - steps_done) * scenario.step_hours / _FADE_HOURS, 0, 1)
        return (-np.expm1(-energy * figures[0]) * figures[1]).sum(axis=1) * fade


def _simulator_of(env: Any, kind: type[StorageEnv | StorageVectorEnv], wrapper: object) -> Simulator:
    """Reading the state here, and not in observations, keeps it right under wrappers that rescale those."""
    if not isinstance(env.unwrapped, kind):
        raise InputError(
            f"{type(wrapper).__name__} wraps a {kind.__name__}, not a {type(env.unwrapped).__name__}"
        )
    return env.unwrapped._simulator
