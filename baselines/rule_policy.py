"""Policies made of rules. They play whole episodes in compiled code, in float64 throughout."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Streams
from ..common.compiled import compiled, inlined
from ..common.errors import InputError
from ..common.streams import POLICY, substream, uniform
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.actions import action_for, ask_for_rates, weigh_by_power
from ..model.fleet import Fleet
from ..model.kernel import (
    CONTROLS,
    CROSS,
    KEY,
    RATES,
    WEIGHT,
    Groups,
    dispatch,
    dispatch_shown,
    is_full,
    leaks,
    report_width,
    shown_state,
    store_table,
    work_table,
)
from ..model.observation import read_state
from ..model.outcome import TOTALS_WIDTH, Outcome, count, loss_energy, skip_surplus
from ..model.scenario import Episodes, Scenario
from .policy import Policy
from .rules import Rule, at_random, ggcdf, ggddf, proportional

_OFFSET, _SLOPE, _WEIGHT, _NOISE = range(4)


class RulePolicy(Policy):
    """One rule in a shortfall and another in a surplus. The default pair is the paper's policy.

    `RulePolicy("gb-net-zero", discharge=ggddf, recharge=ldf)` plays in `greedy` control. With `ggddf`
    its actions also suit `recharge` control.

    Example:
        >>> import storegym
        >>> from storegym.baselines.rules import largest_first
        >>> storegym.evaluate("example-2.1", RulePolicy("example-2.1")).eens.mean
        100.0
        >>> RulePolicy("theorem5", recharge=largest_first).name
        'ggddf-largest_first'
    """

    def __init__(self, scenario: ScenarioLike, discharge: Rule = ggddf, recharge: Rule = ggcdf) -> None:
        scenario = as_scenario(scenario)
        names = (getattr(rule, "__name__", "rule") for rule in (discharge, recharge))
        super().__init__(scenario, "-".join(names), "greedy")
        fleet, hours = self.fleet, self.step_hours
        outward = _rows(discharge, fleet, hours, fleet.discharge_power)
        inward = _rows(recharge, fleet, hours, fleet.stored_charge_power)
        inward[_WEIGHT] /= fleet.efficiency  # the kernel fills in energy at the grid
        self._rule = np.hstack([outward, inward])
        self._rules = discharge, recharge
        self._noisy = bool(self._rule[_NOISE].any())
        self._stores = store_table(fleet, hours)
        self._rng = np.random.default_rng(0)

    def act(self, observations: Floats) -> Floats:
        n = len(self.fleet)
        if self._only_rule() is proportional:
            return np.zeros((len(observations), n))
        if self._only_rule() is at_random:
            return self._rng.uniform(-1, 1, (len(observations), n))
        energy, demand = read_state(self.fleet, observations)
        streams = self._rng.integers(2**63, size=len(energy), dtype=np.uint64)
        reports = np.empty((len(energy), 1, report_width(n)))
        outcome = Outcome(np.zeros((len(energy), TOTALS_WIDTH)), reports, energy)
        _play(self._player(self._stores, 0.0), None, demand[:, None].copy(), streams, outcome)
        return action_for(self.fleet, reports[:, 0, RATES : RATES + n])

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        outcome, scenario = Outcome.blank(episodes, record), episodes.scenario
        groups = Groups.of(scenario.fleet, scenario.grouping, self.step_hours)
        player = self._player(store_table(scenario.fleet, self.step_hours), loss_energy(scenario))
        _play(player, groups, episodes.demand, episodes.streams, outcome)
        return outcome

    def _only_rule(self) -> Rule | None:
        """The rule that decides all that this control leaves open, if one does."""
        discharge, recharge = self._rules
        return recharge if self.control == "recharge" or discharge is recharge else None

    def _player(self, stores: Floats, threshold: float) -> "_Player":
        work, scratch = np.stack([work_table(len(self.fleet))] * 2), np.empty(report_width(stores.shape[1]))
        work[0, WEIGHT] = self._rule[_WEIGHT]
        # The keys of these two rules are their actions, which then mean the same under any control.
        flags = self._noisy, self._only_rule() in (proportional, at_random), CONTROLS.index(self.control)
        return _Player(stores, self._rule, *flags, self.step_hours, threshold, work, scratch)


class NoStorage(RulePolicy):
    """The stores stay idle."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, proportional, proportional)
        self.name, self.control = "none", "free"


def _rows(rule: Rule, fleet: Fleet, step_hours: float, power: Floats) -> Floats:
    """A rule's ranking as a checked (4, n) table."""
    ranking = rule(fleet, step_hours)
    fields = ranking._replace(weight=power) if ranking.weight is None else ranking
    try:
        rows = np.array([np.broadcast_to(np.asarray(field, dtype=float), len(fleet)) for field in fields])
    except (TypeError, ValueError):
        raise InputError(
            f"{rule}: each field must be one number, or one for each of {len(fleet)} stores"
        ) from None
    if not np.isfinite(rows).all() or (rows[_WEIGHT, power > 0] <= 0).any():
        raise InputError(
            f"{rule}: a ranking must be finite, with a positive weight for each store that can move"
        )
    return rows


class _Player(NamedTuple):
    stores: Floats
    rule: Floats
    noisy: bool
    keys_are_actions: bool
    control: int
    hours: float
    threshold: float
    work: Floats  # two work tables: for the rule, and for the action that it comes to
    scratch: Floats


@compiled
def _play(
    player: _Player, groups: Groups | None, demands: Floats, streams: Streams, outcome: Outcome
) -> None:
    stores, rule, noisy, keys_are_actions, control, hours, threshold, tables, scratch = player
    work, asked = tables[0], tables[1]
    totals, reports, energies = outcome
    n, steps, recording = rule.shape[1] // 2, demands.shape[1], reports.shape[1] > 0
    may_skip = not (recording or leaks(stores))
    for row in range(len(demands)):
        energy, demand, stream = energies[row], demands[row], substream(streams[row], POLICY)
        step = 0
        while step < steps:
            if demand[step] <= 0.0 and may_skip and is_full(stores, energy):
                step = skip_surplus(demand, step, hours, totals[row])
                continue
            shown, levels = shown_state(groups, stores, energy)
            if control >= CROSS or demand[step] > 0.0:
                _rank(rule, levels, 0, noisy, stream, step, work)
            if control >= CROSS or demand[step] <= 0.0:
                _rank(rule, levels, n, noisy, stream, step, work)
            report = reports[row, step] if recording else scratch
            if groups is None:
                dispatch(stores, work, energy, demand[step], hours, control, report)
            elif keys_are_actions:
                dispatch_shown(groups, stores, work, energy, demand[step], hours, control, report)
            else:
                # As in `act`, the rule plans for each group as one store, blind to its members' limits.
                dispatch(shown, work, levels, demand[step], hours, control, scratch)
                weigh_by_power(shown, asked)
                ask_for_rates(shown, asked, scratch[RATES : RATES + n], hours)
                dispatch_shown(groups, stores, asked, energy, demand[step], hours, control, report)
            count(stores, report, step, hours, threshold, totals[row])
            step += 1


@inlined
def _rank(
    rule: Floats, energy: Floats, first: int, noisy: bool, stream: np.uint64, step: int, work: Floats
) -> None:
    n = len(energy)
    for i in range(n):
        work[KEY, first + i] = rule[_OFFSET, first + i] + rule[_SLOPE, first + i] * energy[i]
    if noisy:
        for i in range(n):
            work[KEY, first + i] += rule[_NOISE, first + i] * (2.0 * uniform(stream, step * n + i) - 1.0)
