"""Every policy by name."""

import copy
import os
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ..baselines import rules
from ..baselines.policy import Policy
from ..baselines.rule_policy import RulePolicy
from ..common.errors import InputError, check_choice, notice, suggestion
from ..inputs.loader import ScenarioLike, as_scenario
from ..model.kernel import CONTROLS
from ..model.scenario import Scenario
from .external import ExternalPolicy, import_object, is_reference
from .general.policy import GeneralPolicy
from .general.shipped import general_policy
from .policy_file import load_policy
from .shipped import has_weights, shipped_policy


class Named(NamedTuple):
    """A named policy. `by_default` says whether it applies to a scenario and finishes quickly there."""

    description: str
    build: Callable[[Scenario], Policy]
    by_default: Callable[[Scenario], bool]


def _rule(description: str, discharge: rules.Rule, recharge: rules.Rule, control: str = "greedy") -> Named:
    def build(scenario: Scenario) -> Policy:
        policy = RulePolicy(scenario, discharge, recharge)
        policy.control = control
        return policy

    return Named(description, build, lambda scenario: True)


def _class(description: str, home: str, by_default: bool = False, **arguments: Any) -> Named:
    def build(scenario: Scenario) -> Policy:
        # Imported on use, since a solver takes time to load.
        module, _, name = home.rpartition(".")
        return getattr(import_module(f"..baselines.{module}", __package__), name)(scenario, **arguments)

    return Named(description, build, lambda scenario: by_default)


def _shipped(description: str, name: str) -> Named:
    return Named(
        description,
        lambda scenario: shipped_policy(name, scenario),
        lambda scenario: has_weights(name, scenario),
    )


RULES = {
    "none": _class("No storage.", "rule_policy.NoStorage", True),
    "random": _rule("Uniform random actions.", rules.at_random, rules.at_random),
    "proportional": _rule("The zero action: equal shares of power.", rules.proportional, rules.proportional),
    "priority-ascending": _rule("The smallest store first.", rules.smallest_first, rules.smallest_first),
    "priority-descending": _rule("The largest store first.", rules.largest_first, rules.largest_first),
    "ggddf-ggcdf": _rule("The paper's policy.", rules.ggddf, rules.ggcdf),
    "ggddf-ldf": _rule("GGDDF; recharges the least discharge duration first.", rules.ggddf, rules.ldf),
    "ggddf-efficiency": _rule(
        "GGDDF; recharges the most efficient first.", rules.ggddf, rules.most_efficient
    ),
    "ggddf-random": _rule("GGDDF; recharges at random.", rules.ggddf, rules.at_random, "recharge"),
    "ggddf-proportional": _rule(
        "GGDDF; recharges in equal shares.", rules.ggddf, rules.proportional, "recharge"
    ),
    "value": _class(
        "Ranks stores by a marginal value of energy, and cross-charges.", "value.ValuePolicy", True
    ),
}
POLICIES = RULES | {
    "mpc": _class("A rolling linear program on the forecast.", "optima.mpc.ModelPredictive"),
    "dp": _class("The stochastic optimum, for small Markov scenarios.", "optima.dp.DynamicProgram"),
    "learned": _shipped("Shipped weights: pathwise, in greedy or cross control.", "learned"),
    "learned-recharge": _shipped("Shipped weights: pathwise, in recharge control.", "learned-recharge"),
    "learned-ppo": _shipped("Shipped weights: PPO, in greedy control.", "learned-ppo"),
    "learned-general": Named(
        "Shipped weights for any scenario, with no training on it.", general_policy, lambda scenario: True
    ),
    "foresight": _class("The optimum with the future known: a bound.", "optima.foresight.Foresight"),
    "foresight-no-cross": _class(
        "The same without cross-charging. Sees the future.",
        "optima.foresight.Foresight",
        cross_charging=False,
    ),
    "time-reversed": _class(
        "Example 2.1: GGDDF backwards in time. Sees the future.", "hindsight.TimeReversed"
    ),
    "threshold": _class(
        "Example 2.1: serves the demand above a level. Sees the future.", "hindsight.Threshold"
    ),
}


def make_policy(policy: Any, scenario: ScenarioLike, control: str | None = None) -> Policy:
    """A policy for a scenario, with `predict` as in Stable-Baselines3 and the `control` that it plays under.

    Args:
        policy: A name from `storegym list`, the path of a trained policy, "module:attribute", any object
            with `predict`, or a function or torch module from a batch of observations to one of actions.
        scenario: A name, a Gymnasium id, a path or a `Scenario`.
        control: What an object of your own decides. For our policies it may only repeat theirs.

    Example:
        >>> policy = make_policy("ggddf-ggcdf", "example-3.2")
        >>> action, state = policy.predict([1.0, 1.0, 0.5, 0.5, 1.0])
        >>> policy.control, action.shape
        ('greedy', (2,))
    """
    return policy_for(policy, as_scenario(scenario), control)


def policy_for(policy: Any, scenario: Scenario, control: str | None) -> Policy:
    """`make_policy`, for a scenario that is loaded already."""
    made = resolve(policy, scenario, control)
    if control is not None and control != made.control:
        raise InputError(
            f"{made.name} plays in {made.control!r} control, not {control!r}. Leave control out."
        )
    return made


def resolve(policy: Any, scenario: Scenario, control: str | None) -> Policy:
    """`make_policy`, where `control` is only for the policies that do not know theirs."""
    if control is not None:
        check_choice("control", control, CONTROLS)
    if not isinstance(policy, str | os.PathLike):
        return _from_object(policy, scenario, control, None)
    name = os.fspath(policy)
    if isinstance(policy, str) and name in POLICIES:
        made = POLICIES[name].build(scenario)
    elif names_code(policy):
        return _from_object(import_object(name), scenario, control, name)
    elif os.path.lexists(name) or os.sep in name:
        made = load_policy(Path(name), scenario)
    else:
        raise InputError(
            f"{name!r} is no policy name, file or module:attribute. {suggestion(name, POLICIES)}"
        )
    made.name = name + made.remark
    return made


def resolve_all(names: Sequence[str], scenario: Scenario, control: str | None) -> dict[str, Policy]:
    """The policies of a command line. `control` is for those that do not know their own."""
    policies = {name: resolve(name, scenario, control) for name in dict.fromkeys(names)}
    if control is not None and all(policy.control != control for policy in policies.values()):
        notice(f"--control {control} changes nothing here: these policies each play under their own control.")
    return policies


def names_code(policy: object) -> bool:
    """Whether making this policy would import a user's module."""
    return isinstance(policy, str) and is_reference(policy) and not os.path.lexists(policy)


def default_policies(scenario: Scenario) -> list[str]:
    """The names of the policies that apply to a scenario and finish quickly."""
    return [name for name, entry in POLICIES.items() if entry.by_default(scenario)]


def _from_object(model: Any, scenario: Scenario, control: str | None, name: str | None) -> Policy:
    if not isinstance(model, Policy):
        return ExternalPolicy(model, scenario, control, name)
    if type(model) is GeneralPolicy and not model.is_changed():  # it fits any scenario once set up for it
        name, model = name or model.name, GeneralPolicy(scenario, model.weights)
    model.check_fits(scenario)
    if model.is_changed():
        return ExternalPolicy(model, scenario, model.control, name or model.name)
    if name is not None:
        model = copy.copy(model)
        model.name = name
    return model
