"""Who plays: one of our policies, a user's policy files, or a user's code, with a player for each seed."""

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Self

from ...agents.per_system import PerSystemPolicy
from ...agents.registry import POLICIES, resolve
from ...agents.shipped import GENERAL, earlier_weights, weights_file
from ...baselines.policy import Policy
from ...common.documents import read_toml
from ...common.errors import InputError, check_choice
from ...common.files import read_bytes
from ...common.outputs import digest
from ...model.family import Family, Playable
from .board import Entry, Kind, Labels, SeedResult, Track
from .suite import SHIPPED, Task

# The further seeds of our learned policies. A clone has them, and an installed package does not.
SEEDS_FOLDER = Path(__file__).resolve().parents[2] / "seeds"

_TRACKS: dict[str, Track] = {"learned-ppo": "model-free", GENERAL: "general"}


class Player(NamedTuple):
    """One seed's policy. `build` raises `InputError` if it does not fit. A `known` result is not replayed."""

    build: Callable[[], Policy]
    file: Path | None = None
    policy_hash: str | None = None
    training_seed: int | None = None
    known: SeedResult | None = None


class Entrant(NamedTuple):
    """An entry that is yet to play one task."""

    task: Task
    name: str
    kind: Kind
    source: str
    players: list[Player]
    labels: Labels

    def reusing(self, entry: Entry | None) -> Self:
        """Take from an entry the seeds that are unchanged. Code may load other weights, so it never is."""
        if not (entry and entry.score and entry.kind == self.kind != "code" and entry.played(self.task)):
            return self
        known = {seed.policy_hash: seed for seed in entry.seeds()}
        return self._replace(players=[one._replace(known=known.get(one.policy_hash)) for one in self.players])


def builtin_entrant(name: str, task: Task) -> Entrant:
    """Enter one of our policies, with as many seeds as are here."""
    check_choice("policy", name, POLICIES)
    players, steps = [Player(functools.cache(lambda: resolve(name, task.scenario, None)))], None
    if name in SHIPPED:
        file = weights_file(name, task.model)
        players = [players[0]._replace(policy_hash=hash_file(file))]
        for seed, folder in find_seed_folders(SEEDS_FOLDER / name).items():
            if (further := folder / f"{task.model.origin}.safetensors").exists():
                players.append(file_player(further, task, seed))
        if (table := file.with_name("steps.toml")).exists():
            steps = read_toml(table).get(file.stem)
    return Entrant(task, name, "builtin", name, players, Labels(track=_TRACKS.get(name, "open"), steps=steps))


def builtin_as_scored(name: str, entry: Entry, task: Task) -> Entrant:
    """Enter one of our policies with the weights that scored this entry, even if they have been replaced.

    Further seeds whose weights are not here are left out.
    """
    entrant, players = builtin_entrant(name, task), []
    current = {player.policy_hash: player for player in entrant.players}
    for seed in entry.seeds():
        if seed.policy_hash in current:
            players.append(current[seed.policy_hash]._replace(training_seed=seed.training_seed))
        elif file := earlier_weights(name, task.model, seed.policy_hash or ""):
            players.append(file_player(file, task, seed.training_seed))
        elif not players:
            players.append(entrant.players[0])
    return entrant._replace(players=players)


def stored_entrant(folder: Path, name: str, entry: Entry, task: Task) -> Entrant:
    """Enter an entry's policy files again, from where they were. A results file never makes code run."""
    if entry.kind != "file":
        raise InputError(
            f"it is code, which runs only if you name it. If you trust it, give {name}={entry.source}"
        )
    try:
        players = [file_player(locate_file(folder, seed), task, seed.training_seed) for seed in entry.seeds()]
    except InputError as error:
        raise InputError(f"{error}. Say where it is, as {name}=PATH") from None
    return Entrant(task, name, "file", entry.source, players, entry.labels())


def file_player(file: Path, task: Task, training_seed: int | None = None) -> Player:
    """Make the player of a policy file."""
    build = functools.cache(lambda: resolve(file, task.scenario, None))
    return Player(build, file, digest(read_bytes(file)), training_seed)


def split_by_system(policy: Policy, scenario: Playable) -> list[tuple[Policy, Playable]]:
    """Pair each policy that really acts with what it plays. On a family, that may be one for each system."""
    if not (isinstance(policy, PerSystemPolicy) and isinstance(scenario, Family)):
        return [(policy, scenario)]
    systems = (scenario.system("test", k) for k in range(scenario.count("test")))
    return [(policy.policy_of(system), system) for system in systems]


def find_seed_folders(folder: Path) -> dict[int, Path]:
    """Find seed-0/, seed-1/ and so on, in order."""
    found = (path for path in folder.glob("seed-*") if re.fullmatch(r"seed-(0|[1-9][0-9]*)", path.name))
    return dict(sorted((int(path.name.removeprefix("seed-")), path) for path in found if path.is_dir()))


def locate_file(folder: Path, seed: SeedResult) -> Path:
    """Give the place of a seed's file when it played."""
    return Path(os.path.normpath(os.path.realpath(folder) / Path(seed.file or "")))


def hash_file(path: Path | None) -> str | None:
    """Give the SHA-256 of a file, or None if there is none to read."""
    try:
        return digest(read_bytes(path)) if path else None
    except InputError:
        return None
