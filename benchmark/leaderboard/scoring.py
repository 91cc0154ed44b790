"""Playing one entrant in one contest."""

import os
import time
from pathlib import Path

from ...baselines.policy import Policy
from ...common.errors import InputError, printable
from ...common.workers import Pool, Progress
from ..evaluation import score, slice_size
from .board import Entry, Score, Summary
from .entrant import Entrant
from .hard_episode import record
from .packing import pack
from .suite import Contest

# Below this, the time that fresh workers take to load compiled code would swamp that of playing.
_BRIEF_SECONDS = 10.0
_LONGEST_FAILURE = 500


def play_entry(
    folder: Path, contest: Contest, entrant: Entrant, pool: Pool, progress: Progress | None = None
) -> Entry:
    """The entrant's result. One of a user's that goes wrong gives an entry with a failure."""
    scenario = contest.scenario
    try:
        policy = entrant.build(scenario)
        policy.name = entrant.name
        # The replay comes first, so that compiling is not counted as time spent deciding.
        outcome = {"replay": record(contest, policy), "score": _score(contest, policy, pool, progress)}
    except InputError as error:
        if entrant.kind == "builtin":
            raise
        outcome = {"failure": printable(str(error).removeprefix(f"{entrant.name}: "))[:_LONGEST_FAILURE]}
    return Entry.of(
        contest,
        kind=entrant.kind,
        source=printable(entrant.source),
        file=entrant.file and _relative(entrant.file, folder),
        policy_hash=entrant.policy_hash,
        **outcome,
    )


def _score(contest: Contest, policy: Policy, pool: Pool, progress: Progress | None) -> Score:
    scenario = contest.scenario
    result = score(scenario, policy, contest.episodes, contest.seed, pool=pool, progress=progress)
    seconds = result.seconds / contest.episodes
    if pool.workers > 1 and result.seconds < _BRIEF_SECONDS and not policy.sees_future:
        size = slice_size(scenario, policy, contest.episodes, pool.workers)
        batch = scenario.episodes("test", contest.seed, range(size))
        start = time.perf_counter()
        policy.play(batch)
        seconds = (time.perf_counter() - start) / len(batch.streams)
    return Score(
        control=policy.control,
        sees_future=policy.sees_future,
        eens=Summary.of(result.eens),
        lole=Summary.of(result.lole),
        seconds_per_step=float(f"{seconds / scenario.steps:.3g}"),
        unserved=pack(result.unserved),
    )


def _relative(file: Path, folder: Path) -> str:
    """A path from the board, which holds from any working folder and when both move together."""
    try:
        return printable(Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix())
    except ValueError:  # on another drive
        return printable(file.resolve())
