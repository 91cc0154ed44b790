"""Writes the leaderboard's figures into the README and the results page. Run it after a new board."""

import re
from pathlib import Path

from storegym.benchmark.leaderboard import tables
from storegym.benchmark.leaderboard.board import read_board
from storegym.benchmark.leaderboard.ranking import rank_suite
from storegym.benchmark.leaderboard.scores import rank_board
from storegym.benchmark.leaderboard.standings import Standings

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "docs" / "results.md"]

_BLOCK = re.compile(r"(<!-- figures: (\w+) -->\n).*?(?=<!-- /figures -->)", re.DOTALL)
_SHOWN = (
    "learned",
    "learned-recharge",
    "learned-general",
    "learned-ppo",
    "value",
    "reserve",
    "ggddf-random",
    "ggddf-ggcdf",
)


def list_figures() -> dict[str, str]:
    """Write each block of figures, by its name."""
    board = read_board(ROOT / "docs" / "leaderboard" / "results.json")
    everything = rank_board(board)
    placings = [one for one in rank_suite(board.suite, everything) if one.rank and one.name in _SHOWN]
    scores = tables.list_scores(placings, everything)
    solved = {one.task.name: one for one in everything if one.task.role == "solved"}
    regrets = [[name, *(_format_regret(one, name) for one in solved.values())] for name in _SHOWN]
    beside = [one for one in everything if one.task.role in ("real", "family")]
    ratios = [[name, *(tables.format_cell(one, name) for one in beside)] for name in _SHOWN]
    theorem5 = solved["theorem5"]
    return {
        "scores": _format_columns(scores, "policy", "track", "seeds", "score", "95% interval"),
        "ratios": _format_columns(
            scores, "policy", "score", *scores[0][scores[0].index("95% interval") + 1 :]
        ),
        "beside": tables.as_markdown(
            (
                ["policy", *(one.task.name for one in beside)],
                [row for row in ratios if set(row[1:]) != {tables.NOTHING}],
            )
        ),
        "leaders": _format_columns(
            tables.list_places([(one, one.leader) for one in everything if one.leader]),
            *("scenario", "policy", "objective", "above", "by", "certified distance"),
        ),
        "regrets": tables.as_markdown(
            (["policy", *solved], [row for row in regrets if set(row[1:]) != {tables.NOTHING}])
        ),
        "theorem5": "**Regret against Theorem 5's optimum** is "
        f"{_format_regret(theorem5, 'learned-recharge')} for the learned recharge policy, "
        f"{_format_regret(theorem5, 'learned-ppo')} for PPO,\n"
        f"and {_format_regret(theorem5, 'ggddf-random')} for recharging at random. "
        "The zero action is optimal there too, so `make run` learns from a poor start.",
    }


def _format_regret(standings: Standings, policy: str) -> str:
    row = standings.find(policy)
    return tables.format_percent(standings.regret(row), signed=False) if row else tables.NOTHING


def _format_columns(table: tables.Table, *names: str) -> str:
    header, rows = table
    return tables.as_markdown(([*names], [[row[header.index(name)] for name in names] for row in rows]))


def fill_page(page: Path, figures: dict[str, str]) -> str:
    """Give a page's text with these figures in its blocks."""
    return _BLOCK.sub(lambda block: f"{block[1]}\n{figures[block[2]]}\n\n", page.read_text("utf-8"))


if __name__ == "__main__":
    figures = list_figures()
    for page in PAGES:
        page.write_text(fill_page(page, figures), "utf-8")
