"""What the single and the vector environment share: arguments, spaces, reset options and pictures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ..common.errors import InputError, check_choice, check_whole
from ..common.streams import SPLITS
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.observation import observation_names, observation_space
from ..model.simulator import Simulator
from .render import RENDERERS

METADATA: dict[str, Any] = {"render_modes": list(RENDERERS), "render_fps": 8}


class StorageSetup:
    """The attributes that both environments have."""

    def _set_up(
        self, scenario: ScenarioLike | None, control: str, split: str, render_mode: str | None, size: int
    ) -> tuple[Box, Box]:
        """Check the arguments, and return one environment's observation and action spaces."""
        if scenario is None:
            raise InputError(
                'storegym/Storage-v0 needs scenario=: a name, a path or a Scenario, e.g. "theorem5"'
            )
        check_choice("split", split, SPLITS)
        if render_mode is not None:
            check_choice("render_mode", render_mode, RENDERERS)
        self.scenario = as_scenario(scenario)
        self.control = control
        self.split = split
        self.render_mode = render_mode
        self.observation_names = observation_names(self.scenario)
        self._simulator = Simulator(self.scenario, control, size)
        self._stores = len(self.scenario.fleet)
        self._steps = self.scenario.steps
        self._reward_scale = 1 / self.scenario.fleet.total_power
        return observation_space(self.scenario), Box(-1.0, 1.0, (self._stores,), np.float32)

    def _frame(self, row: int) -> Any:
        return RENDERERS[self.render_mode](self._simulator, row) if self.render_mode else None


def episode_option(options: Mapping[str, Any] | None) -> int | None:
    """The episode that the options of `reset` ask for, if any."""
    if not options or options.get("episode") is None:
        return None
    return check_whole("options['episode']", options["episode"], 0, 2**62)
