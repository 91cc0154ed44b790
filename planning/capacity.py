"""What a fleet is worth in firm capacity.

In a shortfall a fleet delivers between nothing and ΣP (eq. 26), so both measures lie in that range.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..agents.registry import policy_for
from ..baselines.policy import Policy
from ..baselines.rule_policy import NoStorage
from ..baselines.value import ValuePolicy
from ..benchmark.evaluation import map_episodes, score
from ..benchmark.metrics import ENOUGH, Z95, Estimate, too_few
from ..benchmark.result import RISKS
from ..benchmark.result_file import provenance
from ..benchmark.sample import design_of, episode_count
from ..common.arrays import Floats, Ints
from ..common.compiled import compiled
from ..common.digits import plain
from ..common.documents import as_plain, fields_of
from ..common.errors import InputError, check_choice, check_whole, option, suggestion
from ..common.workers import Pool, Progress, open_pool
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.features import Feature, Support
from ..model.fleet import Fleet
from ..model.outcome import loss_energy
from ..model.scenario import Scenario
from .cautions import warn_if_stores_go_first
from .crossing import FINEST, Crossing, RootSearch

# A flat stretch of risk that is narrower than this share of the figure is not worth reporting.
_FLAT = 0.01
_NAMES_SHOWN = 20
_PILOT_SHARE = 16
_ROUNDING = 1e-9
# The risk with no storage is found by a shortcut, which must be checked for any further feature.
_SUPPORT = Support(
    "capacity credit",
    Feature.LEAK,
    Feature.BACKUP,
    Feature.INFLOW,
    Feature.OUTAGES,
    Feature.CARRY_OVER,
    Feature.GROUPS,
)


@dataclass(frozen=True)
class CapacityCredit:
    """A fleet's worth under one policy. A `mean` is None where no one figure holds, and `note` says why.

    Attributes:
        efc: Equivalent firm capacity: the firm supply that gives the same risk as the fleet, in its place.
        elcc: Effective load-carrying capability: the constant load that, added with the fleet, brings the
            risk back to that without storage.
        risk_without: The risk an episode with no storage, or with only the stores that `of` leaves.
        risk_with: The risk an episode with the fleet.
        fleet_power: ΣP of the stores that are valued, the most that either measure can be.
        of: Their names, unless they are the whole fleet.
        made_with: The `set`, `data` and `stores` that changed the scenario.

    Example:
        >>> credit = capacity_credit("example-2.1", of="store 5")
        >>> credit.fleet_power, credit.risk_without.mean, credit.risk_with.mean
        (100.0, 350.0, 100.0)
    """

    scenario: str
    scenario_hash: str
    version: str
    policy: str
    sees_future: bool
    metric: str
    episodes: int
    seed: int
    horizon_hours: float
    power_unit: str
    fleet_power: float
    risk_without: Estimate
    risk_with: Estimate
    efc: Estimate
    elcc: Estimate
    of: list[str] | None = None
    made_with: dict[str, Any] | None = None

    def as_json(self) -> dict[str, Any]:
        """The fields by name, as plain values."""
        return as_plain(fields_of(self))


def capacity_credit(
    scenario: ScenarioLike,
    policy: Any = "ggddf-ggcdf",
    episodes: int | None = None,
    seed: int = 0,
    *,
    metric: str = "eens",
    of: str | Sequence[str] | None = None,
    control: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> CapacityCredit:
    """Find the firm power that the fleet is worth under a policy. Every trial plays the same test episodes.

    With backup, the risk is what the backup leaves unserved, and saved fuel does not count.

    Args:
        scenario: A name, a path or a `Scenario`.
        policy: Anything that `make_policy` takes. It meets added load as it is, without new training.
        episodes: How many to play. Default: 1,000, or all that a trace holds.
        seed: Selects the episodes.
        metric: The risk to hold equal: "eens" or "lole".
        of: The names of the stores to value, beside the others. Default: the whole fleet. The policy must
            then play the others alone too, as a rule that is given by name does.
        control: What an object of your own decides. Our policies know theirs.
        workers: Local cores to share the work among. The result does not depend on it.
        scheduler: The address of a Dask scheduler to hand the work to.
        progress: Called with a label, the episodes done and their number, through each pass over them.

    Example:
        >>> round(capacity_credit("example-2.1").efc.mean)
        400
    """
    check_choice("metric", metric, RISKS)
    scenario, seed = as_scenario(scenario), check_whole(option("seed"), seed, 0)
    _SUPPORT.check(scenario)
    valued, count = _select_stores(scenario.fleet, of), episode_count(scenario, episodes)
    whole = _System(scenario, policy_for(policy, scenario, control))
    warn_if_stores_go_first(*whole)
    others = _remove_stores(whole, valued, policy, control)
    power = float(scenario.fleet.discharge_power[valued].sum())
    with open_pool(workers, scheduler) as pool:
        without, within = (
            score(*system, count, seed, pool=pool, progress=progress)
            for system in (others or _System(scenario, NoStorage(scenario)), whole)
        )
        without = replace(without, design=within.design)  # it may have lost the stores that fail
        study = _CreditStudy(whole, others, power, metric, seed, count, pool, progress)
        efc, elcc = _find_credits(study, without.totals[:, RISKS[metric]], within.totals[:, RISKS[metric]])
    if scenario.carry_over and count > 1:
        note = "the episodes are not independent, as levels carry over"
        efc, elcc = efc.noting(note), elcc.noting(note)
    return CapacityCredit(
        **provenance(scenario),
        policy=within.policy,
        sees_future=within.sees_future,
        metric=metric,
        episodes=count,
        seed=seed,
        horizon_hours=scenario.horizon_hours,
        power_unit=scenario.power_unit,
        fleet_power=power,
        risk_without=getattr(without, metric),
        risk_with=getattr(within, metric),
        efc=efc,
        elcc=elcc,
        of=others and [name for name, chosen in zip(scenario.fleet.names, valued, strict=True) if chosen],
    )


class _System(NamedTuple):
    scenario: Scenario
    policy: Policy


def _select_stores(fleet: Fleet, of: str | Sequence[str] | None) -> NDArray[np.bool_]:
    """Tell for each store whether `of` names it."""
    if of is None:
        return np.ones(len(fleet), dtype=bool)
    names = [of] if isinstance(of, str) else list(of) if isinstance(of, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option('of')} must be the name of a store, or a list of them, not {of!r:.60}")
    if unknown := sorted(set(names) - set(fleet.names)):
        nearest = get_close_matches(unknown[0], fleet.names, _NAMES_SHOWN, 0)
        known = fleet.names if len(fleet) <= _NAMES_SHOWN else [*nearest, "…"]
        raise InputError(f"{option('of')}: no store is named {unknown[0]!r}. {suggestion(unknown[0], known)}")
    return np.isin(fleet.names, names)


def _keep_stores(scenario: Scenario, kept: Ints) -> Scenario:
    """Cut a scenario, and the model that its policies are made for, to these stores in their groups."""
    fleet, grouping = scenario.fleet.take(kept), scenario.grouping
    return replace(
        scenario,
        fleet=fleet,
        groups=[grouping.merged.names[label] for label in grouping.labels[kept]] if grouping else None,
        inflow_noise=scenario.inflow_noise if fleet.inflow.any() else None,
        model=scenario.model and _keep_stores(scenario.model, kept),
    )


def _remove_stores(
    whole: _System, valued: NDArray[np.bool_], policy: Any, control: str | None
) -> _System | None:
    """Make the system without the stores that are valued. None if it would have no store."""
    if not len(kept := np.flatnonzero(~valued)):
        return None
    scenario = _keep_stores(whole.scenario, kept)
    if type(whole.policy) is ValuePolicy and policy == "value" and not scenario.grouping:
        # Values that ship are for the whole fleet. Were the rest untuned, the tuning would count as credit.
        price = None if whole.policy.price is None else whole.policy.price[kept]
        return _System(scenario, ValuePolicy(scenario.model or scenario, whole.policy.decay[kept], price))
    try:
        return _System(scenario, policy_for(policy, scenario, control))
    except InputError as error:
        demand = "the policy must also play the other stores alone, as any rule that is named does"
        raise InputError(f"{option('of')}: {demand}. {error}") from None


class _Case(NamedTuple):
    """The system with or without the stores that are valued, and with this much more load."""

    whole: bool
    load: float


@dataclass
class _CreditStudy:
    """The episodes that all trials share. They are drawn again for each pass, and never all held."""

    whole: _System
    others: _System | None
    power: float  # of the stores that are valued
    metric: str
    seed: int
    episodes: int
    pool: Pool
    progress: Progress | None

    @property
    def scenario(self) -> Scenario:
        return self.whole.scenario

    @property
    def subject(self) -> str:
        """What is valued."""
        return "the addition" if self.others else "the fleet"

    def play(self, trials: Sequence[_Case]) -> Floats:
        """Find the risks (trials, episodes) in one pass."""
        label = f"trying {plain(abs(trials[-1].load), 5)} {self.scenario.power_unit}"
        play = functools.partial(_play, self.whole, self.others, self.metric, self.seed, trials)
        return np.hstack(
            [*map_episodes(play, *self.whole, range(self.episodes), self.pool, self.progress, label)]
        )


def _play(
    whole: _System, others: _System | None, metric: str, seed: int, trials: Sequence[_Case], part: range
) -> Floats:
    episodes = whole.scenario.episodes("test", seed, part)
    risks, loaded = np.empty((len(trials), len(part))), np.empty_like(episodes.demand)
    for risk, trial in zip(risks, trials, strict=True):
        if system := whole if trial.whole else others:
            np.add(episodes.demand, trial.load, out=loaded)
            scenario = replace(system.scenario, firm_supply=system.scenario.firm_supply - trial.load)
            outcome = system.policy.play_all(episodes._replace(scenario=scenario, demand=loaded))
            risk[:] = outcome.totals[:, RISKS[metric]]
        else:
            hours, threshold = whole.scenario.step_hours, loss_energy(whole.scenario)
            load = trial.load - float(whole.scenario.objective.powers.sum())  # the backup serves all it can
            _sum_bare_risk(episodes.demand, load, hours, threshold, metric == "lole", risk)
    return risks


@compiled
def _sum_bare_risk(
    demand: Floats, load: float, hours: float, threshold: float, lole: bool, risk: Floats
) -> None:
    """Add up what the policy `none` would score, without the cost of dispatching idle stores."""
    for row in range(len(demand)):
        total = 0.0
        for step in range(demand.shape[1]):
            unserved = (demand[row, step] + load) * hours
            if unserved > (threshold if lole else 0.0):
                total += hours if lole else unserved
        risk[row] = total


def _find_credits(study: _CreditStudy, bare: Floats, stored: Floats) -> tuple[Estimate, Estimate]:
    """Find EFC and ELCC, given each episode's risk without and with the stores that are valued."""
    if bare.max() <= _ROUNDING * study.power * study.scenario.step_hours * bool(study.others):
        without = "these stores" if study.others else "storage"
        note = f"there is no shortfall even without {without}, so no risk to compare"
        undefined = Estimate(None, None, study.scenario.power_unit, note=note)
        return undefined, undefined
    efc, elcc = _run_searches(study, bare, stored)
    # Each measure matches the risk of one of the two systems.
    rounding = _ROUNDING * bare.mean()
    return _word_estimate(study, efc, stored > rounding), _word_estimate(study, elcc, bare > rounding)


def _run_searches(study: _CreditStudy, bare: Floats, stored: Floats) -> list[RootSearch]:
    """The two searches share each pass, since drawing the episodes is much of its cost."""
    run = study.scenario.run_length
    size, hints = len(bare) // _PILOT_SHARE // run * run, [(), ()]
    if np.count_nonzero(stored[:size]) >= ENOUGH:
        # A rough answer from the first episodes saves most of the passes over all of them.
        pilot = _run_searches(replace(study, episodes=size), bare[:size], stored[:size])
        hints = [(search.crossing().low, search.crossing().high) for search in pilot]
    efc, elcc = (RootSearch(study.power, places, design_of(study.scenario)) for places in hints)
    rounding = _ROUNDING * float(bare.mean())
    for search in (efc, elcc):
        search.add(0.0, stored - bare, rounding)
    while True:
        trials = [_Case(False, -firm) for firm in efc.wanted()]
        trials += [_Case(True, load) for load in elcc.wanted()]
        if not trials:
            return [efc, elcc]
        for trial, risk in zip(trials, study.play(trials), strict=True):
            if trial.whole:
                elcc.add(trial.load, risk - bare, rounding)
            else:
                efc.add(-trial.load, stored - risk, rounding)


def _word_estimate(study: _CreditStudy, search: RootSearch, short: NDArray[np.bool_]) -> Estimate:
    """Put a crossing in words. `short` episodes have a shortfall in the system that it matches."""
    most, unit, student = study.power, study.scenario.power_unit, search.crossing()
    crossing = search.crossing(wide=True)
    if study.others and search.side:
        # Beside other stores, a policy that is not optimal can make a store do harm, or more than its share.
        if search.side < 0:
            note = "under this policy these stores raise the risk, so their credit is below zero"
        else:
            note = f"under this policy these stores lower the risk more than a firm {plain(most)} {unit} does"
        return Estimate(None, None, unit, note=note)
    flat = student.last - student.first > max(_FLAT * student.last, (student.high - student.low) / 3)
    if flat or study.metric == "lole":
        # The search, and the threshold of a loss of load, both blur an edge by a millionth of ΣP.
        places = 4 - math.floor(math.log10(most))
        student, crossing = (
            Crossing(*(end if end == most else min(round(end, places), most) for end in ends))
            for ends in (student, crossing)
        )
    (low, first, last, high), interval = student, (crossing.low, crossing.high)
    if flat:
        cause = f"{study.metric.upper()} is flat here" if short.any() else "the fleet serves every shortfall"
        note = f"{cause}: any figure from {plain(first, 5)} to {plain(last, 5)} {unit} gives the same risk"
        return Estimate(None, None, unit, interval, note)
    value = most if last == most else 0.0 if first == 0 else (first + last) / 2
    if study.episodes == 1:
        return Estimate(value, None, unit, note="one episode, so no interval")
    caution = too_few(short.astype(float), design_of(study.scenario))
    if crossing.high - crossing.low <= last - first + 2 * FINEST * most:
        note = f"no interval: {_explain_certainty(study, value)}"
        return Estimate(value, None, unit, note=note).noting(caution)
    if high == most and (low == 0 or high - value > 2 * (value - low)):
        which = "any figure" if low == 0 else "any higher figure"
        return Estimate(value, None, unit, interval, caution or f"too few episodes to rule out {which}")
    if high - low <= last - first + 2 * FINEST * most:
        return Estimate(value, None, unit, interval, caution or "only a rare episode could move this figure")
    return Estimate(value, (high - low) / (2 * Z95), unit, interval, caution)


def _explain_certainty(study: _CreditStudy, value: float) -> str:
    """Say why the episodes at hand leave no doubt, although others might."""
    episodes = f"these {study.episodes:,} episodes"
    if value == study.power:
        return f"in {episodes} {study.subject} is as good as its full power, firm"
    if value == 0:
        return f"in {episodes} {study.subject} does not lower the risk"
    if study.metric == "lole":
        return f"in {episodes} LOLE jumps past its target here, by more than its error"
    return f"{episodes} all give this figure"
