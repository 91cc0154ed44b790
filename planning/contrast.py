"""`compare`: how every metric changes from one scenario to another."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..agents.registry import policy_for
from ..benchmark.evaluation import score
from ..benchmark.metrics import Estimate, without_rounding
from ..benchmark.result import METRICS, Result
from ..benchmark.sample import episode_count
from ..common.arrays import Floats
from ..common.documents import as_plain, fields_of
from ..common.errors import InputError, held_notices, notice, option
from ..common.workers import Progress, open_pool
from ..inputs.loader import ScenarioLike, as_scenario, load_scenario
from ..inputs.tables import Source
from ..model.fleet import COLUMNS
from ..model.scenario import Scenario
from ..model.units import WATTS
from .cautions import warn_if_stores_go_first
from .pairing import find_pairing

_Value = TypeVar("_Value")
_SIDE = ("scenario", "scenario_hash", "version", "made_with", "horizon_hours", "episodes", "policy")


@dataclass(frozen=True, repr=False)
class Contrast:
    """What `compare` returns.

    Attributes:
        a, b: The two results, both in the units of `a`.
        difference: Each metric that both have, as that of `b` less that of `a`.
        paired: Whether the scenarios share their draws, so that differences are taken episode by episode.
        pairing: What they share, or why they share nothing.
    """

    a: Result
    b: Result
    difference: dict[str, Estimate]
    paired: bool
    pairing: str

    def __repr__(self) -> str:
        change = self.difference[self.objective]
        figure = f"{METRICS[self.objective]} {change.text(signed=True)} {change.unit}".strip()
        return f"<{self.b.scenario} less {self.a.scenario} under {self.a.policy}: {figure} an episode>"

    @property
    def objective(self) -> str:
        """The metric that says which is better: "cost" if both have backup, and else "eens"."""
        return "cost" if "cost" in self.difference else "eens"

    def as_json(self) -> dict[str, Any]:
        """Give what `compare --json` prints, as plain values."""
        a, b = (fields_of(one, *_SIDE, "sees_future") | one.metrics for one in (self.a, self.b))
        own = fields_of(self, "paired", "pairing", "objective", "difference")
        return as_plain(fields_of(self.a, "seed", "energy_unit") | own | {"a": a, "b": b})


def compare(
    a: ScenarioLike,
    b: ScenarioLike,
    policy: Any = "ggddf-ggcdf",
    episodes: int | None = None,
    seed: int = 0,
    *,
    control: str | None = None,
    data: "Source | Sequence[Source] | None" = None,
    settings: Mapping[str, Any] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Contrast:
    """Play one policy on two scenarios, and find how every metric changes from `a` to `b`.

    Args:
        a, b: Each a name, a path or a `Scenario`. If both have backup, they must have one currency.
        policy: Anything that `make_policy` takes. It must fit both.
        episodes: How many to play. Default: 1,000, or all that a trace holds.
        seed: Selects the episodes.
        control: What an object of your own decides. Our policies know theirs.
        data, settings: As for `load_scenario`, and as `--data` and `--set`. They apply to both.
        workers: Local cores to share the work among. The result does not depend on it.
        scheduler: The address of a Dask scheduler to hand the work to.
        progress: Called with a label, the episodes done and their number.

    Example:
        >>> from storegym import load_scenario
        >>> firmer = load_scenario("example-2.1", settings={"demand.firm_supply": 150})
        >>> compare("example-2.1", firmer, policy="none").difference["eens"].mean
        -550.0
    """
    scenarios = _for_each(lambda side: _load((a, b)[side], data, settings))
    if scenarios[0].power_unit != scenarios[1].power_unit and (data is not None or settings):
        _check_same_meaning(scenarios[1], scenarios[0].power_unit, b, data, settings)
    _check_comparable(*scenarios)
    policies = _for_each(lambda side: policy_for(policy, scenarios[side], control))
    _for_each(lambda side: warn_if_stores_go_first(scenarios[side], policies[side]))
    counts = _for_each(lambda side: episode_count(scenarios[side], episodes))
    paired, pairing = find_pairing(*scenarios)
    # A history is played once, unless its stores fail. To be paired with such a one, it is played as often.
    lead = int(scenarios[0].episode_count is not None)
    if paired:
        counts = [counts[lead]] * 2
    else:
        notice(f"The scenarios do not share their draws, so the difference is not paired: {pairing}.")
    with open_pool(workers, scheduler) as pool:
        plays = list(zip(scenarios, policies, counts, strict=True))
        results = _for_each(lambda side: score(*plays[side], seed, pool=pool, progress=progress))
    if paired:
        pieces = results[lead].design.pieces
        results = [replace(one, design=one.design._replace(pieces=pieces)) for one in results]
    first, second = results[0], results[1].in_unit(results[0].power_unit)
    return Contrast(first, second, _subtract(first, second, paired), paired, pairing)


def _load(given: ScenarioLike, data: Any, settings: Mapping[str, Any] | None) -> Scenario:
    if data is None and not settings:
        return as_scenario(given)
    if isinstance(given, Scenario):
        raise InputError(
            "data and settings apply to a name or a path. For a Scenario, give them to load_scenario"
        )
    return as_scenario(load_scenario(given, data=() if data is None else data, settings=settings))


def _check_same_meaning(
    loaded: Scenario, unit: str, given: ScenarioLike, data: Any, settings: Mapping[str, Any] | None
) -> None:
    """Refuse changes that make another system of B if they are read in the `unit` of A."""
    with held_notices():
        restated = _load(given, data, {**(settings or {}), "power_unit": unit})
    for ours, theirs in zip(_list_watts(loaded), _list_watts(restated), strict=True):
        if not np.allclose(ours, theirs, atol=1e-5 * np.abs(ours).max(initial=0)):
            raise InputError(
                f"A is in {unit} and B is in {loaded.power_unit}, so a power or an energy with no unit in "
                f"{option('settings')} or {option('data')} would not be the same for both. Add "
                f"{option('settings', {'power_unit': unit})}, and give such numbers in {unit}"
            )


def _list_watts(scenario: Scenario) -> list[Floats]:
    """List a scenario's powers and energies, and those of its first episode, in watts."""
    episode, error = scenario.episodes("test", 0, [0]), scenario.forecast.error if scenario.forecast else 0
    fleet = [getattr(scenario.fleet, name) for name, column in COLUMNS.items() if column.extensive]
    system = [*fleet, scenario.objective.powers, scenario.firm_supply, error]
    powers = [*system, episode.demand, episode.inflow()]
    return [WATTS[scenario.power_unit] * np.asarray(one) for one in powers if one is not None]


def _check_comparable(a: Scenario, b: Scenario) -> None:
    """Refuse costs in two currencies, and tell of all else that bears on reading the difference."""
    if a.backup and b.backup and a.currency != b.currency:
        raise InputError(
            f"the costs of A are in {a.currency or 'no stated currency'} and those of B in "
            f"{b.currency or 'no stated currency'}, so they cannot be compared. Restate the prices of one, "
            "and give both the same key `currency`"
        )
    if bool(a.backup) != bool(b.backup):
        notice(f"Only {'A' if a.backup else 'B'} has backup, and so a cost. The two are compared by EENS.")
    elif (a.value_of_lost_load, a.refill_price) != (b.value_of_lost_load, b.refill_price):
        notice("A and B differ in value_of_lost_load or refill_price, so the same outcome has another cost.")
    if a.power_unit != b.power_unit:
        notice(f"The figures of {b.name} are converted from {b.power_unit} to {a.power_unit}.")
    if a.horizon_hours != b.horizon_hours:
        same = option("settings", {"horizon_hours": round(a.horizon_hours)})
        notice(f"Every figure is for one episode, and these differ in length. Give both one, as in {same}.")


def _for_each(work: Callable[[int], _Value]) -> list[_Value]:
    """Do `work` for A (0) and for B (1). A notice that only one of them gives starts with its letter."""
    values: list[_Value] = []
    notices: dict[str, list[str]] = {}
    try:
        for side, letter in enumerate("AB"):
            with held_notices() as notices[letter]:
                values.append(work(side))
    finally:
        shared = set(notices["A"]) & set(notices.get("B", ()))
        said = (one if one in shared else f"{letter}: {one}" for letter in notices for one in notices[letter])
        for message in dict.fromkeys(said):
            notice(message)
    return values


def _subtract(a: Result, b: Result, paired: bool) -> dict[str, Estimate]:
    if paired and a.carry_over:  # on either side, it makes the differences dependent
        b = replace(b, design=a.design)
    difference = {}
    for key in filter(b.has_metric, a.metrics):
        first, second = a.metrics[key], b.metrics[key]
        if first.mean is None or second.mean is None:  # its note says why
            difference[key] = first if first.mean is None else second
        else:
            difference[key] = b.paired_difference(a, key) if paired else _subtract_unpaired(first, second)
    return difference


def _subtract_unpaired(first: Estimate, second: Estimate) -> Estimate:
    """Combine independent errors. Each end of the interval has the two margins that move it that way."""
    means = np.array([first.mean, second.mean])
    change = float(without_rounding(np.diff(means), means.sum())[0])
    if not (first.se and first.interval and second.se and second.interval):
        lacking = second if first.se else first
        return Estimate(change, None, first.unit, note=f"no error, as one side has none: {lacking.note}")
    ours, theirs = (np.abs(np.array(one.interval) - np.array(one.mean)) for one in (first, second))
    interval = change - math.hypot(theirs[0], ours[1]), change + math.hypot(theirs[1], ours[0])
    return Estimate(change, math.hypot(first.se, second.se), first.unit, interval, first.note or second.note)
