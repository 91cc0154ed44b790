"""A batch of episodes in progress. Both environments and every scored policy step through it."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from ..common import limits
from ..common.arrays import Floats, Floats32, Ints
from ..common.compiled import compiled, inlined
from ..common.errors import check_choice
from .actions import as_action, ask, impose_ggddf, not_finite
from .kernel import (
    CONTROLS,
    RATES,
    RECHARGE,
    WEIGHT,
    Groups,
    dispatch_shown,
    report_width,
    shown_state,
    store_table,
    work_table,
)
from .observation import Shown, observation_names, observe, shown_clock
from .scenario import Episodes, Scenario

# The step count of a row that is to sit out the next `step` and only show its first observation.
WAITING = -1

_FLOAT32 = np.dtype(np.float32)


class Simulator:
    """`size` episodes side by side, each at its own step.

    Actions and observations have an entry for each of `scenario.shown_fleet`, and reports for each store.

    Attributes:
        energy: (size, n) the level of every store.
        steps_done: (size,) each row's position in its episode.
        demand: (size, steps) each row's net demand.
    """

    def __init__(self, scenario: Scenario, control: str, size: int) -> None:
        check_choice("control", control, CONTROLS)
        fleet, n, hours = scenario.fleet, len(scenario.fleet), scenario.step_hours
        cells = size * (scenario.episode_cells + 4 * n)
        limits.check_limit("numbers held by this many environments", cells, limits.CELLS, "Use fewer.")
        self.scenario = scenario
        self.stores = store_table(fleet, hours)
        self.energy = np.zeros((size, n))
        self.steps_done = np.zeros(size, dtype=np.int64)
        self.demand = np.zeros((size, scenario.steps))
        self.action_shape = (size, len(scenario.shown_fleet))
        forecast = np.zeros((size, scenario.steps, scenario.forecast_steps), dtype=np.float32)
        clock = np.zeros((size, scenario.steps if scenario.clock_jumps else 1))
        self._shown = Shown.of(scenario, self.demand, forecast, clock)
        self._groups = Groups.of(fleet, scenario.grouping, hours)
        work = work_table(len(scenario.shown_fleet))
        work[WEIGHT] = np.r_[scenario.shown_fleet.discharge_power, scenario.shown_fleet.charge_power]
        # A plain tuple, since numba takes longer to recognise a named one than to play a small step.
        self._state = (self.stores, self.energy, self.steps_done, work, CONTROLS.index(control), *self._shown)
        self._initial, self._order = fleet.initial_energy, np.arange(size)
        self._widths = len(observation_names(scenario)), report_width(n)
        self._compiled_steps: dict[np.dtype, Callable[..., bool]] = {}

    @classmethod
    def playing(cls, episodes: Episodes, control: str) -> "Simulator":
        """A simulator at the start of these episodes."""
        simulator = cls(episodes.scenario, control, len(episodes.streams))
        simulator.load(episodes)
        return simulator

    def load(self, episodes: Episodes, rows: Any = slice(None), energy: Floats | None = None) -> None:
        """Start `episodes` in these rows, from these levels or else the fleet's initial ones."""
        self.demand[rows] = episodes.demand
        if self.scenario.forecast:
            self._shown.forecast[rows] = episodes.forecast()
        if self.scenario.has_clock:
            self._shown.clock[rows] = shown_clock(episodes)
        self.energy[rows] = self._initial if energy is None else energy
        self.steps_done[rows] = 0

    def shown_energy(self) -> Floats:
        """The exact levels that the observations show rounded: those of the stores, or of their groups."""
        if (grouping := self.scenario.grouping) is None:
            return self.energy
        return np.array([np.bincount(grouping.labels, row) for row in self.energy], np.float64)

    def observe(self) -> Floats32:
        """The current observations (size, width), in a fresh array."""
        observations = np.empty((len(self.energy), self._widths[0]), np.float32)
        _observe(self._state, self._groups, observations)
        return observations

    def idle_reports(self) -> Floats:
        """Reports of the current levels in which nothing has moved, as before an episode's first step."""
        reports = np.zeros((len(self.energy), self._widths[1]))
        reports[:, -self.energy.shape[1] :] = self.energy
        return reports

    def step(self, actions: object) -> tuple[Floats32, Floats]:
        """Play actions of `action_shape`. Returns fresh observations and reports, laid out as in `kernel`.

        Every row must have a step left. A refused action changes nothing.
        """
        return self.play(as_action(actions, self.action_shape))

    def play(self, actions: Any) -> tuple[Floats32, Floats]:
        """`step`, for a float array that is known to have the right shape."""
        size, (width, length) = len(actions), self._widths
        observations, reports = np.empty((size, width), _FLOAT32), np.empty((size, length))
        if not _step_all(self._state, self._groups, self._order, actions, observations, reports):
            raise not_finite(actions[0] if size == 1 else actions)
        return observations, reports

    def play_one(self, action: Any) -> tuple[Floats32, Floats]:
        """`play` for a simulator of one row, with no batch dimension. `action` must be contiguous."""
        observation, report = np.empty(self._widths[0], _FLOAT32), np.empty(self._widths[1])
        step = self._compiled_steps.get(action.dtype) or self._compile_step(action, observation, report)
        if not step(self._state, self._groups, action, observation, report):
            raise not_finite(action)
        return observation, report

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled_steps": {}}  # machine code cannot be copied

    def _compile_step(self, *arrays: Any) -> Callable[..., bool]:
        """`_step_one` for just these types. Finding them anew at each call would take a sixth of a step."""
        step: Any = _step_one
        if is_jitted(step):
            step = step.compile(tuple(map(numba.typeof, (self._state, self._groups, *arrays))))
        self._compiled_steps[arrays[0].dtype] = step
        return step


@compiled
def _observe(state: Any, groups: Groups | None, out: Floats32) -> None:
    for row in range(len(out)):
        _observe_row(state, groups, row, out[row])


@compiled
def _step_all(
    state: Any, groups: Groups | None, order: Ints, actions: Floats, observations: Floats32, reports: Floats
) -> bool:
    finite = _is_finite(actions.reshape(-1))
    if finite:
        _shortfalls_first(Shown(*state[5:]).demand, state[2], order)
        for place in range(len(order)):
            row = max(order[place], 0)  # as in `observe`, this spares a test of each index
            _step(state, groups, row, actions[row], reports[row])
        _observe(state, groups, observations)
    return finite


@compiled
def _step_one(
    state: Any, groups: Groups | None, action: Floats, observation: Floats32, report: Floats
) -> bool:
    if not _is_finite(action):
        return False
    _step(state, groups, 0, action, report)
    _observe_row(state, groups, 0, observation)
    return True


@inlined
def _observe_row(state: Any, groups: Groups | None, row: int, out: Floats32) -> None:
    stores, energy, steps_done = state[:3]
    table, levels = shown_state(groups, stores, energy[row])
    observe(table, levels, Shown(*state[5:]), row, steps_done[row], out)


@inlined
def _shortfalls_first(demand: Floats, steps_done: Ints, order: Ints) -> None:
    """Order the rows so that like steps follow each other, and the processor can foresee their branches."""
    front, back = 0, len(order) - 1
    for row in range(len(order)):
        is_short = demand[row, max(steps_done[row], 0)] > 0.0
        order[front] = order[back] = row
        front, back = front + is_short, back - (not is_short)


@inlined
def _is_finite(action: Floats) -> bool:
    finite = True
    for i in range(len(action)):
        finite &= action[i] - action[i] == 0  # in the action's own precision, which is quicker
    return finite


@inlined
def _step(state: Any, groups: Groups | None, row: int, action: Floats, report: Floats) -> None:
    stores, energies, steps_done, work, control = state[:5]
    shown, energy, step = Shown(*state[5:]), energies[row], steps_done[row]
    steps_done[row] = step + 1
    if step == WAITING:
        for entry in range(RATES + len(energy)):
            report[entry] = 0.0
        for i in range(len(energy)):
            report[RATES + len(energy) + i] = energy[i]
        return
    for i in range(len(action)):
        share = min(max(float(action[i]), -1.0), 1.0)
        ask(work, len(action), i, share, -share, shown.hours)
    if control == RECHARGE:
        table, levels = shown_state(groups, stores, energy)
        impose_ggddf(table, work, levels)
    dispatch_shown(groups, stores, work, energy, shown.demand[row, step], shown.hours, control, report)
