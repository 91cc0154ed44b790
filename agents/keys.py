"""The policy that `pathwise` trains: a network ranks the stores, and the kernel turns that into rates.

The network reads the observation, each store's log(1 + E/P) and whether there is a shortfall. It gives two
numbers a store. They are added to a prior that discharges the longest store first and recharges the
shortest. Where cross-charging is allowed, the first is the store's rank both ways, and the second sets a
band of levels in which it rests.
"""

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Floats32
from ..common.compiled import compiled, inlined
from ..model.actions import action_for, ask, impose_ggddf, weigh_by_power
from ..model.fleet import Fleet
from ..model.kernel import (
    CONTROLS,
    FREE,
    GREEDY,
    POWER,
    RATES,
    RECHARGE,
    dispatch,
    report_width,
    store_table,
    work_table,
)
from ..model.observation import read_state
from ..model.scenario import Scenario
from .network import Network, NetworkPolicy


class Keying(NamedTuple):
    """All that compiled code needs, beside the network's outputs, to rank the stores."""

    stores: Floats
    control: int
    prior: float
    centre: float
    hours: float


def input_count(observation_width: int, stores: int) -> int:
    """How many numbers the network reads."""
    return observation_width + stores + 1


def prior_centre(fleet: Fleet) -> float:
    """The mean log(1 + E/P) when half full. It is taken off, as in `free` control zero means rest."""
    return float(np.log1p(fleet.energy_capacity / fleet.discharge_power / 2).mean())


def network_inputs(fleet: Fleet, observations: Floats) -> Floats:
    """What the network reads (B, inputs), before scaling."""
    energy, demand = read_state(fleet, observations)
    parts = [observations, np.log1p(energy / fleet.discharge_power), demand[:, None] > 0]
    return np.hstack(parts, dtype=np.float64)


class KeyPolicy(NetworkPolicy):
    """`prior` is the weight of the prior in the keys."""

    def __init__(self, scenario: Scenario, control: str, network: Network, prior: float) -> None:
        super().__init__(scenario, control, network)
        self.prior = prior
        setting = CONTROLS.index(control), float(prior), prior_centre(self.fleet), self.step_hours
        self.keying = Keying(store_table(self.fleet, self.step_hours), *setting)

    def act(self, observations: Floats) -> Floats:
        n = len(self.fleet)
        outputs = self.network(network_inputs(self.fleet, observations))
        energy, demand = read_state(self.fleet, observations)
        reports = np.empty((len(energy), report_width(n)))
        _dispatch_batch(self.keying, outputs, energy, demand, work_table(n), reports)
        return action_for(self.fleet, reports[:, RATES : RATES + n])


@compiled
def _dispatch_batch(
    keying: Keying, outputs: Floats32, energy: Floats, demand: Floats, work: Floats, reports: Floats
) -> None:
    weigh_by_power(keying.stores, work)
    for row in range(len(energy)):
        write_keys(keying, outputs[row], energy[row], demand[row], work)
        dispatch(keying.stores, work, energy[row], demand[row], keying.hours, keying.control, reports[row])


@inlined
def write_keys(keying: Keying, outputs: Floats32, energy: Floats, demand: float, work: Floats) -> None:
    """Rank the stores in `work` by the network's `outputs` (2n,)."""
    stores, control, prior, centre, hours = keying
    n = len(energy)
    for i in range(n):
        rank = prior * (math.log(1.0 + energy[i] / stores[POWER, i]) - centre)
        first, second = float(outputs[i]), float(outputs[n + i])
        if control <= GREEDY:
            ask(work, n, i, rank + first, second - rank, hours)
        else:
            # In `free` control, a fleet that leans the wrong way stays idle and so has no gradient.
            rank += first + (prior * math.copysign(1.0, demand) if control == FREE else 0.0)
            band = half_band(second)
            ask(work, n, i, rank - band, -rank - band, hours)
    if control == RECHARGE:
        impose_ggddf(stores, work, energy)


@inlined
def half_band(output: float) -> float:
    """A smooth max(output, 0): positive, so that no store charges and discharges at once."""
    return 0.5 * (output + math.sqrt(output * output + 0.25))


@inlined
def half_band_slope(output: float) -> float:
    """The derivative of `half_band`."""
    return 0.5 * (1.0 + output / math.sqrt(output * output + 0.25))
