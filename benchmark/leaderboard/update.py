"""Carrying out a plan, and saving the board after each result."""

from collections.abc import Callable
from pathlib import Path

from ...common.errors import InputError, notice
from ...common.workers import Pool, Progress, open_pool
from .board import Board, Entry, open_board, save_board
from .bounds import compute_bound
from .entrant import Entrant
from .hard_episode import record_replay
from .plan import Plan
from .scoring import failed_entry, play_entry


def update(
    folder: Path,
    quick: bool,
    plan: Plan,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> tuple[Board, list[str]]:
    """Give the board after this plan, and a line for each entrant that failed."""
    failures, report = [], progress or (lambda *_: None)

    def change(edit: Callable[[Board], Board]) -> None:
        # Read again, to keep what another run has added in the meantime.
        save_board(folder, edit(open_board(folder, quick)))

    def play(number: int, entrant: Entrant, pool: Pool) -> None:
        title = f"{number}/{len(plan.entrants)} {entrant.task.name}: {entrant.name}"
        entry = _play(entrant, folder, pool, lambda _, done, total: report(title, done, total))
        if entry.failure:
            failures.append(f"{entrant.name} failed on {entrant.task.name}: {entry.failure}")
        change(lambda board: _add_entry(board, entrant, entry))

    with open_pool(workers, scheduler) as pool:
        change(plan.with_copies)  # so a folder that cannot be written is refused before the work
        for number, entrant in enumerate(plan.entrants, 1):
            if entrant.kind != "code":
                play(number, entrant, pool)
        for task in plan.bounds:
            bound = compute_bound(task, pool, progress)
            save_board(folder, open_board(folder, quick).with_bound(task, bound))
    for number, entrant in enumerate(plan.entrants, 1):
        if entrant.kind == "code":
            with open_pool(workers, scheduler) as pool:  # its own, since it may bring the workers down
                play(number, entrant, pool)
    return open_board(folder, quick), failures


def _play(entrant: Entrant, folder: Path, pool: Pool, progress: Progress | None) -> Entry:
    if entrant.kind == "builtin":
        return play_entry(entrant, folder, pool, progress)
    try:
        # The page cannot play a user's policy. This comes first, so that compiling is not timed.
        replay = record_replay(entrant.task, entrant.players[0].build())
        return play_entry(entrant, folder, pool, progress).model_copy(update={"replay": replay})
    except InputError as error:
        return failed_entry(entrant, error)


def _add_entry(board: Board, entrant: Entrant, entry: Entry) -> Board:
    earlier = board.entries(entrant.task).get(entrant.name)
    if entry.failure and earlier and earlier.score and earlier.played(entrant.task):
        notice(f"{entrant.task.name}: {entrant.name} keeps its earlier result.")
        return board
    return board.with_entries(entrant.task, {entrant.name: entry})
