"""What a run has to score, given what its board holds and what ships."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...common.errors import InputError, notice
from ...common.version import __version__
from .board import Board, Bound, Entry
from .bounds import has_penalty, why_changed
from .entrant import Entrant, builtin_entrant, hash_file, locate_file, stored_entrant
from .shipped_results import shipped_board
from .standings import OTHER_EPISODES
from .submission import PLACEHOLDER, Submission
from .suite import SOLVERS, SUITES, Task, keep_playable, select


class Plan(NamedTuple):
    """The entries and bounds to copy from the shipped results, and those to compute."""

    copies: dict[Task, dict[str, Entry]]
    bound_copies: dict[Task, Bound]
    entrants: list[Entrant]
    bounds: list[Task]

    def with_copies(self, board: Board) -> Board:
        """Add the copies to a board."""
        for task, entries in self.copies.items():
            board = board.with_entries(task, entries)
        for task, bound in self.bound_copies.items():
            board = board.with_bound(task, bound)
        return board


def make_plan(folder: Path, board: Board, scenarios: Sequence[str], added: Sequence[Submission]) -> Plan:
    """Plan a run. Ours play first, so that nothing a user's entry does can cost their results."""
    tasks = keep_playable(select(board.suite, scenarios) or SUITES[board.suite])
    if scenarios:
        newcomers = [submission.enter(task) for submission in added for task in tasks]
    else:
        newcomers = [one for submission in added for one in _enter_by_default(submission, board, tasks)]
    if added:
        tasks = [task for task in tasks if any(entrant.task == task for entrant in newcomers)]
    plan = plan_ours(board, tasks, only_references=bool(added))
    replaced = {(entrant.task, entrant.name) for entrant in newcomers}
    for task in tasks:
        for name, entry in board.entries(task).items():
            if entry.kind != "builtin" and (task, name) not in replaced:
                plan.entrants.extend(_enter_if_changed(folder, task, name, entry))
    for entrant in newcomers:
        entry = board.entries(entrant.task).get(entrant.name)
        plan.entrants.append(entrant.reusing(entry if entry and entry.version == __version__ else None))
    return plan


def plan_ours(board: Board, tasks: Sequence[Task], only_references: bool) -> Plan:
    """Plan our policies and bounds. One who adds an entry waits only for what it is measured against."""
    plan, shipped = Plan({}, {}, [], []), shipped_board(board.suite)
    for task in tasks:
        for name in task.policies():
            entrant = builtin_entrant(name, task)
            stored, offered = board.entries(task).get(name), shipped.entries(task).get(name)
            is_current = _is_result_of(stored, entrant)
            if stored and is_current and stored.version == __version__:
                entry = stored
            elif offered and _is_result_of(offered, entrant):
                entry = offered
            elif stored and is_current and (only_references or name in SOLVERS):
                entry = stored
            else:
                if stored or not only_references or name in task.references():
                    plan.entrants.append(entrant.reusing(stored if stored and not is_current else offered))
                continue
            if (entry := entry.model_copy(update=dict(entrant.labels) | {"replay": None})) != stored:
                plan.copies.setdefault(task, {})[name] = entry
        stored_bound, offered_bound = board.bound(task), shipped.bound(task)
        if has_penalty(task) and (stored_bound is None or why_changed(stored_bound, task)):
            if offered_bound and not why_changed(offered_bound, task):
                plan.bound_copies[task] = offered_bound
            elif not only_references:
                plan.bounds.append(task)
    return plan


def _enter_by_default(submission: Submission, board: Board, tasks: Sequence[Task]) -> list[Entrant]:
    """Keep to a board's own scenarios, unless the entry fits none of them or has a policy for each."""
    present = [task for task in tasks if board.entries(task)]
    if not present or PLACEHOLDER in str(submission.policies[0]):
        return submission.enter_where_it_fits(tasks)
    entrants = submission.enter_where_it_fits(present, tasks)
    if len(present) < len(tasks) and entrants[0].task in present:
        notice(f"{submission.name} keeps to the scenarios that the board has. Name others with --scenario.")
    return entrants


def _is_result_of(entry: Entry | None, entrant: Entrant) -> bool:
    """Whether an entry covers every seed that is here. It may hold more, as only a clone has them all."""
    return all(player.known for player in entrant.reusing(entry).players)


def _enter_if_changed(folder: Path, task: Task, name: str, entry: Entry) -> Iterator[Entrant]:
    """Yield an earlier addition, if it must play again and is a file."""
    if not entry.played(task):
        reason = OTHER_EPISODES
    elif any(hash_file(locate_file(folder, seed)) not in (None, seed.policy_hash) for seed in entry.seeds()):
        reason = "its file has changed"
    else:
        return
    try:
        entrant = stored_entrant(folder, name, entry, task)
        for player in entrant.players:
            player.build()
    except InputError:
        notice(f"{task.name}: {name} keeps its old result, though {reason}. Enter it again with --add.")
    else:
        notice(f"{task.name}: {name} is scored again, as {reason}.")
        yield entrant.reusing(entry)
