"""Policies made of rules. They play whole episodes in compiled code, in float64 throughout."""

import numpy as np

from ..common.arrays import Floats, Streams
from ..common.compiled import compiled, inlined
from ..common.errors import InputError
from ..common.pinned import Pinned, unpin
from ..common.simd import keep_loops_rolled, minimum
from ..common.spans import each
from ..common.streams import POLICY, substream, uniform
from ..common.views import LaneArray, Wide, across, lanes
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.actions import ask_for_rate
from ..model.exogenous import stage_demand, stage_stores
from ..model.fleet import Fleet
from ..model.kernel import CONTROLS, RATES, Mode, dispatch
from ..model.outcome import Outcome, count, skip_surplus
from ..model.scenario import Episodes, Scenario
from ..model.simulator import Simulator
from ..model.tables import CAPACITY, KEPT, KEY, LEVELS, WEIGHT, Groups, Tables, block_of, is_full, show_groups
from .policy import Policy
from .rules import Rule, at_random, ggcdf, ggddf, proportional

_OFFSET, _SLOPE, _WEIGHT, _NOISE = range(4)
_RARE = 0.005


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
        self._rng = np.random.default_rng(0)

    def act(self, observations: Floats) -> Floats:
        n, size, (offset, slope, weight, noise) = len(self.fleet), len(observations), self._rule[..., None]
        if self._only_rule() is proportional:
            return np.zeros((size, n))
        if self._only_rule() is at_random:
            return self._rng.uniform(-1, 1, (size, n))
        ranking = np.stack([offset, weight]).repeat(size, axis=2)
        ranking[KEY, : 2 * n] += slope[: 2 * n] * np.tile(self.read_state(observations)[0].T, (2, 1))
        if noise.any():
            ranking[KEY, : 2 * n] += noise[: 2 * n] * np.tile(self._rng.uniform(-1, 1, (n, size)), (2, 1))
        return self.action_from_ranking(ranking, observations, *self._mode())

    def play(self, episodes: Episodes, record: bool = False) -> Outcome:
        # Where shortfalls are rare, episodes are played one by one, so that each can skip its long surpluses.
        sample = episodes.demand[:: len(episodes.demand) // 8 + 1]
        is_calm = sample.size > 0 and (sample > 0).mean() < _RARE
        outcome = Outcome.blank(episodes, record)
        simulator = Simulator.playing(episodes, *self._mode(), singly=is_calm)
        # The keys of these two rules are their actions, which then mean the same for groups.
        asks_in = -1 if self._only_rule() in (proportional, at_random) else CONTROLS.index(self.control)
        rule = self._rule, bool(self._rule[_NOISE].any()), np.ascontiguousarray(episodes.streams), asks_in
        arrays = simulator.kernel_arguments(), simulator.exogenous, outcome.totals, outcome.reports
        _play(Pinned((rule, *arrays)))
        outcome.levels[:] = simulator.energy
        return outcome

    def _mode(self) -> tuple[str, float]:
        """The kernel's mode that the rule plans in, and the backup that runs before the stores."""
        return self.control, 0.0

    def _only_rule(self) -> Rule | None:
        """The rule that decides all that this control leaves open, if one does."""
        discharge, recharge = self._rules
        return recharge if self.control == "recharge" or discharge is recharge else None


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


@compiled
def _play(pinned: Pinned) -> None:
    keep_loops_rolled()
    ruling, (tables, groups, draws, reports, mode, wide), exogenous, totals, records = unpin(pinned)
    demand, report = exogenous.demand, lanes(reports, 0, wide)
    n, width, steps = tables.stores.shape[1], tables.work.shape[2], demand.shape[1]
    varying = len(tables.state) > LEVELS + n
    may_skip = records.shape[1] == 0 and len(tables.stores) == KEPT and not varying
    for first in range(0, len(demand), width):
        block, last, step = block_of(tables, first, wide), minimum(first + width, len(demand)), 0
        own = across(demand, first, wide)
        for row in range(last, first + width):  # idle lanes are full, so that they stop no skipping
            for i in range(n):
                tables.state[LEVELS + i, row] = tables.stores[CAPACITY, i, 0]
        while step < steps:
            if may_skip and is_full(block):
                step = skip_surplus(own, step, mode.hours, across(totals, first, wide))
                if step == steps:
                    break
            stage_demand(own, step, block.state)
            for row in range(first, last if varying else first):
                exogenous.steps_done[row] = step
            stage_stores(exogenous, first, last if varying else first, tables.state)
            _play_step(ruling, tables, groups, draws, first, step, mode, wide, report)
            for row in range(first, last):
                count(lanes(reports, row - first, None), step, mode.hours, totals[row])
                for entry in range(len(reports) if records.shape[1] else 0):
                    records[row, step, entry] = reports[entry, row - first]
            step += 1


@inlined
def _play_step(
    ruling: tuple[Floats, bool, Streams, int],
    tables: Tables,
    groups: Groups | None,
    draws: Floats,
    first: int,
    step: int,
    mode: Mode,
    wide: Wide,
    report: LaneArray,
) -> None:
    rule, noisy, streams, asks_in = ruling
    block, shown = block_of(tables, first, wide), show_groups(groups, tables, first, wide)
    work, n = shown.work, shown.stores.shape[1]
    for i in each(work, 0, n):
        level, inward = shown.state[LEVELS + i], n + i
        work[KEY, i], work[WEIGHT, i] = rule[_OFFSET, i] + rule[_SLOPE, i] * level, rule[_WEIGHT, i]
        work[KEY, inward] = rule[_OFFSET, inward] + rule[_SLOPE, inward] * level
        work[WEIGHT, inward] = rule[_WEIGHT, inward]
    for tier in range(2 * n, rule.shape[1]):
        work[KEY, tier], work[WEIGHT, tier] = rule[_OFFSET, tier], rule[_WEIGHT, tier]
    for i in range(n if noisy else 0):
        for row in range(first, minimum(first + tables.work.shape[2], len(streams))):
            draws[KEY, i, row] = 2.0 * uniform(substream(streams[row], POLICY), step * n + i) - 1.0
        draw = lanes(draws, first, wide)[KEY, i]
        work[KEY, i] += rule[_NOISE, i] * draw
        work[KEY, n + i] += rule[_NOISE, n + i] * draw
    if groups is not None and asks_in >= 0:
        # As in `act`, the rule plans for each group as one store, blind to its members' limits.
        dispatch(None, shown, shown, report, mode, wide)
        for i in range(n):
            ask_for_rate(shown, i, report[RATES + i], mode.hours)
        mode = Mode(asks_in, mode.hours, 0.0, mode.crosses)
    dispatch(groups, block, shown, report, mode, wide)
