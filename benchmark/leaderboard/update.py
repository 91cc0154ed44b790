"""Scoring what a plan lists, and saving the board after each result."""

from collections.abc import Sequence
from pathlib import Path

from ...common.errors import notice
from ...common.workers import Pool, open_pool
from ..comparison import BASELINE
from ..evaluation import Progress
from .board import Board, Entry, open_board, save_board
from .bounds import compute_bound
from .entrant import builtin
from .hard_episode import record
from .plan import Match
from .scoring import play_entry
from .standings import standings_of
from .suite import Contest


def update(
    folder: Path,
    board: Board,
    matches: Sequence[Match],
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> tuple[Board, list[str]]:
    """The board after these matches, and a line for each that failed."""
    failures = []

    def play(match: Match, pool: Pool) -> Board:
        contest, entrant = match
        title = f"{matches.index(match) + 1}/{len(matches)} {contest.name}: {entrant.name}"

        def report(_: str, done: int, total: int) -> None:
            if progress:
                progress(title, done, total)

        report("", 0, contest.episodes)
        entry = play_entry(folder, contest, entrant, pool, report)
        if entry.failure:
            failures.append(f"{entrant.name} failed on {contest.name}: {entry.failure}")
        return _store(folder, board, contest, entrant.name, entry)

    with open_pool(workers, scheduler) as pool:
        # A folder that cannot be written is refused before the work.
        save_board(folder, board := open_board(folder, board.suite == "quick"))
        for match in matches:
            if match.entrant.kind != "code":
                board = play(match, pool)
    for match in matches:
        if match.entrant.kind == "code":
            with open_pool(workers, scheduler) as pool:  # its own, since it may bring the workers down
                board = play(match, pool)
    for contest in board.contests():
        board = _with_leaders_replay(folder, board, contest)
    return board, failures


def update_bounds(
    folder: Path, board: Board, contests: Sequence[Contest], pool: Pool, progress: Progress | None = None
) -> Board:
    """The board with these contests' certified bounds."""
    for contest in contests:
        bound = compute_bound(contest, pool, progress)
        board = open_board(folder, board.suite == "quick").with_bound(contest, bound)
        save_board(folder, board)
    return board


def _store(folder: Path, board: Board, contest: Contest, name: str, entry: Entry) -> Board:
    # Read again, to keep what another run has added in the meantime.
    board = open_board(folder, board.suite == "quick")
    earlier = board.entries(contest).get(name)
    if entry.failure and earlier and earlier.score and earlier.played(contest):
        notice(f"{contest.name}: {name} keeps its earlier result.")
        return board
    board = board.with_entries(contest, board.entries(contest) | {name: entry})
    leader = _our_leader(board, contest)
    # A user's entry keeps its replay, since it may come to lead and we cannot play it again.
    entries = {
        key: kept.model_copy(update={"replay": None}) if kept.kind == "builtin" and key != leader else kept
        for key, kept in board.entries(contest).items()
    }
    board = board.with_entries(contest, entries)
    save_board(folder, board)
    return board


def _our_leader(board: Board, contest: Contest) -> str | None:
    """The best of our policies, unless that is the paper's, which the page plays for itself."""
    ours = (row.name for row in standings_of(board, contest).ranked if row.entry.kind == "builtin")
    name = next(ours, None)
    return name if name != BASELINE and name in contest.policies() else None


def _with_leaders_replay(folder: Path, board: Board, contest: Contest) -> Board:
    """A policy that came to lead when another was scored again has no replay yet."""
    name = _our_leader(board, contest)
    if name is None or (entry := board.entries(contest)[name]).replay:
        return board
    replay = record(contest, builtin(name, contest).build(contest.scenario))
    return _store(folder, board, contest, name, entry.model_copy(update={"replay": replay}))
