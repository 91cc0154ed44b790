"""The last stage of a sizing: each fleet's risk on "test" episodes, and what to mind in reading it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...benchmark.result import RISKS
from ...common.digits import counted, plain
from ...common.errors import InputError
from .benders import ProgramEvaluator
from .evaluator import PolicyEvaluator, Trial
from .result import CurvePoint, SizedFleet, SizedStore, Sizing
from .stages import HEADROOM, LARGE_ERROR, Incumbent, Pilot, resize, simulate, stratify

# The other targets of a curve, as multiples of the one that was given.
_CURVE = (0.5, 0.25, 2.0, 4.0)
# Foresight is scored with at most this many own stores as they are. More would take it minutes an episode.
_MOST_SOLVED = 60


def report(pilot: Pilot, sized: Incumbent, foresight: Incumbent | None, has_curve: bool) -> Sizing:
    """Score the fleets just as they are printed, or refuse a target that is out of reach."""
    if not sized.is_feasible:
        raise _explain_failure(sized, foresight)
    study, space, operator = pilot.study, pilot.space, sized.evaluator.operator
    test = simulate(stratify(pilot, ["test"], sized if sized.is_resampled else None), operator, "test")
    if space.stores - len(space.names) <= _MOST_SOLVED:
        test = replace(test, space=space)
    system, compared = space.system(*sized.trial[:2]), None
    if foresight := foresight if foresight and foresight.is_feasible else None:
        # A real policy keeps up other levels than foresight does, and gets no free energy either.
        operated = sized.evaluator.evaluate(*foresight.trial[:2])
        compared = _score(test, operated, _estimate_cost_error(foresight))
    fleets = [sized, foresight] if foresight else [sized]
    return Sizing(
        **vars(_score(test, sized.trial, _estimate_cost_error(sized))),
        scenario=system,
        policy=operator.name,
        tuned=operator(system) if operator.is_tunable else None,
        metric=study.metric,
        target=study.target,
        currency=space.candidates.currency,
        seed=study.seed,
        in_sample=study.in_sample,
        foresight=compared,
        curve=tuple(point for fleet in fleets if has_curve for point in _trace_curve(fleet)),
        notes=(*_describe_sizing(sized, test), *_describe_foresight(fleets[-1], operator.name)),
        made_with=study.scenario.made_with,
    )


def _score(test: PolicyEvaluator, trial: Trial, cost_se: float | None) -> SizedFleet:
    space, candidates = test.space, test.space.candidates
    [(totals, _)] = test.play([trial[:2]])
    dimensions, costs = space.dimensions(trial.sizes), np.bincount(space.owner, space.prices * trial.sizes)
    rows = np.array([*dimensions, candidates.efficiency, trial.start * (dimensions[0] > 0), costs]).T.tolist()
    return SizedFleet(
        cost=float(costs.sum()),
        cost_se=cost_se,
        eens=test.sample.estimate(totals[:, RISKS["eens"]], space.scenario.energy_unit),
        lole=test.sample.estimate(totals[:, RISKS["lole"]], "h"),
        stores=tuple(SizedStore(name, *row) for name, row in zip(candidates.names, rows, strict=True)),
    )


def _estimate_cost_error(sized: Incumbent) -> float | None:
    """Carry the error of the risk that set the scale over to the cost. None without sampling."""
    evaluator, trial = sized.evaluator, sized.trial
    if evaluator.study.in_sample or not trial.sizes.any():
        return None
    smaller = replace(evaluator, tolerance=0.03).evaluate(0.97 * trial.sizes, trial.start)
    error, rise = evaluator.sample.error(trial.losses), smaller.risk - trial.risk
    return 0.03 * evaluator.space.cost(trial.sizes) * error / rise if rise > 0 and error > 0 else None


def _trace_curve(sized: Incumbent) -> list[CurvePoint]:
    evaluator = sized.evaluator
    trials = [sized.trial, *(resize(sized, share * evaluator.study.target) for share in _CURVE)]
    name, cost = evaluator.operator.name, evaluator.space.cost
    return sorted({CurvePoint(name, trial.risk, cost(trial.sizes)) for trial in trials if trial})


def _explain_failure(sized: Incumbent, foresight: Incumbent | None) -> InputError:
    """Name the cause. Only the failure of foresight shows that the surplus is too little."""
    study, space, operator = sized.evaluator.study, sized.evaluator.space, sized.evaluator.operator
    metric, unit = study.metric.upper(), study.scenario.energy_unit if study.metric == "eens" else "h"
    caps = np.array([space.candidates.max_energy, space.candidates.max_power])
    is_capped = (space.dimensions(sized.trial.sizes)[:2] >= caps * (1 - 1e-9)).any(axis=0)
    names = ", ".join(repr(space.candidates.names[candidate]) for candidate in np.flatnonzero(is_capped))
    if names:
        cause = f"A cap binds on {names}. Raise it, unless there is too little surplus to recharge more."
    elif operator.sees_future or (foresight and not foresight.is_feasible):
        cause = "There is too little surplus to recharge them, and a new store gets no free energy."
    else:
        cause = f"The search stopped at stores {HEADROOM} times as large as an optimal dispatch could use."
    if foresight and foresight.is_feasible:
        cause += " Foresight could meet it, so another policy might."
    return InputError(
        f"no fleet of these candidates meets an {metric} of {plain(study.target)} {unit} under "
        f"{operator.name}. The least {metric} that can be reached is {plain(sized.trial.risk, 4)} {unit} an "
        f"episode. {cause}"
    )


def _describe_sizing(sized: Incumbent, test: PolicyEvaluator) -> Iterator[str]:
    study, space, counts = test.study, test.space, sized.evaluator.sample.counts
    if not sized.trial.sizes.any():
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
            f"The scale was set on {counted(len(counts), 'validation episode')}, which stand for "
            f"{counts.sum():,}. The risks are those of test episodes, which the search never saw."
        )
        if sized.relative_error > LARGE_ERROR:
            yield f"The risk that set the scale is uncertain by {sized.relative_error:.0%} (standard error)."
        if study.target == 0:
            yield "A target of 0 holds only in the episodes that were drawn. A rarer one may fall short."
    if space.scenario is not study.scenario:
        yield "The risks are lower bounds, as the scenario's many stores are merged for foresight."
    for candidate in np.unique(space.owner[sized.trial.sizes > 0]):
        if (old := space.candidates.names[candidate]) != (new := space.names[candidate]):
            yield f"The scenario has the name {old!r} already, so the new store is {new!r} there."


def _describe_foresight(sized: Incumbent, policy: str) -> Iterator[str]:
    evaluator = sized.evaluator
    if not evaluator.operator.sees_future:
        return
    if isinstance(evaluator, ProgramEvaluator):
        yield from _describe_program(evaluator, sized.trial, policy)
    else:
        yield "Foresight minimises the EENS, not the LOLE, so its fleet is no bound on the cost."
    if evaluator.operator.is_comparison:
        yield f"Foresight's fleet is shown and scored with the initial levels that {policy} keeps up."
    else:
        yield "No real policy sees the future. Size for another to see the real risk of foresight's fleet."


def _describe_program(program: ProgramEvaluator, trial: Trial, policy: str) -> Iterator[str]:
    (space, sample, firsts, is_exact), own = program.aggregation, program.space.own
    held = counted(len(sample.counts), "episode")
    held += f" that stand for {sample.counts.sum():,}" if sample.counts.max() > 1 else ""
    steps = sample.episodes.demand.size / len(firsts)
    held += ", step by step" if is_exact else f", in periods of {steps:.1f} steps on average"
    if space.own and space.own is not own:
        held += f", with the scenario's stores merged into {len(space.own)}"
    yield f"Foresight's linear program holds {held}."
    if program.operator.is_comparison:
        yield (
            f"The price of not knowing the future is the cost of the fleet for {policy} less that of "
            f"foresight's. It overstates the value of a perfect forecast, because it also includes all that "
            f"a better real policy than {policy} could save."
        )
        if own:
            yield (
                "It also includes free energy. The scenario's own stores are refilled for each episode, and "
                "foresight knows when it can move that energy into the new ones, though it must leave as "
                f"much in them as {policy} does. In short episodes this can be most of the price, so "
                "lengthen horizon_hours to check it."
            )
        return
    yield (
        f"The program keeps up the new stores' levels, and has an EENS of {plain(trial.risk, 4)} "
        f"{space.scenario.energy_unit}. The risks above are those that `evaluate` gives under {policy}, "
        "which is free to drain them, so they can be lower."
    )
    if own:
        yield (
            "The scenario's own stores start afresh in each episode, and the program may empty them into "
            "the new ones. In short episodes, that makes the fleet too cheap."
        )
