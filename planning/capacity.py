"""What a fleet is worth in firm capacity.

In a shortfall a fleet delivers between nothing and ΣP (eq. 26), so both measures lie in that range.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..agents.registry import policy_for
from ..baselines.policy import Policy
from ..baselines.rule_policy import NoStorage
from ..baselines.value import ValuePolicy
from ..benchmark.evaluation import Progress, chunks, pool_for, score
from ..benchmark.metrics import ENOUGH, Z95, Estimate, too_few
from ..benchmark.sample import design_of, episode_count
from ..common.arrays import Floats
from ..common.compiled import compiled
from ..common.digits import plain
from ..common.errors import InputError, check_choice, check_whole, suggestion
from ..common.version import __version__
from ..common.workers import Pool, open_pool
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.fleet import Fleet
from ..model.outcome import TOTALS, loss_energy
from ..model.scenario import Scenario
from .crossing import FINEST, Crossing, Search

# Each measure of risk, with its column among an episode's totals.
_RISKS = {"eens": TOTALS.index("unserved"), "lole": TOTALS.index("loss_hours")}
# A flat stretch of risk that is narrower than this share of the figure is not worth reporting.
_FLAT = 0.01
_NAMES_SHOWN = 20
_PILOT_SHARE = 16
_ROUNDING = 1e-9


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
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            key: value.as_json() if isinstance(value, Estimate) else value for key, value in values.items()
        }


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
    """The firm power that the fleet is worth under a policy. Every trial plays the same test episodes.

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
    check_choice("metric", metric, _RISKS)
    scenario, seed = as_scenario(scenario), check_whole("seed", seed, 0)
    valued, count = _valued(scenario.fleet, of), episode_count(scenario, episodes)
    whole = _System(scenario, policy_for(policy, scenario, control))
    others = _others(whole, valued, policy, control)
    power = float(scenario.fleet.discharge_power[valued].sum())
    with open_pool(workers, scheduler) as pool:
        without, within = (
            score(*system, count, seed, pool=pool, progress=progress)
            for system in (others or _System(scenario, NoStorage(scenario)), whole)
        )
        study = _Study(whole, others, power, metric, seed, count, pool, progress)
        efc, elcc = _credits(study, without.totals[:, _RISKS[metric]], within.totals[:, _RISKS[metric]])
    return CapacityCredit(
        scenario=scenario.name,
        scenario_hash=scenario.fingerprint,
        version=__version__,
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
        made_with=scenario.made_with,
    )


class _System(NamedTuple):
    scenario: Scenario
    policy: Policy


def _valued(fleet: Fleet, of: str | Sequence[str] | None) -> NDArray[np.bool_]:
    """For each store, whether `of` names it."""
    if of is None:
        return np.ones(len(fleet), dtype=bool)
    names = [of] if isinstance(of, str) else list(of) if isinstance(of, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"of must be the name of a store, or a list of them, not {of!r:.60}")
    if unknown := sorted(set(names) - set(fleet.names)):
        nearest = get_close_matches(unknown[0], fleet.names, _NAMES_SHOWN, 0)
        known = fleet.names if len(fleet) <= _NAMES_SHOWN else [*nearest, "…"]
        raise InputError(f"of: no store is named {unknown[0]!r}. {suggestion(unknown[0], known)}")
    return np.isin(fleet.names, names)


def _others(whole: _System, valued: NDArray[np.bool_], policy: Any, control: str | None) -> _System | None:
    """The system without the stores that are valued, in which the rest keep their groups. None if bare."""
    if not len(kept := np.flatnonzero(~valued)):
        return None
    scenario, fleet, grouping = whole.scenario, whole.scenario.fleet, whole.scenario.grouping
    arrays = {field.name: getattr(fleet, field.name) for field in fields(fleet) if field.name != "names"}
    rest = Fleet(**{key: array[kept] for key, array in arrays.items()}, names=[fleet.names[i] for i in kept])
    groups = [grouping.merged.names[label] for label in grouping.labels[kept]] if grouping else None
    scenario = replace(scenario, fleet=rest, groups=groups)
    if type(whole.policy) is ValuePolicy and policy == "value" and not grouping:
        # Values that ship are for the whole fleet. Were the rest untuned, the tuning would count as credit.
        return _System(scenario, ValuePolicy(scenario, whole.policy.decay[kept]))
    try:
        return _System(scenario, policy_for(policy, scenario, control))
    except InputError as error:
        raise InputError(
            f"of: the policy must also play the other stores alone, as any rule that is named does. {error}"
        ) from None


class _Trial(NamedTuple):
    """The system with or without the stores that are valued, and with this much more load."""

    whole: bool
    load: float


@dataclass
class _Study:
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

    def risks(self, trials: Sequence[_Trial]) -> Floats:
        """(trials, episodes), from one pass."""
        risks = np.empty((len(trials), self.episodes))
        label = f"trying {plain(abs(trials[-1].load), 5)} {self.scenario.power_unit}"
        parts = chunks(*self.whole, self.episodes, self.pool.workers)
        play = functools.partial(_play, self.whole, self.others, self.metric, self.seed, trials)
        for part, answer in zip(parts, pool_for(self.pool, *self.whole).map(play, parts), strict=True):
            risks[:, part.start : part.stop] = answer
            if self.progress:
                self.progress(label, part.stop, self.episodes)
        return risks


def _play(
    whole: _System, others: _System | None, metric: str, seed: int, trials: Sequence[_Trial], part: range
) -> Floats:
    episodes = whole.scenario.episodes("test", seed, np.arange(part.start, part.stop))
    risks, loaded = np.empty((len(trials), len(part))), np.empty_like(episodes.demand)
    for risk, trial in zip(risks, trials, strict=True):
        if system := whole if trial.whole else others:
            np.add(episodes.demand, trial.load, out=loaded)
            scenario = replace(system.scenario, firm_supply=system.scenario.firm_supply - trial.load)
            outcome = system.policy.play(episodes._replace(scenario=scenario, demand=loaded))
            risk[:] = outcome.totals[:, _RISKS[metric]]
        else:
            hours, threshold = whole.scenario.step_hours, loss_energy(whole.scenario)
            _bare_risk(episodes.demand, trial.load, hours, threshold, metric == "lole", risk)
    return risks


@compiled
def _bare_risk(demand: Floats, load: float, hours: float, threshold: float, lole: bool, risk: Floats) -> None:
    """What the policy `none` would score, without the cost of dispatching idle stores."""
    for row in range(len(demand)):
        total = 0.0
        for step in range(demand.shape[1]):
            unserved = (demand[row, step] + load) * hours
            if unserved > (threshold if lole else 0.0):
                total += hours if lole else unserved
        risk[row] = total


def _credits(study: _Study, bare: Floats, stored: Floats) -> tuple[Estimate, Estimate]:
    """EFC and ELCC, given each episode's risk without and with the stores that are valued."""
    if bare.max() <= _ROUNDING * study.power * study.scenario.step_hours * bool(study.others):
        without = "these stores" if study.others else "storage"
        note = f"there is no shortfall even without {without}, so no risk to compare"
        undefined = Estimate(None, None, study.scenario.power_unit, note=note)
        return undefined, undefined
    efc, elcc = _searches(study, bare, stored)
    # Each measure matches the risk of one of the two systems.
    return _estimate(study, efc, stored > _ROUNDING * bare.mean()), _estimate(
        study, elcc, bare > _ROUNDING * bare.mean()
    )


def _searches(study: _Study, bare: Floats, stored: Floats) -> list[Search]:
    """The two searches share each pass, since drawing the episodes is much of its cost."""
    size, hints = len(bare) // _PILOT_SHARE, [(), ()]
    if np.count_nonzero(stored[:size]) >= ENOUGH:
        # A rough answer from the first episodes saves most of the passes over all of them.
        pilot = _searches(replace(study, episodes=size), bare[:size], stored[:size])
        hints = [(search.crossing().low, search.crossing().high) for search in pilot]
    efc, elcc = (Search(study.power, places, design_of(study.scenario)) for places in hints)
    rounding = _ROUNDING * float(bare.mean())
    for search in (efc, elcc):
        search.add(0.0, stored - bare, rounding)
    while True:
        trials = [_Trial(False, -firm) for firm in efc.wanted()]
        trials += [_Trial(True, load) for load in elcc.wanted()]
        if not trials:
            return [efc, elcc]
        for trial, risk in zip(trials, study.risks(trials), strict=True):
            if trial.whole:
                elcc.add(trial.load, risk - bare, rounding)
            else:
                efc.add(-trial.load, stored - risk, rounding)


def _estimate(study: _Study, search: Search, short: NDArray[np.bool_]) -> Estimate:
    """A crossing in words and figures. `short` episodes have a shortfall in the system that it matches."""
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
        return Estimate(value, None, unit, note=f"no interval: {_why_certain(study, value)}").noting(caution)
    if high == most and (low == 0 or high - value > 2 * (value - low)):
        which = "any figure" if low == 0 else "any higher figure"
        return Estimate(value, None, unit, interval, caution or f"too few episodes to rule out {which}")
    if high - low <= last - first + 2 * FINEST * most:
        return Estimate(value, None, unit, interval, caution or "only a rare episode could move this figure")
    return Estimate(value, (high - low) / (2 * Z95), unit, interval, caution)


def _why_certain(study: _Study, value: float) -> str:
    """Why the episodes at hand leave no doubt, although others might."""
    episodes = f"these {study.episodes:,} episodes"
    if value == study.power:
        return f"in {episodes} {study.subject} is as good as its full power, firm"
    if value == 0:
        return f"in {episodes} {study.subject} does not lower the risk"
    if study.metric == "lole":
        return f"in {episodes} LOLE jumps past its target here, by more than its error"
    return f"{episodes} all give this figure"
