"""The charts of a board. Those of the page are narrow enough to read on a phone."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullFormatter

from ..comparison import BASELINE
from ..metrics import Estimate
from ..plots.figures import BLUE, GREEN, GREY, ORANGE, PINK, SKY, VERMILLION, label, legend_below, plain_text
from .ranking import Placing
from .standings import Standing, Standings

_INK, _GRID = "#1a1a1a", "#ececec"
_OVERVIEW_ROWS, _MOST_POINTS, _TAIL_POINTS = 5, 12, 150


@plain_text
def draw_overview(placings: Sequence[Placing], everything: Sequence[Standings]) -> Figure:
    """Draw the best few policies against the leader, by score and on each open scenario.

    With no score, a user's entry is drawn wherever it ranks, and an odd last panel takes the full width.
    """
    scored = [one for one in placings if one.rank][:_OVERVIEW_ROWS]
    panels: dict[str, dict[str, Estimate | None]] = {"score": {one.name: one.behind_leader for one in scored}}
    for standings in [one for one in everything if one.task.role == "open"] or everything:
        ranked = list(standings.ranks)
        best = ranked[:_OVERVIEW_ROWS]
        if not scored:
            best += [row for row in ranked[_OVERVIEW_ROWS:] if row.entry.kind != "builtin"]
        panels[standings.task.name] = {row.name: standings.behind_leader(row) for row in best}
    panels = {title: rows for title, rows in panels.items() if any(rows.values())}
    lines = math.ceil(len(panels) / 2) or 1
    height = 1.7 * max([_OVERVIEW_ROWS, *map(len, panels.values())]) / _OVERVIEW_ROWS
    figure = Figure(figsize=(9, 0.5 + height * lines), layout="constrained")
    for place, (title, rows) in enumerate(panels.items(), 1):
        is_wide = not scored and place == len(panels)
        axes = figure.add_subplot(lines, 2, (place, 2 * lines if is_wide else place))
        _draw_intervals(axes, rows)
        axes.set_title(title, loc="left", fontweight="bold", fontsize=11)
    figure.suptitle("Percent above the leader, with paired 95% intervals. A bar that reaches 0 is a tie.")
    return figure


@plain_text
def draw_steps(placings: Sequence[Placing]) -> Figure | None:
    """Draw score against training steps, beside the best rule. None if no policy has both."""
    trained = [one for one in placings if one.rank and one.steps][:_MOST_POINTS]
    if not trained:
        return None
    figure = Figure(figsize=(5, 3.6 + 0.1 * len(trained)), layout="constrained")
    axes, keys = figure.subplots(), []
    styles = zip(itertools.cycle((BLUE, ORANGE, GREEN, PINK, VERMILLION, SKY)), itertools.cycle("osD^v"))
    for one, (colour, marker) in zip(trained, styles, strict=False):
        axes.vlines(one.steps or 0, one.low, one.high, color=colour)
        keys.append((axes.plot(one.steps or 0, one.score, marker, color=colour)[0], label(one.name, 20)))
    if rule := next((one for one in placings if one.rank and not one.is_trained), None):
        line = axes.axhline(rule.score, color=GREY, linestyle="--", linewidth=1.2)
        keys.append((line, f"best rule: {label(rule.name, 14)}"))
    steps = [math.log10(one.steps or 1) for one in trained]
    axes.set(xscale="log", xlim=(10 ** math.floor(min(steps) - 0.1), 10 ** math.ceil(max(steps) + 0.1)))
    axes.set(xlabel="environment steps of one training run", ylabel="score (lower is better)")
    axes.xaxis.set_minor_formatter(NullFormatter())
    _add_grid(axes)
    legend_below(figure, keys, ncols=2)
    return figure


@plain_text
def draw_tail(standings: Standings) -> Figure | None:
    """Draw the chance that an episode's objective is at least so much. None if it is always zero."""
    added = [row for row in standings.ranks if row.entry.kind != "builtin"]
    styles: dict[Standing, tuple[str, str, float]] = {}
    for rows, style in (
        ([standings.find(BASELINE)], (_INK, "-", 1.2)),
        ([standings.leader], (BLUE, "-", 2.4)),
        ([standings.find(standings.task.reference.policy)], (GREEN, "--", 1.6)),
        (added[:1], (ORANGE, "-.", 1.6)),
        (added[1:2], (PINK, "-.", 1.6)),
    ):
        styles |= {row: style for row in rows if row and row not in styles and row.values.any()}
    if not styles:
        return None
    figure = Figure(figsize=(5, 4.4), layout="constrained")
    axes, count, score = figure.subplots(), standings.task.episodes, standings.rows[0].score
    for row, (colour, dashes, width) in styles.items():
        values = row.values.ravel()
        ranks = np.unique(np.geomspace(1, np.count_nonzero(values), _TAIL_POINTS).round().astype(int))
        largest, shares = np.sort(values)[::-1][ranks - 1], 100 * ranks / len(values)
        line = {"color": colour, "linestyle": dashes, "linewidth": width, "zorder": 5 - width}
        axes.step(np.append(largest, 0), np.append(shares, shares[-1]), where="post", **line)
    reach = max(row.values.max() for row in styles)
    axes.set(
        yscale="log", xlim=(0, 1.05 * reach), ylim=(90 / count, 110), ylabel="episodes with at least that"
    )
    axes.set_xlabel(
        f"{'cost' if score.cost else 'unserved energy'} of an episode ({label(score.objective.unit, 9)})"
    )
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(EngFormatter() if score.cost else FuncFormatter(lambda x, _: f"{x:,g}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
    axes.yaxis.set_minor_formatter(axes.yaxis.get_major_formatter() if count < 20 else NullFormatter())
    _add_grid(axes)
    legend_below(
        figure, [(line, label(row.name, 20)) for line, row in zip(axes.lines, styles, strict=True)], ncols=2
    )
    return figure


def _draw_intervals(axes: Axes, rows: Mapping[str, Estimate | None]) -> None:
    for place, estimate in enumerate(rows.values()):
        if estimate and estimate.mean is not None:
            low, high = estimate.interval or (estimate.mean, estimate.mean)
            axes.hlines(place, low, high, color=SKY, linewidth=6)
            axes.plot(estimate.mean, place, "o", color=BLUE, markersize=4)
    axes.axvline(0, color=_INK, linewidth=0.8)
    axes.set_yticks(range(len(rows)), [label(name, 20) for name in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    _add_grid(axes)


def _add_grid(axes: Axes) -> None:
    axes.grid(color=_GRID)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
