"""The policy that `pathwise` trains for a system with backup: each store bids against the merit order.

The network gives a store three outputs: the logarithm of the price above which it sells, a margin, and a
slope. It buys below η times that price, less the margin. Beyond either price its power rises with the slope.
One level fill clears these bids and the backup's, and its level is minus the logarithm of the price.
"""

import math

import numpy as np

from ..common.arrays import Floats, Floats32
from ..common.compiled import compiled
from ..model.objective import Objective
from ..model.outcome import Outcome
from ..model.scenario import Episodes, Scenario
from ..model.simulator import Simulator
from ..model.tables import EFFICIENCY, GRID_POWER, KEY, POWER, WEIGHT
from .keys import RankingPolicy, network_inputs, soft_plus, soft_plus_slope
from .network import Network

# A tier comes to full power over this much of the log price. A free one bids this share of lost load's price.
_TIER_BAND, _LEAST_PRICE = 0.02, 1e-3


def log_prices(objective: Objective) -> Floats:
    """Take the logarithm of each tier's price, as a share of that of lost load."""
    return np.log(np.maximum(objective.prices / objective.lost_load_price, _LEAST_PRICE))


class BidPolicy(RankingPolicy):
    """Plays in `free` control. The network's prices are shares of that of lost load."""

    outputs_per_store = 3

    def __init__(self, scenario: Scenario, network: Network) -> None:
        super().__init__(scenario, "free", network, "priced")
        objective, self.value_of_lost_load = scenario.objective, scenario.value_of_lost_load or 0.0
        self._tiers = np.array([-log_prices(objective), objective.powers * self.step_hours / _TIER_BAND])

    def selling_prices(self, observations: Floats) -> Floats:
        """Give the price (B, n) for a MWh above which each store sells."""
        outputs = self.network(network_inputs(self.fleet, observations))
        return self.value_of_lost_load * np.exp(outputs[:, : len(self.fleet)], dtype=float)

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        """Clear the bids in the simulator itself, which spares turning them into actions at each step."""
        if episodes.scenario.grouping:
            return super().play(episodes, record)
        simulator, outcome = Simulator.playing(episodes, self.mode), Outcome.blank(episodes, record)
        observations = simulator.observe()
        for step in range(episodes.scenario.steps):
            outputs = self.network(network_inputs(self.fleet, observations.astype(float)))
            observations, reports = simulator.play(self._bid(outputs))
            outcome.add(episodes.scenario, step, reports)
        return outcome

    def rank(self, outputs: Floats32, levels: Floats, demand: Floats) -> Floats:
        return self._bid(outputs)

    def _bid(self, outputs: Floats32) -> Floats:
        ranking = np.empty((2, 2 * len(self.fleet) + self._tiers.shape[1], len(outputs)))
        _write_bids(self.stores, self._tiers, self.step_hours, outputs, ranking)
        return ranking

    def rank_vjp(
        self, outputs: Floats32, levels: Floats, grad: Floats, grad_outputs: Floats32, grad_levels: Floats
    ) -> None:
        _write_bids_vjp(self.stores, self.step_hours, outputs, grad, grad_outputs)


@compiled
def _write_bids(stores: Floats, tiers: Floats, hours: float, outputs: Floats32, ranking: Floats) -> None:
    n = stores.shape[1]
    for i in range(n):
        loss, outward, inward = math.log(stores[EFFICIENCY, i]), stores[POWER, i], stores[GRID_POWER, i]
        for row in range(len(outputs)):
            price, margin = float(outputs[row, i]), soft_plus(outputs[row, n + i] - 1.0)
            slope = hours * soft_plus(outputs[row, 2 * n + i] + 1.0)
            ranking[KEY, i, row], ranking[KEY, n + i, row] = -price, price + loss - margin
            ranking[WEIGHT, i, row], ranking[WEIGHT, n + i, row] = slope * outward, slope * inward
    for tier in range(tiers.shape[1]):
        for row in range(len(outputs)):
            ranking[KEY, 2 * n + tier, row] = tiers[KEY, tier]
            ranking[WEIGHT, 2 * n + tier, row] = tiers[WEIGHT, tier]


@compiled
def _write_bids_vjp(
    stores: Floats, hours: float, outputs: Floats32, grad: Floats, grad_outputs: Floats32
) -> None:
    n = stores.shape[1]
    for i in range(n):
        outward, inward = hours * stores[POWER, i], hours * stores[GRID_POWER, i]
        for row in range(len(outputs)):
            grad_slope = grad[WEIGHT, i, row] * outward + grad[WEIGHT, n + i, row] * inward
            grad_outputs[row, i] = grad[KEY, n + i, row] - grad[KEY, i, row]
            grad_outputs[row, n + i] = -grad[KEY, n + i, row] * soft_plus_slope(outputs[row, n + i] - 1.0)
            grad_outputs[row, 2 * n + i] = grad_slope * soft_plus_slope(outputs[row, 2 * n + i] + 1.0)
