"""Whole episodes under a policy in training, and the exact gradient of their objective by its weights.

Demand does not depend on actions and a step is piecewise linear, so the gradient needs no critic.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..common import limits
from ..common.arrays import Floats, Floats32
from ..common.compiled import compiled
from ..model.kernel import COST
from ..model.simulator import Simulator
from ..model.tables import COMING_DEMAND, LEVELS, LOST_LOAD_PRICE, Tables

# Numbers kept for the backward pass. Longer episodes are cut into segments, which are played twice.
TAPE_CELLS = 2**27


class Actor(ABC):
    """A policy that ranks the stores of B episodes, and can differentiate that.

    It keeps what it needs of each step in a slot. `levels` are (n, B or more), as in the kernel's tables.

    Attributes:
        cells: About how many numbers it keeps for each episode and step.
    """

    cells: int

    @abstractmethod
    def start(self, slots: int) -> None:
        """Make room for this many steps, and set the gradients to zero."""

    @abstractmethod
    def rank(self, slot: int, step: int, observations: Floats32, levels: Floats, demand: Floats) -> Floats:
        """Give a step's keys and weights (2, columns, B), or its actions. Asked again, it gives the same."""

    @abstractmethod
    def rank_vjp(self, slot: int, levels: Floats, grad_ranking: Floats, grad_levels: Floats) -> None:
        """Add what flows through `rank` to `grad_levels` and to the gradients. The last slot comes first."""

    @abstractmethod
    def gradients(self) -> list[Floats32]:
        """The gradient by each parameter."""


def differentiate(
    simulator: Simulator, actor: Actor, weigh: Callable[[Floats], Floats], adjoint_limit: float
) -> tuple[Floats, list[Floats32]]:
    """Play the simulator's episodes. Return their objectives, and the gradient of a loss by the parameters.

    `weigh` turns the objectives (B,) into the gradient of the loss by them. A unit of stored energy can save
    at most one of demand, so a gradient by a level that is far above the price of lost load shows only that
    the policy's feedback is unstable there. It is clipped to `adjoint_limit` times that price.
    """
    (size, n), steps = simulator.action_shape, simulator.demand.shape[1]
    cells = size * actor.cells + 2 * (simulator.inputs.size + simulator.tables.state.size)
    limits.check_limit("numbers in one step of a batch", cells, limits.CELLS // 8, "Lower batch_episodes.")
    span = min(max(TAPE_CELLS // cells, 1), steps)
    actor.start(span)
    objectives, starts, tape = np.zeros(size), {}, []
    for first in range(0, steps, span):
        starts[first] = simulator.energy.copy()
        tape = _play(simulator, actor, range(first, min(first + span, steps)), objectives)
    loss_weights, grad_levels = weigh(objectives), np.zeros((n, size))
    bounds = adjoint_limit * np.abs(loss_weights) * np.resize(simulator.tables.terms[LOST_LOAD_PRICE], size)
    for first, energy in reversed(starts.items()):
        if first + span < steps:
            simulator.resume(first, energy)
            tape = _play(simulator, actor, range(first, first + span), np.zeros(size))
        for slot, (snapshot, ranking) in reversed(list(enumerate(tape))):
            grad_energy, grad_ranking = simulator.backward(snapshot, ranking, loss_weights, grad_levels.T)
            grad_levels = np.ascontiguousarray(grad_energy.T)
            levels = snapshot.state[LEVELS : LEVELS + n]
            actor.rank_vjp(slot, levels, np.ascontiguousarray(grad_ranking), grad_levels)
            _clip_adjoint(grad_levels, bounds)
    return objectives, actor.gradients()


def _play(
    simulator: Simulator, actor: Actor, steps: range, objectives: Floats
) -> list[tuple[Tables, Floats]]:
    """Play these steps and add to `objectives`. Return the state before each, and its ranking."""
    observations, n, tape = simulator.observe(), simulator.action_shape[1], []
    for slot, step in enumerate(steps):
        snapshot = simulator.snapshot()
        levels, demand = snapshot.state[LEVELS : LEVELS + n], snapshot.state[COMING_DEMAND]
        ranking = actor.rank(slot, step, observations, levels, demand)
        observations, reports = simulator.play(ranking)
        objectives += reports[:, COST]
        tape.append((snapshot, ranking))
    return tape


@compiled
def _clip_adjoint(grad_levels: Floats, bounds: Floats) -> None:
    for i in range(len(grad_levels)):
        for row in range(len(bounds)):
            grad_levels[i, row] = min(max(grad_levels[i, row], -bounds[row]), bounds[row])
