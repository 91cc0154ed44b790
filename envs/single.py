"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy import empty, ndarray  # looking these up in `np` would slow a step

from ..common.arrays import Floats, Floats32
from ..common.streams import seed_word
from ..inputs.loader import ScenarioLike
from ..model.actions import FLOAT32, as_action, not_finite
from ..model.family import Family
from ..model.kernel import DEMAND, SPILLED, UNSERVED
from ..model.stepping import DOUBLES, SINGLES
from .spec import METADATA, ResetOptions, StorageSetup


class StorageEnv(StorageSetup, gymnasium.Env):
    """Charge and discharge a fleet of stores so that the least demand goes unserved.

    ## Action
    One number in [−1, 1] a store: the rate asked for, as a share of P if positive and of P′ if negative.
    Numbers outside are clipped. The environment then shifts them all by the same amount, holding each
    store to what it can do, until the net output is what `control` requires. Where the scenario has groups,
    actions and observations have one entry a group.

    ## Observation
    States of charge, this step's and the last step's demand, and the share of the episode left. Where the
    scenario has them, the clock, each store's inflow and availability, and the forecast follow. Under a
    family, each slot also shows its store's figures. `observation_names` labels the entries.

    ## Reward
    Minus the step's unserved energy, over what the fleet could deliver in an hour at full power. With backup,
    the step's cost over the value of lost load takes the place of the unserved energy.

    ## Info
    In the scenario's units: the powers `demand` and `rates`, and the energies `energy` (after the step),
    `unserved` and `spilled`. Backup adds its energy `backup`, and `cost`. A family adds `system` and
    `loss_threshold`. `reset` gives the same keys, with the first levels and no flows.

    ## Start and end
    `reset(seed=s)` starts episode 0 of that seed, each further `reset()` the next one, and
    `reset(seed=s, options={"episode": k})` episode k. The option `initial_fraction` sets the levels that
    one episode starts from. Setting `np_random` draws a new seed from it. The horizon sets `terminated`.

    ## Arguments
    - `scenario`: a name, a path, a `Scenario` or a `Family`.
    - `control`: "recharge", "greedy", "cross" or "free". Default: "free" with backup, and else "greedy".
    - `split`: "train", "validation" or "test". Scoring uses "test".
    - `render_mode`: None, "ansi" or "rgb_array".

    Example:
        >>> env = StorageEnv("two-store", control="cross")
        >>> observation, info = env.reset(seed=0, options={"initial_fraction": 1.0})
        >>> observation[:2].tolist()
        [1.0, 1.0]
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: ScenarioLike | Family | None = None,
        control: str | None = None,
        split: str = "train",
        render_mode: str | None = None,
    ) -> None:
        self.observation_space, self.action_space = self._set_up(scenario, control, split, render_mode, 1)
        self._rates, self._energy = self._entries["rates"], self._entries["energy"]
        self._is_plain = not ("cost" in self._entries or self._is_family)
        self._system: dict[str, Any] = {}
        self._seed: int | None = None
        self._seeded_by: np.random.Generator | None = None
        self._episode = -1
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        asked = ResetOptions.read(options, self.scenario)
        if seed is not None:
            self._seed, self._episode = seed_word(seed), -1
            super().reset(seed=int(seed))
        elif self._seeded_by is not self.np_random:
            self._seed, self._episode = int(self.np_random.integers(2**63)), -1
        self._seeded_by = self.np_random
        indices = np.array([self._episode + 1]) if asked.episode is None else asked.episode
        self._start(slice(None), np.array([self._seed], np.uint64), indices, asked.fraction)
        self._episode, self._steps_left = int(indices[0]), self._steps
        if self._is_family:
            self._system = {key: values[0] for key, values in self._system_entries().items()}
        return self._simulator.observe()[0], self._read_info(self._simulator.idle_reports()[0])

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not (left := self._steps_left):
            cause = "step() before reset()" if self._episode < 0 else "step() past the end of the episode"
            raise ResetNeeded(f"{cause}: call reset() first")
        # This is `Simulator.step` for one row. Going through that would take twice as long.
        advance, pinned, shape, width, length = self._simulator.bound or self._simulator.bind()
        if type(action) is ndarray and action.dtype is FLOAT32 and action.shape == shape:
            kind = SINGLES
        else:
            action, kind = as_action(action, shape).astype(np.float64, copy=False), DOUBLES
        observation, report = empty(width, FLOAT32), empty(length)
        reward = advance(pinned, kind, action, action, observation, report)
        if reward != reward:
            raise not_finite(action)
        self._steps_left = left - 1
        if self._is_plain:  # the same as below, in half the time
            info = {
                "demand": report[DEMAND],
                "rates": report[self._rates],
                "energy": report[self._energy],
                "unserved": report[UNSERVED],
                "spilled": report[SPILLED],
            }
        else:
            info = self._read_info(report)
        return observation, reward, left == 1, False, info

    def render(self) -> Any:
        if self._episode < 0:
            raise ResetNeeded("render() before reset(): call reset() first")
        return self.frame(0)

    def _read_info(self, report: Floats) -> dict[str, Any]:
        return {key: report[place] for key, place in self._entries.items()} | self._system
