"""What the single and the vector environment share: arguments, spaces, reset options and pictures."""

import copy
import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from ..common.arrays import Floats, Ints, Streams, first_true, frozen
from ..common.errors import InputError, check_choice, check_whole, suggestion
from ..common.streams import SPLITS, episode_streams, seed_word
from ..inputs.loader import ScenarioLike, as_playable
from ..model.family import Family, FamilyEpisodes, Playable
from ..model.kernel import BACKUP, CONTROLS, COST, DEMAND, RATES, SPILLED, UNSERVED
from ..model.observation import observation_names, observation_space
from ..model.outcome import LOSS_THRESHOLD, loss_energy
from ..model.simulator import Simulator
from ..model.tables import POWER
from .render import RENDERERS

METADATA: dict[str, Any] = {"render_modes": list(RENDERERS), "render_fps": 8}


class Setting:
    """An attribute that can only be changed to one of some `choices`, and with none of them is set once."""

    def __init__(self, *choices: object) -> None:
        self.choices: Collection[Any] = choices

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, env: object, value: Any) -> None:  # with no `__get__`, reading it stays quick
        if self.choices and value not in self.choices:
            check_choice(self.name, value, [choice for choice in self.choices if choice])
        if not self.choices and vars(env).get(self.name, value) != value:
            raise InputError(
                f"an environment's {self.name} cannot be changed. Make a new environment with it"
            )
        vars(env)[self.name] = value


class _Spec(Setting):
    """Gymnasium's record of the arguments, which must be plain enough for `to_json`."""

    def __set__(self, env: object, value: Any) -> None:
        def plain(argument: object) -> object:
            if isinstance(argument, os.PathLike):
                return os.fspath(argument)
            return argument.value if isinstance(argument, Enum) else argument

        vars(env)["spec"] = value and replace(
            value, kwargs={key: plain(one) for key, one in value.kwargs.items()}
        )


class StorageSetup:
    """What the single and the vector environment have in common."""

    scenario: Any = Setting()
    control: Any = Setting()
    observation_names: Any = Setting()
    split: Any = Setting(*SPLITS)
    render_mode: Any = Setting(None, *RENDERERS)
    spec: Any = _Spec()

    def _set_up(
        self,
        scenario: ScenarioLike | Family | None,
        control: str | None,
        split: str,
        render_mode: str | None,
        size: int,
    ) -> tuple[Box, Box]:
        """Check the arguments, and return one environment's observation and action spaces."""
        if scenario is None:
            raise InputError(
                'storegym/Storage-v0 needs scenario=: a name, a path or a Scenario, e.g. "theorem5"'
            )
        self.split, self.render_mode, self.spec = split, render_mode, None
        self.scenario = played = as_playable(scenario)
        self.control = played.default_control if control is None else control
        check_choice("control", self.control, CONTROLS)
        self.observation_names = observation_names(played)
        self._simulator = Simulator(played, self.control, size)
        self._steps, n = played.steps, self._simulator.energy.shape[1]
        self._is_family = isinstance(played, Family)
        # Each entry of the info, with its place in a step's report.
        self._entries: dict[str, int | slice] = {
            "demand": DEMAND,
            "rates": slice(RATES, RATES + n),
            "energy": slice(RATES + n, RATES + 2 * n),
            "unserved": UNSERVED,
            "spilled": SPILLED,
        }
        if played.has_backup if isinstance(played, Family) else played.backup:
            self._entries |= {"backup": BACKUP, "cost": COST}
        self._playing = np.full(size, -1)  # the number of the episode in each row
        return observation_space(played), Box(-1.0, 1.0, self._simulator.action_shape[1:], np.float32)

    def fork(self, seed: int) -> Self:
        """Make a copy with the same past, and a future that is drawn anew from the model with this seed.

        A planner may roll out on forks. A `deepcopy` would hand it the true future. A fork keeps the model's
        hidden state, such as the weather's slow averages, which a real operator could only estimate.

        Example:
            >>> import storegym
            >>> env = storegym.envs.StorageEnv("two-store")
            >>> observation, info = env.reset(seed=0)
            >>> rewards = [env.fork(seed).step([0, 0])[1] for seed in range(3)]
        """
        if (self._playing < 0).any():
            raise ResetNeeded("fork() before reset(): call reset() first")
        rows = np.arange(self._simulator.size)
        streams = episode_streams(self.split, np.full(len(rows), seed_word(seed), np.uint64), rows)
        shared = [vars(self).get(name) for name in ("scenario", "spec", "observation_names", "_entries")]
        memo = {id(part): part for part in shared} | {id(self._simulator): self._simulator.fork(streams)}
        fork: Any = copy.deepcopy(self, memo)
        fork.np_random = np.random.default_rng(streams)  # its later episodes must not be ours either
        return fork

    def loss_of_load(self, info: Mapping[str, Any]) -> Any:
        """Tell from a step's info whether `evaluate` would count it as a loss of load.

        That needs more than a millionth of ΣP to go unserved, so `unserved > 0` gives another figure.

        Example:
            >>> import storegym
            >>> env = storegym.envs.StorageEnv("two-store")
            >>> env.loss_of_load({"unserved": 1e-9}), env.loss_of_load({"unserved": 1.0})
            (False, True)
        """
        return info["unserved"] > (info["loss_threshold"] if self._is_family else loss_energy(self.scenario))

    def frame(self, row: int) -> Any:
        """One row of the simulator in the form that `render_mode` asks for."""
        return RENDERERS[self.render_mode](self._simulator, row) if self.render_mode else None

    def _start(self, rows: Any, seeds: Streams, indices: Ints, fraction: Floats | None) -> None:
        """Start these episodes in these rows, from the levels that they ask for or this share (rows, n)."""
        episodes = self.scenario.draw(self.split, seeds, indices)
        if fraction is not None:
            slotted = isinstance(episodes, FamilyEpisodes)
            capacity = episodes.stores["energy_capacity"] if slotted else self.scenario.fleet.energy_capacity
            episodes = episodes._replace(start=fraction * capacity)
        elif not self._is_family and self.scenario.carry_over:
            episodes = episodes._replace(start=self._carried_levels(rows, indices))
        self._simulator.load(episodes, rows)
        self._playing[rows] = indices

    def _carried_levels(self, rows: Any, indices: Ints) -> Floats:
        goes_on = indices % self.scenario.run_length > 0
        if (row := first_true(goes_on & (self._playing[rows] != indices - 1))) is not None:
            raise InputError(
                f"carry_over: episode {indices[row]} starts where episode {indices[row] - 1} ends, which "
                "was not the last one played. Play them in order, or give options['initial_fraction']"
            )
        return np.where(goes_on[:, None], self._simulator.energy[rows], self.scenario.fleet.initial_energy)

    def _system_entries(self) -> dict[str, Any]:
        """The entries (size,) that a family adds to the info."""
        simulator = self._simulator
        power = simulator.tables.stores[POWER, :, : simulator.size].sum(axis=0)
        return {
            "system": simulator.systems.copy(),
            "loss_threshold": LOSS_THRESHOLD * power * simulator.mode.hours,
        }


class ResetOptions(NamedTuple):
    """What the options of `reset` ask for."""

    episode: Ints | None = None  # (size,)
    fraction: Floats | None = None  # (size, n) the share of its capacity that each store starts with

    @classmethod
    def read(
        cls, options: Mapping[str, Any] | None, scenario: Playable, size: int | None = None
    ) -> "ResetOptions":
        """`size` is the number of sub-environments of a vector environment."""
        if not options:
            return cls()
        known = ["episode", "initial_fraction"] + ["reset_mask"] * (size is not None)
        for key in options:
            if key not in known:
                # Not an error: some clients pass options of their own to every environment.
                advice = suggestion(str(key), known)
                warnings.warn(f"reset() ignores the unknown option {key!r}. {advice}", stacklevel=3)
        episode, fraction = options.get("episode"), options.get("initial_fraction")
        return cls(
            None if episode is None else _episode_numbers(episode, size),
            None if fraction is None else _fractions(fraction, scenario, size),
        )


def _episode_numbers(episode: Any, size: int | None) -> Ints:
    what, asked = "options['episode']", episode.tolist() if hasattr(episode, "tolist") else episode
    if not (size and isinstance(asked, list | tuple | range)):
        asked = [asked] * (size or 1)
    elif len(asked) != size:
        raise InputError(
            f"{what} must be one number, or one for each of {size} environments, not {len(asked)}"
        )
    return np.array([check_whole(what, number, 0, 2**62) for number in asked], np.int64)


def _fractions(fraction: Any, scenario: Playable, size: int | None) -> Floats:
    what = "options['initial_fraction']"
    n, grouping = (
        (scenario.max_stores, None)
        if isinstance(scenario, Family)
        else (len(scenario.fleet), scenario.grouping)
    )
    shares = frozen(fraction, what)
    if grouping and shares.shape[-1:] == (len(grouping.merged),) != (n,):
        shares = shares[..., grouping.labels]
    if shares.shape not in ((), (n,), *([(size, n), (size, 1)] if size else [])):
        rows = f", or a row of those for each of {size} environments" if size else ""
        raise InputError(
            f"{what} must be one number or one for each of {n} stores{rows}, not shape {shares.shape}"
        )
    if (place := first_true(~((shares >= 0) & (shares <= 1)))) is not None:
        raise InputError(f"{what} must be from 0 to 1, not {shares.flat[place]:g}")
    return np.broadcast_to(shares, (size or 1, n))
