"""Playing one entrant on its task."""

import os
import time
from pathlib import Path

import numpy as np

from ...baselines.policy import Policy
from ...common.errors import InputError, notice, printable
from ...common.workers import Pool, Progress
from ..evaluation import score
from ..result import Result
from .board import Entry, Score, SeedResult, Summary
from .entrant import Entrant, Player, split_by_system
from .fingerprint import take_fingerprint
from .packing import pack
from .suite import Task

# Below this, the time that fresh workers take to load compiled code would swamp that of playing.
_BRIEF_SECONDS = 10.0
_TIMED_EPISODES = 256
_LONGEST_FAILURE = 500


def play_entry(entrant: Entrant, folder: Path, pool: Pool, progress: Progress | None = None) -> Entry:
    """Score each seed that is not known. Files are recorded as seen from `folder`."""
    first, *further = (_play_seed(entrant, player, folder, pool, progress) for player in entrant.players)
    return _make_entry(entrant, **dict(first), further_seeds=further or None)


def failed_entry(entrant: Entrant, error: InputError) -> Entry:
    """Make the entry of a user's policy that went wrong."""
    cause = printable(str(error).removeprefix(f"{entrant.name}: "))[:_LONGEST_FAILURE]
    return _make_entry(entrant, failure=cause)


def store_score(result: Result, seconds_per_step: float) -> Score:
    """Make the stored form of a result."""
    return Score(
        control=result.control,
        sees_future=result.sees_future,
        eens=Summary.of(result.eens),
        lole=Summary.of(result.lole),
        cost=None if result.costs is None else Summary.of(result.cost),
        seconds_per_step=float(f"{seconds_per_step:.3g}"),
        unserved=pack(result.unserved),
        costs=None if result.costs is None else pack(result.costs),
    )


def _make_entry(entrant: Entrant, **outcome: object) -> Entry:
    source = printable(entrant.source)
    return Entry.of(entrant.task, kind=entrant.kind, source=source, **dict(entrant.labels), **outcome)


def _play_seed(
    entrant: Entrant, player: Player, folder: Path, pool: Pool, progress: Progress | None
) -> SeedResult:
    task, seed = entrant.task, player.known
    if seed is None:
        policy = player.build()
        policy.name = entrant.name
        seed = SeedResult(policy_hash=player.policy_hash, score=_score(task, policy, pool, progress))
        if entrant.kind == "code" and not policy.sees_future:
            fingerprint, is_random = take_fingerprint(*split_by_system(policy, task.scenario)[0])
            seed = seed.model_copy(update={"fingerprint": fingerprint, "draws_random": is_random or None})
    if seed.draws_random:
        notice(
            f"{entrant.name}: gives other actions when it is asked again, so it draws random numbers or "
            "keeps state past episode_start. So it can be verified only to sampling error."
        )
    file = _relative(player.file, folder) if player.file and entrant.kind != "builtin" else None
    return seed.model_copy(update={"file": file, "training_seed": player.training_seed})


def _score(task: Task, policy: Policy, pool: Pool, progress: Progress | None) -> Score:
    scenario = task.scenario
    result = score(scenario, policy, task.episodes, task.seed, pool=pool, progress=progress)
    seconds = result.seconds / task.episodes
    if pool.workers > 1 and result.seconds < _BRIEF_SECONDS and not policy.sees_future:
        count = min(task.episodes, policy.chunk, _TIMED_EPISODES)
        batch, start = scenario.episodes("test", task.seed, np.arange(count)), time.perf_counter()
        policy.play_all(batch)
        seconds = min(seconds, (time.perf_counter() - start) / count)
    return store_score(result, seconds / scenario.steps)


def _relative(file: Path, folder: Path) -> str:
    """Give a path from the board, which holds from any working folder and when both move together."""
    try:
        return printable(Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix())
    except ValueError:  # on another drive
        return printable(file.resolve())
