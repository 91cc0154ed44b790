"""`storegym leaderboard`."""

import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ..common.errors import InputError, held_notices, notice
from . import options
from .output import print_table, progress_bar, say

if TYPE_CHECKING:
    from ..benchmark.leaderboard.standings import Standings
    from ..benchmark.leaderboard.submission import Submission


def command(
    out: Annotated[Path, Option(metavar="DIR", help="The board's folder: a new one, or one to go on with.")],
    quick: Annotated[
        bool,
        Option("--quick", help="Use the small suite, which has too few episodes to rank close policies."),
    ] = False,
    scenario: Annotated[
        list[str] | None, Option(metavar="S", help="Work on this scenario of the suite only. Repeatable.")
    ] = None,
    add: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=POLICY",
            help="Enter a trained folder, a folder of seed-0/, seed-1/ and so on, or module:attribute. "
            "{scenario} in POLICY stands for each scenario's name. Repeatable.",
        ),
    ] = None,
    control: options.Control = None,
    track: Annotated[
        str | None,
        Option(
            metavar="T",
            help="The added entries' track: open (any method, the default), model-free (environment steps "
            "alone, with no gradient or model) or general (one policy for all scenarios, not trained on "
            "their fleets).",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        Option(metavar="N", help="The environment steps of one training run. Our run folders supply them."),
    ] = None,
    about: Annotated[str | None, Option(metavar="TEXT", help="A line on the added entries' method.")] = None,
    verify: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[=POLICY]",
            help="Score an entry, or `all`, again and on fresh episodes, and fail if its figures or its lead "
            "do not hold. Code runs only if it is named here. Repeatable.",
        ),
    ] = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Rank policies on a fixed suite, and write results.json and index.html.

    A stopped run goes on from where it was. Exits with 1 if an entry fails or does not verify.

    Example: storegym leaderboard --out board --add 'mine=runs/{scenario}'
    """
    from ..benchmark.leaderboard.submission import parse_additions, parse_labels

    if verify and (add or control):
        raise InputError("--verify changes nothing and knows each control, so it takes no --add or --control")
    if not add and (track, steps, about) != (None, None, None):
        raise InputError("--track, --steps and --about describe an entry, so they need --add")
    with held_notices(only_repeats=True):
        if verify:
            passed = _verify(out, quick, scenario or [], verify, workers, scheduler)
        else:
            added = parse_additions(add or [], control, parse_labels(track, steps, about))
            passed = _build(out, quick, scenario or [], added, control, workers, scheduler)
    if not passed:
        raise Exit(1)


def _build(
    out: Path,
    quick: bool,
    scenarios: list[str],
    added: "list[Submission]",
    control: str | None,
    workers: int,
    scheduler: str | None,
) -> bool:
    from ..benchmark.leaderboard.board import FILE_NAME, open_board
    from ..benchmark.leaderboard.page import CHART_NAME, PAGE_NAME, check_folder, write_page
    from ..benchmark.leaderboard.plan import make_plan
    from ..benchmark.leaderboard.scores import rank_board
    from ..benchmark.leaderboard.update import update
    from ..common.files import guard_outputs

    check_folder(out)
    with guard_outputs({f"--out ({name})": out / name for name in (PAGE_NAME, CHART_NAME)}):
        board = open_board(out, quick)
        plan = make_plan(out, board, scenarios, added)
    if control is not None and all(entrant.kind != "code" for entrant in plan.entrants):
        notice(f"--control {control} changes nothing here: it is for an entry that is module:attribute.")
    if board.suite == "quick" and not quick and not added:
        notice(f"{out} holds a quick board, and stays one. The full suite needs another folder.")
    with progress_bar() as progress:
        board, failures = update(out, board.suite == "quick", plan, workers, scheduler, progress)
    write_page(out, board, everything := rank_board(board))
    _print_board(board.suite, everything, [submission.name for submission in added])
    say()
    played = sum(not all(player.known for player in entrant.players) for entrant in plan.entrants)
    say(f"Scored {played} of the entries. Wrote {FILE_NAME}, {CHART_NAME} and {out / PAGE_NAME}.")
    for failure in failures:
        notice(failure)
    return not failures


def _print_board(suite: str, everything: "list[Standings]", newcomers: list[str]) -> None:
    from ..benchmark.leaderboard.ranking import rank_suite
    from ..benchmark.leaderboard.tables import list_places, list_scores

    placings = rank_suite(suite, everything)
    say(f"The {suite} suite. Lower is better, and ± is one standard error.")
    if shown := [one for one in placings if one.rank or one.name in newcomers]:
        say()
        print_table(*list_scores(shown, []), left=(0, 1, 2, 3, 4))
    rows = [
        (one, row) for one in everything for row in one.rows if row is one.leader or row.name in newcomers
    ]
    say()
    print_table(*list_places(rows), left=(0, 1, 2, 3, 5))
    for one in placings:
        if one.name in newcomers and one.note:
            notice(f"{one.name} has no score: {one.note}.")
    for standings in everything:
        for name, reason in standings.unranked.items():
            if not ((row := standings.find(name)) and row.score.sees_future):
                notice(f"{standings.task.name}: {name} is not ranked ({reason}).")


def _verify(
    out: Path, quick: bool, scenarios: list[str], arguments: list[str], workers: int, scheduler: str | None
) -> bool:
    from ..benchmark.comparison import BASELINE
    from ..benchmark.leaderboard.board import open_board
    from ..benchmark.leaderboard.submission import EVERYONE
    from ..benchmark.leaderboard.verify import list_claims, verify, verify_bounds
    from ..common.workers import open_pool

    board = open_board(out, quick)
    entrants = list_claims(out, board, arguments, scenarios)
    fresh_seed = 1 + secrets.randbelow(2**31 - 1)
    with open_pool(workers, scheduler) as pool, progress_bar() as progress:
        checks = list(verify(board, entrants, fresh_seed, pool, progress))
        if EVERYONE in arguments:
            checks += verify_bounds(board, scenarios, pool, progress)
    say(f"The fresh episodes are of seed {fresh_seed}.")
    say()
    rows = (
        [one.scenario, one.name, f"FAILS: {one.fault}" if one.fault else "holds", one.lead] for one in checks
    )
    print_table(["scenario", "entry", "verdict", f"lead over {BASELINE}"], rows, left=(0, 1, 2, 3))
    held = sum(check.fault is None for check in checks)
    stored = sum(entry.score is not None for task in board.tasks() for entry in board.entries(task).values())
    stored += sum(board.bound(task) is not None for task in board.tasks())
    say()
    say(f"Scored {len(checks)} of the board's {stored} results again, and {held} held.")
    return held == len(checks) > 0
