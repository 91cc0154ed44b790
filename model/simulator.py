"""A batch of episodes in progress. Both environments and every scored policy step through it."""

import math
from typing import Any

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Floats32, Ints
from ..common.compiled import compiled
from ..common.errors import check_choice
from .actions import as_action, ask, impose_ggddf, not_finite, weigh_by_power
from .kernel import CONTROLS, KERNEL_MODES, RATES, dispatch, report_width, store_table, work_table
from .observation import demand_scale, observation_names, observe
from .scenario import Episodes, Scenario

# The step count of a row that is to sit out the next `step` and only show its first observation.
WAITING = -1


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
        self.stores = store_table(scenario.fleet)
        self.energy = np.zeros((size, n))
        self.steps_done = np.zeros(size, dtype=np.int64)
        self.demand = np.zeros((size, scenario.steps))
        self._forecast = np.zeros((size, scenario.steps, scenario.forecast_steps), dtype=np.float32)
        self._clock = np.zeros(size)
        self._initial = scenario.fleet.initial_energy
        self._work = work_table(n)
        self._observation_shape = (size, len(observation_names(scenario)))
        self._report_shape = (size, report_width(n))
        self._hours = scenario.step_hours
        self._per_power = 1 / demand_scale(scenario.fleet)
        self._control = CONTROLS.index(control)

    @classmethod
    def playing(cls, episodes: Episodes, control: str) -> "Simulator":
        """A simulator at the start of these episodes."""
        simulator = cls(episodes.scenario, control, len(episodes.keys))
        simulator.load(episodes)
        return simulator

    def load(self, episodes: Episodes, rows: Any = slice(None)) -> None:
        """Start `episodes` in these rows."""
        self.demand[rows] = episodes.demand
        if self.scenario.forecast:
            self._forecast[rows] = episodes.forecast()
        self._clock[rows] = episodes.clock if self.scenario.has_clock else -math.inf
        self.energy[rows] = self._initial
        self.steps_done[rows] = 0

    def observe(self, out: Floats32 | None = None) -> Floats32:
        """The current observations (size, width), in a fresh array unless `out` is given."""
        observations = np.empty(self._observation_shape, dtype=np.float32) if out is None else out
        state = (self.stores, self.energy, self.steps_done, self.demand, self._forecast, self._clock)
        _observe(*state, self._hours, self._per_power, observations)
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
        if not _step(
            self.stores,
            self.energy,
            self.steps_done,
            self.demand,
            self._forecast,
            self._clock,
            self._hours,
            self._per_power,
            observations,
            self._control,
            actions,
            self._work,
            reports,
        ):
            raise not_finite(actions[0] if len(actions) == 1 else actions)
        return observations, reports


_RECHARGE = CONTROLS.index("recharge")


@compiled
def _observe(
    stores: Floats,
    energy: Floats,
    steps_done: Ints,
    demand: Floats,
    forecast: Floats32,
    clock: Floats,
    hours: float,
    per_power: float,
    out: Floats32,
) -> None:
    for row in range(len(energy)):
        step = steps_done[row]
        observe(
            stores,
            energy[row],
            demand[row],
            forecast[row],
            step,
            clock[row] + step * hours,
            per_power,
            out[row],
        )


@compiled
def _step(
    stores: Floats,
    energy: Floats,
    steps_done: Ints,
    demand: Floats,
    forecast: Floats32,
    clock: Floats,
    hours: float,
    per_power: float,
    observations: Floats32,
    control: int,
    actions: Floats,
    work: Floats,
    reports: Floats,
) -> bool:
    size, n = energy.shape
    finite = True
    for row in range(size):
        for i in range(n):
            finite &= abs(actions[row, i]) < math.inf
    if not finite:
        return False
    weigh_by_power(stores, work)
    mode = KERNEL_MODES[control]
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
            if control == _RECHARGE:
                impose_ggddf(stores, work, energy[row])
            dispatch(stores, work, energy[row], demand[row, step], hours, mode, reports[row])
        steps_done[row] = step + 1
    _observe(stores, energy, steps_done, demand, forecast, clock, hours, per_power, observations)
    return True
