"""The compiled loop in which `foresight` follows its plan and then a rule, to find what is left to solve."""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.compiled import compiled, inlined
from ...common.views import lanes
from ...model.actions import ask_for_rate
from ...model.fleet import Fleet
from ...model.kernel import CROSS, GREEDY, RATES, UNSERVED, Mode, dispatch, report_width
from ...model.tables import (
    CAPACITY,
    COMING_DEMAND,
    GRID_POWER,
    KEPT,
    KEY,
    LEVELS,
    POWER,
    STORED_POWER,
    TIERS,
    WEIGHT,
    Tables,
    block_of,
    is_full,
    new_tables,
    store_table,
)

# Unserved energy below this share of a step's demand is rounding.
_ROUNDING = 1e-12


class Walker(NamedTuple):
    """A fleet and its scratch space, in the form that `advance` reads."""

    tables: Tables
    control: int
    hours: float
    report: Floats
    available: Floats  # (steps, n) ones and zeros, or no rows if no store fails

    @classmethod
    def of(cls, fleet: Fleet, hours: float, cross_charging: bool, available: Any) -> "Walker":
        """Make one for this fleet. Each thread needs its own."""
        n, fails = len(fleet), available is not None
        tables = new_tables(store_table(fleet, hours), np.zeros(TIERS), fails, 1, 1)
        available = np.array(available, dtype=float, order="C") if fails else np.empty((0, n))
        return cls(
            tables, CROSS if cross_charging else GREEDY, hours, np.empty((report_width(n), 1)), available
        )


@compiled
def advance(
    walker: Walker, demand: Floats, rates: Floats, energy: Floats, first: int, solved: int
) -> tuple[int, int]:
    """Play the planned `rates` from step `first` to `solved`, then the rule, and record both in `rates`.

    Once the rule has failed, this goes on until the fleet is full again, and stops there. It returns two
    steps, each −1 if there is none. The first is where to cut: the last step, from `solved` up to the
    failure, that began with a full fleet. The second is where the last shortfall ended.

    The planned rates pass through `cross` or `greedy` control, which makes them legal. That may serve a
    unit of demand earlier than planned, but loses nothing: the stores then hold at most one unit less, and
    so at most one more unit goes unserved later.
    """
    block, report, hours = block_of(walker.tables, 0, None), lanes(walker.report, 0, None), walker.hours
    n, fails = len(energy), len(walker.available) > 0
    for i in range(n):
        block.state[LEVELS + i] = energy[i]
    full, end, failed = -1, -1, False
    for step in range(first, len(demand)):
        if step >= solved and is_full(block):
            if failed:
                break
            full = step
            if demand[step] <= 0.0 and len(block.stores) == KEPT:
                for i in range(n):
                    rates[step, i] = 0.0
                continue
        block.state[COMING_DEMAND], total_power = demand[step], 0.0
        for i in range(n):
            total_power += block.stores[POWER, i] * (walker.available[step, i] if fails else 1.0)
            if fails:
                block.state[LEVELS + 2 * n + i] = walker.available[step, i]
            if step < solved:
                ask_for_rate(block, i, rates[step, i], hours)
            else:
                _rank_by_duration(block, i)
        dispatch(
            None,
            block,
            block,
            report,
            Mode(walker.control if step < solved else GREEDY, hours, 0.0, True),
            None,
        )
        for i in range(n):
            rates[step, i] = report[RATES + i]
        if step >= solved and demand[step] > 0.0:
            unavoidable = max(demand[step] - total_power, 0.0) + _ROUNDING * demand[step]
            failed |= report[UNSERVED] > unavoidable * hours
            end = step + 1
    return full, end if failed else -1


@inlined
def _rank_by_duration(block: Tables, i: int) -> None:
    stores, _, state, work = block
    level, power, inward = state[LEVELS + i], stores[STORED_POWER, i], stores.shape[1] + i
    work[KEY, i], work[WEIGHT, i] = level / stores[POWER, i], stores[POWER, i]
    work[KEY, inward] = (stores[CAPACITY, i] - level) / power if power > 0.0 else 0.0
    work[WEIGHT, inward] = stores[GRID_POWER, i]
