"""index.html, which holds its own style and pictures, and the overview chart beside it."""

import base64
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from ...agents.registry import POLICIES
from ...common.errors import printable
from ...common.files import write_file
from ...common.outputs import check_replaceable
from ...common.version import __version__
from ..comparison import BASELINE
from ..metrics import Estimate
from ..plots.episode import narrow_figures
from ..plots.figures import render, save_figure
from . import tables
from .board import FILE_NAME, Board
from .charts import draw_overview, draw_steps, draw_tail
from .hard_episode import play_hard_episode
from .ranking import rank_suite
from .standings import Standing, Standings

PAGE_NAME, CHART_NAME = "index.html", "overview.png"

_TITLE = b"<title>storegym leaderboard</title>"
# The scale of the bars takes in this many of the best policies. Worse ones may run off its end.
_ON_SCALE = 5


class _Picture(NamedTuple):
    uri: str
    description: str


class _Axis(NamedTuple):
    """The range of a column of bars, in percent above the leader."""

    low: float
    high: float

    def place(self, value: float) -> str:
        return f"{100 * min(max((value - self.low) / (self.high - self.low), 0), 1):.1f}%"


def write_page(folder: Path, board: Board, everything: list[Standings]) -> None:
    """Write the page and the chart of a board and its standings. No policy of a user's is played."""
    placings = rank_suite(board.suite, everything)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html.jinja").render(
        board=board,
        everything=everything,
        placings=placings,
        steps_chart=_embed(draw_steps(placings), "svg", "Score against the environment steps of training"),
        draw_details=_draw_details,
        fit_axis=_fit_axis,
        rows_by_policy=_group_by_policy,
        tables=tables,
        descriptions={name: entry.description for name, entry in POLICIES.items()},
        baseline=BASELINE,
        version=__version__,
    )
    write_file(folder / PAGE_NAME, page + "\n")
    save_figure(draw_overview(placings, everything), folder / CHART_NAME)


def check_folder(folder: Path) -> None:
    """Refuse a folder in which the page or the chart would replace a file that no board wrote."""
    is_board = (folder / PAGE_NAME).is_file() or (folder / FILE_NAME).is_file()
    marks = {folder / PAGE_NAME: _TITLE, folder / CHART_NAME: b"Matplotlib" if is_board else None}
    check_replaceable(marks, "Move it, or use another folder.", "a leaderboard")


def _as_text(value: Any) -> Any:
    is_plain = not isinstance(value, str) or isinstance(value, Markup) or value.isprintable()
    return value if is_plain else printable(value)


def _group_by_policy(group: list[Standings]) -> list[list[Standing]]:
    """List each policy's rows on these scenarios, by its mean place on them. The unranked come last."""
    rows: dict[str, dict[Standing, int]] = {}
    for standings in group:
        for row in standings.rows:
            rank = standings.ranks.get(row, str(len(standings.rows) + 1))
            rows.setdefault(row.name, {})[row] = int(rank.rstrip("="))
    return [list(own) for own in sorted(rows.values(), key=lambda own: sum(own.values()) / len(own))]


def _fit_axis(estimates: Iterable[Estimate | None]) -> _Axis:
    ends = [end for one in [*estimates][:_ON_SCALE] if one and one.interval for end in one.interval]
    ends = [0.0, 0.1, *filter(math.isfinite, ends)]
    margin = 0.08 * (max(ends) - min(ends))
    return _Axis(min(ends) - margin, max(ends) + margin)


def _draw_details(standings: Standings) -> list[_Picture]:
    """Draw a scenario's hard episode under one or two policies, and then its tail."""
    if standings.task.role == "real":
        return []
    episodes = play_hard_episode(standings)
    figures = narrow_figures(episodes, range(episodes[0].scenario.steps)) if episodes else []
    for figure in figures if episodes and episodes[0].scenario.backup else ():
        figure.set_size_inches(6, 5.3)  # the legend also names the tiers of the backup
    pictures = [
        _embed(figure, "png", f"A hard episode, number {episode.number}, under {episode.policy}")
        for episode, figure in zip(episodes, figures, strict=True)
    ]
    pictures.append(_embed(draw_tail(standings), "svg", "How often an episode goes badly"))
    return [picture for picture in pictures if picture]


def _embed(figure: Figure | None, kind: str, description: str) -> _Picture | None:
    """Make a data URI. With a fixed salt and no date, the same results give the same page."""
    if figure is None:
        return None
    with matplotlib.rc_context({"svg.hashsalt": "storegym"}):
        content = render(figure, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    media = "svg+xml" if kind == "svg" else kind
    return _Picture(f"data:image/{media};base64,{base64.b64encode(content).decode()}", description)
