"""Every policy by name."""

import copy
import functools
import os
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ..baselines import rules
from ..baselines.policy import Policy
from ..baselines.reserve import ReservePolicy
from ..baselines.rule_policy import RulePolicy
from ..common.errors import InputError, check_choice, notice, option, suggestion
from ..inputs.loader import ScenarioLike, as_playable
from ..model.family import Family, Playable
from ..model.kernel import CONTROLS
from ..model.scenario import Scenario
from .external import ExternalPolicy, import_object, is_reference, made_for, name_of
from .general.policy import GeneralPolicy
from .general.shipped import general_policy
from .general.weights import SUPPORT
from .per_system import PerSystemPolicy, is_for_slots
from .policy_file import load_policy
from .shipped import has_weights, shipped_policy, weights_file


class Named(NamedTuple):
    """A named policy. `by_default` says whether it applies to a scenario and finishes quickly there."""

    description: str
    build: Callable[[Scenario], Policy]
    by_default: Callable[[Scenario], bool]
    sees_future: bool = False


def _rule(description: str, discharge: rules.Rule, recharge: rules.Rule, control: str = "greedy") -> Named:
    def build(scenario: Scenario) -> Policy:
        policy = RulePolicy(scenario, discharge, recharge)
        policy.control = control
        return policy

    # With backup, serving all that one can is ruinous in any order, so the paper's rule stands for all.
    is_papers = (discharge, recharge) == (rules.ggddf, rules.ggcdf)
    return Named(description, build, lambda scenario: is_papers or not scenario.backup)


def _class(description: str, home: str, by_default: bool = False, **arguments: Any) -> Named:
    def build(scenario: Scenario) -> Policy:
        # Imported on use, since a solver takes time to load.
        module, _, name = home.rpartition(".")
        return getattr(import_module(f"..baselines.{module}", __package__), name)(scenario, **arguments)

    return Named(description, build, lambda scenario: by_default)


def _hindsight(description: str, home: str, **arguments: Any) -> Named:
    return _class(description, home, **arguments)._replace(sees_future=True)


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
    "reserve": Named(
        "With backup: keeps the stores for the demand above one tuned level.",
        ReservePolicy,
        lambda scenario: bool(scenario.backup),
    ),
}
POLICIES = RULES | {
    "mpc": _class("A rolling linear program on the forecast.", "optima.mpc.ModelPredictive"),
    "dp": _class("The stochastic optimum, for small Markov scenarios.", "optima.dp.DynamicProgram"),
    "learned": _shipped("Shipped weights: pathwise, in the control that suits the scenario.", "learned"),
    "learned-recharge": _shipped("Shipped weights: pathwise, in recharge control.", "learned-recharge"),
    "learned-ppo": _shipped("Shipped weights: PPO, in greedy control, or free with backup.", "learned-ppo"),
    "learned-general": Named(
        "Shipped weights for any scenario, with no training on it.",
        general_policy,
        lambda scenario: not SUPPORT.refusal(scenario),
    ),
    "foresight": _hindsight("The optimum with the future known: a bound.", "optima.foresight.Foresight"),
    "foresight-no-cross": _hindsight(
        "The same without cross-charging. Sees the future.",
        "optima.foresight.Foresight",
        cross_charging=False,
    ),
    "time-reversed": _hindsight(
        "Example 2.1: GGDDF backwards in time. Sees the future.", "hindsight.TimeReversed"
    ),
    "threshold": _hindsight(
        "Example 2.1: serves the demand above a level. Sees the future.", "hindsight.Threshold"
    ),
}


def make_policy(policy: Any, scenario: ScenarioLike | Family, control: str | None = None) -> Policy:
    """A policy for a scenario, with `predict` as in Stable-Baselines3 and the `control` that it plays under.

    Args:
        policy: A name from `storegym list`, the path of a trained policy, "module:attribute", any object
            with `predict`, or a function or torch module from a batch of observations to one of actions.
            If an object or a class has `for_scenario(scenario)`, that is called, and what it returns plays.
            An object may say `control = "cross"`, and `sees_future = True` if it knows the demand ahead.
        scenario: A name, a Gymnasium id, a path, a `Scenario` or a `Family`.
        control: What an object of your own decides. With backup, the default is "free". For our
            policies it may only repeat theirs.

    Example:
        >>> policy = make_policy("ggddf-ggcdf", "example-3.2")
        >>> action, state = policy.predict([1.0, 1.0, 0.5, 0.5, 1.0])
        >>> policy.control, action.shape
        ('greedy', (2,))
    """
    return policy_for(policy, as_playable(scenario), control)


def policy_for(policy: Any, scenario: Playable, control: str | None) -> Policy:
    """`make_policy`, for a scenario that is loaded already."""
    if isinstance(scenario, Family):
        made = _for_family(policy, scenario, control, policy_for)
    else:
        made = resolve(policy, scenario, control)
    if control not in (None, made.control) and not isinstance(made, PerSystemPolicy):
        raise InputError(
            f"{made.name} plays in {made.control!r} control, not {control!r}. Leave {option('control')} out."
        )
    return made


def resolve(policy: Any, scenario: Playable, control: str | None) -> Policy:
    """`make_policy`, where `control` is only for the policies that do not know theirs."""
    if control is not None:
        check_choice("control", control, CONTROLS)
    if isinstance(scenario, Family):
        return _for_family(policy, scenario, control, resolve)
    if not isinstance(policy, str | os.PathLike):
        return _from_object(policy, scenario, control, None)
    # Nothing may be tuned on the real years of a twin.
    name, model = os.fspath(policy), scenario.model or scenario
    if isinstance(policy, str) and name in POLICIES:
        made = POLICIES[name].build(scenario if POLICIES[name].sees_future else model)
    elif names_code(policy):
        return _from_object(import_object(name), scenario, control, name)
    elif os.path.lexists(name) or os.sep in name:
        made = load_policy(Path(name), model)
    else:
        raise InputError(
            f"{name!r} is no policy name, file or module:attribute. {suggestion(name, POLICIES)}"
        )
    if scenario.model:
        made.check_fits(scenario)
    made.name = name + made.remark
    return made


def resolve_all(names: Sequence[str], scenario: Playable, control: str | None) -> dict[str, Policy]:
    """The policies of a command line. `control` is for those that do not know their own."""
    policies = {name: resolve(name, scenario, control) for name in dict.fromkeys(names)}
    if (
        control is not None
        and isinstance(scenario, Scenario)
        and all(policy.control != control for policy in policies.values())
    ):
        notice(f"{option('control', control)} changes nothing here: these policies each have their own.")
    return policies


def names_code(policy: object) -> bool:
    """Whether making this policy would import a user's module."""
    return isinstance(policy, str) and is_reference(policy) and not os.path.lexists(policy)


def default_policies(scenario: Playable) -> dict[str, Policy]:
    """The policies that apply to a scenario and finish quickly. A notice names any that refuses it."""
    policies, model = {}, scenario.template if isinstance(scenario, Family) else scenario.model or scenario
    for name, entry in POLICIES.items():
        try:
            if entry.by_default(model) or (isinstance(scenario, Family) and _ships_for(name, scenario)):
                policies[name] = resolve(name, scenario, None)
        except InputError as refusal:
            notice(f"Left out {name}: {str(refusal).removeprefix(f'{name}: ').rstrip('.')}.")
    return policies


def _for_family(given: Any, family: Family, control: str | None, make: Callable[..., Policy]) -> Policy:
    """Make the policy for each system with `make` if it can be so made, and else for the slots."""
    if isinstance(given, PerSystemPolicy):
        return given
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    is_named = isinstance(given, str) and name in POLICIES
    if name is not None and (is_named or not names_code(given)):
        if _ships_for(name, family) if is_named else is_for_slots(Path(name)):
            policy = shipped_policy(name, family) if is_named else load_policy(Path(name), family)
            policy.name = name
            return policy
        return PerSystemPolicy(family, name, functools.partial(make, given, control=control))
    model = given if name is None else import_object(name)
    name = name or name_of(model)
    if callable(getattr(model, "for_scenario", None)) or type(model) is GeneralPolicy:
        return PerSystemPolicy(family, name, functools.partial(make, given, control=control))
    if isinstance(model, Policy):
        return _from_policy(model, family, name)
    return ExternalPolicy(model, family, control, name)


def _ships_for(name: str, family: Family) -> bool:
    return is_for_slots(weights_file(name, family))


def _from_object(given: Any, scenario: Scenario, control: str | None, name: str | None) -> Policy:
    model = made_for(given, scenario, name or name_of(given))
    if model is not given:
        name = name or name_of(given)
    if isinstance(model, Policy):
        policy = _from_policy(model, scenario, name)
    else:
        control = control or getattr(model, "control", None) or getattr(given, "control", None)
        policy = ExternalPolicy(model, scenario, control, name)
    if getattr(given, "sees_future", False) and not policy.sees_future:
        policy.sees_future = True  # `for_scenario` may have passed on what it knew
    return policy


def _from_policy(model: Policy, scenario: Playable, name: str | None) -> Policy:
    if type(model) is GeneralPolicy and isinstance(scenario, Scenario) and not model.is_changed():
        # It fits any scenario once it is set up for it.
        name, model = name or model.name, GeneralPolicy(scenario.model or scenario, model.weights)
    model.check_fits(scenario)
    if model.is_changed():
        return ExternalPolicy(model, scenario, model.control, name or model.name)
    if name is not None:
        model = copy.copy(model)
        model.name = name
    return model
