"""Model predictive control: plan on the forecast, play the plan's first step, and plan again.

The program is that of `foresight` over this step and the forecast's, less the value of the energy left at
its end. That value is the value rule's, in linear pieces. A forecast can be wrong, so a little of it is also
earned on the levels after the first step: where the forecast leaves a choice, the value rule makes it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...common.arrays import Floats, Floats32
from ...common.errors import InputError, option
from ...inputs.loader import ScenarioLike, as_scenario
from ...model.actions import action_for
from ...model.demand.outages import outage_chain
from ...model.features import Feature, Support
from ...model.outcome import Outcome
from ...model.scenario import Episodes
from ..policy import Policy
from ..value import ValuePolicy
from . import highs
from .program import BALANCE, STORES, KnownEpisode, MeritOrder, Program, build_program, check_size

# These were chosen on training episodes of gb-forecast. A unit unserved now costs 1.
_LAST_COST = 0.9  # of a unit unserved at the forecast's end
_END_WEIGHT = 0.7  # multiplies v at the forecast's end
_HEDGE_WEIGHT = 0.01  # multiplies v after the first step
_PIECES = 8
_GROWTH = 0.3  # a period of the program lasts about this share of its lead, and at least a step
# The most that log v falls from empty to full. Beyond it the solver could not tell v from zero.
_STEEPEST = 6.0
# A few times the relative rounding of an observed demand. Under `free`, nothing makes up for a lack.
_ROUNDING = 3e-7
_SUPPORT = Support(
    "mpc", Feature.LEAK, Feature.GROUPS, Feature.CARRY_OVER, Feature.OUTAGES, Feature.BACKUP, Feature.INFLOW
)


class ModelPredictive(Policy):
    """Acts on observations alone. It plays in `cross` control, or in `free` where there is backup.

    Args:
        scenario: A name, a path or a `Scenario`, which must have a forecast.
        decay: λ of the terminal value, as for `ValuePolicy`.

    Example:
        >>> import storegym
        >>> storegym.evaluate("gb-forecast", ModelPredictive("gb-forecast"), episodes=1).policy
        'mpc'
    """

    def __init__(self, scenario: ScenarioLike, decay: ArrayLike | None = None) -> None:
        scenario = as_scenario(scenario)
        if scenario.forecast is None:
            perfect = {"forecast.hours": 24, "forecast.error": 0}
            raise InputError(
                f"mpc: {scenario.name} has no forecast to plan on. Give it a [forecast] table with hours and "
                f"error, as gb-forecast has, or add: {option('settings', perfect)}"
            )
        super().__init__(scenario, "mpc", "free" if scenario.backup else "cross")
        _SUPPORT.check(scenario)
        n, self._leads = len(self.fleet), scenario.forecast_steps
        starts = [0]
        while (start := starts[-1] + max(1, round(_GROWTH * starts[-1]))) <= self._leads:
            starts.append(start)
        check_size(self.name, n, len(starts) + _PIECES)
        self.chunk = int(np.clip(200_000 // (scenario.steps * n), 1, 16))
        self._starts = np.array(starts)
        self._lengths = np.diff(starts, append=self._leads + 1)
        rule, self._merit = ValuePolicy(scenario, decay), MeritOrder.of(scenario.objective)
        self.decay = rule.decay
        # Under `carry_over` the observation does not show whether the run ends with this episode.
        self._refill_steps = scenario.steps if scenario.refill_price and not scenario.carry_over else 0
        # Powers are counted as in an observation, and energies as that power for a step.
        self._power = self.demand_scale
        self._energy = self._power * self.step_hours
        price = np.ones(n) if rule.price is None else rule.price / (scenario.value_of_lost_load or 1)
        self._program, self._linear = self._build(price)
        # The first period's rows take the levels, and the last row of each period takes its demand.
        self._rows = np.r_[self._program.rows(STORES)[0], self._program.rows(BALANCE)].astype(np.int32)

    def act(self, observations: Floats) -> Floats:
        return self._choose_actions(observations, lambda row: self._make_solver())

    def decide(self, observations: Floats32, state: Any, step: int) -> tuple[Any, Any]:
        # Each episode keeps a solver, so that a solve starts from the last and no episode affects another.
        solvers = state or [self._make_solver() for _ in observations]
        return self._choose_actions(observations.astype(np.float64), solvers.__getitem__), solvers

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        outcome = Outcome.blank(episodes, record)
        for first in range(0, len(episodes.streams), self.chunk):
            rows = slice(first, first + self.chunk)
            outcome.put(rows, super().play(episodes.take(rows), record))
        return outcome

    def _choose_actions(self, observations: Floats, solver_for: Callable[[int], Any]) -> Floats:
        fleet, n, hours = self.fleet, len(self.fleet), self.step_hours
        energy, demand = self.read_state(observations)
        inflow, available = (self.read_by_store(observations, label) for label in ("inflow", "available"))
        working = 1 if available is None else available
        most_out = working * np.minimum(fleet.discharge_power, energy / hours)
        most_in = working * np.minimum(fleet.stored_charge_power, (fleet.energy_capacity - energy) / hours)
        # Where every store must do all that it can, there is nothing to solve.
        rates, backup = np.where(demand[:, None] > 0, most_out, -most_in), sum(self._merit.power)
        most_drawn = (most_in / fleet.efficiency).sum(axis=1)
        has_choice = (-most_drawn < demand) & (demand < most_out.sum(axis=1) + backup)
        outlook = np.hstack([observations[:, n : n + 1], observations[:, -self._leads :]])
        outlook[:, 0] += _ROUNDING * np.abs(outlook[:, 0]) * bool(backup)
        reach = np.array([-fleet.charge_power.sum(), fleet.total_power + backup]) / self._power
        least = np.hstack(
            [energy / self._energy, np.add.reduceat(outlook.clip(*reach), self._starts, axis=1)]
        )
        most = least.copy()
        most[:, n:] = np.inf
        steps_left = np.rint(observations[:, n + 2] * self._refill_steps)
        for row in np.flatnonzero(has_choice).tolist():
            solver, ends = solver_for(row), 0 < steps_left[row] <= self._leads + 1
            if inflow is not None or available is not None or ends:
                fed, up = (None if seen is None else seen[row] for seen in (inflow, available))
                self._expect(solver, fed, up, steps_left[row] if ends else np.inf)
            solver.changeRowsBounds(len(self._rows), self._rows, least[row], most[row])
            rates[row] = self._program.released(highs.solve_columns(solver))[0] * self._power
        return action_for(fleet, rates)

    def _expect(
        self, solver: Any, inflow: Floats | None, available: Floats | None, steps_left: float
    ) -> None:
        """Bound the stores for a lasting inflow, their chance of being up, and the end of the episode."""
        fleet, n, periods = self.fleet, len(self.fleet), len(self._starts)
        within = np.clip((steps_left - self._starts) / self._lengths, 0, 1)[:, None]
        chance = np.ones((periods, n))
        if available is not None:
            hours = self._starts[:, None] * self.step_hours
            steady, lasting = outage_chain(fleet.mttf_hours, fleet.mttr_hours, hours)
            chance = steady + (available - steady) * lasting
        inflow = None if inflow is None else within * inflow * fleet.discharge_power
        expected = KnownEpisode(np.zeros(periods), np.zeros(n), inflow, within * chance)
        program = build_program(fleet, self.step_hours, expected, self._merit, self._power, self._lengths)
        stores, rows = slice(program.supply.start), program.rows(STORES).ravel()
        columns, gained = program.columns(stores).ravel(), program.least[:, STORES].ravel()
        solver.changeColsBounds(len(columns), columns, 0.0 * columns, program.upper[:, stores].ravel())
        solver.changeRowsBounds(len(rows), rows, gained, gained)
        if steps_left < np.inf:  # a unit that is left saves its refill, up to the initial level
            pieces, widths = len(self._linear.cost) - np.arange(n * _PIECES, 0, -1), np.zeros((n, _PIECES))
            widths[:, 0], widths[:, 1] = fleet.initial_energy / self._energy, np.inf
            cost = np.tile(np.eye(_PIECES)[0] * -self._merit.refill_price, n)
            solver.changeColsBounds(len(pieces), pieces, 0.0 * pieces, widths.ravel())
            solver.changeColsCost(len(pieces), pieces, cost)

    def _make_solver(self) -> Any:
        solver = highs.new_solver()
        highs.load(solver, self._linear)
        return solver

    def _build(self, price: Floats) -> tuple[Program, highs.LinearProgram]:
        """Build the program, and its general form in which an empty store's energy has this `price` (n,)."""
        fleet, n, periods = self.fleet, len(self.fleet), len(self._starts)
        inflow = np.zeros((periods, n)) if "inflow_0" in self.observation_names else None
        blank = KnownEpisode(np.zeros(periods), np.zeros(n), inflow)
        program = build_program(fleet, self.step_hours, blank, self._merit, self._power, self._lengths)
        program.upper[:, program.backup] = np.outer(self._lengths, self._merit.power) / self._power
        program.upper[:, program.unserved] = np.inf
        program.cost[:, program.unserved] = _LAST_COST ** (self._starts / self._leads)
        fall = self.decay * fleet.energy_capacity / fleet.discharge_power
        fall *= min(1.0, _STEEPEST / fall.max())
        value = (price[:, None] * np.exp(-np.outer(fall, (np.arange(_PIECES) + 0.5) / _PIECES))).ravel()
        widths = np.repeat(fleet.energy_capacity / self._energy / _PIECES, _PIECES)
        cost = np.r_[-_HEDGE_WEIGHT * value, -_END_WEIGHT * value]
        # Further rows split what the first and the last period's leak leaves into pieces of falling value.
        kept = fleet.kept(self._lengths[[0, -1], None].astype(float) * self.step_hours).ravel()
        places = np.arange(2 * n), program.columns(program.level)[[0, -1]].ravel()
        levels = sparse.coo_array((-kept, places), shape=(2 * n, program.cost.size))
        pieces = sparse.kron(sparse.eye_array(2 * n), np.ones((1, _PIECES)), "coo")
        linear = program.linear().with_columns(cost, 0, np.tile(widths, 2))
        return program, linear.with_rows(sparse.hstack([levels, pieces]), 0, 0)
