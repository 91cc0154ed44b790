"""The Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from ..common.arrays import Floats32
from ..common.streams import seed_word
from ..inputs.loader import ScenarioLike
from ..model.actions import as_action
from ..model.kernel import RATES
from .spec import METADATA, StorageSetup, episode_option


class StorageEnv(StorageSetup, gymnasium.Env):
    """Charge and discharge a fleet of stores so that the least demand goes unserved.

    ## Action
    One number in [−1, 1] a store: the rate asked for, as a share of P if positive and of P′ if negative.
    Numbers outside are clipped. The environment then shifts them all by the same amount, holding each
    store to what it can do, until the net output is what `control` requires.

    ## Observation
    States of charge, this step's and the last step's demand, the share of the episode left, and the clock
    and the forecast where the scenario has them. `observation_names` labels the entries.

    ## Reward
    Minus the step's unserved energy, over what the fleet could deliver in an hour at full power.

    ## Info
    In the scenario's units: the powers `demand` and `rates`, and the energies `energy` (after the step),
    `unserved` and `spilled`. `reset` gives `energy` alone.

    ## Start and end
    `reset(seed=s)` starts episode 0 of that seed, each further `reset()` the next one, and
    `reset(seed=s, options={"episode": k})` episode k. The horizon sets `terminated`.

    ## Arguments
    - `scenario`: a name, a path or a `Scenario`.
    - `control`: "recharge", "greedy", "cross" or "free".
    - `split`: "train", "validation" or "test". Scoring uses "test".
    - `render_mode`: None, "ansi" or "rgb_array".
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        control: str = "greedy",
        split: str = "train",
        render_mode: str | None = None,
    ) -> None:
        self.observation_space, self.action_space = self._set_up(scenario, control, split, render_mode, 1)
        self._seed: int | None = None
        self._episode = -1
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        asked = episode_option(options)
        if seed is not None:
            self._seed, self._episode = seed_word(seed), -1
            super().reset(seed=int(seed))
        elif self._seed is None:
            self._seed = int(self.np_random.integers(2**63))
        self._episode = self._episode + 1 if asked is None else asked
        seeds, indices = np.array([self._seed], np.uint64), np.array([self._episode], np.int64)
        self._simulator.load(self.scenario.draw(self.split, seeds, indices))
        self._steps_left = self._steps
        return self._simulator.observe()[0], {"energy": self._simulator.energy[0].copy()}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not self._steps_left:
            cause = "step() before reset()" if self._episode < 0 else "step() past the end of the episode"
            raise ResetNeeded(f"{cause}: call reset() first")
        n = self._stores
        observations, reports = self._simulator.play(as_action(action, (n,))[None])
        self._steps_left -= 1
        report = reports[0]
        demand, unserved, spilled, _ = report[:RATES].tolist()
        info = {
            "demand": demand,
            "rates": report[RATES : RATES + n],
            "energy": report[RATES + n :],
            "unserved": unserved,
            "spilled": spilled,
        }
        return observations[0], 0.0 - unserved * self._reward_scale, not self._steps_left, False, info

    def render(self) -> Any:
        if self._episode < 0:
            raise ResetNeeded("render() before reset(): call reset() first")
        return self._frame(0)
