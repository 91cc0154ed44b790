"""The dispatch program: the cheapest schedule for known demand. Every solver builds on this one.

A period is a run of steps with one demand. It has these blocks of columns, all of them energies:

| block | one column for | meaning |
|---|---|---|
| `discharge` | each store | what it delivers |
| `charge` | each store | what it draws from the grid |
| `level` | each store | what it holds after these flows, and before the leak and the inflow |
| `overflow` | each store, if any has inflow | what it gives up so that the inflow fits |
| `backup` | each tier | what it generates |
| `unserved` | | the load that is lost |

A row for each store carries its level forward, and the last row says that the supply covers the demand.

Nothing here stops a store from charging and discharging at once or from dumping energy, and no binaries
are needed to: both only waste energy, so the kernel takes them out at no cost.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...common import limits
from ...common.arrays import Floats, Ints
from ...model.fleet import Fleet
from ...model.objective import Objective
from ...model.scenario import Episodes
from .highs import LinearProgram

# The rows of a period.
STORES, BALANCE = slice(-1), -1


class KnownEpisode(NamedTuple):
    """All that befalls a fleet in one episode, in the scenario's units."""

    demand: Floats  # (periods,)
    initial_energy: Floats  # (n,)
    inflow: Floats | None = None  # (periods, n) powers
    available: Floats | NDArray[np.bool_] | None = None  # (periods, n) the share of its power that works
    refill_target: Floats | None = None  # (n,)

    @classmethod
    def each_of(cls, episodes: Episodes, run_length: int = 1) -> list["KnownEpisode"]:
        """Split a batch into its episodes, or into runs of this many episodes, each run joined into one."""
        by_step = episodes.demand, episodes.inflow(), episodes.available()
        starts = episodes.take(slice(None, None, run_length)).initial_energy()
        targets, known = episodes.refill_target(), []
        for run, start in enumerate(starts):
            rows = slice(run * run_length, (run + 1) * run_length)
            demand, *stores = (None if part is None else np.concatenate(part[rows]) for part in by_step)
            known.append(cls._make([demand, start, *stores, targets[rows][-1]]))
        return known


class MeritOrder(NamedTuple):
    """The backup's tiers, cheapest first. Prices are shares of the value of lost load."""

    power: tuple[float, ...] = ()
    price: tuple[float, ...] = ()
    refill_price: float = 0.0

    @classmethod
    def of(cls, objective: Objective) -> "MeritOrder":
        """Read a scenario's objective."""
        lost_load = objective.lost_load_price
        prices = (objective.prices / lost_load).tolist()
        return cls(tuple(objective.powers.tolist()), tuple(prices), objective.refill_price / lost_load)


class Program:
    """The program's blocks, with zero for every cost and bound. `build_program` fills them in.

    Args:
        efficiency: (n,) each store's η.
        carried: (periods, n) the share of the previous period's level that enters each period. A zero
            starts a new episode. The first row is not read.
        tiers: The number of the backup's tiers.
        overflows: Whether there is an `overflow` block.
        retained: (periods, n) the share of a period's flows that has not leaked by its end.

    Attributes:
        cost, lower, upper: (periods, columns). The blocks are slices of the last axis.
        least, most: (periods, n + 1) the bounds of the rows `STORES` and `BALANCE`.
        fixed_cost: What no schedule can avoid, and the columns leave out.
    """

    def __init__(
        self,
        efficiency: Floats,
        carried: Floats,
        tiers: int = 0,
        overflows: bool = False,
        retained: Floats | None = None,
    ) -> None:
        self.efficiency, self.carried, self.retained = efficiency, carried, retained
        periods, n = carried.shape
        self.discharge, self.charge, self.level = slice(0, n), slice(n, 2 * n), slice(2 * n, 3 * n)
        self.overflow = slice(3 * n, (3 + overflows) * n)
        self.backup = slice(self.overflow.stop, self.overflow.stop + tiers)
        self.unserved = self.backup.stop
        self.supply = slice(self.backup.start, self.unserved + 1)
        self.cost, self.lower, self.upper = np.zeros((3, periods, self.unserved + 1))
        self.least, self.most = np.zeros((2, periods, n + 1))
        self.fixed_cost = 0.0

    def columns(self, block: slice | int) -> Ints:
        """Number a block's columns in `linear`: (periods, its width), or (periods,) for `unserved`."""
        return np.arange(self.cost.size).reshape(self.cost.shape)[:, block]

    def rows(self, block: slice | int) -> Ints:
        """Number the rows `STORES` (periods, n) or `BALANCE` (periods,) in `linear`."""
        return np.arange(self.least.size).reshape(self.least.shape)[:, block]

    def linear(self, matrix: sparse.csr_array | None = None) -> LinearProgram:
        """Lay the program out in general form, period by period. Its vectors are views of these.

        The `matrix` of a longer program for the same stores leads with this one's, and spares building it.
        """
        vectors = self.cost, self.lower, self.upper, self.least, self.most
        matrix = self._matrix() if matrix is None else matrix
        return LinearProgram(matrix, *(vector.ravel() for vector in vectors))

    def released(self, solution: Floats) -> Floats:
        """Read the fall in each store's level (periods, n) that the flows of a solution cause."""
        # A flow may be below zero by the solver's tolerance, which 1/η would magnify.
        flows = np.maximum(solution.ravel()[: self.cost.size].reshape(self.cost.shape), 0)
        return flows[:, self.discharge] - self.efficiency * flows[:, self.charge]

    def _matrix(self) -> sparse.csr_array:
        (periods, n), width = self.carried.shape, self.cost.shape[1]
        terms = 4 + (self.overflow.stop > self.overflow.start)
        offsets, signs, row_starts = _period_pattern(n, terms, width)
        values = np.tile(signs, (periods, 1))
        of_stores = values[:, : n * terms].reshape(periods, n, terms)
        of_stores[..., 0], of_stores[..., 2] = -self.carried, -self.efficiency
        of_stores[0, :, 0] = 0
        if self.retained is not None:
            of_stores[..., 1:3] *= self.retained[..., None]
        period, present = np.arange(periods, dtype=np.int32)[:, None], values != 0
        ends = np.add.reduceat(present, row_starts, axis=1, dtype=np.int32).cumsum(dtype=np.int32)
        entries = values[present], (period * width + offsets)[present], np.append(np.int32(0), ends)
        return sparse.csr_array(entries, shape=(self.least.size, self.cost.size))


def _period_pattern(n: int, terms: int, width: int) -> tuple[NDArray[np.int32], Floats, Ints]:
    """List a period's entries, row by row: their columns, their values where fixed, and each row's first.

    A store's row has its previous level, and then its column in each of its blocks.
    """
    of_stores = np.arange(n)[:, None] + np.r_[2 * n - width, n * np.arange(terms - 1)]
    offsets = np.r_[of_stores.ravel(), : 2 * n, (terms - 1) * n : width].astype(np.int32)
    signs = np.ones(len(offsets))
    signs[n * (terms + 1) : n * (terms + 2)] = -1  # charging takes from the supply
    return offsets, signs, terms * np.arange(n + 1)


def check_size(what: str, stores: int, steps: int) -> None:
    """Refuse a program that is too large to solve."""
    advice = "Shorten the horizon, lengthen step_hours or merge stores that are alike."
    limits.check_limit(f"{what}: stores × steps in a linear program", stores * steps, limits.PROGRAM, advice)


def build_program(
    fleet: Fleet,
    step_hours: float,
    episode: KnownEpisode,
    merit: MeritOrder,
    unit: float,
    lengths: Ints | None = None,
) -> Program:
    """Build the program of one episode, whose periods last `lengths` steps, or one each.

    Energies are counted in steps at the power `unit`, so that a solver's tolerances mean the same in any
    unit, and lost load costs 1. A refill with a price adds a period at the end.
    """
    periods, n, energy = len(episode.demand), len(fleet), unit * step_hours
    steps = np.ones((periods, 1)) if lengths is None else lengths[:, None].astype(float)
    refills = merit.refill_price > 0 and episode.refill_target is not None
    carried = np.ones((periods + 1, n))
    if fleet.leaks:
        carried[1:] = fleet.kept(steps * step_hours)
    program = Program(
        fleet.efficiency, carried[: periods + refills], len(merit.power), episode.inflow is not None
    )
    upper, gained = program.upper[:periods], np.zeros((periods + 1, n))
    working = steps if episode.available is None else steps * episode.available
    upper[:, program.discharge] = working * (fleet.discharge_power / unit)
    upper[:, program.charge] = working * (fleet.charge_power / unit)
    program.upper[:, program.level] = capacity = fleet.energy_capacity / energy
    gained[0] = episode.initial_energy / energy
    if episode.inflow is not None:
        # A period's inflow arrives after its flows and its leak, so its level must leave room for it.
        gained[1:] = limit_inflow(fleet, steps * step_hours, episode) / energy
        upper[:, program.level] = np.minimum((capacity - gained[1:]) / carried[1:], capacity)
        upper[:, program.overflow] = capacity - upper[:, program.level]
    program.least[:, STORES] = gained[: periods + refills]
    _add_supply(program, fleet, episode.demand, merit, steps, unit)
    if refills and episode.refill_target is not None:
        _add_refill(program, episode.refill_target / energy, merit.refill_price)
    program.most[:, STORES], program.most[:, BALANCE] = program.least[:, STORES], np.inf
    return program


def limit_inflow(fleet: Fleet, hours: float | Floats, episode: KnownEpisode) -> Floats | float:
    """Find the energy (periods, n) that would flow into an empty store in each period of these hours."""
    return 0.0 if episode.inflow is None else np.minimum(episode.inflow * hours, fleet.energy_capacity)


def _add_supply(
    program: Program, fleet: Fleet, demand: Floats, merit: MeritOrder, steps: Floats, unit: float
) -> None:
    """Fill in the demand, the backup and the lost load, each only as far as the fleet can change it."""
    periods, most_drawn = len(demand), fleet.charge_power.sum()
    edges, price = np.array([0.0, *accumulate(merit.power)]), np.array([*merit.price, 1.0])
    room = np.empty((periods, len(price)))
    # No load is shed to charge a store, so no more is lost than the backup leaves.
    room[:, :-1], room[:, -1] = merit.power, np.maximum(demand - edges[-1], 0)
    lacking = demand[:, None] - edges
    must_run = np.minimum(np.maximum(lacking - fleet.total_power, 0), room)
    may_run = np.minimum(np.maximum(lacking + most_drawn, 0), room)
    program.cost[:periods, program.supply] = price
    program.upper[:periods, program.supply] = (may_run - must_run) / unit * steps
    usable = np.minimum(np.maximum(demand, -most_drawn), fleet.total_power)
    program.least[:periods, BALANCE] = usable / unit * steps[:, 0]
    program.fixed_cost = float(steps[:, 0] @ must_run @ price) / unit


def _add_refill(program: Program, target: Floats, price: float) -> None:
    """Fill in the last period, in which each store hands over `target`, and charges what it lacks."""
    program.least[-1, STORES] -= target
    program.upper[-1, program.charge] = drawn = target / program.efficiency
    program.cost[-1, program.charge] = price * program.efficiency
    program.least[-1, BALANCE] = -drawn.sum()
