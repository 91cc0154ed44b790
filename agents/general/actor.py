"""The general policy in training, on episodes of unlike systems side by side."""

from collections.abc import Sequence

import numpy as np

from ...common import limits
from ...common.arrays import Floats, Floats32
from ...common.compiled import compiled
from ...model.demand.trace import Trace
from ...model.exogenous import Exogenous
from ...model.fleet import Fleet
from ...model.observation import CLOCK_NAMES, observe
from ...model.scenario import Episodes, Scenario
from ...model.simulator import Simulator
from ...model.tables import (
    EFFICIENCY,
    GRID_POWER,
    POWER,
    REFILL_TARGET,
    STORED_POWER,
    Tables,
    store_table,
    term_table,
)
from ..rollout import Actor
from .features import COMMON_FEATURES, TALLY_WIDTH, Frame, add_observation, write_common
from .network import Members, SetNetwork, Weights
from .systems import System

# Systems whose episodes have the same number of steps.
Batch = Sequence[tuple[System, Episodes]]


def simulate_side_by_side(batch: Batch) -> Simulator:
    """Put each episode's fleet in the first slots of its row. Powers become energies a step."""
    steps, slots = batch[0][1].scenario.steps, max(len(system.scenario.fleet) for system, _ in batch)
    size = sum(len(episodes.streams) for _, episodes in batch)
    simulator = Simulator(Scenario(Fleet(np.ones(slots), 1), Trace(np.zeros(steps)), steps), "cross", size)
    padded, first = simulator.tables.state.shape[1], 0
    stores = np.zeros((REFILL_TARGET + 1, slots, padded))
    stores[EFFICIENCY] = 1.0
    for _, episodes in batch:
        fleet, hours, rows = episodes.scenario.fleet, episodes.scenario.step_hours, len(episodes.streams)
        table = store_table(fleet, hours, extended=True)
        table[[POWER, STORED_POWER, GRID_POWER]] *= hours
        stores[:, : len(fleet), first : first + rows] = table[..., None]
        simulator.energy[first : first + rows, : len(fleet)] = episodes.initial_energy()
        simulator.demand[first : first + rows], first = episodes.demand * hours, first + rows
    terms = simulator.tables.terms[:, :1].repeat(padded, axis=1)
    simulator.tables = simulator.tables._replace(stores=stores, terms=terms)
    return simulator


class GeneralActor(Actor):
    """These weights on a batch. `network` only lends its memory."""

    def __init__(self, network: SetNetwork, weights: Weights, batch: Batch) -> None:
        counts, steps = [len(episodes.streams) for _, episodes in batch], batch[0][1].scenario.steps
        self._network, self._weights = network, weights
        self._members = Members.of([system.scenario.fleet for system, _ in batch], counts)
        shape = steps, sum(counts), COMMON_FEATURES
        limits.check_limit("numbers in a batch", np.prod(shape), limits.CELLS, "Shorten horizon_hours.")
        self._common = np.empty(shape, np.float32)
        for (system, episodes), last in zip(batch, np.cumsum(counts), strict=True):
            _write_common(system, episodes, self._common[:, last - len(episodes.streams) : last])
        stores = len(self._members.episodes) / sum(counts)
        self.cells = round(sum(weights.context.shape) + (5 * stores + 1) * len(weights.mix))

    def start(self, slots: int) -> None:
        self._network.start(self._weights, self._members, slots)

    def rank(self, slot: int, step: int, observations: Floats32, levels: Floats, demand: Floats) -> Floats:
        return self._network.rank(slot, self._common[step], levels)

    def rank_vjp(self, slot: int, levels: Floats, grad_ranking: Floats, grad_levels: Floats) -> None:
        self._network.rank_vjp(slot, levels, grad_ranking, grad_levels)

    def gradients(self) -> list[Floats32]:
        return list(self._network.gradients())


def _write_common(system: System, episodes: Episodes, out: Floats32) -> None:
    """Write the common features (steps, B, width), from observations of no stores: no action changes them."""
    scenario = system.scenario
    frame = Frame.of(scenario)._replace(stores=0, has_clock=system.has_clock)
    exogenous = Exogenous.blank(scenario, len(episodes.streams))
    exogenous.load(episodes, slice(None))
    none = Tables(np.empty((0, 0, 1)), term_table(scenario)[:, None], np.empty((0, 1)), np.empty((0, 0, 1)))
    observation = np.empty(3 + len(CLOCK_NAMES) * scenario.has_clock + frame.leads, np.float32)
    tally = np.zeros(TALLY_WIDTH) if system.tally is None else system.tally
    _observe_all(frame, none, exogenous, tally, system.tally is not None, observation, out)


@compiled
def _observe_all(
    frame: Frame,
    none: Tables,
    exogenous: Exogenous,
    tally: Floats,
    of_model: bool,
    seen: Floats32,
    out: Floats32,
) -> None:
    for row in range(out.shape[1]):
        for j in range(0 if of_model else len(tally)):
            tally[j] = 0.0
        for step in range(len(out)):
            exogenous.steps_done[row] = step
            observe(none, 0, exogenous, row, frame.hours, seen)
            if not of_model:
                add_observation(frame, seen, tally)
            write_common(frame, seen, tally, of_model, out[step, row])
