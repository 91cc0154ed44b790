"""What `certify` returns."""

from dataclasses import dataclass
from typing import Any

from ...common.arrays import Floats
from ...common.documents import as_plain
from ...common.errors import InputError
from ...model.scenario import Scenario
from ..metrics import Estimate, amount_of, mean_of, ratio_of
from ..result_file import provenance
from ..sample import design_of


@dataclass(frozen=True, eq=False)
class Certificate:
    """How far a policy can be from the best of all those that do not see the future.

    The objective is the cost where there is backup, and else the unserved energy.

    Attributes:
        scenario: The scenario.
        policy: The name of the policy.
        seed: What selected the test episodes.
        method: A sentence that says which bound this is, and why.
        unserved: The policy's unserved energy in each episode.
        objective_values: The policy's objective in each episode.
        foresight_values: The least objective in each episode, with the future known.
        penalised: The least objective plus penalty in each episode. Only its mean is a bound.
    """

    scenario: Scenario
    policy: str
    seed: int
    method: str
    unserved: Floats
    objective_values: Floats
    foresight_values: Floats
    penalised: Floats

    @property
    def foresight_unserved(self) -> Floats:
        """`foresight_values`, where they are unserved energy."""
        if self.scenario.backup:
            raise InputError("with backup, foresight minimises cost. Read foresight_values")
        return self.foresight_values

    @property
    def eens(self) -> Estimate:
        """The policy's EENS."""
        return amount_of(self.unserved, self.scenario.energy_unit, design_of(self.scenario))

    @property
    def objective(self) -> Estimate:
        """The policy's mean objective."""
        return self._mean(self.objective_values)

    @property
    def foresight(self) -> Estimate:
        """The mean objective with the future known, which is the bound with no penalty."""
        return self._mean(self.foresight_values)

    @property
    def bound(self) -> Estimate:
        """A lower bound on the mean objective of every policy that does not see the future."""
        return self._mean(self.penalised)

    @property
    def excess(self) -> Estimate:
        """The policy's objective above the bound, in percent of the bound, paired episode by episode."""
        return percent_above(self.objective_values, self.penalised, self.scenario)

    def as_json(self) -> dict[str, Any]:
        """Give what `--json` prints."""
        estimates = {name: getattr(self, name) for name in ("eens", "foresight", "bound", "excess")}
        estimates[self.scenario.objective.name] = self.objective
        return {
            **provenance(self.scenario),
            "policy": self.policy,
            "split": "test",
            "seed": self.seed,
            "episodes": len(self.unserved),
            "method": self.method,
            "objective": self.scenario.objective.name,
            **as_plain(estimates),
        }

    document = as_json  # its released name

    def _mean(self, values: Floats) -> Estimate:
        estimator = amount_of if values.min() >= 0 else mean_of
        return estimator(values, self.scenario.objective.unit, design=design_of(self.scenario))


def percent_above(values: Floats, bound: Floats, scenario: Scenario) -> Estimate:
    """Estimate how far the mean of `values` is above that of `bound`, from the same test episodes."""
    return ratio_of(values - bound, bound, "the bound is not above zero", design_of(scenario))
