"""The compiled loop in which `foresight` follows its plan and then a rule, to find what is left to solve."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.compiled import compiled, inlined
from ...model.actions import ask_for_rates, impose_ggddf, weigh_by_power
from ...model.fleet import Fleet
from ...model.kernel import (
    CAPACITY,
    CROSS,
    GREEDY,
    KEY,
    POWER,
    RATES,
    STORED_POWER,
    UNSERVED,
    dispatch,
    is_full,
    leaks,
    report_width,
    store_table,
    work_table,
)

# Unserved energy below this share of a step's demand is rounding.
_ROUNDING = 1e-12


class Walker(NamedTuple):
    """A fleet and its scratch space, in the form that `advance` reads."""

    stores: Floats
    control: int
    hours: float
    work: Floats
    report: Floats

    @classmethod
    def of(cls, fleet: Fleet, hours: float, cross_charging: bool) -> "Walker":
        """Make one for this fleet. Each thread needs its own."""
        control, n = CROSS if cross_charging else GREEDY, len(fleet)
        return cls(store_table(fleet, hours), control, hours, work_table(n), np.empty(report_width(n)))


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
    stores, control, hours, work, report = walker
    n, total_power = len(energy), 0.0
    for i in range(n):
        total_power += stores[POWER, i]
    weigh_by_power(stores, work)
    full, end, failed = -1, -1, False
    for step in range(first, len(demand)):
        if step >= solved and is_full(stores, energy):
            if failed:
                break
            full = step
            if demand[step] <= 0.0 and not leaks(stores):
                for i in range(n):
                    rates[step, i] = 0.0
                continue
        if step < solved:
            ask_for_rates(stores, work, rates[step], hours)
        else:
            _rank_by_duration(stores, work, energy)
        dispatch(stores, work, energy, demand[step], hours, control if step < solved else GREEDY, report)
        for i in range(n):
            rates[step, i] = report[RATES + i]
        if step >= solved and demand[step] > 0.0:
            unavoidable = max(demand[step] - total_power, 0.0) + _ROUNDING * demand[step]
            failed |= report[UNSERVED] > unavoidable * hours
            end = step + 1
    return full, end if failed else -1


@inlined
def _rank_by_duration(stores: Floats, work: Floats, energy: Floats) -> None:
    impose_ggddf(stores, work, energy)
    for i in range(len(energy)):
        power = stores[STORED_POWER, i]
        work[KEY, len(energy) + i] = (stores[CAPACITY, i] - energy[i]) / power if power > 0.0 else 0.0
