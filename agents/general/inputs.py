"""From a batch of observations to the inputs of the general policy's networks."""

import numpy as np

from ...common.arrays import Floats, Floats32
from ...common.compiled import compiled, inlined
from . import prices, shortfalls
from .frame import read_present
from .profile import Batch
from .seasons import Harmonics, evaluate, read_seasons
from .stores import RELEASED_FEATURES, write_level, write_level_vjp, write_supply

# An episode's tally starts with its count of steps. Each store's sum of inflows follows the demand's part.
_INFLOWS = max(shortfalls.TALLY_WIDTH, prices.TALLY_WIDTH)


def blank_tallies(episodes: int, inflows: int) -> Floats:
    """Make the tallies of episodes that have not begun, whose observations show this many inflows."""
    return np.zeros((episodes, _INFLOWS + 1 + inflows))


@compiled
def add_observations(batch: Batch, priced: bool, observations: Floats32, tallies: Floats) -> None:
    """Add to each episode's tally what no model tells. Episodes beyond the batch have its last system."""
    for episode, observation in enumerate(observations):
        system, tally = min(episode, len(batch.frames) - 1), tallies[episode]
        frame = batch.frames[system]
        if priced and not frame.of_model:
            prices.add_step(frame, batch.merits[system], observation, tally)
        elif not frame.of_model:
            demand, last, _ = read_present(frame, observation)
            shortfalls.add_step(frame, demand, last, tally)
        if frame.inflow and not frame.knows_inflow:
            tally[_INFLOWS] += 1.0
            for i in range(batch.firsts[system + 1] - batch.firsts[system]):
                tally[_INFLOWS + 1 + i] += observation[frame.inflow + i]


@compiled
def write_inputs(
    batch: Batch,
    priced: bool,
    observations: Floats32,
    tallies: Floats,
    levels: Floats,
    out: tuple[Floats32, Floats32, Floats],
) -> None:
    """Write the features of each store (rows, width), the common ones (B, width or more) and the outlooks."""
    features, common, outlooks = out
    for episode, observation in enumerate(observations):
        frame, tally, first = batch.frames[episode], tallies[episode], batch.firsts[episode]
        outlooks[episode, prices.HOURS_LEFT] = left = read_present(frame, observation)[2]
        (now, rest), inflow = read_seasons(frame, observation, left), 0.0
        for row in range(first, batch.firsts[episode + 1]):
            i = row - first
            write_level(batch.stores, row, levels[i, episode], batch.traits[row], left, features[row])
            if features.shape[1] > RELEASED_FEATURES:
                present = observation[frame.inflow + i] if frame.inflow else 0.0
                later = _expect_inflow(batch, episode, i, tally, rest) if frame.inflow else 0.0
                available = observation[frame.available + i] if frame.available else 1.0
                write_supply(batch.stores, row, max(present, 0.0), later, available, features[row])
                inflow += batch.shares[row] * min(later, 1.0)
        model, own = batch.models[episode], common[episode]
        if priced:
            statistics, merit = (model, tally, now, rest), batch.merits[episode]
            prices.write_common(frame, merit, observation, statistics, inflow, outlooks[episode], own)
        else:
            shortfalls.write_common(frame, observation, model if frame.of_model else tally, own)


@inlined
def _expect_inflow(batch: Batch, episode: int, i: int, tally: Floats, rest: Harmonics) -> float:
    """Give a store's mean inflow over the rest of the episode, or else its mean so far."""
    if batch.frames[episode].knows_inflow:
        return max(evaluate(batch.inflows[batch.firsts[episode] + i], rest), 0.0)
    return max(tally[_INFLOWS + 1 + i] / tally[_INFLOWS], 0.0)


@compiled
def write_inputs_vjp(
    batch: Batch, levels: Floats, outlooks: Floats, grad: Floats32, grad_levels: Floats
) -> None:
    """Add what flows from the stores' features to `grad_levels`. No other input depends on an action."""
    for episode in range(len(outlooks)):
        first, left = batch.firsts[episode], outlooks[episode, prices.HOURS_LEFT]
        for row in range(first, batch.firsts[episode + 1]):
            level = levels[row - first, episode]
            grad_levels[row - first, episode] += write_level_vjp(batch.stores, row, level, left, grad[row])
