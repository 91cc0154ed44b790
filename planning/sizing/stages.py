"""The stages of a sizing. The shape is found on "train" episodes, and the scale on "validation" ones."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...baselines.rule_policy import NoStorage
from ...common.arrays import Floats
from ...common.errors import InputError, notice
from ...inputs.tables import Candidates
from ...model.fleet import Fleet
from .aggregation import Resolution, aggregate
from .benders import ProgramEvaluator, minimise_cost
from .evaluator import Evaluator, PolicyEvaluator, Trial
from .operators import Operator
from .program import Subproblem
from .sample import DRAWS, Population, Study, draw_population
from .search import descend, find_feasible, polish, prune, scale
from .space import Space

_RULE, _FORESIGHT = Operator("ggddf-ggcdf"), Operator("foresight", is_comparison=True)
# If the risk that sets the scale has a larger relative error, it is set again with so many times the draws.
LARGE_ERROR, _MORE = 0.04, 3
# How closely a scale and an initial fraction are found, with sampling error and without.
_TOLERANCE, _EXACT = 3e-3, 1e-5
# A policy ranks stores by their figures, so it can gain from sizes that an optimal dispatch could not use.
HEADROOM = 100
# The programs for the shape, rough and then fine.
_ROUGH, _FINE = Resolution(5_000, 2, 1.0, 2_000, 0.02, 0.3), Resolution(18_000, 6, 0.8, 20_000, 0.005, 0.15)
# The program for the final scale, where foresight is only compared with and where it was asked for.
_COMPARED, _ASKED = Resolution(60_000, 16, 0.6, 20_000), Resolution(150_000, 24, 0.4, 300_000, 0.001, 0.05)
# If the final scale moves the cost by more than this share, the smaller program's few episodes have misled,
# and the shape is found again in the larger one.
_MISLED = 0.05
# A point of a curve whose risk misses its target by more than this share is scaled on the larger sample.
_MISSED = 0.15


class Pilot(NamedTuple):
    """The cheapest fleet under a quick rule. It stratifies the episodes, and starts the other searches."""

    study: Study
    space: Space
    rule: Operator
    trial: Trial
    planned: Floats  # the sizes that foresight would build, roughly
    populations: dict[str, Population]  # by split


class Incumbent(NamedTuple):
    """The cheapest fleet that a stage found, or else the one of least risk, and what it was scored by."""

    evaluator: Evaluator
    trial: Trial
    shaped: "Incumbent | None" = None  # the stage before, whose smaller sample serves for other targets
    is_resampled: bool = False  # whether the pilot's strata were too coarse for it

    @property
    def is_feasible(self) -> bool:
        """Whether it meets the target."""
        return self.evaluator.meets(self.trial)

    @property
    def relative_error(self) -> float:
        """The standard error of its risk, as a share of the target."""
        study = self.evaluator.study
        if study.in_sample or not (study.target and self.trial.sizes.any()):
            return 0.0
        return self.evaluator.sample.error(self.trial.losses) / study.target


def sample_demand(study: Study, candidates: Candidates, keeps: bool) -> tuple[Space, Population]:
    """Draw episodes with no storage, which show how large a store could usefully be."""
    bare = replace(study.scenario, fleet=Fleet(1, 1), groups=None)  # idle stores take time too
    population = draw_population(study, "train", [(bare, NoStorage(bare))])
    demand = population.sample(_RULE.effort.shape.episodes(bare)).episodes.demand
    peak = float(demand.max()) if demand.max() > 0 else 1.0
    deficit = max(float(np.maximum(demand, 0).sum(axis=1).max()), peak) * bare.step_hours
    swing = peak - min(float(demand.min()), 0)
    return Space(study.scenario, candidates, keeps, peak, swing, deficit), population


def find_pilot(study: Study, space: Space, population: Population, operator: Operator) -> Pilot:
    """Size roughly under a quick rule, and with foresight."""
    rule = operator if operator.is_rule and not operator.is_tunable else _RULE
    unknown = Trial(space.even, space.full, np.empty(0), np.inf)
    pilot = Pilot(study, space, rule, unknown, space.even, {"train": population})
    pilot = pilot._replace(trial=find_feasible(_simulate_roughly(pilot), space.even, space.full))
    # The episodes that matter change with the fleet, so they are stratified again as it takes shape.
    quick = _simulate_roughly(stratify(pilot, ["train"]))
    trial = polish(quick, descend(quick, find_feasible(quick, pilot.trial.sizes, pilot.trial.start)))
    if not operator.sees_future:
        operator(space.system(trial.sizes, trial.start))  # if it cannot play this scenario, it says so now
    pilot = stratify(pilot._replace(trial=trial, planned=trial.sizes), ["train", "validation"])
    if _is_planned(study, operator) or not trial.sizes.any():
        return pilot
    if study.metric == "lole":  # the program cannot count hours, so it aims at the pilot's EENS
        quick = replace(_simulate_roughly(pilot), study=study._replace(metric="eens"))
        study = quick.study._replace(target=quick.evaluate(trial.sizes, trial.start).risk)
    with suppress(InputError):  # the program is too large, which `size_with_foresight` will say
        _, planned = _plan(pilot._replace(study=study), _FORESIGHT, [_ROUGH, _FINE])
        return pilot._replace(planned=planned)
    return pilot


def find_shape(pilot: Pilot, operator: Operator, actual: Incumbent | None = None) -> Incumbent:
    """Find the cheapest fleet on "train" episodes. `actual` is as for `_build_program`."""
    if _is_planned(pilot.study, operator):
        asked = [_ROUGH, _FINE, _ASKED] if pilot.study.in_sample else [_ROUGH, _FINE]
        program, sizes = _plan(pilot, operator, [_FINE] if operator.is_comparison else asked, actual)
        return Incumbent(program, prune(program, _scale_plan(program, sizes)))
    known, planned, space = pilot.trial, pilot.planned, pilot.space
    if operator != pilot.rule and not operator.sees_future:
        known = _multistart(_simulate_roughly(pilot), known, [(known.sizes + planned) / 2, planned])
    between = (known.sizes + planned) / 2
    if operator.is_tunable:
        operator = operator.tune(space.system(between, known.start), pilot.study.seed)
    simulation = simulate(pilot, operator, "train")
    shapes = [planned if operator.sees_future else between]
    if operator.is_rule or simulation.is_small:
        shapes = [between, planned, *space.simple_shapes]
    elif operator.general:
        shapes += space.simple_shapes[1:]
    shapes += [actual.trial.sizes] if actual else []
    best = polish(simulation, _multistart(simulation, known, shapes))
    return Incumbent(simulation, prune(simulation, best))


def set_scale(pilot: Pilot, shaped: Incumbent, actual: Incumbent | None = None) -> Incumbent:
    """Scale a shape until it just meets the target on "validation" episodes."""
    if isinstance(shaped.evaluator, ProgramEvaluator):
        return _set_planned_scale(pilot, shaped.evaluator, shaped.trial, actual)._replace(shaped=shaped)
    operator, (sizes, start, *_) = shaped.evaluator.operator, shaped.trial
    if operator.is_tunable:
        operator = operator.tune(pilot.space.system(sizes, start), pilot.study.seed)
    simulation = simulate(pilot, operator, "validation")
    sized = Incumbent(simulation, find_feasible(simulation, sizes, start), shaped)
    if operator.effort.rounds and sized.is_feasible and sized.relative_error > LARGE_ERROR:
        simulation = simulate(stratify(pilot, ["validation"], sized), operator, "validation")
        return Incumbent(simulation, find_feasible(simulation, *sized.trial[:2]), shaped, is_resampled=True)
    return sized


def try_each_alone(pilot: Pilot, sized: Incumbent) -> Incumbent:
    """Size each candidate by itself too, where the target is the LOLE of a history, and keep the cheapest.

    That risk is a staircase, on which a search over several candidates can stop above any one of them.
    """
    study, space, evaluator, trials = pilot.study, pilot.space, sized.evaluator, [sized.trial]
    if not (study.in_sample and study.metric == "lole" and len(space.names) > 1 and sized.trial.sizes.any()):
        return sized
    for candidate in range(len(space.names)):
        demand = sample_demand(study, space.only(candidate), space.keeps)
        alone = find_pilot(study, *demand, evaluator.operator)
        found = set_scale(alone, find_shape(alone, evaluator.operator)).trial
        sizes = np.zeros(len(space.owner))
        sizes[space.owner == candidate] = found.sizes
        trials.append(scale(evaluator, sizes, found.start * space.full))
    return sized._replace(trial=evaluator.choose(trials))


def size_with_foresight(pilot: Pilot, sized: Incumbent) -> Incumbent | None:
    """Size again with the future known, if there is a fleet of a real policy to compare with."""
    if sized.evaluator.operator.sees_future or (sized.is_feasible and not sized.trial.sizes.any()):
        return None
    actual = sized if sized.is_feasible else None
    try:
        return set_scale(pilot, find_shape(pilot, _FORESIGHT, actual), actual)
    except InputError as error:
        notice(f"The fleet that foresight would build is left out. {error}")
        return None


def resize(sized: Incumbent, target: float) -> Trial | None:
    """Size for another target by a shorter search, and score that fleet as `sized` was."""
    shaped = sized.shaped or sized
    evaluator = replace(shaped.evaluator, study=shaped.evaluator.study._replace(target=target))
    if isinstance(evaluator, ProgramEvaluator):
        trial = _scale_plan(evaluator, minimise_cost(evaluator, shaped.trial.sizes, 0.015, 0.15))
    else:
        trial = find_feasible(evaluator, *shaped.trial[:2])
    # Other policies are too slow to choose the shape again.
    if isinstance(evaluator, PolicyEvaluator) and evaluator.operator.is_rule:
        trial = descend(evaluator, trial)
    # A few episodes decide a low risk, so the smaller sample can be far out.
    final, is_met = replace(sized.evaluator, study=evaluator.study), evaluator.meets(trial)
    trial = final.evaluate(*(trial if is_met else sized.trial)[:2])
    if abs(trial.risk - target) > _MISSED * target:
        trial = final.choose([trial, scale(replace(final, tolerance=_MISSED / 10), *trial[:2])])
    return trial if is_met or final.meets(trial) else None


def stratify(pilot: Pilot, splits: Sequence[str], focus: Incumbent | None = None) -> Pilot:
    """Draw these splits' populations under the pilot's fleet, or draw larger ones under that of `focus`."""
    trial, stratifier, effort = pilot.trial, pilot.rule, 1
    if focus:
        # A network loses in other episodes than the paper's rule does, and `value` shows which.
        trial, stratifier, effort = focus.trial, focus.evaluator.operator, _MORE
        stratifier = stratifier if stratifier.is_rule else Operator("value")
    # The smaller fleet shows the near misses.
    system, smaller = (pilot.space.aggregated.system(share * trial.sizes, trial.start) for share in (1, 0.8))
    rules = [(system, stratifier(system)), (smaller, pilot.rule(smaller))]
    drawn = {split: draw_population(pilot.study, split, rules, effort) for split in splits}
    return pilot._replace(populations=pilot.populations | drawn)


def simulate(pilot: Pilot, operator: Operator, split: str) -> PolicyEvaluator:
    """Make the evaluator that plays a policy, on a sample of a split that suits its speed."""
    study, population, effort = pilot.study, pilot.populations[split], operator.effort
    space = pilot.space.aggregated if operator.sees_future else replace(pilot.space, headroom=HEADROOM)
    size = effort.shape if split == "train" else effort.scale
    count, tolerance = size.episodes(space.system(space.even, space.full)), effort.tolerance
    if study.in_sample and split != "train":
        count, tolerance = population.size, _EXACT if effort.rounds else tolerance / 10
    elif study.metric == "lole" and split != "train" and operator.is_rule:
        tolerance /= 5  # LOLE can fall in jumps, which a coarse scale would overshoot
    tick = _count_passes(study, operator, split)
    return PolicyEvaluator(study, space, population.sample(count), operator, tolerance, tick)


def _simulate_roughly(pilot: Pilot) -> PolicyEvaluator:
    """Make the evaluator of the quick rule, for which many own stores are merged."""
    space = pilot.space.aggregated
    return replace(simulate(pilot._replace(space=space), pilot.rule, "train"), space=space)


def _multistart(simulation: PolicyEvaluator, known: Trial, shapes: Sequence[Floats]) -> Trial:
    """Choose among a known fleet and a descent from each shape, since the cost can have several minima."""
    best = find_feasible(simulation, known.sizes, known.start)
    descents = (descend(simulation, scale(simulation, shape, known.start)) for shape in shapes)
    return simulation.choose([best, *descents]) if best.sizes.any() or not simulation.meets(best) else best


def _is_planned(study: Study, operator: Operator) -> bool:
    """Tell whether the linear program sizes the fleet. For LOLE, the policy `foresight` is played."""
    return operator.sees_future and study.metric == "eens"


def _build_program(
    pilot: Pilot, operator: Operator, split: str, resolution: Resolution, actual: Incumbent | None
) -> ProgramEvaluator:
    """Make the evaluator that solves the linear program, for fleets like `pilot.planned`.

    The own stores must end with as much energy as under `actual`, a real policy with its fleet. They start
    afresh in each episode, so foresight would else empty them into the new stores, for nothing.
    """
    study, own = pilot.study, pilot.space.own
    aggregation, reserve = aggregate(pilot.space, pilot.populations[split], pilot.planned, resolution), 0.0
    if own and actual and isinstance(actual.evaluator, PolicyEvaluator):
        [(_, levels)] = replace(actual.evaluator, sample=aggregation.sample).play([actual.trial[:2]])
        reserve = float(levels[: len(own)].sum())
    subproblem = Subproblem(aggregation, operator.name != "foresight-no-cross", reserve)
    tolerance = _EXACT if study.in_sample and split == "train" else _TOLERANCE
    tick = _count_passes(study, operator, split)
    return ProgramEvaluator(
        study, pilot.space, aggregation.sample, operator, tolerance, tick, aggregation, subproblem
    )


def _plan(
    pilot: Pilot, operator: Operator, resolutions: Sequence[Resolution], actual: Incumbent | None = None
) -> tuple[ProgramEvaluator, Floats]:
    """Solve ever finer programs, each from the optimum of the one before, which saves long moves."""
    resolution, *finer = resolutions
    program = _build_program(pilot, operator, "train", resolution, actual)
    gap, is_whole = resolution.gap, program.aggregation.is_whole
    if is_whole:
        gap = 1e-5 if program.aggregation.cells <= _ROUGH.exact_cells else 1e-3
    sizes = minimise_cost(program, pilot.planned, gap, resolution.reach)
    if finer and not is_whole:
        return _plan(pilot._replace(planned=sizes), operator, finer, actual)
    return program, sizes


def _set_planned_scale(
    pilot: Pilot, smaller: ProgramEvaluator, shape: Trial, actual: Incumbent | None
) -> Incumbent:
    operator, objective = smaller.operator, pilot.space.objective
    if smaller.aggregation.is_whole or (pilot.study.in_sample and not operator.is_comparison):
        return Incumbent(smaller, shape)
    resolution = _COMPARED if operator.is_comparison else _ASKED
    program = _build_program(pilot._replace(planned=shape.sizes), operator, "validation", resolution, actual)
    trial = _scale_plan(program, shape.sizes)
    if program.meets(trial) and abs(objective(trial.sizes - shape.sizes)) > _MISLED * objective(shape.sizes):
        reshaped = _scale_plan(program, minimise_cost(program, trial.sizes, _ROUGH.gap, 0.2))
        trial = program.choose([trial, prune(program, reshaped)])
    return Incumbent(program, trial)


def _scale_plan(program: ProgramEvaluator, sizes: Floats) -> Trial:
    """Scale a shape. With foresight no store does harm, so if it cannot meet the target, all are tried."""
    space = program.space
    trial = scale(program, sizes, space.full)
    return trial if program.meets(trial) else scale(program, trial.sizes + 0.01 * space.even, space.full)


def _count_passes(study: Study, operator: Operator, split: str) -> Callable[[], None]:
    """Make the `tick` of an evaluator. The passes are not known ahead, so progress counts the splits."""
    labels = (f"{operator.name}, pass {number} over {split} episodes" for number in itertools.count(1))
    return lambda: study.progress(next(labels), list(DRAWS).index(split), len(DRAWS))
