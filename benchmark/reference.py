"""The best that can be said of a scenario's optimum: what every score on it is measured against."""

from typing import Literal, NamedTuple

from ..baselines.conditions import THEOREMS, proof_of_optimality, theorem_5
from ..baselines.optima.dp import dp_refusal
from ..baselines.theory import can_serve
from ..model.family import Family, Playable
from ..model.scenario import Scenario

SERVED_IN_FULL = "Corollary 2.1, as it serves all the demand"
_BOUND = "foresight knows the future, so it is a lower bound that no real policy need reach."


class Reference(NamedTuple):
    """A policy's name, the sense in which it is the best, and one sentence that says so."""

    policy: Literal["ggddf-ggcdf", "dp", "foresight"]
    kind: Literal["theorem", "dp", "bound"]
    statement: str


def reference_for(scenario: Playable) -> Reference:
    """The strongest reference that a scenario has. Solves nothing.

    A theorem counts only if it covers every policy, cross-charging included, and every episode that the
    scenario can draw.
    """
    if isinstance(scenario, Family):
        return Reference("foresight", "bound", _BOUND)
    if proof := _find_proof(scenario):
        return Reference(
            "ggddf-ggcdf", "theorem", f"ggddf-ggcdf is proved optimal among all policies by {proof}."
        )
    if not _hides_stores(scenario) and dp_refusal(scenario) is None:
        return Reference(
            "dp",
            "dp",
            "dp is optimal on average, to grid accuracy, among policies that do not know the future.",
        )
    statement = _BOUND
    if scenario.carry_over:
        statement += " With carry_over it bounds the total of the episodes, and not each one."
    if scenario.grouping:
        from ..baselines.optima.foresight import is_merged  # loads the solver

        merged = " It plays each group merged into one store at its best, which can only lower the bound."
        statement += merged if is_merged(scenario) else " It ignores the groups."
    return Reference("foresight", "bound", statement)


def _hides_stores(scenario: Scenario) -> bool:
    return len(scenario.shown_fleet) < len(scenario.fleet)


def _find_proof(scenario: Scenario) -> str | None:
    if THEOREMS.refusal(scenario):
        return None
    if _hides_stores(scenario):
        # The rule ranks the groups and not their members, which comes to the same only for scaled copies.
        verdict = theorem_5(scenario.fleet)
        return verdict.name if verdict else None
    return proof_of_optimality(scenario.fleet, scenario) or _served_in_full(scenario)


def _served_in_full(scenario: Scenario) -> str | None:
    """Stores that could serve a whole trace can serve any episode that is cut from it."""
    if (series := scenario.sampler.fixed_series) is None:
        return None
    trace = series - scenario.firm_supply
    return (
        SERVED_IN_FULL if trace.min() >= 0 and can_serve(scenario.fleet, trace, scenario.step_hours) else None
    )
