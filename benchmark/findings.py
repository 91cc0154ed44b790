"""What the paper's results say about a scenario."""

from typing import Any, NamedTuple

import numpy as np

from ..baselines.conditions import THEOREMS, Verdict, proof_of_optimality, verdicts
from ..baselines.demand_shape import DemandShape
from ..baselines.theory import breakpoints, demand_transform, fleet_transform
from ..common.arrays import Floats
from ..model.scenario import Scenario
from .reference import SERVED_IN_FULL, Reference, reference_for


class Findings(NamedTuple):
    """These hold for the test episodes of a trace, and for all that a random model can draw."""

    scenario: Scenario
    verdicts: list[Verdict]  # Theorem 1 first and Theorem 5 last
    proof: str | None  # what proves GGDDF/GGCDF optimal among all policies
    least_unserved: Floats | None  # Theorem 1's closed form for each episode of a trace with no surplus
    reference: Reference

    @property
    def hides_stores(self) -> bool:
        """Whether policies rank groups of several stores. Only Theorem 5 then says anything of them."""
        return len(self.scenario.shown_fleet) < len(self.scenario.fleet)

    @property
    def optimal_among(self) -> str | None:
        """The widest class of policies in which GGDDF/GGCDF is proved optimal, if there is one."""
        if self.proof:
            return "all policies"
        return "policies that do not cross-charge" if self.verdicts[0] and not self.hides_stores else None

    def as_json(self) -> dict[str, Any]:
        """The findings as plain data."""
        fleet, least = self.scenario.fleet, self.least_unserved
        results = {
            verdict.name: {
                "applies": bool(verdict),
                "conditions": [
                    {
                        "condition": condition.statement,
                        "holds": not condition.failure,
                        "failure": condition.failure,
                        "stores": [fleet.names[store] for store in condition.stores],
                    }
                    for condition in verdict.conditions
                ],
            }
            for verdict in self.verdicts
        }
        return {
            "scenario": self.scenario.name,
            "power_unit": self.scenario.power_unit,
            "energy_unit": self.scenario.energy_unit,
            "optimal_among": self.optimal_among,
            "proof": self.proof or (self.verdicts[0].name if self.optimal_among else None),
            "groups": len(self.scenario.shown_fleet) if self.scenario.grouping else None,
            "results": results,
            "least_unserved": None if least is None else {"mean": least.mean(), "episodes": least.tolist()},
            "breakpoints": None if least is None else breakpoints(fleet).tolist(),
            "reference": self.reference,
        }


def examine(scenario: Scenario) -> Findings:
    """Test every theorem's conditions. Plays no policy."""
    fleet, least = scenario.fleet, None
    if scenario.episode_count is None:
        shape = DemandShape.of_scenario(scenario)
    else:
        demand = scenario.episodes("test", 0, range(scenario.episode_count)).demand
        shape = DemandShape.of_episodes(demand)._replace(features=scenario.features)
        if shape.least >= 0 and not THEOREMS.refusal(scenario):
            # `least_unserved`, with the stores sorted once for all the episodes.
            corners = breakpoints(fleet)
            stored = fleet_transform(fleet, corners)
            gaps = ((demand_transform(row, corners, scenario.step_hours) - stored).max() for row in demand)
            least = np.fromiter(gaps, float)
            least[least <= 1e-12 * scenario.step_hours * demand.sum(axis=1)] = 0.0  # rounding
    proof = proof_of_optimality(fleet, shape)
    if proof is None and least is not None and not least.any():
        proof = SERVED_IN_FULL
    findings = Findings(scenario, verdicts(fleet, shape), proof, least, reference_for(scenario))
    if findings.hides_stores:
        copies = findings.verdicts[-1]
        return findings._replace(proof=copies.name if copies else None)
    return findings
