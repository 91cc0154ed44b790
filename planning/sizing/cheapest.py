"""`size`: the cheapest new stores that meet a target of risk."""

import math
from numbers import Real
from typing import Any

from ...benchmark.sample import episode_count
from ...common.errors import InputError, check_whole, held_notices, option
from ...common.workers import Progress, open_pool
from ...inputs.loader import ScenarioLike, as_scenario
from ...inputs.tables import Candidates, Source, read_candidates
from ...model.features import Feature, Support
from .operators import DEFAULT_POLICY, Operator, make_operator
from .report import report
from .result import Sizing
from .sample import Study
from .stages import find_pilot, find_shape, sample_demand, set_scale, size_with_foresight, try_each_alone

# With backup the objective is a cost, of which the stores' price would be only a part. The linear program
# has no inflow or outages, and a weighted sample of episodes cannot hand levels on.
SUPPORT = Support("size", Feature.LEAK, Feature.GROUPS)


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
    """Find the cheapest new stores with which a policy meets a target of risk.

    They get no free energy: each starts its episodes as full as it ends them, on average.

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
    scenario, seed = as_scenario(scenario), check_whole(option("seed"), seed, 0)
    SUPPORT.check(scenario)
    if not isinstance(candidates, Candidates):
        candidates = read_candidates(candidates, scenario.power_unit)
    operator = policy if isinstance(policy, Operator) else make_operator(policy, scenario)
    if curve and target == 0:
        raise InputError("a curve runs from a quarter of the target to four times it, so give one above 0")
    if scenario.history:
        episode_count(scenario, None)  # for its notices of the rows that no episode plays
    with open_pool(workers, scheduler) as pool, held_notices(only_repeats=True):
        study = Study(scenario, metric, target, seed, pool, progress or (lambda label, done, total: None))
        space, population = sample_demand(study, candidates, keeps=not replace)
        pilot = find_pilot(study, space, population, operator)
        shaped = find_shape(pilot, operator)
        sized = try_each_alone(pilot, set_scale(pilot, shaped))
        return report(pilot, sized, size_with_foresight(pilot, sized), curve)


def check_target(eens: object, lole: object) -> tuple[str, float]:
    """Give the one measure of risk that is given, and its target."""
    given = {metric: value for metric, value in {"eens": eens, "lole": lole}.items() if value is not None}
    if len(given) != 1:
        raise InputError(f"give one target: {option('eens')} or {option('lole')}")
    [(metric, value)] = given.items()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{option(metric)} must be a finite number, 0 or more, not {value!r}")
    return metric, float(value)
