"""The kernel and its derivative, as Python calls them on a batch of episodes."""

import threading
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.compiled import compiled, inlined
from ..common.errors import check_choice
from ..common.pinned import Pinned, unpin
from ..common.simd import WIDTH, Lanes, keep_loops_rolled
from ..common.views import LaneArray, Wide, aligned, lanes
from .actions import write_ranking, write_ranking_vjp
from .adjoint import dispatch_vjp
from .family import Playable
from .kernel import CROSS, MODES, RATES, Mode, dispatch, report_width
from .tables import (
    COMING_DEMAND,
    DEPTH,
    KEY,
    LEVELS,
    Groups,
    Tables,
    block_of,
    choose_lanes,
    new_groups,
    new_tables,
    show_groups,
    system_tables,
)

_last = threading.local()


class Gradient(NamedTuple):
    """The gradient of a loss by what went into a step."""

    energy: Floats  # (B, n) by the levels before it
    inputs: Floats  # by the actions or the ranking, in their shape


class Dispatcher:
    """The kernel's tables for `size` episodes of one scenario.

    A ranking is an array (2, columns, size) of keys and weights, laid out as the work table is. It has a
    column for each tier of backup, which only the control "priced" reads. `reserve` is as in `Mode`.
    `singly` steps one episode at a time, with the same results. `wide` says what the lanes hold.
    """

    def __init__(
        self, scenario: Playable, control: str, size: int, reserve: float = 0.0, singly: bool = False
    ) -> None:
        check_choice("control", control, MODES)
        stores, terms, varying = system_tables(scenario)
        self.size, self.wide = size, choose_lanes(1 if singly else size, stores.shape[1])
        width = WIDTH if self.wide else 1
        self.tables = new_tables(stores, terms, varying, size, width)
        self.groups = new_groups(scenario, width)
        shown, number = self.shown, MODES.index(control)
        # With groups, a rule may plan under one control and play under another.
        crosses = True if number >= CROSS or self.groups else None
        self.mode = Mode(number, scenario.step_hours, float(reserve), crosses)
        self.action_shape = (size, shown.stores.shape[1])
        self.inputs = aligned(np.zeros((2, shown.work.shape[1], self.tables.state.shape[1])))
        self.report = aligned(np.zeros((report_width(stores.shape[1]), width)))  # scratch space for one block

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A loader may hand back arrays that are read-only, shared or mapped from a file.
        vars(self).update({name: _own_copy(value) for name, value in state.items()})

    @property
    def energy(self) -> Floats:
        """A view (size, n) of every store's level."""
        return self.tables.state[LEVELS : LEVELS + self.tables.stores.shape[1], : self.size].T

    @property
    def shown(self) -> Tables:
        """The tables of what a policy moves: the groups, or else the stores."""
        return self.groups.shown if self.groups else self.tables

    def kernel_arguments(self) -> tuple[Tables, Groups | None, Floats, Floats, Mode, Wide]:
        """List what compiled code needs to call `step_block`."""
        return self.tables, self.groups, self.inputs, self.report, self.mode, self.wide

    def snapshot(self) -> Tables:
        """Keep what `backward` needs of the state before a step."""
        return self.tables._replace(state=self.tables.state.copy())

    def backward(
        self, snapshot: Tables, inputs: Floats, grad_objective: Floats, grad_energy: Floats
    ) -> Gradient:
        """Differentiate the step that played `inputs`, which are actions or a ranking, from `snapshot`.

        `grad_objective` (size,) and `grad_energy` (size, n) are the gradient of a loss by that step's
        objective and by the levels after it.
        """
        ranked, size = self.put(inputs), self.size
        n, width = snapshot.stores.shape[1], snapshot.work.shape[2]
        grads, grad_inputs = np.zeros((1 + n, self.inputs.shape[2])), np.empty_like(self.inputs)
        grads[n, :size], grads[:n, :size] = grad_objective, grad_energy.T
        scratch = np.zeros((2, len(snapshot.work), max(snapshot.work.shape[1], self.inputs.shape[1]), width))
        played = *snapshot, self.inputs, scratch, self.report
        _backward_all(played, self.groups, ranked, size, tuple(self.mode), self.wide, grads, grad_inputs)
        by_inputs = grad_inputs[..., :size] if ranked else grad_inputs[KEY, : self.action_shape[1], :size].T
        return Gradient(grads[:n, :size].T, by_inputs)

    def put(self, inputs: Floats) -> bool:
        """Copy in actions or a ranking, and tell whether it is a ranking."""
        if inputs.ndim == 3:
            self.inputs[:, : inputs.shape[1], : self.size] = inputs
        else:
            self.inputs[KEY, : self.action_shape[1], : self.size] = inputs.T
        return inputs.ndim == 3


def find_rates(
    scenario: Playable,
    control: str,
    reserve: float,
    ranking: Floats,
    energy: Floats,
    demand: Floats,
    available: Floats | None,
) -> Floats:
    """Find the rates (B, n) that a ranking comes to, from these levels and stores in service."""
    size, n = energy.shape
    dispatcher, pinned = _reuse_dispatcher(scenario, control, size, reserve)
    state = dispatcher.tables.state[:, :size]
    reports = np.empty((report_width(n), dispatcher.inputs.shape[2]))
    state[COMING_DEMAND], state[LEVELS : LEVELS + n] = demand, energy.T
    state[LEVELS + 2 * n :] = 1.0 if available is None else available.T
    dispatcher.put(ranking)
    _dispatch_all(pinned, size, reports)
    return reports[RATES : RATES + n, :size].T


def _reuse_dispatcher(*arguments: Any) -> tuple[Dispatcher, Pinned]:
    """A policy asks at every step, so each thread keeps the last one that it made."""
    if getattr(_last, "arguments", None) != arguments:
        dispatcher = Dispatcher(*arguments)
        _last.made, _last.arguments = (dispatcher, Pinned(dispatcher.kernel_arguments())), arguments
    return _last.made


def _own_copy(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        native = value.dtype.newbyteorder("=")
        return aligned(value) if native == np.float64 else np.array(value, native, order="C")
    return type(value)(*map(_own_copy, value)) if getattr(value, "_fields", None) else value


@inlined
def step_block(
    tables: Tables,
    groups: Groups | None,
    inputs: Floats,
    ranked: bool,
    first: int,
    mode: Mode,
    wide: Wide,
    report: LaneArray,
) -> tuple[Tables, Tables, Lanes]:
    """Play the block from `first` on. Return it, what its policy sees, and the result of `dispatch`."""
    block, shown = block_of(tables, first, wide), show_groups(groups, tables, first, wide)
    write_ranking(shown, lanes(inputs, first, wide), ranked, mode)
    return block, shown, dispatch(groups, block, shown, report, mode, wide)


@compiled
def _dispatch_all(pinned: Pinned, size: int, reports: Floats) -> None:
    keep_loops_rolled()
    tables, groups, inputs, _, mode, wide = unpin(pinned)
    for first in range(0, size, tables.work.shape[2]):
        step_block(tables, groups, inputs, True, first, mode, wide, lanes(reports, first, wide))


@compiled
def _backward_all(
    played: Any,
    groups: Groups | None,
    ranked: bool,
    size: int,
    setting: Any,
    wide: Wide,
    grads: Floats,
    grad_inputs: Floats,
) -> None:
    """Play each block again, which costs less than keeping its work table, and then go back through it."""
    keep_loops_rolled()
    tables, (inputs, scratch, reports), mode = Tables(*played[:4]), played[4:], Mode(*setting)
    grad, members, report = lanes(scratch[0], 0, wide), lanes(scratch[1], 0, wide), lanes(reports, 0, wide)
    n = len(grads) - 1
    for first in range(0, size, tables.work.shape[2]):
        state, own = lanes(tables.state, first, wide), lanes(grads, first, wide)
        for i in range(n):
            grad[DEPTH, i] = state[LEVELS + i]
        block, shown, pinned = step_block(tables, groups, inputs, ranked, first, mode, wide, report)
        for i in range(n):
            state[LEVELS + i] = grad[DEPTH, i]
        dispatch_vjp(groups, block, shown, report, mode, wide, pinned, own[n], own, (grad, members))
        write_ranking_vjp(
            shown, lanes(inputs, first, wide), ranked, mode, grad, lanes(grad_inputs, first, wide)
        )
        for i in range(n):
            own[i] += grad[KEY, i if groups is None else groups.labels[i]]
