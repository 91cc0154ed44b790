"""One episode as a picture: the demand, who serves it, what goes unserved, and each store's level."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...common.arrays import Floats
from ...common.digits import plain, rounded
from ...common.files import PathLike
from ...model.scenario import Scenario
from ..episode import Episode
from .episode_view import (
    MOST_BANDS,
    Outline,
    View,
    backup_bands,
    bands,
    column_steps,
    cut_view,
    durations,
    find_outages,
    hardest_stretch,
    level_rows,
    trace_outline,
)
from .figures import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    SKY,
    VERMILLION,
    YELLOW,
    NotebookFigure,
    label,
    legend_below,
    plain_text,
    save_figure,
)
from .time_axis import mark_time, moment

_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW)
# Browns, which no store has, from the cheapest tier to the dearest.
_BACKUP_COLOURS = ("#dcc7a8", "#a9825a", "#6e4320", "#c9a39a", "#96605a", "#5e3038")
_DASHES = ("-", (0, (4, 1)), "-", (0, (1.5, 1)), (0, (4, 1, 1, 1)), "-")
# Unserved energy is the darkest thing in the picture, so it stands out whatever colours a reader sees.
_UNSERVED, _SURPLUS, _DEMAND = "#1a1a1a", "#e6e6e6", "#777777"
_RANGE, _WINDOW = "#c4c4c4", "#fdf0c2"
_DOTS = (0, (2, 1))
_OUTLINE_KEYS = [(Patch(color=_RANGE), "range of net demand"), (Patch(color=_WINDOW), "close-up")]
_SUPPLY_KEYS = [
    (Line2D([], [], color=VERMILLION), "load"),
    (Line2D([], [], color=_UNSERVED, linestyle=_DOTS), "available supply"),
]
_HATCH = "////"
_OUTAGE_KEY = (Patch(facecolor="none", edgecolor=_DEMAND, hatch=_HATCH, linewidth=0), "store out of service")
_NAMED_ROWS = 30
# The height of a store's strip of outages, on the scale of the levels.
_STRIP = 12


def plot_episodes(path: PathLike, episodes: Sequence[Episode]) -> None:
    """Draw one episode under each of several policies, on the same scales."""
    save_figure(episode_figure(episodes), path)


@plain_text
def episode_figure(episodes: Sequence[Episode]) -> Figure:
    """A column a policy. A long episode is drawn in outline, and below that its hardest days in full."""
    scenario, close_up = episodes[0].scenario, hardest_stretch(episodes)
    steps, has_load = close_up or range(scenario.steps), episodes[0].load is not None
    named = MOST_BANDS < len(scenario.fleet) <= _NAMED_ROWS
    parts = [[1.9, 1.1]] * bool(close_up)
    parts += [[1.7] * has_load + [2.3, max(0.125 * len(scenario.fleet) * named, 1.4)]]
    heights = [sum(part) + 0.8 for part in parts]
    figure = NotebookFigure(figsize=(max(10, 6.5 * len(episodes)), 0.9 + sum(heights)), layout="constrained")
    spaces = figure.add_gridspec(len(parts), height_ratios=heights)
    *upper, lower = (
        spaces[k]
        .subgridspec(len(part), len(episodes), height_ratios=part)
        .subplots(squeeze=False, sharex=True)
        for k, part in enumerate(parts)
    )
    for grid in upper:
        _draw_outlines(grid.T, episodes, steps)
    _draw_views(lower.T[:, -2:], episodes, steps)
    for episode, column in zip(episodes, lower.T, strict=True):
        column[0].set_title(_title(episode, steps), loc="left", fontsize=11)
        if has_load:
            _draw_supply(column[0], episode, steps)
    if images := lower[-1, -1].images:
        figure.colorbar(images[0], cax=lower[-1, -1].inset_axes((1.015, 0, 0.02, 1)), label="level (% full)")
    title = f"{label(scenario.name, 80)}, {episodes[0].split} episode {episodes[0].number}"
    figure.suptitle(title + label(episodes[0].weather, 60), fontweight="bold")
    _add_legend(figure, scenario, 5, _OUTLINE_KEYS * bool(close_up) + _SUPPLY_KEYS * has_load)
    return figure


@plain_text
def narrow_figures(episodes: Sequence[Episode], steps: range) -> list[Figure]:
    """These steps in one figure a policy, on the same scales, and legible at a phone's width.

    The whole of a long episode is drawn in outline.
    """
    scenario = episodes[0].scenario
    figures = [Figure(figsize=(5, 4.4), layout="constrained") for _ in episodes]
    columns = [figure.subplots(2, sharex=True, height_ratios=[3, 2]) for figure in figures]
    if close_up := len(steps) == scenario.steps and hardest_stretch(episodes):
        _draw_outlines(columns, episodes, close_up)
    else:
        _draw_views(columns, episodes, steps)
    for episode, figure, (power, _) in zip(episodes, figures, columns, strict=True):
        power.set_title(_title(episode, steps, 20), loc="left", fontsize=11)
        _add_legend(figure, scenario, 3, _OUTLINE_KEYS * bool(close_up))
    return figures


def _draw_outlines(columns: Iterable[Sequence[Axes]], episodes: Sequence[Episode], close_up: range) -> None:
    """The range of net demand, the peaks of what goes unserved, and the range of the levels."""
    scenario, outlines = episodes[0].scenario, [trace_outline(episode) for episode in episodes]
    for (power, levels), episode, outline in zip(columns, episodes, outlines, strict=True):
        time = outline.edges
        power.stairs(outline.highest, time, baseline=outline.lowest, fill=True, color=_RANGE, linewidth=0)
        _draw_peaks(power, episode, outline)
        power.axhline(0, color=_DEMAND, linewidth=0.8)
        power.set(ylim=_outline_range(outlines), ylabel=f"power ({scenario.power_unit})")
        power.set_title(_title(episode, range(scenario.steps)), loc="left", fontsize=11)
        _draw_level_ranges(levels, outline)
        if len(scenario.fleet) <= MOST_BANDS:
            _draw_outage_strips(levels, episode)
        hours = plain(column_steps(episode) * scenario.step_hours, 3)
        mark_time(levels, episode, range(scenario.steps), f"the extremes of each {hours} h")
        for axes in (power, levels):
            axes.axvspan(
                *np.array([close_up.start, close_up.stop]) * scenario.step_hours, color=_WINDOW, zorder=0
            )
            axes.spines[["top", "right"]].set_visible(False)


def _draw_level_ranges(axes: Axes, outline: Outline) -> None:
    """Shade from each column's lowest level to its highest. The edges keep a slow store in sight."""
    time = (outline.edges[1:] + outline.edges[:-1]) / 2
    for lowest, highest, colour in zip(outline.levels, outline.fullest, _COLOURS, strict=False):
        axes.fill_between(time, lowest, highest, color=colour, alpha=0.25, linewidth=0)
    for edge in (outline.levels, outline.fullest):
        _draw_lines(axes, time, edge)


def _draw_outage_strips(axes: Axes, episode: Episode) -> None:
    """Give each store that fails a strip above the levels, where its outages hide no range."""
    top = axes.get_ylim()[1]
    for outages, colour in zip(find_outages(episode), _COLOURS, strict=False):
        if len(outages):
            _hatch(axes, outages, (top, _STRIP), colour, 0.6)
            top += _STRIP + 2
    axes.set_ylim(top=top)


def _hatch(axes: Axes, outages: Floats, heights: tuple[float, float], colour: str, edge: float = 0) -> None:
    style = {"facecolor": (colour, 0.1), "edgecolor": (colour, 0.6), "hatch": _HATCH, "linewidth": edge}
    axes.broken_barh(outages.tolist(), heights, zorder=1, **style)


def _draw_peaks(axes: Axes, episode: Episode, outline: Outline) -> None:
    short = outline.unserved > 1e-9 * np.abs(outline.highest).max()
    # The edge keeps a single column in sight.
    style = {"align": "edge", "color": _UNSERVED, "edgecolor": _UNSERVED, "linewidth": 0.5, "zorder": 3}
    axes.bar(outline.edges[:-1][short], outline.unserved[short], np.diff(outline.edges)[short], **style)
    if short.any():
        peak = f"{plain(outline.unserved.max(), 4)} {episode.scenario.power_unit}"
        words = f"peak unserved: {peak}, {moment(episode, int(episode.unserved.argmax()))}"
        axes.text(0.01, 0.99, words, transform=axes.transAxes, va="top", fontsize=9)


def _outline_range(outlines: Sequence[Outline]) -> tuple[float, float]:
    """Room for every peak and a line of text. A surplus far below all the peaks runs off the bottom."""
    top, bottom = max(outlines[0].highest.max(), 0), min(outlines[0].lowest.min(), 0)
    bottom = max(bottom, min(-1.5 * top, outlines[0].highest.min()) or bottom)
    span = top - bottom or 1.0
    return bottom - 0.03 * span, top + 0.17 * span


def _draw_supply(axes: Axes, episode: Episode, steps: range) -> None:
    """The cause of a shortfall: whether the load rose or the supply fell."""
    assert episode.load is not None
    time = np.arange(steps.start, steps.stop + 1) * episode.scenario.step_hours
    load = episode.load[steps.start : steps.stop]
    supply = load - episode.demand[steps.start : steps.stop]
    axes.stairs(load, time, baseline=np.minimum(load, supply), fill=True, color=VERMILLION, alpha=0.35, lw=0)
    axes.stairs(load, time, baseline=None, color=VERMILLION, linewidth=1.4)
    axes.stairs(supply, time, baseline=None, color=_UNSERVED, linewidth=1.1, linestyle=_DOTS)
    axes.use_sticky_edges = False
    axes.set_ylabel(f"load and supply\n({episode.scenario.power_unit})")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_views(columns: Iterable[Sequence[Axes]], episodes: Sequence[Episode], steps: range) -> None:
    """Who serves each step's demand, and each store's level."""
    scenario, views = episodes[0].scenario, [cut_view(episode, steps) for episode in episodes]
    for (power, levels), episode, view in zip(columns, episodes, views, strict=True):
        _draw_power(power, view)
        power.set(ylim=_power_range(views), ylabel=f"power ({scenario.power_unit})")
        if len(scenario.fleet) <= MOST_BANDS:
            _draw_lines(levels, view.edges, view.levels)
            for outages, colour in zip(find_outages(episode), _COLOURS, strict=False):
                _hatch(levels, outages, (-4, 108), colour)
        else:
            _draw_map(levels, view, scenario)
            if episode.available is not None and len(scenario.fleet) == len(view.levels):
                by_store = find_outages(episode)
                for place, (store,) in enumerate(level_rows(scenario.fleet)):
                    _hatch(levels, by_store[store], (place - 0.5, 1), VERMILLION)
        mark_time(levels, episode, steps)
        for axes in (power, levels):
            axes.spines[["top", "right"]].set_visible(False)


def _draw_power(axes: Axes, view: View) -> None:
    time = view.edges

    def fill(base: Floats, height: Floats, colour: str) -> Floats:
        low, high = (np.append(edge, edge[-1]) for edge in (base, base + height))
        axes.fill_between(time, low, high, step="post", color=colour, linewidth=0)
        return base + height

    above = below = np.zeros(len(time) - 1)
    fill(below, -view.surplus, _SURPLUS)
    for delivered, drawn, colour in zip(view.delivered, view.drawn, _COLOURS, strict=False):
        above, below = fill(above, delivered, colour), fill(below, -drawn, colour)
    for output, colour in zip(view.backup, _BACKUP_COLOURS, strict=False):
        above = fill(above, output, colour)
    fill(above, view.unserved, _UNSERVED)
    width = 1.2 if len(time) < 100 else 0.5
    for side in (view.shortfall, -view.surplus):
        axes.stairs(side, time, baseline=None, color=_DEMAND, linewidth=width)
    axes.axhline(0, color=_DEMAND, linewidth=0.8)


def _draw_lines(axes: Axes, time: Floats, rows: Floats) -> None:
    # A store that swings often is drawn thin and behind, so that it hides no other.
    swings = np.abs(np.diff(rows)).sum(axis=1) / 100
    for levels, swing, colour, dashes in zip(rows, swings, _COLOURS, _DASHES, strict=False):
        width = float(np.interp(swing, [4, 30], [2.0, 0.9]))
        axes.plot(time, levels, color=colour, linestyle=dashes, linewidth=width, zorder=2 + width / 10)
    axes.set(ylim=(-4, 104), yticks=[0, 50, 100], ylabel="level (% full)")


def _draw_map(axes: Axes, view: View, scenario: Scenario) -> None:
    fleet, rows = scenario.fleet, level_rows(scenario.fleet)
    extent = (view.edges[0], view.edges[-1], len(rows) - 0.5, -0.5)
    axes.imshow(
        view.levels[:, 1:], "Blues", vmin=0, vmax=100, aspect="auto", interpolation="nearest", extent=extent
    )
    if len(fleet) <= _NAMED_ROWS:
        axes.set_yticks(range(len(rows)), [label(fleet.names[row[0]], 24) for row in rows], fontsize=7)
    else:
        ticks = np.linspace(0, len(rows) - 1, 4).astype(int)
        axes.set_yticks(ticks, [f"{plain(durations(fleet).item(rows[tick][0]), 3)} h" for tick in ticks])
        axes.set_ylabel(f"{len(fleet):,} stores,\nby duration")


def _power_range(views: Sequence[View]) -> tuple[float, float]:
    """Room for all that the stores do. A surplus far beyond that runs off the bottom."""
    stacks = (view.delivered.sum(axis=0) + view.backup.sum(axis=0) + view.unserved for view in views)
    top = max(views[0].shortfall.max(), *(stack.max() for stack in stacks))
    drawn = max(view.drawn.sum(axis=0).max() for view in views)
    surplus = views[0].surplus.max()
    bottom = max(drawn, min(surplus, max(1.3 * drawn, 0.4 * top) or surplus))
    margin = 0.04 * (top + bottom) or 1.0
    return -bottom - margin, top + margin


def _title(episode: Episode, steps: range, longest: int = 40) -> str:
    scenario, part = episode.scenario, slice(steps.start, steps.stop)
    name = label(episode.policy, longest) + ", close up" * (len(steps) < scenario.steps)
    unserved = f"{plain(round(float(episode.unserved[part].sum()), 9), 4)} {scenario.energy_unit} unserved"
    if not scenario.backup:
        return f"{name}: {unserved}"
    cost = f"{rounded(episode.cost[part].sum(), 4)} {label(scenario.currency, 12)}".rstrip()
    return f"{name}:\ncost {cost}, {unserved}"


def _add_legend(
    figure: Figure, scenario: Scenario, most_columns: int, further: Sequence[tuple[Artist, str]]
) -> None:
    named = [
        *zip(bands(scenario.fleet), _COLOURS, strict=False),
        *zip(backup_bands(scenario), _BACKUP_COLOURS, strict=False),
    ]
    keys: list[tuple[Artist, str]] = [(Patch(color=colour), label(name, 28)) for name, colour in named]
    keys += [
        (Patch(color=_UNSERVED), "unserved"),
        (Patch(color=_SURPLUS), "unused surplus"),
        (Line2D([], [], color=_DEMAND), "net demand"),
        *further,
    ]
    if scenario.fleet.fails and len(level_rows(scenario.fleet)) == len(scenario.fleet):
        keys.append(_OUTAGE_KEY)
    columns = math.ceil(len(keys) / math.ceil(len(keys) / most_columns))
    legend_below(figure, keys, ncols=columns, handlelength=1.2, columnspacing=1.4)
