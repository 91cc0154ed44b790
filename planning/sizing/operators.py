"""A policy for whatever fleet the search tries, and how much of its play a search can afford."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...agents.general.policy import GeneralPolicy
from ...agents.registry import POLICIES, RULES, names_code, resolve
from ...baselines.policy import Policy
from ...baselines.value import LEAST_DECAY, MOST_DECAY, ValuePolicy, untuned_decay
from ...baselines.value_tuning import tune_value
from ...common.errors import InputError, suggestion
from ...model.scenario import Scenario

DEFAULT_POLICY = "learned-general"
_FORESIGHT = ("foresight", "foresight-no-cross")
_SOLVERS = ("mpc", "dp", *_FORESIGHT)
# With more stores than this, a sample shrinks in proportion.
_STORES = 30
# To begin an episode takes about as long as this many of its steps.
_OVERHEAD = 50


class SampleSize(NamedTuple):
    """The size of a sample: this many steps, but at least this many episodes."""

    steps: int
    least: int

    def episodes(self, scenario: Scenario) -> int:
        """How many of this scenario's episodes that is."""
        share = min(_STORES / len(scenario.fleet), 1)
        count = self.steps / (scenario.steps + _OVERHEAD)
        return max(round(share * min(max(count, self.least), 10 * count)), 2)


class SearchEffort(NamedTuple):
    """The work that suits a policy's speed. It is fixed, so that a result does not depend on the machine."""

    shape: SampleSize  # for the search
    scale: SampleSize  # for the final scale, and again for the report
    rounds: int  # of each descent
    direct_steps: int  # a sample of no more steps than this also gets a direct search, without gradients
    tolerance: float = 3e-3  # of a scale, and of an initial fraction


_RULE = SearchEffort(SampleSize(200_000, 64), SampleSize(3_000_000, 400), 20, 20_000)
_NETWORK = SearchEffort(SampleSize(70_000, 48), SampleSize(500_000, 200), 9, 100)
_SOLVER = SearchEffort(SampleSize(10_000, 2), SampleSize(100_000, 12), 0, 50, 0.01)
_COMPARISON = _SOLVER._replace(shape=SampleSize(4_000, 2), scale=SampleSize(20_000, 6))


@dataclass(frozen=True)
class Operator:
    """Called with a scenario, it gives the policy for that scenario's fleet.

    Attributes:
        general: A general policy, whose weights are to be played.
        is_comparison: Whether its fleet is only for comparison, and so worth less work.
        tuning: For `value`, each store's decay as a multiple of its untuned one.
    """

    name: str
    general: GeneralPolicy | None = None
    is_comparison: bool = False
    tuning: Mapping[str, float] = field(default_factory=dict)

    def __call__(self, system: Scenario) -> Policy:
        if self.general:
            return GeneralPolicy(system, self.general.weights)
        if self.name == "value":
            fleet = system.shown_fleet
            decay = untuned_decay(fleet) * [self.tuning.get(name, 1.0) for name in fleet.names]
            return ValuePolicy(system, np.clip(decay, LEAST_DECAY, MOST_DECAY))
        return POLICIES[self.name].build(system)

    @property
    def sees_future(self) -> bool:
        """Whether it is foresight."""
        return not self.general and self.name in _FORESIGHT

    @property
    def is_rule(self) -> bool:
        """Whether it plays in compiled code."""
        return not self.general and self.name in RULES

    @property
    def is_tunable(self) -> bool:
        """Whether it has parameters to fit to each fleet."""
        return self.is_rule and self.name == "value"

    @property
    def effort(self) -> SearchEffort:
        """How hard to search under it."""
        if self.general or self.is_rule:
            return _NETWORK if self.general else _RULE
        return _COMPARISON if self.is_comparison else _SOLVER

    def tune(self, system: Scenario, seed: int) -> "Operator":
        """Fit this operator to a fleet on "train" episodes."""
        fleet = system.shown_fleet
        multiples = tune_value(system, seed, effort=0.2) / untuned_decay(fleet)
        return replace(self, tuning=dict(zip(fleet.names, multiples.tolist(), strict=True)))


def make_operator(policy: Any, scenario: Scenario) -> Operator:
    """Make the operator for what `make_policy` takes, if that can play any fleet."""
    is_path = isinstance(policy, str | os.PathLike)
    name = os.fspath(policy) if is_path else getattr(policy, "name", type(policy).__name__)
    usable = [DEFAULT_POLICY, *(rule for rule in RULES if rule not in ("none", "reserve")), *_SOLVERS]
    if isinstance(policy, str) and name in usable[1:]:
        return Operator(name)
    is_file = is_path and name not in POLICIES and not names_code(policy)
    if is_file and not os.path.lexists(name):
        raise InputError(f"{name!r} is no policy name or file. {suggestion(name, usable)}")
    cause = ""
    if is_file or name == DEFAULT_POLICY or isinstance(policy, GeneralPolicy):
        try:
            made = resolve(policy, scenario, None)
        except InputError as error:
            cause = f" ({error})"
        else:
            if type(made) is GeneralPolicy:
                return Operator(name, made)
    raise InputError(
        f"{name}: sizing needs a policy that can operate any fleet, and this one cannot{cause}. "
        f"Give a general policy that you have trained, or one of: {', '.join(usable)}."
    )
