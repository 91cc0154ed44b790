"""Scoring stored entries again, to see that their figures are true."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, first_true
from ...common.errors import InputError, check_choice, notice
from ...common.workers import Pool
from ..evaluation import Progress
from . import bounds
from .board import Board, Entry
from .entrant import EVERYONE, Entrant, as_scored, file_hash, from_argument, from_file, stored_file
from .plan import Match
from .scoring import play_entry
from .suite import select

# Another processor or batch size rounds a network's sums otherwise. That shows most in a single episode,
# and in LOLE, which counts the steps above a threshold.
_MEAN_ROUNDING, _EPISODE_ROUNDING, _LOLE_ROUNDING = 1e-5, 1e-3, 1e-3


class Check(NamedTuple):
    """`fault` is None if the stored entry holds."""

    scenario: str
    name: str
    fault: str | None


def claims(folder: Path, board: Board, arguments: Sequence[str], scenarios: Sequence[str]) -> list[Match]:
    """What `--verify NAME`, `NAME=POLICY` and `all` ask for. Code comes only from those arguments."""
    asked = {name: policy for name, _, policy in (argument.partition("=") for argument in arguments)}
    stored = [
        (contest, name, entry)
        for contest in select(board.suite, scenarios) or board.contests()
        for name, entry in board.entries(contest).items()
        if entry.score
    ]
    if not stored:
        raise InputError(f"{folder}: holds no score to verify{' in those scenarios' * bool(scenarios)}")
    for name in asked:
        check_choice("entry", name, dict.fromkeys([EVERYONE, *(name for _, name, _ in stored)]))
    if asked.get(EVERYONE):
        raise InputError(f"--verify {EVERYONE} takes no policy. Give NAME=POLICY for one entry.")
    matches = []
    for contest, name, entry in stored:
        if name not in asked and EVERYONE not in asked:
            continue
        if asked.get(name):
            entrant = from_argument(name, asked[name], entry.score and entry.score.control)
        elif entry.kind == "builtin":
            entrant = as_scored(name, entry, contest)
        elif not (entrant := _stored_entrant(folder, name, entry, contest.name, name in asked)):
            continue
        matches.append(Match(contest, entrant))
    return matches


def verify(
    folder: Path, board: Board, matches: Sequence[Match], pool: Pool, progress: Progress | None = None
) -> Iterator[Check]:
    """Play each match and compare. Changes no file."""
    for contest, entrant in matches:
        stored = board.entries(contest)[entrant.name]
        if not stored.played(contest):
            fault = "it was scored on another version of the scenario, or on other episodes"
        elif entrant.kind != "code" and entrant.policy_hash != stored.policy_hash:
            fault = "the policy file is not the one that was scored"
        else:
            fault = _difference(stored, play_entry(folder, contest, entrant, pool, progress))
        yield Check(contest.name, entrant.name, fault)


def verify_bounds(
    board: Board, scenarios: Sequence[str], pool: Pool, progress: Progress | None = None
) -> Iterator[Check]:
    """Compute each stored certified bound again, and compare."""
    for contest in select(board.suite, scenarios) or board.contests():
        if stored := board.bound(contest):
            fault = bounds.changed(stored, contest) or _other_episodes(
                stored.values(), bounds.compute_bound(contest, pool, progress).values()
            )
            yield Check(contest.name, bounds.NAME, fault)


def _stored_entrant(folder: Path, name: str, entry: Entry, scenario: str, named: bool) -> Entrant | None:
    file = stored_file(folder, entry)
    if entry.kind == "file" and file and file_hash(file):
        return from_file(name, entry.source, file)
    if entry.kind == "file":
        cause = f"its file {file} cannot be read. Say where it is: --verify {name}=PATH"
    else:
        cause = f"it is code, which runs only if you name it. If you trust it: --verify {name}={entry.source}"
    if named:
        raise InputError(f"{name} cannot be verified: {cause}")
    notice(f"{scenario}: {name} is not verified: {cause}")
    return None


def _difference(stored: Entry, fresh: Entry) -> str | None:
    if stored.score is None or fresh.score is None:
        return f"it now fails: {fresh.failure}"
    was, now = stored.score, fresh.score
    if (was.control, was.sees_future, was.eens.unit) != (now.control, now.sees_future, now.eens.unit):
        return "its control, its unit or whether it sees the future is not as stored"
    for what, before, after, rounding in (
        ("EENS", was.eens.mean, now.eens.mean, _MEAN_ROUNDING),
        ("the standard error", was.eens.se or 0, now.eens.se or 0, _EPISODE_ROUNDING),
        ("LOLE", was.lole.mean, now.lole.mean, _LOLE_ROUNDING),
    ):
        if not math.isclose(before, after, rel_tol=rounding, abs_tol=1e-9):
            return f"{what} is stored as {before:.7g} and comes out as {after:.7g}"
    return _other_episodes(stored.unserved(), fresh.unserved())


def _other_episodes(old: Floats, new: Floats) -> str | None:
    if not math.isclose(old.mean(), new.mean(), rel_tol=_MEAN_ROUNDING, abs_tol=1e-9):
        return f"the mean of the episodes is stored as {old.mean():.7g} and comes out as {new.mean():.7g}"
    rounding = _EPISODE_ROUNDING * (np.abs(new) + np.abs(new).mean()) + 1e-9
    if (episode := first_true(np.abs(old - new) > rounding)) is not None:
        return f"episode {episode} is stored as {old[episode]:.7g} and comes out as {new[episode]:.7g}"
    return None
