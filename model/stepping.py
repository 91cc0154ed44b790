"""The one compiled call in which a simulator takes its inputs, plays a step and observes."""

import math
from collections.abc import Callable

import numpy as np

from ..common.arrays import Floats, Floats32
from ..common.compiled import bind, compiled, inlined
from ..common.pinned import Pinned, flat_view, unpin
from ..common.simd import any_lane, keep_loops_rolled
from ..common.views import View, Wide, across, aligned, as_table, lanes, prefetch
from .dispatcher import Dispatcher, step_block
from .exogenous import Exogenous, move_on, stage_stores
from .kernel import REWARD
from .observation import CLOCK_NAMES, find_times, observe_clock, observe_features, observe_state
from .tables import KEY, WEIGHT, show_groups

# What a call plays before it observes.
NOTHING, RANKING, SINGLES, DOUBLES = range(4)
# Actions are fetched into the cache this many blocks ahead.
_AHEAD = 12


def bind_advance(
    dispatcher: Dispatcher, exogenous: Exogenous, entries: int
) -> tuple[Callable[..., float], Pinned]:
    """Find the machine code for these arrays once, as numba takes longer over that than over a step.

    Returns `_advance` and its first argument. It checks nothing: all its arrays must be flat and of the right
    length and type, and the outputs contiguous. `entries` is the length of an observation.
    """
    times, n = aligned(np.zeros((2, dispatcher.inputs.shape[2]))), dispatcher.action_shape[1]
    pinned = Pinned((dispatcher.kernel_arguments(), exogenous, exogenous.if_featured(), times, n, entries))
    actions, outputs = ([flat_view(np.float32, layout), flat_view(np.float64, layout)] for layout in "AC")
    return bind(_advance, pinned, NOTHING, *actions, *outputs), pinned


@compiled
def _advance(
    pinned: Pinned, kind: int, singles: Floats32, doubles: Floats, observations: Floats32, reports: Floats
) -> float:
    """Play a step of every row, stage the next, and observe. Return the first row's reward.

    One compilation serves actions of both precisions: they are passed twice, and `kind` says which to read.
    If an input is not finite, change nothing and return NaN.
    """
    keep_loops_rolled()
    (tables, groups, inputs, spare, mode, wide), exogenous, features, times, n, entries = unpin(pinned)
    (size, steps), width, moves = exogenous.demand.shape, tables.work.shape[2], int(kind != NOTHING)
    if moves and not _take_inputs(kind, singles, doubles, (size, n, width), inputs, wide):
        return math.nan
    outputs = as_table(reports, len(spare), len(reports) // len(spare))
    for first in range(0, size * moves, width):
        # The reports of a few rows have no room for a whole block.
        fits = first + width <= outputs.shape[1]
        report = lanes(outputs, first, wide) if fits else lanes(spare, 0, wide)
        step_block(tables, groups, inputs, kind == RANKING, first, mode, wide, report)
        for row in range(first, first if fits else size):
            for entry in range(len(spare)):
                outputs[entry, row] = spare[entry, row - first]
    move_on(exogenous, moves, tables, wide)
    stage_stores(features, 0 * size, size, tables.state)
    seen, has_clock = as_table(observations, size, entries), exogenous.clock.shape[2]
    for first in range(0, size, width):
        block = show_groups(groups, tables, first, wide)
        observe_state(block, steps, across(seen, first, wide))
        if has_clock:
            find_times(block.state, steps, mode.hours, lanes(times, first, wide))
    if has_clock:
        observe_clock(times, n + 3, seen)
    observe_features(tables, features, n + 3 + len(CLOCK_NAMES) * has_clock, seen)
    return outputs[REWARD, 0] if moves and size else 0.0


@inlined
def _take_inputs(
    kind: int, singles: View, doubles: View, sizes: tuple[int, int, int], inputs: View, wide: Wide
) -> bool:
    """Copy actions into `inputs`, where a ranking is already. Tell whether all are finite."""
    (size, n, width), zero = sizes, 0.0
    for first in range(0, size, width):
        given = lanes(inputs, first, wide)
        for i in range(given.shape[1] if kind == RANKING else n):
            if kind == SINGLES:
                prefetch(singles, (first + _AHEAD * width) * n + i * width)
                given[KEY, i] = across(as_table(singles, size, n), first, wide)[i]
            elif kind == DOUBLES:
                given[KEY, i] = across(as_table(doubles, size, n), first, wide)[i]
            else:
                zero = zero + 0.0 * given[WEIGHT, i]
            zero = zero + 0.0 * given[KEY, i]
    return not any_lane(zero != 0.0)
