"""Several policies on the same episodes, and their distance from the scenario's reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..agents.registry import RULES, resolve
from ..baselines.policy import Policy
from ..common.workers import Pool, Progress
from ..model.family import Playable
from .evaluation import score
from .metrics import Estimate
from .reference import Reference
from .result import Result, as_document

BASELINE, NO_STORAGE = "ggddf-ggcdf", "none"


@dataclass(frozen=True)
class Comparison:
    """Results by name. With a `reference`, they include its policy, and `baseline` is set."""

    results: dict[str, Result]
    reference: Reference | None = None
    baseline: Result | None = None

    @property
    def measure(self) -> str:
        """What `distance` gives: "regret" against an optimum, or "gap_closed" towards a bound."""
        return "gap_closed" if self.reference and self.reference.kind == "bound" else "regret"

    @property
    def best_rule(self) -> str:
        """The rule with the lowest objective here. The paper's wins a tie."""
        means = {name: float(self.results[name].objective) for name in RULES if name in self.results}
        best = min(means, key=means.__getitem__)
        return best if self.results[best].difference(self.results[BASELINE]).mean else BASELINE

    @property
    def leading_rule(self) -> str:
        """The rule that a summary quotes: the paper's or, since that wastes backup, then the best."""
        if self.results[BASELINE].costs is None:
            return BASELINE
        others = (name for name in RULES if name in self.results and name != NO_STORAGE)
        return min(others, key=lambda name: float(self.results[name].objective))

    def distance(self, name: str) -> Estimate | None:
        """A policy's `measure`, if there is a reference."""
        if self.reference is None or self.baseline is None:
            return None
        result, best = self.results[name], self.results[self.reference.policy]
        if self.measure == "gap_closed":
            return result.gap_closed(self.baseline, best)
        regret = result.regret(best)
        if self.reference.kind == "theorem" and regret.interval:  # nothing beats a proved optimum
            return regret._replace(interval=(max(regret.interval[0], 0.0), max(regret.interval[1], 0.0)))
        return regret

    def as_json(self) -> dict[str, Any]:
        """The object that `evaluate --json` prints."""
        document = as_document(self.results)
        if self.reference:
            document["reference"] = self.reference
        for name, entry in document["results"].items():
            if self.baseline:
                entry["difference"] = self.results[name].difference(self.baseline)
            if distance := self.distance(name):
                entry[self.measure] = distance
        return document


def compare(
    scenario: Playable,
    policies: Mapping[str, Policy],
    episodes: int,
    seed: int,
    reference: Reference | None,
    pool: Pool,
    progress: Progress | None = None,
) -> Comparison:
    """Score these policies and the reference's."""

    def play(policy: Policy) -> Result:
        return score(scenario, policy, episodes, seed, pool=pool, progress=progress)

    everyone = dict(policies)
    if reference and reference.policy not in everyone:
        everyone[reference.policy] = resolve(reference.policy, scenario, None)
    results = {name: play(policy) for name, policy in everyone.items()}
    baseline = results.get(BASELINE)
    if reference and baseline is None:
        baseline = play(resolve(BASELINE, scenario, None))
    return Comparison(results, reference, baseline)
