"""A picture of Theorem 1: the two energy-power transforms, and the widest gap between them."""

import numpy as np
from matplotlib.figure import Figure

from ...baselines.conditions import THEOREMS
from ...baselines.theory import breakpoints, can_serve, demand_transform, fleet_transform
from ...common.digits import plain
from ...common.errors import InputError, check_whole, printable
from ...common.files import PathLike
from ...model.scenario import Scenario
from .figures import BLUE, ORANGE, VERMILLION, plain_text, save_figure

_MARKED = 40
_POINTS = 2000
_TITLE_LENGTH = 40


def plot_transforms(scenario: Scenario, path: PathLike, episode: int = 0) -> None:
    """Write `transform_figure` to a PNG, SVG or PDF file."""
    save_figure(transform_figure(scenario, episode), path)


@plain_text
def transform_figure(scenario: Scenario, episode: int = 0) -> Figure:
    """The transforms of the fleet at its initial levels, and of a test episode that has no surplus."""
    last = scenario.episode_count - 1 if scenario.episode_count else 2**62
    demand = scenario.episodes("test", 0, [check_whole("episode", episode, 0, last)]).demand[0]
    if demand.min() < 0:
        raise InputError(
            f"{scenario.name}: the transforms can be plotted only for a shortfall, but episode {episode} has "
            f"a surplus at step {np.argmax(demand < 0)}"
        )
    fleet, hours = scenario.fleet, scenario.step_hours
    THEOREMS.check(scenario)
    corners = breakpoints(fleet)
    at_corners = fleet_transform(fleet, corners)
    gaps = demand_transform(demand, corners, hours) - at_corners
    widest = int(gaps.argmax())

    end = 1.04 * max(fleet.total_power, demand.max())
    powers = np.union1d(corners, demand)
    powers = np.union1d(
        powers if len(powers) <= _POINTS else np.linspace(0, end, _POINTS), [corners[widest], end]
    )
    stored, demanded = fleet_transform(fleet, powers), demand_transform(demand, powers, hours)

    figure = Figure(figsize=(7.5, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(powers, stored, color=BLUE, linewidth=2, label="stores")
    axes.plot(powers, demanded, color=VERMILLION, linewidth=2, linestyle="--", label="demand")
    if len(corners) <= _MARKED:
        axes.plot(corners, at_corners, "o", color=BLUE, label="breakpoints of the stores' transform")
    if can_serve(fleet, demand, hours):
        outcome = "The stores' transform is nowhere lower, so all demand can be served"
    else:
        outcome = (
            f"Least unserved energy without cross-charging: {plain(gaps[widest])} {scenario.energy_unit}"
        )
        short = (demanded > stored).tolist()
        axes.fill_between(
            powers, stored, demanded, where=short, interpolate=True, color=ORANGE, alpha=0.25, lw=0
        )
        gap = [corners[widest]] * 2, [at_corners[widest], at_corners[widest] + gaps[widest]]
        axes.plot(
            *gap, color="black", linewidth=2.5, solid_capstyle="butt", label="widest gap: the unserved energy"
        )

    name = printable(scenario.name)
    name = name if len(name) <= _TITLE_LENGTH else f"…{name[-_TITLE_LENGTH:]}"
    which = "" if scenario.episode_count == 1 else f", episode {episode}"
    axes.set_title(
        f"Energy-power transforms of {name}{which}\n{outcome}", parse_math=False, usetex=False, size=11
    )
    axes.set_xlabel(f"power p ({scenario.power_unit})")
    axes.set_ylabel(f"energy above p ({scenario.energy_unit})")
    axes.margins(0.02)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", frameon=False)
    return figure
