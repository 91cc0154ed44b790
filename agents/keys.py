"""The policies that `pathwise` trains: a network ranks the stores, and the kernel turns that into rates."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..common.arrays import Floats, Floats32
from ..common.compiled import compiled, inlined
from ..model.fleet import Fleet
from ..model.kernel import CONTROLS, FREE, GREEDY
from ..model.scenario import Scenario
from ..model.tables import GRID_POWER, KEY, POWER, WEIGHT, store_table
from .network import Network, NetworkPolicy


def input_count(observation_width: int, stores: int) -> int:
    """Count the numbers that the network reads."""
    return observation_width + stores + 1


def network_inputs(fleet: Fleet, observations: Floats) -> Floats:
    """Add to observations each store's log(1 + E/P), and whether there is a shortfall."""
    n = len(fleet)
    durations = observations[:, :n].clip(0, 1) * fleet.energy_capacity / fleet.discharge_power
    return np.hstack([observations, np.log1p(durations), observations[:, n, None] > 0], dtype=np.float64)


class RankingPolicy(NetworkPolicy, ABC):
    """A network on `network_inputs`, whose outputs stand for keys and weights.

    Attributes:
        mode: The kernel's control for those rankings.
    """

    outputs_per_store: int

    def __init__(self, scenario: Scenario, control: str, network: Network, mode: str) -> None:
        super().__init__(scenario, control, network)
        self.mode, self.stores = mode, store_table(self.fleet, self.step_hours)

    def act(self, observations: Floats) -> Floats:
        outputs = self.network(network_inputs(self.fleet, observations))
        energy, demand = self.read_state(observations)
        ranking = self.rank(outputs, np.ascontiguousarray(energy.T), demand)
        return self.action_from_ranking(ranking, observations, self.mode)

    @abstractmethod
    def rank(self, outputs: Floats32, levels: Floats, demand: Floats) -> Floats:
        """Turn the network's outputs (B, width) at these levels (n, B) into a ranking (2, columns, B)."""

    @abstractmethod
    def rank_vjp(
        self, outputs: Floats32, levels: Floats, grad: Floats, grad_outputs: Floats32, grad_levels: Floats
    ) -> None:
        """Turn the gradient by the ranking into `grad_outputs`, and add to `grad_levels`."""


class KeyPolicy(RankingPolicy):
    """Adds two outputs a store to a prior that discharges the longest store first and recharges the shortest.

    Where cross-charging is allowed, the first is the store's rank both ways, and the second sets a band of
    levels in which it rests. `prior` is the weight of the prior.
    """

    outputs_per_store = 2

    def __init__(self, scenario: Scenario, control: str, network: Network, prior: float) -> None:
        super().__init__(scenario, control, network, control)
        self.prior = prior
        # The mean rank when half full is taken off, as in `free` control zero means rest.
        centre = float(np.log1p(self.fleet.energy_capacity / self.fleet.discharge_power / 2).mean())
        self._terms = CONTROLS.index(control), float(prior), centre, self.step_hours

    def rank(self, outputs: Floats32, levels: Floats, demand: Floats) -> Floats:
        ranking = np.empty((2, 2 * len(levels), len(outputs)))
        _write_keys(self.stores, self._terms, outputs, levels, demand, ranking)
        return ranking

    def rank_vjp(
        self, outputs: Floats32, levels: Floats, grad: Floats, grad_outputs: Floats32, grad_levels: Floats
    ) -> None:
        _write_keys_vjp(self.stores, self._terms, outputs, levels, grad[KEY], grad_outputs, grad_levels)


_Terms = tuple[int, float, float, float]


@compiled
def _write_keys(
    stores: Floats, terms: _Terms, outputs: Floats32, levels: Floats, demand: Floats, ranking: Floats
) -> None:
    (control, prior, centre, hours), n = terms, len(levels)
    for i in range(n):
        for row in range(len(outputs)):
            rank = prior * (math.log(1.0 + levels[i, row] / stores[POWER, i]) - centre)
            first, second = float(outputs[row, i]), float(outputs[row, n + i])
            outward, inward = rank + first, second - rank
            if control > GREEDY:
                # In `free` control, a fleet that leans the wrong way stays idle and so has no gradient.
                rank += first + (prior * math.copysign(1.0, demand[row]) if control == FREE else 0.0)
                outward, inward = rank - soft_plus(second), -rank - soft_plus(second)
            ranking[KEY, i, row], ranking[KEY, n + i, row] = outward * hours, inward * hours
            ranking[WEIGHT, i, row], ranking[WEIGHT, n + i, row] = stores[POWER, i], stores[GRID_POWER, i]


@compiled
def _write_keys_vjp(
    stores: Floats,
    terms: _Terms,
    outputs: Floats32,
    levels: Floats,
    grad_keys: Floats,
    grad_outputs: Floats32,
    grad_levels: Floats,
) -> None:
    (control, prior, _, hours), n = terms, len(levels)
    for i in range(n):
        for row in range(len(outputs)):
            outward, inward = grad_keys[i, row] * hours, grad_keys[n + i, row] * hours
            grad_levels[i, row] += (outward - inward) * prior / (stores[POWER, i] + levels[i, row])
            if control > GREEDY:
                outward, inward = outward - inward, -(outward + inward) * soft_plus_slope(outputs[row, n + i])
            grad_outputs[row, i], grad_outputs[row, n + i] = outward, inward


@inlined
def soft_plus(x: float) -> float:
    """A smooth max(x, 0). It is positive, so a band of this width keeps charging and discharging apart."""
    return 0.5 * (x + math.sqrt(x * x + 0.25))


@inlined
def soft_plus_slope(x: float) -> float:
    """The derivative of `soft_plus`."""
    return 0.5 * (1.0 + x / math.sqrt(x * x + 0.25))
