"""The arrays that the kernel works on. The last axis of each runs over episodes, which are its lanes."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted

from ..common.arrays import Floats, Ints
from ..common.compiled import inlined
from ..common.simd import WIDTH, any_lane
from ..common.views import IN_SPANS, LaneArray, Wide, aligned, lanes
from .family import Family, Playable
from .features import Feature
from .fleet import Fleet
from .objective import Objective
from .scenario import Scenario

# Rows of the store table.
CAPACITY, POWER, STORED_POWER, EFFICIENCY, GRID_POWER, INVERSE_EFFICIENCY, INVERSE_CAPACITY = range(7)
# Further rows where there is a leak or a refill: the share of its level that a store keeps over a step, and
# the level below which it pays the refill.
KEPT, REFILL_TARGET = range(7, 9)
# Rows of the terms. From TIERS on, each tier of backup has two: its power and its price.
LOST_LOAD_PRICE, REFILL_PRICE, BACKUP_POWER, PER_POWER, REWARD_SCALE, TIERS = range(6)
# Rows of the state: the demand of the coming step and of the one before, the steps left, the clock as
# in `Exogenous`, and n levels. Where stores have inflow or fail, n inflows and n ones or zeros for being in
# service follow.
COMING_DEMAND, LAST_DEMAND, STEPS_LEFT, CLOCK, LEVELS = range(5)
# Rows of the work table, of which the caller writes the first two. Column i is store i discharging, column
# n + i is store i charging, and the tiers follow. Fills are energies at the grid.
KEY, WEIGHT, CAP, DEPTH, FILL, ASKED = range(6)
# With more stores than this, a block of episodes would not fit in the cache.
_MOST_IN_BLOCKS = 256


class Tables(NamedTuple):
    """B episodes, or a block of them in which the last axis has become the lanes.

    Tables that all episodes share, and scratch space, are only one block wide.
    """

    stores: LaneArray  # (7 or 9, n, B)
    terms: LaneArray  # (TIERS + 2·tiers, B)
    state: LaneArray  # (LEVELS + n or 3n, B)
    work: LaneArray  # (6, 2n + tiers, B)


class Groups(NamedTuple):
    """G groups of n stores. Within one, GGDDF discharges, and the least E/(P·η³) recharges first."""

    shown: Tables  # one block, in which each group is a store
    labels: Ints  # (n,) each store's group
    places: Ints  # (n,) its column in `ordered`
    members: Ints  # (n,) the store in each of those columns
    edges: Ints  # (G + 1,) where each group's columns begin there
    slopes: Floats  # (2n,) a member's key in its group is this times its level
    ordered: LaneArray  # a work table with each group's members side by side


def list_stores(fleet: Any, kept: Floats | None) -> Floats:
    """Stack the rows of the store table, from a fleet's arrays. With `kept` it has the further rows too."""
    capacity, efficiency = fleet.energy_capacity, fleet.efficiency
    rows = [
        capacity,
        fleet.discharge_power,
        fleet.stored_charge_power,
        efficiency,
        fleet.stored_charge_power / efficiency,
    ]
    rows += [1 / efficiency, 1 / np.where(capacity > 0, capacity, np.inf)]
    return np.stack(rows if kept is None else [*rows, kept, fleet.initial_fraction * capacity])


def list_terms(objective: Objective, outward: Any, inward: Any) -> Floats:
    """Stack the rows of the terms, for one system or many, whose stores can deliver and draw these powers."""
    backup = objective.powers.sum(axis=-1)
    rows = [
        objective.lost_load_price,
        objective.refill_price,
        backup,
        1 / np.maximum(outward + backup, inward),
        objective.reward_scale,
    ]
    return np.array(
        [*rows, *(row for tier in zip(objective.powers.T, objective.prices.T, strict=True) for row in tier)]
    )


def store_table(fleet: Fleet, step_hours: float, extended: bool = False) -> Floats:
    """List a fleet's figures (7, n), or (9, n) if it leaks or is to be `extended`."""
    return list_stores(fleet, fleet.kept(step_hours) if extended or fleet.leaks else None)


def term_table(scenario: Scenario) -> Floats:
    """List a scenario's prices, its backup and the scale of its observations."""
    fleet = scenario.shown_fleet
    return list_terms(scenario.objective, fleet.total_power, fleet.charge_power.sum())


def demand_scale(scenario: Scenario) -> float:
    """The power that reads 1 in an observation: the most that can be delivered, or that stores can draw."""
    return 1 / float(term_table(scenario)[PER_POWER])


def system_tables(scenario: Playable) -> tuple[Floats, Floats, bool]:
    """Give the store table and the terms, and whether the state has inflow and availability.

    A family's slots are empty until its episodes are loaded.
    """
    if isinstance(scenario, Family):
        return np.zeros((REFILL_TARGET + 1, scenario.max_stores)), np.zeros(TIERS), True
    stores = store_table(scenario.fleet, scenario.step_hours, extended=scenario.refill_price > 0)
    return stores, term_table(scenario), bool(scenario.features & {Feature.INFLOW, Feature.OUTAGES})


def new_tables(stores: Floats, terms: Floats, varying: bool, size: int, width: int) -> Tables:
    """Make the tables for `size` episodes of one system, in blocks of `width`. All stores are empty."""
    n, tiers = stores.shape[1], (len(terms) - TIERS) // 2
    # With an odd number of blocks, the rows of a table do not all compete for the same lines of the cache.
    state = np.zeros((LEVELS + n * (3 if varying else 1), (-(-size // width) | 1) * width))
    state[LEVELS + 2 * n :] = 1.0
    work = np.zeros((ASKED + 1, 2 * n + tiers, width))
    # Spans are quickest where an episode's levels lie side by side.
    state = aligned(state.T).T if n > _MOST_IN_BLOCKS else aligned(state)
    stores, terms = (aligned(table[..., None].repeat(width, -1)) for table in (stores, terms))
    return Tables(stores, terms, state, aligned(work))


def new_groups(scenario: Playable, width: int) -> Groups | None:
    """Make the tables of a scenario's groups, if it has any."""
    if isinstance(scenario, Family) or (grouping := scenario.grouping) is None:
        return None
    fleet, labels, order = scenario.fleet, grouping.labels, np.argsort(grouping.labels, kind="stable")
    power, ordered = fleet.discharge_power, np.zeros((FILL + 1, 2 * len(fleet), width))
    inward = power * fleet.efficiency**3
    ordered[WEIGHT] = np.r_[power[order], (inward / fleet.efficiency)[order]][:, None]
    merged = store_table(grouping.merged, scenario.step_hours)
    shown, edges = new_tables(merged, term_table(scenario), False, 1, width), np.bincount(labels).cumsum()
    slopes = np.r_[1 / power, -1 / inward]
    return Groups(shown, labels, np.argsort(order), order, np.r_[0, edges], slopes, aligned(ordered))


@inlined
def has_own_columns(tables: Tables) -> bool:
    """Whether the store table and the terms have a column for each episode, and not one block for all."""
    return tables.stores.shape[2] == tables.state.shape[1]


@inlined
def block_of(tables: Tables, first: int, wide: Wide) -> Tables:
    """View the block of episodes from `first` on as lanes."""
    own = first if has_own_columns(tables) else 0
    return Tables(
        lanes(tables.stores, own, wide),
        lanes(tables.terms, own, wide),
        lanes(tables.state, first, wide),
        lanes(tables.work, 0, wide),
    )


@inlined
def show_groups(groups: Groups | None, tables: Tables, first: int, wide: Wide) -> Tables:
    """Give the block that a policy sees, of the stores or else of their groups."""
    if groups is None:
        return block_of(tables, first, wide)
    state, pooled = lanes(tables.state, first, wide), lanes(groups.shown.state, 0, wide)
    for row in range(len(pooled)):
        pooled[row] = state[row] if row < LEVELS else 0.0
    for i in range(len(groups.labels)):
        pooled[LEVELS + groups.labels[i]] += state[LEVELS + i]
    return block_of(groups.shown, 0 * first, wide)


@inlined
def is_full(block: Tables) -> bool:
    """Whether every store in every lane is as full as it can be after a step."""
    stores = block.stores
    for i in range(stores.shape[1]):
        most = stores[CAPACITY, i] * (stores[KEPT, i] if len(stores) > KEPT else 1.0)
        if any_lane(block.state[LEVELS + i] != most):
            return False
    return True


def choose_lanes(size: int, stores: int) -> Wide:
    """Choose what the lanes are for `size` episodes. Idle ones cost nothing until a fleet outgrows the cache.

    Spans add up in another order, so only the number of stores may decide for them.
    """
    if stores > _MOST_IN_BLOCKS:
        return IN_SPANS
    return True if size > (1 if stores <= 64 else WIDTH // 2) and is_jitted(block_of) else None
