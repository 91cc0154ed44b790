"""Brings the board, the shipped results and the manual's figures up to date with today's policies.

Run it as `python tests/benchmark/leaderboard/renew.py [POLICY ...]`. It plays only what has changed, which it
finds by the weights' hashes and by a few episodes of each tuned rule. Name a policy to play it anyway.
"""

import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np

from storegym import evaluate
from storegym.benchmark.leaderboard.board import open_board, save_board
from storegym.benchmark.leaderboard.plan import make_plan
from storegym.benchmark.leaderboard.shipped_results import ship_board, shipped_board
from storegym.benchmark.leaderboard.suite import keep_playable
from storegym.benchmark.leaderboard.update import update
from storegym.cli.main import main
from storegym.common.errors import held_notices

ROOT = Path(__file__).parents[3]
FOLDER = ROOT / "docs" / "leaderboard"
TUNED = ("value", "reserve")


def still_holds(task, name, entry):
    """Whether the policy scores as is stored in the first few episodes."""
    stored = entry.values()[0, :8]
    with held_notices():
        now = evaluate(task.scenario, name, len(stored), task.seed).objective_values
    return np.allclose(now, stored, rtol=1e-3, atol=1e-3 * stored.mean())


def renew(names):
    board, quick = open_board(FOLDER, quick=False), shipped_board("quick")
    for task in keep_playable(board.tasks()):
        for name, entry in list(board.entries(task).items()):
            if name in names or (name in TUNED and not still_holds(task, name, entry)):
                del board.results[task.name][name]
                quick.entries(task).pop(name, None)
    save_board(FOLDER, board)
    ship_board(board)
    ship_board(quick)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ship_board(update(folder, True, make_plan(folder, open_board(folder, quick=True), [], []))[0])
    code = main(["leaderboard", "--out", str(FOLDER)])
    ship_board(open_board(FOLDER, quick=False))
    runpy.run_path(str(ROOT / "tools" / "figures.py"), run_name="__main__")
    return code


if __name__ == "__main__":
    sys.exit(renew(sys.argv[1:]))
