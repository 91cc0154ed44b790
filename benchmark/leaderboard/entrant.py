"""Who plays: one of our policies, a policy file, or a user's object. Only `from_argument` imports code."""

import functools
import hashlib
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...agents.external import ExternalPolicy, import_object, made_for
from ...agents.policy_file import load_policy, policy_path
from ...agents.registry import POLICIES, names_code, resolve
from ...agents.shipped import earlier_weights, weights_file
from ...baselines.policy import Policy
from ...common.errors import InputError, check_choice, printable
from ...common.files import read_bytes
from ...model.kernel import CONTROLS
from ...model.observation import observation_names
from ...model.scenario import Scenario
from .board import Entry, Kind
from .suite import SHIPPED, Contest

EVERYONE = "all"

_LONGEST_NAME = 60


class Entrant(NamedTuple):
    """A policy that is yet to play. `build` raises `InputError` for a scenario that it does not fit."""

    name: str
    kind: Kind
    source: str
    build: Callable[[Scenario], Policy]
    file: Path | None = None
    policy_hash: str | None = None


def builtin(name: str, contest: Contest) -> Entrant:
    """One of our policies."""
    check_choice("policy", name, POLICIES)
    digest = file_hash(weights_file(name, contest.scenario)) if name in SHIPPED else None
    return Entrant(name, "builtin", name, lambda scenario: resolve(name, scenario, None), None, digest)


def as_scored(name: str, entry: Entry, contest: Contest) -> Entrant:
    """One of our policies, with the weights that scored this entry if those have been replaced since."""
    entrant = builtin(name, contest)
    file = earlier_weights(name, contest.scenario, entry.policy_hash or "")
    if file is None:
        return entrant
    return entrant._replace(build=lambda scenario: load_policy(file, scenario), policy_hash=entry.policy_hash)


def from_file(name: str, source: str, path: Path) -> Entrant:
    """A policy file, or a trained folder."""
    file = policy_path(path)
    read_bytes(file)
    return Entrant(name, "file", source, lambda scenario: load_policy(file, scenario), file, file_hash(file))


def from_argument(name: str, policy: str, control: str | None) -> Entrant:
    """The POLICY that a user typed: a path or module:attribute."""
    if control is not None:
        check_choice("control", control, CONTROLS)
    if not names_code(policy):
        if policy in POLICIES and not os.path.lexists(policy):
            raise InputError(f"{policy} is one of our own. Give a trained folder or module:attribute.")
        return from_file(name, Path(policy).resolve().name, Path(policy))
    model = import_object(policy)
    module = getattr(sys.modules.get(policy.partition(":")[0]), "__file__", None)
    file = Path(module) if module else None

    @functools.cache  # a plan asks too, and `for_scenario` may be slow
    def build(scenario: Scenario) -> Policy:
        made = made_for(model, scenario, policy)
        _check_shapes(policy, made, scenario)
        # Also for a `Policy`, whose own `play` would be handed each episode's future.
        own = None if isinstance(made, Policy) else control or getattr(model, "control", None)
        entrant = ExternalPolicy(made, scenario, own, policy)
        entrant.sees_future |= bool(getattr(model, "sees_future", False))
        return entrant

    return Entrant(name, "code", policy, build, file, file_hash(file))


def parse_additions(arguments: Sequence[str], control: str | None) -> list[Entrant]:
    """The entrants of `--add NAME=POLICY`."""
    policies: dict[str, str] = {}
    for argument in arguments:
        name, _, policy = argument.partition("=")
        if not name.strip() or not policy:
            raise InputError(f"--add takes NAME=POLICY, such as mine=runs/mine, not {argument!r}")
        if len(name) > _LONGEST_NAME or " ".join(printable(name).split()) != name:
            raise InputError(
                f"--add: the name {name!r} must have at most {_LONGEST_NAME} characters, all printable, "
                "with single spaces and none at its ends"
            )
        if name in (*POLICIES, EVERYONE, *policies):
            raise InputError(f"--add: the name {name!r} is taken. Choose another.")
        policies[name] = policy
    return [from_argument(name, policy, control) for name, policy in policies.items()]


def stored_file(folder: Path, entry: Entry) -> Path | None:
    """Where an added entry's file was when it played."""
    return Path(os.path.normpath(os.path.realpath(folder) / Path(entry.file))) if entry.file else None


def file_hash(path: Path | None) -> str | None:
    """The SHA-256 of a file, or None if there is none to read."""
    try:
        return hashlib.sha256(read_bytes(path)).hexdigest() if path else None
    except InputError:
        return None


def _check_shapes(source: str, model: Any, scenario: Scenario) -> None:
    if isinstance(model, Policy):
        model.check_fits(scenario)
    needed = {
        "observation_space": len(observation_names(scenario)),
        "action_space": len(scenario.shown_fleet),
    }
    for space, size in needed.items():
        shape = getattr(getattr(model, space, None), "shape", None)
        if shape not in (None, (size,)):
            raise InputError(
                f"{source}: its {space} has the shape {shape}, and {scenario.name} has ({size},)"
            )
