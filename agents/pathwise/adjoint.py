"""One step of a `KeyPolicy` with a record of what it did, and the derivative of that step.

The level fill is piecewise linear. The kernel finds the level z; the record says which columns were idle,
saturated or in between. On that piece z is a weighted mean over the columns in between, which gives every
derivative in closed form. So the physics that is trained on is the kernel's own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Floats, Floats32, Streams
from ...common.compiled import compiled, inlined
from ...common.streams import POLICY, normal, substream
from ...model.actions import weigh_by_power
from ...model.kernel import (
    CAP,
    CAPACITY,
    DEMAND,
    EFFICIENCY,
    FILL,
    FREE,
    GREEDY,
    GRID_POWER,
    INVERSE_CAPACITY,
    INVERSE_EFFICIENCY,
    KEPT,
    KEY,
    POWER,
    RECHARGE,
    STORED_POWER,
    UNSERVED,
    WEIGHT,
    dispatch,
    leaks,
)
from ...model.observation import Shown, observe
from ..keys import Keying, half_band_slope, write_keys

# A row of the record has one of these for each of the 2n columns, and then two flags: whether the demand
# pinned z, and whether any demand went unserved.
_IDLE, _BETWEEN, _SATURATED = range(3)
Record = NDArray[np.int8]


class Tape(NamedTuple):
    """What the backward pass needs of each step of B episodes, and scratch space for both passes."""

    outputs: Floats32  # (steps, B, 2n) the network's
    energy: Floats  # (steps + 1, B, n) before each step
    record: Record  # (steps, B, 2n + 2)
    work: Floats
    columns: Floats  # (2n,)
    report: Floats


@compiled
def write_inputs(
    stores: Floats, energy: Floats, shown: Shown, step: int, scaling: Floats32, inputs: Floats32
) -> None:
    """The scaled `network_inputs` of every episode before `step`. `scaling` is the offset and the scale."""
    n, count = energy.shape[1], inputs.shape[1]
    width = count - n - 1
    for row in range(len(energy)):
        out = inputs[row]
        observe(stores, energy[row], shown, row, step, out[:width])
        for i in range(n):
            out[width + i] = math.log(1.0 + energy[row, i] / stores[POWER, i])
        out[count - 1] = shown.demand[row, step] > 0.0
        for j in range(count):
            out[j] = (out[j] - scaling[0, j]) * scaling[1, j]


@compiled
def step_forward(
    keying: Keying,
    tape: Tape,
    t: int,
    noise: float,
    streams: Streams,
    demand: Floats,
    step: int,
    unserved: Floats,
) -> None:
    """Play `step` of every episode, at place `t` of the tape. Adds noise there, and adds to `unserved`."""
    stores, control, _, _, hours = keying
    outputs, before, after, record = tape.outputs[t], tape.energy[t], tape.energy[t + 1], tape.record[t]
    work, asked, report = tape.work, tape.columns, tape.report
    n = before.shape[1]
    weigh_by_power(stores, work)
    for row in range(len(before)):
        energy, now = after[row], demand[row, step]
        for i in range(n):
            energy[i] = before[row, i]
        if noise > 0.0:
            stream = substream(streams[row], POLICY)
            for j in range(2 * n):
                outputs[row, j] += noise * normal(stream, step * 2 * n + j)
        write_keys(keying, outputs[row], energy, now, work)
        for j in range(2 * n):
            asked[j] = max(work[WEIGHT, j] * work[KEY, j], 0.0)
        dispatch(stores, work, energy, now, hours, control, report)
        write_record(work, report, control, record[row])
        if control == FREE:
            pinned = False
            for j in range(2 * n):
                pinned |= work[FILL, j] != min(asked[j], work[CAP, j])
            record[row, 2 * n] = pinned
        unserved[row] += report[UNSERVED]


@inlined
def write_record(work: Floats, report: Floats, control: int, record: Record) -> None:
    """Record what `dispatch` has just done, taking it that the demand pinned z."""
    n = len(record) // 2 - 1
    for j in range(2 * n):
        fill, cap = work[FILL, j], work[CAP, j]
        unused = control <= GREEDY and (j < n) != (report[DEMAND] > 0.0)
        record[j] = _IDLE if unused or fill <= 0.0 else _SATURATED if fill >= cap else _BETWEEN
    record[2 * n], record[2 * n + 1] = True, report[UNSERVED] > 0.0


@compiled
def step_backward(
    keying: Keying, tape: Tape, t: int, worth: Floats, adjoint: Floats, by_output: Floats32
) -> None:
    """Take `adjoint`, the loss's derivative by the energies, from after a step to before it.

    `worth` (B,) is the derivative by each episode's unserved energy. Writes the derivative by the network's
    outputs. What flows through its inputs is left to `add_through_inputs`.
    """
    stores, control, prior, _, hours = keying
    outputs, before, record, by_fill = tape.outputs[t], tape.energy[t], tape.record[t], tape.columns
    n = before.shape[1]
    weigh_by_power(stores, tape.work)
    for row in range(len(before)):
        through_dispatch(
            stores, tape.work, record[row], before[row], hours, worth[row], adjoint[row], by_fill
        )
        for i in range(n):
            energy, power = before[row, i], stores[POWER, i]
            by_out_key, by_in_key = by_fill[i] * power, by_fill[n + i] * stores[GRID_POWER, i]
            if control == RECHARGE:
                adjoint[row, i] += by_out_key / power
                by_out_key = 0.0
            by_rank = (by_out_key - by_in_key) * hours
            adjoint[row, i] += by_rank * prior / (power + energy)
            if control <= GREEDY:
                by_output[row, i], by_output[row, n + i] = by_out_key * hours, by_in_key * hours
            else:
                by_output[row, i] = by_rank
                by_output[row, n + i] = (
                    -(by_out_key + by_in_key) * hours * half_band_slope(outputs[row, n + i])
                )


@inlined
def through_dispatch(
    stores: Floats,
    work: Floats,
    record: Record,
    energy: Floats,
    hours: float,
    worth: float,
    adjoint: Floats,
    by_fill: Floats,
) -> None:
    """Take one episode's `adjoint` back through a `dispatch` from `energy`, with the weights in `work` fixed.

    Writes the derivative by each column's weight·(key − z), which is zero unless the column was in between.
    What flows on from there, through keys and weights that depend on the energy, is left to the caller.
    """
    n = len(adjoint)
    if leaks(stores):
        for i in range(n):
            adjoint[i] *= stores[KEPT, i]
    _by_fill(stores, work, record, worth, adjoint, by_fill)
    for i in range(n):
        if record[i] == _SATURATED and energy[i] < stores[POWER, i] * hours:
            adjoint[i] += by_fill[i]
        if record[n + i] == _SATURATED and stores[CAPACITY, i] - energy[i] < stores[STORED_POWER, i] * hours:
            adjoint[i] -= by_fill[n + i] * stores[INVERSE_EFFICIENCY, i]
    for j in range(2 * n):
        by_fill[j] = by_fill[j] if record[j] == _BETWEEN else 0.0


@inlined
def _by_fill(
    stores: Floats, work: Floats, record: Record, worth: float, adjoint: Floats, by_fill: Floats
) -> None:
    """The derivative by each column's fill, when the columns in between make up for it through z."""
    n = len(adjoint)
    short = worth if record[2 * n + 1] else 0.0
    weights = moment = 0.0
    for i in range(n):
        by_fill[i] = -adjoint[i] - short
        by_fill[n + i] = adjoint[i] * stores[EFFICIENCY, i] + short
        out_weight = work[WEIGHT, i] if record[i] == _BETWEEN else 0.0
        in_weight = work[WEIGHT, n + i] if record[n + i] == _BETWEEN else 0.0
        weights += out_weight + in_weight
        moment += out_weight * by_fill[i] - in_weight * by_fill[n + i]
    if record[2 * n] and weights > 0.0:
        mean = moment / weights
        for i in range(n):
            by_fill[i] -= mean
            by_fill[n + i] += mean


@compiled
def add_through_inputs(
    stores: Floats, before: Floats, by_input: Floats32, worth: Floats, limit: float, adjoint: Floats
) -> None:
    """Add what flows through the states of charge and log durations (B, 2n) that the network read.

    A unit of energy can save at most one of demand, so an adjoint far above `worth` shows only that the
    network's feedback is unstable there. It is cut to `limit` times that.
    """
    n = before.shape[1]
    for row in range(len(before)):
        most = limit * abs(worth[row])
        for i in range(n):
            through = by_input[row, i] * stores[INVERSE_CAPACITY, i]
            through += by_input[row, n + i] / (stores[POWER, i] + before[row, i])
            adjoint[row, i] = min(max(adjoint[row, i] + through, -most), most)
