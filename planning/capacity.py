"""What a fleet is worth in firm capacity.

In a shortfall a fleet delivers between nothing and ΣP (eq. 26), so both measures lie in that range.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..agents.registry import policy_for
from ..baselines.policy import Policy
from ..benchmark.evaluation import Progress, chunks, episode_count, pool_for
from ..benchmark.metrics import Z95, Estimate, mean_of
from ..common.arrays import Floats
from ..common.compiled import compiled
from ..common.digits import plain
from ..common.errors import check_choice, check_whole
from ..common.version import __version__
from ..common.workers import Pool, open_pool
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.outcome import TOTALS, loss_energy
from ..model.scenario import Episodes, Scenario
from .crossing import FINEST, Crossing, Search

# Each measure of risk, with its column among an episode's totals.
_RISKS = {"eens": TOTALS.index("unserved"), "lole": TOTALS.index("loss_hours")}
# A flat stretch of risk that is narrower than this share of the figure is not worth reporting.
_FLAT = 0.01
_FEW_SHORTFALLS = 30
_PILOT_SHARE = 16
_ROUNDING = 1e-9


@dataclass(frozen=True)
class CapacityCredit:
    """A fleet's worth under one policy. A `mean` is None where no one figure holds, and `note` says why.

    Attributes:
        efc: Equivalent firm capacity: the firm supply that gives the same risk as the fleet, in its place.
        elcc: Effective load-carrying capability: the constant load that, added with the fleet, brings the
            risk back to that without storage.
        risk_without: The risk an episode with no storage.
        risk_with: The risk an episode with the fleet.
        fleet_power: ΣP, the most that either measure can be.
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
        control: What an object of your own decides. Our policies know theirs.
        workers: Local cores to share the work among. The result does not depend on it.
        scheduler: The address of a Dask scheduler to hand the work to.
        progress: Called with a label, the episodes done and their number, through each pass over them.
    """
    check_choice("metric", metric, _RISKS)
    scenario, seed = as_scenario(scenario), check_whole("seed", seed, 0)
    count = episode_count(scenario, episodes)
    policy = policy_for(policy, scenario, control)
    with open_pool(workers, scheduler) as pool:
        study = _Study(scenario, policy, metric, seed, count, pool, progress)
        bare, stored = study.risks([_Trial(False, 0.0), _Trial(True, 0.0)])
        efc, elcc = _credits(study, bare, stored)
    risk_unit = scenario.energy_unit if metric == "eens" else "h"
    return CapacityCredit(
        scenario=scenario.name,
        scenario_hash=scenario.fingerprint,
        version=__version__,
        policy=policy.name,
        sees_future=policy.sees_future,
        metric=metric,
        episodes=count,
        seed=seed,
        horizon_hours=scenario.horizon_hours,
        power_unit=scenario.power_unit,
        fleet_power=scenario.fleet.total_power,
        risk_without=mean_of(bare, risk_unit),
        risk_with=mean_of(stored, risk_unit),
        efc=efc,
        elcc=elcc,
    )


class _Trial(NamedTuple):
    """The system with or without its fleet, and with this much more load."""

    fleet: bool
    load: float


@dataclass
class _Study:
    """The episodes that all trials share. They are drawn again for each pass, and never all held."""

    scenario: Scenario
    policy: Policy
    metric: str
    seed: int
    episodes: int
    pool: Pool
    progress: Progress | None

    def risks(self, trials: Sequence[_Trial]) -> Floats:
        """(trials, episodes), from one pass."""
        risks = np.empty((len(trials), self.episodes))
        label = f"trying {plain(abs(trials[-1].load), 5)} {self.scenario.power_unit}"
        parts = chunks(self.scenario, self.policy, self.episodes, self.pool.workers)
        play = functools.partial(_play, self.scenario, self.policy, self.metric, self.seed, trials)
        for part, answer in zip(
            parts, pool_for(self.pool, self.scenario, self.policy).map(play, parts), strict=True
        ):
            risks[:, part.start : part.stop] = answer
            if self.progress:
                self.progress(label, part.stop, self.episodes)
        return risks


def _play(
    scenario: Scenario, policy: Policy, metric: str, seed: int, trials: Sequence[_Trial], part: range
) -> Floats:
    episodes = scenario.episodes("test", seed, np.arange(part.start, part.stop))
    risks, loaded = np.empty((len(trials), len(part))), np.empty_like(episodes.demand)
    for risk, trial in zip(risks, trials, strict=True):
        if trial.fleet:
            np.add(episodes.demand, trial.load, out=loaded)
            system = replace(scenario, firm_supply=scenario.firm_supply - trial.load)
            outcome = policy.play(Episodes(system, episodes.streams, loaded, episodes.clock))
            risk[:] = outcome.totals[:, _RISKS[metric]]
        else:
            threshold = loss_energy(scenario)
            _bare_risk(episodes.demand, trial.load, scenario.step_hours, threshold, metric == "lole", risk)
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
    """EFC and ELCC, given each episode's risk without and with the fleet."""
    if not bare.any():
        note = "there is no shortfall even without storage, so no risk to compare"
        undefined = Estimate(None, None, study.scenario.power_unit, note=note)
        return undefined, undefined
    efc, elcc = _crossings(study, bare, stored)
    return (
        _estimate(study, efc, int((stored > _ROUNDING * bare.mean()).sum())),
        _estimate(study, elcc, int((bare > 0).sum())),
    )


def _crossings(study: _Study, bare: Floats, stored: Floats) -> list[Crossing]:
    """The two searches share each pass, since drawing the episodes is much of its cost."""
    size, hints = len(bare) // _PILOT_SHARE, [(), ()]
    if np.count_nonzero(stored[:size]) >= _FEW_SHORTFALLS:
        # A rough answer from the first episodes saves most of the passes over all of them.
        pilot = _crossings(replace(study, episodes=size), bare[:size], stored[:size])
        hints = [(crossing.low, crossing.high) for crossing in pilot]
    efc, elcc = (Search(study.scenario.fleet.total_power, places) for places in hints)
    rounding = _ROUNDING * float(bare.mean())
    for search in (efc, elcc):
        search.add(0.0, stored - bare, rounding)
    while True:
        trials = [_Trial(False, -firm) for firm in efc.wanted()]
        trials += [_Trial(True, load) for load in elcc.wanted()]
        if not trials:
            return [efc.crossing(), elcc.crossing()]
        for trial, risk in zip(trials, study.risks(trials), strict=True):
            if trial.fleet:
                elcc.add(trial.load, risk - bare, rounding)
            else:
                efc.add(-trial.load, stored - risk, rounding)


def _estimate(study: _Study, crossing: Crossing, short: int) -> Estimate:
    """A crossing in words and figures. `short` episodes have a shortfall in the system that it matches."""
    most, unit = study.scenario.fleet.total_power, study.scenario.power_unit
    flat = crossing.last - crossing.first > max(_FLAT * crossing.last, (crossing.high - crossing.low) / 3)
    if flat or study.metric == "lole":
        # The search, and the threshold of a loss of load, both blur an edge by a millionth of ΣP.
        places = 4 - math.floor(math.log10(most))
        crossing = Crossing(*(end if end == most else min(round(end, places), most) for end in crossing))
    low, first, last, high = crossing
    if flat:
        cause = "the fleet serves every shortfall" if short == 0 else f"{study.metric.upper()} is flat here"
        note = f"{cause}: any figure from {plain(first, 5)} to {plain(last, 5)} {unit} gives the same risk"
        return Estimate(None, None, unit, (low, high), note)
    value = most if last == most else 0.0 if first == 0 else (first + last) / 2
    if study.episodes == 1:
        return Estimate(value, None, unit, note="one episode, so no interval")
    if high - low <= last - first + 2 * FINEST * most:
        return Estimate(value, None, unit, note=f"no interval: {_why_certain(study, value)}")
    if (low, high) == (0, most):
        return Estimate(value, None, unit, (low, high), "too few episodes to rule out any figure")
    if high == most and high - value > 2 * (value - low):
        return Estimate(value, None, unit, (low, high), "too few episodes to rule out any higher figure")
    note = f"a rough interval: only {short} of the episodes fall short" if short < _FEW_SHORTFALLS else ""
    return Estimate(value, (high - low) / (2 * Z95), unit, (low, high), note)


def _why_certain(study: _Study, value: float) -> str:
    """Why the episodes at hand leave no doubt, although others might."""
    episodes = f"these {study.episodes:,} episodes"
    if value == study.scenario.fleet.total_power:
        return f"in {episodes} the fleet is as good as its full power, firm"
    if value == 0:
        return f"in {episodes} the fleet does not lower the risk"
    if study.metric == "lole":
        return f"in {episodes} LOLE jumps past its target here, by more than its error"
    return f"{episodes} all give this figure"
