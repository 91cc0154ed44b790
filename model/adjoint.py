"""The derivative of `kernel.dispatch`, written out as a vector–Jacobian product.

A step is piecewise linear. The work table shows which piece it was on, so there is no second physics.
"""

from ..common.compiled import inlined
from ..common.simd import Lanes, where
from ..common.views import LaneArray, Wide, lanes
from .kernel import BACKUP, CROSS, PRICED, RATES, UNSERVED, Mode
from .level_fill import level_fill_vjp
from .tables import (
    CAP,
    CAPACITY,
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
    STEPS_LEFT,
    STORED_POWER,
    TIERS,
    Groups,
    Tables,
)


@inlined
def dispatch_vjp(
    groups: Groups | None,
    block: Tables,
    shown: Tables,
    report: LaneArray,
    mode: Mode,
    wide: Wide,
    pinned: Lanes,
    grad_objective: Lanes,
    grad_levels: LaneArray,
    grads: tuple[LaneArray, LaneArray],
) -> None:
    """Take `grad_levels` from after a `dispatch` to before it. `block` must have its earlier levels again.

    `grads` are two work tables. The first gets the gradient by the keys and weights of `shown`.
    """
    stores, terms, state, _ = block
    n, count, hours = stores.shape[1], shown.stores.shape[1], mode.hours
    grad, varying = grads[0], len(state) > LEVELS + n
    price = grad_objective * _marginal_price(terms, report, hours)
    for i in range(n):
        level, through = report[RATES + n + i], grad_levels[i]
        if len(stores) > KEPT:
            refill = where(state[STEPS_LEFT] == 1.0, grad_objective * terms[REFILL_PRICE], 0.0)
            through = (through - where(level < stores[REFILL_TARGET, i], refill, 0.0)) * stores[KEPT, i]
        if varying:
            through = where((level >= stores[CAPACITY, i]) & (state[LEVELS + n + i] > 0.0), 0.0, through)
        grad_levels[i] = through
        grad[FILL, i], grad[FILL, n + i] = -through - price, through * stores[EFFICIENCY, i] + price

    _share_fills_vjp(groups, block.work, wide, grad_levels, grads)
    columns = shown.work.shape[1] if mode.control == PRICED else 2 * count
    for i in range(2 * count, columns):
        grad[FILL, i] = 0.0
    for half in range(2 if mode.control < CROSS else 1):
        first, last = (half * count, half * count + count) if mode.control < CROSS else (0, columns)
        level_fill_vjp(shown.work, first, last, (count, 2 * count), pinned, grad)

    for i in range(n):
        level, (outward, inward) = state[LEVELS + i], _pool_caps_vjp(groups, i, n, grads)
        in_service = state[LEVELS + 2 * n + i] if varying else 1.0
        outward = where(level < stores[POWER, i] * hours, outward, 0.0)
        inward = where(stores[CAPACITY, i] - level < stores[STORED_POWER, i] * hours, inward, 0.0)
        grad_levels[i] += in_service * (outward - inward * stores[INVERSE_EFFICIENCY, i])


@inlined
def _marginal_price(terms: LaneArray, report: LaneArray, hours: float) -> Lanes:
    """What a further unit of output from the stores would have saved."""
    left, price = report[BACKUP], 0.0
    for tier in range(TIERS, len(terms), 2):
        left, price = left - terms[tier] * hours, where(left > 0.0, terms[tier + 1], price)
    return where(report[UNSERVED] > 0.0, terms[LOST_LOAD_PRICE], price)


@inlined
def _share_fills_vjp(
    groups: Groups | None,
    work: LaneArray,
    wide: Wide,
    grad_levels: LaneArray,
    grads: tuple[LaneArray, LaneArray],
) -> None:
    """Turn the gradient by the members' fills into that by the groups'. The rest stays in `grads[1]`."""
    if groups is None:
        return
    (grad, members), ordered = grads, lanes(groups.ordered, 0, wide)
    n, count = len(groups.labels), len(groups.edges) - 1
    for column in range(2 * n):
        place = column // n * n + groups.places[column % n]
        members[FILL, place] = grad[FILL, column]
        ordered[FILL, place], ordered[CAP, place] = work[FILL, column], work[CAP, column]
    for column in range(2 * count):
        start, group = column // count * n, column % count
        first, last = start + groups.edges[group], start + groups.edges[group + 1]
        grad[FILL, column] = level_fill_vjp(ordered, first, last, (0, 0), 1.0, members)
    for column in range(2 * n):
        grad_key = members[KEY, column // n * n + groups.places[column % n]]
        grad_levels[column % n] += groups.slopes[column] * grad_key


@inlined
def _pool_caps_vjp(
    groups: Groups | None, i: int, n: int, grads: tuple[LaneArray, LaneArray]
) -> tuple[Lanes, Lanes]:
    """The gradient by store i's two caps."""
    grad, members = grads
    if groups is None:
        return grad[CAP, i], grad[CAP, n + i]
    group, place, count = groups.labels[i], groups.places[i], len(groups.edges) - 1
    return grad[CAP, group] + members[CAP, place], grad[CAP, count + group] + members[CAP, n + place]
