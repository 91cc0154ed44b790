"""One episode as a picture: the demand, who serves it, what goes unserved, and each store's level."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...common.arrays import Floats
from ...common.digits import plain
from ...common.files import PathLike
from ...model.scenario import Scenario
from ..episode import Episode
from .episode_view import (
    MOST_BANDS,
    View,
    bands,
    column_steps,
    durations,
    hardest_stretch,
    level_rows,
    view_of,
)
from .figures import BLUE, GREEN, ORANGE, PINK, SKY, YELLOW, label, legend_below, save_figure

_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW)
_DASHES = ("-", (0, (4, 1)), "-", (0, (1.5, 1)), (0, (4, 1, 1, 1)), "-")
# Unserved energy is the darkest thing in the picture, so it stands out whatever colours a reader sees.
_UNSERVED, _SURPLUS, _DEMAND = "#1a1a1a", "#e6e6e6", "#777777"
_NAMED_ROWS = 30
_DAYS_FROM_HOURS = 100


def plot_episodes(path: PathLike, episodes: Sequence[Episode]) -> None:
    """Draw one episode under each of several policies, on the same scales."""
    save_figure(episode_figure(episodes), path)


def episode_figure(episodes: Sequence[Episode]) -> Figure:
    """Two rows a policy. A long episode gets a second column, with its hardest stretch step by step."""
    scenario, close_up = episodes[0].scenario, hardest_stretch(episodes)
    stretches = [range(scenario.steps), *([close_up] if close_up else [])]
    named = MOST_BANDS < len(scenario.fleet) <= _NAMED_ROWS
    heights = [2.3, max(0.125 * len(scenario.fleet) * named, 1.4)]
    size = (13 if close_up else 10, 1 + (sum(heights) + 0.5) * len(episodes))
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(
        2 * len(episodes),
        len(stretches),
        squeeze=False,
        sharex="col",
        height_ratios=heights * len(episodes),
        width_ratios=[3, 2][: len(stretches)],
    )
    for column, steps in zip(grid.T, stretches, strict=True):
        views = [view_of(episode, steps) for episode in episodes]
        for episode, view, power, levels in zip(episodes, views, column[::2], column[1::2], strict=True):
            _draw(power, levels, scenario, view, _power_range(views), steps is stretches[0])
            power.set_title(_title(episode, steps), loc="left", fontsize=11)
        column[-1].set_xlabel(_time_label(scenario, steps))
    if images := grid[1, -1].images:
        for levels in grid[1::2, -1]:
            figure.colorbar(images[0], cax=levels.inset_axes((1.015, 0, 0.02, 1)), label="level (% full)")
    figure.suptitle(f"{label(scenario.name, 80)}, test episode {episodes[0].number}", fontweight="bold")
    _add_legend(figure, scenario, 5)
    return figure


def narrow_figures(episodes: Sequence[Episode], steps: range) -> list[Figure]:
    """These steps in one figure a policy, on the same scales, and legible at a phone's width."""
    scenario, views, figures = episodes[0].scenario, [view_of(episode, steps) for episode in episodes], []
    for episode, view in zip(episodes, views, strict=True):
        figure = Figure(figsize=(5, 4.4), layout="constrained")
        power, levels = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        _draw(power, levels, scenario, view, _power_range(views), True)
        power.set_title(_title(episode, steps, 20), loc="left", fontsize=11)
        levels.set_xlabel(_time_label(scenario, steps))
        _add_legend(figure, scenario, 3)
        figures.append(figure)
    return figures


def _draw(
    power: Axes, levels: Axes, scenario: Scenario, view: View, limits: tuple[float, float], labelled: bool
) -> None:
    time = view.edges / (24 if scenario.horizon_hours > _DAYS_FROM_HOURS else 1)
    _draw_power(power, time, view)
    power.set(xlim=(time[0], time[-1]), ylim=limits, ylabel=f"power ({scenario.power_unit})")
    if len(scenario.fleet) <= MOST_BANDS:
        _draw_lines(levels, time, view)
    else:
        _draw_map(levels, time, view, scenario, labelled)
    levels.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=time[-1] - time[0] >= 3))
    for axes in (power, levels):
        axes.spines[["top", "right"]].set_visible(False)


def _draw_power(axes: Axes, time: Floats, view: View) -> None:
    def fill(base: Floats, height: Floats, colour: str) -> Floats:
        low, high = (np.append(edge, edge[-1]) for edge in (base, base + height))
        axes.fill_between(time, low, high, step="post", color=colour, linewidth=0)
        return base + height

    above = below = np.zeros(len(time) - 1)
    fill(below, -view.surplus, _SURPLUS)
    for delivered, drawn, colour in zip(view.delivered, view.drawn, _COLOURS, strict=False):
        above, below = fill(above, delivered, colour), fill(below, -drawn, colour)
    fill(above, view.unserved, _UNSERVED)
    width = 1.2 if len(time) < 100 else 0.5
    for side in (view.shortfall, -view.surplus):
        axes.stairs(side, time, baseline=None, color=_DEMAND, linewidth=width)
    axes.axhline(0, color=_DEMAND, linewidth=0.8)


def _draw_lines(axes: Axes, time: Floats, view: View) -> None:
    # A store that swings often is drawn thin and behind, so that it hides no other.
    swings = np.abs(np.diff(view.levels)).sum(axis=1) / 100
    for levels, swing, colour, dashes in zip(view.levels, swings, _COLOURS, _DASHES, strict=False):
        width = float(np.interp(swing, [4, 30], [2.0, 0.9]))
        axes.plot(time, levels, color=colour, linestyle=dashes, linewidth=width, zorder=2 + width / 10)
    axes.set(ylim=(-4, 104), yticks=[0, 50, 100], ylabel="level (% full)")


def _draw_map(axes: Axes, time: Floats, view: View, scenario: Scenario, labelled: bool) -> None:
    fleet, rows = scenario.fleet, level_rows(scenario.fleet)
    # The last column may be short, and is then cut by the axes' limit.
    extent = (time[0], time[0] + (time[1] - time[0]) * (len(time) - 1), len(rows) - 0.5, -0.5)
    axes.imshow(
        view.levels[:, 1:], "Blues", vmin=0, vmax=100, aspect="auto", interpolation="nearest", extent=extent
    )
    axes.set_xlim(time[0], time[-1])
    if not labelled:
        axes.set_yticks([])
    elif len(fleet) <= _NAMED_ROWS:
        axes.set_yticks(range(len(rows)), [label(fleet.names[row[0]], 24) for row in rows], fontsize=7)
    else:
        ticks = np.linspace(0, len(rows) - 1, 4).astype(int)
        axes.set_yticks(ticks, [f"{plain(durations(fleet).item(rows[tick][0]), 3)} h" for tick in ticks])
        axes.set_ylabel(f"{len(fleet):,} stores,\nby duration")


def _power_range(views: Sequence[View]) -> tuple[float, float]:
    """Room for all that the stores do. A surplus far beyond that runs off the bottom."""
    top = max(max(view.shortfall.max(), (view.delivered.sum(axis=0) + view.unserved).max()) for view in views)
    drawn = max(view.drawn.sum(axis=0).max() for view in views)
    surplus = views[0].surplus.max()
    bottom = max(drawn, min(surplus, max(1.3 * drawn, 0.4 * top) or surplus))
    margin = 0.04 * (top + bottom) or 1.0
    return -bottom - margin, top + margin


def _title(episode: Episode, steps: range, longest: int = 40) -> str:
    total = round(float(episode.unserved[steps.start : steps.stop].sum()), 9)
    name = label(episode.policy, longest) + ", close up" * (len(steps) < episode.scenario.steps)
    return f"{name}: {plain(total, 4)} {episode.scenario.energy_unit} unserved"


def _time_label(scenario: Scenario, steps: range) -> str:
    unit, pooled = (
        "day" if scenario.horizon_hours > _DAYS_FROM_HOURS else "hour",
        column_steps(scenario, steps),
    )
    return unit + f" (mean power and lowest level in each {pooled * scenario.step_hours:g} h)" * (pooled > 1)


def _add_legend(figure: Figure, scenario: Scenario, most_columns: int) -> None:
    keys: list[tuple[Artist, str]] = [
        (Patch(color=colour), label(name, 28))
        for name, colour in zip(bands(scenario.fleet), _COLOURS, strict=False)
    ]
    keys += [
        (Patch(color=_UNSERVED), "unserved"),
        (Patch(color=_SURPLUS), "spilled"),
        (Line2D([], [], color=_DEMAND), "net demand"),
    ]
    columns = math.ceil(len(keys) / math.ceil(len(keys) / most_columns))
    legend_below(figure, keys, ncols=columns, handlelength=1.2, columnspacing=1.4)
