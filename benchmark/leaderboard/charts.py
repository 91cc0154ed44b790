"""The charts of a board. Each is narrow enough to read on a phone, and the page sets two side by side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ..comparison import BASELINE
from ..plots.figures import BLUE, GREEN, GREY, ORANGE, PINK, SKY, label, legend_below, plain_text
from .standings import Row, Standings
from .suite import SHIPPED

_RULE, _INK = "#a9b1ba", "#1a1a1a"
_FAMILIES = {"rule": _RULE, "learned": BLUE, "planner": SKY, "added": ORANGE}
_CERTIFIED: dict[str, Any] = {"color": PINK, "linewidth": 1.5, "label": "certified bound"}
_MOST_BARS, _OVERVIEW_BARS = 24, 6
_WORST_PERCENT = 200
_TAIL_POINTS = 150


@plain_text
def ranking_figure(standings: Standings) -> Figure | None:
    """Every ranked policy against the paper's. None if that leaves too little unserved to compare with."""
    if not _has_scale(standings):
        return None
    rows = standings.ranked[:_MOST_BARS]
    figure = Figure(figsize=(5, max(4.4, 1.2 + 0.2 * len(rows))), layout="constrained")
    axes = figure.subplots()
    _draw_bars(axes, standings, rows)
    axes.set_xlabel(f"EENS against {BASELINE} (%)")
    if len(rows) < len(standings.ranked):
        axes.set_title(f"the first {len(rows)} of {len(standings.ranked)}", fontsize=10)
    _add_families(figure, rows)
    return figure


@plain_text
def overview_figure(everything: Sequence[Standings]) -> Figure:
    """The best few policies of each scenario against the paper's."""
    shown = [standings for standings in everything if _has_scale(standings)]
    columns = min(len(shown), 2) or 1
    lines = math.ceil(len(shown) / columns) or 1
    figure = Figure(
        figsize=(max(4.8 * columns, 6.5), 0.8 + 2.1 * lines),
        layout=ConstrainedLayoutEngine(hspace=0.08, wspace=0.05),
    )
    for place, standings in enumerate(shown, 1):
        axes = figure.add_subplot(lines, columns, place)
        _draw_bars(axes, standings, _highlights(standings))
        axes.set_title(standings.contest.name, loc="left", fontweight="bold", fontsize=11)
    figure.suptitle(
        f"Unserved energy against {BASELINE} (%), with 95% intervals. Left is better.", fontsize=11
    )
    _add_families(figure, [row for standings in shown for row in _highlights(standings)])
    return figure


@plain_text
def tail_figure(standings: Standings) -> Figure | None:
    """The chance that an episode leaves at least so much unserved. None if no episode leaves any."""
    added = [row for row in standings.ranked if row.entry.kind != "builtin"]
    styles: dict[Row, tuple[str, str, float]] = {}
    for rows, style in (
        ([standings.baseline], (_INK, "-", 1.2)),
        (standings.ranked[:1], (BLUE, "-", 2.4)),
        ([standings.optimum], (GREEN, "--", 1.6)),
        (added[:1], (ORANGE, "-.", 1.6)),
        (added[1:2], (PINK, "-.", 1.6)),
        ([row for row in standings.ranked if row.name == "ggddf-random"], (GREY, ":", 1.4)),
    ):
        styles |= {row: style for row in rows if row and row not in styles and row.unserved.any()}
    if not styles:
        return None
    figure = Figure(figsize=(5, 4.4), layout="constrained")
    axes, count = figure.subplots(), standings.contest.episodes
    for row, (colour, dashes, width) in styles.items():
        ranks = np.unique(np.geomspace(1, np.count_nonzero(row.unserved), _TAIL_POINTS).round().astype(int))
        largest, shares = np.sort(row.unserved)[::-1][ranks - 1], 100 * ranks / count
        line = {"color": colour, "linestyle": dashes, "linewidth": width, "zorder": 5 - width}
        axes.step(np.append(largest, 0), np.append(shares, shares[-1]), where="post", **line)
    reach = max(row.unserved.max() for row in styles)
    axes.set(
        yscale="log", xlim=(0, 1.05 * reach), ylim=(90 / count, 110), ylabel="episodes with at least that"
    )
    axes.set_xlabel(f"unserved energy in an episode ({standings.contest.scenario.energy_unit})")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
    axes.yaxis.set_minor_formatter(axes.yaxis.get_major_formatter() if count < 20 else NullFormatter())
    axes.grid(color="#ececec")
    axes.spines[["top", "right"]].set_visible(False)
    names = (label(row.name, 20) for row in styles)
    legend_below(figure, list(zip(axes.lines, names, strict=True)), ncols=2)
    return figure


def _has_scale(standings: Standings) -> bool:
    changes = (standings.change(row) for row in standings.ranked)
    return standings.baseline is not None and all(change and change.mean is not None for change in changes)


def _family(row: Row) -> str:
    if row.entry.kind != "builtin":
        return "added"
    return "learned" if row.name in SHIPPED else "planner" if row.name in ("dp", "mpc") else "rule"


def _highlights(standings: Standings) -> list[Row]:
    """The best of each family, a rule that gives the scale, and the next best. The paper's is the zero."""
    rows = [row for row in standings.ranked if row is not standings.baseline]
    firsts = [*{_family(row): row for row in reversed(rows)}.values()]
    firsts += [row for row in rows if row.name == "ggddf-random"]
    chosen = list(dict.fromkeys([*firsts, *(row for row in rows if _family(row) == "learned"), *rows]))
    return [row for row in rows if row in chosen[:_OVERVIEW_BARS]]


def _draw_bars(axes: Axes, standings: Standings, rows: Sequence[Row]) -> None:
    def change(row: Row | None) -> tuple[float, float, float]:
        estimate = row and standings.change(row)
        mean = (estimate and estimate.mean) or 0.0
        return (mean, *estimate.interval) if estimate and estimate.interval else (mean, mean, mean)

    means, lows, highs = np.array([change(row) for row in rows]).reshape(-1, 3).T
    floor = change(standings.optimum)[0]
    # No storage at all is so much worse than the rest that it may run off the scale, as may a very bad entry.
    scaled = np.array([row.name != "none" for row in rows], dtype=bool) & (means < _WORST_PERCENT)
    left, right = min(lows[scaled].min(initial=0), floor), highs[scaled].max(initial=0)
    right = max(right, left + 1.0)
    span = right - left
    left, right = left - 0.05 * span, right + 0.24 * span
    places = np.arange(len(rows))
    axes.barh(places, means.clip(max=right), 0.68, color=[_FAMILIES[_family(row)] for row in rows])
    beyond = ~scaled & (highs > right - 0.2 * span)
    axes.hlines(places[~beyond], lows[~beyond], highs[~beyond], color=_INK, linewidth=1.1)
    for place, mean, high, inside in zip(places, means, highs, beyond, strict=True):
        digits = 0 if abs(mean) >= 100 else 1 if span > 2 else 2
        text = f"{mean:+,.{digits}f}".replace("-", "−") if mean else "0"
        at = right if inside else max(high, 0)
        axes.annotate(
            text + " →" * bool(mean > right),
            (at, float(place)),
            (-3 if inside else 4, -0.5),
            textcoords="offset points",
            ha="right" if inside else "left",
            va="center",
            fontsize=9,
        )
    axes.axvline(0, color=_INK, linewidth=0.8)
    if standings.optimum:
        axes.axvline(floor, color=GREEN, linestyle="--", linewidth=1.5)
    if standings.certified_bound and standings.baseline and standings.reference.kind == "bound":
        share = (standings.certified_bound.mean or 0) / standings.baseline.unserved.mean()
        axes.axvline(100 * (share - 1), **_CERTIFIED)
    axes.set_yticks(places, [label(row.name, 20) for row in rows])
    axes.set(xlim=(left, right), ylim=(max(len(rows), 1) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _add_families(figure: Figure, rows: Sequence[Row]) -> None:
    present = {_family(row) for row in rows}
    keys: list[Artist] = [Patch(color=_FAMILIES[name], label=name) for name in _FAMILIES if name in present]
    keys.append(Line2D([], [], color=GREEN, linestyle="--", label="optimum or bound"))
    if any(line.get_label() == _CERTIFIED["label"] for axes in figure.axes for line in axes.lines):
        keys.append(Line2D([], [], **_CERTIFIED))
    figure.legend(
        handles=keys,
        loc="outside lower center",
        ncols=len(keys) if figure.get_figwidth() > 6 or len(keys) < 5 else 3,
        frameon=False,
        fontsize=9,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=0.9,
    )
