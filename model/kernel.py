"""The physics of one step. Every policy and every environment moves energy through `dispatch` alone.

A caller ranks the stores by writing keys and weights into the work table, and `dispatch` splits the step's
demand among them with one level fill. It works on a block of episodes at once, so it chooses with `where`.
"""

import math
from typing import Literal, NamedTuple, get_args

from ..common.compiled import inlined
from ..common.simd import Lanes, any_lane, clip, maximum, minimum, where
from ..common.spans import each, sum_of
from ..common.views import LaneArray, Wide, lanes
from .level_fill import level_fill, needs_search
from .tables import (
    ASKED,
    BACKUP_POWER,
    CAP,
    CAPACITY,
    COMING_DEMAND,
    EFFICIENCY,
    FILL,
    INVERSE_EFFICIENCY,
    KEPT,
    KEY,
    LEVELS,
    LOST_LOAD_PRICE,
    POWER,
    REFILL_PRICE,
    REFILL_TARGET,
    REWARD_SCALE,
    STEPS_LEFT,
    STORED_POWER,
    TIERS,
    WEIGHT,
    Groups,
    Tables,
)

# Entries of a step's report, which goes on with n rates and then n levels. COST is the step's objective, so
# the unserved energy where there is no backup. LOST is the energy lost in charging and by leaks.
DEMAND, UNSERVED, SPILLED, LOST, COST, FUEL, BACKUP, OVERFLOWED, REWARD, RATES = range(10)

Control = Literal["recharge", "greedy", "cross", "free"]
CONTROLS: tuple[str, ...] = get_args(Control)
# Compiled code knows a control by its place in MODES.
# - Under the first two, the fleet serves or takes as much as it can, and every store moves the same way.
# - CROSS gives the same net output, but both halves of the table share one level, so stores may cross-charge.
# - FREE starts from level zero, and moves it only to keep the net output between its bounds.
# - PRICED is for our own policies. It is CROSS with the tiers as further columns, so that a store runs only
#   while its key is above theirs. FREE allows whatever it does.
MODES = (*CONTROLS, "priced")
RECHARGE, GREEDY, CROSS, FREE, PRICED = range(5)


class Mode(NamedTuple):
    """How a step is played."""

    control: int
    hours: float
    reserve: float = 0.0  # the power of the backup that runs before the stores
    # None leaves the controls from CROSS on out of the compiled code. Under those it must be True.
    crosses: bool | None = True


def report_width(stores: int) -> int:
    """The length of a step's report."""
    return RATES + 2 * stores


@inlined
def dispatch(
    groups: Groups | None, block: Tables, shown: Tables, report: LaneArray, mode: Mode, wide: Wide
) -> Lanes:
    """Play one step: change the levels in `block`, and write `report`. Return 1 where the level was searched.

    The ranking is in `shown`, which is `block` unless there are groups. Those are filled first, each up to
    what its members can do. Where stores may cross-charge, a store's two keys must not sum to more than zero,
    or it would charge and discharge at once.
    """
    most_out, most_in = _write_caps(block, mode.hours)
    _pool_caps(groups, block, wide)
    net, pinned = _fill(shown, most_out, most_in, mode, mode.crosses)
    _share_fills(groups, block, wide)
    _balance(block, net, mode.hours, report)
    _move_energy(block, mode.hours, report)
    report[REWARD] = 0.0 - report[COST] * block.terms[REWARD_SCALE]
    return pinned


@inlined
def _write_caps(block: Tables, hours: float) -> tuple[Lanes, Lanes]:
    """Write what each store can deliver and draw, and return the two sums."""
    stores, _, state, work = block
    n, most_out, most_in = stores.shape[1], 0.0, 0.0
    for i in each(work, 0, n):
        level, in_service = state[LEVELS + i], state[LEVELS + 2 * n + i] if len(state) > LEVELS + n else 1.0
        room = minimum(stores[STORED_POWER, i] * hours, stores[CAPACITY, i] - level)
        work[CAP, i] = outward = in_service * minimum(stores[POWER, i] * hours, level)
        work[CAP, n + i] = inward = in_service * room * stores[INVERSE_EFFICIENCY, i]
        most_out, most_in = most_out + outward, most_in + inward
    return sum_of(work, most_out), sum_of(work, most_in)


@inlined
def _fill(
    shown: Tables, most_out: Lanes, most_in: Lanes, mode: Mode, crosses: bool | None
) -> tuple[Lanes, Lanes]:
    """Write the fills, and return the net output, and 1 where the control settled that."""
    wanted = (shown.state[COMING_DEMAND] - mode.reserve) * mode.hours
    if crosses is not None and mode.control >= CROSS:
        return _fill_both_ways(shown, wanted, most_out, most_in, mode)
    # A lane needs only one half of the table. If lanes differ, those that charge bring theirs to the front.
    work, n, charging = shown.work, shown.stores.shape[1], wanted < 0.0
    first = 0 if any_lane(wanted > 0.0) else n
    for i in each(work, 0, n - first if any_lane(charging) else 0):
        work[KEY, i] = where(charging, work[KEY, n + i], work[KEY, i])
        work[WEIGHT, i] = where(charging, work[WEIGHT, n + i], work[WEIGHT, i])
        work[CAP, i] = where(charging, work[CAP, n + i], work[CAP, i])
    level_fill(work, first, first + n, maximum(wanted, -wanted), where(charging, most_in, most_out))
    for i in each(work, 0, n):
        fill = work[FILL, first + i]
        work[FILL, i], work[FILL, n + i] = where(charging, 0.0, fill), where(charging, fill, 0.0)
    return clip(wanted, -most_in, most_out), 1.0


@inlined
def _fill_both_ways(
    shown: Tables, wanted: Lanes, most_out: Lanes, most_in: Lanes, mode: Mode
) -> tuple[Lanes, Lanes]:
    stores, terms, _, work = shown
    n, control, hours = stores.shape[1], mode.control, mode.hours
    net, pinned = clip(wanted, -most_in, most_out), 1.0
    # Any less output would leave demand unserved, with the backup at full power.
    needed, columns, backup = clip(wanted - terms[BACKUP_POWER] * hours, -most_in, most_out), 2 * n, 0.0
    if control == FREE:
        asked = 0.0
        for i in each(work, 0, 2 * n):
            work[ASKED, i] = clip(work[WEIGHT, i] * work[KEY, i], 0.0, work[CAP, i])
        for i in each(work, 0, n):
            asked = asked + (work[ASKED, i] - work[ASKED, n + i])
        all_asked = sum_of(work, asked)
        net = clip(all_asked, minimum(needed, 0.0), maximum(net, 0.0))
        pinned = where(net == all_asked, 0.0, 1.0)
    elif control == PRICED:
        columns, backup = work.shape[1], terms[BACKUP_POWER] * hours
        for i in range(2 * n, columns):
            work[CAP, i] = terms[TIERS + 2 * (i - 2 * n)] * hours
        net = clip(wanted, -most_in, most_out + backup)
    # A higher level means less discharge but more charge, so the two halves pull in opposite directions.
    # To make them one fill, each charging column is turned round: it then stands for the energy that the
    # store could draw but leaves, which shrinks as the level rises, just as a discharge does.
    for i in each(work, n, 2 * n):
        work[KEY, i] = where(work[CAP, i] > 0.0, work[CAP, i] / work[WEIGHT, i] - work[KEY, i], 0.0)
    level_fill(work, 0 * n, columns, pinned * (net + most_in), (most_out + backup) + most_in)
    for i in each(work, 0, n):
        work[FILL, i] = where(pinned > 0.0, work[FILL, i], work[ASKED, i])
        work[FILL, n + i] = where(pinned > 0.0, work[CAP, n + i] - work[FILL, n + i], work[ASKED, n + i])
    for i in range(2 * n, columns):
        net = net - work[FILL, i]
    return maximum(net, needed) if control == PRICED else net, pinned


@inlined
def _pool_caps(groups: Groups | None, block: Tables, wide: Wide) -> None:
    """Give each group the sum of its members' caps."""
    if groups is None:
        return
    pooled, n, count = lanes(groups.shown.work, 0, wide), len(groups.labels), len(groups.edges) - 1
    for column in range(2 * count):
        pooled[CAP, column] = 0.0
    for i in range(n):
        group = groups.labels[i]
        pooled[CAP, group] += block.work[CAP, i]
        pooled[CAP, count + group] += block.work[CAP, n + i]


@inlined
def _share_fills(groups: Groups | None, block: Tables, wide: Wide) -> None:
    """Split each group's fill among its members, with a level fill unless it is idle or saturated."""
    if groups is None:
        return
    pooled, ordered, work = lanes(groups.shown.work, 0, wide), lanes(groups.ordered, 0, wide), block.work
    n, count = len(groups.labels), len(groups.edges) - 1
    for half in range(2):
        for i in range(n):
            moves = pooled[FILL, half * count + groups.labels[i]] > 0.0
            work[FILL, half * n + i] = where(moves, work[CAP, half * n + i], 0.0)
    for column in range(2 * count):
        total, available = pooled[FILL, column], pooled[CAP, column]
        if any_lane(needs_search(total, available)):
            start, group = column // count * n, column % count
            first, last = groups.edges[group], groups.edges[group + 1]
            for place in range(first, last):
                i = groups.members[place]
                ordered[KEY, start + place] = groups.slopes[start + i] * block.state[LEVELS + i]
                ordered[CAP, start + place] = work[CAP, start + i]
            level_fill(ordered, start + first, start + last, total, available)
            for place in range(first, last):
                work[FILL, start + groups.members[place]] = ordered[FILL, start + place]


@inlined
def _balance(block: Tables, net: Lanes, hours: float, report: LaneArray) -> None:
    """Meet what the stores leave from the backup, cheapest first, and price the step."""
    terms, demand = block.terms, block.state[COMING_DEMAND]
    wanted, most = demand * hours, terms[BACKUP_POWER] * hours
    report[DEMAND], report[SPILLED] = demand, maximum(0.0, net - wanted)
    report[UNSERVED] = unserved = maximum(0.0, (wanted - most) - net)
    report[BACKUP] = left = minimum(maximum(0.0, wanted - net), most)
    fuel = 0.0
    for tier in range(TIERS, len(terms), 2):
        output = minimum(left, terms[tier] * hours)
        left, fuel = left - output, fuel + output * terms[tier + 1]
    report[FUEL], report[COST] = fuel, fuel + unserved * terms[LOST_LOAD_PRICE]


@inlined
def _move_energy(block: Tables, hours: float, report: LaneArray) -> None:
    """Apply the fills to the levels, then the leak, then the inflow, and charge the refill."""
    stores, terms, state, work = block
    n, converted, leaked, overflowed, missing = stores.shape[1], 0.0, 0.0, 0.0, 0.0
    for i in each(work, 0, n):
        level, capacity, drawn = state[LEVELS + i], stores[CAPACITY, i], work[FILL, n + i]
        # This is the one place where η is charged. A store that draws its cap gains exactly its room, and
        # one that takes all its room ends exactly full, whatever the rounding.
        room = minimum(stores[STORED_POWER, i] * hours, capacity - level)
        gained = where((drawn >= work[CAP, n + i]) & (drawn > 0.0), math.inf, drawn * stores[EFFICIENCY, i])
        released = work[FILL, i] - minimum(gained, room)
        level = where(-released >= capacity - level, capacity, minimum(level - released, capacity))
        report[RATES + i] = rate = released * (1.0 / hours)
        converted = converted + maximum(-rate, 0.0) * (stores[INVERSE_EFFICIENCY, i] - 1.0)
        if len(stores) > KEPT:
            kept = level * stores[KEPT, i]
            leaked, level = leaked + (level - kept), kept
        if len(state) > LEVELS + n:
            filled = level + state[LEVELS + n + i] * hours
            level = minimum(filled, capacity)
            overflowed = overflowed + (filled - level)
        if len(stores) > KEPT:
            missing = missing + maximum(stores[REFILL_TARGET, i] - level, 0.0)
        state[LEVELS + i] = report[RATES + n + i] = level
    report[LOST], report[OVERFLOWED] = sum_of(work, converted * hours + leaked), sum_of(work, overflowed)
    report[COST] += where(state[STEPS_LEFT] == 1.0, terms[REFILL_PRICE] * sum_of(work, missing), 0.0)
