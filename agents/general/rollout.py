"""Episodes of unlike systems side by side under the general policy, and the gradient of their loss."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common import limits
from ...common.arrays import Floats, Floats32, Ints
from ...common.compiled import compiled
from ...model.kernel import CROSS, FILL, POWER, UNSERVED, WEIGHT, dispatch, report_width, work_table
from ...model.observation import CLOCK_NAMES, Shown, observe, shown_clock
from ...model.scenario import Episodes
from ..backprop import tanh_vjp
from ..keys import half_band, half_band_slope
from ..pathwise.adjoint import Record, through_dispatch, write_record
from ..pathwise.rollout import segments
from .features import (
    COMMON_FEATURES,
    DURATION,
    TALLY_WIDTH,
    Frame,
    add_observation,
    through_level,
    write_common,
)
from .network import BAND, HASTE, RANK, Fleets, Values, Weights, run_network, write_keys
from .systems import System

# The stores whose weight gradients are summed in one product.
_BLOCK_STORES = 1024


class _Tape(NamedTuple):
    """What the backward pass needs of each step beside the network's values, and scratch space."""

    energy: Floats  # (steps + 1, stores) before each step
    record: Record  # (steps, 2·stores + 2·B), each episode's as in `write_record`
    fills: Floats32  # (steps, 2·stores)
    work: Floats
    columns: Floats
    report: Floats


class Rollout:
    """Plays episodes that have the same number of steps. `backward` differentiates the last `forward`."""

    def __init__(self, adjoint_limit: float) -> None:
        self._adjoint_limit = adjoint_limit
        # Kept from batch to batch, since fresh pages of memory would take longer than the arithmetic.
        self._memory = np.empty(0, np.float32)

    def forward(self, weights: Weights, batch: Sequence[tuple[System, Episodes]]) -> Floats:
        """The unserved energy of each system's episodes in turn."""
        scenarios = [system.scenario for system, _ in batch]
        counts = [len(episodes.streams) for _, episodes in batch]
        self._weights = weights
        self._fleets = Fleets.of([s.fleet for s in scenarios], [s.step_hours for s in scenarios], counts)
        self._demand = np.vstack([episodes.demand for _, episodes in batch]).T.copy()
        self._allocate()
        for (system, episodes), last in zip(batch, np.cumsum(counts), strict=True):
            _write_common(system, episodes, self._common[:, last - len(episodes.streams) : last])
        start = [np.tile(s.fleet.initial_energy, count) for s, count in zip(scenarios, counts, strict=True)]
        self._starts, unserved = [np.hstack(start)], np.zeros(sum(counts))
        for segment in self._segments:
            self._play(segment, self._starts[-1], unserved)
            self._starts.append(self._tape.energy[len(segment)].copy())
        return unserved

    def backward(self, worth: Floats) -> Weights:
        """The gradient of Σ worth·unserved by each of the weights."""
        gradient = Weights(*map(np.zeros_like, self._weights))
        adjoint = np.zeros_like(self._starts[0])
        for index, segment in reversed(list(enumerate(self._segments))):
            if segment is not self._segments[-1]:
                self._play(segment, self._starts[index], np.zeros(len(worth)))
            self._unwind(len(segment), worth, adjoint, gradient)
        return gradient

    def _allocate(self) -> None:
        (steps, size), stores = self._demand.shape, int(self._fleets.rows[-1])
        shapes = Values.shapes(self._weights, stores, size)
        self._segments = segments(steps, sum(map(math.prod, shapes)) + 5 * stores)
        span, block = len(self._segments[0]), math.ceil(_BLOCK_STORES / stores)
        wanted = [(count, *shape) for count in (span, block) for shape in shapes]
        wanted += [(steps, size, COMMON_FEATURES), (span, 2 * stores)]
        ends = np.cumsum([math.prod(shape) for shape in wanted])
        limits.check_limit("numbers in a batch", ends[-1], limits.CELLS, "Shorten horizon_hours.")
        if len(self._memory) < ends[-1]:
            self._memory = np.empty(ends[-1], np.float32)
        *layers, self._common, fills = map(np.reshape, np.split(self._memory, ends), wanted)
        self._values, self._deltas = Values(*layers[: len(shapes)]), Values(*layers[len(shapes) :])
        self._at = list(map(Values, *self._values))
        most = int(np.diff(self._fleets.rows).max())
        scratch = work_table(most), np.empty(2 * most), np.empty(report_width(most))
        record = np.empty((span, 2 * (stores + size)), np.int8)
        self._tape = _Tape(np.empty((span + 1, stores)), record, fills, *scratch)

    def _play(self, segment: range, start: Floats, unserved: Floats) -> None:
        fleets, tape = self._fleets, self._tape
        tape.energy[0] = start
        for t, step in enumerate(segment):
            values = self._at[t]
            values.summary[:, :COMMON_FEATURES] = self._common[step]
            run_network(self._weights, fleets, tape.energy[t], values)
            _step_forward(fleets, tape, t, values.features, values.outputs, self._demand[step], unserved)

    def _unwind(self, steps: int, worth: Floats, adjoint: Floats, gradient: Weights) -> None:
        fleets, tape, by_step = self._fleets, self._tape, list(map(Values, *self._deltas))
        back = Weights(*(np.ascontiguousarray(weight.T) for weight in self._weights))
        to_mean = np.ascontiguousarray(back.context[:, COMMON_FEATURES:])
        for first in reversed(range(0, steps, len(by_step))):
            count = min(len(by_step), steps - first)
            for t in reversed(range(first, first + count)):
                values, by = self._at[t], by_step[t - first]
                _step_backward(fleets, tape, t, values, worth, adjoint, by.outputs)
                tanh_vjp(values.deep, np.dot(by.outputs, back.output, out=by.deep))
                tanh_vjp(values.mixed, np.dot(by.deep, back.deep, out=by.mixed))
                _through_advice(fleets.rows, by.mixed, by.advice)
                tanh_vjp(values.context, np.dot(by.advice, back.advice, out=by.context))
                _through_pool(
                    fleets, np.dot(by.context, to_mean), np.dot(by.mixed, back.mix, out=by.embedded)
                )
                tanh_vjp(values.embedded, by.embedded)
                np.dot(by.embedded, back.embed, out=by.features)
                _through_features(fleets, tape.energy[t], by, worth, self._adjoint_limit, adjoint)
            values = Values(*(v[first : first + count].reshape(-1, v.shape[2]) for v in self._values))
            _add_gradient(
                values, Values(*(d[:count].reshape(-1, d.shape[2]) for d in self._deltas)), gradient
            )


def _add_gradient(values: Values, by: Values, gradient: Weights) -> None:
    ones = np.ones(len(values.features), np.float32)
    for weight, bias, inputs, deltas in (
        (gradient.embed, gradient.embed_bias, values.features, by.embedded),
        (gradient.context, gradient.context_bias, values.summary, by.context),
        (gradient.advice, None, values.context, by.advice),
        (gradient.mix, gradient.mix_bias, values.embedded, by.mixed),
        (gradient.deep, gradient.deep_bias, values.mixed, by.deep),
        (gradient.output, gradient.output_bias, values.deep, by.outputs),
    ):
        weight += inputs.T @ deltas
        if bias is not None:
            bias += ones[: len(deltas)] @ deltas


def _write_common(system: System, episodes: Episodes, out: Floats32) -> None:
    """The common features (steps, B, width), from observations of no stores: no action changes them."""
    frame = Frame.of(system.scenario)._replace(stores=0, has_clock=system.has_clock)
    shown = Shown.of(system.scenario, episodes.demand, episodes.forecast(), shown_clock(episodes))
    observation = np.empty(3 + len(CLOCK_NAMES) + frame.leads, np.float32)
    tally = np.zeros(TALLY_WIDTH) if system.tally is None else system.tally
    _observe_all(frame, shown, tally, system.tally is not None, np.empty((0, 0)), observation, out)


@compiled
def _observe_all(
    frame: Frame, shown: Shown, tally: Floats, of_model: bool, none: Floats, seen: Floats32, out: Floats32
) -> None:
    for row in range(out.shape[1]):
        for j in range(0 if of_model else len(tally)):
            tally[j] = 0.0
        for step in range(len(out)):
            observe(none, tally[:0], shown, row, step, seen)
            if not of_model:
                add_observation(frame, seen, tally)
            write_common(frame, seen, tally, of_model, out[step, row])


@compiled
def _step_forward(
    fleets: Fleets,
    tape: _Tape,
    t: int,
    features: Floats32,
    outputs: Floats32,
    demand: Floats,
    unserved: Floats,
) -> None:
    work, report = tape.work, tape.report
    for row in range(len(features)):
        tape.energy[t + 1, row] = tape.energy[t, row]
    for episode, column in enumerate(fleets.columns):
        first, last = fleets.rows[episode], fleets.rows[episode + 1]
        stores, energy = fleets.stores[:, column:], tape.energy[t + 1, first:last]
        write_keys(stores, features[first:last], outputs[first:last], energy, work)
        dispatch(stores, work, energy, demand[episode], fleets.hours[episode], CROSS, report)
        write_record(work, report, CROSS, tape.record[t, 2 * (first + episode) : 2 * (last + episode + 1)])
        for j in range(2 * (last - first)):
            tape.fills[t, 2 * first + j] = work[FILL, j]
        unserved[episode] += report[UNSERVED]


@compiled
def _step_backward(
    fleets: Fleets, tape: _Tape, t: int, values: Values, worth: Floats, adjoints: Floats, by_output: Floats32
) -> None:
    """Take the adjoints from after step t to before it, except for what flows through the features."""
    work, by_fill = tape.work, tape.columns
    for episode, column in enumerate(fleets.columns):
        first, last = fleets.rows[episode], fleets.rows[episode + 1]
        stores, energy, adjoint = fleets.stores[:, column:], tape.energy[t, first:last], adjoints[first:last]
        outputs, fills, n = values.outputs[first:last], tape.fills[t, 2 * first :], last - first
        record = tape.record[t, 2 * (first + episode) : 2 * (last + episode + 1)]
        write_keys(stores, values.features[first:last], outputs, energy, work)
        through_dispatch(
            stores, work, record, energy, fleets.hours[episode], worth[episode], adjoint, by_fill
        )
        for i in range(n):
            by_out_key, by_in_key = by_fill[i] * work[WEIGHT, i], by_fill[n + i] * work[WEIGHT, n + i]
            by_log_weight = by_fill[i] * fills[i] + by_fill[n + i] * fills[n + i]
            by, haste = by_output[first + i], 1.0 + outputs[i, HASTE]
            by[RANK] = by_out_key - by_in_key
            by[BAND] = -(by_out_key + by_in_key) * half_band_slope(float(outputs[i, BAND]))
            by[HASTE] = by_log_weight * half_band_slope(haste) / half_band(haste)
            adjoint[i] += 0.5 * by_log_weight / (stores[POWER, i] + energy[i])


@compiled
def _through_advice(rows: Ints, by_mixed: Floats32, by_advice: Floats32) -> None:
    for episode in range(len(by_advice)):
        total = by_advice[episode]
        for j in range(len(total)):
            total[j] = 0.0
        for row in range(rows[episode], rows[episode + 1]):
            own = by_mixed[row]
            for j in range(len(total)):
                total[j] += own[j]


@compiled
def _through_pool(fleets: Fleets, by_mean: Floats32, by_embedded: Floats32) -> None:
    for episode, column in enumerate(fleets.columns):
        for i, row in enumerate(range(fleets.rows[episode], fleets.rows[episode + 1])):
            share, own, mean = fleets.shares[column + i], by_embedded[row], by_mean[episode]
            for j in range(len(own)):
                own[j] += share * mean[j]


@compiled
def _through_features(
    fleets: Fleets, energy: Floats, by: Values, worth: Floats, limit: float, adjoint: Floats
) -> None:
    """Add what flows through the features, and cut the adjoint off as `add_through_inputs` does."""
    for episode, column in enumerate(fleets.columns):
        most = limit * abs(worth[episode])
        for i, row in enumerate(range(fleets.rows[episode], fleets.rows[episode + 1])):
            by.features[row, DURATION] += by.outputs[row, RANK]
            through = through_level(fleets.stores, column + i, energy[row], by.features[row])
            adjoint[row] = min(max(adjoint[row] + through, -most), most)
