"""The optimum among policies that do not know the future, by backward induction on a grid of levels."""

import itertools
import math

import numpy as np

from ...common.arrays import Floats, Floats32, Ints, first_true
from ...common.errors import InputError, notice
from ...inputs.loader import ScenarioLike, as_scenario
from ...model.actions import action_for
from ...model.demand.base import Chain
from ...model.family import Playable
from ...model.features import Feature, Support
from ...model.outcome import Outcome, loss_energy
from ...model.scenario import Episodes, Scenario
from ...model.simulator import Simulator
from ..policy import Policy
from .dp_search import STORES, bellman_update, choose_outputs, search_table

# By number of stores: the states (steps × demand levels × grid points) to aim for, the most to allow, and
# the rounds of each search. A state of three stores takes a search within a search.
_USUAL_STATES = {1: 1_000_000, 2: 4_000_000, 3: 2_000_000}
_MOST_STATES = {1: 40_000_000, 2: 40_000_000, 3: 12_000_000}
_ROUNDS = {1: 0, 2: 18, 3: 9}
_MOST_STEPS = 100_000
# The grid has at least this many cells to the energy that the fleet can deliver in one step.
_CELLS_A_STEP = 8
_FEWEST_CELLS = 4
_NOTABLE_ERROR = 0.02
_SUPPORT = Support("dp", Feature.LEAK, Feature.GROUPS)


class DynamicProgram(Policy):
    """The policy of least expected unserved energy for Markov demand, cross-charging included.

    The cost-to-go is tabulated for each step, demand level and point of a grid of store levels, and is
    interpolated in between. Rates are not tied to the grid.

    Args:
        scenario: One that `dp_refusal` has nothing against.
        spacing: The energy between grid points. Default: a round number that solves in seconds.

    Attributes:
        expected_unserved: The optimum from the scenario's initial levels. The true cost-to-go is convex,
            so interpolation can only overstate it: the exact optimum is no higher.
        grid_error: An estimate of that excess: how much the figure changes on a grid half as fine.
        spacing: The energy between grid points, at most.

    Example:
        >>> import storegym
        >>> scenario = storegym.load_scenario("two-store", settings={"horizon_hours": 7})
        >>> round(DynamicProgram(scenario, spacing=5).expected_unserved, 2)
        10.34
    """

    def __init__(self, scenario: ScenarioLike, spacing: float | None = None) -> None:
        scenario = as_scenario(scenario)
        if refusal := dp_refusal(scenario, spacing):
            raise InputError(f"dp cannot solve {scenario.name}: {refusal}")
        super().__init__(scenario, "dp", "cross")
        self.spacing = spacing or _choose_spacing(scenario)
        self._scenario, self._chain = scenario, _chain_of(scenario)
        self._levels = self._chain.levels - scenario.firm_supply
        self._rounds = _ROUNDS[len(self.fleet)]
        cells = _count_cells(scenario, self.spacing)
        self._stores, self._cost_to_go, self.expected_unserved = self._solve(cells)
        self.grid_error = abs(self._solve((cells + 1) // 2)[2] - self.expected_unserved)
        if self.grid_error > max(_NOTABLE_ERROR * self.expected_unserved, loss_energy(scenario)):
            notice(
                f"dp's grid of {self.spacing:g} {scenario.energy_unit} is coarse for {scenario.name}: its "
                f"optimum of {self.expected_unserved:.4g} may be too high by about {self.grid_error:.2g}."
            )

    def act(self, observations: Floats) -> Floats:
        energy, demand = self.read_state(observations)
        steps = self._scenario.steps
        done = np.rint((1 - observations[:, self.observation_names.index("time_left")]) * steps)
        return self._choose_actions(energy, demand, np.clip(done, 0, steps - 1).astype(np.int64))

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        """Play from the stores' exact levels, which an observation would round to float32."""
        self._check_horizon(episodes.scenario)
        simulator, outcome = Simulator.playing(episodes, self.control), Outcome.blank(episodes, record)
        for step in range(episodes.scenario.steps):
            actions = self._choose_actions(
                simulator.shown_energy(), episodes.demand[:, step], simulator.steps_done
            )
            outcome.add(episodes.scenario, step, simulator.step(actions)[1])
        return outcome

    def check_fits(self, scenario: Playable) -> None:
        if isinstance(scenario, Scenario):
            _SUPPORT.check(scenario)
        super().check_fits(scenario)
        assert isinstance(scenario, Scenario)  # a family has been refused
        self._check_horizon(scenario)
        chain = scenario.sampler.chain
        if not (
            chain
            and np.array_equal(chain.levels - scenario.firm_supply, self._levels)
            and np.array_equal(chain.transition, self._chain.transition)
        ):
            notice(
                f"dp was solved for another demand than that of {scenario.name}, so it is not optimal there."
            )

    def _check_horizon(self, scenario: Scenario) -> None:
        if scenario.steps != self._scenario.steps:
            raise InputError(
                f"dp: was solved for episodes of {self._scenario.steps} steps, not {scenario.steps}"
            )

    def _solve(self, cells: Ints) -> tuple[Floats, Floats32, float]:
        """The table of stores, the expected cost after each step (steps, levels, *grid), and in all."""
        from scipy.ndimage import map_coordinates  # asking whether dp applies need not wait for this

        stores = search_table(self.fleet, self.step_hours, cells)
        grid = (1,) * (STORES - len(cells)) + tuple(cells + 1)
        cost_to_go = np.zeros((self._scenario.steps, len(self._levels), *grid), dtype=np.float32)
        costs = np.empty_like(cost_to_go[0])
        for step in reversed(range(len(cost_to_go))):
            for state, wanted in enumerate(self._levels * self.step_hours):
                bellman_update(stores, cost_to_go[step, state], wanted, self._rounds, costs[state])
            if step:
                cost_to_go[step - 1] = np.tensordot(self._chain.transition, costs, axes=1)
        at_start = costs[self._chain.start].reshape(cells + 1)
        place = (self.fleet.initial_fraction * cells)[:, None]
        return stores, cost_to_go, float(map_coordinates(at_start, place, float, order=1, mode="nearest")[0])

    def _choose_actions(self, energy: Floats, demand: Floats, steps: Ints) -> Floats:
        states = np.abs(demand[:, None] - self._levels).argmin(axis=1)
        moves = np.zeros((len(energy), STORES))
        moves[:, -len(self.fleet) :] = energy
        choose_outputs(
            self._stores, self._cost_to_go, steps, states, demand * self.step_hours, self._rounds, moves
        )
        return action_for(self.fleet, moves[:, -len(self.fleet) :] / self.step_hours)


def dp_refusal(scenario: Scenario, spacing: float | None = None) -> str | None:
    """Why `DynamicProgram` cannot solve a scenario, or None if it can. Solves nothing."""
    chain, stores = scenario.sampler.chain, len(scenario.shown_fleet)
    if refusal := _SUPPORT.refusal(scenario):
        return refusal
    if stores > STORES:
        return f"it has {stores:,} stores, and a grid of levels is too large beyond {STORES}"
    if chain is None:
        return 'its demand is not a Markov chain (demand.kind = "markov")'
    if scenario.forecast:
        return "it has a forecast, which a policy could use and the grid has no room for"
    _, first, group = np.unique(chain.levels, return_index=True, return_inverse=True)
    if (state := first_true((chain.transition != chain.transition[first[group]]).any(axis=1))) is not None:
        return (
            f"demand.levels[{first[group[state]]}] and [{state}] are equal but lead on differently, "
            "so a policy cannot tell the state of the chain from the demand"
        )
    if scenario.steps > _MOST_STEPS:
        return f"it has {scenario.steps:,} steps, and the limit is {_MOST_STEPS:,}"
    if spacing is not None and not 0 < spacing < math.inf:
        return f"spacing must be a positive energy, not {spacing!r}"
    spacing = spacing or _choose_spacing(scenario)
    if (states := _count_states(scenario, spacing)) > _MOST_STATES[stores]:
        return (
            f"{scenario.steps:,} steps, {len(chain.levels)} demand levels and a grid of {spacing:g} "
            f"{scenario.energy_unit} make {states:,.0f} states, over the limit of {_MOST_STATES[stores]:,}. "
            "Lower horizon_hours or raise step_hours"
        )
    return None


def _choose_spacing(scenario: Scenario) -> float:
    """The finest round spacing that is quick, or failing that the coarsest that resolves a step.

    The cost-to-go bends at sums of powers and demands. Those tend to be round, and a bend that lies on
    the grid is interpolated without error.
    """
    fleet, peak = scenario.shown_fleet, float(_chain_of(scenario).levels.max()) - scenario.firm_supply
    if peak <= 0:  # nothing is ever unserved, on any grid
        return float(fleet.energy_capacity.max())
    in_a_step = np.minimum(fleet.discharge_power * scenario.step_hours, fleet.energy_capacity).sum()
    coarsest = min(in_a_step, peak * scenario.step_hours) / _CELLS_A_STEP
    decades = itertools.count(math.floor(math.log10(coarsest)), -1)
    ladder = (digits * 10.0**decade for decade in decades for digits in (5, 2.5, 2, 1.25, 1))
    fine_enough = (spacing for spacing in ladder if spacing <= coarsest)
    return next(
        spacing
        for spacing, finer in itertools.pairwise(fine_enough)
        if _count_states(scenario, finer) > _USUAL_STATES[len(fleet)]
    )


def _count_cells(scenario: Scenario, spacing: float) -> Ints:
    cells = np.ceil(scenario.shown_fleet.energy_capacity / spacing * (1 - 1e-12))
    return np.clip(cells, _FEWEST_CELLS, 2**53).astype(np.int64)


def _count_states(scenario: Scenario, spacing: float) -> float:
    levels = len(_chain_of(scenario).levels)
    return scenario.steps * levels * float(np.prod(_count_cells(scenario, spacing) + 1.0))


def _chain_of(scenario: Scenario) -> Chain:
    assert scenario.sampler.chain  # or `dp_refusal` would have refused it
    return scenario.sampler.chain
