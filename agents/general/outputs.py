"""From the outputs of the general policy's networks to a ranking, and the derivative of that.

Outputs of zero already give a sound policy, so a network learns only a correction.
"""

import math

from ...common.arrays import Floats, Floats32
from ...common.compiled import compiled, inlined
from ...model.tables import CAPACITY, EFFICIENCY, GRID_POWER, INVERSE_EFFICIENCY, KEY, POWER, WEIGHT
from ..keys import soft_plus, soft_plus_slope
from .prices import CENTRE, LATER_CENTRE, SMOOTHING, SPREAD, TIER_KEY, TIER_WEIGHT, smooth_price
from .profile import Batch
from .stores import BUDGET, CHARGE, DURATION

# A store's outputs. The last two are for bids alone.
RANK, BAND, SLOPE, SHIFT, REFILL = range(5)
KEY_OUTPUTS, BID_OUTPUTS = SHIFT, REFILL + 1
# A store that lasts this many hours looks as much to the rest of the episode as to the present season.
_SEASONAL_HOURS = 300.0
# How many standard deviations of demand a unit of CHARGE or BUDGET takes off a store's threshold.
_BY_CHARGE, _BY_BUDGET = 0.4, 0.5
# CHARGE counts for half in a store that lasts this many steps. A shorter one would overshoot and oscillate.
_STEADY_STEPS = 8.0

# The features (rows, width), the outputs (rows, width), the levels (n, B) and the outlooks (B, width).
Step = tuple[Floats32, Floats32, Floats, Floats]


@compiled
def write_keys(batch: Batch, step: Step, ranking: Floats) -> None:
    """Rank a store by log(1 + E/P) plus an output, so that equal outputs give GGDDF's order.

    It rests while the fill's level is within a band around its rank. Beyond that, it moves by its slope.
    """
    (features, outputs, levels, outlooks), stores, n = step, batch.stores, len(step[2])
    for episode in range(len(outlooks)):
        for row in range(batch.firsts[episode], batch.firsts[episode + 1]):
            i, power, own = row - batch.firsts[episode], stores[POWER, row], outputs[row]
            rank, band = float(features[row, DURATION]) + own[RANK], soft_plus(float(own[BAND]))
            weight = soft_plus(1.0 + own[SLOPE]) * math.sqrt(power * (power + levels[i, episode]))
            ranking[KEY, i, episode], ranking[KEY, n + i, episode] = rank - band, -rank - band
            ranking[WEIGHT, i, episode] = weight
            ranking[WEIGHT, n + i, episode] = weight * stores[INVERSE_EFFICIENCY, row]


@compiled
def write_keys_vjp(batch: Batch, step: Step, grad: Floats, grads: Step) -> None:
    """Turn the gradient by the ranking into those by the features and outputs, and add to the levels'."""
    (_, outputs, levels, outlooks), stores, n = step, batch.stores, len(step[2])
    grad_features, grad_outputs, grad_levels, _ = grads
    for episode in range(len(outlooks)):
        for row in range(batch.firsts[episode], batch.firsts[episode + 1]):
            i, power, slope = row - batch.firsts[episode], stores[POWER, row], 1.0 + outputs[row, SLOPE]
            outward, inward = grad[KEY, i, episode], grad[KEY, n + i, episode]
            reach, per_stored = power + levels[i, episode], stores[INVERSE_EFFICIENCY, row]
            by_weight = grad[WEIGHT, i, episode] + grad[WEIGHT, n + i, episode] * per_stored
            grad_slope = by_weight * math.sqrt(power * reach)
            grad_outputs[row, RANK] = grad_features[row, DURATION] = outward - inward
            grad_outputs[row, BAND] = -(outward + inward) * soft_plus_slope(float(outputs[row, BAND]))
            grad_outputs[row, SLOPE] = grad_slope * soft_plus_slope(slope)
            grad_levels[i, episode] += 0.5 * grad_slope * soft_plus(slope) / reach


@compiled
def write_bids(batch: Batch, step: Step, ranking: Floats) -> None:
    """Have a store sell above one log price, and buy below η times that, less a margin.

    That price is the merit order's at a threshold of demand, drawn towards the refill's, plus an output.
    """
    (_, outputs, levels, outlooks), stores = step, batch.stores
    n = len(levels)
    for episode in range(len(outlooks)):
        frame, merit = batch.frames[episode], batch.merits[episode]
        for row in range(batch.firsts[episode], batch.firsts[episode + 1]):
            i, own = row - batch.firsts[episode], outputs[row]
            usual, _ = _price_threshold(batch, step, episode, row)
            price = usual + own[RANK] + 0.5 * own[REFILL] * (frame.refill - usual)
            margin = soft_plus(own[BAND] - 1.0) - math.log(stores[EFFICIENCY, row])
            ranking[KEY, i, episode], ranking[KEY, n + i, episode] = -price, price - margin
            slope = frame.hours * soft_plus(own[SLOPE] + 1.3) ** 2
            ranking[WEIGHT, i, episode] = slope * stores[POWER, row]
            ranking[WEIGHT, n + i, episode] = slope * stores[GRID_POWER, row]
        for tier in range(merit.shape[1] - 1):
            ranking[KEY, 2 * n + tier, episode] = merit[TIER_KEY, tier]
            ranking[WEIGHT, 2 * n + tier, episode] = merit[TIER_WEIGHT, tier]


@compiled
def write_bids_vjp(batch: Batch, step: Step, grad: Floats, grads: Step) -> None:
    """Turn the gradient by the ranking into those by the features and the outputs."""
    (_, outputs, levels, outlooks), stores = step, batch.stores
    (grad_features, grad_outputs, _, _), n = grads, len(levels)
    for episode in range(len(outlooks)):
        frame = batch.frames[episode]
        for row in range(batch.firsts[episode], batch.firsts[episode + 1]):
            i, own, out = row - batch.firsts[episode], outputs[row], grad_outputs[row]
            usual, by_shift = _price_threshold(batch, step, episode, row)
            out[RANK] = by_price = grad[KEY, n + i, episode] - grad[KEY, i, episode]
            out[BAND] = -grad[KEY, n + i, episode] * soft_plus_slope(own[BAND] - 1.0)
            by_slope, steepness = grad[WEIGHT, i, episode] * stores[POWER, row], own[SLOPE] + 1.3
            by_slope += grad[WEIGHT, n + i, episode] * stores[GRID_POWER, row]
            out[SLOPE] = 2.0 * frame.hours * by_slope * soft_plus(steepness) * soft_plus_slope(steepness)
            out[REFILL] = 0.5 * by_price * (frame.refill - usual)
            out[SHIFT] = by_price * (1.0 - 0.5 * own[REFILL]) * by_shift
            grad_features[row, CHARGE] = -_weigh_charge(batch, episode, row) * out[SHIFT]
            grad_features[row, BUDGET] = -_BY_BUDGET * out[SHIFT]


@inlined
def _price_threshold(batch: Batch, step: Step, episode: int, row: int) -> tuple[float, float]:
    """Give the log price at a store's threshold, and its slope by the output SHIFT.

    Stores without limits would hold the backup at the mean demand less inflow. The threshold starts there,
    and falls as a store fills.
    """
    features, outlook, capacity = step[0][row], step[3][episode], batch.stores[CAPACITY, row]
    seasonal, spread = capacity / (capacity + _SEASONAL_HOURS * batch.stores[POWER, row]), outlook[SPREAD]
    centre = outlook[CENTRE] + seasonal * (outlook[LATER_CENTRE] - outlook[CENTRE])
    fullness = _weigh_charge(batch, episode, row) * features[CHARGE] + _BY_BUDGET * features[BUDGET]
    score = step[1][row, SHIFT] - fullness
    price, slope = smooth_price(batch.merits[episode], centre + spread * score, SMOOTHING * spread)
    return price, slope * spread


@inlined
def _weigh_charge(batch: Batch, episode: int, row: int) -> float:
    steps = batch.stores[CAPACITY, row] / (batch.stores[POWER, row] * batch.frames[episode].hours)
    return _BY_CHARGE * steps / (steps + _STEADY_STEPS)
