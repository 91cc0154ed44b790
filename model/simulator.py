"""A batch of episodes in progress. Every environment and every scored policy steps through it."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Floats32, Ints, Streams
from ..common.errors import InputError
from ..common.pinned import Pinned
from ..common.simd import WIDTH
from ..common.views import aligned
from .actions import FLOAT32, as_action, not_finite
from .dispatcher import Dispatcher
from .exogenous import Exogenous
from .family import AnyEpisodes, Family, FamilyEpisodes, Playable, group_rows
from .kernel import report_width
from .observation import observation_names
from .scenario import Scenario
from .slots import slot_tables
from .stepping import DOUBLES, NOTHING, RANKING, SINGLES, bind_advance
from .tables import INVERSE_CAPACITY, REFILL_TARGET, REWARD_SCALE, Tables

_NO_ACTIONS = np.empty(0)


class Simulator(Dispatcher):
    """`size` episodes side by side, each at its own step. Under a family, each has its own system.

    Actions and observations have an entry for each of `scenario.shown_fleet`, and reports for each store.

    Attributes:
        systems: (size,) each row's number in its family.
        furthest: The most steps that any row has done. −1 until newly loaded episodes are observed.
        bound: What `bind` gave, or None if the arrays have been replaced since.
    """

    def __init__(
        self,
        scenario: Playable,
        control: str,
        size: int,
        reserve: float = 0.0,
        singly: bool = False,
        demand: Floats | None = None,
    ) -> None:
        one = scenario.template if isinstance(scenario, Family) else scenario
        cells = size * (one.episode_cells + 8 * len(one.fleet))
        limits.check_limit("numbers held by this many environments", cells, limits.CELLS, "Use fewer.")
        super().__init__(scenario, control, size, reserve, singly)
        self.scenario, self.exogenous = scenario, Exogenous.blank(scenario, size, demand)
        self.systems = np.zeros(size, np.int64)
        self._width = len(observation_names(scenario))
        # What each row was loaded from, for `fork`: a batch of episodes, and a place in it.
        self._batches: dict[int, AnyEpisodes] = {}
        self._sources = np.zeros((2, size), np.int64)
        self.bound: Any = None
        self.furthest = -1

    @classmethod
    def playing(
        cls, episodes: AnyEpisodes, control: str, reserve: float = 0.0, singly: bool = False
    ) -> "Simulator":
        """Make a simulator at the start of these episodes. It shares their demand, so it loads no others."""
        demand = np.ascontiguousarray(episodes.demand, float).view()
        demand.flags.writeable = False
        simulator = cls(episodes.scenario, control, len(demand), reserve, singly, demand)
        simulator.load(episodes._replace(demand=demand))
        return simulator

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"bound": None}  # machine code cannot be copied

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
            self.systems[rows] = episodes.systems
        elif episodes.scenario.refill_price:
            self._own_tables(0)
        if len(self.tables.stores) > REFILL_TARGET and self.tables.stores.shape[2] >= self.size:
            self.tables.stores[REFILL_TARGET, :, : self.size].T[rows] = episodes.refill_target()
        self.energy[rows], self.steps_done[rows] = episodes.initial_energy(), 0
        self._load_inputs(episodes, rows)
        self.furthest = -1

    def resume(self, steps_done: int | Ints, energy: Floats) -> Floats32:
        """Put the episodes at this step and these levels, and observe."""
        self.steps_done[:], self.energy[:] = steps_done, energy
        return self.observe()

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
        return self.by_row(self.shown.stores[INVERSE_CAPACITY]).T

    def reward_scale(self) -> Floats:
        """(size or 1,) a reward is minus this times the step's objective."""
        return self.by_row(self.tables.terms[REWARD_SCALE])

    def by_row(self, table: Floats) -> Floats:
        """Cut the last axis of a store table or of the terms to one entry a row, or to one for all."""
        return table[..., : self.size if table.shape[-1] >= self.size else 1]

    def observe(self) -> Floats32:
        """The current observations (size, width), in a fresh array."""
        return self._advance(NOTHING)[0]

    def idle_reports(self) -> Floats:
        """Reports of the current levels in which nothing has moved, as before an episode's first step."""
        energy = self.energy
        reports = np.zeros((self.size, report_width(energy.shape[1])))
        reports[:, -energy.shape[1] :] = energy
        return reports

    def step(self, actions: object) -> tuple[Floats32, Floats]:
        """Play actions of `action_shape`. Returns fresh observations and reports, laid out as in `kernel`.

        A row with no step left plays its last again, to no purpose. A refused action changes nothing.
        """
        checked = as_action(actions, self.action_shape)
        return self._advance(SINGLES if checked.dtype is FLOAT32 else DOUBLES, checked)

    def play(self, inputs: Floats) -> tuple[Floats32, Floats]:
        """`step`, for actions or for a ranking."""
        if inputs.ndim == 3:
            self.put(inputs)
            return self._advance(RANKING)
        return self.step(inputs)

    def bind(self) -> tuple[Callable[..., float], Pinned, tuple[int, ...], int, int]:
        """Set `bound`: the compiled step, its first argument, one row's action shape, and two lengths.

        Those are of one observation, and of the flat array that takes all the reports.
        """
        length = len(self.report) * (self.inputs.shape[2] if self.size > WIDTH else self.size)
        self.bound = (
            *bind_advance(self, self.exogenous, self._width),
            self.action_shape[1:],
            self._width,
            length,
        )
        return self.bound

    def _advance(self, kind: int, actions: Any = _NO_ACTIONS) -> tuple[Floats32, Floats]:
        if self.furthest < 0 and kind != NOTHING:
            self.observe()
        advance, pinned, _, width, length = self.bound or self.bind()
        observations, reports = np.empty((self.size, width), FLOAT32), np.empty(length)
        flat = actions.ravel()
        if math.isnan(advance(pinned, kind, flat, flat, observations.ravel(), reports)):
            raise InputError("a policy's ranking is not finite") if kind == RANKING else not_finite(actions)
        self.furthest = int(self.steps_done.max(initial=0)) if kind == NOTHING else self.furthest + 1
        return observations, reports.reshape(len(self.report), -1).T[: self.size]

    def _load_inputs(self, episodes: AnyEpisodes, rows: Any) -> None:
        if (exogenous := self.exogenous.loaded(episodes, rows)) is not self.exogenous:
            self.exogenous, self.bound = exogenous, None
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
        self.tables, self.bound = Tables(aligned(stores), aligned(terms), state, work), None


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
