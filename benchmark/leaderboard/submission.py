"""A user's entry as it was given, and the tasks that it fits. No other file here imports a user's code."""

import copy
import functools
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from ...agents.external import ExternalPolicy, import_object
from ...agents.per_system import PerSystemPolicy
from ...agents.policy_file import policy_path
from ...agents.registry import POLICIES, names_code, resolve
from ...baselines.policy import Policy
from ...common.errors import InputError, check_choice, check_whole, notice, option, printable
from ...model.family import Family, Playable
from ...model.kernel import CONTROLS
from ...model.observation import observation_names
from ...model.simulator import Simulator
from ..runs.folder import recorded_steps
from .board import Labels, Track
from .entrant import (
    Entrant,
    Player,
    builtin_entrant,
    file_player,
    find_seed_folders,
    hash_file,
    split_by_system,
)
from .shipped_results import shipped_board
from .suite import SUITES, Task

EVERYONE, PLACEHOLDER = "all", "{scenario}"

_LONGEST_NAME, _LONGEST_ABOUT = 60, 200
_NO_CONTROL = "give the control"


class Submission(NamedTuple):
    """`policies` has one for each seed, but a folder of seeds stands for them all."""

    name: str
    policies: Sequence[Any]
    control: str | None = None
    labels: Labels = Labels()

    def enter(self, task: Task) -> Entrant:
        """Make the entrant for one task, and raise `InputError` if it cannot be built for that."""
        if self.control is not None:
            check_choice("control", self.control, CONTROLS)
        policies = [_fill_in(policy, task) for policy in self.policies]
        players = [player for policy in policies for player in _list_players(policy, task, self.control)]
        for player in players:
            if not player.known:
                split_by_system(player.build(), task.scenario)
        if len(hashes := [one.policy_hash for one in players if one.policy_hash]) > len(set(hashes)):
            notice(f"{self.name}: some of its seeds are the same file, so its interval is too narrow.")
        first, labels = policies[0], self.labels
        if not _is_path(first):
            return Entrant(task, self.name, "code", str(self.policies[0]), players, labels)
        steps = [recorded_steps(one.file.parent) if one.file else None for one in players]
        if labels.steps is None and all(steps):
            labels = labels.model_copy(update={"steps": max(filter(None, steps))})
        return Entrant(task, self.name, "file", Path(first).resolve().name, players, labels)

    def enter_where_it_fits(self, *choices: Iterable[Task]) -> list[Entrant]:
        """Enter each task that it fits, of the first choice that has one. A notice names the others."""
        built: dict[Task, Entrant] = {}
        misfits: dict[Task, str | None] = {}
        for tasks in choices:
            for task in (task for task in tasks if task not in misfits):
                try:
                    built[task] = self.enter(task)
                    misfits[task] = _try_first_step(built[task])
                except InputError as error:
                    if _NO_CONTROL in str(error):  # a mistake in the call, and no misfit
                        raise
                    misfits[task] = str(error)
            if None in misfits.values():
                for task, reason in misfits.items():
                    if reason:
                        notice(f"{self.name} skips {task.name}, which it does not fit: {reason}")
                return [built[task] for task, reason in misfits.items() if reason is None]
        if built:  # it goes wrong everywhere, which playing it once reports as a failure
            return list(built.values())[:1]
        reasons = list(dict.fromkeys(filter(None, misfits.values())))
        raise InputError(f"{self.name} fits no scenario of the suite: {'; '.join(reasons[:3])}")


def parse_labels(track: str | None, steps: int | None, about: str | None) -> Labels:
    """Check what an entrant says of an entry."""
    check_choice("track", track or "open", get_args(Track))
    if steps is not None:
        check_whole(option("steps"), steps, 1, 10**18)
    if about is not None and (len(about) > _LONGEST_ABOUT or printable(about) != about):
        raise InputError(f"{option('about')} takes one line of at most {_LONGEST_ABOUT} printable characters")
    return Labels.model_validate({"track": track or "open", "steps": steps, "about": about})


def parse_additions(arguments: Sequence[str], control: str | None, labels: Labels) -> list[Submission]:
    """Read each `--add NAME=POLICY`."""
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
        if labels.track == "general" and PLACEHOLDER in policy:
            raise InputError(
                f"--track general is for one policy on all scenarios, so {policy} cannot enter it"
            )
        policies[name] = policy
    return [parse_submission(name, policy, control, labels) for name, policy in policies.items()]


def parse_submission(name: str, policy: str, control: str | None, labels: Labels) -> Submission:
    """Read the POLICY that a user typed, which is a path or module:attribute."""
    if policy in POLICIES and not os.path.lexists(policy):
        raise InputError(f"{policy} is one of our own. Give a trained folder or module:attribute.")
    return Submission(name, [Path(policy) if policy in POLICIES else policy], control, labels)


def _fill_in(policy: Any, task: Task) -> Any:
    """Put in the name of the scenario that policies are made for. Python spells its hyphens as _."""
    if not isinstance(policy, str | os.PathLike) or PLACEHOLDER not in (text := os.fspath(policy)):
        return policy
    name = task.name.removesuffix("-real")
    reference = text.replace(PLACEHOLDER, name.replace("-", "_"))
    return reference if names_code(reference) else Path(text.replace(PLACEHOLDER, name))


def _is_path(policy: Any) -> bool:
    if isinstance(policy, str):
        return policy not in POLICIES and not names_code(policy)
    return isinstance(policy, os.PathLike)


def _list_players(policy: Any, task: Task, control: str | None) -> list[Player]:
    if _is_path(policy):
        folders = find_seed_folders(Path(policy)) or {None: Path(policy)}
        return [file_player(policy_path(folder), task, seed) for seed, folder in folders.items()]
    if isinstance(policy, str) and policy in POLICIES:
        ours = builtin_entrant(policy, task)
        shipped = (
            ours.reusing(shipped_board(suite).entries(task).get(policy)).players[0] for suite in SUITES
        )
        return [next((player for player in shipped if player.known), ours.players[0])]
    module = sys.modules.get(policy.partition(":")[0]) if _import(policy) is not policy else None
    file = Path(path) if (path := getattr(module, "__file__", None)) else None
    build = functools.cache(lambda: _build_from_code(policy, control, task.scenario))
    return [Player(build, file, hash_file(file))]


def _import(policy: Any) -> Any:
    return import_object(policy) if isinstance(policy, str) else policy


def _build_from_code(given: Any, control: str | None, scenario: Playable) -> Policy:
    needed = (len(observation_names(scenario)),)
    shape = getattr(getattr(model := _import(given), "observation_space", None), "shape", None)
    if shape not in (None, needed) and not hasattr(model, "for_scenario"):
        raise InputError(f"its observation_space has the shape {shape}, and {scenario.name} has {needed}")
    policy = resolve(given, scenario, control)
    if isinstance(policy, PerSystemPolicy) and isinstance(scenario, Family):
        return PerSystemPolicy(scenario, policy.name, functools.partial(_build_from_code, given, control))
    if policy.sees_future or type(policy).__module__.startswith("storegym."):
        return copy.copy(policy)
    # A user's own `play` would be handed each episode's future.
    return ExternalPolicy(policy, scenario, policy.control, policy.name)


def _try_first_step(entrant: Entrant) -> str | None:
    """Say what goes wrong when code is shown one observation, if anything does."""
    task, players = entrant.task, (player for player in entrant.players if not player.known)
    try:
        for policy, scenario in (
            part for one in players for part in split_by_system(one.build(), task.scenario)
        ):
            if isinstance(policy, ExternalPolicy):
                episodes = scenario.episodes("test", task.seed, np.arange(1))
                policy.decide(Simulator.playing(episodes, policy.control).observe(), None, 0)
    except InputError as error:
        return str(error)
    return None
