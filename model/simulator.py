"""A batch of episodes in progress. Both environments and every scored policy step through it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Floats32, Ints
from ..common.compiled import compiled
from ..common.errors import check_choice
from .actions import as_action, ask, impose_ggddf, not_finite, weigh_by_power
from .kernel import CONTROLS, RATES, RECHARGE, dispatch, report_width, store_table, work_table
from .observation import Shown, observation_names, observe
from .scenario import Episodes, Scenario

# The step count of a row that is to sit out the next `step` and only show its first observation.
WAITING = -1


class _State(NamedTuple):
    stores: Floats
    energy: Floats
    steps_done: Ints
    work: Floats
    control: int


class Simulator:
    """`size` episodes side by side, each at its own step.

    Attributes:
        energy: (size, n) the level of every store.
        steps_done: (size,) each row's position in its episode.
        demand: (size, steps) each row's net demand.
    """

    def __init__(self, scenario: Scenario, control: str, size: int) -> None:
        check_choice("control", control, CONTROLS)
        n = len(scenario.fleet)
        cells = size * (scenario.episode_cells + 4 * n)
        limits.check_limit("numbers held by this many environments", cells, limits.CELLS, "Use fewer.")
        self.scenario = scenario
        self.stores = store_table(scenario.fleet, scenario.step_hours)
        self.energy = np.zeros((size, n))
        self.steps_done = np.zeros(size, dtype=np.int64)
        self.demand = np.zeros((size, scenario.steps))
        forecast = np.zeros((size, scenario.steps, scenario.forecast_steps), dtype=np.float32)
        self._shown = Shown.of(scenario, self.demand, forecast, np.zeros(size))
        self._state = _State(
            self.stores, self.energy, self.steps_done, work_table(n), CONTROLS.index(control)
        )
        self._initial = scenario.fleet.initial_energy
        self._observation_shape = (size, len(observation_names(scenario)))
        self._report_shape = (size, report_width(n))

    @classmethod
    def playing(cls, episodes: Episodes, control: str) -> "Simulator":
        """A simulator at the start of these episodes."""
        simulator = cls(episodes.scenario, control, len(episodes.streams))
        simulator.load(episodes)
        return simulator

    def load(self, episodes: Episodes, rows: Any = slice(None)) -> None:
        """Start `episodes` in these rows."""
        self.demand[rows] = episodes.demand
        if self.scenario.forecast:
            self._shown.forecast[rows] = episodes.forecast()
        self._shown.clock[rows] = episodes.clock if self.scenario.has_clock else -math.inf
        self.energy[rows] = self._initial
        self.steps_done[rows] = 0

    def observe(self, out: Floats32 | None = None) -> Floats32:
        """The current observations (size, width), in a fresh array unless `out` is given."""
        observations = np.empty(self._observation_shape, dtype=np.float32) if out is None else out
        _observe(self._state, self._shown, observations)
        return observations

    def step(self, actions: object) -> tuple[Floats32, Floats]:
        """Play actions (size, n). Returns fresh observations and reports, laid out as in `kernel`.

        Every row must have a step left. A refused action changes nothing.
        """
        return self.play(as_action(actions, self.energy.shape))

    def play(self, actions: Any) -> tuple[Floats32, Floats]:
        """`step`, for a float array that is known to have the right shape."""
        observations = np.empty(self._observation_shape, np.float32)
        reports = np.empty(self._report_shape)
        if not _step(self._state, self._shown, actions, observations, reports):
            raise not_finite(actions[0] if len(actions) == 1 else actions)
        return observations, reports


@compiled
def _observe(state: _State, shown: Shown, out: Floats32) -> None:
    for row in range(len(out)):
        observe(state.stores, state.energy[row], shown, row, state.steps_done[row], out[row])


@compiled
def _step(state: _State, shown: Shown, actions: Floats, observations: Floats32, reports: Floats) -> bool:
    stores, energy, steps_done, work, control = state
    demand, hours = shown.demand, shown.hours
    size, n = energy.shape
    finite = True
    for row in range(size):
        for i in range(n):
            finite &= abs(actions[row, i]) < math.inf
    if not finite:
        return False
    weigh_by_power(stores, work)
    for row in range(size):
        step = steps_done[row]
        if step == WAITING:
            for entry in range(RATES + n):
                reports[row, entry] = 0.0
            for i in range(n):
                reports[row, RATES + n + i] = energy[row, i]
        else:
            for i in range(n):
                share = min(max(float(actions[row, i]), -1.0), 1.0)
                ask(work, n, i, share, -share, hours)
            if control == RECHARGE:
                impose_ggddf(stores, work, energy[row])
            dispatch(stores, work, energy[row], demand[row, step], hours, control, reports[row])
        steps_done[row] = step + 1
    _observe(state, shown, observations)
    return True
