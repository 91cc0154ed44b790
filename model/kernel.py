"""The physics of one step. Every policy and both environments move energy through `dispatch` alone.

A caller ranks the stores by writing keys and weights into a work table, and `dispatch` splits the
step's demand among them with one level fill. The table has two columns a store: column i is store i
discharging, and column n + i is store i charging. Fills are energies at the grid.
"""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.compiled import inlined
from .fleet import Fleet
from .groups import Grouping

# Rows of the store table.
CAPACITY, POWER, STORED_POWER, EFFICIENCY, GRID_POWER, INVERSE_EFFICIENCY, INVERSE_CAPACITY = range(7)
# A further row that only a leaking fleet has: the share of its level that a store keeps over a step.
KEPT = 7
# Rows of the work table. The caller writes the first two.
KEY, WEIGHT, CAP, DEPTH, FILL = range(5)
# Entries of a step's report, which goes on with n rates and then n energies.
DEMAND, UNSERVED, SPILLED, LEAKED, RATES = range(5)

Control = Literal["recharge", "greedy", "cross", "free"]
CONTROLS: tuple[str, ...] = get_args(Control)
# Compiled code knows a control by its place in CONTROLS.
# - Under the first two, the fleet serves or takes as much as it can, and every store moves the same way.
# - CROSS gives the same net output, but both halves of the table share one level, so stores may cross-charge.
# - FREE starts from level zero, and moves it only to keep the net output between zero and the demand.
RECHARGE, GREEDY, CROSS, FREE = range(4)

_NEWTON_STEPS = 8


def store_table(fleet: Fleet, step_hours: float) -> Floats:
    """A fleet in the form that compiled code reads: (7, n), or (8, n) if it leaks."""
    return np.stack(
        [
            fleet.energy_capacity,
            fleet.discharge_power,
            fleet.stored_charge_power,
            fleet.efficiency,
            fleet.charge_power,
            1 / fleet.efficiency,
            1 / fleet.energy_capacity,
            *([fleet.kept(step_hours)] if fleet.leaks else []),
        ]
    )


def work_table(stores: int) -> Floats:
    """Scratch space for `dispatch`: (5, 2n)."""
    return np.zeros((FILL + 1, 2 * stores))


class Groups(NamedTuple):
    """G groups of n stores, in the form that compiled code reads. Each thread needs its own."""

    stores: Floats  # the store table of the groups
    levels: Floats  # (G,)
    labels: Ints  # (n,) each store's group
    places: Ints  # (n,) its column in `ordered`
    edges: Ints  # (G + 1,) where each group's columns begin there
    slopes: Floats  # (2n,) a member's key in its group is this times its level
    members: Floats  # a work table of the stores
    ordered: Floats  # another, with each group's members side by side

    @classmethod
    def of(cls, fleet: Fleet, grouping: Grouping | None, step_hours: float) -> "Groups | None":
        """Within a group, GGDDF discharges, and the least E/(P·η³) recharges first (see docs/groups.md)."""
        if grouping is None:
            return None
        labels, order, n = grouping.labels, np.argsort(grouping.labels, kind="stable"), len(fleet)
        power, ordered = fleet.discharge_power, work_table(n)
        inward = power * fleet.efficiency**3
        ordered[WEIGHT] = np.r_[power[order], (inward / fleet.efficiency)[order]]
        stores, edges = store_table(grouping.merged, step_hours), np.r_[0, np.bincount(labels).cumsum()]
        layout = labels, np.argsort(order), edges, np.r_[1 / power, -1 / inward]
        return cls(stores, np.zeros(len(edges) - 1), *layout, work_table(n), ordered)


def report_width(stores: int) -> int:
    """The length of a step's report."""
    return RATES + 2 * stores


@inlined
def dispatch(
    stores: Floats, work: Floats, energy: Floats, demand: float, hours: float, control: int, report: Floats
) -> None:
    """Play one step of `hours`: change `energy` (n,) in place and write `report`.

    Under RECHARGE and GREEDY, only the half of `work` that the sign of `demand` selects is read. Otherwise a
    store's two keys must not sum to more than zero, or it would charge and discharge at once.
    """
    most_out, most_in = _write_caps(stores, work, energy, demand, hours, control)
    net = _fill(work, len(energy), demand, hours, most_out, most_in, control)
    _settle_all(stores, work, energy, demand, hours, control, report)
    _report(stores, energy, demand, demand * hours - net, report)


@inlined
def dispatch_shown(
    groups: Groups | None,
    stores: Floats,
    work: Floats,
    energy: Floats,
    demand: float,
    hours: float,
    control: int,
    report: Floats,
) -> None:
    """`dispatch`, where `work` ranks the groups if there are any. The other arguments are of the stores.

    The groups are filled first, each up to what its members can do. A second fill then splits each group's
    share among its members.
    """
    if groups is None:
        dispatch(stores, work, energy, demand, hours, control, report)
        return
    n, count, members, ordered = len(energy), len(groups.levels), groups.members, groups.ordered
    most_out, most_in = _write_caps(stores, members, energy, demand, hours, control)
    halves = range(0 if _may_discharge(demand, control) else 1, 2 if _may_charge(demand, control) else 1)
    for half in halves:
        for group in range(count):
            work[CAP, half * count + group] = 0.0
        for i in range(n):
            column, place = half * n + i, half * n + groups.places[i]
            work[CAP, half * count + groups.labels[i]] += members[CAP, column]
            ordered[CAP, place] = members[CAP, column]
            ordered[KEY, place] = groups.slopes[column] * energy[i]
    net = _fill(work, count, demand, hours, most_out, most_in, control)
    for half in halves:
        for group in range(count):
            first, last = half * n + groups.edges[group], half * n + groups.edges[group + 1]
            level_fill(
                ordered, first, last, work[FILL, half * count + group], work[CAP, half * count + group]
            )
        for i in range(n):
            members[FILL, half * n + i] = ordered[FILL, half * n + groups.places[i]]
    _settle_all(stores, members, energy, demand, hours, control, report)
    _report(stores, energy, demand, demand * hours - net, report)


@inlined
def shown_state(groups: Groups | None, stores: Floats, energy: Floats) -> tuple[Floats, Floats]:
    """The store table and the levels that a policy sees: those of the stores, or of their groups."""
    if groups is None:
        return stores, energy
    levels = groups.levels
    for group in range(len(levels)):
        levels[group] = 0.0
    for i in range(len(energy)):
        levels[groups.labels[i]] += energy[i]
    return groups.stores, levels


@inlined
def leaks(stores: Floats) -> bool:
    """Whether any store has self-discharge."""
    return len(stores) > KEPT


@inlined
def is_full(stores: Floats, energy: Floats) -> bool:
    """Whether every store is as full as it can be after a step."""
    full = True
    for i in range(len(energy)):
        full &= energy[i] == stores[CAPACITY, i] * (stores[KEPT, i] if leaks(stores) else 1.0)
    return full


@inlined
def level_fill(work: Floats, first: int, last: int, total: float, available: float) -> float:
    """Set fill = clip(weight·(key − z), 0, cap) in columns first to last, with the z that meets `total`.

    `available` is the sum of those caps. Returns the total that is met.
    """
    if total >= available:
        for i in range(first, last):
            work[FILL, i] = work[CAP, i]
        return available
    if total <= 0.0:
        for i in range(first, last):
            work[FILL, i] = 0.0
        return 0.0
    level, correction = _find_level(work, first, last, total)
    for i in range(first, last):
        # The correction stays apart from the level so that a large key does not round it away.
        height = (work[KEY, i] - level) - correction
        work[FILL, i] = min(max(work[WEIGHT, i] * height, 0.0), work[CAP, i])
    return total


@inlined
def _find_level(work: Floats, first: int, last: int, total: float) -> tuple[float, float]:
    """The z of a level fill, as a trial level and the exact step from there.

    The sum of the fills is piecewise linear in z. Each pass costs O(n) and finds the linear piece around
    the trial level: either the answer lies on it, or the whole piece leaves the bracket. Newton steps
    nearly always finish in a few passes. After those, bisection bounds the passes by the precision of a
    float, whatever n is.
    """
    low, high, weights, moment = math.inf, -math.inf, 0.0, 0.0
    for i in range(first, last):
        key, weight = work[KEY, i], work[WEIGHT, i]
        # Dividing first, even 0 by 0, spares a branch that the processor could not predict.
        depth = work[CAP, i] / weight
        depth, weight = depth if depth > 0.0 else 0.0, weight if work[CAP, i] > 0.0 else 0.0
        work[DEPTH, i] = depth
        low, high = min(low, key - depth), max(high, key)
        weights += weight
        moment += weight * key
    level = (moment - total) / weights  # exact when no store is idle or saturated
    passes = 0
    while True:
        excess, slope, room_below, room_above = -total, 0.0, math.inf, math.inf
        for i in range(first, last):
            height = work[KEY, i] - level
            overflow = height - work[DEPTH, i]
            excess += min(max(work[WEIGHT, i] * height, 0.0), work[CAP, i])
            slope += work[WEIGHT, i] if (height >= 0.0) & (overflow < 0.0) else 0.0
            below = -height if height < 0.0 else -overflow
            above = overflow if overflow >= 0.0 else height
            room_below = min(room_below, below if below > 0.0 else math.inf)
            room_above = min(room_above, above if above >= 0.0 else math.inf)
        if excess == 0.0:
            return level, 0.0
        correction = excess / slope
        if slope > 0.0 and -room_below <= correction <= room_above:
            return level, correction
        if excess > 0.0:
            low = level + room_above
        else:
            high = level - room_below
        passes += 1
        trial = level + correction
        if passes > _NEWTON_STEPS or not low < trial < high:
            trial = 0.5 * (low + high)
        if not low < trial < high:  # the answer is a corner, to rounding
            return level, min(max(correction, -room_below), room_above)
        level = trial


@inlined
def _discharge_caps(stores: Floats, work: Floats, energy: Floats, hours: float) -> float:
    available = 0.0
    for i in range(len(energy)):
        work[CAP, i] = min(stores[POWER, i] * hours, energy[i])
        available += work[CAP, i]
    return available


@inlined
def _charge_caps(stores: Floats, work: Floats, energy: Floats, hours: float) -> float:
    n, available = len(energy), 0.0
    for i in range(n):
        work[CAP, n + i] = _room(stores, energy, i, hours) * stores[INVERSE_EFFICIENCY, i]
        available += work[CAP, n + i]
    return available


@inlined
def _room(stores: Floats, energy: Floats, i: int, hours: float) -> float:
    return min(stores[STORED_POWER, i] * hours, stores[CAPACITY, i] - energy[i])


@inlined
def _may_discharge(demand: float, control: int) -> bool:
    return control >= CROSS or demand > 0.0


@inlined
def _may_charge(demand: float, control: int) -> bool:
    return control >= CROSS or demand <= 0.0


@inlined
def _write_caps(
    stores: Floats, work: Floats, energy: Floats, demand: float, hours: float, control: int
) -> tuple[float, float]:
    """Write what each store can do in the directions that are open. Returns the sums, out and in."""
    most_out = _discharge_caps(stores, work, energy, hours) if _may_discharge(demand, control) else 0.0
    most_in = _charge_caps(stores, work, energy, hours) if _may_charge(demand, control) else 0.0
    return most_out, most_in


@inlined
def _fill(
    work: Floats, n: int, demand: float, hours: float, most_out: float, most_in: float, control: int
) -> float:
    """Write the fills of the directions that are open, and return the net output."""
    wanted = demand * hours
    if control < CROSS:
        if demand > 0.0:
            return level_fill(work, 0, n, wanted, most_out)
        return -level_fill(work, n, 2 * n, -wanted, most_in)
    net = min(max(wanted, -most_in), most_out)
    if control == FREE:
        asked = 0.0
        for i in range(2 * n):
            work[FILL, i] = min(max(work[WEIGHT, i] * work[KEY, i], 0.0), work[CAP, i])
            asked += work[FILL, i] if i < n else -work[FILL, i]
        net = min(max(asked, min(net, 0.0)), max(net, 0.0))
        if net == asked:
            return net
    # A higher level means less discharge but more charge, so the two halves pull in opposite directions.
    # To make them one fill, each charging column is turned round: it then stands for the energy that the
    # store could draw but leaves, which shrinks as the level rises, just as a discharge does.
    for i in range(n, 2 * n):
        work[KEY, i] = work[CAP, i] / work[WEIGHT, i] - work[KEY, i] if work[CAP, i] > 0.0 else 0.0
    level_fill(work, 0, 2 * n, net + most_in, most_out + most_in)
    for i in range(n, 2 * n):
        work[FILL, i] = work[CAP, i] - work[FILL, i]
    return net


@inlined
def _stored(stores: Floats, work: Floats, energy: Floats, i: int, hours: float) -> float:
    """What store i gains from its charging fill: the one place where η is charged."""
    column, room = len(energy) + i, _room(stores, energy, i, hours)
    gained = work[FILL, column] * stores[EFFICIENCY, i]
    # A store that is filled to its cap gains exactly its room, whatever the rounding of the product.
    return min(math.inf if work[FILL, column] >= work[CAP, column] else gained, room)


@inlined
def _settle_all(
    stores: Floats, work: Floats, energy: Floats, demand: float, hours: float, control: int, report: Floats
) -> None:
    if control >= CROSS:
        for i in range(len(energy)):
            _settle(stores, energy, i, work[FILL, i] - _stored(stores, work, energy, i, hours), hours, report)
    elif demand > 0.0:
        for i in range(len(energy)):
            _settle(stores, energy, i, work[FILL, i], hours, report)
    else:
        for i in range(len(energy)):
            _settle(stores, energy, i, 0.0 - _stored(stores, work, energy, i, hours), hours, report)


@inlined
def _report(stores: Floats, energy: Floats, demand: float, lacking: float, report: Floats) -> None:
    report[DEMAND] = demand
    report[UNSERVED] = max(0.0, lacking)
    report[SPILLED] = max(0.0, -lacking)
    report[LEAKED] = _leak(stores, energy, report) if leaks(stores) else 0.0


@inlined
def _settle(stores: Floats, energy: Floats, i: int, released: float, hours: float, report: Floats) -> None:
    capacity = stores[CAPACITY, i]
    # A store that takes all its room ends exactly full, whatever the rounding of the sum.
    energy[i] = capacity if -released >= capacity - energy[i] else min(energy[i] - released, capacity)
    report[RATES + i] = released * (1.0 / hours)
    report[RATES + len(energy) + i] = energy[i]


@inlined
def _leak(stores: Floats, energy: Floats, report: Floats) -> float:
    """Take a step's self-discharge off the levels that its flows left. Returns the energy lost."""
    n, leaked = len(energy), 0.0
    for i in range(n):
        left = energy[i] * stores[KEPT, i]
        leaked += energy[i] - left
        energy[i] = report[RATES + n + i] = left
    return leaked
