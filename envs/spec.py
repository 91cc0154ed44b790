"""What the single and the vector environment share: arguments, spaces, reset options and pictures."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ..common.arrays import Floats, first_true, frozen
from ..common.errors import InputError, check_choice, check_whole, suggestion
from ..common.streams import SPLITS
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.kernel import CONTROLS, RATES
from ..model.observation import observation_names, observation_space
from ..model.scenario import Scenario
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
        check_choice("control", control, CONTROLS)
        check_choice("split", split, SPLITS)
        if render_mode is not None:
            check_choice("render_mode", render_mode, RENDERERS)
        self.scenario = as_scenario(scenario)
        self.control = control
        self.split = split
        self.render_mode = render_mode
        self.observation_names = observation_names(self.scenario)
        self._simulator = Simulator(self.scenario, control, size)
        n = len(self.scenario.fleet)
        self._rates, self._energy = slice(RATES, RATES + n), slice(RATES + n, None)
        self._steps = self.scenario.steps
        self._reward_scale = self.scenario.objective.reward_scale
        return observation_space(self.scenario), Box(-1.0, 1.0, self._simulator.action_shape[1:], np.float32)

    def frame(self, row: int) -> Any:
        """One row of the simulator in the form that `render_mode` asks for."""
        return RENDERERS[self.render_mode](self._simulator, row) if self.render_mode else None


class ResetOptions(NamedTuple):
    """What the options of `reset` ask for."""

    episode: int | None = None
    energy: Floats | None = None  # (size, n) the levels to start from

    @classmethod
    def read(
        cls, options: Mapping[str, Any] | None, scenario: Scenario, size: int | None = None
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
            None if episode is None else check_whole("options['episode']", episode, 0, 2**62),
            None if fraction is None else _levels(fraction, scenario, size),
        )


def _levels(fraction: Any, scenario: Scenario, size: int | None) -> Floats:
    what, fleet, grouping = "options['initial_fraction']", scenario.fleet, scenario.grouping
    shares, n = frozen(fraction, what), len(fleet)
    if grouping and shares.shape[-1:] == (len(grouping.merged),) != (n,):
        shares = shares[..., grouping.labels]
    if shares.shape not in ((), (n,), *([(size, n), (size, 1)] if size else [])):
        rows = f", or a row of those for each of {size} environments" if size else ""
        raise InputError(
            f"{what} must be one number or one for each of {n} stores{rows}, not shape {shares.shape}"
        )
    if (place := first_true(~((shares >= 0) & (shares <= 1)))) is not None:
        raise InputError(f"{what} must be from 0 to 1, not {shares.flat[place]:g}")
    return np.broadcast_to(shares * fleet.energy_capacity, (size or 1, n))
