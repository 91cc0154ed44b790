"""`storegym leaderboard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ..common.errors import InputError, notice
from . import options
from .output import print_table, progress_bar, say

if TYPE_CHECKING:
    from ..benchmark.leaderboard.board import Board


def command(
    out: Annotated[Path, Option(metavar="DIR", help="The board's folder: a new one, or one to go on with.")],
    quick: Annotated[
        bool, Option("--quick", help="Use the small suite, which takes under a minute.")
    ] = False,
    scenario: Annotated[
        list[str] | None, Option(metavar="S", help="Work on this scenario of the suite only. Repeatable.")
    ] = None,
    add: Annotated[
        list[str] | None,
        Option(metavar="NAME=POLICY", help="Enter a trained folder or module:attribute. Repeatable."),
    ] = None,
    control: options.Control = None,
    verify: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[=POLICY]",
            help="Score an entry, or `all`, again and fail if its stored figures differ. "
            "Code runs only if it is named here. Repeatable.",
        ),
    ] = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Rank policies on a fixed suite, and write results.json and index.html.

    A stopped run goes on from where it was. Exits with 1 if an entry fails or does not verify.

    Example: storegym leaderboard --out board --quick --add mine=runs/mine
    """
    if verify and (add or control):
        raise InputError("--verify changes nothing and knows each control, so it takes no --add or --control")
    if verify:
        passed = _verify(out, quick, scenario or [], verify, workers, scheduler)
    else:
        passed = _build(out, quick, scenario or [], add or [], control, workers, scheduler)
    if not passed:
        raise Exit(1)


def _build(
    out: Path,
    quick: bool,
    scenarios: list[str],
    additions: list[str],
    control: str | None,
    workers: int,
    scheduler: str | None,
) -> bool:
    from ..benchmark.leaderboard.board import FILE_NAME, open_board
    from ..benchmark.leaderboard.entrant import parse_additions
    from ..benchmark.leaderboard.page import CHART_NAME, PAGE_NAME, check_folder, write_page
    from ..benchmark.leaderboard.plan import bounds_due, plan
    from ..benchmark.leaderboard.update import update, update_bounds
    from ..common.files import guard_outputs
    from ..common.workers import open_pool

    check_folder(out)
    with guard_outputs({f"--out ({name})": out / name for name in (PAGE_NAME, CHART_NAME)}):
        board = open_board(out, quick)
        newcomers = parse_additions(additions, control)
        matches = plan(out, board, scenarios, newcomers)
    # Someone who adds an entry does not wait for these.
    bounds = [] if newcomers else bounds_due(board, scenarios)
    if control is not None and all(entrant.kind != "code" for entrant in newcomers):
        notice(f"--control {control} changes nothing here: it is for an entry that is module:attribute.")
    if board.suite == "quick" and not quick and not additions:
        notice(f"{out} holds a quick board, and stays one. The full suite needs another folder.")
    if board.suite == "full" and any(match.entrant.kind == "builtin" for match in matches):
        notice(f"Scoring {len(matches)} entries of the full suite. A stopped run goes on from where it was.")
    with progress_bar() as progress:
        board, failures = update(out, board, matches, workers, scheduler, progress)
        if bounds:
            with open_pool(workers, scheduler) as pool:
                board = update_bounds(out, board, bounds, pool, progress)
    write_page(out, board)
    _print_board(board, [entrant.name for entrant in newcomers])
    say()
    say(f"Scored {len(matches)} of the entries. Wrote {FILE_NAME}, {CHART_NAME} and {out / PAGE_NAME}.")
    for failure in failures:
        notice(failure)
    return not failures


def _print_board(board: "Board", newcomers: list[str]) -> None:
    from ..benchmark.comparison import BASELINE
    from ..benchmark.leaderboard.overview import HEADER, all_standings, overview_line, percent

    everything = all_standings(board)
    say(f"The {board.suite} suite. EENS is per episode, and ± is one standard error.")
    say()
    print_table(HEADER, map(overview_line, everything), left=(0, 2, 5))
    places = [
        [
            row.name,
            standings.contest.name,
            f"{standings.rank(row)} of {len(standings.ranked)}",
            f"{row.eens.text()} {row.eens.unit}",
            percent(standings.change(row)),
            percent(standings.regret(row)),
            percent(standings.certified(row), signed=False),
        ]
        for standings in everything
        for row in standings.ranked
        if row.name in newcomers
    ]
    if places:
        say()
        header = ["entry", "scenario", "rank", "EENS", f"against {BASELINE}", "above optimum or bound"]
        print_table([*header, HEADER[-1]], places, left=(0, 1))
    for standings in everything:
        for name, reason in standings.unranked.items():
            if name not in newcomers:
                notice(f"{standings.contest.name}: {name} is not ranked ({reason}).")
        if standings.missing:
            names = ", ".join(standings.missing)
            notice(f"{standings.contest.name} lacks {names}. A run without --add scores the rest.")


def _verify(
    out: Path, quick: bool, scenarios: list[str], arguments: list[str], workers: int, scheduler: str | None
) -> bool:
    from ..benchmark.leaderboard.board import open_board
    from ..benchmark.leaderboard.entrant import EVERYONE
    from ..benchmark.leaderboard.verify import claims, verify, verify_bounds
    from ..common.workers import open_pool

    board = open_board(out, quick)
    matches = claims(out, board, arguments, scenarios)
    with open_pool(workers, scheduler) as pool, progress_bar() as progress:
        verdicts = list(verify(out, board, matches, pool, progress))
        if EVERYONE in arguments:
            verdicts += verify_bounds(board, scenarios, pool, progress)
    rows = ([v.scenario, v.name, f"FAILS: {v.fault}" if v.fault else "holds"] for v in verdicts)
    print_table(["scenario", "entry", "verdict"], rows, left=(0, 1, 2))
    held = sum(verdict.fault is None for verdict in verdicts)
    say()
    stored = sum(entry.score is not None for c in board.contests() for entry in board.entries(c).values())
    stored += sum(board.bound(contest) is not None for contest in board.contests())
    say(f"Scored {len(verdicts)} of the board's {stored} results again, and {held} held.")
    return held == len(verdicts) > 0
