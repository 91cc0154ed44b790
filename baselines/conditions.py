"""The conditions of the paper's theorems. `theory` hands these names on.

Each test takes a fleet at its initial levels and a demand: one power a step, or a `Scenario`, which stands
for every episode that it can draw.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats
from ..common.errors import InputError
from ..model.features import Feature, Support
from ..model.fleet import Fleet
from ..model.scenario import Scenario
from .demand_shape import DemandShape, as_trace

# Ratios this close, relative to their size, are equal: the gap is rounding, not a property of the stores.
TOLERANCE = 1e-9
_NAMED = 8

# The paper's model has none of the other features, so each of them breaks every result.
THEOREMS = Support("the paper's theory", Feature.GROUPS)

DemandLike = ArrayLike | Scenario | DemandShape


@dataclass(frozen=True)
class Condition:
    """One hypothesis of a theorem, with why it fails if it does, and the indices of the stores at fault."""

    statement: str
    failure: str | None = None
    stores: tuple[int, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Verdict:
    """Whether a result of the paper applies. It is true if all its conditions hold.

    Example:
        >>> theorem_1(Fleet([4, 1], [2, 1]), [3, -1]).broken[0].failure
        'net demand goes down to -1'
    """

    name: str
    conditions: tuple[Condition, ...]

    @property
    def broken(self) -> tuple[Condition, ...]:
        """The conditions that fail, or that cannot be shown to hold."""
        return tuple(condition for condition in self.conditions if condition.failure)

    def __bool__(self) -> bool:
        return not self.broken


def theorem_1(fleet: Fleet, demand: DemandLike) -> Verdict:
    """Theorem 1 (2.1): with no surplus, GGDDF leaves the least unserved of policies that never charge.

    Example:
        >>> bool(theorem_1(Fleet([4, 1], [2, 1]), [3, 0, 2]))
        True
    """
    shape = _read_shape(fleet, demand)
    return _make_verdict("Theorem 1", fleet, shape, (_require_no_surplus(shape),))


def theorem_2(fleet: Fleet, demand: DemandLike) -> Verdict:
    """Theorem 2 (3.1): cross-charging does not help with a shortfall that never rises.

    Example:
        >>> bool(theorem_2(Fleet([4, 1], [2, 1]), [3, 2, 2]))
        True
    """
    shape = _read_shape(fleet, demand)
    falling = _require_of_demand("the demand never rises", shape, shape.rises, "it rises")
    return _make_verdict("Theorem 2", fleet, shape, (_require_no_surplus(shape), falling))


def theorem_3(fleet: Fleet, demand: DemandLike) -> Verdict:
    """Theorem 3 (3.2): cross-charging does not help full stores with a shortfall that never falls.

    Example:
        >>> bool(theorem_3(Fleet([4, 1], [2, 1]), [1, 2, 3]))
        True
    """
    shape = _read_shape(fleet, demand)
    return _make_verdict(
        "Theorem 3", fleet, shape, (_require_no_surplus(shape), _require_rising(shape), _require_full(fleet))
    )


def unimodal_corollary(fleet: Fleet, demand: DemandLike) -> Verdict:
    """Corollaries 3.1 and 3.2: for full stores and a shortfall with one peak, no policy beats GGDDF.

    Example:
        >>> bool(unimodal_corollary(Fleet([4, 1], [2, 1]), [1, 3, 2]))
        True
    """
    shape = _read_shape(fleet, demand)
    return _make_verdict(
        "the unimodal corollary",
        fleet,
        shape,
        (_require_no_surplus(shape), _require_unimodal(shape), _require_full(fleet)),
    )


def theorem_4(fleet: Fleet, demand: DemandLike) -> Verdict:
    """Theorem 4 (3.3): Theorem 3 for stores not full, if demand starts at `theorem_4_level` or above.

    Example:
        >>> bool(theorem_4(Fleet([4, 1], [2, 1], initial_fraction=[1, 0.5]), [3, 4]))
        True
    """
    shape = _read_shape(fleet, demand)
    return _make_verdict(
        "Theorem 4",
        fleet,
        shape,
        (_require_no_surplus(shape), _require_rising(shape), _require_high_start(fleet, shape)),
    )


def theorem_4_corollary(fleet: Fleet, demand: DemandLike) -> Verdict:
    """The unimodal corollary with Theorem 4 in place of Theorem 3, which the paper mentions unnumbered.

    Example:
        >>> bool(theorem_4_corollary(Fleet([4, 1], [2, 1], initial_fraction=[1, 0.5]), [3, 4, 1]))
        True
    """
    shape = _read_shape(fleet, demand)
    conditions = (_require_no_surplus(shape), _require_unimodal(shape), _require_high_start(fleet, shape))
    return _make_verdict("the corollary of Theorem 4", fleet, shape, conditions)


def theorem_4_level(fleet: Fleet) -> float:
    """The k of Theorem 4 (3.3): ΣP over the stores whose Ē/P exceeds the least E(0)/P of a store not full.

    Example:
        >>> theorem_4_level(Fleet([4, 1], [2, 1], initial_fraction=[1, 0.5]))
        3.0
    """
    check_fleet(fleet)
    power, unfilled = fleet.discharge_power, fleet.initial_fraction < 1
    least = np.min(fleet.initial_energy / power, where=unfilled, initial=np.inf)
    return float(power[unfilled | (fleet.energy_capacity / power > least * (1 + TOLERANCE))].sum())


def theorem_5(fleet: Fleet) -> Verdict:
    """Theorem 5 (4.1): if the stores are scaled copies of one another, no policy beats GGDDF/GGCDF.

    Example:
        >>> bool(theorem_5(Fleet([4, 2], [2, 1])))
        True
    """
    check_fleet(fleet)
    return _check_theorem_5(fleet, DemandShape())


def _check_theorem_5(fleet: Fleet, shape: DemandShape) -> Verdict:
    power = fleet.discharge_power
    ratio = _require_equal(
        fleet, "ratio of charge to discharge power P′/P", fleet.stored_charge_power / power
    )
    if not fleet.stored_charge_power.any():
        ratio = Condition(
            ratio.statement, "no store can charge, and the ratio must be above 0", (*range(len(fleet)),)
        )
    duration = _require_equal(fleet, "duration when full Ē/P", fleet.energy_capacity / power, " h")
    efficiency = _require_equal(fleet, "round-trip efficiency η", fleet.efficiency)
    return _make_verdict("Theorem 5", fleet, shape, (duration, ratio, efficiency, _require_balance(fleet)))


def balance_remark(fleet: Fleet, demand: DemandLike) -> Verdict:
    """Remark 2.1 and equation (2.6): with no surplus, balanced stores are as good as one store.

    Example:
        >>> bool(balance_remark(Fleet([4, 2], [2, 1]), [3, 0, 2]))
        True
    """
    shape = _read_shape(fleet, demand)
    return _make_verdict("Remark 2.1", fleet, shape, (_require_no_surplus(shape), _require_balance(fleet)))


def verdicts(fleet: Fleet, demand: DemandLike) -> list[Verdict]:
    """Every test above. Theorem 1 comes first; each of the others covers cross-charging too."""
    shape = _read_shape(fleet, demand)
    tests = (
        theorem_1,
        theorem_2,
        theorem_3,
        unimodal_corollary,
        theorem_4,
        theorem_4_corollary,
        balance_remark,
    )
    return [*(test(fleet, shape) for test in tests), _check_theorem_5(fleet, shape)]


def proof_of_optimality(fleet: Fleet, demand: DemandLike) -> str | None:
    """What proves GGDDF/GGCDF optimal among all policies, cross-charging included. None if nothing does.

    Example:
        >>> proof_of_optimality(Fleet([4, 1], [2, 1]), [3, 2, 2])
        'Theorem 2'
    """
    shape = _read_shape(fleet, demand)
    if list_uncovered(fleet, shape):
        return None
    _, *with_cross_charging, copies = verdicts(fleet, shape)
    for verdict in (copies, *with_cross_charging):
        if verdict:
            return verdict.name
    if not fleet.stored_charge_power.any():
        return "the argument of Theorem 1, as no store can charge"
    return "the absence of any shortfall" if shape.greatest <= 0 else None


def check_fleet(fleet: object) -> None:
    """Refuse anything but a `Fleet`, such as the scenario that holds one."""
    if not isinstance(fleet, Fleet):
        raise InputError(f"fleet must be a storegym.Fleet, such as a scenario's, not {type(fleet).__name__}")


def list_uncovered(fleet: Fleet, shape: DemandShape | None = None) -> list[Feature]:
    """List the features of a fleet, and of the scenario behind `shape`, that the theorems do not cover."""
    of_fleet = {Feature.LEAK: fleet.leaks, Feature.INFLOW: fleet.inflow.any(), Feature.OUTAGES: fleet.fails}
    present = {feature for feature, has in of_fleet.items() if has} | (shape.features if shape else set())
    return [feature for feature in Feature if feature in present - THEOREMS.features]


def _make_verdict(name: str, fleet: Fleet, shape: DemandShape, conditions: tuple[Condition, ...]) -> Verdict:
    return Verdict(
        name, (*(_require_absent(feature, fleet) for feature in list_uncovered(fleet, shape)), *conditions)
    )


def _require_absent(feature: Feature, fleet: Fleet) -> Condition:
    if feature is Feature.LEAK:
        leak = fleet.self_discharge
        return _require_of_stores(
            "no store leaks", fleet, leak > 0, 100 * leak, "% self-discharge an hour", 0
        )
    stores = {Feature.INFLOW: fleet.inflow.any(axis=1), Feature.OUTAGES: fleet.mttr_hours}.get(feature, [])
    return Condition(f"the scenario has no {feature.value}", "it has", tuple(np.flatnonzero(stores).tolist()))


def _read_shape(fleet: Fleet, demand: DemandLike) -> DemandShape:
    check_fleet(fleet)
    if isinstance(demand, DemandShape):
        return demand
    if isinstance(demand, Scenario):
        return DemandShape.of_scenario(demand)
    return DemandShape.of_episodes(as_trace(demand)[None])


def _require_of_demand(statement: str, shape: DemandShape, fails: bool, failure: str) -> Condition:
    reason = failure if shape.is_known else "this demand model does not ensure it"
    return Condition(statement, reason if fails else None)


def _require_no_surplus(shape: DemandShape) -> Condition:
    return _require_of_demand(
        "there is no surplus", shape, shape.least < 0, f"net demand goes down to {shape.least:g}"
    )


def _require_rising(shape: DemandShape) -> Condition:
    return _require_of_demand("the demand never falls", shape, shape.falls, "it falls")


def _require_unimodal(shape: DemandShape) -> Condition:
    return _require_of_demand("the demand has a single peak", shape, shape.dips, "it falls and then rises")


def _require_high_start(fleet: Fleet, shape: DemandShape) -> Condition:
    level, start = theorem_4_level(fleet), shape.least_start
    fails = start < level * (1 - TOLERANCE)
    return _require_of_demand(
        f"the demand starts at k = {level:g} or above", shape, fails, f"it starts at {start:g}"
    )


def _require_full(fleet: Fleet) -> Condition:
    unfilled = fleet.initial_fraction < 1
    return _require_of_stores(
        "every store starts full", fleet, unfilled, 100 * fleet.initial_fraction, "%", 100.0
    )


def _require_balance(fleet: Fleet) -> Condition:
    return _require_equal(
        fleet, "initial duration E(0)/P", fleet.initial_energy / fleet.discharge_power, " h"
    )


def _require_equal(fleet: Fleet, quantity: str, values: Floats, unit: str = "") -> Condition:
    """The stores at fault are those that differ from the commonest value; among equals, the first listed."""
    ordered = np.sort(values)
    agreeing = np.searchsorted(ordered, values * (1 + TOLERANCE), side="right")
    agreeing -= np.searchsorted(ordered, values * (1 - TOLERANCE))
    usual = int(agreeing.argmax())
    odd = np.abs(values - values[usual]) > TOLERANCE * values[usual]
    return _require_of_stores(
        f"every store has the same {quantity}", fleet, odd, values, unit, values[usual], usual
    )


def _require_of_stores(
    statement: str,
    fleet: Fleet,
    odd: ArrayLike,
    values: Floats,
    unit: str,
    due: float,
    model: int | None = None,
) -> Condition:
    """A condition that the `odd` stores break, by having other `values` than the one `due`."""
    stores = np.flatnonzero(odd)
    if not len(stores):
        return Condition(statement)
    named = stores[:_NAMED]
    # Enough digits to show the difference.
    digits = next((n for n in range(4, 17) if all(f"{values[i]:.{n}g}" != f"{due:.{n}g}" for i in named)), 17)
    failure = ", ".join(f"{fleet.names[i]!r} has {values[i]:.{digits}g}{unit}" for i in named)
    if len(stores) > _NAMED:
        failure += f", and {len(stores) - _NAMED:,} more differ"
    if model is not None:
        others = len(fleet) - len(stores) - 1
        who = f"and {others:,} more have" if others else "has"
        failure += f", where {fleet.names[model]!r} {who} {due:.{digits}g}{unit}"
    return Condition(statement, failure, tuple(stores.tolist()))
