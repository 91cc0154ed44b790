"""The committed board and the shipped results are of this code. renew.py, beside this file, renews them."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import storegym
from storegym.benchmark.leaderboard.board import read_board
from storegym.benchmark.leaderboard.plan import plan_ours
from storegym.benchmark.leaderboard.shipped_results import shipped_board
from storegym.benchmark.leaderboard.suite import SUITE_VERSION, SUITES
from storegym.benchmark.leaderboard.uncertainty import is_below
from support import ROOT

FOLDER = ROOT / "docs" / "leaderboard"


@pytest.fixture(scope="module")
def board():
    return read_board(FOLDER / "results.json")


def test_the_shipped_results_are_those_of_the_committed_board(board):
    assert (board.suite, board.suite_version) == ("full", SUITE_VERSION)
    assert list(board.tasks()) == list(SUITES["full"]) and shipped_board("full") == board


@pytest.mark.parametrize("suite", SUITES)
def test_the_shipped_results_leave_none_of_our_policies_or_bounds_to_compute(suite):
    tasks = [task for task in SUITES[suite] if not task.missing_data]
    plan = plan_ours(shipped_board(suite), tasks, only_references=False)
    assert ([(entrant.task.name, entrant.name) for entrant in plan.entrants], plan.bounds) == ([], [])


def test_the_tuned_rules_still_score_as_is_stored(board):
    still_holds = runpy.run_path(str(Path(__file__).with_name("renew.py")))["still_holds"]
    for task in (task for task in SUITES["full"] if task.role == "open"):
        assert still_holds(task, "value", board.entries(task)["value"]), task.name


def test_the_optimum_is_never_taken_to_be_below_its_bound_but_foresight_is(board):
    bound, entries = board.bounds["two-store"].values(), board.results["two-store"]
    optimum, cheat = (entries[name].values()[0] for name in ("dp", "foresight"))
    samples = np.random.default_rng(0).integers(len(bound), size=(2000, 200))
    assert not any(is_below(optimum[rows], bound[rows], 1e-3) for rows in samples)
    assert is_below(cheat[:200], bound[:200], 1e-3)


def test_the_committed_page_shows_the_committed_scores():
    page, summary = (FOLDER / "index.html").read_text("utf-8"), storegym.load_board(FOLDER).summary()
    assert not summary.note.str.contains("impossible").any()
    scored = summary.dropna(subset="score")
    assert len(scored) > 10
    for row in scored.itertuples():
        assert f"<b>{row.score:.3f}</b> <small>{row.low:.3f} to {row.high:.3f}</small>" in page


@pytest.mark.parametrize("version", [1, 2])
def test_a_board_of_an_earlier_suite_opens_and_verifies(version, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda _: 0)
    shutil.copy(ROOT / f"tests/compatibility/samples/leaderboard-{version}.json", tmp_path / "results.json")
    document = json.loads((tmp_path / "results.json").read_text())
    stored = {
        name: entry["score"]["eens"]["mean"] for name, entry in document["results"]["two-store"].items()
    }
    frame = storegym.load_board(tmp_path).to_frame().query("scenario == 'two-store'")
    assert document["suite_version"] == version
    assert dict(zip(frame.policy, frame.objective, strict=True)) == pytest.approx(stored)
    run = cli("leaderboard", "--out", tmp_path, "--verify", "all")
    assert run.code == 0, run.out
