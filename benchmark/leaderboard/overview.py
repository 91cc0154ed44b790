"""The overview: one row a scenario, for the page, the terminal and Markdown."""

import re
from typing import NamedTuple

from ...common.errors import printable
from ...common.files import PathLike
from ..comparison import BASELINE
from ..metrics import Estimate
from .board import Board, load_board
from .standings import Standings, standings_of

HEADER = (
    "scenario",
    "episodes",
    "best policy",
    "its EENS",
    f"against {BASELINE}",
    "optimum or bound",
    "above it",
    "certified distance",
)
NOTHING = "–"

_TIES_NAMED = 2


class Line(NamedTuple):
    """The cells under `HEADER`. The percentages are paired, and each ± is one standard error."""

    scenario: str
    episodes: str
    best: str
    eens: str
    change: str
    optimum: str
    regret: str
    certified: str


def all_standings(board: Board) -> list[Standings]:
    """Those of each scenario on the board, in the suite's order."""
    return [standings_of(board, contest) for contest in board.contests()]


def overview_line(standings: Standings) -> Line:
    """A scenario's best policy, beside the paper's, the reference and the best possible."""
    contest, optimum = standings.contest, standings.optimum
    start = contest.name, f"{contest.episodes:,} × {contest.scenario.horizon_hours:,g} h"
    if not standings.groups:
        return Line(*start, *[NOTHING] * 6)
    best = standings.ranked[0]
    return Line(
        *start,
        best=", ".join(filter(None, (best.name, leaders_ties(standings)))),
        eens=f"{best.eens.text()} {best.eens.unit}",
        change=percent(standings.change(best)),
        optimum=f"{optimum.name} ({standings.optimum_word})" if optimum else NOTHING,
        regret=percent(standings.regret(best)),
        certified=percent(standings.certified(best), signed=False),
    )


def overview_markdown(path: PathLike) -> str:
    """The overview of a results.json as a Markdown table, with no newline at its end."""
    lines = [map(_escaped, overview_line(standings)) for standings in all_standings(load_board(path))]
    rule = ["---", "--:", "---", "--:", "--:", "---", "--:", "--:"]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (HEADER, rule, *lines))


def percent(estimate: Estimate | None, signed: bool = True) -> str:
    """A paired percentage with its standard error."""
    return NOTHING if estimate is None or estimate.mean is None else f"{estimate.text(signed)}%"


def leaders_ties(standings: Standings) -> str:
    """Whom the best policy cannot be told from, in a few words."""
    best, *group = standings.groups[0]
    others = [*(row.name for row in group), *standings.other_ties(best)]
    if len(others) > _TIES_NAMED:
        return f"tied with {len(others)} others"
    return f"tied with {' and '.join(others)}" if others else ""


def _escaped(cell: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$@:]", r"\\\g<0>", printable(cell))
