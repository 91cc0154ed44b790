"""`size`: the cheapest new stores that meet a target of risk."""

import functools
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from ...benchmark.evaluation import Progress
from ...benchmark.sample import episode_count
from ...common.digits import counted, plain
from ...common.errors import InputError, check_whole, each_notice_once, notice
from ...common.workers import open_pool
from ...inputs.loader import ScenarioLike, as_scenario
from ...inputs.tables import Candidates, Source, read_candidates
from ...model.scenario import Scenario
from .operators import DEFAULT_POLICY, Operator, operator_for
from .result import CurvePoint, SizedFleet, SizedStore, Sizing
from .sample import Screener
from .sizers import PlayedSizer, ProgramSizer, Sizer, foresight_sizer
from .study import ROUGH_SHARE, Study

# The other targets of a curve, as multiples of the one that was given.
_CURVE = (0.5, 0.25, 2.0, 4.0)


def size(
    scenario: ScenarioLike,
    candidates: "Source | Candidates",
    eens: float | None = None,
    lole: float | None = None,
    policy: Any = DEFAULT_POLICY,
    replace: bool = False,
    *,
    curve: bool = False,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sizing:
    """The cheapest new stores with which a policy meets a target. They start as full as they end, on average.

    Args:
        scenario: A name, a path or a `Scenario`.
        candidates: The path of a table with one row for each kind of store, or a `DataFrame`.
        eens, lole: The target, as a mean for an episode: the energy unserved, or the hours. Give one.
        policy: A name, or a general policy. "foresight" sizes with the future known.
        replace: Leave the scenario's own stores out. Otherwise they stay, at no cost.
        curve: Also size for targets from a quarter of this one to four times it.
        seed: Selects the episodes.
        workers: Local cores to share the work among. The result does not depend on it.
        scheduler: The address of a Dask scheduler to hand the work to.
        progress: Called with a label, the work done in that stage, and its total.

    Example:
        Each day lacks 100 MW for four hours. A store must serve all but 40 of those 400 MWh.

        >>> from pathlib import Path
        >>> from storegym import load_scenario
        >>> _ = Path("day.toml").write_text(
        ...     'stores = [{energy_capacity = 1, discharge_power = 1}]\\n'
        ...     'demand = {kind = "trace", values = [-500, -500, -500, -500, -500, 100, 100, 100, 100]}'
        ... )
        >>> _ = Path("costs.csv").write_text("Efficiency,Energy cost ($/kWh),Power cost ($/kW)\\n0.9,100,200")
        >>> [store] = size("day.toml", "costs.csv", eens=40, policy="foresight", replace=True).stores
        >>> round(store.energy_capacity), round(store.discharge_power), round(store.cost / 1e6)
        (360, 90, 54)
    """
    metric, target = check_target(eens, lole)
    scenario, seed = as_scenario(scenario), check_whole("seed", seed, 0)
    if not isinstance(candidates, Candidates):
        candidates = read_candidates(candidates, scenario.power_unit)
    operator = policy if isinstance(policy, Operator) else operator_for(policy, scenario)
    if curve and target == 0:
        raise InputError("a curve runs from a quarter of the target to four times it, so give one above 0")
    if scenario.history:
        episode_count(scenario, None)  # for its notices of the rows that no episode plays
    with open_pool(workers, scheduler) as pool, each_notice_once():
        screener = Screener(scenario, metric, seed, pool, progress or (lambda label, done, total: None))
        study = Study(screener, candidates, not replace, target, operator)
        sizer, beside = _sizers(study, operator)
        system = study.space.system(sizer.sized.sizes, sizer.sized.start)
        foresight = None
        if isinstance(sizer, PlayedSizer) and beside and beside.is_met and sizer.sized.sizes.any():
            foresight = _fleet(beside, sizer.risks_of(beside.sized))
        return Sizing(
            **vars(_fleet(sizer, sizer.risks())),
            scenario=system,
            policy=operator.name,
            tuned=sizer.operator(system) if operator.is_tunable else None,
            metric=metric,
            target=target,
            currency=candidates.currency,
            seed=seed,
            in_sample=study.in_sample,
            foresight=foresight,
            curve=tuple(point for each in (sizer, beside) if curve and each for point in _curve(each)),
            notes=tuple(_notes(sizer, beside if foresight else None, system)),
        )


def check_target(eens: object, lole: object) -> tuple[str, float]:
    """The one measure of risk that is given, and its target."""
    given = {metric: value for metric, value in {"eens": eens, "lole": lole}.items() if value is not None}
    if len(given) != 1:
        raise InputError("give one target: eens (--eens) or lole (--lole)")
    [(metric, value)] = given.items()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{metric} must be a finite number, 0 or more, not {value!r}")
    return metric, float(value)


def _sizers(study: Study, operator: Operator) -> tuple[Sizer, Sizer | None]:
    """The sizing that was asked for, and that of foresight if it is another."""
    if operator.sees_future:
        sizer, beside = foresight_sizer(study, operator), None
    else:
        operator(study.space.system(*study.pilot[:2]))  # if it cannot play this scenario, it says so now
        compared = functools.cache(lambda: _compared(study))
        beside = compared() if study.pilot.sizes.any() else None
        sizer = PlayedSizer(
            study, operator, (beside.sized if beside and beside.is_met else study.pilot).sizes
        )
        if sizer.sized.sizes.any():
            beside = compared()
    if not sizer.is_met:
        raise _unreachable(sizer, beside)
    return sizer, beside


def _compared(study: Study) -> Sizer | None:
    try:
        return foresight_sizer(study, Operator("foresight", is_aside=True))
    except InputError as error:
        notice(f"The fleet that foresight would build is left out. {error}")
        return None


def _unreachable(sizer: Sizer, beside: Sizer | None) -> InputError:
    study, trial = sizer.study, sizer.sized
    space, name = study.space, study.metric.upper()
    unit = space.scenario.energy_unit if study.metric == "eens" else "h"
    caps = np.array([space.candidates.max_energy, space.candidates.max_power])
    capped = np.unique(np.nonzero(space.dimensions(trial.sizes)[:2] >= caps * (1 - 1e-9))[1])
    names = ", ".join(repr(space.candidates.names[candidate]) for candidate in capped)
    cause = "There is too little surplus to recharge them, and a new store gets no free energy"
    if names:
        cause = f"A cap binds on {names}. Raise it, unless there is too little surplus to recharge more"
    seen = " Foresight could meet it, so another policy might." if beside and beside.is_met else ""
    return InputError(
        f"no fleet of these candidates meets an {name} of {plain(study.target)} {unit} under "
        f"{sizer.operator.name}. The least {name} that can be reached is {plain(trial.risk, 4)} {unit} an "
        f"episode. {cause}.{seen}"
    )


def _fleet(sizer: Sizer, risks: dict[str, Any]) -> SizedFleet:
    space, trial = sizer.study.space, sizer.sized
    dimensions = space.dimensions(trial.sizes)
    costs = np.bincount(space.owner, space.prices * trial.sizes)
    columns = np.array([*dimensions, space.candidates.efficiency, trial.start * (dimensions[0] > 0), costs])
    stores = (
        SizedStore(name, *row) for name, row in zip(space.candidates.names, columns.T.tolist(), strict=True)
    )
    return SizedFleet(cost=float(costs.sum()), cost_se=sizer.cost_error(), stores=tuple(stores), **risks)


def _curve(sizer: Sizer) -> list[CurvePoint]:
    trials = [sizer.sized, *(sizer.for_target(share * sizer.study.target) for share in _CURVE)]
    points = {CurvePoint(sizer.operator.name, t.risk, sizer.study.space.cost(t.sizes)) for t in trials if t}
    return sorted(points) if sizer.is_met else []


def _notes(sizer: Sizer, beside: Sizer | None, system: Scenario) -> Iterator[str]:
    study, trial, sample = sizer.study, sizer.sized, sizer.scaling.judge.bench.sample
    space = study.space
    if not trial.sizes.any():
        yield "The target is already met, so nothing is built."
        if not space.keeps:
            yield "A scenario must have a store, so the sized one has an empty one that cannot charge."
    if study.in_sample:
        yield (
            "In-sample: the fleet is scored on the history that it was sized on, so other years may fall "
            "short of the target. To size for those too, make a model of the history with `storegym fit`."
        )
    else:
        yield (
            f"The scale was set on {counted(len(sample.counts), 'validation episode')}, which stand for "
            f"{sample.counts.sum():,}. The risks are those of test episodes, which the search never saw."
        )
        if (roughness := sizer.roughness()) > ROUGH_SHARE:
            yield f"The risk that set the scale is uncertain by {roughness:.0%} (standard error)."
        if study.target == 0:
            yield "A target of 0 holds only in the episodes that were drawn. A rarer one may fall short."
    for old, new in zip(space.candidates.names, space.names, strict=True):
        if old != new and new in system.fleet.names:
            yield f"The scenario has the name {old!r} already, so the new store is {new!r} there."
    for each in filter(None, (sizer, beside)):
        yield from _on_foresight(each)


def _on_foresight(sizer: Sizer) -> Iterator[str]:
    is_asked = not sizer.operator.is_aside
    if isinstance(sizer, ProgramSizer):
        sample, space = sizer.layout.sample, sizer.study.space
        held = counted(len(sample.counts), "episode")
        held += f" that stand for {sample.counts.sum():,}" if sample.counts.max() > 1 else ""
        own = sizer.layout.own
        merged = (
            f", with the scenario's stores merged into {len(own)}" if own and own is not space.own else ""
        )
        yield f"Foresight's linear program holds {held}, {sizer.layout}{merged}."
        if is_asked:
            yield (
                "The EENS is the program's, which keeps up the new stores' levels. The policy `foresight`, "
                "whose LOLE is given, is free to drain them, so `evaluate` can show a lower EENS."
            )
    elif sizer.operator.sees_future:
        yield "Foresight makes the EENS least, not the LOLE, so its fleet is no bound on the cost."
    if is_asked and sizer.operator.sees_future:
        yield "No real policy sees the future. Size for another to see the real risk of foresight's fleet."
