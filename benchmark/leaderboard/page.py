"""index.html, which holds its own style and pictures, and the overview chart beside it."""

import base64
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from ...agents.registry import POLICIES
from ...agents.shipped import GENERAL
from ...common.errors import printable
from ...common.files import write_file
from ...common.outputs import check_replaceable
from ...common.version import __version__
from ..comparison import BASELINE
from ..plots.episode import narrow_figures
from ..plots.episode_view import hardest_stretch
from ..plots.figures import render, save_figure
from .board import FILE_NAME, Board
from .charts import overview_figure, ranking_figure, tail_figure
from .hard_episode import replays
from .overview import HEADER, NOTHING, all_standings, leaders_ties, overview_line, percent
from .standings import Standings

PAGE_NAME, CHART_NAME = "index.html", "overview.png"

_TITLE = b"<title>storegym leaderboard</title>"
_TIME_UNITS = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))


class _Picture(NamedTuple):
    uri: str
    description: str


class _Section(NamedTuple):
    standings: Standings
    ranking: _Picture | None
    tail: _Picture | None
    episode: int
    episode_pictures: list[_Picture]


def write_page(folder: Path, board: Board) -> None:
    """Write the page and the chart from the board alone. No policy of a user's is played."""
    everything = all_standings(board)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": percent, "duration": duration, "commas": "{:,g}".format}
    page = environment.get_template("page.html.jinja").render(
        board=board,
        header=HEADER,
        overview_line=overview_line,
        leaders_ties=leaders_ties,
        sections=[_section(standings) for standings in everything],
        descriptions={name: entry.description for name, entry in POLICIES.items()},
        baseline=BASELINE,
        general=GENERAL,
        nothing=NOTHING,
        version=__version__,
    )
    write_file(folder / PAGE_NAME, page + "\n")
    save_figure(overview_figure(everything), folder / CHART_NAME)


def check_folder(folder: Path) -> None:
    """Refuse a folder in which the page or the chart would replace a file that no board wrote."""
    is_board = (folder / PAGE_NAME).is_file() or (folder / FILE_NAME).is_file()
    marks = {folder / PAGE_NAME: _TITLE, folder / CHART_NAME: b"Matplotlib" if is_board else None}
    check_replaceable(marks, "Move it, or use another folder.", "a leaderboard")


def duration(seconds: float) -> str:
    """A time to two digits, such as "1.4 µs"."""
    seconds = float(f"{seconds:.2g}")
    unit, size = next((pair for pair in _TIME_UNITS if seconds >= pair[1]), _TIME_UNITS[-1])
    return f"{seconds / size:g} {unit}"


def _as_text(value: Any) -> Any:
    is_plain = not isinstance(value, str) or isinstance(value, Markup) or value.isprintable()
    return value if is_plain else printable(value)


def _section(standings: Standings) -> _Section:
    contest, episodes = standings.contest, replays(standings)
    stretches = {"the whole episode": range(contest.scenario.steps), "a close-up": hardest_stretch(episodes)}
    pictures = [
        _picture(figure, "png", f"Power and store levels under {episode.policy}: {what}")
        for what, steps in stretches.items()
        if steps
        for episode, figure in zip(episodes, narrow_figures(episodes, steps), strict=True)
    ]
    ranking, tail = ranking_figure(standings), tail_figure(standings)
    return _Section(
        standings,
        ranking and _picture(ranking, "svg", f"Bars of each policy's EENS against {BASELINE}"),
        tail and _picture(tail, "svg", "The share of episodes that leave at least so much energy unserved"),
        episodes[0].number,
        pictures,
    )


def _picture(figure: Figure, kind: str, description: str) -> _Picture:
    """As a data URI. With a fixed salt and no date, the same results give the same page."""
    with matplotlib.rc_context({"svg.hashsalt": "storegym"}):
        content = render(figure, format=kind, dpi=180, metadata={"Date": None} if kind == "svg" else None)
    media = "svg+xml" if kind == "svg" else kind
    return _Picture(f"data:image/{media};base64,{base64.b64encode(content).decode()}", description)
