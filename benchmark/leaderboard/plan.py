"""What a run has to score, given what its board already holds."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...common.errors import InputError, notice
from ...common.version import __version__
from .board import Board, Entry
from .bounds import is_due
from .entrant import Entrant, builtin, file_hash, from_file, stored_file
from .standings import outdated
from .suite import SUITES, Contest, select


class Match(NamedTuple):
    """One entrant to score in one contest."""

    contest: Contest
    entrant: Entrant


def plan(folder: Path, board: Board, scenarios: Sequence[str], newcomers: Sequence[Entrant]) -> list[Match]:
    """Ours first, so that nothing a user's entry does can cost their results."""
    named, suite = select(board.suite, scenarios), SUITES[board.suite]
    added = [Match(contest, new) for new in newcomers for contest in _contests_for(new, named, board)]
    covered = (
        [c for c in suite if any(match.contest == c for match in added)] if newcomers else named or suite
    )
    ours, theirs = [], []
    for contest in covered:
        ours += [Match(contest, entrant) for entrant in _ours(board, contest, bool(newcomers))]
        replaced = {match.entrant.name for match in added if match.contest == contest}
        for name, entry in board.entries(contest).items():
            if entry.kind != "builtin" and name not in replaced:
                theirs += [Match(contest, again) for again in _changed(folder, contest, name, entry)]
    return [*ours, *theirs, *(match for match in added if not _is_done(board, match))]


def bounds_due(board: Board, scenarios: Sequence[str]) -> list[Contest]:
    """The contests whose certified bound a run has to compute."""
    return [
        contest for contest in select(board.suite, scenarios) or SUITES[board.suite] if is_due(board, contest)
    ]


def _contests_for(entrant: Entrant, named: list[Contest], board: Board) -> list[Contest]:
    """All that are named. Otherwise those that it fits: of the board, or failing that of the suite."""
    if named:
        for contest in named:
            entrant.build(contest.scenario)
        return named
    refusals = {contest: _refusal(entrant, contest) for contest in SUITES[board.suite]}
    fitting = [contest for contest, refusal in refusals.items() if refusal is None]
    if not fitting:
        reasons = "; ".join(dict.fromkeys(filter(None, refusals.values())))
        alike = len(set(refusals.values())) == 1
        raise InputError(reasons if alike else f"{entrant.name} fits no scenario of the suite: {reasons}")
    chosen = [contest for contest in fitting if board.entries(contest)] or fitting
    notice(f"{entrant.name} goes to {', '.join(c.name for c in chosen)}. Choose otherwise with --scenario.")
    return chosen


def _refusal(entrant: Entrant, contest: Contest) -> str | None:
    try:
        entrant.build(contest.scenario)
    except InputError as error:
        return str(error)
    return None


def _ours(board: Board, contest: Contest, adding: bool) -> Iterator[Entrant]:
    """Someone who adds an entry waits only for what it cannot be ranked without."""
    entries = board.entries(contest)
    if adding:
        wanted = contest.yardsticks() if entries else contest.policies(solvers=False)
    else:
        wanted = contest.policies()
    for name in contest.policies():
        entry = entries.get(name)
        if entry is None:
            if name in wanted:
                yield builtin(name, contest)
        elif reason := outdated(name, entry, contest):
            notice(f"{contest.name}: {name} is scored again, as {reason}.")
            yield builtin(name, contest)
        elif entry.version != __version__ and not adding:
            notice(f"{contest.name}: {name} is scored again, as its result is from storegym {entry.version}.")
            yield builtin(name, contest)


def _changed(folder: Path, contest: Contest, name: str, entry: Entry) -> Iterator[Entrant]:
    """An earlier addition, if it must play again and is a file. Code runs only when the user names it."""
    file = stored_file(folder, entry)
    digest = file_hash(file)
    reason = outdated(name, entry, contest)
    if reason is None and digest not in (None, entry.policy_hash):
        reason = "its file has changed"
    if reason is None:
        return
    if entry.kind == "file" and file and digest:
        entrant = from_file(name, entry.source, file)
        if _refusal(entrant, contest) is None:
            notice(f"{contest.name}: {name} is scored again, as {reason}.")
            yield entrant
            return
    notice(f"{contest.name}: {name} keeps its old result, though {reason}. Enter it again with --add.")


def _is_done(board: Board, match: Match) -> bool:
    """Never for code, which may load weights that its hash does not cover."""
    contest, entrant = match
    entry = board.entries(contest).get(entrant.name)
    return bool(
        entry
        and entry.score
        and entry.played(contest)
        and (entry.kind, entry.policy_hash, entry.version) == ("file", entrant.policy_hash, __version__)
    )
