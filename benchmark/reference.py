"""The best that can be said of a scenario's optimum: what every score on it is measured against."""

from typing import Literal, NamedTuple

from ..baselines.conditions import proof_of_optimality
from ..baselines.dp import dp_refusal
from ..envs.loader import ScenarioLike, as_scenario


class Reference(NamedTuple):
    """A policy's name, the sense in which it is the best, and one sentence that says so."""

    policy: Literal["ggddf-ggcdf", "dp", "foresight"]
    kind: Literal["theorem", "dp", "bound"]
    statement: str


def reference_for(scenario: ScenarioLike) -> Reference:
    """The strongest reference that a scenario has. Solves nothing.

    A theorem counts only if it covers every policy, cross-charging included, and every episode that the
    scenario can draw.
    """
    scenario = as_scenario(scenario)
    if proof := proof_of_optimality(scenario.fleet, scenario):
        return Reference(
            "ggddf-ggcdf", "theorem", f"ggddf-ggcdf is proved optimal among all policies by {proof}."
        )
    if dp_refusal(scenario) is None:
        return Reference(
            "dp",
            "dp",
            "dp is optimal on average, to grid accuracy, among policies that do not know the future.",
        )
    return Reference(
        "foresight",
        "bound",
        "foresight knows the future, so it is a lower bound that no real policy need reach.",
    )
