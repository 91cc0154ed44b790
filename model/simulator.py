"""A batch of episodes in progress. Every environment and every scored policy steps through it."""

from typing import Any

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Floats32
from ..common.compiled import bind, compiled
from ..common.errors import InputError
from ..common.simd import any_lane, lanes
from .actions import as_action, not_finite
from .dispatcher import Dispatcher, step_block
from .exogenous import Exogenous, stage
from .kernel import Mode, report_width
from .observation import observation_names, observe
from .scenario import Episodes, Scenario
from .tables import INVERSE_CAPACITY, KEY, REFILL_TARGET, Groups, Tables, show_groups

# What a call of `_advance` plays before it observes.
_NOTHING, _ACTIONS, _RANKING = range(3)
_FLOAT32 = np.dtype(np.float32)


class Simulator(Dispatcher):
    """`size` episodes side by side, each at its own step.

    Actions and observations have an entry for each of `scenario.shown_fleet`, and reports for each store.
    """

    def __init__(self, scenario: Scenario, control: str, size: int, reserve: float = 0.0) -> None:
        cells = size * (scenario.episode_cells + 8 * len(scenario.fleet))
        limits.check_limit("numbers held by this many environments", cells, limits.CELLS, "Use fewer.")
        super().__init__(scenario, control, size, reserve)
        self.scenario, self.exogenous = scenario, Exogenous.blank(scenario, size)
        self._width = len(observation_names(scenario))
        self._bound: Any = None

    @classmethod
    def playing(cls, episodes: Episodes, control: str, reserve: float = 0.0) -> "Simulator":
        """Make a simulator at the start of these episodes."""
        simulator = cls(episodes.scenario, control, len(episodes.streams), reserve)
        simulator.load(episodes)
        return simulator

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_bound": None}  # neither machine code nor a view survives a copy

    @property
    def steps_done(self) -> Any:
        """(size,) each row's position in its episode."""
        return self.exogenous.steps_done

    @property
    def demand(self) -> Floats:
        """(size, steps) each row's net demand."""
        return self.exogenous.demand

    def load(self, episodes: Episodes, rows: Any = slice(None)) -> None:
        """Start `episodes` in these rows."""
        self.energy[rows] = episodes.initial_energy()
        self.exogenous.load(episodes, rows)
        if self.scenario.refill_price:
            self._own_tables().stores[REFILL_TARGET, :, : self.size].T[rows] = episodes.refill_target()

    def shown_energy(self) -> Floats:
        """The exact levels that the observations show rounded: those of the stores, or of their groups."""
        if self.groups is None:
            return self.energy
        return np.array([np.bincount(self.groups.labels, row) for row in self.energy], np.float64)

    def inverse_capacity(self) -> Floats:
        """(size or 1, shown stores) what turns those levels into states of charge."""
        table = (self.groups.shown if self.groups else self.tables).stores[INVERSE_CAPACITY].T
        return table[: self.size if len(table) >= self.size else 1]

    def observe(self) -> Floats32:
        """The current observations (size, width), in a fresh array."""
        return self._advance(_NOTHING)[0]

    def idle_reports(self) -> Floats:
        """Reports of the current levels in which nothing has moved, as before an episode's first step."""
        energy = self.energy
        reports = np.zeros((self.size, report_width(energy.shape[1])))
        reports[:, -energy.shape[1] :] = energy
        return reports

    def snapshot(self) -> Tables:
        _stage_all(tuple(self.exogenous), self.tables.state)
        return super().snapshot()

    def step(self, actions: object) -> tuple[Floats32, Floats]:
        """Play actions of `action_shape`. Returns fresh observations and reports, laid out as in `kernel`.

        A row with no step left plays its last again, to no purpose. A refused action changes nothing.
        """
        return self.play(as_action(actions, self.action_shape))

    def play(self, inputs: Floats) -> tuple[Floats32, Floats]:
        """`step`, for actions that are known to have the right shape, or for a ranking."""
        return self._advance(_RANKING if self._put(inputs) else _ACTIONS)

    def play_one(self, action: Any) -> tuple[Floats32, Floats]:
        """`play` for one row. Its report has entry k at k times the width of a block, as slicing takes time."""
        advance, arrays, first, (width, length) = self._bound or self._bind()
        first[...] = action
        observation, report = np.empty(width, _FLOAT32), np.empty(length)
        if not advance(arrays, self.groups, self.wide, _ACTIONS, observation, report):
            raise not_finite(action)
        return observation, report

    def _advance(self, kind: int) -> tuple[Floats32, Floats]:
        advance, arrays, _, (width, length) = self._bound or self._bind()
        observations, reports = np.empty(self.size * width, _FLOAT32), np.empty(length)
        if not advance(arrays, self.groups, self.wide, kind, observations, reports):
            if kind == _RANKING:
                raise InputError("a policy's ranking of the stores is not finite")
            raise not_finite(self.inputs[KEY, : self.action_shape[1], : self.size].T)
        return observations.reshape(self.size, width), reports.reshape(-1, self.inputs.shape[2]).T[
            : self.size
        ]

    def _own_tables(self) -> Tables:
        """Give each row its own column of the tables that it shared, or a new one: snapshots keep the old."""
        stores, terms, state, _ = self.tables
        stores, terms = (np.tile(table, state.shape[1] // table.shape[-1]) for table in (stores, terms))
        self.tables, self._bound = self.tables._replace(stores=stores, terms=terms), None
        return self.tables

    def _bind(self) -> Any:
        """Find the machine code for our arrays once, as numba would take longer over that than over a step."""
        arrays = self.tables, self.exogenous, self.inputs, self.mode
        advance = bind(_advance, arrays, self.groups, self.wide, _NOTHING, np.empty(0, _FLOAT32), np.empty(0))
        sizes = self._width, report_width(self.tables.stores.shape[1]) * self.inputs.shape[2]
        self._bound = advance, arrays, self.inputs[KEY, : self.action_shape[1], 0], sizes
        return self._bound


@compiled
def _stage_all(arrays: Any, state: Floats) -> None:
    exogenous = Exogenous(*arrays)
    for row in range(len(exogenous.demand)):
        stage(exogenous, row, exogenous.steps_done[row], state)


@compiled
def _advance(
    arrays: tuple[Tables, Exogenous, Floats, Mode],
    groups: Groups | None,
    wide: bool | None,
    kind: int,
    observations: Floats32,
    reports: Floats,
) -> bool:
    """Play a step of every row, and observe. Return False, having changed nothing, if an input is not finite."""
    tables, exogenous, inputs, mode = arrays
    size, padded, width = len(exogenous.demand), inputs.shape[2], tables.work.shape[2]
    used = 0 if kind == _NOTHING else inputs.shape[1] * 2 if kind == _RANKING else inputs.shape[1] // 2
    flat, zero = inputs.reshape(-1, padded), 0.0
    for row in range(used):
        for first in range(0, padded, width):
            zero = zero + 0.0 * lanes(flat, first, wide)[row]
    if any_lane(zero != 0.0):
        return False
    outputs, seen = reports.reshape(-1, padded), observations.reshape(size, -1)
    for first in range(0, padded, width):
        if kind != _NOTHING:
            for row in range(first, min(first + width, size)):
                stage(exogenous, row, exogenous.steps_done[row], tables.state)
                exogenous.steps_done[row] += 1
            step_block(
                tables, groups, inputs, kind == _RANKING, first, mode, wide, lanes(outputs, first, wide)
            )
        shown, place = show_groups(groups, tables, first, wide)
        for row in range(first, min(first + width, size)):
            observe(shown, place + row - first, exogenous, row, mode.hours, seen[row])
    return True
