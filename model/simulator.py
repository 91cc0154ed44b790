"""A batch of episodes in progress. Every environment and every scored policy steps through it."""

import copy
from typing import Any

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Floats32, Ints, Streams
from ..common.compiled import bind, compiled
from ..common.errors import InputError
from ..common.simd import aligned, any_lane, keep_loops_rolled, lanes, minimum, unsigned
from .actions import as_action, not_finite
from .dispatcher import Dispatcher, step_block
from .exogenous import Exogenous, stage
from .family import AnyEpisodes, Family, FamilyEpisodes, Playable, group_rows
from .kernel import Mode, report_width
from .observation import observation_names, observe_inputs, observe_levels
from .scenario import Scenario
from .slots import slot_tables
from .tables import INVERSE_CAPACITY, KEY, REFILL_TARGET, WEIGHT, Groups, Tables, show_groups

# What a call of `_advance` plays before it observes.
_NOTHING, _RANKING, _SINGLES, _DOUBLES = range(4)
_FLOAT32 = np.dtype(np.float32)
# One compilation serves actions of both precisions, in which these stand for the one that is not given.
# They are read-only and not contiguous, so the code that is compiled for them takes any layout.
_NO_SINGLES, _NO_DOUBLES = np.broadcast_to(np.float32(0), 2), np.broadcast_to(0.0, 2)


class Simulator(Dispatcher):
    """`size` episodes side by side, each at its own step. Under a family, each has its own system.

    Actions and observations have an entry for each of `scenario.shown_fleet`, and reports for each store.

    Attributes:
        reward_scale: (size,) a reward is minus this times the step's objective.
        systems: (size,) each row's number in its family.
    """

    def __init__(
        self, scenario: Playable, control: str, size: int, reserve: float = 0.0, singly: bool = False
    ) -> None:
        one = scenario.template if isinstance(scenario, Family) else scenario
        cells = size * (one.episode_cells + 8 * len(one.fleet))
        limits.check_limit("numbers held by this many environments", cells, limits.CELLS, "Use fewer.")
        super().__init__(scenario, control, size, reserve, singly)
        self.scenario, self.exogenous = scenario, Exogenous.blank(scenario, size)
        self.reward_scale, self.systems = np.full(size, one.objective.reward_scale), np.zeros(size, np.int64)
        self._width = len(observation_names(scenario))
        # What each row was loaded from, for `fork`: a batch of episodes, and a place in it.
        self._batches: dict[int, AnyEpisodes] = {}
        self._sources = np.zeros((2, size), np.int64)
        self._bound: Any = None

    @classmethod
    def playing(
        cls, episodes: AnyEpisodes, control: str, reserve: float = 0.0, singly: bool = False
    ) -> "Simulator":
        """Make a simulator at the start of these episodes."""
        simulator = cls(episodes.scenario, control, len(episodes.streams), reserve, singly)
        if singly:  # copying the demand would take longer than playing it, so this one cannot load others
            simulator.exogenous = simulator.exogenous._replace(
                demand=np.require(episodes.demand, float, ["C", "W"])
            )
        simulator.load(episodes)
        return simulator

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_bound": None}  # machine code cannot be copied

    @property
    def steps_done(self) -> Ints:
        """(size,) each row's position in its episode."""
        return self.exogenous.steps_done

    @property
    def demand(self) -> Floats:
        """(size, steps) each row's net demand."""
        return self.exogenous.demand

    def load(self, episodes: AnyEpisodes, rows: Any = slice(None)) -> None:
        """Start `episodes` in these rows."""
        if isinstance(episodes, FamilyEpisodes):
            stores, terms, self.exogenous.figures[rows] = slot_tables(episodes)
            self._own_tables(len(terms))
            self.tables.stores[..., : self.size][..., rows] = stores
            self.tables.terms[:, : self.size][:, rows] = np.pad(
                terms, [(0, len(self.tables.terms) - len(terms)), (0, 0)]
            )
            self.reward_scale[rows], self.systems[rows] = episodes.objective.reward_scale, episodes.systems
        elif episodes.scenario.refill_price:
            self._own_tables(0)
        if len(self.tables.stores) > REFILL_TARGET and self.tables.stores.shape[2] >= self.size:
            self.tables.stores[REFILL_TARGET, :, : self.size].T[rows] = episodes.refill_target()
        self.energy[rows], self.steps_done[rows] = episodes.initial_energy(), 0
        self._load_inputs(episodes, rows)

    def episode(self, row: int) -> AnyEpisodes:
        """The one episode in a row. Its demand is left out."""
        batch, place = self._sources[:, row].tolist()
        return self._batches[batch].take([place])

    def system(self, row: int) -> Scenario:
        """The scenario that a row plays."""
        if isinstance(self.scenario, Family):
            return self.scenario.system(self.episode(row).split, int(self.systems[row]))
        return self.scenario

    def fork(self, streams: Streams) -> "Simulator":
        """Make a copy in which all that each row has not yet observed is drawn anew from its stream."""
        for row in np.unique(self.systems, return_index=True)[1].tolist():
            _check_can_fork(self.system(row))
        fork = copy.copy(self)
        for _, rows in group_rows(self._sources[0] * (self.scenario.steps + 1) + self.steps_done):
            part = self._batches[self._sources[0, rows[0]]].take(self._sources[1, rows])
            forks = (*part.forks, (int(self.steps_done[rows[0]]), streams[rows]))
            fork._load_inputs(part._replace(forks=forks).redraw(), rows)
        return fork

    def shown_energy(self) -> Floats:
        """The exact levels that the observations show rounded: those of the stores, or of their groups."""
        if self.groups is None:
            return self.energy
        return np.array([np.bincount(self.groups.labels, row) for row in self.energy], np.float64)

    def inverse_capacity(self) -> Floats:
        """(size or 1, shown stores) what turns those levels into states of charge."""
        table = self.shown.stores[INVERSE_CAPACITY].T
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
        checked = as_action(actions, self.action_shape)
        return self._advance(_SINGLES if checked.dtype is _FLOAT32 else _DOUBLES, checked)

    def play(self, inputs: Floats) -> tuple[Floats32, Floats]:
        """`step`, for actions or for a ranking."""
        if inputs.ndim == 3:
            self._put(inputs)
            return self._advance(_RANKING)
        return self.step(inputs)

    def play_one(self, action: Any) -> tuple[Floats32, Floats]:
        """`play` for one row, from `as_action`. Entry k of its report is at k times a block's width."""
        advance, arrays, width, length = self._bound or self._bind()
        observation, report = np.empty(width, _FLOAT32), np.empty(length)
        if action.dtype is _FLOAT32:
            finite = advance(
                arrays, self.groups, self.wide, _SINGLES, action, _NO_DOUBLES, observation, report
            )
        else:
            finite = advance(
                arrays, self.groups, self.wide, _DOUBLES, _NO_SINGLES, action, observation, report
            )
        if not finite:
            raise not_finite(action)
        return observation, report

    def _advance(self, kind: int, actions: Any = _NO_DOUBLES) -> tuple[Floats32, Floats]:
        advance, arrays, width, length = self._bound or self._bind()
        observations, reports = np.empty((self.size, width), _FLOAT32), np.empty(length)
        given = (actions.ravel(), _NO_DOUBLES) if kind == _SINGLES else (_NO_SINGLES, actions.ravel())
        if not advance(arrays, self.groups, self.wide, kind, *given, observations.reshape(-1), reports):
            raise InputError("a policy's ranking is not finite") if kind == _RANKING else not_finite(actions)
        return observations, reports.reshape(-1, self.inputs.shape[2]).T[: self.size]

    def _load_inputs(self, episodes: AnyEpisodes, rows: Any) -> None:
        if (exogenous := self.exogenous.loaded(episodes, rows)) is not self.exogenous:
            self.exogenous, self._bound = exogenous, None
        batch = max(self._batches, default=0) + 1
        self._sources[0, rows], self._sources[1, rows] = batch, np.arange(len(episodes.streams))
        in_use = set(self._sources[0].tolist())
        self._batches = {number: kept for number, kept in self._batches.items() if number in in_use}
        self._batches[batch] = episodes._replace(demand=episodes.demand[:, :0].copy())

    def _own_tables(self, least_terms: int) -> None:
        """Give each row its own column, in new tables since snapshots keep the old. Add any tiers needed."""
        stores, terms, state, work = self.tables
        stores, terms = (np.tile(table, state.shape[1] // table.shape[-1]) for table in (stores, terms))
        if (more := (least_terms - len(terms)) // 2) > 0:
            terms = np.pad(terms, [(0, 2 * more), (0, 0)])
            work, self.inputs = (
                aligned(np.pad(table, [(0, 0), (0, more), (0, 0)])) for table in (work, self.inputs)
            )
        self.tables, self._bound = Tables(aligned(stores), aligned(terms), state, work), None

    def _bind(self) -> Any:
        """Find the machine code for our arrays once, as numba takes longer over that than over a step."""
        arrays = self.tables, self.exogenous, self.inputs, self.mode
        outputs = np.empty(0, _FLOAT32), np.empty(0)
        advance = bind(_advance, arrays, self.groups, self.wide, _NOTHING, _NO_SINGLES, _NO_DOUBLES, *outputs)
        length = report_width(self.tables.stores.shape[1]) * self.inputs.shape[2]
        self._bound = advance, arrays, self._width, length
        return self._bound


def _check_can_fork(scenario: Scenario) -> None:
    if scenario.forecast:
        raise InputError(
            f"fork: {scenario.name} has a forecast, which tells of the true future, so no other can be "
            "drawn. Plan on the forecast, or use a scenario without one"
        )
    if not scenario.sampler.can_fork:
        raise InputError(
            f"fork: the demand of {scenario.name} is a history or your own process, so it has no model to "
            "draw another future from. Use Markov, weather or outage demand, as storegym.fit makes from a "
            "history"
        )


@compiled
def _stage_all(arrays: Any, state: Floats) -> None:
    exogenous = Exogenous(*arrays)
    stage(exogenous, 0, len(exogenous.demand), state)


@compiled
def _advance(
    arrays: tuple[Tables, Exogenous, Floats, Mode],
    groups: Groups | None,
    wide: bool | None,
    kind: int,
    singles: Floats32,
    doubles: Floats,
    observations: Floats32,
    reports: Floats,
) -> bool:
    """Play a step of every row, and observe. If an input is not finite, change nothing and return False."""
    keep_loops_rolled()
    tables, exogenous, inputs, mode = arrays
    size, padded, width = len(exogenous.demand), inputs.shape[2], tables.work.shape[2]
    zero, n = 0.0, len(groups.edges) - 1 if groups is not None else tables.stores.shape[1]
    for i in range(n if kind >= _SINGLES else 0):
        for row in range(size):
            place = row * n + i
            unsigned(inputs)[KEY, i, row] = (
                unsigned(singles)[place] if kind == _SINGLES else unsigned(doubles)[place]
            )
    for first in range(0, size if kind != _NOTHING else 0, width):
        given, check = lanes(inputs, first, wide), 0.0
        for i in range(given.shape[1] if kind == _RANKING else n):
            check = check + 0.0 * given[KEY, i] + (0.0 * given[WEIGHT, i] if kind == _RANKING else 0.0)
        zero = zero + check
    if any_lane(zero != 0.0):
        return False
    outputs, seen = reports.reshape(-1, padded), observations.reshape(size, -1)
    if kind != _NOTHING:
        stage(exogenous, 0 * size, size, tables.state)
        for row in range(size):
            exogenous.steps_done[row] += 1
    for first in range(0, size, width):
        if kind != _NOTHING:
            step_block(
                tables, groups, inputs, kind == _RANKING, first, mode, wide, lanes(outputs, first, wide)
            )
        shown, place = show_groups(groups, tables, first, wide)
        observe_levels(shown, place, first, minimum(first + width, size), seen)
    observe_inputs(tables, n, exogenous, mode.hours, seen)
    return True
