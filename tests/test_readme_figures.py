"""The README's figures are those of the committed board, and that board is of this code.

To renew them, run `storegym leaderboard --out docs/leaderboard` and paste what `overview_markdown` gives.
"""

import pytest

from storegym import __version__
from storegym.benchmark.leaderboard.board import load_board
from storegym.benchmark.leaderboard.entrant import builtin
from storegym.benchmark.leaderboard.overview import all_standings, overview_line
from storegym.benchmark.leaderboard.suite import SUITE_VERSION, SUITES
from support import ROOT

FOLDER = ROOT / "docs" / "leaderboard"


@pytest.fixture(scope="module")
def board():
    return load_board(FOLDER / "results.json")


def test_the_committed_page_shows_the_committed_results(board):
    page = (FOLDER / "index.html").read_text("utf-8")
    assert (board.suite, board.suite_version) == ("full", SUITE_VERSION)
    for standings in all_standings(board):
        assert overview_line(standings).eens in page
        assert all(row.eens.text() in page for row in standings.ranked)


@pytest.mark.parametrize("contest", SUITES["full"], ids=lambda contest: contest.name)
def test_the_committed_results_are_of_todays_scenarios_and_weights(board, contest):
    entries = board.entries(contest)
    assert {name for name, entry in entries.items() if entry.kind == "builtin"} == set(contest.policies())
    for name, entry in entries.items():
        assert entry.score, name
        assert entry.scenario_hash == contest.scenario.fingerprint, name
        assert entry.played(contest), name
        if entry.kind == "builtin":
            assert (entry.policy_hash, entry.version) == (builtin(name, contest).policy_hash, __version__), (
                name
            )
