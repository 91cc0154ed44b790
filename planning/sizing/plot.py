"""Cost against target, with and without foresight."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ...benchmark.plots.figures import BLUE, GREEN, VERMILLION, label, literal, plain_text, render
from ...common.digits import plain
from .result import Sizing, money_scale


@plain_text
def draw_curve(sizing: Sizing) -> bytes:
    """A PNG file. An arrow leads from the risk that foresight plans for to the one that its fleet has."""
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    scale, money = money_scale(max(point.cost for point in sizing.curve), sizing.currency)
    for name in dict.fromkeys(point.policy for point in sizing.curve):
        risks, costs = zip(*((p.risk, p.cost / scale) for p in sizing.curve if p.policy == name), strict=True)
        style, colour = ("o-", BLUE) if name == sizing.policy else ("s--", GREEN)
        axes.plot(risks, costs, style, color=colour, markersize=5, label=f"sized for {label(name, 40)}")
    axes.axvline(sizing.target, color="black", linewidth=0.6, linestyle=":", label="the target")
    if sizing.foresight:
        risk, cost = getattr(sizing.foresight, sizing.metric).mean, sizing.foresight.cost / scale
        text = f"foresight's fleet, operated by {label(sizing.policy, 40)}"
        axes.plot(risk, cost, "D", color=VERMILLION, label=text)
        arrow = {"arrowstyle": "->", "color": VERMILLION, "shrinkA": 5, "shrinkB": 5}
        axes.annotate("", (risk, cost), (sizing.target, cost), arrowprops=arrow)
    if all(point.risk > 0 for point in sizing.curve):
        axes.set_xscale("log")
        low, high = (math.log2(end / sizing.target) for end in axes.get_xlim())
        ticks = [sizing.target * 2.0**power for power in range(math.ceil(low), math.floor(high) + 1)]
        axes.set_xticks(ticks, [plain(tick, 3) for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    episode = f"{sizing.risk_unit} in an episode of {plain(sizing.scenario.horizon_hours)} h"
    axes.set_xlabel(f"{sizing.metric.upper()} ({episode})")
    axes.set_ylabel(literal("cost of the new stores" + (f" ({money})" if money else "")))
    axes.set_title(f"{label(sizing.scenario.name, 50)}: cost against risk" + ", in-sample" * sizing.in_sample)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return render(figure, format="png", dpi=150)
